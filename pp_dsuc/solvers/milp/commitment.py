"""The units' own rules as a tight three-binary formulation.

Sources: Rajan and Takriti (2005) for minimum times, Gentile et al. (2017) and Pan and Guan (2016) for output
limits, Damci-Kurt et al. (2016) for ramps, and Knueven et al. (2020) for start-up costs as a matching.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import SLACK_H, Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.reserves import ReserveColumns
from pp_dsuc.solvers.timing import Timing


class StatusColumns(NamedTuple):
    on: Ints  # [t, g], as are all
    start: Ints
    stop: Ints


class UnitColumns(NamedTuple):
    on: Ints
    start: Ints
    stop: Ints
    p: Ints


def add_status(model: LinearModel, problem: Problem, timing: Timing) -> StatusColumns:
    columns = _add_variables(model, problem, timing)
    _add_transitions(model, columns, problem, timing)
    _add_minimum_times(model, columns, problem, timing)
    _add_warm_starts(model, columns, problem, timing)
    return columns


def add_output(
    model: LinearModel, problem: Problem, timing: Timing, status: StatusColumns, reserve: ReserveColumns
) -> UnitColumns:
    """With the cost of being on, and the linear part of the fuel."""
    units, (low, high) = problem.units, _first_period_limits(problem, timing)
    model.add_costs(status.on, (units.fuel.c0 + units.fuel.c1 * low) * problem.step_h)
    span = np.maximum(high - low, 0.0) * units.count
    columns = UnitColumns(*status, model.add_variables(status.on != ABSENT, 0.0, span, units.fuel.c1 * problem.step_h))
    # The column holds the output above the minimum, which saves a row for each.
    model.measure_from(columns.p, columns.on, low)
    _add_output_limits(model, columns, reserve, problem, timing)
    _add_ramps(model, columns, reserve, problem, timing)
    return columns


def shifted(columns: Ints, lag: int) -> Ints:
    """Row t holds the columns of period t - lag."""
    result = np.full(columns.shape, ABSENT, dtype=np.int64)
    kept = max(len(columns) - abs(lag), 0)
    if lag >= 0:
        result[len(columns) - kept :] = columns[:kept]
    else:
        result[:kept] = columns[len(columns) - kept :]
    return result


def lagged(columns: Ints, lags: range) -> Ints:
    """[t, g, lag]."""
    return np.stack([shifted(columns, lag) for lag in lags], axis=-1)


def _add_variables(model: LinearModel, problem: Problem, timing: Timing) -> StatusColumns:
    units, possible, count = problem.units, ~timing.forced_off, problem.units.count
    could_be_on = np.vstack([timing.was_on == 1, possible[:-1]])
    could_be_off = np.vstack([timing.was_on == 0, ~timing.forced_on[:-1]])
    return StatusColumns(
        on=model.add_variables(possible, timing.forced_on * count, count),
        start=model.add_variables(possible & could_be_off, 0.0, count, units.tier_cost.max(axis=1)),
        stop=model.add_variables(could_be_on & ~timing.forced_on, 0.0, count, units.shutdown_cost),
    )


def _add_transitions(model: LinearModel, columns: StatusColumns, problem: Problem, timing: Timing) -> None:
    before = np.zeros(columns.on.shape)
    before[0] = (timing.was_on == 1) * problem.units.count
    terms = ((1.0, columns.on), (-1.0, shifted(columns.on, 1)), (-1.0, columns.start), (1.0, columns.stop))
    model.add_rows((columns.start != ABSENT) | (columns.stop != ABSENT), *terms, lower=before, upper=before)


def _add_minimum_times(model: LinearModel, columns: StatusColumns, problem: Problem, timing: Timing) -> None:
    lags = range(int(timing.min_up.max()))
    # An outage ends the obligation of every start before it.
    unbroken = np.logical_and.accumulate(lagged(np.where(problem.units.available, 0, ABSENT), lags) == 0, axis=-1)
    starts = np.where(unbroken & (lags < timing.min_up[:, None]), lagged(columns.start, lags), ABSENT)
    model.add_rows((starts != ABSENT).any(axis=-1), (1.0, starts), (-1.0, columns.on), upper=0.0)
    lags = range(int(timing.min_down.max()))
    stops = np.where(lags < timing.min_down[:, None], lagged(columns.stop, lags), ABSENT)
    model.add_rows((stops != ABSENT).any(axis=-1), (1.0, stops), (1.0, columns.on), upper=problem.units.count)


def _first_period_limits(problem: Problem, timing: Timing) -> tuple[Floats, Floats]:
    """The limits with the ramp from the initial output folded in. Where a unit must run, its limits win."""
    units = problem.units
    low, high = units.p_min.copy(), units.p_max.copy()
    low[0] = np.fmax(low[0], units.first_reach[0])
    high[0] = np.fmin(high[0], units.first_reach[1])
    return tuple(np.where(timing.forced_on, np.clip(each, units.p_min, units.p_max), each) for each in (low, high))  # type: ignore[return-value]


def _add_output_limits(
    model: LinearModel, columns: UnitColumns, reserve: ReserveColumns, problem: Problem, timing: Timing
) -> None:
    """Soon after a start and shortly before a stop, a unit cannot be far above its start or stop ramp."""
    units, (on, start, stop, p) = problem.units, columns
    low, high = _first_period_limits(problem, timing)
    model.add_rows((reserve.lowered != ABSENT).any(axis=-1), (1.0, p), (-1.0, reserve.lowered), (-low, on), lower=0.0)
    run = np.where(units.available.all(axis=0), timing.min_up, 1)[:, None]  # periods that a start guarantees
    lags, t = np.arange(int(run.max())), np.arange(len(high))[:, None]

    def below_maximum(cap: Floats, ramp: Floats, direction: int) -> Floats:
        """[t, g, lag], for a start `lag` periods ago or a last period on `lag` periods ahead."""
        reach = cap[np.clip(t - direction * lags, 0, len(high) - 1)].transpose(0, 2, 1)
        return np.maximum(high[..., None] - reach - lags * np.minimum(ramp, 1e12)[:, None], 0.0)

    rising = below_maximum(units.startup_mw, units.ramp_up_mw, 1) * (lags < run)
    falling = below_maximum(timing.shutdown_mw, units.ramp_down_mw, -1) * (lags < run)
    starts, stops = lagged(start, range(len(lags))), lagged(stop, range(-1, -len(lags) - 1, -1))
    rising, falling = rising * (starts != ABSENT), falling * (stops != ABSENT)

    def compatible(main: Floats, other: Floats) -> Floats:
        """The other side's terms that cannot meet any of `main` in one run; for one-period runs, the surplus."""
        reach = ((main > 0) * (lags + 1)).max(axis=-1, keepdims=True)
        return np.where(lags + reach < run, other, np.maximum(other - main, 0.0) * (run == 1))

    output = ((1.0, p), (-high, on))
    if (reserve.ramped != ABSENT).any():
        # Reserve obeys the stop ramp in the last period, but need not come down toward it before.
        last = below_maximum(timing.last_top_mw, units.ramp_down_mw, -1) * (lags == 0) * (stops != ABSENT)
        output_and_room, stopping = (*output, (1.0, reserve.ramped)), (falling[..., 0], stops[..., 0])
        model.add_rows(
            (stopping[0] > last[..., 0]) & (reserve.up != ABSENT), *output, (1.0, reserve.up), stopping, upper=0.0
        )
        with_rising = compatible(rising, last)
        model.add_rows(p != ABSENT, *output_and_room, (rising, starts), (with_rising, stops), upper=0.0)
        left_out = (with_rising < last).any(axis=-1)
        model.add_rows(left_out, *output_and_room, (compatible(last, rising), starts), (last, stops), upper=0.0)
        left_out = (falling > last).any(axis=-1)
    else:
        with_rising = compatible(rising, falling)
        bounded = timing.forced_on & ~(rising + with_rising).any(axis=-1)  # by the column's own bound
        model.add_rows((p != ABSENT) & ~bounded, *output, (rising, starts), (with_rising, stops), upper=0.0)
        left_out = (with_rising < falling).any(axis=-1)
    model.add_rows(left_out, *output, (compatible(falling, rising), starts), (falling, stops), upper=0.0)


def _add_ramps(
    model: LinearModel, columns: UnitColumns, reserve: ReserveColumns, problem: Problem, timing: Timing
) -> None:
    units, (on, start, stop, p) = problem.units, columns
    low, high = units.p_min, units.p_max
    both, stuck = (p[1:] != ABSENT) & (p[:-1] != ABSENT), timing.forced_on[1:] & timing.forced_on[:-1]
    now, before = slice(1, None), slice(None, -1)
    rising, falling = reserve.ramp_terms(problem)
    for top, bottom, ramp, cap, switch, held in (
        (now, before, units.ramp_up_mw, units.startup_mw, start[1:], rising),
        (before, now, units.ramp_down_mw, timing.shutdown_mw, stop[1:], falling),
    ):
        span = high[top] - low[bottom]
        limit = np.minimum(np.where(stuck, np.maximum(ramp, low[top] - high[bottom]), ramp), span)
        model.add_rows(
            both & (limit < span),
            (1.0, p[top]),
            *held,
            (-1.0, p[bottom]),
            (-limit - low[bottom], on[top]),
            (low[bottom], on[bottom]),
            (limit + low[bottom] - np.minimum(cap[top], high[top]), switch),
            upper=0.0,
        )


def _add_warm_starts(model: LinearModel, columns: StatusColumns, problem: Problem, timing: Timing) -> None:
    """A start pays the coldest price, less a discount if it is matched with a recent stop."""
    units, periods = problem.units, problem.shape[0]

    def discount(hours_off: Floats) -> Floats:
        reached = np.isfinite(units.tier_hours) & (units.tier_hours <= hours_off[..., None] + SLACK_H)
        return units.tier_cost.max(axis=1) - (units.tier_cost * reached).max(axis=-1)

    gaps = np.arange(periods)[:, None]
    after_stop = discount(gaps * problem.step_h + np.zeros(len(timing.min_down))) * (gaps >= timing.min_down)
    after_initial = discount(gaps * problem.step_h + timing.hours_before) * (timing.was_on == 0)
    lags = range(int(np.flatnonzero(after_stop.any(axis=1)).max(initial=0)) + 1)
    saving, can_start = after_stop[: len(lags)].T, columns.start != ABSENT
    matched = model.add_variables(
        can_start[..., None] & (lagged(columns.stop, lags) != ABSENT) & (saving > 0), cost=-saving
    )
    first = model.add_variables(can_start & (after_initial > 0), cost=-after_initial)
    offered = (matched != ABSENT).any(axis=-1) | (first != ABSENT)
    model.add_rows(offered, (1.0, matched), (1.0, first), (-1.0, columns.start), upper=0.0)
    by_stop = np.stack([shifted(matched[..., lag], -lag) for lag in lags], axis=-1)
    model.add_rows((by_stop != ABSENT).any(axis=-1), (1.0, by_stop), (-1.0, columns.stop), upper=0.0)
    model.add_rows((first != ABSENT).any(axis=0), (1.0, first.T), upper=units.count)
