"""One unit's best plan at given multipliers, with its minimum times, ramps and start-up tiers.

    stopped[t] = min over runs from s to t of (best start at s + min of F[t](p) + cost of the stop)

The dynamic programme is that of Frangioni and Gentile (2006), with runs dropped once another is as good at every
output, as in Wuijts, van den Akker and van den Broek (2021). That makes its time linear in the periods.
`curves.py` has F.
"""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.common.tolerances import ROUNDING
from pp_dsuc.solvers.lagrangian.curves import add, add_breakpoint, copy, covers, lowest, put, ramp
from pp_dsuc.solvers.lagrangian.tables import (
    C0,
    C1,
    C2,
    FIRST_HIGH,
    FIRST_TOP,
    HIGH,
    LAST_HIGH,
    LAST_TOP,
    LOW,
    REWARD,
    TOP,
    Fleet,
    Scratch,
)

# Ramps up and down, the most reserve, and whether the ramp limits the reserve in place of that.
Limits = tuple[float, float, float, bool]


@kernel
def ceilings(period: Floats, is_first: bool, is_last: bool) -> tuple[float, float]:
    """On the output, and on the output with its reserve."""
    high, top = period[HIGH], period[TOP]
    if is_first:
        high, top = min(high, period[FIRST_HIGH]), min(top, period[FIRST_TOP])
    if is_last:
        high, top = min(high, period[LAST_HIGH]), min(top, period[LAST_TOP])
    return high, top


@kernel
def _charge(curve: Floats, count: int, top: float, period: Floats, breakpoints: Floats, limits: Limits) -> int:
    """Adds a period's costs, and the part of its reward that depends on its own output."""
    _, _, most_reserve, by_ramp = limits
    reward = period[REWARD]
    if by_ramp:
        add(curve, count, period[C0], period[C1] + reward, period[C2])
    else:
        add(curve, count, period[C0] - reward * most_reserve, period[C1], period[C2])
        if reward > 0:
            count = add_breakpoint(curve, count, top - most_reserve, reward)
    for k in range(len(breakpoints)):
        if breakpoints[k, 1] > 0:
            count = add_breakpoint(curve, count, breakpoints[k, 0], breakpoints[k, 1])
    return count


@kernel
def _begin(curve: Floats, below: tuple[float, float], period: Floats, breakpoints: Floats, limits: Limits) -> int:
    """A period that follows on from none."""
    high, top = below
    count = put(curve, 0, period[LOW], np.inf, (-np.inf, high, -period[REWARD] * top * limits[3], 0.0, 0.0))
    return _charge(curve, count, top, period, breakpoints, limits)


@kernel
def _go_on(
    curve: Floats, count: int, spare: Floats, is_last: bool, period: Floats, breakpoints: Floats, limits: Limits
) -> tuple[int, float]:
    """Extends a run by this period. Also gives the best output in the one before."""
    (up, down, _, by_ramp), (high, top) = limits, ceilings(period, False, is_last)
    if count == 0 or high < period[LOW] - ROUNDING:
        return 0, 0.0
    if by_ramp and period[REWARD] > 0:  # the reserve reaches to the lesser of the top and the last output plus a ramp
        add(curve, count, -period[REWARD] * up, -period[REWARD], 0.0)
        count = add_breakpoint(curve, count, top - up, period[REWARD])
    count, best = ramp(curve, count, spare, up, down, period[LOW], high)
    copy(spare, count, curve)
    return _charge(curve, count, top, period, breakpoints, limits), best


@kernel
def _most_gain(g: int, fleet: Fleet, work: Scratch, limits: Limits) -> None:
    """Without ramps or starts. Until its last forced period a unit cannot stay off, and no gain is worth knowing."""
    periods, curve = len(work.periods), work.curves[-1]
    work.gain[periods] = 0.0
    for t in range(periods - 1, -1, -1):
        value = np.inf if fleet.forced_on[g, t] else work.gain[t + 1]
        if value < np.inf and not fleet.forced_off[g, t]:
            count = _begin(
                curve, ceilings(work.periods[t], False, False), work.periods[t], fleet.breakpoints[g], limits
            )
            value -= min(lowest(curve, count)[0], 0.0)
        work.gain[t] = value


@kernel
def _prune(work: Scratch, alive: int, last_free: int, inherited: bool, ceiling: float) -> int:
    """Drops the runs above the ceiling, or above the best of those that may stop, which began by `last_free`."""
    champion, least, kept = -1, np.inf, 0
    for place in range(alive):
        run = work.runs[place]
        value = lowest(work.curves[run], work.counts[run])[0]
        if value < ceiling:
            work.runs[kept], kept = run, kept + 1
            if value < least and (run <= last_free or (run == 0 and inherited)):
                champion, least = run, value
    if champion < 0:
        return kept
    alive, kept = kept, 0
    for place in range(alive):
        run = work.runs[place]
        if run == champion or not covers(
            work.curves[champion], work.counts[champion], work.curves[run], work.counts[run]
        ):
            work.runs[kept], kept = run, kept + 1
    return kept


@kernel
def _best_start(g: int, t: int, earliest: int, cold_stop: int, fleet: Fleet, work: Scratch) -> float:
    """The least cost up to a start at t, after a stop from `earliest` on. `cold_stop` is the best of the old ones."""
    value, work.follows[t] = np.inf, -1
    if t == 0 and fleet.was_on[g] != 0:
        return 0.0
    if earliest == 0 and fleet.was_on[g] != 1:
        value = fleet.first_start_cost[g, t]
    if cold_stop >= 0 and work.stopped[cold_stop] + fleet.start_cost[g, t - cold_stop] < value:
        value, work.follows[t] = work.stopped[cold_stop] + fleet.start_cost[g, t - cold_stop], cold_stop
    for stop in range(max(earliest, t - fleet.cold[g] + 1), t - fleet.min_down[g] + 1):
        if work.stopped[stop] + fleet.start_cost[g, t - stop] < value:
            value, work.follows[t] = work.stopped[stop] + fleet.start_cost[g, t - stop], stop
    return value


@kernel
def _best_stop(g: int, t: int, alive: int, start: float, fleet: Fleet, work: Scratch, limits: Limits) -> None:
    """Of the runs that reach up to t, and of one that starts there at this cost, the best to end with t."""
    period = work.periods[t]
    breakpoints = fleet.breakpoints[g]
    curve = work.curves[-2]
    ends_day = t == len(work.periods) - 1
    work.stopped[t + 1] = np.inf
    if not ends_day and fleet.forced_on[g, t + 1]:
        return
    for place in range(alive + (start < np.inf)):
        run = work.runs[place] if place < alive else t
        if ends_day or fleet.trips[g, t] or t - run + 1 >= fleet.min_up[g] or (run == 0 and fleet.was_on[g] != 0):
            if run == t:
                value = (
                    start + lowest(curve, _begin(curve, ceilings(period, True, True), period, breakpoints, limits))[0]
                )
            else:
                copy(work.curves[run], work.counts[run], curve)
                count = _go_on(curve, work.counts[run], work.curves[-1], True, period, breakpoints, limits)[0]
                value = lowest(curve, count)[0]
            value += 0.0 if ends_day else fleet.stop_cost[g]
            if value < work.stopped[t + 1]:
                work.stopped[t + 1], work.began[t + 1] = value, run


@kernel
def _forward(g: int, fleet: Fleet, work: Scratch, limits: Limits) -> tuple[float, int]:
    """The least cost, and the period after the last one on, or -1 if there is none. NaN if a curve grows too long."""
    breakpoints = fleet.breakpoints[g]
    inherited = fleet.was_on[g] != 0
    room = work.curves.shape[1] - fleet.breakpoints.shape[1] - 5
    work.stopped[0] = fleet.stop_cost[g] if fleet.was_on[g] == 1 else np.inf
    rest, last_stop = (work.stopped[0], 0) if fleet.was_on[g] == 1 else (0.0, -1)  # the best way to be off
    alive, earliest, cold_stop, spare = 0, 0, -1, work.curves[-1]
    for t in range(len(work.periods)):
        period, old = work.periods[t], t - fleet.cold[g]
        if old >= earliest and (cold_stop < 0 or work.stopped[old] < work.stopped[cold_stop]):
            cold_stop = old
        start = _best_start(g, t, earliest, cold_stop, fleet, work)
        if fleet.forced_off[g, t] or start - work.gain[t] > rest:
            start, alive = np.inf, 0 if fleet.forced_off[g, t] else alive
        _best_stop(g, t, alive, start, fleet, work, limits)
        for place in range(alive):
            run = work.runs[place]
            work.counts[run] = _go_on(work.curves[run], work.counts[run], spare, False, period, breakpoints, limits)[0]
            if work.counts[run] > room:
                return np.nan, -1
        if start < np.inf:
            work.counts[t] = _begin(work.curves[t], ceilings(period, True, False), period, breakpoints, limits)
            add(work.curves[t], work.counts[t], start, 0.0, 0.0)
            work.runs[alive], alive = t, alive + 1
        if fleet.forced_on[g, t]:
            rest, earliest, cold_stop = np.inf, t + 1, -1
        alive = _prune(work, alive, t + 1 - fleet.min_up[g], inherited, rest + work.gain[t + 1])
        if work.stopped[t + 1] < rest:
            rest, last_stop = work.stopped[t + 1], t + 1
    return rest, last_stop


@kernel
def _fill_run(g: int, first: int, end: int, fleet: Fleet, work: Scratch, limits: Limits, p: Floats) -> None:
    """The best outputs of one run."""
    curve, breakpoints, periods = work.curves[-2], fleet.breakpoints[g], work.periods
    count = _begin(curve, ceilings(periods[first], True, first == end - 1), periods[first], breakpoints, limits)
    for t in range(first + 1, end):
        count, p[t - 1] = _go_on(curve, count, work.curves[-1], t == end - 1, periods[t], breakpoints, limits)
    p[end - 1] = lowest(curve, count)[1]
    for t in range(end - 2, first - 1, -1):
        p[t] = min(max(p[t], p[t + 1] - limits[0]), p[t + 1] + limits[1])


@kernel
def plan(g: int, fleet: Fleet, work: Scratch, on: Bools, p: Floats) -> float:
    """Writes the plan [t] with the least cost by `work.periods`, and returns that cost. If it is not finite, none."""
    up, most_reserve = fleet.ramp_up_mw[g], fleet.max_reserve_mw[g]
    limits = (up, fleet.ramp_down_mw[g], most_reserve, fleet.ramps_reserve[g] and up <= most_reserve and up > 0)
    _most_gain(g, fleet, work, limits)
    value, end = _forward(g, fleet, work, limits)
    if not value < np.inf:
        return value
    for t in range(len(on)):
        on[t], p[t] = False, 0.0
    while end > 0:
        first = work.began[end]
        _fill_run(g, first, end, fleet, work, limits, p)
        for t in range(first, end):
            on[t] = True
        end = work.follows[first]
    return value
