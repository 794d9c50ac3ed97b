from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, problem_of, run, unit
from histories import history
from scipy import stats

import pp_dsuc as uc


def width(model, forecast_mw=50.0):
    low, high = model.at(forecast_mw).expectation
    return high - low


@pytest.mark.slow
def test_the_pbox_encloses_the_true_distribution_as_often_as_promised_and_is_tight():
    points, enclosed = np.linspace(38, 62, 25), []
    truth = stats.norm(50, 5).cdf(points)
    for seed in range(40):
        pbox = uc.learn_uncertainty(*history(1200, persistence=0.8, seed=seed), 100).models["North"].at(50).to_pbox()
        upper, lower = ((ends[:, None] <= points).T @ pbox.mass for ends in (pbox.low, pbox.high))
        enclosed.append(((lower <= truth) & (truth <= upper)).all())
        assert (upper - lower).max() < 0.25
    assert np.mean(enclosed) >= 0.8


def test_the_pbox_widens_with_scarce_data_persistence_and_confidence():
    def learned(hours=600, persistence=0.0, **options):
        return uc.learn_uncertainty(*history(hours, persistence=persistence), 100, **options)

    plain = width(learned().models["North"])
    for other in (learned(hours=100), learned(persistence=0.9), learned(confidence=0.999)):
        assert width(other.models["North"]) > 1.4 * plain
    assert learned().history.effective_samples.min() > 450
    assert learned(persistence=0.9).history.effective_samples.max() < 120


def test_the_error_follows_the_forecast_level_and_stays_in_range():
    forecast, actual = history(6000)
    actual = forecast + (actual - forecast).where(forecast > 50, (actual - forecast) / 10)
    model = uc.learn_uncertainty(forecast, actual, 100).models["North"]

    def spread(forecast_mw):
        pbox = model.at(forecast_mw).to_pbox()
        levels = np.cumsum(pbox.mass)
        return pbox.high[np.searchsorted(levels, 0.75)] - pbox.low[np.searchsorted(levels, 0.25)]

    assert spread(68) == pytest.approx(10 * spread(32), rel=0.25)
    assert (model.at(0).support[0], model.at(100).support[1]) == (0, 100)


@pytest.mark.parametrize("correlation", [-0.5, 0.0, 0.8])
def test_the_correlation_is_learned(correlation):
    forecast, actual = history(3000, correlation)
    learned = uc.learn_uncertainty(forecast, actual, 100)
    assert learned.correlation.to_numpy() == pytest.approx((actual - forecast).corr().to_numpy(), abs=0.01)


def test_gaps_are_counted_and_finer_actuals_averaged():
    forecast, actual = history(200)
    whole = uc.learn_uncertainty(forecast, actual, 100)
    fine = pd.concat([actual + 1, (actual - 1).shift(freq="30min")])
    assert uc.learn_uncertainty(forecast, fine, 100).models["South"].low == pytest.approx(whole.models["South"].low)
    actual.iloc[50:57, 0] = np.nan
    counts = uc.learn_uncertainty(forecast.drop(forecast.index[100:110]), actual, 100).history
    assert (counts.periods.tolist(), counts.gaps.tolist()) == ([183, 190], [17, 10])


def test_what_was_learned_survives_the_net_being_saved():
    net = one_bus(unit(0, 200, 10))
    pp.create_sgens(net, [0, 0], [40, 60], name=["North", "South"])
    uc.learn_uncertainty(*history(300, 0.7), 100).apply(net)
    before, after = (problem_of(each, [150]).inputs for each in (net, pp.from_json_string(pp.to_json(net))))
    assert after.forecast_mw == pytest.approx(before.forecast_mw)
    assert after.deviations[0][1].low == pytest.approx(before.deviations[0][1].low)
    assert after.groups[0].dependence[0, 1] == pytest.approx(0.7, abs=0.1)
    net.sgen.at[0, "p_mw"] = 140
    with pytest.raises(uc.InputError, match=r"North.*leaves the range of 0 to 100"):
        problem_of(net, [150])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda actual: actual.shift(freq="400D"), "do not overlap in time"),
        (lambda actual: actual.assign(South=7.0), "actuals of South are constant at 7"),
        (lambda actual: actual.rename(columns={"South": "Sooth"}), "forecasts for South but no actuals.*Sooth"),
        (lambda actual: actual * 1000, "outside its range of 0 to 100 MW"),
        (lambda actual: actual.iloc[:10], "only 10 periods"),
        (lambda actual: pd.concat([actual, actual.iloc[:1]]), "twice"),
        (lambda actual: actual.tz_localize("UTC"), "time zone"),
        (lambda actual: actual.assign(North="n/a"), "North are 'n/a'"),
        (lambda actual: actual.to_numpy(), "no table"),
        (lambda actual: actual.resample("2h").mean(), "coarser"),
        (lambda actual: actual.reset_index(), "set_index"),
    ],
)
def test_bad_history_is_named(spoil, message):
    forecast, actual = history(100)
    with pytest.raises(uc.InputError, match=message):
        uc.learn_uncertainty(forecast, spoil(actual), 100)


def test_tables_without_dates_must_have_the_same_rows():
    forecast, actual = (each.reset_index(drop=True) for each in history(100))
    assert uc.learn_uncertainty(forecast, actual, 100).history.periods.min() == 100
    with pytest.raises(uc.InputError, match="50 forecasts and 100 actuals"):
        uc.learn_uncertainty(forecast.iloc[:50], actual, 100)


def farm_with(model):
    net = one_bus(unit(0, 400, 50))
    uc.set_uncertainty(net, pp.create_sgen(net, 0, 0.0), "sgen", model)
    return net


def test_the_plan_is_at_the_errors_own_mean_even_at_the_end_of_the_range():
    forecast, actual = history(600, persistence=0.9)
    forecast, actual = forecast - 29, (forecast + (actual - forecast) / 10 - 28)
    bias = (actual.North.clip(0) - forecast.North).mean()
    net = farm_with(uc.learn_uncertainty(forecast, actual.clip(0), 100).models["North"])
    planned = run(net, {("sgen", "p_mw"): pd.DataFrame([1.0, 20.0])}, solver="milp").p_mw["sgen", 0]
    assert planned.tolist() == pytest.approx([1 + bias, 20 + bias])


@pytest.mark.parametrize(("persistence", "step"), [(0.0, "1h"), (0.8, "1h"), (0.95, "15min")])
def test_how_long_errors_last_is_learned(persistence, step):
    tables = [
        each.set_axis(pd.date_range("2025", periods=20_000, freq=step)) for each in history(20_000, 0, persistence)
    ]
    hours = -pd.Timedelta(step).seconds / 3600 / np.log(persistence or 1e-300)
    assert uc.learn_uncertainty(*tables, 100).history.persistence_h.tolist() == pytest.approx(
        [hours] * 2, rel=0.2, abs=0.4
    )


@pytest.mark.slow
def test_the_cost_range_covers_days_of_lasting_errors_and_says_what_it_assumes():
    learned, errors = uc.learn_uncertainty(*history(3000, persistence=0.9), 100), uc.evidence.to_ds(stats.norm(0, 5))
    forecast, actual = history(24 * 2000, persistence=0.9, seed=1)
    costs = 50 * (50 - (actual - forecast).North.to_numpy().reshape(-1, 24)).sum(axis=1)

    def covered(persistence_h):
        """With the true distribution in the place of the bands, which would hide a range that is too narrow."""
        net = farm_with(
            replace(
                learned.models["North"],
                edges=[],
                low=[errors.low],
                high=[errors.high],
                mean=[0],
                persistence_h=persistence_h,
            )
        )
        schedule = run(net, {("sgen", "p_mw"): pd.DataFrame([50.0] * 24)}, solver="milp", belief_balance=1)
        low, high = schedule.cost_pbox.quantile(0.05 + 1e-9)[0], schedule.cost_pbox.quantile(0.95)[1]
        assert uc.simulate(schedule, 5000).ok
        return ((low <= costs) & (costs <= high)).mean(), " ".join(uc.summarize(schedule).split())

    share, text = covered(learned.models["North"].persistence_h)
    assert 0.88 <= share <= 0.95 and "last as they did in the history" in text
    share, text = covered(0.0)
    assert share < 0.6 and "independent, which is only assumed" in text
