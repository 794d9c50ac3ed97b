"""Repair of a wolf's dispatch: limits, ramps, balance and the shares of reserve."""

import math

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.gwo.jit import kernel
from pp_dsuc.solvers.gwo.tables import DOWN, UP, Fleet, Needs


@kernel
def look_ahead(on: Bools, low: Floats, high: Floats, fleet: Fleet) -> None:
    """The outputs from which each unit can still ramp to its later limits and to its stop."""
    periods, count = on.shape
    for t in range(periods - 1, -1, -1):
        for g in range(count):
            least, most = fleet.p_min[t, g], fleet.p_max[t, g]
            if on[t, g]:
                starts = not on[t - 1, g] if t > 0 else fleet.was_on[g] == 0
                if starts:
                    most = min(most, fleet.startup_mw[t, g])
                if t + 1 < periods and on[t + 1, g]:
                    most = min(most, high[t + 1, g] + fleet.ramp_down_mw[g])
                    least = max(least, low[t + 1, g] - fleet.ramp_up_mw[g])
                elif t + 1 < periods:
                    most = min(most, fleet.shutdown_mw[t, g])
            high[t, g] = max(most, fleet.p_min[t, g])
            low[t, g] = min(least, high[t, g])


@kernel
def keep_ramps(on: Bools, p: Floats, low: Floats, high: Floats, t: int, fleet: Fleet) -> float:
    """Narrows the period's windows to the ramps from the one before. Returns the MW that cannot be kept."""
    breach = 0.0
    for g in range(on.shape[1]):
        if not on[t, g]:
            continue
        before = p[t - 1, g] if t > 0 else fleet.initial_p_mw[g]
        if on[t - 1, g] if t > 0 else not math.isnan(before):
            least, most = before - fleet.ramp_down_mw[g], before + fleet.ramp_up_mw[g]
            breach += max(least - high[t, g], low[t, g] - most, 0.0)
            _narrow(low, high, t, g, least, most)
        p[t, g] = min(max(p[t, g], low[t, g]), high[t, g])
    return breach


@kernel
def _narrow(low: Floats, high: Floats, t: int, g: int, least: float, most: float) -> None:
    low[t, g] = min(max(least, low[t, g]), high[t, g])
    high[t, g] = min(max(most, low[t, g]), high[t, g])


@kernel
def imbalance(on: Bools, p: Floats, t: int, needs: Needs) -> float:
    surplus = -needs.demand_mw[t]
    for g in range(on.shape[1]):
        surplus += on[t, g] * needs.weights[t, g] * p[t, g]
    return surplus


@kernel
def balance(on: Bools, p: Floats, low: Floats, high: Floats, t: int, fleet: Fleet, needs: Needs) -> bool:
    """Raises the cheapest units or lowers the dearest until the imbalance is in its band, if it can."""
    count, surplus = on.shape[1], imbalance(on, p, t, needs)
    missing = min(max(surplus, needs.band_mw[t, 0]), needs.band_mw[t, 1]) - surplus
    rising = missing > 0
    for place in range(count):
        if abs(missing) < 1e-10:
            break
        g = fleet.order[place if rising else count - 1 - place]
        if on[t, g]:
            moved = min(max(p[t, g] + missing / needs.weights[t, g], low[t, g]), high[t, g])
            missing -= (moved - p[t, g]) * needs.weights[t, g]
            p[t, g] = moved
    return abs(missing) < 1e-10


@kernel
def spill(on: Bools, p: Floats, t: int, fleet: Fleet) -> float:
    total = 0.0
    for g in range(on.shape[1]):
        total += (on[t, g] and fleet.renewable[g]) * (p[t, g] - fleet.p_min[t, g])
    return total


@kernel
def _bearable(lowest: float, highest: float, t: int, g: int, up: float, down: float, fleet: Fleet) -> float:
    """The largest share that a unit can hold with an output between lowest and highest."""
    up, down = max(up, 1e-9), max(down, 1e-9)
    floor, ceiling = fleet.p_min[t, g], fleet.p_max[t, g]
    by_limits = min((ceiling - lowest + 1e-9) / up, (highest - floor + 1e-9) / down)
    return min(by_limits, fleet.max_reserve_mw[g] / max(up, down), (ceiling - floor) / (up + down), 1.0)


@kernel
def _weigh(on: Bools, p: Floats, share: Floats, t: int, up: float, down: float, fleet: Fleet) -> float:
    total = 0.0
    for g in range(on.shape[1]):
        share[t, g] = _bearable(p[t, g], p[t, g], t, g, up, down, fleet) if on[t, g] else 0.0
        total += share[t, g]
    return total


@kernel
def share_reserve(
    on: Bools, p: Floats, low: Floats, high: Floats, share: Floats, t: int, fleet: Fleet, needs: Needs
) -> float:
    """Sets participation by what each unit can bear, making room if need be. Returns the part that is held."""
    count, up = on.shape[1], needs.reserve_mw[t, UP]
    down = max(needs.reserve_mw[t, DOWN] - spill(on, p, t, fleet), 0.0)
    total = _weigh(on, p, share, t, up, down, fleet)
    if total < 1:
        _make_room(on, p, low, high, share, t, (up, down, total), fleet, needs)
        total = _weigh(on, p, share, t, up, down, fleet)
    for g in range(count):
        share[t, g] /= max(total, 1e-300)
    return min(total, 1.0)


@kernel
def _make_room(
    on: Bools,
    p: Floats,
    low: Floats,
    high: Floats,
    share: Floats,
    t: int,
    wanted: tuple[float, float, float],
    fleet: Fleet,
    needs: Needs,
) -> None:
    """Spreads the missing share over the units that could take more, and rebalances inside what is left."""
    up, down, total = wanted
    count, most = on.shape[1], 0.0
    for g in range(count):
        most += on[t, g] * _bearable(low[t, g], high[t, g], t, g, up, down, fleet)
    part = min((1 - total) / max(most - total, 1e-12), 1.0)
    lowest = highest = -needs.demand_mw[t]
    for g in range(count):
        if on[t, g]:
            share[t, g] += part * (_bearable(low[t, g], high[t, g], t, g, up, down, fleet) - share[t, g])
            lowest += needs.weights[t, g] * max(low[t, g], fleet.p_min[t, g] + share[t, g] * down)
            highest += needs.weights[t, g] * min(high[t, g], fleet.p_max[t, g] - share[t, g] * up)
    if lowest > 0 or highest < 0:
        return  # the balance comes first
    for g in range(count):
        if on[t, g]:
            _narrow(low, high, t, g, fleet.p_min[t, g] + share[t, g] * down, fleet.p_max[t, g] - share[t, g] * up)
            p[t, g] = min(max(p[t, g], low[t, g]), high[t, g])
    balance(on, p, low, high, t, fleet, needs)
