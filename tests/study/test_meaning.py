"""Data means what it means in pandapower, or a note says that it is not used."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, one_bus, run, triangle, unit
from changing_nets import played_by_rundcpp

import pp_dsuc as uc

SOLVERS = pytest.mark.parametrize("solver", ["gwo", "milp"])


def noted(schedule, *words):
    return any(all(word in note for word in words) for note in schedule.notes)


def column(*values):
    return pd.DataFrame({0: values})


def linked_by_dc(**data):
    """Power costs 10 at bus 0 and 60 at bus 1. Each has 50 MW of load, and the line between them carries 1 MW."""
    net = empty_net()
    pp.create_buses(net, 2, 110.0), pp.create_loads(net, [0, 1], 50.0), add_line(net, 0, 1, 1)
    add_unit(net, 0, 0, 200, 10), add_unit(net, 1, 0, 200, 60)
    given = {"p_mw": 5.0, "loss_percent": 0.0, "loss_mw": 0.0, "max_p_mw": 30, "controllable": True}
    pp.create_dcline(net, 0, 1, vm_from_pu=1, vm_to_pu=1, **given | data)
    return net


SWAPPED = {("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: [10, 60], 1: [60, 10]})}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "set_points"),
    [
        ({}, [30, 0]),
        ({"p_mw": -5.0}, [0, -30]),
        ({"p_mw": 0.0}, [30, -30]),
        ({"min_p_mw": -20}, [30, -20]),
        ({"min_p_mw": 8}, [30, 8]),
    ],
)
def test_a_dc_line_runs_within_its_limits(data, set_points):
    schedule = run(linked_by_dc(**data), SWAPPED, losses="none")
    assert [net.dcline.p_mw[0] for net in played_by_rundcpp(schedule)] == pytest.approx(set_points)


@SOLVERS
def test_a_dc_line_burns_no_power_by_running_both_ways(solver):
    net = linked_by_dc(loss_percent=10.0, loss_mw=1.0, min_p_mw=-20)
    schedule = run(
        net, {("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: [-10], 1: [-10]})}, solver=solver, losses="none"
    )
    assert schedule.cost_eur == pytest.approx(-10 * (100 + 3 + 1))
    assert next(played_by_rundcpp(schedule)).res_gen.p_mw.tolist() == pytest.approx(
        schedule.p_mw["gen"].iloc[0].tolist()
    )


def test_a_dc_line_that_is_fixed_says_how_to_free_it():
    schedule = run(linked_by_dc(controllable=False), losses="none")
    assert schedule.cost_eur == pytest.approx(56 * 10 + 44 * 60)
    assert noted(schedule, "dcline 0", '"controllable"] = True')
    with pytest.raises(uc.InputError, match="dcline 0 is controllable, so it needs a max_p_mw"):
        run(linked_by_dc(max_p_mw=np.nan))


@pytest.mark.slow_unless(seed=[0])
@SOLVERS
@pytest.mark.parametrize("seed", range(3))
def test_piecewise_costs_that_are_not_convex_reach_the_optimum(seed, solver):
    rng, corners = np.random.default_rng(seed), [0, 20, 40, 60]
    slopes, net, loads = rng.uniform(5, 60, (3, 3)), one_bus(*[unit(0, 60, 0)] * 3), [50, 90, 130]
    net.poly_cost = net.poly_cost[:0]
    for g, own in enumerate(slopes):
        pp.create_pwl_cost(
            net, g, "gen", [[*piece, slope] for piece, slope in zip(itertools.pairwise(corners), own, strict=True)]
        )
    curves = np.pad(20 * slopes.cumsum(axis=1), ((0, 0), (1, 0)))
    outputs = np.array(list(itertools.product(range(0, 61, 10), repeat=3)))
    costs = sum(np.interp(p, corners, curve) for p, curve in zip(outputs.T, curves, strict=True))
    optimum = sum(costs[outputs.sum(axis=1) == load].min() for load in loads)
    schedule = run(net, loads, solver=solver, gap=1e-6)
    assert schedule.cost_eur == pytest.approx(optimum)
    assert uc.evaluate(net, loads, schedule.commitment, gap=1e-6).cost_eur == pytest.approx(optimum)


@SOLVERS
def test_lossy_storage_cycles_under_negative_prices(solver):
    net = one_bus(unit(0, 100, -80))
    pp.create_storage(net, 0, 0, max_e_mwh=15, soc_percent=0, min_p_mw=-10, max_p_mw=10)
    uc.set_storage(net, 0, charge_efficiency=0.9, discharge_efficiency=0.9)
    assert run(net, [10] * 3, solver=solver).cost_eur == pytest.approx(-80 * (30 + 20 - 2.7))


@pytest.mark.parametrize(
    ("points", "drawn", "cost"),
    [
        ([[0, 20, -60], [20, 40, -30]], 20, -1200),
        ([[-40, -20, -30], [-20, 0, -60]], 20, -600),
        ([[0, 20, -35], [20, 40, -80]], 40, -2300),
    ],
)
def test_a_loads_piecewise_worth_is_read_either_way_and_says_which(points, drawn, cost):
    net = one_bus(unit(0, 200, 45))
    pp.create_pwl_cost(net, pp.create_load(net, 0, 5, min_p_mw=0, max_p_mw=40, controllable=True), "load", points)
    schedule = run(net)
    assert (schedule.p_mw["load", 1].iloc[0], schedule.cost_eur) == pytest.approx((-drawn, 45 * (100 + drawn) + cost))
    assert noted(schedule, "load 1", "rundcopp")


def test_a_scaling_profile_drives_a_controllable_sgen():
    net = one_bus(unit(0, 200, 50))
    pp.create_sgen(net, 0, 60, controllable=True, min_p_mw=0, max_p_mw=60)
    assert run(net, {("sgen", "scaling"): column(0.5, 0)}).p_mw["sgen", 0].tolist() == pytest.approx([30, 0])


def test_simbenchs_storage_columns_count():
    net = one_bus(unit(0, 100, 10), unit(0, 100, 50))
    theirs = {"efficiency_percent": 0.9, "self-discharge_percent_per_day": 75.0}
    pp.create_storage(net, 0, 0, 500, soc_percent=0, min_p_mw=-50, max_p_mw=10, controllable=True, **theirs)
    schedule = run(net, [50, 150], step_h=12)
    assert schedule.p_mw["storage", 0].tolist() == pytest.approx([-10, 10 * 0.9 * 0.5 * 0.9])
    net.storage["max_p_mw"] = 0.0  # as SimBench has it
    assert noted(run(net, [50, 150]), "storage 0", "can never act")


def test_a_stop_limits_output_and_reserve_each_by_its_own_figure():
    stopping = unit(10, 100, 50, c0=500, shutdown_ramp_mw=15, shutdown_reserve_mw=100, initial_status_h=5)
    options = {"reserve_mw": [50, 0], "reserve_within_ramps": True}
    for solver in ("gwo", "milp"):
        schedule = run(one_bus(unit(10, 50, 10), stopping), [60, 50], solver=solver, **options)
        assert (schedule.violations.empty, schedule.cost_eur) == (True, pytest.approx(2000))


def test_a_derating_that_no_ramp_can_follow_is_named():
    net = one_bus(unit(20, 100, 10, ramp_down_mw_per_h=10, initial_status_h=5, initial_p_mw=100), unit(0, 100, 50))
    schedule = run(net, {("gen", "max_p_mw"): column(100, 100, 40, 40)})
    assert schedule.status == "violated"
    assert noted(schedule, "gen 0", "max_p_mw is 40 in period 2", "down to 70")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "result"),
    [
        ({"trafo_loading": "power"}, lambda schedule: schedule.branches.rating_mw.iloc[-1] == pytest.approx(100)),
        ({"enforce_p_lims": True}, lambda schedule: schedule.p_mw["sgen", 0].iloc[0] == 10),
        ({"consider_line_temperature": True}, lambda schedule: schedule.loss_mw.iloc[0] > 1.1),
        ({"distributed_slack": True}, lambda schedule: noted(schedule, "distributed_slack")),
        ({"tdpf": True}, lambda schedule: noted(schedule, "tdpf=True")),
    ],
)
def test_a_power_flow_option_is_honoured_or_named(options, result):
    net = triangle()
    pp.create_transformer_from_parameters(net, 0, 2, 100, 115, 115, 0.1, 30, 0, 0)
    pp.create_sgen(net, 2, 20, max_p_mw=10)
    net.line["temperature_degree_celsius"], chosen = 120.0, copy.deepcopy(net)
    chosen.line["temperature_degree_celsius"] = 120.0
    pp.set_user_pf_options(chosen, **options)
    assert (bool(result(run(net))), bool(result(run(chosen)))) == (False, True)


def test_data_that_is_not_used_is_named():
    net = triangle()
    pp.create_poly_cost(net, pp.create_gen(net, 1, 20, controllable=False), "gen", 100)
    pp.create_load(net, 2, 5, controllable=True, const_z_p_percent=50)
    pp.create_load(net, 2, 5, controllable=True, max_p_mw=10)
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 3.0
    schedule = run(net, {("gen", "commitment"): pd.DataFrame({2: [1]})})
    for words in (
        ("gen 2", "cost is not in cost_eur"),
        ("gen 2", "commitment"),
        ("gen 0", "reactive power"),
        ("load 1", "const_z"),
        ("load 1", "needs a max_p_mw"),
        ("load 2", "without a cost"),
    ):
        assert noted(schedule, *words), words


def test_pandapowers_replace_functions_keep_our_columns_on_request():
    net = triangle()
    uc.set_unit(net, 1, min_up_h=3)
    pp.toolbox.replace_gen_by_sgen(net, [1], add_cols_to_keep=["min_up_h"])
    assert net.sgen.min_up_h.tolist() == [3]


@pytest.mark.parametrize("variant", ["hybrid", "enhanced"])
def test_a_dc_line_with_a_standing_loss_turns_round_for_a_given_commitment_and_for_the_pack(variant):
    net = linked_by_dc(loss_mw=1.0, min_p_mw=-20)
    schedule = run(net, SWAPPED, losses="none", variant=variant)
    cost = (81 * 10 + 20 * 60) + (71 * 10 + 30 * 60)
    assert schedule.cost_eur == pytest.approx(cost)
    assert uc.evaluate(net, SWAPPED, schedule.commitment, losses="none").cost_eur == pytest.approx(cost)


def test_a_dc_line_to_an_island_with_no_slack_stays_fixed_and_says_so():
    net = linked_by_dc()
    net.line["in_service"] = False
    with pytest.warns(UserWarning, match="Unsupplied"):
        schedule = run(net, losses="none")
    assert noted(schedule, "dcline 0", "not connected to a slack")
    assert next(played_by_rundcpp(schedule)).res_gen.p_mw[0] == pytest.approx(schedule.p_mw["gen", 0].iloc[0]) == 55
