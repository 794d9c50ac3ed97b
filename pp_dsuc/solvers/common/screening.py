"""The one screen for overloads, by which every solver finds the flow limits that it has to know of.

Few limits ever bind, so they are added as they are found. Each round takes only the worst outage of a branch, and only
the worst few branches of a period (Xavier, Qiu, Wang and Thimmapuram 2019). A limit's row is

    side x (PTDF . p + base flow) + move <= rating,

where the move is what uncertainty adds, and after an outage the PTDF has the LODF times the lost branch's added.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import SIDES, WORST_OUTAGES, Branches
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.common.settings import SETTINGS


class FlowLimit(NamedTuple):
    """One side of a limit in one period."""

    period: int
    limit: int
    side: int


def worst_overloads(
    branches: Branches, t: int, limits: Ints, excess: Floats, wanted: Callable[[FlowLimit, int], bool]
) -> list[FlowLimit]:
    """Of the sides with an excess [row], the worst that are `wanted`. Rows are those of `Branches.at_risk`."""
    found: dict[tuple[int, int], FlowLimit] = {}
    for row in np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)].tolist():
        if len(found) == SETTINGS.limits_per_round:
            break
        limit = FlowLimit(t, int(limits[row // 2]), row % 2)
        if (branch := (limit.limit % len(branches.keys), limit.side)) not in found and wanted(limit, row):
            found[branch] = limit
    return list(found.values())


def near_limits(branches: Branches, t: int, flows: Floats, swings: Floats | float = 0.0) -> list[FlowLimit]:
    """The worst of the limits that these flows [l] come near, if they move by so much [l, side]."""
    limits, room = branches.at_risk(t, flows, swings, SETTINGS.near_limit, WORST_OUTAGES)
    moves = np.broadcast_to(swings, (len(flows), 2))[limits % max(len(flows), 1)].ravel()
    return worst_overloads(branches, t, limits, moves - room, lambda *_: True)


def room_alone(problem: Problem, limits: Sequence[FlowLimit], slopes: Floats, room: Floats) -> Floats:
    """[limit]: the most of its `limit_rows` that any one unit can have, however the others run."""
    units, t = problem.units, [each.period for each in limits]
    low, high = (units.count * each[t] for each in (units.p_min.clip(max=0), units.p_max.clip(0)))
    return (room - np.minimum(slopes * low, slopes * high).sum(axis=1)).clip(0)


def limit_rows(
    branches: Branches, limits: Sequence[FlowLimit], ptdfs: Sequence[Floats] | None = None
) -> tuple[Floats, Floats]:
    """What a MW of each unit adds to the flow on each limit's side [limit, g], and the room for that [limit].

    Other injections than the units' come with their own `ptdfs`, by state [l, any].
    """
    (t, limit, side), places = np.array(limits, dtype=np.int64).reshape(-1, 3).T, np.arange(len(limits))
    slopes = SIDES[side, None] * branches.rows(ptdfs or [each.ptdf for each in branches.factors], t, limit)
    base = branches.rows([branches.base_flow_mw.T] * len(branches.factors), t, limit) + branches.shifts(limit).T
    return slopes, branches.ratings(limit)[t, places] - SIDES[side] * base[places, t]
