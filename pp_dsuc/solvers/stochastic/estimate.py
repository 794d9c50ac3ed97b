"""The expected cost of a commitment, from outcomes that its search did not see.

    mean = mean of the rough cost over the whole pool + sum over strata of share x mean of (true - rough cost)

That is stratified sampling with two days in each stratum, and a control variate (Cochran 1977).
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.outcomes import draw_pool
from pp_dsuc.model.problem import SLACK_MW, Outcomes, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.parallel import anywhere
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ZERO
from pp_dsuc.solvers.stochastic.stratifiers import flow_stress, merit_order_cost, ramp_stress
from pp_dsuc.solvers.stochastic.windows import Runner

HARDEST = np.array([0.003, 0.012, 0.035, 0.1])  # the shares of the days at which a stress's own strata end


class Estimate(NamedTuple):
    cost_eur: float
    error_eur: float  # one standard error
    lost_load_mwh: float
    days: int  # that were run
    overloads: bool  # on one of them


def estimate(problem: Problem, plan: Solution, kept: Bools, rng: np.random.Generator, clock: Clock) -> Estimate | None:
    """None if time runs out. The user's own scenarios are all that can happen, and so they leave no error."""
    given = problem.scenarios
    if given is None and not np.ptp(pool := draw_pool(problem, rng), axis=0).any():
        given = Outcomes(pool[:1], np.ones(1))
    if given is not None:
        if (found := _run_days(problem, plan, kept, given.deviations, clock)) is None:
            return None
        cost, lost, overloads = given.weights @ found
        return Estimate(float(cost), 0.0, float(lost), len(found), overloads > 0)
    rough = merit_order_cost(problem, plan, pool)
    strata = _strata(problem, plan, pool, rough, _affordable(problem, plan, kept, pool, clock))
    chosen = np.concatenate([rng.choice(each, 2, replace=False) for each in strata])
    if (found := _run_days(problem, plan, kept, pool[chosen], clock)) is None:
        return None
    # The rough cost is known for every day, so only what lies beyond it has to be estimated.
    sizes, beyond = np.array([len(each) for each in strata]), (found[:, 0] - rough[chosen]).reshape(-1, 2)
    costs = rough[np.concatenate(strata)] + np.repeat(beyond.mean(axis=1), sizes)
    shares = sizes / len(pool)
    variance = shares**2 @ beyond.var(axis=1, ddof=1) / 2 + costs.var() / len(pool)  # the pool is a sample too
    lost = shares @ found[:, 1].reshape(-1, 2).mean(axis=1)
    return Estimate(float(costs.mean()), float(np.sqrt(variance)), float(lost), len(found), bool(found[:, 2].any()))


def _affordable(problem: Problem, plan: Solution, kept: Bools, pool: Floats, clock: Clock) -> int:
    """Fewer strata where a trial shows that the time is short."""
    if clock.left_s == np.inf:
        return SETTINGS.strata
    runner = Runner(problem, plan, kept, as_planned=True)
    before_s = clock.left_s
    for deviations in pool[:2]:
        runner.run_in_time(deviations, clock)
    return int(np.clip(0.8 * clock.left_s / max(before_s - clock.left_s, ZERO), 1, SETTINGS.strata))


def _strata(problem: Problem, plan: Solution, pool: Floats, rough: Floats, count: int) -> list[Ints]:
    """Load is shed on few days, which would all be missed. So those hardest on ramps and branches are set apart."""
    strata, rest = list[Ints](), np.arange(len(pool))
    for stress in (ramp_stress, flow_stress) if count > 3 * len(HARDEST) else ():
        if np.ptp(values := stress(problem, plan, pool[rest])) > 0:
            ends = (HARDEST * len(pool)).astype(int) + 2 * np.arange(1, len(HARDEST) + 1)
            *hardest, rest = np.split(rest[np.argsort(-values, kind="stable")], ends)
            strata += hardest
    rest = rest[np.argsort(rough[rest], kind="stable")]
    return strata + np.split(rest, _edges(rough[rest], count - len(strata)))


def _edges(ascending: Floats, strata: int) -> Ints:
    """Between the strata, by place. They share out the count and the range of the costs in equal parts."""
    count = len(ascending)
    spread = np.cumsum(np.sqrt(np.diff(ascending, prepend=ascending[0])))
    measure = np.linspace(0, 1, count) + spread / max(spread[-1], ZERO)
    edges, least = np.searchsorted(measure, np.linspace(0, measure[-1], strata + 1)[:-1]), 2 * np.arange(strata)
    return (least + np.maximum.accumulate(edges - least).clip(max=count - 2 * strata))[1:]


def _run_days(problem: Problem, plan: Solution, kept: Bools, days: Floats, clock: Clock) -> Floats | None:
    """[day, 3]: cost, lost load, and the count of overloads."""
    # Each day starts from the solution of the one before, so the lanes must not depend on the cores.
    lanes = np.array_split(days, -(-len(days) // SETTINGS.days_per_lane))
    found = anywhere(_run_lane, [(problem, plan, kept, lane, clock) for lane in lanes], problem.options.cores)
    finished = [each for each in found if each is not None]
    return np.vstack(finished) if len(finished) == len(lanes) else None


def _run_lane(problem: Problem, plan: Solution, kept: Bools, days: Floats, clock: Clock) -> Floats | None:
    runner = Runner(problem, plan, kept, as_planned=True)
    ratings, known = problem.branches.ratings(np.arange(len(problem.branches.keys))), {}
    for deviations in days:
        if (key := deviations.tobytes()) not in known:
            if (run := runner.run_in_time(deviations, clock)) is None:
                return None
            overloads = (np.abs(run.flow_mw) > 1.0001 * ratings + SLACK_MW)[:, np.isinf(problem.overload_prices)].sum()
            known[key] = run.cost_eur.sum(), run.shed_mw.sum() * problem.step_h, overloads
    return np.array([known[each.tobytes()] for each in days])
