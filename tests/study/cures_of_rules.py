"""The cures for reserve requirements, interfaces and budgets, and for the labels of their members."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_line
from following import (
    WIND,
    after,
    alone,
    dropped,
    edited,
    example,
    holds,
    offers,
    pair,
    suggestion,
    table,
    two_buses,
    two_islands,
    windy,
)

import pp_dsuc as uc


def _reserve(net=None, name="Fast", mw=5, *given, **named):
    return after(net or alone(), uc.set_reserve, name, mw, *given, **named)


def _interface(net=None, branches=(0,), name="Import", **limits):
    return after(net or two_buses(), uc.set_interface, name, branches, **limits or {"max_mw": 150})


def _budget(net=None, units=(0,), **given):
    return after(net or alone(), uc.set_budget, "Fuel", units, **{"max_total": 500, **given})


def _flexible(net):
    return edited(net, "load", controllable=True, min_p_mw=50, max_p_mw=100)


def product_with_two_directions(refused, _):
    net = _reserve(product="Both")
    with refused("Align them"):
        holds(_reserve(net, "Slow", product="Both", direction="down"))
    holds(_reserve(net, "Slow", product="Both", direction="up"))


def reserve_that_no_member_can_hold(refused, _):
    net = after(windy(pair()), pp.create_storage, 0, 0.0, 20, soc_percent=50, min_p_mw=-10, max_p_mw=10)
    net = edited(net, "gen", 1, controllable=False)
    for member, able in (
        ("gen 1", edited(net, "gen", 1, controllable=True)),
        ("load 0", _flexible(net)),
        ("sgen 0", edited(net, "sgen", controllable=True)),
        ("storage 0", after(net, uc.set_storage, 0, reserve_h=1)),
    ):
        with refused("has no unit that can hold it. It takes scheduled units"):
            holds(_reserve(net, units=[member]), {WIND: table(20)})
        holds(_reserve(able, units=[member]), {WIND: table(20)})


def reserve_in_a_zone_with_only_a_scheduled_load(refused, _):
    net = edited(_flexible(two_buses()), "bus", 1, zone="South")
    with refused("listed in `units`"):
        holds(_reserve(net, zone="South"))
    holds(_reserve(net, units=["load 0"], zone="South"))


def budget_of_a_unit_that_is_not_scheduled(refused, _):
    net = _budget(edited(pair(), "gen", 1, in_service=False, controllable=False), [1])
    with refused("Put one in service and set controllable=True"):
        holds(net)
    holds(edited(net, "gen", 1, in_service=True, controllable=True))


def budget_of_a_load_that_is_not_scheduled(refused, _):
    net = _budget(units=["load 0"])
    with refused("Put one in service and set controllable=True") as caught:
        holds(net)
    limit = {"max_p_mw": 100} if offers(caught, "max_p_mw") else {}
    holds(edited(net, "load", in_service=True, controllable=True, **limit))


def table_of_rules_without_names(refused, _):
    net = _reserve()
    del net.uc_reserve["name"]
    with refused("Drop the table, and call set_reserve"):
        holds(net)
    del net["uc_reserve"]
    holds(_reserve(net))


def reserve_by_period(refused, _):
    with refused("Give 0 or more, and values by period as a profile"):
        _reserve(mw=[5, 10])
    holds(_reserve(mw=0), {("uc_reserve", "mw"): table(5, 10, label="Fast")})


def reserve_values_out_of_range(refused, _):
    for name, wrong, words, mended in (
        ("direction", "both", 'Give "up" or "down"', ["up", "down"]),
        ("response_min", 0, "Give minutes above 0, or None", [10, None]),
    ):
        with refused(words):
            _reserve(**{name: wrong})
        for value in mended:
            holds(_reserve(**{name: value}))


def zone_that_no_bus_has(refused, _):
    with refused("Set net.bus.zone"):
        _reserve(zone="North")
    holds(_reserve(edited(alone(), "bus", zone="North"), zone="North"))


def infinite_limit(refused, _):
    with refused("Give a finite number, or None for no limit"):
        _interface(min_mw=-np.inf, max_mw=150)
    for least in (-150, None):
        holds(_interface(min_mw=least, max_mw=150))


def only_limit_that_is_infinite(refused, _):
    with refused("Give a finite number") as caught:
        _budget(max_total=np.inf)
    if offers(caught, "None for no limit"):
        holds(_budget(max_total=None))


def no_limit(refused, _):
    with refused("Give max_total, min_total or both"):
        _budget(max_total=None)
    for least, most in ((None, 500), (50, None), (50, 500)):
        holds(_budget(min_total=least, max_total=most))


def crossed_limits_of_a_rule(refused, _):
    with refused("Swap or correct them"):
        _budget(min_total=500, max_total=50)
    holds(_budget(min_total=50, max_total=500))


def number_for_a_name(refused, _):
    with refused("Give a word, such as") as caught:
        _reserve(name="1")
    holds(_reserve(name=example(caught, r'such as (".*")')))


def members_with_values(refused, _):
    with refused("Give a list. An interface takes weights as a dict, and a budget takes rates as per_mwh"):
        _budget(units={"Coal": 0.9})
    holds(_budget(units=["Coal"], per_mwh={"Coal": 0.9}))
    holds(_interface(branches={"line 0": -1}))


def no_members(refused, _):
    with refused("List at least one"):
        _budget(units=[])
    holds(_budget(units=["Coal"]))


def member_that_is_listed_twice(refused, _):
    with refused("listed twice. Take it out"):
        _budget(units=["Coal", "gen 0"])
    holds(_budget(units=["Coal"]))


def dc_line_among_the_members(refused, _):
    net = after(two_islands(), pp.create_dcline, 0, 1, 10.0, 1.0, 0.0, 1.0, 1.0)
    with refused("part of an interface. Take it out"):
        _budget(net, ["Coal", "dcline_from 0"])
    holds(_budget(net, ["Coal"]))


def dc_line_as_the_only_member(refused, _):
    net = after(two_islands(), pp.create_dcline, 0, 1, 10.0, 1.0, 0.0, 1.0, 1.0)
    with refused("part of an interface") as caught:
        _budget(net, ["dcline_from 0"])
    holds(_budget(net, [] if offers(caught, "Take it out") else ["Coal"]))


def rates_for_too_few_members(refused, _):
    with refused("Give a finite number, or one for each of the 2 members"):
        _budget(pair(), [0, 1], per_mwh=[0.9])
    for rates in (0.9, [0.9, 0.4]):
        holds(_budget(pair(), [0, 1], per_mwh=rates))


def unreadable_membership(refused, _):
    net = edited(_budget(), "gen", uc_budget="Fuel")
    with refused("Clear it, and call set_budget again"):
        holds(net)
    holds(_budget(edited(net, "gen", uc_budget=None)))


def interface_whose_only_branch_is_gone(refused, _):
    net = dropped(_interface(after(two_buses(), add_line, 0, 1, 500)), "line")
    with refused("Call set_interface again, or drop its row"):
        holds(net)
    holds(_interface(net, [1]))
    holds(dropped(net, "uc_interface"))


def interface_with_a_crossed_profile(refused, _):
    with refused("Correct the profile"):
        holds(_interface(), {("uc_interface", "min_mw"): table(0, 200)})
    holds(_interface(), {("uc_interface", "min_mw"): table(0, 50)})


def interface_over_two_islands(refused, _):
    net = two_islands()
    for bus in (0, 1):
        add_line(net, bus, pp.create_bus(net, 110), 500)
    with refused("Give each an interface of its own"):
        holds(net := _interface(net, [0, 1]))
    holds(_interface(_interface(net, [0]), [1], "Export"))


def pair_of_an_unknown_table(refused, _):
    with refused("Write it like ('gen', 3), with one of gen,"):
        _budget(units=[("generator", 0)])
    holds(_budget(units=[("gen", 0)]))


def name_of_two_units(refused, _):
    net = edited(pair(), "gen", 1, name="Coal")
    with refused("Write it like") as caught:
        _budget(net, ["Coal"])
    holds(_budget(net, [example(caught, r"like ('.*')")]))


def name_of_no_member(refused, _):
    with refused("there is no unit 'Cola'") as caught:
        _budget(units=["Cola"])
    holds(_budget(units=[suggestion(caught)]))
    with refused("Write it like 'line 3'"):
        _interface(branches=["Tie"])
    holds(_interface(branches=["line 0"]))


def two_rules_of_one_name_after_a_merge(refused, _):
    one = after(pair(), uc.set_budget, "CO2", [0], max_total=50)
    net = pp.toolbox.merge_nets(one, one, validate=False, net2_reindex_log_level=None)
    with refused("Call set_budget for each, once with this name and once with another"):
        holds(net)
    uc.set_budget(net, "CO2", [0], max_total=50)
    uc.set_budget(net, "Other CO2", [2], max_total=50)
    assert holds(net).p_mw.gen.iloc[0].tolist() == pytest.approx([50] * 4)
