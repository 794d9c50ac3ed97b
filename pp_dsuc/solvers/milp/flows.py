"""Branch limits, added only where a solution breaks them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import CUT_OFF, Branches
from pp_dsuc.model.covered_flows import SIDES, CoveredFlows
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.flow_planes import Plane, likely_plane, valid_plane, worst_plane
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.reserves import ReserveColumns
from pp_dsuc.solvers.relaxed import RelaxedMargins

MOST_PER_ROUND = 12  # per period: the worst few usually relieve the others
OVERLOAD_MW = 2e-6
NEAR_LIMIT = 0.9
CUT_OFF_PRICE = 50.0  # times that of an overload: such a row is a balance, which gives way after the reserves
AT_FORECAST = Plane(0.0)


class Cut(NamedTuple):
    """One side of a limit in one period."""

    period: int
    limit: int
    side: int


def cut_rows(branches: Branches, cuts: Sequence[Cut]) -> tuple[Floats, Floats]:
    """What a MW of each unit adds to the flow on each cut's side [cut, g], and the room that there is for it [cut]."""
    (t, k, side), places = np.array(cuts, dtype=np.int64).reshape(-1, 3).T, np.arange(len(cuts))
    ptdf = SIDES[side, None] * branches.rows([each.ptdf for each in branches.factors], t, k)
    base = branches.rows([branches.base_flow_mw.T] * len(branches.factors), t, k) + branches.shifts(k).T
    return ptdf, branches.ratings(k)[t, places] - SIDES[side] * base[places, t]


class FlowCuts:
    """A limit keeps room for the flow's move in the covered outcomes, which enters by planes."""

    def __init__(
        self, model: LinearModel, margins: Margins, p: Ints, reserve: ReserveColumns, above: Ints, penalty: float
    ) -> None:
        self._model, self._margins, self._p, self._reserve, self._penalty = model, margins, p, reserve, penalty
        self._branches, farms = margins.problem.branches, margins.farm_units
        self._farms = np.stack([p[:, farms], above, reserve.spill[:, farms]], axis=1)  # as a plane's slopes
        self._overload: dict[Cut, int] = {}  # the column by which each limit can be missed
        self._cleared: dict[int, bytes | None] = {}  # the decisions with which a period last kept every limit
        self._rows: list[tuple[Cut, int]] = []

    @property
    def cuts(self) -> list[Cut]:
        return list(self._overload)

    def binding(self, p: Floats) -> list[Cut]:
        """Those that are near their limit with this output."""
        return [cut for cut in self._near(p) if cut in self._overload]

    def anticipate(self, p: Floats) -> None:
        """Adds the intact limits that this output comes near, because a long solve is dear to repeat."""
        self.add([cut for cut in self._near(p) if cut not in self._overload and cut.limit < len(self._branches.keys)])

    def add(self, cuts: list[Cut]) -> None:
        """At the forecast, which holds in any model."""
        self._add_planes([(cut, AT_FORECAST) for cut in cuts])

    def refine(self, solution: Solution) -> bool:
        """For the limits that the last solution, which is given, breaks most."""
        planes = list(self.missing(solution))
        self._add_planes(planes)
        return bool(planes)

    def missing(self, solution: Solution) -> Iterator[tuple[Cut, Plane]]:
        if not self._branches.keys:
            return
        decisions = np.hstack([solution.p_mw, solution.up_mw, solution.down_mw, solution.cap_mw, solution.floor_mw])
        overloads = self._model.value(np.array(list(self._overload.values()), dtype=np.int64)).any()
        for t, flows in enumerate(self._branches.flows(solution.p_mw)):
            if self._cleared.get(t) != (state := decisions[t].round(8).tobytes()):
                planes = list(self._missing_in(solution, t, flows))
                self._cleared[t] = None if planes or overloads else state
                yield from planes

    def _missing_in(self, solution: Solution, t: int, flows: Floats) -> Iterator[tuple[Cut, Plane]]:
        margins, branches = self._margins, self._branches
        covered = CoveredFlows(margins.response(solution, t))
        limits, room = covered.loaded(flows, margins.pad_mw)
        cuts = [Cut(t, limit, side) for limit in limits.tolist() for side in (0, 1)]
        if not cuts:
            return
        room += self._model.value(np.array([self._overload.get(cut, ABSENT) for cut in cuts])) + OVERLOAD_MW
        if margins.problem.is_large:  # where each round is dear, a part of the pad may be used up
            room += margins.pad_mw / 2
        effects, taken = covered.effects(limits), set[tuple[int, int]]()
        peaks = covered.worst(effects)
        worst = peaks.mw
        for row in np.argsort(room - worst, kind="stable")[: np.count_nonzero(worst > room)].tolist():
            cut, own = cuts[row], effects.pick(np.array([row]))
            # Of a branch's outages the worst is enough for now.
            if len(taken) == MOST_PER_ROUND or (branch := (cut.limit % len(branches.keys), cut.side)) in taken:
                continue
            if isinstance(margins, RelaxedMargins):
                strongest = np.abs(covered.factors.rows(covered.factors.ptdf, np.array([cut.limit]))).max()
                plane = valid_plane(margins, covered, own, strongest)
            elif (move := covered.margins(own, room[[row]], worst[[row]])[0]) <= room[row]:
                continue
            elif move <= 0:
                plane = AT_FORECAST
            elif move < worst[row]:
                plane = likely_plane(margins, solution, covered, cut.limit, cut.side)
            else:
                plane = worst_plane(covered, own, peaks, row)
            if plane.mw > room[row]:
                taken.add(branch)
                yield cut, plane

    def _near(self, p: Floats) -> list[Cut]:
        return [
            Cut(t, k, int(flow < 0))
            for t, flows in enumerate(self._branches.flows(p))
            for limits in [self._branches.reachable(t, flows, flows, NEAR_LIMIT)]
            for k, flow in zip(limits.tolist(), self._branches.at(t).rows(flows, limits), strict=True)
        ]

    def _add_planes(self, planes: list[tuple[Cut, Plane]]) -> None:
        """Each passes through its move at the last solution."""
        if not planes:
            return
        model, branches, (cuts, own) = self._model, self._branches, zip(*planes, strict=True)
        new = [cut for cut in dict.fromkeys(cuts) if cut not in self._overload]
        weights = [CUT_OFF_PRICE if branches.keys[cut.limit % len(branches.keys)][0] == CUT_OFF else 1.0 for cut in new]
        slack = model.add_slack(np.ones(len(new)), self._penalty * np.array(weights))
        self._overload.update(zip(new, slack.tolist(), strict=True))
        t = np.array([cut.period for cut in cuts])
        ptdf, room = cut_rows(branches, cuts)
        by_up, by_down = np.array([each.by_up for each in own]), np.array([each.by_down for each in own])
        slopes = [
            (by_up[:, :1] * ptdf + by_up[:, 1:], self._reserve.up[t]),
            (by_up[:, :1] * ptdf + by_up[:, 1:], self._reserve.non_spinning[t]),
            (by_down[:, :1] * ptdf + by_down[:, 1:], self._reserve.down[t]),
            (np.array([each.by_farm + np.zeros(self._farms.shape[1:]) for each in own]), self._farms[t]),
        ]
        now = sum((slope * model.value(columns)).reshape(len(cuts), -1).sum(axis=1) for slope, columns in slopes)
        move = np.array([each.mw for each in own]) + self._margins.pad_mw - now
        overload = np.array([self._overload[cut] for cut in cuts])
        rows = model.add_rows(np.ones(len(cuts)), (ptdf, self._p[t]), *slopes, (-1.0, overload), upper=room - move)
        self._rows += zip(cuts, rows.tolist(), strict=True)

    def shadow_prices(self) -> Floats:
        """[t, l]: what a MW more through each branch costs in the last solution, outages folded in."""
        branches, prices = self._branches, np.zeros(self._branches.rating_mw.shape)
        duals = self._model.duals(np.array([row for _, row in self._rows], dtype=np.int64))
        for (cut, _), dual in zip(self._rows, duals, strict=True):
            if dual:
                outage, branch = divmod(cut.limit, len(branches.keys))
                prices[cut.period, branch] += SIDES[cut.side] * dual
                if outage:
                    factors = branches.at(cut.period)
                    lost, shares = factors.lost[outage - 1], factors.lodf[outage - 1, branch]
                    np.add.at(prices[cut.period], lost, SIDES[cut.side] * dual * shares)
        return prices
