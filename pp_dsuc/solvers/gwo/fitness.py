"""A wolf's fitness: its total constraint violation and its cost (Zhai and Shi).

    TCV = sum over the constraints of max(threshold - belief, 0)

Each belief is read from a table over the MW that the wolf has to spare, so no DS arithmetic is done here.
"""

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO
from pp_dsuc.solvers.gwo.reserve import spill
from pp_dsuc.solvers.gwo.tables import DOWN, SPINNING, UP, Fleet, Needs, Reserve, WatchedFlows

# Beliefs are flat where they are zero. A trace of the missing MW gives the pack a slope there.
VIOLATION_PER_MW = 1e-5


@kernel
def _violation(room: float, t: int, kind: int, needs: Needs) -> float:
    begins, suffices = needs.curve_mw[t, kind, 0], needs.curve_mw[t, kind, 1]
    if room >= suffices - ROUNDING:
        return 0.0
    slope = VIOLATION_PER_MW * (suffices - room) * (needs.responds or kind == SPINNING)
    if room < begins:
        return slope + needs.threshold[kind]
    return slope + needs.curve[t, kind, int((room - begins) / (suffices - begins) * needs.curve.shape[2])]


@kernel
def system_violation(
    on: Bools, p: Floats, reserve: Reserve, t: int, surplus: float, fleet: Fleet, needs: Needs
) -> float:
    up = spinning = largest = 0.0
    down = spill(on, p, t, fleet) * needs.responds
    for g in range(on.shape[1]):
        if on[t, g] and not fleet.renewable[g]:
            ceiling = reserve.top[g] if fleet.reserve_within_ramps else fleet.p_max[t, g]
            headroom = min(max(ceiling - p[t, g], 0.0), fleet.max_reserve_mw[g])
            up, down = up + reserve.up[g], down + reserve.down[g]
            spinning, largest = spinning + headroom - reserve.up[g], max(largest, p[t, g] + headroom)
    uncovered = (largest - spinning) * needs.covers_largest_unit
    return (
        (needs.threshold[SPINNING] + VIOLATION_PER_MW * uncovered) * (uncovered > ROUNDING)
        + _violation(needs.tolerance_mw + up + surplus, t, UP, needs)
        + _violation(needs.tolerance_mw + down - surplus, t, DOWN, needs)
        + _violation(spinning, t, SPINNING, needs)
    )


@kernel
def _move(limits: WatchedFlows, t: int, k: int, way: int, side: int, response: float) -> float:
    least, most, last = limits.response[k, 0], limits.response[k, 1], limits.margin_mw.shape[4] - 1
    place = min(max((response - least) / max(most - least, ZERO), 0.0), 1.0) * last
    left = int(place)
    right, part = min(left + 1, last), place - left
    return (1 - part) * limits.margin_mw[t, k, way, side, left] + part * limits.margin_mw[t, k, way, side, right]


@kernel
def network_violation(on: Bools, p: Floats, reserve: Reserve, t: int, limits: WatchedFlows) -> float:
    """An estimate: belief is taken to fall evenly across the spread of the flow."""
    total = up = down = 0.0
    for g in range(on.shape[1]):
        up, down = up + reserve.up[g], down + reserve.down[g]
    ptdf = limits.ptdf[limits.state[t]]
    for k in range(ptdf.shape[0]):
        flow, rising, falling = limits.base_flow_mw[t, k], 0.0, 0.0
        for g in range(on.shape[1]):
            flow += ptdf[k, g] * p[t, g] * on[t, g]
            rising += ptdf[k, g] * reserve.up[g]
            falling += ptdf[k, g] * reserve.down[g]
        rising, falling = rising / max(up, ZERO), falling / max(down, ZERO)
        forward = max(_move(limits, t, k, UP, 0, rising), _move(limits, t, k, DOWN, 0, falling))
        backward = max(_move(limits, t, k, UP, 1, rising), _move(limits, t, k, DOWN, 1, falling))
        for excess in (flow + forward - limits.rating_mw[t, k], backward - flow - limits.rating_mw[t, k]):
            if excess > ROUNDING:
                total += limits.threshold * min(excess / max(forward + backward, ZERO), 1.0) + VIOLATION_PER_MW * excess
    return total


@kernel
def running_cost(on: Bools, p: Floats, fleet: Fleet) -> float:
    periods, count = on.shape
    fuel = transitions = 0.0
    for g in range(count):
        state = on[0, g] if fleet.was_on[g] < 0 else fleet.was_on[g] == 1
        stop = -1
        for t in range(periods):
            if on[t, g] != state:
                start_cost = fleet.first_start_cost[t, g] if stop < 0 else fleet.start_cost[t - stop, g]
                transitions += fleet.shutdown_cost[g] if state else start_cost
                state, stop = on[t, g], t
            if state:
                fuel += fleet.c0[t, g] + p[t, g] * (fleet.c1[t, g] + fleet.c2[t, g] * p[t, g])
                for piece in range(fleet.breakpoint_mw.shape[1]):
                    fuel += fleet.slope_rise[g, piece] * max(p[t, g] - fleet.breakpoint_mw[g, piece], 0.0)
    return fuel * fleet.step_h + transitions
