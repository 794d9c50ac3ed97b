"""Branch limits, added only where a solution breaks them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.margins import SIDES, Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.relaxed import RelaxedMargins

MOST_PER_ROUND = 12  # per period: the worst few usually relieve the others
OVERLOAD_MW = 2e-6
NEAR_LIMIT = 0.9


class Cut(NamedTuple):
    """A limit in one period, and the point at which its tangent touches."""

    period: int
    limit: int
    side: int
    response: float
    curtailed: tuple[float, ...]  # [j]


class FlowCuts:
    """A margin is a function of PTDF row x participation, and enters by its tangents."""

    def __init__(self, model: LinearModel, margins: Margins, p: Ints, share: Ints, penalty: float) -> None:
        self._model, self._margins, self._p, self._share, self._penalty = model, margins, p, share, penalty
        self._branches = margins.problem.branches
        self._overload: dict[tuple[int, int, int], int] = {}  # the column by which each limit can be missed
        self.cuts: list[Cut] = []
        self._rows: list[int] = []

    @property
    def reusable(self) -> list[Cut]:
        """The cuts that are worth carrying into another model: those that are cheap and cannot over-restrict."""
        problem = self._margins.problem
        if problem.inputs.keys and problem.options.belief_network < 1:
            return []
        # With curtailment a margin is not convex, and only a limit's latest tangent is still near the solution.
        return list({cut[:3]: cut for cut in self.cuts}.values()) if (problem.inputs.unit >= 0).any() else self.cuts

    def binding(self, p: Floats) -> list[Cut]:
        """Of those, the ones that are near their limit with this output."""
        if self._margins.problem.inputs.keys:
            return self.reusable
        near = set(self._near(p))
        return [cut for cut in self.reusable if cut[:3] in near]

    def anticipate(self, p: Floats) -> None:
        """Adds the intact limits that this output comes near, because a long solve is dear to repeat."""
        intact = len(self._branches.keys)
        self.add(
            [
                Cut(*limit, 0.0, self._curtailed(limit[0], p))
                for limit in self._near(p)
                if limit not in self._overload and limit[1] < intact
            ]
        )

    def _curtailed(self, t: int, p: Floats) -> tuple[float, ...]:
        return tuple(self._margins.problem.inputs.curtailed_mw(t, p).tolist())

    def _near(self, p: Floats) -> list[tuple[int, int, int]]:
        return [
            (t, k, int(flow < 0))
            for t, flows in enumerate(self._branches.flows(p))
            for limits in [self._branches.reachable(t, flows, flows, NEAR_LIMIT)]
            for k, flow in zip(limits.tolist(), self._branches.rows(flows, limits), strict=True)
        ]

    def refine(self) -> bool:
        cuts = self.missing()
        self.add(cuts)
        return bool(cuts)

    def missing(self) -> list[Cut]:
        """For the limits that the last solution breaks most."""
        branches, cuts = self._branches, list[Cut]()
        flows = branches.flows(p := self._model.value(self._p))
        responses = self._model.value(self._share) @ branches.per_unit.T
        for t in range(len(flows) if branches.keys else 0):
            curtailed = np.array(point := self._curtailed(t, p))
            limits, room, response = self._margins.loaded_limits(t, flows[t], responses[t], curtailed)
            paid = [[self._overload.get((t, k, side), ABSENT) for side in (0, 1)] for k in limits.tolist()]
            excess = (
                self._margins.flow(t, limits, response, curtailed)
                - room
                - self._model.value(np.array(paid, dtype=np.int64).reshape(-1, 2))
            )
            # Of a branch's outages the worst is enough for now.
            taken = set[tuple[int, int]]()
            for row, side in np.argwhere(excess > OVERLOAD_MW)[np.argsort(-excess[excess > OVERLOAD_MW])].tolist():
                if len(taken) < MOST_PER_ROUND and (branch := (limits[row] % len(branches.keys), side)) not in taken:
                    taken.add(branch)
                    cuts.append(Cut(t, int(limits[row]), side, float(response[row]), point))
        return cuts

    def add(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        self.cuts += cuts
        branches, places = self._branches, np.arange(len(cuts))
        new = [limit for limit in dict.fromkeys(cut[:3] for cut in cuts) if limit not in self._overload]
        self._overload.update(zip(new, self._model.add_slack(np.ones(len(new)), self._penalty).tolist(), strict=True))
        t, k, side, response, curtailed = map(np.array, zip(*cuts, strict=True))
        (margin, slopes), per_unit, inputs = (
            self._tangents(cuts),
            branches.rows(branches.per_unit, k),
            self._margins.problem.inputs,
        )
        slope, by_curtailment, fed = slopes[:, 0], slopes[:, 1:], inputs.unit >= 0
        room = branches.ratings(k)[t, places] - SIDES[side] * branches.rows(branches.base_flow_mw.T, k)[places, t]
        rows = self._model.add_rows(
            np.ones(len(cuts)),
            (SIDES[side, None] * per_unit, self._p[t]),
            (slope[:, None] * per_unit, self._share[t]),
            (-1.0, np.array([self._overload[cut[:3]] for cut in cuts])),
            (-by_curtailment[:, fed], self._p[t][:, inputs.unit[fed]]),
            upper=room - margin + slope * response - (by_curtailment * (inputs.forecast_mw[t] - curtailed)).sum(axis=1),
        )
        self._rows += rows.tolist()

    def _tangents(self, cuts: list[Cut]) -> tuple[Floats, Floats]:
        """Each cut's margin, and its slopes [cut, 1 + j] in the response and in each curtailment."""
        problem = self._margins.problem
        # Below a belief of 1 the margin is jagged, so its slope is taken over a longer stretch.
        exact = problem.options.belief_network == 1 or not problem.inputs.keys
        fed = np.flatnonzero(problem.inputs.unit >= 0)
        margins, slopes, batches = (
            np.empty(len(cuts)),
            np.zeros((len(cuts), 1 + len(problem.inputs.keys))),
            defaultdict(list),
        )
        for place, cut in enumerate(cuts):
            batches[cut.period, cut.curtailed].append(place)
        for (t, curtailed), places in batches.items():
            limits, sides, response = (np.array([cuts[place][field] for place in places]) for field in (1, 2, 3))

            def margin(step: Floats) -> Floats:
                moved = self._margins.flow(t, limits, response + step[0], curtailed + step[1:])  # noqa: B023
                return moved[np.arange(len(limits)), sides]  # noqa: B023

            margins[places] = margin(np.zeros(slopes.shape[1]))
            for axis in [0, *(1 + fed)] * bool(problem.inputs.keys):
                step = np.zeros(slopes.shape[1])
                step[axis] = 1e-5 if axis else 1e-7 if exact else 1e-2
                # Curtailment cannot fall below zero, so its slope looks one way.
                back = step * (axis == 0)
                slopes[places, axis] = (margin(step) - margin(-back)) / (step + back)[axis]
        return margins + (0.0 if exact or isinstance(self._margins, RelaxedMargins) else 1e-3), slopes

    def shadow_prices(self) -> Floats:
        """[t, l]: what a MW more through each branch costs in the last solution, outages folded in."""
        branches, prices = self._branches, np.zeros(self._branches.rating_mw.shape)
        for cut, dual in zip(self.cuts, self._model.duals(np.array(self._rows, dtype=np.int64)), strict=True):
            if dual:
                outage, branch = divmod(cut.limit, len(branches.keys))
                prices[cut.period, branch] += SIDES[cut.side] * dual
                if outage:
                    lost, factors = branches.outages.branches[outage - 1], branches.outages.factors[outage - 1, branch]
                    np.add.at(prices[cut.period], lost, SIDES[cut.side] * dual * factors)
        return prices
