"""The cures for controllable taps and shunts, and for what else outages under AC and a redispatch refuse."""

import pandapower as pp
import pandas as pd
from following import edited, holds
from pandapower.control import DiscreteTapControl
from stepped_nets import shifted_loop, substation, two_routes

import pp_dsuc as uc


def steps_without_a_range(refused, _):
    for cells in ({"tap_min": float("nan")}, {"tap_min": 6, "tap_max": -6}, {"tap_max": 1000}):
        with refused("Give it a tap_min below its tap_max, or set controllable_tap=False"):
            holds(net := edited(substation(), "trafo", **cells))
    holds(edited(net, "trafo", controllable_tap=False))
    holds(edited(net, "trafo", tap_max=6, controllable_tap=True))
    with refused("Give it a max_step of 1 or more"):
        holds(net := edited(substation(), "shunt", max_step=0))
    holds(edited(net, "shunt", max_step=1))


def tap_that_changes_nothing(refused, _):
    with refused("Give it a tap_changer_type"):
        holds(net := edited(substation(), "trafo", tap_changer_type=None))
    holds(edited(net, "trafo", tap_changer_type="Ratio"))


def tap_with_a_controller(refused, _):
    DiscreteTapControl(net := substation(), 0, 0.99, 1.01)
    with refused("Take that out of service, or set controllable_tap=False"):
        holds(net)
    holds(edited(net, "controller", in_service=False))
    holds(edited(edited(net, "controller", in_service=True), "trafo", controllable_tap=False))


def shunt_table_with_a_gap(refused, _):
    net = edited(substation(), "shunt", id_characteristic_table=0, step_dependency_table=True)
    table = pd.DataFrame({"id_characteristic": 0, "step": range(4), "q_mvar": [0.0, -5, -10, -15], "p_mw": 0.0})
    net["shunt_characteristic_table"] = table.drop(2)
    with refused("Give every step from 0 to its max_step"):
        holds(net, ac_secure=True)
    net["shunt_characteristic_table"] = table
    holds(net, ac_secure=True)


def outage_of_a_dc_line_under_ac(refused, _):
    pp.create_dcline(net := two_routes(5.0), 0, 1, 10.0, 0.0, 0.0, 1.0, 1.0)
    with refused("Give n_minus_1 a list of branches alone"):
        holds(net, ac_secure=True, ac_outages=True, n_minus_1=["line 0", "dcline 0"])
    holds(net, ac_secure=True, ac_outages=True, n_minus_1=["line 0"])


def dispatch_of_the_wrong_shape(refused, _):
    net, p_mw = edited(shifted_loop(), "trafo", controllable_tap=False), pd.DataFrame({0: [20.0, 30.0], 1: 0.0})
    for given, cure in (
        (p_mw[[0]], "Give the output of every unit, with 0 while it is off"),
        (p_mw[:1], "Give one row per period"),
        (p_mw.to_numpy(), "Give a DataFrame"),
    ):
        with refused(cure):
            uc.redispatch(net, [20, 30], given)
    with refused("Leave it at its default"):
        uc.redispatch(net, [20, 30], p_mw, variant="plain")
    assert uc.redispatch(net, [20, 30], p_mw).status != "violated"
