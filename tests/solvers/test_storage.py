import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, run, triangle, unit
from scipy.optimize import linprog

import pp_dsuc as uc
from pp_dsuc.solvers.dispatch.economic import Dispatch


def add_storage(net, bus=0, soc_percent=50, **data):
    index = pp.create_storage(net, bus, 0, 60, soc_percent=soc_percent, min_e_mwh=5, min_p_mw=-25, max_p_mw=20)
    uc.set_storage(net, index, **{"charge_efficiency": 0.9, "discharge_efficiency": 0.8, **data})


def enumerated(load, prices, step_h, final_mwh):
    """A linear programme for each choice of directions, in the columns: two units, charge, discharge."""
    periods, best = len(load), np.inf
    eye, sums = np.eye(periods), np.tri(periods) * step_h
    stored = np.hstack([0 * eye, 0 * eye, 0.9 * sums, -sums / 0.8])
    limits = np.concatenate([np.full(periods, 30), np.full(periods - 1, 25), [30 - final_mwh]])
    for charging in itertools.product([0, 1], repeat=periods):
        upper = [100] * 2 * periods + [20 * each for each in charging] + [25 - 25 * each for each in charging]
        cost = np.repeat([*prices, 0, 0], periods) * step_h
        balance = np.hstack([eye, eye, -eye, eye])
        found = linprog(cost, np.vstack([stored, -stored]), limits, balance, load, [(0, each) for each in upper])
        best = min(best, found.fun) if found.success else best
    return best


@pytest.mark.slow_unless(seed=[0, 1])
@pytest.mark.parametrize("solver", ["milp", "gwo"])
@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_storage_reaches_the_enumerated_optimum(seed, solver):
    load, step_h = np.random.default_rng(seed).uniform(40, 150, 5), 1 / (1 + seed % 2)
    prices = (10, 40) if seed < 4 else (-10, 40)  # at a negative price, doing both at once would pay
    net = one_bus(*(unit(0, 100, each) for each in prices))
    add_storage(net, final_soc_percent=60)
    schedule = run(net, load, solver=solver, losses="none", step_h=step_h, tolerance_mw=0, gap=0)
    best = enumerated(load, prices, step_h, 36)
    assert schedule.status != "violated"
    assert schedule.lower_bound_eur - 1e-3 <= best <= schedule.cost_eur + 1e-3
    assert schedule.cost_eur == pytest.approx(best, rel=1e-6 if solver == "milp" or seed < 4 else 0.02)
    p = schedule.p_mw["storage", 0].to_numpy()
    energy = 30 - step_h * np.cumsum(np.where(p > 0, p / 0.8, p * 0.9))
    assert schedule.stored_mwh["storage", 0].tolist() == pytest.approx(energy.tolist(), abs=1e-5)


def test_storage_is_written_back_with_pandapowers_sign():
    net = triangle(rating_mw=70)
    add_storage(net, bus=2)
    schedule = run(net, [50, 50, 140, 140], solver="milp")
    p = schedule.p_mw["storage", 0]
    assert p.iloc[:2].sum() < -10 and p.iloc[2:].sum() > 10
    assert uc.validate_ac(schedule).periods.slack_mismatch_mw.abs().max() < 1
    uc.write_timeseries(net, schedule)
    pp.timeseries.run_timeseries(net, [3], verbose=False)
    assert net.res_storage.p_mw[0] == pytest.approx(-p.iloc[3])


def test_a_final_energy_out_of_reach_is_a_named_violation():
    net = one_bus(unit(0, 200, 10))
    add_storage(net, soc_percent=10, final_soc_percent=100)
    schedule = run(net, [100], solver="milp")
    assert (schedule.status, schedule.violations.et.tolist()) == ("violated", ["storage"])


def test_bad_storage_data_is_named():
    net = one_bus(unit(0, 200, 10))
    with pytest.raises(uc.InputError, match=r"storage 0.*charge_efficiency is 90"):
        add_storage(net, charge_efficiency=90)
    add_storage(net, soc_percent=np.nan)
    with pytest.raises(uc.InputError, match=r"storage 1.*soc_percent"):
        run(net, [100, 100])


def windy_feeder(seed):
    """More free wind than the first line can export, so that wasting power in a storage can pay."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 6, 110.0)
    ends = [0, 1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 1]
    pp.create_lines_from_parameters(net, *ends, rng.uniform(5, 30, 6), 0.2, 0.4, 0.0, [0.5, 0.4, 0.3, 0.3, 0.3, 0.4])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 40)
    pp.create_sgens(net, [2, 3, 4, 5], 0.0, controllable=True)
    for bus in (2, 3, 4, 5):
        pp.create_storage(net, bus, 0.0, 30.0, soc_percent=0.0, min_p_mw=-20.0, max_p_mw=20.0)
    uc.set_storage(net, net.storage.index, charge_efficiency=0.9, discharge_efficiency=0.9)
    return net, {("sgen", "p_mw"): pd.DataFrame(rng.uniform(0, 70, (10, 4)))}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_storage_behind_a_full_line_still_balances_with_losses(seed):
    schedule = uc.run_uc(*windy_feeder(seed), solver="milp", gap=0.05)
    assert schedule.violations.empty
    assert np.allclose(schedule.p_mw.sum(axis=1), schedule.loss_mw, atol=1e-4)


def test_a_dispatch_that_is_cut_short_is_balanced(monkeypatch):
    solve = Dispatch._solve_with_cuts

    def only_once(self, hint, clock):
        self.solves = getattr(self, "solves", 0) + 1
        return self.solves == 1 and solve(self, hint, clock)

    monkeypatch.setattr(Dispatch, "_solve_with_cuts", only_once)
    schedule = uc.run_uc(*windy_feeder(0), solver="milp", gap=0.05)
    assert np.allclose(schedule.p_mw.sum(axis=1), schedule.loss_mw, atol=1e-4)
