"""Phase shifters as columns. Each step adds its shift factors to the flows (Wood, Wollenberg and Sheble 2014).

flow = PTDF . p + base flow + factors . (tap - tap in the base flow),      cost = price x |tap - tap before|
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.branches import SIDES, Branches, by_state
from pp_dsuc.solvers.backend.linear import LinearModel, Term
from pp_dsuc.solvers.common.screening import FlowLimit, limit_rows


class Shifters(NamedTuple):
    bounds: Floats  # [end, s]
    first: Floats  # [s]: the positions before the first period
    now: Floats  # [t, s]: those that the problem's flows have
    mw_per_step: list[Floats]  # by state, [l, s]


class Shifts:
    def __init__(self, model: LinearModel, branches: Branches, shifters: Shifters, move_eur: float) -> None:
        self._model, self._branches, self._shifters, every = model, branches, shifters, np.ones(shifters.now.shape)
        self.taps = model.add_variables(every, *shifters.bounds)
        before = np.vstack([model.add_variables(every[0], shifters.first, shifters.first), self.taps[:-1]])
        moves = model.add_variables(np.stack([every, every], axis=-1), cost=move_eur)
        model.add_rows(every, (1.0, self.taps), (-1.0, before), (SIDES, moves), lower=0.0, upper=0.0)

    @property
    def flows(self) -> Floats:
        """[t, l]: what the last solution adds."""
        turned = self._model.value(self.taps) - self._shifters.now
        return by_state(self._branches.state, turned, [each.T for each in self._shifters.mw_per_step])

    def term(self, limits: list[FlowLimit]) -> tuple[Term, Floats]:
        """For these limits' rows, and what it adds to their room."""
        slopes, t = limit_rows(self._branches, limits, self._shifters.mw_per_step)[0], [each.period for each in limits]
        return (slopes, self.taps[t]), (slopes * self._shifters.now[t]).sum(axis=1)
