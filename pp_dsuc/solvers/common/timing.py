"""The units' time rules counted in periods, and the statuses that they leave no choice about.

A minimum time of h hours lasts ceil(h / step) periods. What the initial state still owes of it, and the periods
that a unit needs to ramp down to its stop, become forced statuses, as in Carrion and Arroyo (2006). A start costs
the dearest tier that the time off has reached.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.axes import Axes
from pp_dsuc.model.problem import FREE, HUGE, SLACK_H, Problem, Units
from pp_dsuc.solvers.common.shortcuts import open_to
from pp_dsuc.solvers.common.tolerances import ROUNDING


@dataclass(frozen=True, eq=False)
class Timing:
    is_open: Annotated[Bools, Axes("g")]  # some status is left to choose. Any other unit's are taken as they are
    min_up: Annotated[Ints, Axes("g")]  # at least 1
    min_down: Annotated[Ints, Axes("g")]
    was_on: Annotated[Ints, Axes("g")]  # 1, 0 or FREE
    forced_on: Annotated[Bools, Axes("t g")]  # the initial state's obligations are all in these two
    forced_off: Annotated[Bools, Axes("t g")]
    trips: Annotated[Bools, Axes("t g")]  # an outage follows, which ends a run whatever its length and its output
    shutdown_mw: Annotated[Floats, Axes("t g")]  # as in Units, but lifted where it trips
    last_top_mw: Annotated[Floats, Axes("t g")]
    start_cost: Annotated[Floats, Axes("gap g", is_money=True)]  # by the periods since the stop
    first_start_cost: Annotated[Floats, Axes("t g", is_money=True)]  # of a unit that has been off from the beginning


def read_timing(problem: Problem) -> Timing:
    units, periods, status = problem.units, problem.shape[0], problem.units.initial_status_h

    def in_periods(hours: Floats) -> Ints:
        return np.ceil(np.clip((hours - SLACK_H) / problem.step_h, 0, periods)).astype(np.int64)

    hours_before, t = np.where(np.isnan(status), np.inf, np.abs(status)), np.arange(periods)[:, None]
    lowest_before = units.initial_p_mw + units.initial_up_mw - t * np.minimum(units.ramp_down_mw, HUGE)
    too_high = lowest_before > units.shutdown_mw[np.maximum(t[:, 0] - 1, 0)] + ROUNDING
    stays_on = (status > 0) & ((t < in_periods(units.min_up_h - hours_before)) | too_high)
    stays_on[0] |= units.must_stay_on
    stays_off = (status < 0) & (t < in_periods(units.min_down_h - hours_before))
    always_on = (units.must_run & units.available) | (_never_gains_by_stopping(problem) & ~stays_off[0])
    trips, is_free = np.vstack([~units.available[1:], np.zeros_like(units.available[:1])]), units.fixed == FREE
    return Timing(
        is_open=is_free.any(axis=0),
        min_up=np.maximum(in_periods(units.min_up_h * is_free.any(axis=0)), 1),
        min_down=np.maximum(in_periods(units.min_down_h * is_free.any(axis=0)), 1),
        was_on=np.where(np.isnan(status), FREE, status > 0).astype(np.int64),
        forced_on=np.where(
            is_free, np.logical_and.accumulate(stays_on & units.available) | always_on, units.fixed == 1
        ),
        forced_off=np.where(is_free, stays_off | ~units.available, units.fixed == 0),
        trips=trips,
        shutdown_mw=np.where(trips, np.inf, units.shutdown_mw),
        last_top_mw=np.where(trips, np.inf, units.last_top_mw),
        start_cost=_start_cost(units, t * problem.step_h + np.zeros(len(status))),
        first_start_cost=_start_cost(units, t * problem.step_h + hours_before),
    )


def given_timing(problem: Problem, on: Bools) -> Timing:
    """For a commitment [t, g] that is settled, whether or not it keeps the rules."""
    return read_timing(problem.with_units(fixed=on.astype(np.int64)))


def _start_cost(units: Units, hours_off: Floats) -> Floats:
    reached = np.isfinite(units.tier_hours) & (units.tier_hours <= hours_off[..., None] + SLACK_H)
    return (units.tier_cost * reached).max(axis=-1)


def _never_gains_by_stopping(problem: Problem) -> Bools:
    """[g]: the units that can idle at no output and no cost. They are kept on, as they then support the voltage."""
    units, status = problem.units, problem.units.initial_status_h
    idles_free = (units.p_min == 0) & (units.fuel.per_hour(0 * units.p_min) <= 0) & units.available & (units.fixed != 0)
    ramps_as_far = (units.startup_mw <= units.ramp_up_mw) & (units.shutdown_mw <= units.ramp_down_mw)
    starts_free = np.where(np.isnan(status), np.isnan(units.initial_p_mw), ~units.tier_cost.any(axis=1))
    return (idles_free & ramps_as_far).all(axis=0) & ((status > 0) | starts_free) & open_to(problem, "forcing")
