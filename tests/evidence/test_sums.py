"""Sums that start from the inputs' own distributions, against closed forms and brute force."""

import numpy as np
import pandapower.networks as pn
import pytest
from builders import problem_of
from convolution import random_model, upper_quantiles
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.evidence import QuadraticForm, to_ds, total
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.evidence.noise import Group, Noise
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.evidence.small_terms import likely_curvature, likely_drift
from pp_dsuc.evidence.structure import bent

KINDS = ["normal", "gamma", "weibull", "beta", "lognormal", "poisson", "interval", "fuzzy", "p-box"]
LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.9, 0.95, 0.99, 0.999])


@pytest.mark.parametrize("count", [1, 2, 10, 100, 1000, 20_000])
def test_the_error_of_a_normal_sum_does_not_grow(count):
    sizes, x = np.random.default_rng(count).lognormal(0, 0.5, count), to_ds(uc.Distribution(stats.norm(), 1e-9))
    low, high = total([x.affine(each) for each in sizes]).quantile(LEVELS) / np.linalg.norm(sizes)
    exact = stats.norm.ppf(LEVELS)
    assert (low <= exact + 1e-9).all() and (exact <= high + 1e-9).all()
    assert (high - low).max() < 0.07


@pytest.mark.slow_unless(count=[10, 100])
@pytest.mark.parametrize("count", [10, 100, 1000])
def test_gammas_of_unequal_shapes_add_up_to_a_gamma(count):
    shapes = np.random.default_rng(0).uniform(0.5, 8, count)
    found = total([to_ds(uc.Distribution(stats.gamma(each), 1e-9)) for each in shapes])
    (low, high), exact = found.quantile(LEVELS), stats.gamma(shapes.sum()).ppf(LEVELS)
    assert (low <= exact).all() and (exact <= high).all()
    assert high[5] - shapes.sum() < 1.02 * (exact[5] - shapes.sum())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(240))
def test_a_mixed_sum_is_enclosed_closely(seed):
    rng = np.random.default_rng(seed)
    count, kinds = int(rng.choice([3, 5, 8, 15, 40, 80])), rng.choice(KINDS, rng.integers(1, 6))
    models = [random_model(rng, ["normal"]), *(random_model(rng, kinds) for _ in range(count - 1))]
    factors = rng.lognormal(0, rng.choice([0.3, 1.5]), count) * rng.choice([-1, 1], count)
    noise = Noise(tuple(map(to_ds, models)))
    for linear in (factors, -factors):
        exact, cell = upper_quantiles(models, linear, LEVELS)
        below, above = (upper_edge(linear, noise, each).quantile(LEVELS) for each in (True, False))
        slack, (mean,), (scale,) = cell * np.sqrt(count), *noise.terms.tails(linear[None])
        assert (below <= exact + slack).all() and (exact <= above + slack).all()
        assert (above - exact)[1:-1].max() < 0.02 * (exact[5] - exact[1]) + slack
        assert (exact <= mean + np.sqrt(-2 * np.log(1 - LEVELS)) * scale + slack).all()


def test_a_given_number_of_focal_elements_is_kept_to():
    sliced, usual = (total([to_ds(stats.uniform(), *given)] * 200).quantile(0.5) for given in ([100], []))
    assert sliced == pytest.approx((99, 101), abs=0.06)
    assert usual == pytest.approx((100, 100), abs=0.06)


def test_the_wind_model_has_the_mean_and_the_sums_of_its_turbine_curve():
    speed = stats.weibull_min(2, scale=9).rvs((200_000, 12), np.random.default_rng(0))
    power = 50 * np.clip((speed**3 - 27) / (12**3 - 27), 0, 1) * (speed < 25)
    x = to_ds(uc.WeibullWind(50, 2, 9))
    assert x.midpoint == pytest.approx(power.mean(), abs=0.04)
    for bound in total([x] * 12).quantile([0.05, 0.5, 0.95]):
        assert bound == pytest.approx(np.quantile(power.sum(axis=1), [0.05, 0.5, 0.95]), abs=1.5)


def test_a_cap_keeps_the_distribution_below_it():
    capped = np.minimum(np.random.default_rng(0).normal(size=(100_000, 60)), 0.3).sum(axis=1)
    for bound in total([bent(to_ds(stats.norm()), 0.3, 1.0, 0.0)] * 60).quantile([0.05, 0.95]):
        assert bound == pytest.approx(np.quantile(capped, [0.05, 0.95]), abs=0.15)


def test_under_unknown_dependence_many_normals_need_their_mean_beyond_the_quantile():
    """Within their worst 5% they can make up for each other so that the sum stays at that mean."""
    _, high = total([to_ds(stats.norm())] * 200, "unknown").quantile(0.95)
    assert 0.999 < high / (200 * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05) < 1.01


def test_a_group_among_many_independent_inputs_adds_no_error():
    noise = Noise((to_ds(stats.norm()),) * 1000, groups=(Group(np.arange(20), "perfect"),))
    below, above = (upper_edge(np.ones(1000), noise, each).quantile(0.95) for each in (True, False))
    assert 0.985 < below / (exact := stats.norm.ppf(0.95) * np.sqrt(980 + 20**2)) < 1 < above / exact < 1.015


@pytest.mark.parametrize("kinds", [["normal"], ["gamma", "lognormal"], ["fuzzy", "p-box", "normal"]])
def test_small_terms_stay_below_their_likely_bounds(kinds):
    rng = np.random.default_rng(0)
    noise = Noise(tuple(x.affine(1.0, -x.midpoint) for x in (to_ds(random_model(rng, kinds)) for _ in range(60))))
    root, most = rng.normal(0.3, 1, (60, 5)), rng.random(60)
    quadratic, draws = root * [1, 1, 1, 1, -0.2] @ root.T, draw(noise, 20_000, rng)
    for x in (draws.low, draws.high, draws.toward(root[:, 0])):
        for sign in (-1, 1):
            assert (sign * (x @ quadratic) * x).sum(axis=1).max() < likely_curvature(quadratic, noise, sign)
        assert np.abs(x @ most).max() < likely_drift(most, noise, 1e-5) < most @ noise.reach


@pytest.mark.slow
def test_losses_between_many_inputs_widen_the_sum_by_little():
    rng, count = np.random.default_rng(0), 400
    root = rng.normal(1, 0.5, (count, 6))
    quadratic, x = 1e-5 * root @ root.T, rng.normal(size=(40_000, count)).clip(-3.719, 3.719)
    exact = np.quantile(x.sum(axis=1) + (x @ quadratic * x).sum(axis=1), 0.95)
    _, high = (
        QuadraticForm(Noise((to_ds(stats.norm()),) * count), 0.0, np.ones(count), quadratic).to_ds().quantile(0.95)
    )
    assert 0.99 < high / exact < 1.04


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        stats.gamma(4, scale=5),
        to_ds(stats.gamma(4)).affine(5.0),
        stats.rv_histogram((np.diff(stats.gamma(4, scale=5).cdf(np.arange(0, 120, 0.5))), np.arange(0, 120, 0.5))),
    ],
)
def test_a_net_keeps_a_distribution_however_it_is_given(model):
    net = pn.case118()
    uc.set_uncertainty(net, net.load.index, "load", model)
    problem, exact = problem_of(net, None, losses="none"), stats.gamma(4 * 99, scale=5)
    assert problem.load_mw[0] == pytest.approx(exact.mean(), rel=3e-4)
    need = upper_edge(np.ones(99), problem.noises[0]).quantile(0.95)
    assert 0.995 < need / (exact.ppf(0.95) - exact.mean()) < 1.02


def test_two_independent_groups_may_move_as_one_where_nothing_is_known_between_them():
    halves = tuple(Group(np.arange(first, first + 100), "independent") for first in (0, 100))
    noise = Noise((to_ds(stats.norm()),) * 200, "unknown", halves)
    assert likely_drift(np.ones(200), noise, 1e-3) > 2 * 10 * stats.norm.isf(1e-3)
