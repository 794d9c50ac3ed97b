"""The cures for actuals and scenarios."""

import pandas as pd
from following import LOAD, WIND, alone, holds, hours, offers, table, two_hours, windy

import pp_dsuc as uc

DAY = {WIND: table(15)}


def _expecting(scenarios):
    holds(windy(alone()), objective="expected", scenarios=scenarios)


def _dated(index=None):
    return holds(alone(), pd.Series(100.0, hours() if index is None else index))


def scenarios_in_another_form(refused, _):
    for wrong in ([], DAY, [DAY]):
        with refused("Give a list of (weight, {('sgen', 'p_mw'): DataFrame}) pairs"):
            _expecting(wrong)
    _expecting([(1, DAY)])


def scenario_of_no_weight(refused, _):
    with refused("Give a number above 0, or leave"):
        _expecting([(1, DAY), (0, DAY)])
    _expecting([(1, DAY), (0.1, DAY)])
    _expecting([(1, DAY)])


def only_scenario_of_no_weight(refused, _):
    with refused("Give a number above 0") as caught:
        _expecting([(0, DAY)])
    if offers(caught, "leave"):
        _expecting([])


def scenario_that_is_too_long(refused, _):
    with refused("Scenario 0: Values ('sgen', 'p_mw') have 2 rows for 1 periods. Give one row per period"):
        _expecting([(1, {WIND: table(15, 16)})])
    _expecting([(1, DAY)])


def actuals_without_a_key(refused, _):
    schedule = holds(windy(alone()))
    with refused("Give them like profiles: {('sgen', 'p_mw'): DataFrame}"):
        uc.replay(schedule, table(15))
    uc.replay(schedule, DAY)


def actuals_of_another_column(refused, _):
    with refused("Give the p_mw of load"):
        uc.replay(two_hours(), {("load", "scaling"): table(1.0, 1.1)})
    uc.replay(two_hours(), {LOAD: table(100, 110)})


def actuals_of_a_scheduled_unit(refused, _):
    actuals = {LOAD: table(100, 110), ("gen", "p_mw"): table(100, 110)}
    with refused("Leave it out"):
        uc.replay(two_hours(), actuals)
    uc.replay(two_hours(), {LOAD: actuals[LOAD]})
    uc.replay(two_hours(), {**actuals, ("gen", "p_mw"): table(100, 110).drop(columns=0)})


def dated_actuals_of_the_only_unit(refused, _):
    schedule, real = _dated(), table(100, 110, index=hours())
    with refused("Leave it out"):
        uc.replay(schedule, {LOAD: real, ("gen", "p_mw"): real})
    uc.replay(schedule, {LOAD: real, ("gen", "p_mw"): real.drop(columns=0)})


def actuals_in_kilowatts_or_with_a_marker(refused, _):
    for wrong in (table(100_000, 110_000), table(100, -9999)):
        with refused("Give MW, and fill missing values"):
            uc.replay(two_hours(), {LOAD: wrong})
    uc.replay(two_hours(), {LOAD: table(100, 110)})


def actuals_with_a_zone_of_their_own(refused, _):
    schedule, real = _dated(), table(100, 110, index=hours(tz="UTC"))
    with refused("Give both one, or neither"):
        uc.replay(schedule, {LOAD: real})
    uc.replay(schedule, {LOAD: real.tz_localize(None)})
    uc.replay(_dated(real.index), {LOAD: real})


def actuals_that_end_early(refused, _):
    schedule = _dated()
    with refused("Give actuals for the whole schedule"):
        uc.replay(schedule, {LOAD: table(100, index=hours(1))})
    uc.replay(schedule, {LOAD: table(100, 110, index=hours())})


def actuals_that_are_too_coarse(refused, _):
    schedule, real = _dated(hours(4, freq="30min")), table(100, 110, index=hours())
    with refused("Give actuals that are at least as fine, or average the forecasts to their step"):
        uc.replay(schedule, {LOAD: real})
    uc.replay(schedule, {LOAD: table(100, 100, 110, 110, index=schedule.p_mw.index)})
    uc.replay(holds(alone(), {LOAD: schedule.profiles[LOAD].resample("h").mean()}), {LOAD: real})
