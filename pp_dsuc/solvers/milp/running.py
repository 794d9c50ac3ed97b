"""The limits and ramps of units whose commitment is given."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import FREE, Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.reserves import ReserveColumns
from pp_dsuc.solvers.timing import read_timing


def output_limits(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """What each unit can reach, given when it starts and stops. Its own limits win over its ramps."""
    units, timing = problem.units, read_timing(problem)
    before = np.vstack([np.where(timing.was_on == FREE, on[0], timing.was_on > 0), on[:-1]])
    after = np.vstack([on[1:], on[-1]])
    high = np.minimum(np.where(before, np.inf, units.startup_mw), np.where(after, np.inf, timing.shutdown_mw))
    low, high = units.p_min.copy(), np.clip(high, units.p_min, units.p_max)
    least, most = units.initial_p_mw + units.initial_up_mw, units.initial_p_mw - units.initial_down_mw
    for t in range(len(on)):
        ramped = before[t] & ~np.isnan(least)
        low[t], high[t] = np.where(
            ramped, np.clip([least - units.ramp_down_mw, most + units.ramp_up_mw], low[t], high[t]), [low[t], high[t]]
        )
        least, most = low[t], high[t]
    return low * on, high * on


def add_reach(
    model: LinearModel,
    problem: Problem,
    p: Ints,
    reserve: ReserveColumns,
    low: Floats,
    high: Floats,
    moves: Floats | float = 0.0,
) -> None:
    """Keeps output and reserve within the `output_limits` and the ramps, or these `moves` [t - 1, g] if greater."""
    units, on = problem.units, p != ABSENT
    top = high
    if (units.last_top_mw > units.shutdown_mw).any():
        lifted = replace(problem, units=replace(units, shutdown_mw=units.last_top_mw))
        top = np.maximum(high, output_limits(lifted, on)[1])
        model.add_rows((top > high) & (reserve.up != ABSENT), (1.0, p), (1.0, reserve.up), upper=high)
    model.add_rows((reserve.ramped != ABSENT).any(axis=-1), (1.0, p), (1.0, reserve.ramped), upper=top)
    model.add_rows((reserve.lowered != ABSENT).any(axis=-1), (1.0, p), (-1.0, reserve.lowered), lower=low)
    # Limits that move faster than the ramp leave no choice, and the evaluator reports the breach.
    rise = np.maximum(units.ramp_up_mw, np.maximum(low[1:] - high[:-1], moves))
    fall = np.maximum(units.ramp_down_mw, np.maximum(low[:-1] - high[1:], -moves))
    both, (rising, falling) = on[1:] & on[:-1], reserve.ramp_terms(problem)
    model.add_rows(both & (rise < top[1:] - low[:-1]), (1.0, p[1:]), (-1.0, p[:-1]), *rising, upper=rise)
    model.add_rows(both & (fall < high[:-1] - low[1:]), (1.0, p[:-1]), (-1.0, p[1:]), *falling, upper=fall)
