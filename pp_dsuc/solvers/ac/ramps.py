"""How the ramps tie one period's dispatch to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import headroom
from pp_dsuc.solvers.timing import Timing

TIGHT_MW = 1e-4


class Reach(NamedTuple):
    """Each is [g]."""

    low: Floats  # of the set point
    high: Floats
    bottom: Floats  # of the outputs that the reserve may reach
    top: Floats


def read_reach(problem: Problem, timing: Timing, solution: Solution, t: int, span: range) -> Reach:
    """What the ramps allow a unit that is on, where the periods outside the span stay as they are."""
    units, on, p, swing = problem.units, solution.on, solution.p_mw, float(problem.options.reserve_swing)
    low, high = np.full(on.shape[1], -np.inf), np.full(on.shape[1], np.inf)
    was_on, (least, most) = (timing.was_on != 0, units.first_reach) if t == 0 else (on[t - 1], (low, high))
    if t > 0 and t - 1 not in span:
        least = p[t - 1] + swing * solution.up_mw[t - 1] - units.ramp_down_mw
        most = p[t - 1] - swing * solution.down_mw[t - 1] + units.ramp_up_mw
    bottom = np.fmax(units.p_min[t], np.where(was_on, least, -np.inf))
    top = np.fmin(units.p_max[t], np.where(was_on, most, units.startup_mw[t]))
    if t + 1 < len(on):
        top = np.where(on[t + 1], top, np.minimum(top, timing.shutdown_mw[t]))
    if t + 1 < len(on) and t + 1 not in span:
        rise = headroom(problem, solution)[t + 1] if problem.options.reserve_within_ramps else solution.up_mw[t + 1]
        low = np.where(on[t + 1], p[t + 1] + rise - units.ramp_up_mw, low)
        high = np.where(on[t + 1], p[t + 1] - solution.down_mw[t + 1] + units.ramp_down_mw, high)
    if swing:
        bottom, top = np.maximum(bottom, low), np.minimum(top, high)
    return Reach(low, high, bottom, top)


def without_ramps(problem: Problem, t: int) -> Reach:
    low, high = problem.units.p_min[t], problem.units.p_max[t]
    return Reach(low, high, low, high)


def tied_by_ramps(problem: Problem, solution: Solution) -> Bools:
    """[t]: whether a ramp binds, into the period or out of it."""
    units, p, swing = problem.units, solution.p_mw, float(problem.options.reserve_swing)
    rise = (p + solution.up_mw)[1:] - (p - swing * solution.down_mw)[:-1] - units.ramp_up_mw
    fall = (p + swing * solution.up_mw)[:-1] - (p - solution.down_mw)[1:] - units.ramp_down_mw
    matters = np.minimum(units.ramp_up_mw, units.ramp_down_mw) < units.p_max[1:] - units.p_min[1:]
    binds = (solution.on[1:] & solution.on[:-1] & matters & (np.maximum(rise, fall) > -TIGHT_MW)).any(axis=1)
    return np.append(binds, False) | np.append(False, binds)


def runs_of(periods: Bools, longest: int) -> Iterator[range]:
    edges = np.flatnonzero(np.diff(periods, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        yield from (range(first, min(first + longest, end)) for first in range(start, end, longest))
