"""The cures for a unit's limits, costs and commitment data, and for storage, loads and DC lines."""

import re

import numpy as np
import pandapower as pp
from builders import one_bus
from following import (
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
    two_islands,
    uncertain,
    windy,
)

import pp_dsuc as uc


def _with_data(net, element=0, et="gen", **data):
    return after(net, uc.set_unit, element, et, **data)


def _pieces(points):
    return after(dropped(alone(), "poly_cost"), pp.create_pwl_cost, 0, "gen", points)


def _battery(**columns):
    data = {"max_e_mwh": 20, "soc_percent": 50, "min_p_mw": -10, "max_p_mw": 10, "controllable": True}
    return after(alone(), pp.create_storage, 0, 0.0, **data | columns)


def _linked(**columns):
    net = after(two_islands(), pp.create_dcline, 0, 1, 10.0, 1.0, 0.0, 1.0, 1.0)
    return edited(net, "dcline", controllable=True, **columns)


def no_maximum(refused, _):
    net = edited(pair(), "gen", 1, max_p_mw=np.nan)
    with refused("has no max_p_mw. Set it, or set controllable=False"):
        holds(net)
    holds(edited(net, "gen", 1, max_p_mw=200))
    holds(edited(net, "gen", 1, controllable=False))


def no_maximum_of_the_only_unit(refused, _):
    net = edited(alone(), "gen", max_p_mw=np.nan)
    with refused("has no max_p_mw. Set it") as caught:
        holds(net)
    holds(edited(net, "gen", max_p_mw=200))
    if offers(caught, "controllable=False"):
        holds(edited(net, "gen", controllable=False))


def no_cost(refused, _):
    net = dropped(pair(), "poly_cost", 1)
    with refused("or create_pwl_cost, or set controllable=False") as caught:
        holds(net)
    holds(after(net, pp.create_pwl_cost, 1, "gen", [[0, 200, 30]]))
    holds(edited(net, "gen", 1, controllable=False))
    holds(net, typical_costs=True)
    call = re.search(r"pandapower\.create_poly_cost\(.*?\)", str(caught.value))[0]
    exec(call.replace("...", "30"), {"pandapower": pp, "net": net})
    holds(net)


def no_cost_of_the_only_unit(refused, _):
    net = dropped(alone(), "poly_cost")
    with refused("typical_costs=True") as caught:
        holds(net)
    holds(net, typical_costs=True)
    if offers(caught, "controllable=False"):
        holds(edited(net, "gen", controllable=False))


def no_cost_of_an_external_grid(refused, _):
    net = after(one_bus(), pp.create_ext_grid, 0)
    with refused("create_poly_cost(net, 0, 'ext_grid', cp1_eur_per_mw=...) or create_pwl_cost. Or assume"):
        holds(net)
    holds(after(net, pp.create_poly_cost, 0, "ext_grid", cp1_eur_per_mw=30))
    holds(after(net, pp.create_pwl_cost, 0, "ext_grid", [[0, 200, 30]]))
    holds(net, typical_costs=True)


def crossed_limits(refused, _):
    net, derated = pair(), {("gen", "max_p_mw"): table(200, 0)}
    with refused("Lower the minimum or raise the maximum; for an outage give an in_service profile"):
        holds(net, derated)
    holds(edited(net, "gen", min_p_mw=0), derated)
    holds(net, {("gen", "max_p_mw"): table(200, 10)})
    holds(net, {**derated, ("gen", "in_service"): table(True, False)})


def start_and_stop_ramps_below_the_minimum(refused, _):
    for name in ("startup_ramp_mw", "shutdown_ramp_mw"):
        net = edited(alone(initial_status_h=-1, **{name: 5}), "gen", min_p_mw=100)
        with refused("Raise it to") as caught:
            holds(net)
        holds(_with_data(net, **{name: example(caught, r"Raise it to (\S+)")}))


def start_ramp_below_a_minimum_with_many_digits(refused, _):
    net = edited(pair(startup_ramp_mw=5), "gen", min_p_mw=400 / 3)
    with refused("Raise it to") as caught:
        holds(net)
    holds(_with_data(net, startup_ramp_mw=example(caught, r"Raise it to (\S+)")))


def off_with_an_output(refused, _):
    net = alone(initial_status_h=-2, initial_p_mw=50)
    with refused("Set initial_p_mw to 0, or give a positive initial_status_h"):
        holds(net)
    holds(_with_data(net, initial_p_mw=0))
    holds(_with_data(net, initial_status_h=2))


def must_run_and_may_not_start(refused, _):
    net = pair(must_run=True, min_down_h=4, initial_status_h=-1)
    with refused("Unset must_run, or change initial_status_h"):
        holds(net)
    holds(_with_data(net, must_run=None))
    holds(_with_data(net, initial_status_h=-4))


def two_costs(refused, _):
    net = after(alone(), pp.create_pwl_cost, 0, "gen", [[0, 200, 30]], check=False)
    with refused("Keep one"):
        holds(net)
    holds(dropped(net, "poly_cost"))
    holds(dropped(net, "pwl_cost"))


def cost_without_numbers(refused, _):
    net = edited(alone(), "poly_cost", cp0_eur=np.nan, cp1_eur_per_mw=np.nan, cp2_eur_per_mw2=np.nan)
    with refused("Give its coefficients"):
        holds(net)
    holds(edited(net, "poly_cost", cp1_eur_per_mw=10))


def points_for_pieces(refused, _):
    with refused("Give pieces [[from MW, to MW, EUR per MWh], ...]"):
        holds(_pieces([[0, 0], [200, 2000]]))
    holds(_pieces([[0, 200, 10]]))


def pieces_with_a_gap(refused, _):
    with refused("Begin each where the last one ends"):
        holds(_pieces([[0, 90, 10], [100, 200, 20]]))
    holds(_pieces([[0, 90, 10], [90, 200, 20]]))


def pieces_that_join_but_run_backward(refused, _):
    with refused("from the lowest MW to the highest"):
        holds(_pieces([[200, 100, 20], [100, 0, 10]]))
    holds(_pieces([[0, 100, 10], [100, 200, 20]]))


def misspelt_field(refused, _):
    with refused("unknown unit field") as caught:
        alone(min_up=2)
    holds(alone(**{suggestion(caught): 2}))


def start_cost_beside_tiers(refused, _):
    net = edited(alone(startup_cost_eur=[(0, 500), (8, 900)]), "gen", startup_cost_eur=100)
    with refused("Clear one of them"):
        holds(net)
    holds(edited(net, "gen", startup_cost_eur=np.nan))
    holds(edited(net, "gen", startup_tiers=""))


def unreadable_tiers(refused, _):
    with refused("Write it like") as caught:
        holds(edited(alone(), "gen", startup_tiers="500/900"))
    holds(edited(alone(), "gen", startup_tiers=str(example(caught, r"like (.*)\.$"))))


def values_out_of_range(refused, _):
    for name, wrong, words, mended in (
        ("must_run", "yes", "Give True or False", [True, False]),
        ("min_up_h", np.inf, "Give a finite number, or None to unset it", [3, None]),
        ("min_up_h", -1, "Make it 0 or more", [0]),
        ("initial_status_h", 0, "Give +hours on or -hours off, or leave it unset", [2, -2, None]),
        ("startup_cost_eur", [500, 900], "Give a number, or tiers [(least hours off, cost), ...]", [500, [(0, 500)]]),
        ("startup_cost_eur", [(0, 900), (8, 500)], "each time once, with costs that do not fall", [[(0, 9), (8, 9)]]),
    ):
        with refused(words):
            alone(**{name: wrong})
        for value in mended:
            holds(alone(**{name: value}))


def external_grid_as_a_renewable(refused, _):
    net = _with_data(after(one_bus(), pp.create_ext_grid, 0), et="ext_grid", curtailable=True)
    with refused("Give it a max_p_mw profile instead"):
        holds(net, typical_costs=True)
    holds(_with_data(net, et="ext_grid", curtailable=None), {("ext_grid", "max_p_mw"): table(150)}, typical_costs=True)


def renewable_with_commitment_data(refused, _):
    net = _with_data(windy(alone(), controllable=True, max_p_mw=30), et="sgen", curtailable=True, min_up_h=2)
    with refused("takes no min_up_h. Unset that, or set curtailable=False"):
        holds(net, typical_costs=True)
    holds(_with_data(net, et="sgen", min_up_h=None))
    holds(_with_data(net, et="sgen", curtailable=False), typical_costs=True)


def uncertain_renewable_with_a_ramp(refused, _):
    net = _with_data(uncertain(windy(alone(), controllable=True, max_p_mw=30), "sgen"), et="sgen", ramp_up_mw_per_h=5)
    with refused("takes no ramp_up_mw_per_h. Unset that") as caught:
        holds(net, typical_costs=True)
    holds(_with_data(net, et="sgen", ramp_up_mw_per_h=None))
    if offers(caught, "curtailable=False"):
        holds(_with_data(net, et="sgen", curtailable=False), typical_costs=True)


def uncertain_thermal_unit(refused, _):
    net = _with_data(uncertain(edited(pair(), "gen", 1, p_mw=20), "gen", 1), 1, min_up_h=2)
    with refused("Set controllable=False to take its power as it comes, or unset its commitment data"):
        holds(net)
    holds(edited(net, "gen", 1, controllable=False))
    holds(_with_data(net, 1, min_up_h=None))


def uncertain_thermal_unit_that_is_the_only_one(refused, _):
    net = uncertain(edited(alone(min_up_h=2), "gen", p_mw=150), "gen")
    with refused("its commitment data to make it curtailable") as caught:
        holds(net)
    holds(_with_data(net, min_up_h=None))
    if offers(caught, "controllable=False"):
        holds(edited(net, "gen", controllable=False))


def fixed_statuses_that_cannot_be_kept(refused, _):
    for status, data, cause, changed in (
        (1, {"min_down_h": 4, "initial_status_h": -1}, "keeps it off", [{"min_down_h": 1}, {"initial_status_h": 1}]),
        (0, {"min_up_h": 4, "initial_status_h": 1}, "keeps it on", [{"min_up_h": 1}, {"initial_status_h": -1}]),
        (0, {"must_run": True}, "it must run", [{"must_run": False}]),
    ):
        with refused(f"{cause}. Leave more of its commitment open, or change that"):
            holds(pair(**data), {("gen", "commitment"): table(status)})
        holds(pair(**data), {("gen", "commitment"): table(np.nan)})
        for change in changed:
            holds(pair(**data | change), {("gen", "commitment"): table(status)})


def fixed_on_in_an_outage(refused, _):
    profiles = {("gen", "commitment"): table(1, 1, label=1), ("gen", "in_service"): table(True, False, label=1)}
    with refused("out of service or cut off. Leave more of its commitment open, or change that"):
        holds(pair(), profiles)
    holds(pair(), {**profiles, ("gen", "commitment"): table(1, np.nan, label=1)})
    holds(pair(), {**profiles, ("gen", "in_service"): table(True, True, label=1)})


def load_with_crossed_limits(refused, _):
    net = edited(alone(), "load", controllable=True, min_p_mw=120, max_p_mw=80)
    with refused("Swap or correct them"):
        holds(net)
    holds(edited(net, "load", min_p_mw=80, max_p_mw=120))


def storage_without_power_limits(refused, _):
    net = uncertain(_battery(min_p_mw=np.nan), "storage")
    with refused("and no uncertainty. Set those, or set controllable=False"):
        holds(net)
    holds(after(edited(net, "storage", min_p_mw=0, max_p_mw=0), uc.set_uncertainty, 0, "storage", None))
    holds(edited(net, "storage", controllable=False))


def storage_without_a_state_of_charge(refused, _):
    with refused("Set all three, so that the initial energy lies between the limits"):
        holds(_battery(soc_percent=np.nan), [100, 120])
    holds(_battery(min_e_mwh=2, max_e_mwh=20, soc_percent=10), [100, 120])


def storage_values_out_of_range(refused, _):
    for name, wrong, words, mended in (
        ("charge_efficiency", 92, "Give a share above 0 and up to 1, such as 0.92", [0.92, 1]),
        ("final_soc_percent", 120, "Give a number from 0 to 100", [0, 100]),
        ("self_discharge_percent_per_day", -1, "Give a number from 0 to 100", [0, 100]),
        ("reserve_h", 0, "Give hours above 0, or None for no reserve", [0.5, None]),
    ):
        with refused(words):
            uc.set_storage(_battery(), 0, **{name: wrong})
        for value in mended:
            holds(after(_battery(), uc.set_storage, 0, **{name: value}))


def dc_line_without_limits(refused, _):
    with refused("needs a max_p_mw, and no min_p_mw above that. Set them, or set controllable=False"):
        holds(_linked())
    holds(_linked(max_p_mw=50))
    holds(edited(_linked(), "dcline", controllable=False))


def dc_line_that_loses_all(refused, _):
    with refused("Give a loss_percent from 0 to below 100, and a loss_mw of 0 or more"):
        holds(_linked(max_p_mw=50, loss_percent=100))
    holds(_linked(max_p_mw=50, loss_percent=0, loss_mw=0))
