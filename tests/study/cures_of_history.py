"""The cures for learning from a history, and for the models that come of it."""

from unittest import mock

import numpy as np
import pandas as pd
from following import WIND, after, alone, example, holds, hours, offers, suggestion, table, windy

import pp_dsuc as uc

_RNG = np.random.default_rng(0)
FORECAST = pd.DataFrame(_RNG.uniform(10, 40, (48, 2)), hours(48), ["North", "Coast"])
ACTUAL = FORECAST + _RNG.uniform(-5, 5, (48, 2))


def _learned(forecast=FORECAST, actual=ACTUAL, max_mw=50, **more):
    return uc.learn_uncertainty(forecast, actual, max_mw, **more)


def _farm(max_mw=50, **more):
    return after(windy(alone()), uc.set_uncertainty, 0, "sgen", _learned(max_mw=max_mw).models["North"], **more)


def _with_cell(frame, value):
    frame = frame.astype(object)
    frame.iloc[3, 0] = value
    return frame


def confidence_in_percent(refused, _):
    with refused("Give a number between 0 and 1") as caught:
        _learned(confidence=80)
    _learned(confidence=example(caught, r"such as (.*)\."))


def coarser_actuals(refused, _):
    coarse = ACTUAL.resample("2h").mean()
    with refused("Give actuals that are at least as fine, or average the forecasts to their step"):
        _learned(actual=coarse)
    _learned(actual=coarse.reindex(FORECAST.index).ffill())
    _learned(FORECAST.resample("2h").mean(), coarse)


def array_for_a_history(refused, _):
    with refused("Give a DataFrame with a DatetimeIndex"):
        _learned(FORECAST.to_numpy())
    _learned(pd.DataFrame(FORECAST.to_numpy(), hours(48), FORECAST.columns))


def time_or_column_twice(refused, _):
    for twice in (FORECAST.iloc[[0, *range(48)]], FORECAST.iloc[:, [0, 0, 1]]):
        with refused("twice. Keep one"):
            _learned(twice)
        _learned(twice.loc[~twice.index.duplicated(), ~twice.columns.duplicated()])


def times_in_a_column(refused, _):
    with refused("Make it the index with set_index") as caught:
        _learned(flat := FORECAST.reset_index())
    _learned(flat.set_index(example(caught, r"column ('.*')")))


def text_in_a_history(refused, _):
    with refused("Give a number, or NaN for a gap"):
        _learned(actual=_with_cell(ACTUAL, "n/a"))
    for value in (20, np.nan):
        _learned(actual=_with_cell(ACTUAL, value))


def plant_without_actuals(refused, _):
    actual = ACTUAL.rename(columns={"North": "north"})
    with refused("There are forecasts for North but no actuals") as caught:
        _learned(actual=actual)
    _learned(FORECAST.rename(columns={"North": suggestion(caught)}), actual)


def zone_on_one_side(refused, _):
    with refused("Give both dates, and both or neither a time zone"):
        _learned(zoned := FORECAST.tz_localize("UTC"))
    _learned(zoned, ACTUAL.tz_localize("UTC"))
    _learned(zoned.tz_localize(None))


def rows_without_dates(refused, _):
    forecast, actual = FORECAST.reset_index(drop=True), ACTUAL.reset_index(drop=True).drop(3)
    with refused("Give both a DatetimeIndex, or the same index with NaN for gaps"):
        _learned(forecast, actual)
    _learned(forecast.set_axis(hours(48)), actual.set_axis(hours(48).delete(3)))
    _learned(forecast, actual.reindex(forecast.index))


def histories_of_two_years(refused, _):
    with refused("Give both for the same times"):
        _learned(actual=ACTUAL.shift(365, "D"))
    _learned(FORECAST.shift(365, "D"), ACTUAL.shift(365, "D"))


def mistyped_first_time(refused, _):
    index = FORECAST.index.delete(0).insert(0, pd.Timestamp("2025-01-05"))
    with mock.patch("pp_dsuc.study.uncertainty.history.MOST_STEPS", 100):
        with refused("Check its first and last time"):
            _learned(FORECAST.set_axis(index), ACTUAL.set_axis(index))
        _learned()


def range_of_one_plant(refused, _):
    with refused("Give the plant's range in MW: one number, or"):
        _learned(max_mw={"North": 50})
    for limit in (50, {"North": 50, "Coast": 60}):
        _learned(max_mw=limit)


def ranges_as_a_list(refused, _):
    with refused("one number, or") as caught:
        _learned(max_mw=[50, 60])
    _learned(max_mw={"North": 50, "Coast": 60} if offers(caught, "dict") else [50, 60])


def short_history(refused, _):
    with refused("Give at least") as caught:
        _learned(FORECAST.iloc[:10])
    _learned(FORECAST.iloc[: example(caught, r"at least (\d+)")])


def constant_forecasts(refused, _):
    with refused("Check the column, or leave it out"):
        _learned(FORECAST.assign(Coast=20.0))
    _learned(FORECAST.drop(columns="Coast"))


def constant_actuals(refused, _):
    with refused("Check the column, or leave it out") as caught:
        _learned(actual=ACTUAL.assign(Coast=20.0))
    _learned(FORECAST.drop(columns="Coast") if offers(caught, "both") else FORECAST, ACTUAL.drop(columns="Coast"))


def values_outside_the_range(refused, _):
    for wrong in (ACTUAL * 1000, _with_cell(ACTUAL, -9999)):
        with refused("Correct the range or the unit, and mark missing values as NaN"):
            _learned(actual=wrong)
    _learned(FORECAST * 1000, ACTUAL * 1000, 50_000)
    _learned(actual=_with_cell(ACTUAL, np.nan))


def one_table_twice(refused, _):
    with refused("Check that the two tables differ"):
        _learned(actual=FORECAST)
    _learned()


def forecast_beyond_the_learned_range(refused, _):
    with refused("Correct the profile, or learn with the true range"):
        holds(_farm(), {WIND: table(60)})
    holds(_farm(), {WIND: table(50)})
    holds(_farm(max_mw=60), {WIND: table(60)})


def relative_learned_model(refused, _):
    with refused("Leave `relative` out"):
        _farm(relative=True)
    holds(_farm())
