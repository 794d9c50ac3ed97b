"""Drawn days keep the evidence's distributions, its dependence and the persistence of its errors."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import scipy.stats
from builders import one_bus, problem_of, unit
from histories import history

import pp_dsuc as uc
from pp_dsuc.model.outcomes import draw_days, representative


def days_of(net, profiles, count=4000, **options):
    problem = problem_of(net, profiles, **options)
    return problem.inputs.forecast_mw + draw_days(problem, count, np.random.default_rng(0))


def farms(*models):
    net = one_bus(unit(0, 500, 10))
    for model in models:
        uc.set_uncertainty(net, pp.create_sgen(net, 0, 0.0), "sgen", model)
    return net


def test_every_kind_of_input_is_spread_evenly_over_its_focal_elements():
    points = uc.DSStructure([1, 5, 5], [1, 5, 9], [0.2, 0.5, 0.3])
    interval, normal, fuzzy, mixed = days_of(
        farms(uc.Interval(10, 30), scipy.stats.norm(50, 5), uc.Triangular(0, 10, 40), points), [100]
    )[:, 0].T
    assert scipy.stats.kstest(interval, scipy.stats.uniform(10, 20).cdf).pvalue > 0.001
    assert scipy.stats.kstest(normal, scipy.stats.norm(50, 5).cdf).pvalue > 0.001
    assert fuzzy.mean() == pytest.approx(15, abs=0.4) and fuzzy.min() >= 0 and fuzzy.max() <= 40
    assert [(mixed == 1).mean(), (mixed == 5).mean(), (mixed > 7).mean()] == pytest.approx([0.2, 0.5, 0.15], abs=0.025)


@pytest.mark.parametrize(
    ("group", "option", "within", "between"),
    [
        ("perfect", "independent", 1, 0),
        ("opposite", "independent", -1, 0),
        ([[1, 0.6], [0.6, 1]], "independent", 0.6, 0),
        (None, "unknown", 0.5, 0.5),
        ("independent", "perfect", 0, np.sqrt(0.5)),
    ],
)
def test_groups_and_the_rest_move_as_stated(group, option, within, between):
    net = farms(*[scipy.stats.norm(50, 5)] * 3)
    uc.set_dependence(net, [0, 1], "sgen", group)
    found = np.corrcoef(days_of(net, [100, 100], dependence=option)[:, 1].T)
    assert (found[0, 1], found[0, 2]) == pytest.approx((within, between), abs=0.05)


@pytest.mark.parametrize(("option", "lasting"), [("independent", 0), ("perfect", 1), ("opposite", -1)])
def test_periods_follow_their_option(option, lasting):
    days = days_of(farms(uc.Interval(10, 30)), [100, 100], period_dependence=option)[..., 0]
    assert np.corrcoef(days.T)[0, 1] == pytest.approx(lasting, abs=0.05)


def learned_days(forecast, actual, tomorrow):
    net = one_bus(unit(0, 500, 10))
    pp.create_sgens(net, [0, 0], 0.0, name=["North", "South"])
    uc.learn_uncertainty(forecast, actual, max_mw=100).apply(net)
    return days_of(net, {("sgen", "p_mw"): pd.DataFrame({"North": tomorrow, "South": tomorrow})})


def test_learned_errors_have_the_size_the_correlation_and_the_persistence_of_the_history():
    errors = learned_days(*history(4000, correlation=0.7, persistence=0.8), [50.0] * 6) - 50
    assert errors.std() == pytest.approx(5, rel=0.1)  # and not that of the band, which reaches the plant's range
    assert np.corrcoef(errors[:, 3].T)[0, 1] == pytest.approx(0.7, abs=0.07)
    assert np.corrcoef(errors[:, 2, 0], errors[:, 3, 0])[0, 1] == pytest.approx(0.8, abs=0.07)


def test_a_forecast_whose_jumps_never_came_true_is_smoothed():
    forecast, _ = history(3000)
    actual = forecast.rolling(7, center=True, min_periods=1).mean() + np.random.default_rng(1).normal(size=(3000, 2))
    assert learned_days(forecast, actual, [40.0] * 6 + [68.0] + [40.0] * 6)[:, 6].mean() == pytest.approx(44, abs=2.5)


def test_a_few_days_have_the_mean_and_the_tail_of_many_in_every_period():
    pool = np.random.default_rng(0).gamma(2.0, size=(4000, 5, 3)).cumsum(axis=1)
    days, weights = representative(pool, -np.ones(3), 10)
    totals, many = days.sum(axis=2), pool.sum(axis=2)
    assert weights @ totals == pytest.approx(many.mean(axis=0), rel=0.01)
    assert (totals.max(axis=0) > np.quantile(many, 0.99, axis=0)).all()
    assert np.corrcoef(totals[:, 3], totals[:, 4])[0, 1] > 0.8
