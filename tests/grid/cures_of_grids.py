"""The cures for a net that cannot be read, and for the grid model."""

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_line
from following import after, alone, choices, dropped, edited, holds, offers, pair, suggestion, two_buses, windy

import pp_dsuc as uc


def injection_at_a_dead_bus(refused, _):
    grid = uc.grid_model(after(two_buses(), pp.create_bus, 110))
    with refused("Leave its injection out"):
        grid.flows({2: 10})
    grid.flows({})


def injection_that_is_no_number(refused, _):
    grid = uc.grid_model(two_buses())
    with refused("Give a number"):
        grid.loss({1: np.nan})
    grid.loss({1: -100})


def unknown_choices(refused, _):
    for name in ("voltages", "losses"):
        with refused("Choose from") as caught:
            uc.grid_model(two_buses(), **{name: "none"})
        for choice in choices(caught):
            uc.grid_model(two_buses(), **{name: choice})


def study_for_a_net(refused, _):
    with refused("Expected a pandapower net"):
        holds(study := uc.Study(alone()))
    holds(study.net)


def index_twice(refused, _):
    net = alone()
    net["load"] = pd.concat([net.load, net.load])
    with refused("Give each row an index of its own"):
        holds(net)
    net["load"] = net.load.reset_index(drop=True)
    holds(net)


def table_that_a_call_does_not_take(refused, _):
    with refused("which this call does not take") as caught:
        uc.set_unit(alone(), 0, "gens", min_up_h=2)
    holds(after(alone(), uc.set_unit, 0, suggestion(caught), min_up_h=2))


def name_for_an_index(refused, _):
    with refused("Give an index of net.gen"):
        uc.set_unit(alone(), "Coal", min_up_h=2)
    holds(after(alone(), uc.set_unit, 0, min_up_h=2))


def text_for_a_number(refused, _):
    with refused("Give a number"):
        holds(net := edited(two_buses(), "line", max_angle_degree="30 degrees"))
    net.line.at[0, "max_angle_degree"] = 30
    holds(net)


def reactances_that_cancel(refused, _):
    with refused("Check the series capacitors"):
        holds(net := after(two_buses(), add_line, 0, 1, 500, x=-20.0))
    holds(edited(net, "line", 1, x_ohm_per_km=-5.0))


def element_that_cannot_be_modelled(refused, _):
    net = after(two_buses(), pp.create_tcsc, 0, 1, 1.0, -10.0, 10.0, 140.0)
    with refused("or stand in for it with an impedance, dcline or load"):
        holds(net)
    holds(after(dropped(net, "tcsc"), pp.create_impedance, 0, 1, 0.01, 0.1, 100.0))
    holds(after(dropped(net, "tcsc"), pp.create_dcline, 0, 1, 10.0, 0.0, 0.0, 1.0, 1.0))
    holds(after(dropped(net, "tcsc"), pp.create_load, 1, 10.0))


def elements_that_cannot_be_modelled_go_out_of_service(refused, _):
    direct = after(two_buses(), pp.create_bus_dc, 110)
    pp.create_bus_dc(direct, 110)
    for et, net in {
        "line_dc": after(direct, pp.create_line_dc_from_parameters, 0, 1, 1.0, 0.1, 1.0),
        "vsc": after(direct, pp.create_vsc, 1, 0, 0.1, 5.0, 0.1),
        "tcsc": after(two_buses(), pp.create_tcsc, 0, 1, 1.0, -10.0, 10.0, 140.0),
    }.items():
        with refused("Take it out of service"):
            holds(net)
        assert uc.validate_ac(holds(edited(net, et, in_service=False))).ok, et


def element_on_a_bus_that_is_gone(refused, _):
    net = edited(windy(alone()), "sgen", bus=7)
    with refused("Connect it to a bus that exists, or drop it"):
        holds(net)
    holds(edited(net, "sgen", bus=0))
    holds(dropped(net, "sgen"))


def no_slack(refused, _):
    net = after(edited(alone(), "gen", slack=False), pp.create_ext_grid, 0, in_service=False)
    with refused("Put an ext_grid in service, or set slack=True on a gen"):
        holds(net)
    holds(edited(net, "ext_grid", in_service=True), typical_costs=True)
    holds(edited(net, "gen", slack=True))


def slack_on_a_bus_that_is_out(refused, _):
    net = edited(two_buses(), "bus", in_service=False)
    with refused("The net has no slack") as caught:
        holds(net)
    holds(edited(net, "bus", in_service=True) if offers(caught, "bus") else edited(net, "gen", slack=True))


def net_without_a_dc_power_flow(refused, _):
    net = after(two_buses(), pp.create_switch, 0, 0, "l", closed=False)
    net.switch["element"] = 7
    with refused("Mend the net until pandapower.rundcpp(net) works"):
        holds(net)
    pp.rundcpp(net := dropped(net, "switch"))
    holds(net)


def line_without_reactance(refused, _):
    net = edited(two_buses(), "line", x_ohm_per_km=0.0)
    with refused("Complete its impedance, or replace it by a closed bus-bus switch"):
        holds(net)
    holds(edited(net, "line", x_ohm_per_km=0.1))
    holds(after(dropped(net, "line"), pp.create_switch, 0, 1, "b"))


def voltages_of_a_net_that_diverges(refused, _):
    net = edited(two_buses(), "load", p_mw=5000.0)
    with refused('Give the net set points that converge, or use voltages="flat"'):
        holds(net, [100], voltages="ac")
    holds(edited(net, "load", p_mw=100.0), [100], voltages="ac")
    holds(net, [100], voltages="flat")


def flag_that_is_other_text(refused, _):
    with refused("Give True or False"):
        holds(edited(pair(), "gen", 1, controllable="maybe"))
    holds(edited(pair(), "gen", 1, controllable=True))


def text_in_a_number_of_the_net(refused, _):
    for et, column, value in (("gen", "max_p_mw", 200), ("line", "max_loading_percent", 100), ("load", "scaling", 1)):
        with refused(f"{column} is 'much'. Give a number"):
            holds(edited(two_buses(), et, **{column: "much"}))
        holds(edited(two_buses(), et, **{column: value}))
