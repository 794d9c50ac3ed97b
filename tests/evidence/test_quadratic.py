import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from structures import assert_encloses, assert_quantiles, couple, select, structures

from pp_dsuc import InputError
from pp_dsuc.evidence import DSStructure, Interval, quadratic_forms, to_ds
from pp_dsuc.evidence.curvature import curvature_range

DEPENDENCES = ["independent", "perfect", "opposite", "unknown"]


def polynomial(rng, count, bend=1.0):
    """A random quadratic that takes forms and arrays alike."""
    linear, square = rng.normal(size=count), bend * rng.normal(size=(count, count))
    return lambda x: sum(x[i] * (linear[i] + sum(square[i, j] * x[j] for j in range(count))) for i in range(count))


def grid_range(function, box, points=41):
    values = function(np.meshgrid(*(np.linspace(*ends, points) for ends in box)))
    return values.min(), values.max()


@pytest.mark.slow
@pytest.mark.parametrize("dependence", DEPENDENCES)
@given(st.lists(structures(), min_size=1, max_size=3), st.integers(0, 999), st.sampled_from([0.001, 1.0]))
def test_forms_enclose_every_outcome(dependence, inputs, seed, bend):
    rng = np.random.default_rng(seed)
    function = polynomial(rng, len(inputs), bend)
    result = function(quadratic_forms(inputs, dependence)).to_ds()
    for _ in range(10):
        assert_encloses(result, function(couple([select(x, rng) for x in inputs], dependence, rng).T))


@pytest.mark.slow
@pytest.mark.parametrize("dependence", DEPENDENCES)
@given(st.integers(0, 9999))
def test_forms_are_no_wider_than_brute_force(dependence, seed):
    rng = np.random.default_rng(seed)
    x, y = (np.sort(rng.uniform(-3, 3, (4, 1)), axis=0) + np.array([0, rng.uniform(0, 2)]) for _ in range(2))
    function = polynomial(rng, 2)
    pairings = {
        "independent": [itertools.product(x, y)],
        "perfect": [zip(x, y, strict=True)],
        "opposite": [zip(x, y[::-1], strict=True)],
        "unknown": [zip(x, other, strict=True) for other in itertools.permutations(y)],
    }[dependence]
    ranges = np.sort([[grid_range(function, box) for box in pairs] for pairs in pairings], axis=1)
    result = function(quadratic_forms([DSStructure(*x.T), DSStructure(*y.T)], dependence)).to_ds()
    # Small cross terms may be bounded roughly, at up to 1% of the spread.
    assert_quantiles(result, ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0), 0.011 * np.ptp(ranges))


@pytest.mark.parametrize(("count", "bend", "excess"), [(3, 1.0, 0.08), (4, 0.001, 0.005), (40, 0.0002, 0.01)])
def test_forms_too_large_to_enumerate_enclose_samples_closely(count, bend, excess):
    rng = np.random.default_rng(count)
    function, levels = polynomial(rng, count, bend), np.linspace(0.05, 0.95, 19)
    result = function(quadratic_forms([to_ds(stats.uniform(-1, 2))] * count)).to_ds()
    sampled, (low, high) = (np.quantile(function(rng.uniform(-1, 1, (count, 40_000))), levels), result.quantile(levels))
    assert (low < sampled).all()
    assert (sampled < high).all()
    slices_alone = 0.02 * np.abs(polynomial(np.random.default_rng(count), count, 0)(np.eye(count))).sum()
    assert (high - low).mean() < slices_alone + excess * np.ptp(sampled)


def test_shared_symbols_cancel():
    x, y = quadratic_forms([to_ds(Interval(-1, 3)), to_ds(Interval(0, 2))])
    assert (x - x).to_ds().support == (0, 0)
    assert ((x + y) * (x - y) - x * x + y * y).to_ds().support == (0, 0)
    assert ((x - y) * (x - y)).to_ds().support == pytest.approx((0, 9), abs=0.002)


@given(structures(), structures(), st.integers(0, 99))
def test_products_beyond_the_second_order_stay_sound(x, y, seed):
    def function(a, b):
        return (a * a - b) * (a * b + 2) * (1 - b)

    rng = np.random.default_rng(seed)
    outcomes = couple([select(x, rng), select(y, rng)], "independent", rng)
    assert_encloses(function(*quadratic_forms([x, y])).to_ds(), function(*outcomes.T))


def test_the_remainder_is_only_the_dropped_term():
    (x,) = quadratic_forms([to_ds(Interval(9, 11))])
    assert (x * x * x).to_ds().support == pytest.approx((9**3, 11**3), abs=2)


@given(st.integers(0, 999), st.booleans())
def test_the_quick_curvature_range_encloses_the_term(seed, definite):
    rng = np.random.default_rng(seed)
    root, box = rng.normal(size=(2, 2)), np.sort(rng.uniform(-3, 3, (2, 2)), axis=1)
    matrix = root @ root.T if definite else root + root.T
    least, most = grid_range(lambda x: np.einsum("i...,ij,j...", x, matrix, x), box)
    low, high = curvature_range(matrix, box[None, :, 0], box[None, :, 1])[:, 0]
    assert low - 1e-9 <= least <= most <= high + 1e-9
    assert not definite or low == 0


def test_forms_of_different_calls_do_not_mix():
    with pytest.raises(InputError, match="one quadratic_forms call"):
        quadratic_forms([DSStructure(0, 1)])[0] + quadratic_forms([DSStructure(0, 1)])[0]
