"""The expected cost of a commitment, from outcomes that its search did not see."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.outcomes import draw_pool
from pp_dsuc.model.problem import Outcomes, Problem, Solution
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.day.operation import has_few_starts, spans, window_operator

STRATA = 24  # of the days, each with two that are run


class Estimate(NamedTuple):
    cost_eur: float
    error_eur: float  # one standard error
    lost_load_mwh: float
    days: int  # that were run
    overloads: bool  # on one of them


def estimate(problem: Problem, plan: Solution, kept: Bools, rng: np.random.Generator, clock: Clock) -> Estimate | None:
    """None if time runs out. The user's own scenarios are all that can happen, and so they leave no error."""
    if problem.scenarios is not None:
        found = _run_days(problem, plan, kept, problem.scenarios.deviations, clock)
        if found is None:
            return None
        cost, lost, overload = problem.scenarios.weights @ found
        return Estimate(float(cost), 0.0, float(lost), len(found), overload > 0)
    pool = draw_pool(problem, rng)
    if not np.ptp(pool, axis=0).any():
        return estimate(replace(problem, scenarios=Outcomes(pool[:1], np.ones(1))), plan, kept, rng, clock)
    rough = _merit_order_cost(problem, plan, pool)
    # Days of like cost form a stratum. The dear end is cut finer, as that is where load is shed.
    order, edges = np.argsort(rough, kind="stable"), _edges(np.sort(rough), _strata(problem, plan, kept, pool, clock))
    chosen = np.concatenate([rng.choice(stratum, 2, replace=False) for stratum in np.split(order, edges[1:-1])])
    if (found := _run_days(problem, plan, kept, pool[chosen], clock)) is None:
        return None
    shares, beyond = np.diff(edges) / len(pool), (found[:, 0] - rough[chosen]).reshape(-1, 2)
    variance = shares**2 @ beyond.var(axis=1, ddof=1) / 2
    by_stratum = np.repeat(beyond.mean(axis=1), np.diff(edges))
    variance += np.var(rough[order] + by_stratum) / len(pool)  # the pool is a sample too
    lost = shares @ found[:, 1].reshape(-1, 2).mean(axis=1)
    cost = rough.mean() + shares @ beyond.mean(axis=1)
    return Estimate(float(cost), float(np.sqrt(variance)), float(lost), len(found), bool(found[:, 2].any()))


def _strata(problem: Problem, plan: Solution, kept: Bools, pool: Floats, clock: Clock) -> int:
    """Fewer where a trial shows that the time is short."""
    if (before_s := clock.left_s) == np.inf:
        return STRATA
    _run_days(problem, plan, kept, pool[:2], clock)
    return int(np.clip(0.8 * clock.left_s / max(before_s - clock.left_s, 1e-9), 1, STRATA))


def _edges(ascending: Floats, strata: int) -> np.ndarray:
    """Of the strata, by place. They share out the count and the range of the costs in equal parts."""
    count = len(ascending)
    spread = np.cumsum(np.sqrt(np.diff(ascending, prepend=ascending[0])))
    measure = np.linspace(0, 1, count) + spread / max(spread[-1], 1e-300)
    edges, least = np.searchsorted(measure, np.linspace(0, measure[-1], strata + 1)[:-1]), 2 * np.arange(strata)
    return np.append(least + np.maximum.accumulate(edges - least).clip(max=count - 2 * strata), count)


def _run_days(problem: Problem, plan: Solution, kept: Bools, days: Floats, clock: Clock) -> Floats | None:
    """[day, 3]: cost, lost load and overload. Each window begins from the state that it was planned from."""
    found, limits = np.zeros((len(days), 3)), np.arange(len(problem.branches.keys))
    for t in spans(problem):
        operator, known = window_operator(problem, plan, kept, t), {}
        for day, deviations in enumerate(days[:, t]):
            if (key := deviations.tobytes()) not in known:
                if (operation := operator.run(deviations, clock, has_few_starts(problem))) is None:
                    return None
                overload = (np.abs(operation.flow_mw) > 1.0001 * problem.branches.ratings(limits, t)).sum()
                known[key] = operation.cost_eur.sum(), operation.shed_mw.sum() * problem.step_h, overload
            found[day] += known[key]
    return found


def _merit_order_cost(problem: Problem, plan: Solution, days: Floats) -> Floats:
    """[day]: with no grid, no ramps and no storage. It only has to rise and fall with the true cost."""
    units, inputs, costs = problem.units, problem.inputs, np.zeros(len(days))
    running, price = plan.on & ~units.quick & units.thermal, problem.options.lost_load_cost
    low, high = units.p_min * running, units.p_max * (running | (units.quick & units.available))
    slopes = (units.fuel.per_hour(high) - running * units.fuel.per_hour(low)) / np.maximum(high - low, 1e-9)
    steady = plan.p_mw @ ~(units.thermal | units.renewable) + units.p_max @ units.renewable
    for t, surplus in enumerate((days @ inputs.sign).T):
        order = np.argsort(slopes[t])
        widths = np.append((high - low)[t, order], 1e9)
        curve = np.cumsum(widths * np.append(np.minimum(slopes[t, order], price), price))
        need = problem.demand_mw[t] - steady[t] - low[t].sum() - surplus
        costs += problem.step_h * np.interp(need, np.append(0.0, np.cumsum(widths)), np.append(0.0, curve))
    return costs
