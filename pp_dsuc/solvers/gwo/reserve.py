"""A wolf's reserve in one period, by proportional sharing: r[g] = need x room[g] / sum of the rooms.

The room is what a unit's limits and ramps leave. The paper has no response, and so no such step.
"""

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.gwo.output import balance, narrow
from pp_dsuc.solvers.gwo.tables import DOWN, UP, Fleet, Needs, Reserve


@kernel
def spill(on: Bools, p: Floats, t: int, fleet: Fleet) -> float:
    total = 0.0
    for g in range(on.shape[1]):
        total += (on[t, g] and fleet.renewable[g]) * (p[t, g] - fleet.p_min[t, g])
    return total


@kernel
def hold_reserve(
    on: Bools, p: Floats, low: Floats, high: Floats, reserve: Reserve, t: int, fleet: Fleet, needs: Needs
) -> None:
    """As much as is needed, if the units have the room or can make it."""
    wanted = (needs.reserve_mw[t, UP], max(needs.reserve_mw[t, DOWN] - spill(on, p, t, fleet), 0.0))
    held = _share_out(on, p, reserve, t, wanted, fleet)
    if held[0] < wanted[0] or held[1] < wanted[1]:
        _ask_for_more(on, low, high, reserve, t, (wanted[0] - held[0], wanted[1] - held[1]), fleet)
        _make_room(on, p, low, high, reserve, t, fleet, needs)
        _share_out(on, p, reserve, t, wanted, fleet)


@kernel
def _room(lowest: float, highest: float, reserve: Reserve, g: int, fleet: Fleet) -> tuple[float, float]:
    """Up from the lowest output, and down from the highest."""
    most = fleet.max_reserve_mw[g]
    return min(reserve.top[g] - lowest, most), min(highest - reserve.bottom[g], most)


@kernel
def _share_out(
    on: Bools, p: Floats, reserve: Reserve, t: int, wanted: tuple[float, float], fleet: Fleet
) -> tuple[float, float]:
    up = down = 0.0
    for g in range(on.shape[1]):
        reserve.up[g], reserve.down[g] = _room(p[t, g], p[t, g], reserve, g, fleet) if on[t, g] else (0.0, 0.0)
        up, down = up + reserve.up[g], down + reserve.down[g]
    up_share, down_share = min(wanted[0] / max(up, 1e-300), 1.0), min(wanted[1] / max(down, 1e-300), 1.0)
    for g in range(on.shape[1]):
        reserve.up[g] *= up_share
        reserve.down[g] *= down_share
    return min(up, wanted[0]), min(down, wanted[1])


@kernel
def _ask_for_more(
    on: Bools, low: Floats, high: Floats, reserve: Reserve, t: int, missing: tuple[float, float], fleet: Fleet
) -> None:
    """Spreads what is missing over the units that could hold more at another output."""
    more_up = more_down = 0.0
    for g in range(on.shape[1]):
        if on[t, g]:
            up, down = _room(low[t, g], high[t, g], reserve, g, fleet)
            more_up, more_down = more_up + up - reserve.up[g], more_down + down - reserve.down[g]
    up_share, down_share = min(missing[0] / max(more_up, 1e-12), 1.0), min(missing[1] / max(more_down, 1e-12), 1.0)
    for g in range(on.shape[1]):
        if on[t, g]:
            up, down = _room(low[t, g], high[t, g], reserve, g, fleet)
            reserve.up[g] += up_share * (up - reserve.up[g])
            reserve.down[g] += down_share * (down - reserve.down[g])
            reserve.down[g] = min(reserve.down[g], reserve.top[g] - reserve.bottom[g] - reserve.up[g])


@kernel
def _make_room(
    on: Bools, p: Floats, low: Floats, high: Floats, reserve: Reserve, t: int, fleet: Fleet, needs: Needs
) -> None:
    """Moves the outputs to where that reserve fits, and rebalances inside what is left."""
    lowest = highest = -needs.demand_mw[t]
    for g in range(on.shape[1]):
        if on[t, g]:
            lowest += needs.weights[t, g] * max(low[t, g], reserve.bottom[g] + reserve.down[g])
            highest += needs.weights[t, g] * min(high[t, g], reserve.top[g] - reserve.up[g])
    if lowest > 0 or highest < 0:
        return  # the balance comes first
    for g in range(on.shape[1]):
        if on[t, g]:
            narrow(low, high, t, g, reserve.bottom[g] + reserve.down[g], reserve.top[g] - reserve.up[g])
            p[t, g] = min(max(p[t, g], low[t, g]), high[t, g])
    balance(on, p, low, high, t, fleet, needs)
