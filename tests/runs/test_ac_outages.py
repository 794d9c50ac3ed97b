"""Schedules that hold after outages, by a plain loop over pandapower's power flow."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from ac_nets import with_local_unit
from ac_truth import faults
from builders import add_line, add_unit
from outage_truth import broken_after_outages, listed
from stepped_nets import shifted_loop, two_routes

import pp_dsuc as uc

DC_ONLY = {"ac_secure": True, "n_minus_1": True}
SECURE = {**DC_ONLY, "ac_outages": True}


@pytest.mark.slow
def test_set_points_alone_hold_a_voltage_that_the_dc_check_misses():
    net = two_routes(q_mvar=20.0)
    net.line["r_ohm_per_km"] = 0.0  # so that no loss draws the voltage up anyway
    before, after = (uc.run_uc(net, [60], emergency_vm_pu=(0.95, 1.1), **each) for each in (DC_ONLY, SECURE))
    assert broken_after_outages(before, band=(0.95, 1.1))
    assert any("DC flow only" in note for note in before.notes)
    assert (after.status, broken_after_outages(after, band=(0.95, 1.1))) == ("feasible", {})
    assert after.cost_eur == pytest.approx(before.cost_eur)
    assert not any("DC flow only" in note for note in after.notes)


@pytest.mark.slow
def test_redispatch_relieves_a_current_that_is_partly_reactive():
    net = two_routes(q_mvar=30.0, rating_mw=62.0)
    add_unit(net, 1, 0, 50, 40, must_run=True)
    net.gen.loc[1, ["min_q_mvar", "max_q_mvar"]] = 0.0
    net.gen.loc[1, "bus"] = pp.create_bus(net, 110)
    add_line(net, 1, 2, 300, 60.0)
    before, after = (uc.run_uc(net, [60], **each) for each in (DC_ONLY, SECURE))
    assert {kind for _, _, kind, *_ in broken_after_outages(before)} == {"overload"}
    assert broken_after_outages(after) == {}
    assert after.p_mw["gen", 1][0] > before.p_mw["gen", 1][0] + 1


@pytest.mark.slow
@pytest.mark.parametrize("q_mvar", [35.0, 70.0], ids=["low voltage", "collapse"])
def test_a_unit_is_started_only_in_the_period_that_needs_it(q_mvar):
    net = with_local_unit(two_routes(q_mvar))
    assert {t for t, *_ in broken_after_outages(uc.run_uc(net, [15, 60], **DC_ONLY))} == {1}
    schedule = uc.run_uc(net, [15, 60], **SECURE)
    assert schedule.started_for_ac["gen", 1].tolist() == [False, True]
    assert (schedule.status, broken_after_outages(schedule), faults(schedule)) == ("feasible", {}, [set(), set()])


@pytest.mark.slow
def test_enforced_reactive_limits_hold_after_an_outage_too():
    net = with_local_unit(two_routes(50.0))
    net.gen.loc[1, ["min_q_mvar", "max_q_mvar"]] = -10.0, 10.0
    uc.set_unit(net, 1, must_run=True)
    add_unit(net, 1, 5, 50, 60, c0=200)
    relying = uc.run_uc(net, [60], **SECURE)
    assert broken_after_outages(relying, enforce_q_lims=True)
    assert any("enforce_q_lims" in note for note in relying.notes)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    schedule = uc.run_uc(net, [60], **SECURE)
    assert (schedule.status, broken_after_outages(schedule)) == ("feasible", {})


@pytest.fixture(scope="module")
def partly_secured():
    """Bus 1 has a unit to start. Bus 2 is as weak but has none, and bus 3 hangs on one line."""
    net = with_local_unit(two_routes(35.0))
    pp.create_buses(net, 2, 110)
    for bus, x in ((2, 15.0), (2, 40.0), (3, 5.0)):
        add_line(net, 0, bus, 300, x)
    pp.create_loads(net, [2, 3], [60.0, 5.0], [35.0, 0.0])
    return uc.run_uc(net, [125], **SECURE)


def test_an_outage_with_no_remedy_is_listed_and_the_others_are_secured(partly_secured):
    rows = partly_secured.insecure.sort_values("outage")
    assert listed(rows, partly_secured) == pytest.approx(broken_after_outages(partly_secured))
    assert rows[["outage", "kind", "remedy"]].to_numpy().tolist() == [
        ["line 2", "voltage", "none"],
        ["line 4", "cut_off", "none"],
    ]
    assert partly_secured.status == "violated"
    assert partly_secured.started_for_ac["gen", 1].all()
    assert "After line 2: voltage outside its limits" in uc.summarize(partly_secured)


def test_a_saved_schedule_keeps_its_outages(partly_secured, tmp_path):
    partly_secured.save(tmp_path / "day")
    assert uc.load_schedule(tmp_path / "day").insecure.equals(partly_secured.insecure)


def test_load_behind_a_single_line_is_listed_but_is_no_violation():
    net = two_routes(10.0)
    add_line(net, 0, pp.create_bus(net, 110), 300)
    pp.create_load(net, 2, 5.0)
    schedule = uc.run_uc(net, [65], **SECURE)
    assert (schedule.status, schedule.insecure.kind.tolist()) == ("feasible", ["cut_off"])
    assert "some outages cut load off" in " ".join(uc.summarize(schedule).split())


def test_a_unit_that_a_given_commitment_keeps_off_is_a_remedy_all_the_same():
    schedule = uc.evaluate(with_local_unit(two_routes(35.0)), [60], pd.DataFrame({0: [1], 1: [0]}), **SECURE)
    assert schedule.insecure.remedy.tolist() == ["not found"]


@pytest.mark.slow
def test_an_outage_that_moves_no_flow_does_not_undo_the_securing():
    net = shifted_loop()
    net.trafo["controllable_tap"] = False
    schedule = uc.run_uc(net, {("trafo", "in_service"): pd.DataFrame({0: [False, True]})}, **SECURE)
    assert (schedule.violations.empty, faults(schedule)) == (True, [set(), set()])


def test_a_remedy_that_the_units_rules_forbid_is_not_called_none():
    net = with_local_unit(two_routes(35.0), min_down_h=12)
    assert uc.run_uc(net, [60], **SECURE).insecure.remedy.tolist() == ["not found"]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["case24_ieee_rts", "case30", "case39"])
def test_a_public_grid_lists_just_what_is_broken(case):
    net = getattr(pn, case)()
    loads = [0.7 * net.load.p_mw.sum(), 0.9 * net.load.p_mw.sum()]
    before, after = (uc.run_uc(net, loads, emergency_rating=1.3, **each) for each in (DC_ONLY, SECURE))
    found, earlier = broken_after_outages(after, 1.3), broken_after_outages(before, 1.3)
    assert listed(after.insecure, after) == pytest.approx(found, nan_ok=True)
    assert len({key[:2] for key in found}) <= len({key[:2] for key in earlier})
    assert sum(map(bool, faults(after))) <= sum(map(bool, faults(before)))


def test_a_time_limit_leaves_the_intact_grid_secure_and_says_so(monkeypatch):
    from pp_dsuc.solvers.acopf.securing import Securer
    from pp_dsuc.solvers.common.clock import Clock

    method = Securer._secure_outages
    monkeypatch.setattr(
        Securer, "_secure_outages", lambda self, periods, _, report: method(self, periods, Clock(0.0), report)
    )
    schedule = uc.run_uc(with_local_unit(two_routes(35.0)), [60], **SECURE)
    assert (faults(schedule), schedule.insecure.remedy.tolist()) == ([set()], ["not found"])
    assert any("Allow more time" in note for note in schedule.notes)
