"""A wolf's violation and cost, read from tables."""

import math

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.gwo.jit import kernel
from pp_dsuc.solvers.gwo.output import spill
from pp_dsuc.solvers.gwo.tables import DOWN, SPINNING, UP, Fleet, Limits, Needs

ROUNDING_MW = 1e-6
# Beliefs are flat where they are zero. A trace of the missing MW gives the pack a slope there.
VIOLATION_PER_MW = 1e-5


@kernel
def _violation(room: float, t: int, kind: int, needs: Needs) -> float:
    begins, suffices = needs.curve_mw[t, kind, 0], needs.curve_mw[t, kind, 1]
    if room >= suffices - ROUNDING_MW:
        return 0.0
    slope = VIOLATION_PER_MW * (suffices - room) * (needs.responds or kind == SPINNING)
    if room < begins:
        return slope + needs.threshold[kind]
    return slope + needs.curve[t, kind, int((room - begins) / (suffices - begins) * needs.curve.shape[2])]


@kernel
def _ceiling(on: Bools, p: Floats, t: int, g: int, fleet: Fleet) -> float:
    ceiling = fleet.p_max[t, g]
    if fleet.reserve_within_ramps:
        before = p[t - 1, g] if t > 0 else fleet.initial_p_mw[g]
        if not on[t - 1, g] if t > 0 else fleet.was_on[g] == 0:
            ceiling = min(ceiling, fleet.startup_mw[t, g])
        elif not math.isnan(before):
            ceiling = min(ceiling, before + fleet.ramp_up_mw[g])
        if t + 1 < on.shape[0] and not on[t + 1, g]:
            ceiling = min(ceiling, fleet.shutdown_mw[t, g])
    return ceiling


@kernel
def system_violation(on: Bools, p: Floats, t: int, surplus: float, held: float, fleet: Fleet, needs: Needs) -> float:
    spilled = spill(on, p, t, fleet) * needs.responds
    up = held * needs.reserve_mw[t, UP]
    down = held * max(needs.reserve_mw[t, DOWN] - spilled, 0.0) + spilled
    spinning, largest = -up, 0.0
    for g in range(on.shape[1]):
        if on[t, g] and not fleet.renewable[g]:
            headroom = min(max(_ceiling(on, p, t, g, fleet) - p[t, g], 0.0), fleet.max_reserve_mw[g])
            spinning, largest = spinning + headroom, max(largest, p[t, g] + headroom)
    uncovered = (largest - spinning) * needs.covers_largest_unit
    return (
        (needs.threshold[SPINNING] + VIOLATION_PER_MW * uncovered) * (uncovered > ROUNDING_MW)
        + _violation(needs.tolerance_mw + up + surplus, t, UP, needs)
        + _violation(needs.tolerance_mw + down - surplus, t, DOWN, needs)
        + _violation(spinning, t, SPINNING, needs)
    )


@kernel
def network_violation(on: Bools, p: Floats, share: Floats, t: int, limits: Limits) -> float:
    """An estimate: belief is taken to fall evenly across the spread of the flow."""
    total, last = 0.0, limits.margin_mw.shape[3] - 1
    for k in range(limits.per_unit.shape[0]):
        flow, response = limits.base_flow_mw[t, k], 0.0
        for g in range(on.shape[1]):
            flow += limits.per_unit[k, g] * p[t, g] * on[t, g]
            response += limits.per_unit[k, g] * share[t, g]
        least, most = limits.response[k, 0], limits.response[k, 1]
        place = min(max((response - least) / max(most - least, 1e-12), 0.0), 1.0) * last
        left = int(place)
        right, part = min(left + 1, last), place - left
        forward = (1 - part) * limits.margin_mw[t, k, 0, left] + part * limits.margin_mw[t, k, 0, right]
        backward = (1 - part) * limits.margin_mw[t, k, 1, left] + part * limits.margin_mw[t, k, 1, right]
        for excess in (flow + forward - limits.rating_mw[t, k], backward - flow - limits.rating_mw[t, k]):
            if excess > ROUNDING_MW:
                total += limits.threshold * min(excess / max(forward + backward, 1e-9), 1.0) + VIOLATION_PER_MW * excess
    return total


@kernel
def running_cost(on: Bools, p: Floats, fleet: Fleet) -> float:
    periods, count = on.shape
    fuel = transitions = 0.0
    for g in range(count):
        state = on[0, g] if fleet.was_on[g] < 0 else fleet.was_on[g] == 1
        hours = fleet.hours_before[g]
        for t in range(periods):
            if on[t, g] != state:
                transitions += fleet.shutdown_cost[g] if state else _startup_cost(g, hours, fleet)
                state, hours = on[t, g], 0.0
            hours += fleet.step_h
            if state:
                fuel += fleet.c0[t, g] + p[t, g] * (fleet.c1[t, g] + fleet.c2[t, g] * p[t, g])
                for kink in range(fleet.kink_mw.shape[1]):
                    fuel += fleet.kink_slope[g, kink] * max(p[t, g] - fleet.kink_mw[g, kink], 0.0)
    return fuel * fleet.step_h + transitions


@kernel
def _startup_cost(g: int, hours_off: float, fleet: Fleet) -> float:
    cost = 0.0
    for tier in range(fleet.tier_hours.shape[1]):
        if hours_off + 1e-9 >= fleet.tier_hours[g, tier]:
            cost = max(cost, fleet.tier_cost[g, tier])
    return cost
