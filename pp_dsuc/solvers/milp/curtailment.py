"""The need for up reserve as a function of the farms' caps, which enters a model by planes.

Below a belief of 1 that function is not convex. A model that finds schedules takes planes that touch it, and can so
be too strict elsewhere. One that proves a bound takes planes that lie below it everywhere.
"""

from functools import cache, partial

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.caps import Caps
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.relaxed import RelaxedMargins

SAMPLES = 2000
WINDOW = 0.02  # of the samples, on either side of the belief, that give a slope
CLOSE_ENOUGH = 0.002  # of the need with no curtailment, where the answer need not be exact
PATIENCE = 2  # planes in a period, after which each overshoots a little so that they come to an end


class UpNeed:
    """A plane is: need >= constant - sum of sensitivity x (share x curtailed + (1 - share) x cap above set point)."""

    def __init__(
        self, model: LinearModel, margins: Margins, up: Ints, caps: Caps, anchor: Floats, penalty: float
    ) -> None:
        """No plane cuts off the output `anchor` [t, g], nor that with everything curtailed."""
        self._model, self._margins, self._up, self._caps = model, margins, up, caps
        self._slack = model.add_slack(np.full(len(anchor), margins.has_farms), penalty)
        self._samples = cache(partial(_adverse_samples, margins))
        self._weights = margins.sensitivities[:, margins.problem.inputs.farms]
        self._planes = np.zeros(len(anchor), dtype=int)
        self._anchors = [
            (caps.forecast - each[:, margins.farm_units]).clip(0) for each in (anchor, margins.problem.units.p_min)
        ]
        if margins.has_farms:
            self._add(np.ones(len(anchor), dtype=bool), margins.up, np.ones(self._weights.shape))

    def refine(self, exact: bool) -> bool:
        """Adds a plane wherever the last solution holds too little."""
        margins, problem = self._margins, self._margins.problem
        if not margins.has_farms:
            return False
        curtailed, above = self._caps.values()
        finite = np.minimum(above, self._caps.most_above)
        held = (
            self._model.value(self._up).sum(axis=(1, 2)) + problem.options.tolerance_mw + self._model.value(self._slack)
        )
        allowed = 1e-6 + (0.0 if exact else CLOSE_ENOUGH) * np.abs(margins.up)
        constants, shares = np.full(len(held), -np.inf), np.zeros(curtailed.shape)
        for t in np.flatnonzero(np.isfinite(above).any(axis=1)).tolist():
            if isinstance(margins, RelaxedMargins):
                plane = self._valid_plane(margins, t, curtailed[t], finite[t])
            elif (need := margins.up_at(t, curtailed[t], above[t])) > held[t] + allowed[t]:
                extra = min(need - held[t], CLOSE_ENOUGH * abs(margins.up[t])) if self._planes[t] >= PATIENCE else 0.0
                plane = self._touching_plane(t, curtailed[t], finite[t], need, extra)
            else:
                continue
            if plane[0] - self._relief(t, plane[1], curtailed[t], finite[t]) > held[t] + allowed[t]:
                constants[t], shares[t] = plane
        self._add(np.isfinite(constants), constants, shares)
        self._planes += np.isfinite(constants)
        return bool(np.isfinite(constants).any())

    def _add(self, periods: np.ndarray, constants: Floats, shares: Floats) -> None:
        caps, by_output = self._caps, self._weights * shares
        least = constants - self._margins.problem.options.tolerance_mw - (by_output * caps.forecast).sum(axis=1)
        terms = ((1.0, self._up), (-by_output, caps.p), (self._weights - by_output, caps.above), (1.0, self._slack))
        self._model.add_rows(periods, *terms, lower=least)

    def _relief(self, t: int, shares: Floats, curtailed: Floats, above: Floats) -> float:
        return float(self._weights[t] @ (shares * curtailed + (1 - shares) * above))

    def _valid_plane(self, margins: RelaxedMargins, t: int, curtailed: Floats, above: Floats) -> tuple[float, Floats]:
        shares = self._uncapped_shares(t, curtailed, above).round(1)
        planes = [(margins.up_with(t, each), each) for each in np.unique([shares, shares.round()], axis=0)]
        return max(planes, key=lambda plane: plane[0] - self._relief(t, plane[1], curtailed, above))

    def _touching_plane(
        self, t: int, curtailed: Floats, above: Floats, need: float, extra: float
    ) -> tuple[float, Floats]:
        """It is tilted as far as an anchor requires. The steepest tilt toward an anchor is sure to pass below it."""
        shares = self._uncapped_shares(t, curtailed, above)
        for anchor in self._anchors:
            its_above = np.where(anchor[t] > 1e-6, 0.0, self._caps.most_above[t])
            its_need = self._margins.up_at(t, anchor[t], np.where(anchor[t] > 1e-6, 0.0, np.inf))
            steepest = 1.0 * (anchor[t] - curtailed > its_above - above)
            now, least = (
                need + extra - self._relief(t, each, anchor[t] - curtailed, its_above - above)
                for each in (shares, steepest)
            )
            if now > max(its_need, least) + 1e-9:
                shares += (steepest - shares) * min((now - its_need) / (now - least), 1.0)
        return need + extra + self._relief(t, shares, curtailed, above), shares

    def _uncapped_shares(self, t: int, curtailed: Floats, above: Floats) -> Floats:
        """[farm]: how often each lies below its cap, among the outcomes whose shortfall is near the need."""
        belief = self._margins.problem.options.belief_balance
        deviations, others = self._samples(t)
        order = np.argsort(others - np.minimum(deviations + curtailed, above) @ self._weights[t])
        width = min(WINDOW, 1 - belief)
        near = order[min(int((belief - width) * len(order)), len(order) - 1) : int((belief + width) * len(order)) + 1]
        return (deviations[near] + curtailed < above).mean(axis=0)


def _adverse_samples(margins: Margins, t: int) -> tuple[Floats, Floats]:
    """The farms' deviations [sample, farm] and the other inputs' shortfall [sample], at their adverse ends."""
    noise, inputs, sensitivities = margins.problem.noises[t], margins.problem.inputs, margins.sensitivities[t]
    ends = draw(noise, SAMPLES, np.random.default_rng(0)).toward(-sensitivities)
    for places, block in noise.blocks:
        if block.kind == "unknown" or (margins.problem.options.belief_balance == 1 and not block.aligned):
            signs = np.sign(sensitivities[places])
            ends[:, places] = np.sort(ends[:, places] * signs, axis=0) * signs  # all go wrong together
    return ends[:, inputs.farms], -ends @ (sensitivities * (inputs.unit < 0))
