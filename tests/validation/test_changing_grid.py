"""A grid that changes from period to period, against pandapower's own power flows."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, run, triangle
from changing_nets import changing_study, played_by_rundcpp, quietly

import pp_dsuc as uc
from pp_dsuc.grid import matrices
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.results.restore import restore

OUT_IN_THE_MIDDLE = {("line", "in_service"): pd.DataFrame({0: [True, False, False, True]})}


@pytest.mark.parametrize(("seed", "solver"), [(0, "milp"), (1, "gwo"), (3, "milp")])
def test_every_period_has_the_flows_of_rundcpp_even_after_saving(seed, solver, tmp_path):
    quietly(changing_study(seed).run, solver=solver, losses="none").save(tmp_path)
    schedule = uc.load_schedule(tmp_path)
    evaluations = [Evaluation(*each) for each in restore(schedule)]
    assert [each.violations for each in evaluations] == [[]] * (1 + seed % 2)
    branches = evaluations[0].problem.branches
    for t, net in enumerate(played_by_rundcpp(schedule)):
        flows = pd.concat({"line": net.res_line.p_from_mw, "trafo": net.res_trafo.p_hv_mw}).fillna(0.0)
        assert evaluations[0].flow_mw[t, : branches.real] == pytest.approx(
            flows[branches.keys[: branches.real]], abs=1e-6
        )
        assert net.res_gen.p_mw[:5].fillna(0.0).tolist() == pytest.approx(
            schedule.p_mw["gen"].iloc[t].tolist(), abs=1e-5
        )
        across = flows["line", 2] + flows["line", 5] - flows["line", 4]
        assert schedule.interfaces.flow_mw[t] == pytest.approx(across, abs=1e-6)
        assert abs(across) <= 45 + 1e-5


@pytest.mark.slow
def test_beliefs_hold_in_every_state_and_the_day_can_be_run():
    study = changing_study(1, uncertain=True)
    schedule = quietly(study.run, solver="milp", gap=0.01)
    assert (schedule.status, uc.simulate(schedule, 400).ok) == ("feasible", True)
    day = uc.replay(schedule, {("load", "p_mw"): study.profiles["load", "p_mw"]}, redispatch=True)
    assert day.lost_load_mwh == 0
    assert day.cost_eur <= schedule.cost_eur + 1


def test_an_outage_is_secured_and_the_ac_check_plays_it():
    schedule = run(triangle(80), OUT_IN_THE_MIDDLE, solver="milp", ac_secure=True)
    check, net = uc.validate_ac(schedule), triangle(80)
    assert (schedule.status, check.ok) == ("feasible", True)
    net.line.loc[0, "in_service"] = False
    net.gen["p_mw"], net.gen["vm_pu"] = schedule.p_mw["gen"].iloc[1], schedule.vm_pu["gen"].iloc[1].fillna(1.0)
    net.gen["in_service"] = schedule.commitment["gen"].iloc[1]
    pp.runpp(net)
    assert check.periods.ac_loss_mw[1] == pytest.approx(net.res_line.pl_mw.sum())
    assert check.periods.ac_loss_mw[1] > 2 * check.periods.ac_loss_mw[0]


def test_each_state_is_factorised_once(monkeypatch):
    calls, factorise = [], matrices.splu
    monkeypatch.setattr(matrices, "splu", lambda matrix: calls.append(1) or factorise(matrix))
    counts = []
    for states in ([True, False], [True, False] * 6):
        calls.clear()
        run(triangle(), {("line", "in_service"): pd.DataFrame({0: states})}, solver="milp")
        counts.append(len(calls))
    assert counts == [4, 4]  # of each state, one for active and one for reactive power


def test_n_minus_1_counts_in_the_grid_of_its_period():
    net = triangle(70)
    add_line(net, 0, 2, 70), add_unit(net, 2, 0, 100, 90)
    net.line.loc[[1, 2], "in_service"] = False
    schedule = run(net, {("line", "in_service"): pd.DataFrame({3: [True, False]})}, n_minus_1=True, losses="none")
    assert schedule.p_mw["gen", 0].tolist() == pytest.approx([70, 70])
    assert schedule.outages.set_index("element").covered.to_dict() == {0: False, 3: True}


def test_load_that_a_state_cuts_off_is_reported_with_its_periods():
    out = {("line", "in_service"): pd.DataFrame({0: [True, False, False, True], 2: [True, True, False, True]})}
    with pytest.warns(UserWarning, match=r"left out in period 2, with up to 100 MW of load: load 0"):
        schedule = run(triangle(), out, solver="milp", losses="none")
    assert schedule.periods.load_mw.tolist() == [100, 100, 0, 100]
    assert schedule.prices["total", 2].isna().tolist() == [False, False, True, False]


def two_feeders():
    """A load at bus 2, between a cheap grid at bus 0 and a dear one at bus 1."""
    net = empty_net()
    pp.create_buses(net, 3, 110.0), pp.create_load(net, 2, 40.0), pp.create_load(net, 1, 10.0)
    for bus, price in ((0, 10), (1, 30)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=100), "ext_grid", price)
        pp.create_switch(net, 2, add_line(net, bus, 2, 100), "l")
    return net


def test_an_uncertain_load_moves_from_one_island_to_the_other():
    net, moved = two_feeders(), {("switch", "closed"): pd.DataFrame({0: [True, False], 1: [False, True]})}
    uc.set_uncertainty(net, [0, 1], "load", uc.Interval(0.8, 1.2), relative=True)
    schedule = run(net, moved, solver="milp", losses="none", tolerance_mw=0)
    assert (schedule.status, schedule.cost_eur) == ("optimal", pytest.approx(400 + 300 + 1500))
    assert schedule.reserve_up_mw.to_numpy() == pytest.approx(np.array([[8, 2], [0, 10]]), abs=1e-4)
    day = uc.replay(schedule, {("load", "p_mw"): pd.DataFrame({0: [45.0, 45.0]})})
    assert day.cost_eur == pytest.approx(450 + 300 + 1650)


def test_parts_that_each_have_a_slack_each_balance():
    split = {("switch", "closed"): pd.DataFrame({1: [True, False]})}
    schedule = run(two_feeders(), split, solver="milp", losses="none")
    assert schedule.p_mw.to_numpy() == pytest.approx(np.array([[50, 0], [40, 10]]))
    assert schedule.prices["total"].to_numpy() == pytest.approx(np.array([[10, 10, 10], [10, 30, 10]]))
    assert any("In period 1, the island of bus 0 is split" in note for note in schedule.notes)
    assert uc.validate_ac(schedule).periods.slack_mismatch_mw.abs().max() < 1
    with pytest.raises(uc.InputError, match="split or dead in period 1"):
        run(two_feeders(), split, ac_secure=True)


@pytest.mark.parametrize("variant", ["hybrid", "enhanced"])
def test_a_shifter_with_a_tap_table_moves_the_flows(variant):
    net = triangle(70)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_changer_type": "Symmetrical"}
    table = {"tap_dependency_table": True, "id_characteristic_table": 0}
    pp.create_transformer_from_parameters(net, 0, 2, 100, 110, 110, 0.1, 30, 0, 0, **tap, **table)
    steps = {"step": [0, 1], "voltage_ratio": 1.0, "angle_deg": [0.0, 10], "vk_percent": 30.0, "vkr_percent": 0.1}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, **steps})
    schedule = run(net, {("trafo", "tap_pos"): pd.DataFrame({0: [0, 1]})}, losses="none", variant=variant)
    loadings = [each.res_line.loading_percent[0] for each in played_by_rundcpp(schedule)]
    assert loadings[0] < 90
    assert loadings[1] == pytest.approx(100, abs=0.01)


def test_n_minus_1_covers_a_three_winding_transformer_with_an_open_switch():
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 10.0]), pp.create_load(net, 2, 50)
    add_unit(net, 0, 0, 100, 10), add_unit(net, 2, 0, 100, 50)
    for _ in range(2):
        pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_switch(net, 1, 0, "t3")
    opened = {("switch", "closed"): pd.DataFrame({0: [True, False]})}
    schedule = run(net, opened, n_minus_1=["trafo3w 0"], losses="none")
    assert (schedule.p_mw["gen", 0].tolist(), schedule.outages.covered.all()) == (pytest.approx([38, 38]), True)
