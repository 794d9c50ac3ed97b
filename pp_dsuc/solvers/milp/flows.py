"""Branch limits, added only where a solution breaks them."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.margins import SIDES, Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.relaxed import RelaxedMargins

MOST_PER_ROUND = 12  # per period: the worst few usually relieve the others
OVERLOAD_MW = 2e-6
NEAR_LIMIT = 0.9

Cut = tuple[int, int, int, float]  # period, limit, side, and the response at which it touches


class FlowCuts:
    """A margin is a function of PTDF row x participation, and enters by its tangents."""

    def __init__(self, model: LinearModel, margins: Margins, p: Ints, share: Ints, penalty: float) -> None:
        self._model, self._margins, self._p, self._share, self._penalty = model, margins, p, share, penalty
        self._branches = margins.problem.branches
        self._overload: dict[tuple[int, int, int], int] = {}  # the column by which each limit can be missed
        self.cuts: list[Cut] = []

    @property
    def reusable(self) -> list[Cut]:
        """The cuts that are worth carrying into another model: those that are cheap and cannot over-restrict."""
        problem = self._margins.problem
        return self.cuts if problem.options.belief_network == 1 or not problem.inputs.keys else []

    def binding(self, p: Floats) -> list[Cut]:
        """Of those, the ones that are near their limit with this output."""
        if self._margins.problem.inputs.keys:
            return self.reusable
        near = set(self._near(p))
        return [cut for cut in self.reusable if cut[:3] in near]

    def anticipate(self, p: Floats) -> None:
        """Adds the intact limits that this output comes near, because a long solve is dear to repeat."""
        intact = len(self._branches.keys)
        self.add([(*limit, 0.0) for limit in self._near(p) if limit not in self._overload and limit[1] < intact])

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
        flows = branches.flows(self._model.value(self._p))
        responses = self._model.value(self._share) @ branches.per_unit.T
        for t in range(len(flows) if branches.keys else 0):
            limits, room, response = self._margins.loaded_limits(t, flows[t], responses[t])
            paid = [[self._overload.get((t, k, side), ABSENT) for side in (0, 1)] for k in limits.tolist()]
            excess = (
                self._margins.flow(t, limits, response)
                - room
                - self._model.value(np.array(paid, dtype=np.int64).reshape(-1, 2))
            )
            # Of a branch's outages the worst is enough for now.
            taken = set[tuple[int, int]]()
            for row, side in np.argwhere(excess > OVERLOAD_MW)[np.argsort(-excess[excess > OVERLOAD_MW])].tolist():
                if len(taken) < MOST_PER_ROUND and (branch := (limits[row] % len(branches.keys), side)) not in taken:
                    taken.add(branch)
                    cuts.append((t, int(limits[row]), side, float(response[row])))
        return cuts

    def add(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        self.cuts += cuts
        branches, places = self._branches, np.arange(len(cuts))
        new = [limit for limit in dict.fromkeys(cut[:3] for cut in cuts) if limit not in self._overload]
        self._overload.update(zip(new, self._model.add_slack(np.ones(len(new)), self._penalty).tolist(), strict=True))
        t, k, side, response = map(np.array, zip(*cuts, strict=True))
        (margin, slope), per_unit = self._tangents(t, k, side, response), branches.rows(branches.per_unit, k)
        room = branches.ratings(k)[t, places] - SIDES[side] * branches.rows(branches.base_flow_mw.T, k)[places, t]
        self._model.add_rows(
            np.ones(len(cuts)),
            (SIDES[side, None] * per_unit, self._p[t]),
            (slope[:, None] * per_unit, self._share[t]),
            (-1.0, np.array([self._overload[cut[:3]] for cut in cuts])),
            upper=room - margin + slope * response,
        )

    def _tangents(self, t: Ints, k: Ints, side: Ints, response: Floats) -> tuple[Floats, Floats]:
        # Below a belief of 1 the margin is jagged, so its slope is taken over a longer stretch.
        exact = self._margins.problem.options.belief_network == 1 or not self._margins.problem.inputs.keys
        step = 1e-7 if exact else 1e-2
        values = np.empty((3, len(t)))
        for period in np.unique(t):
            here = np.flatnonzero(t == period)
            for row, offset in enumerate((0.0, -step, step)):
                margin = self._margins.flow(period, k[here], response[here] + offset)
                values[row, here] = margin[np.arange(len(here)), side[here]]
        return values[0] + (0.0 if exact or isinstance(self._margins, RelaxedMargins) else 1e-3), (
            values[2] - values[1]
        ) / (2 * step)
