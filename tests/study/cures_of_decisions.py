"""The cures for a commitment and a dispatch that are given to `evaluate`."""

import pandapower as pp
import pandas as pd
from following import SMALL, WIND, after, alone, edited, holds, hours, offers, pair, table, two_islands, windy

import pp_dsuc as uc

ON = table(1)
BOTH_ON = pd.DataFrame({0: [1], 1: [1]})


def _judged(net, commitment, p_mw=None, profiles=None):
    assert uc.evaluate(net, profiles, commitment, p_mw, **SMALL).violations.empty


def output_for_a_commitment(refused, _):
    with refused("Give 1 for on and 0 for off; its output goes into p_mw"):
        _judged(alone(), table(100))
    _judged(alone(), ON, table(100))


def commitment_that_lacks_a_unit(refused, _):
    with refused("Give a column for every unit"):
        _judged(pair(), ON)
    _judged(pair(), BOTH_ON)


def commitment_of_a_unit_that_is_out(refused, _):
    net = edited(pair(), "gen", 1, in_service=False, controllable=False)
    with refused("Leave its column out, or put it in service and set controllable=True"):
        _judged(net, BOTH_ON)
    _judged(net, ON)
    _judged(edited(net, "gen", 1, in_service=True, controllable=True), BOTH_ON)


def commitment_of_a_curtailable_renewable(refused, _):
    net, given = windy(alone(), controllable=True), pd.DataFrame({"gen 0": [1], "sgen 0": [0]})
    with refused("Leave its column out") as caught:
        _judged(net, given, profiles={WIND: table(20)})
    _judged(net, given[["gen 0"]], profiles={WIND: table(20)})
    if offers(caught, "controllable=True"):
        _judged(edited(net, "sgen", in_service=True, controllable=True), given, profiles={WIND: table(20)})


def dispatch_that_lacks_a_unit(refused, _):
    with refused("Give the output of every unit that runs, or leave p_mw out"):
        _judged(pair(), BOTH_ON, table(90))
    _judged(pair(), BOTH_ON, pd.DataFrame({0: [90], 1: [10]}))
    _judged(pair(), BOTH_ON)


def dc_line_that_sends_at_both_ends(refused, _):
    net = after(two_islands(), pp.create_dcline, 0, 1, 10.0, 10.0, 0.0, 1.0, 1.0, max_p_mw=50)
    net.dcline["controllable"] = True
    p_mw = pd.DataFrame({"gen 0": [120], "gen 1": [82], "dcline_from 0": [20], "dcline_to 0": [20]})
    with refused("Give the end that sends as negative, and the other what arrives"):
        _judged(net, BOTH_ON, p_mw)
    _judged(net, BOTH_ON, p_mw.assign(**{"dcline_from 0": -20, "dcline_to 0": 18}))


def lists_for_tables(refused, _):
    schedule = holds(pair())
    with refused("Give a DataFrame with a row per period and a column per unit, like Schedule.commitment"):
        _judged(pair(), [[1, 0]])
    with refused("like Schedule.p_mw"):
        _judged(pair(), schedule.commitment, [[100, 0]])
    _judged(pair(), schedule.commitment, schedule.p_mw)


def two_columns_for_a_unit(refused, _):
    given = pd.DataFrame({"gen 0": [1], "Coal": [1]})
    with refused("Keep one"):
        _judged(alone(), given)
    for label in given:
        _judged(alone(), given[[label]])


def commitment_with_a_row_per_unit(refused, _):
    given = pd.DataFrame([1, 0], ["Coal", "Gas"])
    with refused("Transpose it"):
        _judged(pair(), given)
    _judged(pair(), given.T)


def commitment_that_is_too_short(refused, _):
    with refused("Give one row per period"):
        _judged(alone(), ON, profiles=[100, 120])
    _judged(alone(), table(1, 1), profiles=[100, 120])


def commitment_that_is_too_short_and_has_as_many_units_as_periods(refused, _):
    given = pd.DataFrame({"Coal": [1], "Gas": [0]})
    with refused("1 rows for 2 periods") as caught:
        _judged(pair(), given, profiles=[100, 120])
    _judged(pair(), given.T if offers(caught, "Transpose it.") else given.iloc[[0, 0]], profiles=[100, 120])


def commitment_for_other_times(refused, _):
    load = pd.Series([100, 120], hours(tz="Europe/Berlin"))
    with refused("Give it for the study's periods, with the same time zone"):
        _judged(alone(), table(1, 1, index=hours()), profiles=load)
    _judged(alone(), table(1, 1, index=hours(tz="Europe/Berlin")), profiles=load)
