"""Branch limits, added only where a solution breaks them."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.margins import SIDES, Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.relaxed import RelaxedMargins

MOST_PER_ROUND = 12  # per period: the worst few usually relieve the others
OVERLOAD_MW = 2e-6
NEAR_LIMIT = 0.9

Cut = tuple[int, int, int, float]  # period, branch, side, and the response at which it touches


class FlowCuts:
    """A margin is a function of PTDF row x participation, and enters by its tangents."""

    def __init__(self, model: LinearModel, margins: Margins, p: Ints, share: Ints, penalty: float) -> None:
        self._model, self._margins, self._p, self._share, self._penalty = model, margins, p, share, penalty
        self._branches = margins.problem.branches
        self._overload = np.full((*self._branches.rating_mw.shape, 2), ABSENT, dtype=np.int64)
        self.cuts: list[Cut] = []

    @property
    def reusable(self) -> list[Cut]:
        """The cuts that are worth carrying into another model: those that are cheap and cannot over-restrict."""
        problem = self._margins.problem
        return self.cuts if problem.options.belief_network == 1 or not problem.inputs.keys else []

    def binding(self, p: Floats) -> list[Cut]:
        """Of those, the ones that are near their limit with this output."""
        loaded = self._loading(p) > NEAR_LIMIT
        return [cut for cut in self.reusable if loaded[cut[:3]] or self._margins.problem.inputs.keys]

    def anticipate(self, p: Floats) -> None:
        """Adds the limits that this output comes near, because a long solve is dear to repeat."""
        wanted = (self._loading(p) > NEAR_LIMIT) & (self._overload == ABSENT)
        self.add([(t, k, side, 0.0) for t, k, side in np.argwhere(wanted).tolist()])

    def _loading(self, p: Floats) -> Floats:
        return (self._branches.flows(p) / self._branches.rating_mw)[..., None] * SIDES

    def refine(self) -> bool:
        cuts = self.missing()
        self.add(cuts)
        return bool(cuts)

    def missing(self) -> list[Cut]:
        """For the limits that the last solution breaks most."""
        branches, everything = self._branches, np.arange(len(self._branches.keys))
        flows = branches.flows(self._model.value(self._p))
        responses = self._model.value(self._share) @ branches.per_unit.T
        room = branches.rating_mw[..., None] - flows[..., None] * SIDES + self._model.value(self._overload)
        cuts: list[Cut] = []
        doubtful = (room < 0).any(axis=(1, 2)) | bool(self._margins.problem.inputs.keys and len(everything))
        for t in np.flatnonzero(doubtful).tolist():
            response = responses[t]
            near = everything[(self._margins.worst_flow(t, everything, response) > room[t] + OVERLOAD_MW).any(axis=1)]
            excess = self._margins.flow(t, near, response[near]) - room[t, near]
            for row, side in zip(
                *np.unravel_index(np.argsort(-excess, axis=None)[:MOST_PER_ROUND], excess.shape), strict=True
            ):
                if excess[row, side] > OVERLOAD_MW:
                    cuts.append((t, int(near[row]), int(side), float(response[near[row]])))
        return cuts

    def add(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        self.cuts += cuts
        branches = self._branches
        t, k, side, response = map(np.array, zip(*cuts, strict=True))
        new = np.zeros(self._overload.shape, dtype=bool)
        new[t, k, side] = self._overload[t, k, side] == ABSENT
        self._overload[new] = self._model.add_slack(np.ones(new.sum()), self._penalty)
        margin, slope = self._tangents(t, k, side, response)
        self._model.add_rows(
            np.ones(len(cuts)),
            (SIDES[side, None] * branches.per_unit[k], self._p[t]),
            (slope[:, None] * branches.per_unit[k], self._share[t]),
            (-1.0, self._overload[t, k, side]),
            upper=branches.rating_mw[t, k] - SIDES[side] * branches.base_flow_mw[t, k] - margin + slope * response,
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
