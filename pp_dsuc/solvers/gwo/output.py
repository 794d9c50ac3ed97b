"""Repair of a wolf's dispatch, period by period (Zhai and Shi).

Each output is clipped to its limits and to p[t-1] - RD <= p[t] <= p[t-1] + RU. The imbalance that is left goes to the
units in the order of the priority list.
"""

import math

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.gwo.tables import Fleet, Needs, Reserve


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
def keep_ramps(on: Bools, p: Floats, low: Floats, high: Floats, reserve: Reserve, t: int, fleet: Fleet) -> float:
    """Narrows the period's windows to the ramps from the one before. Returns the MW that cannot be kept."""
    breach = 0.0
    for g in range(on.shape[1]):
        if not on[t, g]:
            continue
        bottom, top = fleet.p_min[t, g], fleet.p_max[t, g]
        if on[t - 1, g] if t > 0 else not math.isnan(fleet.first_least_mw[g]):
            least, most = _reach(p, reserve, t, g, fleet)
            breach += max(least - high[t, g], low[t, g] - most, 0.0)
            narrow(low, high, t, g, least, most)
            bottom, top = max(bottom, least), min(top, most)
        elif t > 0 or fleet.was_on[g] == 0:
            top = min(top, fleet.startup_mw[t, g])
        if t + 1 < on.shape[0] and not on[t + 1, g]:
            top = min(top, fleet.shutdown_mw[t, g])
        p[t, g] = min(max(p[t, g], low[t, g]), high[t, g])
        reserve.bottom[g], reserve.top[g] = min(bottom, low[t, g]), max(top, high[t, g])
    return breach


@kernel
def _reach(p: Floats, reserve: Reserve, t: int, g: int, fleet: Fleet) -> tuple[float, float]:
    if t == 0:
        return fleet.first_least_mw[g], fleet.first_most_mw[g]
    least, most = p[t - 1, g] - fleet.ramp_down_mw[g], p[t - 1, g] + fleet.ramp_up_mw[g]
    if fleet.reserve_swing:
        return least + reserve.up[g], most - reserve.down[g]
    return least, most


@kernel
def narrow(low: Floats, high: Floats, t: int, g: int, least: float, most: float) -> None:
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
