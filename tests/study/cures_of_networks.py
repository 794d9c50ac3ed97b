"""The cures for a net's islands, states and outages, for what the AC stage reads, and for its fixed power."""

from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_line, add_unit
from following import (
    SMALL_FLAGS,
    after,
    alone,
    command,
    edited,
    example,
    holds,
    suggestion,
    table,
    two_buses,
    two_islands,
    windy,
)


def _doubled():
    return edited(after(two_buses(), add_line, 0, 1, 500), "line", name="North")


def _secure(net, profiles=None):
    holds(net, profiles, ac_secure=True)


def data_of_a_later_release(refused, _):
    net = edited(alone(), "gen", uc_format_version=99)
    with refused("Upgrade pp_dsuc"):
        holds(net)
    with mock.patch("pp_dsuc.study.net.columns.FORMAT_VERSION", 99):
        holds(net)


def power_that_is_no_number(refused, _):
    net = edited(windy(alone()), "sgen", p_mw=np.nan)
    with refused("Set it, or take it out of service"):
        holds(net)
    holds(edited(net, "sgen", p_mw=5))
    holds(edited(net, "sgen", in_service=False))


def negative_scale(refused, folder):
    pp.to_json(alone(), net := str(folder / "net.json"))
    with refused("Give a factor of 0 or more") as caught:
        command("run", net, "--out", folder / "out", *SMALL_FLAGS, "--load-scale", -1)
    command("run", net, "--out", folder / "out", *SMALL_FLAGS, "--load-scale", example(caught, r"such as (.*)\."))


def only_outage_of_a_line_that_is_out(refused, _):
    net = edited(_doubled(), "line", 1, in_service=False)
    with refused("Leave it out"):
        holds(net, n_minus_1=["line 1"])
    holds(net, n_minus_1=[])


def too_many_outages(refused, _):
    with mock.patch("pp_dsuc.study.network.contingencies.MOST_PAIRS", 2):
        with refused("Give n_minus_1 a list of the outages that matter"):
            holds(_doubled(), n_minus_1=True)
        holds(_doubled(), n_minus_1=["line 1"])


def outage_of_an_unknown_branch(refused, _):
    with refused("Write it like 'line 3'") as caught:
        holds(_doubled(), n_minus_1=["Nort"])
    holds(_doubled(), n_minus_1=["line 0"])
    holds(_doubled(), n_minus_1=[suggestion(caught)])


def island_without_a_unit(refused, _):
    net = edited(alone(), "gen", controllable=False)
    with refused("controllable=True on a gen in it"):
        holds(net)
    holds(edited(net, "gen", controllable=True))


def too_many_unit_periods(refused, _):
    with mock.patch("pp_dsuc.study.network.islands.MOST_UNIT_PERIODS", 1):
        with refused("Schedule fewer periods at a time"):
            holds(alone(), [100, 120])
        holds(alone(), [100])


def reserve_for_other_periods(refused, _):
    with refused("Give one per period, or a single number"):
        holds(alone(), [100, 120], reserve_mw=[10])
    for reserve in ([10, 20], 10):
        holds(alone(), [100, 120], reserve_mw=reserve)


def crossed_angles(refused, _):
    with refused("Swap or correct them"):
        holds(edited(two_buses(), "line", min_angle_degree=30, max_angle_degree=-30))
    holds(edited(two_buses(), "line", min_angle_degree=-30, max_angle_degree=30))


def too_many_states(refused, _):
    net, taps = alone(), table(0.1, 0.2)
    pp.create_transformer(net, 0, pp.create_bus(net, 20), "25 MVA 110/20 kV")
    with mock.patch("pp_dsuc.study.network.states.MOST_STATES", 1):
        with refused("Round the taps to whole steps, or schedule fewer periods at a time"):
            holds(net, {("trafo", "tap_pos"): taps})
        holds(net, {("trafo", "tap_pos"): taps.round()})
        holds(net, {("trafo", "tap_pos"): taps.iloc[:1]})


def state_without_a_slack(refused, _):
    net, outage = edited(two_islands(), "gen", 1, slack=False), {("bus", "in_service"): table(True, False)}
    with refused("In period 1: The net has no slack"):
        holds(net, outage)
    holds(edited(net, "gen", 1, slack=True), outage)
    holds(after(net, pp.create_ext_grid, 1), outage, typical_costs=True)


def missing_capability_curve(refused, _):
    net = edited(two_buses(), "gen", reactive_capability_curve=True, id_q_capability_characteristic=0)
    with refused("Complete it, or set reactive_capability_curve=False"):
        _secure(net)
    _secure(edited(net, "gen", reactive_capability_curve=False))
    points = {"id_q_capability_curve": 0, "p_mw": [0.0, 200.0], "q_min_mvar": -90.0, "q_max_mvar": 90.0}
    net["q_capability_curve_table"] = pd.DataFrame(points)
    _secure(net)


def island_that_splits(refused, _):
    net, tie = after(two_islands(), add_line, 0, 1, 500), table(True, False)
    with refused("Schedule those periods as a study of their own"):
        _secure(net, {("line", "in_service"): tie})
    for t in tie.index:
        _secure(net, {("line", "in_service"): tie.loc[[t]]})


def crossed_ac_limits(refused, _):
    for et, column, low, high in (("bus", "vm_pu", 0.9, 1.1), ("gen", "vm_pu", 0.9, 1.1), ("gen", "q_mvar", -90, 90)):
        with refused("Swap or correct them"):
            _secure(edited(two_buses(), et, **{f"min_{column}": high, f"max_{column}": low}))
        _secure(edited(two_buses(), et, **{f"min_{column}": low, f"max_{column}": high}))


def text_for_a_flag(refused, _):
    with refused("Give True or False"):
        _secure(edited(two_buses(), "gen", controllable_vm="no"))
    for value in (True, False):
        _secure(edited(two_buses(), "gen", controllable_vm=value))


def _with_a_spare_unit():
    return after(_doubled(), add_unit, 1, 0, 500, 90)


def outage_of_a_unit_that_is_not_scheduled(refused, _):
    net = after(_doubled(), pp.create_sgen, 1, 5.0)
    with refused("Leave it out"):
        holds(net, n_minus_1=["line 0", "sgen 0"])
    holds(net, n_minus_1=["line 0"])


def outages_of_units_with_ac_secure(refused, _):
    with refused("Set n_minus_1=True for the branches alone, or use ac_correction"):
        holds(_with_a_spare_unit(), n_minus_1="all", ac_secure=True)
    holds(_with_a_spare_unit(), n_minus_1=True, ac_secure=True)
    holds(_with_a_spare_unit(), n_minus_1="all", ac_correction=True)


def outages_of_units_with_lower_limits_after_them(refused, _):
    with refused("Raise emergency_rating to 1 or more"):
        holds(_with_a_spare_unit(), n_minus_1="all", emergency_rating=0.9)
    holds(_with_a_spare_unit(), n_minus_1="all", emergency_rating=1)
    with refused("each max_loading_percent_nminus1 to its max_loading_percent"):
        holds(edited(_with_a_spare_unit(), "line", max_loading_percent_nminus1=90), n_minus_1="all")
    holds(edited(_with_a_spare_unit(), "line", max_loading_percent_nminus1=100), n_minus_1="all")


def outage_of_a_dc_line_whose_ends_switching_parts(refused, _):
    net = after(_with_a_spare_unit(), pp.create_dcline, 0, 1, 25.0, 0, 0, 1, 1)
    net.gen["slack"] = True
    profiles = {("line", "in_service"): pd.DataFrame({0: [True, False], 1: [True, False]})}
    with refused("Give n_minus_1 a list without it"):
        holds(net, profiles, n_minus_1=["line 0", "dcline 0"])
    holds(net, profiles, n_minus_1=["line 0"])
