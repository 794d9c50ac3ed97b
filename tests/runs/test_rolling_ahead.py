"""A rolling run finds a schedule where the whole horizon has one, and a day hands over all of its state."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, one_bus, run, triangle, unit

import pp_dsuc as uc
from pp_dsuc.solvers.common.settings import SETTINGS

EXACT = {"solver": "milp", "losses": "none", "gap": 0}
SHORT_SIGHTED = {**EXACT, "window_h": 2, "lookahead_h": 0}


def loads(*mw):
    return {("load", "p_mw"): pd.DataFrame({0: mw}, dtype=float)}


def storage_behind_a_line():
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 50)
    add_unit(net, 0, 0, 300, 40)
    pp.create_load(net, 1, 50)
    pp.create_storage(net, 1, 0, 60, soc_percent=100, min_e_mwh=0, min_p_mw=-30, max_p_mw=30)
    uc.set_storage(net, 0, final_soc_percent=0)
    prices = pd.DataFrame({0: [95.0] * 2 + [40.0] * 6})
    return net, loads(*[50] * 6, 80, 80) | {("poly_cost", "cp1_eur_per_mw"): prices}, 2 * 50 * 95 + 6 * 50 * 40


def room_in_a_storage():
    net = one_bus(unit(60, 100, 10, must_run=True))
    pp.create_storage(net, 0, 0, 40, soc_percent=0, min_e_mwh=0, min_p_mw=-20, max_p_mw=20)
    uc.set_storage(net, 0, final_soc_percent=0)
    prices = pd.DataFrame({0: [-50.0] * 2 + [10.0] * 4})
    return net, loads(60, 60, 60, 60, 40, 40) | {("poly_cost", "cp1_eur_per_mw"): prices}, 2 * 60 * -50 + 4 * 60 * 10


def one_start():
    net = one_bus(unit(0, 100, 10), unit(20, 80, 50, initial_status_h=-5))
    uc.set_budget(net, "starts", [1], max_total=1, per_mwh=0, per_start=1)
    return net, loads(120, 80, 80, 80, 80, 120), 560 * 10 + 6 * 20 * 40


def hours_for_the_peak():
    net = one_bus(unit(0, 100, 60), unit(10, 80, 10))
    uc.set_budget(net, "hours", [1], max_total=2, per_mwh=0, per_hour=1)
    return net, loads(80, 80, 80, 80, 105, 105), 530 * 60 - 160 * 50


def a_start_that_is_given():
    net = one_bus(unit(0, 200, 20), unit(20, 100, 50, min_down_h=6, initial_status_h=5))
    given = pd.DataFrame({1: [np.nan] * 5 + [1]})
    return net, loads(*[100] * 6) | {("gen", "commitment"): given}, 600 * 20 + 6 * 20 * 30


def a_stop_that_is_given():
    net = one_bus(unit(0, 200, 50), unit(20, 100, 10, min_up_h=6, initial_status_h=-5))
    return net, loads(*[100] * 6) | {("gen", "commitment"): pd.DataFrame({1: [np.nan] * 5 + [0]})}, 600 * 50


def a_slow_rise():
    net = one_bus(unit(0, 100, 20), unit(0, 100, 50, must_run=True, ramp_up_mw_per_h=15))
    return net, loads(100, 100, 100, 100, 100, 175), 675 * 20 + (15 + 30 + 45 + 60 + 75) * 30


def a_slow_fall():
    net = one_bus(unit(0, 100, 50), unit(0, 100, 20, must_run=True, ramp_down_mw_per_h=15))
    return net, loads(100, 100, 100, 100, 100, 10), 510 * 50 - (85 + 70 + 55 + 40 + 25 + 10) * 30


FUTURES = [
    *(storage_behind_a_line, room_in_a_storage, one_start, hours_for_the_peak),
    *(a_start_that_is_given, a_stop_that_is_given, a_slow_rise, a_slow_fall),
]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["alone", "with_actuals", "shedding"])
@pytest.mark.parametrize("future", FUTURES)
def test_a_window_leaves_what_the_future_needs(future, way):
    net, profiles, cost = future()
    actuals = {("load", "p_mw"): profiles["load", "p_mw"]}
    options = {"alone": {}, "with_actuals": {"actuals": actuals}, "shedding": {"shed_load": True}}[way]
    schedule = run(net, profiles, **SHORT_SIGHTED, **options)
    assert schedule.status == "feasible"
    assert schedule.cost_eur == pytest.approx(cost, rel=1e-6)
    day = uc.replay(schedule, actuals, redispatch=True)
    assert (day.lost_load_mwh, day.cost_eur) == pytest.approx((0, cost), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("future", [storage_behind_a_line, one_start, a_slow_rise])
def test_the_day_joins_its_plan_however_little_it_looks_ahead(future, monkeypatch):
    monkeypatch.setitem(vars(SETTINGS), "tail_outputs", 0)
    net, profiles, cost = future()
    day = uc.replay(run(net, profiles, **SHORT_SIGHTED), {("load", "p_mw"): profiles["load", "p_mw"]}, redispatch=True)
    assert (day.lost_load_mwh, day.cost_eur) == pytest.approx((0, cost), rel=1e-6)


def test_a_horizon_too_long_for_its_relaxation_still_gets_targets(monkeypatch):
    monkeypatch.setitem(vars(SETTINGS), "most_planned", 0)
    net, profiles, cost = hours_for_the_peak()
    assert run(net, profiles, **SHORT_SIGHTED).cost_eur == pytest.approx(cost)


def test_a_shortage_that_nothing_could_have_prevented_changes_no_other_window():
    net = one_bus(unit(0, 100, 20), unit(10, 50, 50, initial_status_h=5, startup_cost_eur=5000))
    schedule = run(net, [80, 80, 80, 80, 170, 80], **SHORT_SIGHTED)
    assert schedule.violations.period.unique().tolist() == [4]
    assert not schedule.commitment["gen", 1][:4].any()


def test_windows_that_were_solved_together_resume_from_a_checkpoint(tmp_path):
    net, profiles, cost = a_slow_rise()
    for _ in range(2):
        assert run(net, profiles, checkpoint=tmp_path / "run", **SHORT_SIGHTED).cost_eur == pytest.approx(cost)


def test_a_day_keeps_for_later_what_it_has_not_used_of_a_budget():
    net = one_bus(unit(0, 100, 20), unit(0, 100, 50))
    uc.set_budget(net, "gas", [1], max_total=80)
    schedule = run(net, [120, 120, 120, 120], **SHORT_SIGHTED)
    day = uc.replay(schedule, loads(100, 100, 140, 140), redispatch=True)
    assert (day.lost_load_mwh, day.cost_eur) == pytest.approx((0, 400 * 20 + 80 * 50))


def test_the_next_window_is_planned_with_what_is_really_left_of_a_budget(tmp_path):
    net = one_bus(unit(0, 100, 20), unit(0, 100, 50), unit(0, 20, 90))
    uc.set_budget(net, "gas", [1], max_total=80)
    for _ in range(2):  # the second resumes
        options = {"actuals": loads(150, 140, 120, 120), "checkpoint": tmp_path / "run"}
        schedule = run(net, [120] * 4, **SHORT_SIGHTED, **options)
        day = uc.replay(schedule, options["actuals"], redispatch=True)
        used = day.p_mw["gen", 1][:2].sum()
        assert used >= 50 - 1e-6
        assert schedule.p_mw["gen", 1][2:].sum() == pytest.approx(80 - used, abs=1e-6)
    schedule.save(tmp_path / "saved")
    assert uc.load_schedule(tmp_path / "saved").budgets.used[0] == pytest.approx(80)


def weak_voltage():
    """The far load needs the dear unit for its voltage in the second period, and that one then runs for three."""
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_line(net, 0, 1, 500, x=40)
    pp.create_load(net, 1, 60, 45)
    add_unit(net, 0, 5, 100, 10)
    add_unit(net, 1, 5, 100, 30, c0=100, min_up_h=3, initial_status_h=-5)
    net.gen[["min_q_mvar", "max_q_mvar", "controllable"]] = -100.0, 100.0, True
    return net, loads(10, 60, 10, 10, 10, 10)


@pytest.mark.slow
def test_a_unit_that_is_started_for_its_voltage_is_in_the_state_that_the_next_window_gets():
    net, profiles = weak_voltage()
    schedule = run(net, profiles, solver="milp", window_h=2, lookahead_h=0, actuals=profiles, ac_secure=True)
    on = schedule.commitment["gen", 1]
    assert (schedule.status, on[1], on.sum()) == ("feasible", True, 3)
    assert schedule.started_for_ac["gen", 1][1]
    assert schedule.restarts.set_index(["period", "et", "element"]).status_h[2, "gen", 1] > 0
    assert uc.validate_ac(schedule).ok


@pytest.mark.slow
def test_actuals_go_with_ac_correction():
    net = triangle()
    uc.set_unit(net, 1, quick_start=True, min_up_h=3, initial_status_h=-5)
    options = {"window_h": 2, "lookahead_h": 0, "actuals": loads(15, 230, 100, 100), "ac_correction": True}
    schedule = run(net, [100] * 4, solver="milp", **options)
    assert schedule.commitment["gen", 1].tolist() == [False, False, True, True]
    assert uc.validate_ac(schedule).periods.slack_mismatch_mw.abs().max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["ac_secure", "ac_correction"])
def test_evaluate_takes_a_commitment_through_an_ac_stage_and_starts_no_unit(stage):
    net, profiles = weak_voltage()
    off, on = (pd.DataFrame({0: [1] * 6, 1: each}) for each in ([0] * 6, [0, 1, 1, 1, 0, 0]))
    good, bad = (uc.evaluate(net, profiles, each, **{stage: True}) for each in (on, off))
    assert uc.validate_ac(good).periods.slack_mismatch_mw.abs().max() < 0.01
    assert good.commitment["gen", 1].tolist() == on[1].astype(bool).tolist()
    assert not bad.commitment["gen", 1].any()
    if stage == "ac_secure":
        assert (uc.validate_ac(good).ok, bad.insecure.period.unique().tolist()) == (True, [1])
