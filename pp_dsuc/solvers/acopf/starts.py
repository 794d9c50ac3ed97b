"""Which units can be started for a period, for how long, and at what cost."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.coupling_rules import budget_use
from pp_dsuc.model.couplings import Budgets
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import starts, transition_costs
from pp_dsuc.solvers.common.shortcuts import open_to
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO
from pp_dsuc.solvers.milp.statuses import extended


def possible_starts(
    problem: Problem, solution: Solution, t: int, prices: Floats, needy: Bools, closed: Bools
) -> tuple[Bools, Floats]:
    """The statuses [t, g] with each unit on in this period. And [g]: what that costs an hour, besides its output.

    The cost is shared with the other `needy` periods [t] that the unit would run in, and is inf where it cannot start.
    None is added in the `closed` periods [t].
    """
    units, on, periods = problem.units, solution.on, np.arange(len(needy))
    idle = problem.step_h * np.maximum(units.fuel.per_hour(units.p_min) - prices[:, None] * units.p_min, 0.0)
    least = np.where(units.non_committable & ~units.sheds, solution.p_mw, units.p_min)
    room = problem.demand_mw + problem.losses.at(solution.p_mw) - (on * least + solution.down_mw).sum(axis=1)
    # It stays on through the needy periods that follow, if each costs less than this one does with its start.
    follows = np.logical_and.accumulate(needy | (periods <= t)) & (periods > t)
    cost = idle - np.outer(follows, idle[t] + units.tier_cost.max(axis=1))
    allowed = (units.p_min <= room[:, None]) & ~closed[:, None] & ~on[t] & units.thermal & open_to(problem, "ac_start")
    new = extended(problem, on, np.outer(periods == t, ~on[t]), allowed, cost)
    switching = transition_costs(problem, replace(solution, on=new)) - transition_costs(problem, solution)
    shared = (idle * (new & ~on) + switching).sum(axis=0) / np.maximum(needy @ (1.0 * (new & ~on)), 1)
    hourly = (shared - idle[t]) / problem.step_h + units.fuel.per_hour(0 * units.p_min[t], t)
    return new, np.where(new[t] & ~on[t] & _each_fits_budgets(problem, solution, new), hourly, np.inf)


def with_time_to_ramp(problem: Problem, on: Bools, g: int, t: int, p_mw: float, spare: int) -> Bools:
    """The unit's statuses [t], extended so that it can reach this output in period t and come down from it.

    It gets `spare` periods more on either side.
    """
    units, since, is_own = problem.units, np.arange(len(on)) - t, np.arange(on.shape[1]) == g
    gaps = np.maximum(p_mw - np.array([units.startup_mw[t, g], units.shutdown_mw[t, g]]), 0.0)
    lead, tail = np.ceil(gaps / np.maximum([units.ramp_up_mw[g], units.ramp_down_mw[g]], ZERO)) + (gaps > 0) + spare
    wanted = np.outer((since >= -lead) & (since <= tail), is_own)
    return extended(problem, on, wanted, is_own, np.ones(on.shape))[:, g]


def fits_budgets(problem: Problem, solution: Solution) -> bool:
    """For several starts, of which each fits alone."""
    left = _left_of_budgets(problem, solution)
    return bool(((left.most >= -ROUNDING) & (left.least <= ROUNDING)).all())


def _each_fits_budgets(problem: Problem, solution: Solution, new: Bools) -> Bools:
    """[g]: whether its further hours and starts fit into what is left. The optimisation itself keeps the energy."""
    budgets, on, left = problem.budgets, solution.on, _left_of_budgets(problem, solution)
    hours = problem.step_h * (new & ~on).sum(axis=0)
    more_starts = starts(problem, new).sum(axis=0) - starts(problem, on).sum(axis=0)
    added = (budgets.per_hour * hours + budgets.per_start * more_starts).T
    return ((added <= left.most.clip(0) + ROUNDING) & (added >= left.least.clip(max=0) - ROUNDING)).all(axis=1)


def _left_of_budgets(problem: Problem, solution: Solution) -> Budgets:
    return problem.budgets.less(budget_use(problem, solution.on, solution.p_mw).sum(axis=0))
