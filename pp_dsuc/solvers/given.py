"""Completes decisions that were made elsewhere, whether or not they keep the rules."""

from dataclasses import replace
from itertools import product

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import HUGE, SLACK_MW, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.storage import stored_energy
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.currency import converted, exchange_rate
from pp_dsuc.solvers.incumbent import Incumbent
from pp_dsuc.solvers.margins import Margins, even_dispatch, first_margins, margins_move
from pp_dsuc.solvers.milp.dispatch import Dispatch
from pp_dsuc.solvers.milp.responders import with_free_spill
from pp_dsuc.solvers.milp.schedule import redispatch, with_response
from pp_dsuc.solvers.solve import MOST_FARMS_SHUT_ALONE, solve_by, solve_quickly


def dispatched(problem: Problem, on: Bools, report: Report) -> Result:
    """The cheapest dispatch for this commitment, or that which misses least."""

    def search(problem: Problem, found: Incumbent, clock: Clock, _: Report) -> None:
        around = even_dispatch(problem)
        if _has_choices(problem):
            fixed = replace(problem, units=replace(problem.units, fixed=on.astype(np.int64)))
            around = solve_quickly(fixed, clock, report).evaluation.solution.p_mw
        # A commitment that no dispatch can follow gets one that breaks the ramps, which the evaluator then reports.
        for units in (problem.units, problem.units.without_ramps()):
            for _round in range(2 if margins_move(problem) else 1):
                best = redispatch(first_margins(replace(problem, units=units), around), on, around, [], clock)
                if best is not None:
                    found.keep(best if units is problem.units else Evaluation(problem, best.solution))
                    around = best.solution.p_mw
            if found.best is not None:
                return

    return solve_by(search, problem, Clock(), report)


def _has_choices(problem: Problem) -> bool:
    """Whether a linear programme alone may miss the cheapest dispatch. Losing power pays only at a negative price."""
    fuel, loses = problem.units.fuel, len(problem.storage.unit) or problem.links.keys
    return bool((fuel.slope_rise < 0).any() or problem.links.loss_mw.any() or (loses and (fuel.c1 < 0).any()))


def with_reserve(problem: Problem, on: Bools, p: Floats) -> Evaluation:
    """These set points with the best response that was found for them.

    The search for it follows slopes, and can end where a branch is overloaded. So periods that fail are tried again:
    with any response and not the cheapest, and with farms capped at their set points, all and then each alone.
    """
    farms, none = problem.inputs.unit[problem.inputs.farms], np.zeros(p.shape, dtype=bool)
    alone = list(farms[:, None]) if 1 < len(farms) <= MOST_FARMS_SHUT_ALONE else []
    best, choices = _responding(problem, on, p, none, True), [farms, *alone] if len(farms) else []
    for chosen, cheapest in [(farms[:0], False), *product(choices, (True, False))]:
        if not (failing := _doubted(best)).any():
            break
        other = _responding(problem, on, p, np.outer(failing, np.isin(np.arange(p.shape[1]), chosen)), cheapest)
        mixed = best.solution.responding_as(other.solution, failing & ~_doubted(other))
        best = min(best, other, Evaluation(problem, mixed), key=lambda each: each.rank)
    return best


def _doubted(evaluation: Evaluation) -> Bools:
    """[t]: whether a belief falls short."""
    return np.isin(np.arange(len(evaluation.loss_mw)), [each.period for each in evaluation.checks if not each.holds])


def _responding(problem: Problem, on: Bools, p: Floats, capped: Bools, cheapest: bool) -> Evaluation:
    """What the set points break is for the evaluator to report, and must not keep the others from holding reserve."""
    units, storage = problem.units, problem.storage
    within = np.clip(p, units.p_min * on, units.p_max * on)
    units = replace(
        units, p_max=np.where(capped, within, units.p_max), rated_mw=np.where(capped, within, units.rated_mw)
    )
    energy, ample = stored_energy(problem, within), np.where(storage.reserve_h > 0, 0.0, HUGE)
    least, most = np.minimum(storage.min_mwh, energy.min(axis=0)), np.maximum(storage.max_mwh, energy.max(axis=0))
    storage = replace(storage, min_mwh=least - ample, max_mwh=most + ample)
    lenient = converted(replace(problem, units=units, storage=storage), exchange_rate(problem))
    margins, found = Margins(lenient, within), Solution.without_reserve(lenient, on, within)
    if cheapest:
        found = with_response(margins, found, Clock()).solution
    else:
        (dispatch := Dispatch(margins, on, within, [])).pin(within)
        found = with_free_spill(lenient, replace(dispatch.optimise(within, Clock()) or found, prices=None))
    return Evaluation(problem, replace(found, p_mw=p, cap_mw=np.where(capped, within, found.cap_mw)))


def with_shedding(problem: Problem, on: Bools, p: Floats, report: Report) -> Floats:
    """What these set points leave short is shed, where the grid needs it."""
    units, short = problem.units, problem.imbalance_mw(p) < -SLACK_MW
    if not (units.sheds.any() and short.any()):
        return p
    low, high = (np.where(units.sheds, each * short[:, None], p) for each in (units.p_min, units.p_max))
    given = replace(problem, units=replace(units.without_ramps(), p_min=low, p_max=high))
    storage = replace(problem.storage, min_mwh=problem.storage.min_mwh - HUGE, max_mwh=problem.storage.max_mwh + HUGE)
    none = replace(problem.links, keys=[], ends=problem.links.ends[:0], kept=np.zeros(0), loss_mw=np.zeros(0))
    found = dispatched(replace(given, storage=storage, links=none), on, report).evaluation.solution
    return np.where(units.sheds, found.p_mw, p)


def without_rounding(problem: Problem, on: Bools, p: Floats) -> Floats:
    """The running units share out an imbalance that lies within the tolerance, as far as they have room."""
    units, p, moves = problem.units, p.copy(), np.diff(p, axis=0, prepend=p[:1], append=p[-1:])
    size = np.abs(problem.imbalance_mw(p))
    small = (size > SLACK_MW) & (size <= problem.options.tolerance_mw) & problem.responds
    # A unit that starts, stops or is near a ramp may have no room, whatever its limits say.
    free = np.minimum(units.ramp_up_mw, units.ramp_down_mw) - np.abs(moves) > 2 * problem.options.tolerance_mw
    able = on & units.thermal & free[:-1] & free[1:] & small[:, None]
    for _ in range(3):  # as the losses move a little
        lacking = -problem.imbalance_mw(p)[:, None]
        room = able * np.where(lacking > 0, units.p_max - p, p - units.p_min).clip(0)
        p += room * np.clip(lacking / np.maximum(room.sum(axis=1, keepdims=True), 1e-12), -1.0, 1.0)
    return p
