"""The units' time rules counted in periods, and the states that they leave no choice about."""

from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import FREE, SLACK_H, SLACK_MW, Problem


@dataclass(frozen=True, eq=False)
class Timing:
    min_up: Ints  # [g], at least 1
    min_down: Ints
    was_on: Ints  # [g]: 1, 0 or FREE
    hours_before: Floats  # [g], in that state; inf if FREE
    forced_on: Bools  # [t, g]; the initial state's obligations are all in these two
    forced_off: Bools
    shutdown_mw: Floats  # [t, g], lifted where an outage follows
    last_top_mw: Floats


def read_timing(problem: Problem) -> Timing:
    units, periods = problem.units, problem.shape[0]

    def count(hours: Floats) -> Ints:
        return np.ceil(np.clip((hours - SLACK_H) / problem.step_h, 0, periods)).astype(np.int64)

    status = units.initial_status_h
    hours_before = np.where(np.isnan(status), np.inf, np.abs(status))
    t = np.arange(periods)[:, None]
    lowest_before = units.initial_p_mw + units.initial_up_mw - t * np.minimum(units.ramp_down_mw, 1e12)
    too_high = lowest_before > units.shutdown_mw[np.maximum(t[:, 0] - 1, 0)] + SLACK_MW / 10
    must_stay_on = (status > 0) & ((t < count(units.min_up_h - hours_before)) | too_high)
    must_stay_on[0] |= units.must_stay_on
    held_off = (status < 0) & (t < count(units.min_down_h - hours_before))
    # Such a unit gains nothing by stopping, and on it supports the voltage.
    idles_free = (units.p_min == 0) & (units.fuel.per_hour(0 * units.p_min) <= 0) & units.available
    idles_free &= (units.startup_mw <= units.ramp_up_mw) & (units.shutdown_mw <= units.ramp_down_mw) & ~held_off
    idles_free &= units.fixed != 0
    is_on = (
        (status > 0) | (np.isnan(status) & np.isnan(units.initial_p_mw)) | ((status < 0) & ~units.tier_cost.any(axis=1))
    )
    always_on = (units.must_run & units.available) | (idles_free.all(axis=0) & is_on)
    outage_next = np.vstack([~units.available[1:], np.zeros_like(units.available[:1])])
    is_free = units.fixed == FREE
    return Timing(
        min_up=np.maximum(count(units.min_up_h * is_free.any(axis=0)), 1),
        min_down=np.maximum(count(units.min_down_h * is_free.any(axis=0)), 1),
        was_on=np.where(np.isnan(status), FREE, status > 0).astype(np.int64),
        hours_before=hours_before,
        forced_on=np.where(
            is_free, np.logical_and.accumulate(must_stay_on & units.available) | always_on, units.fixed == 1
        ),
        forced_off=np.where(is_free, held_off | ~units.available, units.fixed == 0),
        shutdown_mw=np.where(outage_next, np.inf, units.shutdown_mw),
        last_top_mw=np.where(outage_next, np.inf, units.last_top_mw),
    )
