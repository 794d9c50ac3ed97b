"""Repair of a wolf's commitment, as in Zhai and Shi: minimum times, the priority list and de-commitment.

Units are started in the order of their full-load average cost until the sum of their maxima covers demand and reserve,
and stopped in the reverse order while it still does.
"""

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.gwo.tables import DOWN, SPINNING, UP, Fleet, Needs

LONG = 1 << 40  # periods in a state that no minimum time reaches
CAPACITY, RESERVE, FLOOR = 0, 1, 2  # what a period has to spare


@kernel
def _count_in(spare: Floats, t: int, g: int, sign: float, fleet: Fleet, needs: Needs) -> None:
    spare[t, CAPACITY] += sign * needs.weights[t, g] * fleet.p_max[t, g]
    spare[t, RESERVE] += sign * min(fleet.max_reserve_mw[g], fleet.p_max[t, g] - fleet.p_min[t, g])
    spare[t, FLOOR] -= sign * needs.weights[t, g] * fleet.p_min[t, g]


@kernel
def _is_short(spare: Floats, t: int) -> bool:
    return spare[t, CAPACITY] < 0 or spare[t, RESERVE] < 0


@kernel
def keep_minimum_times(on: Bools, spare: Floats, held: Ints, fleet: Fleet, needs: Needs, fill: bool) -> None:
    """Goes through the day, holding units to their minimum times. With `fill`, starts units that are lacking."""
    periods, count = on.shape
    for t in range(periods):
        upward = needs.reserve_mw[t, UP] + needs.reserve_mw[t, SPINNING]
        spare[t, CAPACITY] = -needs.demand_mw[t] - needs.band_mw[t, 1] - upward
        spare[t, RESERVE] = -max(upward, needs.reserve_mw[t, DOWN])
        spare[t, FLOOR] = needs.demand_mw[t] + needs.band_mw[t, 0] - needs.reserve_mw[t, DOWN]
        for g in range(count):
            if fleet.forced_on[t, g] or fleet.forced_off[t, g]:
                on[t, g] = fleet.forced_on[t, g]
            elif t > 0 and held[g] < (fleet.min_up[g] if on[t - 1, g] else fleet.min_down[g]):
                on[t, g] = on[t - 1, g]
            if on[t, g]:
                _count_in(spare, t, g, 1.0, fleet, needs)
        if fill and _is_short(spare, t):
            _start_by_priority(on, spare, held, t, fleet, needs)
        for g in range(count):
            if t == 0:
                held[g] = 1 if fleet.was_on[g] == 1 - on[0, g] else LONG
            else:
                held[g] = held[g] + 1 if on[t, g] == on[t - 1, g] else 1


@kernel
def _start_by_priority(on: Bools, spare: Floats, held: Ints, t: int, fleet: Fleet, needs: Needs) -> None:
    """First the units that are free to start, then those whose last stop has to be undone."""
    for undo in (False, True):
        for g in fleet.order:
            if not _is_short(spare, t):
                return
            if on[t, g] or fleet.forced_off[t, g]:
                continue
            if t > 0 and not on[t - 1, g] and held[g] < fleet.min_down[g]:
                if not undo or _has_outage(fleet, g, t - held[g], t):
                    continue
                for earlier in range(t - held[g], t):
                    on[earlier, g] = True
                    _count_in(spare, earlier, g, 1.0, fleet, needs)
                held[g] = LONG
            on[t, g] = True
            _count_in(spare, t, g, 1.0, fleet, needs)


@kernel
def _has_outage(fleet: Fleet, g: int, first: int, end: int) -> bool:
    found = False
    for t in range(first, end):
        found |= fleet.forced_off[t, g]
    return found


@kernel
def _is_surplus(spare: Floats, t: int, g: int, fleet: Fleet, needs: Needs, eager: bool) -> bool:
    return (
        (eager or spare[t, FLOOR] < 0)
        and not fleet.forced_on[t, g]
        and spare[t, CAPACITY] >= needs.weights[t, g] * fleet.p_max[t, g]
        and spare[t, RESERVE] >= min(fleet.max_reserve_mw[g], fleet.p_max[t, g] - fleet.p_min[t, g])
    )


@kernel
def decommit(on: Bools, spare: Floats, fleet: Fleet, needs: Needs, eager: bool) -> None:
    """Stops surplus units, dearest first. Unless `eager`, only where their minimum outputs are too much."""
    periods, count = on.shape
    for place in range(count - 1, -1, -1):
        g = fleet.order[place]
        t = start = 0
        while t < periods:
            end = t
            while end < periods and on[end, g] and _is_surplus(spare, end, g, fleet, needs, eager):
                end += 1
            if end > t:
                first, last = _stoppable(on, g, start, t, end, fleet)
                for stopped in range(first, last):
                    on[stopped, g] = False
                    _count_in(spare, stopped, g, -1.0, fleet, needs)
                start = last if last > first else start
                t = end
            else:
                t += 1
                start = start if on[t - 1, g] else t


@kernel
def _stoppable(on: Bools, g: int, start: int, first: int, last: int, fleet: Fleet) -> tuple[int, int]:
    """The part of periods [first, last), in a run from `start`, that can go off within the minimum times."""
    periods = on.shape[0]
    end = last
    while end < periods and on[end, g]:
        end += 1
    inherited = start == 0 and fleet.was_on[g] != 0
    if first > start and not inherited:
        first = max(first, start + fleet.min_up[g])
    if last < end < periods:
        last = min(last, end - fleet.min_up[g])
    makes_gap = last < end and (first > start or (start == 0 and fleet.was_on[g] == 1))
    if makes_gap and last - first < fleet.min_down[g]:
        return first, first
    return first, last
