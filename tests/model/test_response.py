"""The response, on cases whose right answer can be worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, one_bus, run, unit
from scipy import stats

import pp_dsuc as uc

both_solvers = pytest.mark.parametrize("solver", ["milp", "gwo"])


def two_buses(rating_mw):
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, rating_mw, r=0.0)
    return net


def add_farm(net, bus, model, curtailable=True):
    uc.set_uncertainty(net, pp.create_sgen(net, bus, 0.0, controllable=curtailable), "sgen", model)


def column(*values):
    return pd.DataFrame({0: values})


def spill_behind_a_line(rating_mw):
    """At a load of 30 MW the unit's minimum sends 60 MW to the solar farm's bus."""
    net = two_buses(rating_mw)
    add_unit(net, 0, 90, 200, 30, must_run=True)
    pp.create_loads(net, [0, 1], [60, 100])
    uc.set_unit(net, pp.create_sgen(net, 1, 95, controllable=True), "sgen", curtailable=True)
    uc.set_uncertainty(net, 0, "load", uc.Interval(30, 90))
    return net


@pytest.mark.slow
@both_solvers
def test_spill_counts_in_the_flows(solver):
    assert run(spill_behind_a_line(59), [160], solver=solver).status == "violated"
    schedule = run(spill_behind_a_line(75), [160], solver=solver, tolerance_mw=0)
    assert schedule.violations.empty
    assert schedule.branches.worst_loading_percent[0] == pytest.approx(80)
    assert uc.replay(schedule, {("load", "p_mw"): column(30.0)}).periods.max_loading_percent[0] == pytest.approx(80)


def test_a_replay_shows_the_overload_that_a_spill_causes():
    schedule = run(spill_behind_a_line(40), [160], solver="milp", tolerance_mw=0)
    assert uc.replay(schedule, {("load", "p_mw"): column(30.0)}).periods.max_loading_percent[0] == pytest.approx(150)


def test_no_flow_is_promised_or_shown_beyond_the_reserve():
    net = two_buses(100)
    add_unit(net, 0, 0, 200, 10), add_unit(net, 1, 0, 19, 50), pp.create_load(net, 1, 100)
    uc.set_uncertainty(net, 0, "load", stats.norm(100, 10))
    schedule = run(net, [100], solver="milp", tolerance_mw=0)
    need_mw = schedule.reserve_up_mw.sum(axis=1)[0]
    assert (schedule.status, need_mw) == ("optimal", pytest.approx(12.8, abs=0.1))
    assert (schedule.p_mw + schedule.reserve_up_mw).iloc[0].tolist() == pytest.approx([100, need_mw])
    assert schedule.periods.joint_belief[0] == pytest.approx(0.8)
    text = " ".join(uc.summarize(schedule).split())
    assert "over the outcomes that the reserve covers" in text
    assert "Load served and no limit broken: belief at least 0.800" in text


@both_solvers
def test_a_unit_starts_early_enough_to_reach_its_reserve(solver):
    net = one_bus(unit(0, 100, 20), unit(10, 100, 50, c0=100, startup_ramp_mw=12, initial_status_h=-5))
    uc.set_uncertainty(net, 0, "load", [uc.Interval(40, 40), uc.Interval(80, 120)])
    assert run(net, [100, 100], solver=solver).commitment["gen", 1].tolist() == [True, True]


@both_solvers
def test_a_swing_between_the_ends_of_the_reserve_is_named_or_covered(solver):
    net = one_bus(unit(0, 200, 10, ramp_up_mw_per_h=30, ramp_down_mw_per_h=30), unit(0, 200, 40, c0=50))
    uc.set_uncertainty(net, 0, "load", uc.Interval(80, 120))
    plain, covered = (run(net, [100] * 2, solver=solver, tolerance_mw=0, reserve_swing=each) for each in (False, True))
    assert plain.cost_eur == pytest.approx(2000)
    assert any("exceed the ramp by up to 10 MW" in note for note in plain.notes)
    top, bottom = (covered.p_mw + covered.reserve_up_mw)["gen", 0], (covered.p_mw - covered.reserve_down_mw)["gen", 0]
    assert max(top[1] - bottom[0], top[0] - bottom[1]) <= 30 + 1e-6
    assert covered.violations.empty and not any("swing" in note for note in covered.notes)


def test_a_swing_is_covered_across_the_seams_of_a_rolling_run():
    net = one_bus(unit(0, 200, 10, ramp_up_mw_per_h=30, ramp_down_mw_per_h=30), unit(0, 200, 40, must_run=True))
    uc.set_uncertainty(net, 0, "load", uc.Interval(80, 120))
    assert run(net, [100] * 4, solver="milp", reserve_swing=True, window_h=1, lookahead_h=1).violations.empty


@both_solvers
def test_farms_that_are_not_capped_offset_each_other(solver):
    net = one_bus(unit(0, 60, 50), unit(10, 100, 60, c0=500))
    for _ in range(2):
        add_farm(net, 0, stats.uniform(0, 50))
    uc.set_dependence(net, [0, 1], "sgen", "opposite")
    schedule = run(net, [100], solver=solver, belief_balance=1)
    assert (schedule.cost_eur, schedule.cap_mw.isna().all(axis=None)) == (pytest.approx(2500), True)
    real = uc.replay(schedule, {("sgen", "p_mw"): pd.DataFrame([[45.0, 5.0]])})
    assert (real.spill_mwh, real.uncovered_mwh) == pytest.approx((0, 0))


@both_solvers
def test_a_farm_is_capped_where_its_line_is_full_and_no_lower(solver):
    net = two_buses(60)
    add_unit(net, 0, 0, 200, 20), pp.create_load(net, 0, 120), add_farm(net, 1, uc.Interval(0, 100))
    schedule = run(net, [120], solver=solver, tolerance_mw=0)
    assert (schedule.p_mw["sgen", 0][0], schedule.cap_mw["sgen", 0][0]) == pytest.approx((50, 60))
    assert uc.replay(schedule, {("sgen", "p_mw"): column(90.0)}).spill_mwh == pytest.approx(30)


def test_units_take_a_farms_surplus_before_it_is_spilled():
    net = one_bus(unit(40, 200, 20))
    add_farm(net, 0, uc.Interval(0, 80))
    schedule = run(net, [100, 100], solver="milp", tolerance_mw=0)
    assert uc.replay(schedule, {("sgen", "p_mw"): column(55.0, 75.0)}).periods.spill_mw.tolist() == pytest.approx(
        [0, 15]
    )


@both_solvers
def test_the_cheapest_unit_rises_and_the_dearest_falls(solver):
    net = one_bus(unit(0, 100, 90, must_run=True), unit(0, 80, 40, must_run=True), unit(0, 50, 10, must_run=True))
    uc.set_uncertainty(net, 0, "load", uc.Interval(90, 110))
    schedule = run(net, [100], solver=solver, tolerance_mw=0)
    for held in (schedule.reserve_up_mw, schedule.reserve_down_mw, 10 * schedule.participation):
        assert held.iloc[0].tolist() == pytest.approx([0, 10, 0])


@both_solvers
def test_no_unit_runs_just_to_hold_a_share(solver):
    net = one_bus(unit(10, 100, 50, c0=200))
    add_farm(net, 0, uc.Interval(80, 120))
    schedule = run(net, [50] * 2, solver=solver)
    assert (schedule.status, schedule.cost_eur, schedule.lower_bound_eur) == ("optimal", 0, pytest.approx(0))


def test_a_renewable_takes_back_no_more_than_it_gives():
    net = one_bus(unit(50, 200, 10, must_run=True))
    pp.create_sgen(net, 0, 0.0, controllable=True)
    uc.set_uncertainty(net, 0, "load", uc.Interval(90, 110))
    schedule = run(net, {("sgen", "p_mw"): column(50.0)}, solver="milp", tolerance_mw=0)
    real = uc.replay(schedule, {("sgen", "p_mw"): column(4.0), ("load", "p_mw"): column(44.0)}).periods
    assert (real.spill_mw[0], real.surplus_mw[0]) == pytest.approx((4, 6))


def test_the_default_tolerance_suits_a_small_net_and_a_given_one_is_questioned():
    net = one_bus(unit(0, 0.007, 50))
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.003, 0.009))
    default, given = run(net, [0.006], solver="milp"), run(net, [0.006], solver="milp", tolerance_mw=0.1)
    assert (default.status, default.options["tolerance_mw"]) == ("violated", pytest.approx(9e-5))
    assert given.status == "optimal" and any("tolerance_mw is 0.1" in note for note in given.notes)
    assert np.all(uc.sweep(uc.Study(net, [0.006], {"solver": "milp"}), workers=1).status == "violated")
