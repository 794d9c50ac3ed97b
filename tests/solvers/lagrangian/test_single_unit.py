"""A unit's plan at given prices, against every commitment with its own linear or quadratic programme."""

import itertools
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, problem_of, unit
from enumeration import random_unit
from scipy.optimize import linprog

from pp_dsuc.model.axes import joined, of_units
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import headroom, transition_costs, unit_violations
from pp_dsuc.solvers.common.clock import Clock, silent
from pp_dsuc.solvers.lagrangian.sweep import Plans, Rows, sweep
from pp_dsuc.solvers.lagrangian.tables import Scratch, fleet_table
from pp_dsuc.solvers.solve import solve

TANGENTS = 200


def random_problem(seed, periods):
    rng = np.random.default_rng(seed)
    own = random_unit(rng, periods)
    data = {name: value / 3 if "_ramp" not in name and "ramp" in name else value for name, value in own["data"].items()}
    net = one_bus(unit(own["low"], own["high"], own["c1"], c2=own["c2"], **data), unit(0, 500, 99))
    if own["kink"]:
        (mw, rise), net.poly_cost = own["kink"], net.poly_cost.drop(0)
        pp.create_pwl_cost(net, 0, "gen", [[0, mw, own["c1"]], [mw, own["high"], own["c1"] + rise]])
    profiles = {
        ("load", "p_mw"): pd.DataFrame(np.full(periods, 100.0)),
        ("gen", "in_service"): pd.DataFrame(own["available"] | (np.arange(periods) == 1)),
    }
    problem = problem_of(net, profiles, reserve_within_ramps=bool(seed % 2))
    price = own["c1"] + rng.normal(5, 15, periods)
    return of_units(problem, np.array([0])), price, rng.uniform(-8, 8, periods).clip(0)


def planned(problem, price, reward):
    fleet, periods = fleet_table(problem, problem.options.reserve_within_ramps), len(price)
    plans = Plans(np.zeros((1, periods), dtype=bool), np.zeros((1, periods)), np.zeros((1, periods)), np.zeros(1))
    none = np.zeros(2 * periods)
    rows = Rows(
        np.ones((1, periods)),
        np.zeros(0, dtype=np.int64),
        0,
        np.zeros((1, 0)),
        np.append(price, reward),
        none,
        none.copy(),
    )
    sweep(np.arange(1), plans, fleet, rows, Scratch.suiting(fleet))
    return plans


def value_of(problem, on, p, price, reward):
    """By the evaluator's rules; inf if one is broken."""
    solution = Solution.without_reserve(problem, on[:, None], p[:, None])
    if any(unit_violations(problem, solution)):
        return np.inf
    fuel = problem.units.fuel.per_hour(solution.p_mw)[:, 0] @ on
    return fuel + transition_costs(problem, solution).sum() - price @ p - reward @ headroom(problem, solution)[:, 0]


def best_output(problem, on, price, reward):
    """Columns: output, reserve and fuel for each period."""
    units, count, rows, sides = problem.units, len(on), [], []
    p, r, fuel = np.eye(3 * count).reshape(3, count, -1)

    def at_most(row, side):
        if np.isfinite(side):
            rows.append(row), sides.append(side)

    status, ramped = units.initial_status_h[0], float(problem.options.reserve_within_ramps)
    points = np.append(np.linspace(units.p_min[0, 0], units.p_max[0, 0], TANGENTS), units.fuel.breakpoint_mw[0])
    for t in np.flatnonzero(on):
        at_most(p[t] + r[t], units.p_max[t, 0])
        if t > 0 and on[t - 1]:
            at_most(p[t] + ramped * r[t] - p[t - 1], units.ramp_up_mw[0])
            at_most(p[t - 1] - p[t], units.ramp_down_mw[0])
        elif t > 0 or status < 0:
            at_most(p[t] + ramped * r[t], units.startup_mw[t, 0])
        else:
            at_most(p[t] + ramped * r[t], units.initial_p_mw[0] + units.ramp_up_mw[0])
            at_most(-p[t], units.ramp_down_mw[0] - units.initial_p_mw[0])
        if t + 1 < count and not on[t + 1] and units.available[t + 1, 0]:
            at_most(p[t] + ramped * r[t], units.shutdown_mw[t, 0])
        costs, steps = (units.fuel.per_hour((points + by)[:, None], t)[:, 0] for by in (0, 1e-5))
        for mw, cost, slope in zip(points, costs, (steps - costs) / 1e-5, strict=True):
            at_most(slope * p[t] - fuel[t], slope * mw - cost)
    bounds = [(units.p_min[t, 0], None) if on[t] else (0, 0) for t in range(count)]
    bounds += [(0, min(units.max_reserve_mw[0], 1e6) * each) for each in on] + [
        (None, None) if each else (0, 0) for each in on
    ]
    found = linprog(np.concatenate([-price, -reward, np.ones(count)]), rows or None, sides or None, bounds=bounds)
    return found.x[:count] if found.status == 0 else None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_no_commitment_does_better_than_the_plan(seed):
    problem, price, reward = random_problem(seed, 4)
    statuses = [np.array(each) for each in itertools.product((False, True), repeat=4)]
    outputs = [(on, best_output(problem, on, price, reward)) for on in statuses]
    best = min(value_of(problem, on, p, price, reward) for on, p in outputs if p is not None)
    plans = planned(problem, price, reward)
    assert plans.value[0] <= best + 1e-3
    assert value_of(problem, plans.on[0], plans.p[0], price, reward) < np.inf
    # Where both a ramp and the most reserve can limit it, only the tighter of the two counts.
    if not (problem.options.reserve_within_ramps and np.isfinite(problem.units.max_reserve_mw[0])):
        assert plans.value[0] == pytest.approx(best, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_over_two_days_the_plan_is_as_good_as_the_milps(seed):
    """A second unit that buys and sells at the price stands for the market."""
    problem, price, _ = random_problem(seed, 48)
    plans, none = planned(problem, price, 0 * price), 0 * price
    assert plans.value[0] == pytest.approx(value_of(problem, plans.on[0], plans.p[0], price, none), abs=1e-4)
    own = problem.units
    market = problem_of(one_bus(unit(0, 500, 1, must_run=True)), np.full(48, 100.0))
    fuel = replace(market.units.fuel, c1=price[:, None])
    both = problem_of(one_bus(unit(0, 1, 1), unit(0, 1, 2)), np.full(48, 200.0), solver="milp", gap=1e-7)
    result = solve(replace(both, units=joined([own, replace(market.units, fuel=fuel)], "g")), Clock(), silent)
    assert plans.value[0] + 200 * price.sum() == pytest.approx(result.evaluation.cost_eur.sum(), rel=1e-6)
