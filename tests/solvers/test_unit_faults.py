"""Faults that users of other unit commitment tools report."""

import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, run, unit

import pp_dsuc as uc

BACKUP = unit(0, 500, 50)


def first_unit(data, load, c1=10, **options):
    schedule = run(one_bus(unit(20, 100, c1, **data), BACKUP), load, **options)
    assert schedule.status != "violated"
    return schedule.p_mw["gen", 0].tolist()


def test_minimum_times_carry_over_from_before_the_horizon():
    assert first_unit({"min_down_h": 3, "initial_status_h": -1}, [80] * 4) == pytest.approx([0, 0, 80, 80])
    assert first_unit({"min_up_h": 3, "initial_status_h": 1}, [80] * 4, c1=90) == pytest.approx([20, 20, 0, 0])


def test_the_end_of_the_horizon_cuts_minimum_times_short():
    assert first_unit({"min_up_h": 5, "initial_status_h": -9}, [10, 10, 80]) == pytest.approx([0, 0, 80])
    assert first_unit({"min_down_h": 5, "initial_status_h": 9}, [80, 80, 10]) == pytest.approx([80, 80, 0])


def test_ramps_bind_from_the_initial_output():
    rising = {"ramp_up_mw_per_h": 15, "initial_status_h": 5, "initial_p_mw": 30}
    assert first_unit(rising, [90] * 3) == pytest.approx([45, 60, 75])
    falling = {"ramp_down_mw_per_h": 30, "initial_status_h": 5, "initial_p_mw": 85}
    assert first_unit(falling, [90] * 3, c1=90) == pytest.approx([55, 25, 0])


def test_start_and_stop_ramps_cap_the_first_and_last_period():
    data = {"startup_ramp_mw": 30, "shutdown_ramp_mw": 40, "initial_status_h": -1}
    assert first_unit(data, [90, 90, 90, 5]) == pytest.approx([30, 90, 40, 0])


def test_a_unit_whose_minimum_exceeds_its_ramp_still_starts():
    assert first_unit({"ramp_up_mw_per_h": 5, "initial_status_h": -1}, [90] * 3) == pytest.approx([20, 25, 30])


def test_ramps_times_and_costs_scale_to_a_quarter_hour():
    data = {"ramp_up_mw_per_h": 40, "min_down_h": 1, "initial_status_h": -0.5}
    load = pd.Series(90.0, pd.date_range("2026-01-01", periods=5, freq="15min"))
    schedule = run(one_bus(unit(20, 100, 10, **data), BACKUP), load)
    assert schedule.p_mw["gen", 0].tolist() == pytest.approx([0, 0, 20, 30, 40])
    assert schedule.cost_eur == pytest.approx((90 * 10 + 360 * 50) / 4)


def test_quadratic_costs_give_equal_marginal_costs():
    schedule = run(one_bus(unit(10, 200, 10, c0=5, c2=0.1), unit(10, 200, 14, c0=5, c2=0.05)), [120])
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([160 / 3, 200 / 3], abs=0.02)


def test_piecewise_costs_are_followed_to_their_kink():
    net = one_bus(unit(0, 100, 0), BACKUP)
    net.poly_cost = net.poly_cost.drop(0)
    pp.create_pwl_cost(net, 0, "gen", [[0, 30, 10], [30, 70, 40], [70, 100, 60]])
    schedule = run(net, [100])
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([70, 30])
    assert schedule.cost_eur == pytest.approx(300 + 1600 + 1500)


def test_a_free_first_period_costs_no_start():
    schedule = run(one_bus(unit(20, 100, 10, startup_cost_eur=1e5), BACKUP), [80])
    assert schedule.cost_eur == pytest.approx(800)


def test_an_outage_trips_a_unit_whatever_its_minimum_time():
    data = {"min_up_h": 9, "min_down_h": 2, "initial_status_h": 1, "shutdown_ramp_mw": 20}
    profiles = {("gen", "in_service"): pd.DataFrame({0: [True, False, True, True]})}
    assert first_unit(data, profiles) == pytest.approx([100, 0, 0, 100])


def test_an_impossible_study_names_the_hours_the_constraint_and_the_missing_power():
    schedule = run(one_bus(unit(20, 100, 10, must_run=True), unit(0, 30, 50)), [100, 150, 100, 15])
    hard = schedule.violations[schedule.violations.belief.isna()]
    assert schedule.status == "violated"
    assert hard[["period", "constraint"]].to_numpy().tolist() == [[1, "shortage"], [3, "surplus"]]
    assert hard.missing_mw.tolist() == pytest.approx([20, 5])
    assert "Too little generation in period 1, by up to 20.00 MW" in uc.summarize(schedule)
