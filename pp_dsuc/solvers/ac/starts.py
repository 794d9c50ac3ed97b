"""The cheapest way to have each unit on in one more period, within its minimum times."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import FREE, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.timing import Timing


def possible_starts(
    problem: Problem, timing: Timing, solution: Solution, t: int, prices: Floats, needy: Bools
) -> tuple[dict[int, Bools], Floats]:
    """By unit that is off: its statuses [t] with this period on. And [g]: what that costs an hour, besides its output.

    The cost is shared with the other `needy` periods [t] that the unit would run in, and is inf where it cannot start.
    """
    units, on, statuses = problem.units, solution.on, {}
    idle = np.maximum(units.fuel.per_hour(units.p_min) - prices[:, None] * units.p_min, 0.0)
    no_load, cost = units.fuel.per_hour(0 * units.p_min[t], t), np.full(on.shape[1], np.inf)
    least = np.where(units.non_committable & ~units.sheds, solution.p_mw, units.p_min)
    room = problem.demand_mw + problem.losses.at(solution.p_mw) - (on * least + solution.down_mw).sum(axis=1)
    for g in np.flatnonzero(~on[t] & ~timing.forced_off[t] & units.thermal).tolist():
        barred = timing.forced_off[:, g] | (units.p_min[:, g] > room)
        if found := _cheapest_extension(problem, timing, on[:, g], g, t, problem.step_h * idle[:, g], needy, barred):
            statuses[g], cost[g] = found[0], found[1] / problem.step_h - idle[t, g] + no_load[g]
    return statuses, cost


def with_time_to_ramp(problem: Problem, timing: Timing, on: Bools, g: int, t: int, p_mw: float, spare: int) -> Bools:
    """The statuses [t], extended so that the unit can reach this output in period t and come down from it.

    It gets `spare` periods more on either side.
    """
    units, alike, none = problem.units, np.ones(len(on)), np.zeros(len(on), dtype=bool)
    gaps = np.maximum(p_mw - np.array([units.startup_mw[t, g], units.shutdown_mw[t, g]]), 0.0)
    ramps = np.maximum([units.ramp_up_mw[g], units.ramp_down_mw[g]], 1e-9)
    lead, tail = np.minimum(np.ceil(gaps / ramps) + (gaps > 0) + spare, len(on)).astype(int)
    for other in (*range(t - 1, max(t - lead, 0) - 1, -1), *range(t + 1, min(t + tail + 1, len(on)))):
        if not on[other] and (
            found := _cheapest_extension(problem, timing, on, g, other, alike, none, timing.forced_off[:, g])
        ):
            on = found[0]
    return on


def _cheapest_extension(
    problem: Problem, timing: Timing, on: Bools, g: int, t: int, idle_eur: Floats, needy: Bools, barred: Bools
) -> tuple[Bools, float] | None:
    """The unit's new statuses [t], and their added cost for each needy period that they cover. None if it cannot be.

    `idle_eur` [t] is what it costs to have the unit on at its minimum.
    """
    length, periods = int(timing.min_up[g]), np.arange(len(on))
    spans = {(first, first + length) for first in range(max(t - length + 1, 0), t + 1)}
    # A span can also reach back to the unit's last stop, or on to its next start.
    before = np.flatnonzero(np.append(timing.was_on[g] != 0, on[:t]))
    after = t + np.flatnonzero(np.append(on[t:], True))
    last_needy = t + int(np.logical_and.accumulate(needy[t:]).sum())
    for first in (t, *before[-1:]):
        spans |= {(first, end) for end in (t + 1, after[0], max(last_needy, first + length))}
    best = None
    for first, end in sorted(spans, reverse=True):
        extended = _without_short_stops(on | ((first <= periods) & (periods < max(end, t + 1))), timing, g)
        if (extended & ~on & barred).any() or _has_short_run(extended, problem, timing, g):
            continue
        added = extended & ~on
        cost = idle_eur @ added + _switching_eur(extended, problem, timing, g) - _switching_eur(on, problem, timing, g)
        cost /= max(int((added & needy).sum()), 1)
        if best is None or cost < best[1]:
            best = (extended, float(cost))
    return best


def _switches(on: Bools, timing: Timing, g: int) -> tuple[np.ndarray, np.ndarray]:
    """The periods in which the unit starts, and those in which it stops."""
    steps = np.diff(on.astype(int), prepend=on[0] if timing.was_on[g] == FREE else timing.was_on[g])
    return np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)


def _without_short_stops(on: Bools, timing: Timing, g: int) -> Bools:
    starts, stops = _switches(on, timing, g)
    for stop in stops:
        if len(later := starts[starts > stop]) and later[0] - stop < timing.min_down[g]:
            on[stop : later[0]] = True
    return on


def _has_short_run(on: Bools, problem: Problem, timing: Timing, g: int) -> bool:
    starts, stops = _switches(on, timing, g)
    ends = [later[0] if len(later := stops[stops > start]) else -1 for start in starts]
    available = problem.units.available[:, g]
    return any(
        end >= 0 and available[end] and end - start < timing.min_up[g] for start, end in zip(starts, ends, strict=True)
    )


def _switching_eur(on: Bools, problem: Problem, timing: Timing, g: int) -> float:
    starts, stops = _switches(on, timing, g)
    return float(len(starts) * problem.units.tier_cost[g].max() + len(stops) * problem.units.shutdown_cost[g])
