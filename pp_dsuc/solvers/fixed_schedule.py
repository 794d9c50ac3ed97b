"""Completes decisions that were made elsewhere, whether or not they keep the rules.

A commitment gets its economic dispatch, and set points get their reserve allocation; `dispatch/` has both methods.
A rule that the decisions break is missed at a penalty, and the evaluator then reports it.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.margins import Margins, even_dispatch, first_margins, margins_move
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.common.cost_scaling import scaled
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.dispatch.economic import Dispatch, shared_out
from pp_dsuc.solvers.dispatch.reserve_allocation import with_free_spill
from pp_dsuc.solvers.dispatch.schedule import redispatch, with_response
from pp_dsuc.solvers.solve import farm_choices, solve_by, solve_quickly


def dispatched(problem: Problem, on: Bools, report: Report) -> Result:
    """The cheapest dispatch for this commitment, or that which misses least."""

    def method(search: Search) -> None:
        problem, around = search.problem, even_dispatch(search.problem)
        if _has_choices(problem):
            fixed = problem.with_units(fixed=on.astype(np.int64))
            around = solve_quickly(fixed, search.deadline, report).evaluation.solution.p_mw
        for _ in range(1 + margins_move(problem)):
            search.offer(redispatch(first_margins(problem, around), on, around, [], search.deadline))
            around = search.incumbent.solution.p_mw

    return solve_by(method, problem, Clock(), report)


def with_reserve(problem: Problem, on: Bools, p: Floats) -> Evaluation:
    """These set points with the best response that was found for them.

    The search for it follows slopes, and can end where a branch is overloaded. So periods that fail are tried again:
    with any response and not the cheapest, and with farms capped at their set points, all and then each alone.
    """
    none = np.zeros(p.shape[1], dtype=bool)
    best = _responding(problem, on, p, none, True)
    for chosen, cheapest in [(none, False), *product(farm_choices(problem), (True, False))]:
        if not (failing := _doubted(best)).any():
            break
        other = _responding(problem, on, p, np.outer(failing, chosen), cheapest)
        mixed = best.solution.responding_as(other.solution, failing & ~_doubted(other))
        best = min(best, other, Evaluation(problem, mixed), key=lambda each: each.rank)
    return best


def with_shedding(problem: Problem, on: Bools, p: Floats, report: Report) -> Floats:
    """What these set points leave short is shed, where the grid needs it."""
    units, short = problem.units, problem.imbalance_mw(p) < -SLACK_MW
    if not (units.sheds.any() and short.any()):
        return p
    low, high = (np.where(units.sheds, each * short[:, None], p) for each in (units.p_min, units.p_max))
    return np.where(
        units.sheds, dispatched(problem.with_units(p_min=low, p_max=high), on, report).evaluation.solution.p_mw, p
    )


def without_rounding(problem: Problem, on: Bools, p: Floats) -> Floats:
    """The running units share out an imbalance that lies within the tolerance, as far as they have room."""
    units = problem.units
    moves = np.diff(p, axis=0, prepend=p[:1], append=p[-1:])
    size = np.abs(problem.imbalance_mw(p))
    small = (size > SLACK_MW) & (size <= problem.options.tolerance_mw) & problem.responds
    # A unit that starts, stops or is near a ramp may have no room, whatever its limits say.
    free = np.minimum(units.ramp_up_mw, units.ramp_down_mw) - np.abs(moves) > 2 * problem.options.tolerance_mw
    able = on & units.thermal & free[:-1] & free[1:] & small[:, None]
    for _ in range(SETTINGS.loss_rounds + 1):
        short = -problem.imbalance_mw(p)[:, None]
        p = p + shared_out(short, able * np.where(short > 0, units.p_max - p, p - units.p_min).clip(0))
    return p


def _has_choices(problem: Problem) -> bool:
    """Whether a linear programme alone may miss the cheapest dispatch. Losing power pays only at a negative price."""
    fuel, loses = problem.units.fuel, len(problem.storage.unit) or problem.links.keys
    return bool((fuel.slope_rise < 0).any() or problem.links.loss_mw.any() or (loses and (fuel.c1 < 0).any()))


def _doubted(evaluation: Evaluation) -> Bools:
    """[t]: whether a belief falls short."""
    return np.isin(np.arange(len(evaluation.loss_mw)), [each.period for each in evaluation.checks if not each.holds])


def _responding(problem: Problem, on: Bools, p: Floats, capped: Bools, cheapest: bool) -> Evaluation:
    units = problem.units
    within = np.clip(p, units.p_min * on, units.p_max * on)
    p_max, rated = (np.where(capped, within, each) for each in (units.p_max, units.rated_mw))
    own = scaled(problem.with_units(p_max=p_max, rated_mw=rated))[0]
    margins, found = Margins(own, within), Solution.without_reserve(own, on, within)
    if cheapest:
        found = with_response(margins, found, Clock()).solution
    else:
        (dispatch := Dispatch(margins, on, within, [])).pin(within)
        found = with_free_spill(own, replace(dispatch.optimise(within, Clock()) or found, prices=None))
    return Evaluation(problem, replace(found, p_mw=p, cap_mw=np.where(capped, within, found.cap_mw)))
