import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from structures import ATOMS, assert_encloses, middle_levels, select, structures

from pp_dsuc import InputError
from pp_dsuc.evidence import Distribution, DSStructure, Interval, PBox, Trapezoidal, Triangular, WeibullWind, to_ds

EXAMPLE = DSStructure([0, 1, 4], [2, 5, 6], [0.5, 0.3, 0.2])


def test_belief_counts_what_lies_inside_and_plausibility_what_touches():
    assert EXAMPLE.belief(0, 5) == pytest.approx(0.8)
    assert EXAMPLE.plausibility(2.5, 3) == pytest.approx(0.3)
    assert (EXAMPLE.belief(0, 6), EXAMPLE.plausibility(7, 8)) == (1, 0)
    assert EXAMPLE.expectation == pytest.approx((1.1, 3.7))
    assert np.array(EXAMPLE.cdf(2)) == pytest.approx([0.5, 0.8])


def test_a_belief_of_one_covers_even_a_tiny_mass():
    x = DSStructure([0, 100], [1, 101], [1 - 1e-15, 1e-15])
    assert x.belief(high=50) < 1
    assert x.quantile(1)[1] == x.to_pbox().support[1] == x.condense(3).support[1] == 101


@given(structures())
def test_pbox_and_back_keeps_the_bounds(x):
    points = np.arange(-9, 12, 0.125)
    back = x.to_pbox().to_ds()
    assert np.array(back.cdf(points)) == pytest.approx(np.array(x.cdf(points)), abs=1e-9)
    assert [x.belief(high=each) for each in points] == pytest.approx(x.cdf(points)[0], abs=1e-9)


@given(structures(), st.integers(1, 30), st.integers(0, 99))
def test_condensation_only_widens_and_by_less_than_a_slice(x, count, seed):
    condensed, points = x.condense(count), np.arange(-9, 12, 0.125)
    assert_encloses(condensed, select(x, np.random.default_rng(seed)))
    widening = (np.array(condensed.cdf(points)) - x.cdf(points)) * [[-1], [1]]
    assert widening.min() >= -1e-9
    assert widening.max() < 1 / count + 1e-9


@given(structures())
def test_square_is_the_range_on_each_focal_element(x):
    squares = np.linspace(x.low, x.high, 1201) ** 2
    assert x.square().low == pytest.approx(squares.min(axis=0), abs=1e-5)
    assert x.square().high == pytest.approx(squares.max(axis=0))


@given(structures(widest=1), structures(widest=1))
def test_dominance_compares_every_quantile_and_agrees_with_the_midpoint(x, y):
    mine, theirs = (np.array(z.quantile(middle_levels(ATOMS))) for z in (x, y))
    assert x.dominates(y) == ((mine <= theirs).all() and (mine < theirs).any())
    assert not x.dominates(y) or x.midpoint < y.midpoint
    assert x.dominates(x.affine(1, 0.1))
    assert not x.dominates(x)


def test_fuzzy_numbers_are_their_alpha_cuts():
    x = to_ds(Triangular(14, 17.5, 21))
    assert (len(x), x.support) == (100, (14, 21))
    assert (x.low[-1], x.high[-1]) == pytest.approx((17.465, 17.535))
    assert to_ds(Trapezoidal(0, 2, 4, 8)).belief(1, 6) == pytest.approx(0.5)
    assert len(to_ds(Interval(1, 2))) == 1


def test_wind_encloses_the_papers_distribution_within_one_slice():
    x, power = to_ds(WeibullWind(56, 2.49, 9.0, 3, 12, 16)), np.linspace(0, 55.99, 300)
    cubed = power / 56 * (12**3 - 3**3) + 3**3
    exact = 1 - np.exp(-(cubed ** (2.49 / 3)) / 9.0**2.49) + np.exp(-((16 / 9.0) ** 2.49))
    lower, upper = x.cdf(power)
    assert (lower <= exact).all()
    assert (exact <= upper).all()
    assert (upper - lower).max() <= 0.01 + 1e-9
    assert x.belief(0, 0) == pytest.approx(exact[0], abs=0.01)
    assert x.belief(56, 56) == pytest.approx(1 - exact[-1], abs=0.01)


@pytest.mark.parametrize("model", [stats.norm(5, 2), stats.beta(2, 5), stats.poisson(4), stats.binom(3, 0.5)])
def test_distributions_are_enclosed_within_one_slice(model):
    x = to_ds(model)
    points = np.linspace(*x.support, 400)[:-1]
    lower, upper = x.cdf(points)
    assert (lower <= model.cdf(points) + 1e-12).all()
    assert (model.cdf(points) <= upper + 1e-12).all()
    assert (upper - lower).max() <= 0.01 + 1e-9


def test_an_unbounded_tail_is_cut_at_the_stated_mass():
    assert to_ds(Distribution(stats.expon(), 1e-3)).support == pytest.approx((0, np.log(1000)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DSStructure([0, 1], [1, 2], [0.5, 0.4]), "add up to 0.9, not 1"),
        (lambda: DSStructure([0, 3], [1, 2]), "Focal element 1 runs from 3 down to 2"),
        (lambda: DSStructure([0, np.nan], [1, 2]), "nan at focal element 1"),
        (lambda: DSStructure([0, 1], [1, 2], [1.5, -0.5]), "mass -0.5"),
        (lambda: DSStructure([0, 1], [1]), "2 lower ends, 1 upper"),
        (lambda: PBox([1, 0], [2, 3]), "must ascend"),
        (lambda: Triangular(1, 3, 2), "mode is 3, above high at 2"),
        (lambda: Interval(0, np.inf), "high is inf"),
        (lambda: WeibullWind(10, 0, 7), "shape and scale must be above 0"),
        (lambda: to_ds(stats.norm(0, -1)), "valid scalar parameters"),
        (lambda: to_ds(0.1), "no uncertainty model"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
