import json
import signal

import numpy as np
import pandapower as pp
import pytest
from builders import one_bus, run, unit
from terminal import pp_dsuc

import pp_dsuc as uc
from pp_dsuc.solvers.milp.search import MilpSearch


@pytest.mark.slow
@pytest.mark.parametrize(("units", "known"), [(10, 563_937.7), (20, 1_123_297.4)])
def test_kazarlis_optima(units, known):
    schedule = uc.networks.kazarlis(units).run(solver="milp", gap=1e-6)
    assert schedule.status == "optimal"
    assert schedule.cost_eur == pytest.approx(known, rel=1e-6)
    assert schedule.lower_bound_eur <= known + 0.05


@pytest.mark.slow
def test_the_default_gwo_finds_the_kazarlis_optimum_but_claims_only_its_bound():
    schedule = run(**vars_of(uc.networks.kazarlis()))
    assert schedule.cost_eur == pytest.approx(563_937.7, rel=2e-4)
    assert schedule.status == "feasible"
    assert 0.99 * 563_937.7 < schedule.lower_bound_eur < 563_937.7
    assert f"{schedule.lower_bound_eur:,.2f}" in uc.summarize(schedule)


def vars_of(study):
    return {"net": study.net, "profiles": study.profiles, **study.options}


@pytest.mark.slow
def test_the_30_bus_study_is_proved_optimal_with_its_losses_and_uncertainty(ieee30):
    schedule = uc.networks.ieee30().run(solver="milp", gap=1e-4)
    assert (schedule.status, schedule.tcv) == ("optimal", 0)
    assert ieee30.cost_eur == pytest.approx(schedule.cost_eur, rel=1e-3)


def test_a_cost_that_is_not_convex_is_solved_exactly():
    net = one_bus(unit(0, 100, 0), unit(0, 100, 21))
    net.poly_cost = net.poly_cost.drop(0)
    pp.create_pwl_cost(net, 0, "gen", [[0, 50, 30], [50, 100, 10]])
    schedule = uc.run_uc(net, [60], solver="milp")
    assert (schedule.status, schedule.cost_eur) == ("optimal", pytest.approx(60 * 21))
    assert schedule.lower_bound_eur <= 60 * 21


def test_the_fixed_balance_is_refused():
    with pytest.raises(uc.InputError, match='Use solver="gwo"'):
        uc.networks.ieee30().run(solver="milp", balance="fixed")


@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_with_no_time_there_is_still_a_schedule_and_no_false_claim(solver):
    schedule = uc.networks.kazarlis().run(solver=solver, time_limit_s=1e-6, iterations=10**6)
    assert schedule.status == "feasible"
    assert schedule.cost_eur > 563_937


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_ctrl_c_returns_the_best_schedule_so_far(solver, monkeypatch):
    dispatch = MilpSearch.dispatch

    def interrupted(*arguments):
        dispatch(*arguments)
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(MilpSearch, "dispatch", interrupted)
    schedule = uc.networks.kazarlis().run(solver=solver, iterations=10**6)
    assert (schedule.status, "interrupted" in schedule.notes[0]) == ("feasible", True)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def pglib_unit(low, high, ramp, slope, on):
    return {
        "must_run": 0,
        "power_output_minimum": low,
        "power_output_maximum": high,
        "ramp_up_limit": ramp,
        "ramp_down_limit": ramp,
        "ramp_startup_limit": high,
        "ramp_shutdown_limit": low,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": 50.0 * on,
        "unit_on_t0": on,
        "time_up_t0": 5 * on,
        "time_down_t0": 2 * (1 - on),
        "startup": [{"lag": 1, "cost": 10}, {"lag": 3, "cost": 70}],
        "piecewise_production": [{"mw": low, "cost": 500}, {"mw": high, "cost": 500 + slope * (high - low)}],
    }


@pytest.mark.slow
def test_pglib_uc_counts_reserve_against_the_ramp(tmp_path):
    instance = {
        "time_periods": 2,
        "demand": [65, 100],
        "reserves": [0, 10],
        "thermal_generators": {"base": pglib_unit(20, 200, 20, 1, 1), "peak": pglib_unit(10, 90, 15, 9, 0)},
        "renewable_generators": {"sun": {"power_output_minimum": [5, 0], "power_output_maximum": [5, 15]}},
    }
    (tmp_path / "day.json").write_text(json.dumps(instance))
    schedule = uc.from_pglib_uc(tmp_path / "day.json").run(solver="milp")
    # The base unit can reach 80 MW, so the peaker starts, cold, after three hours off.
    assert schedule.p_mw.to_numpy() == pytest.approx(np.array([[60, 0, 5], [75, 10, 15]]))
    assert schedule.cost_eur == pytest.approx(540 + 555 + 500 + 70)
    assert pp_dsuc("run", tmp_path / "day.json", "--solver", "milp", "--out", tmp_path / "out").code == 0
    del instance["thermal_generators"]["peak"]["ramp_up_limit"]
    (tmp_path / "day.json").write_text(json.dumps(instance))
    with pytest.raises(uc.InputError, match="generator 'peak' lacks 'ramp_up_limit'"):
        uc.from_pglib_uc(tmp_path / "day.json")
