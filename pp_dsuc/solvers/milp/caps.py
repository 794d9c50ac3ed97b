"""The caps of uncertain farms: one that is curtailed is capped at its set point, any other above it or not at all."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

TINY_MW = 1e-7


class Caps:
    """
    Attributes
    ----------
    above
        [t, farm]: the columns for how far the cap lies above the set point, up to `most_above`, which is no cap.
    binary
        Allows for that, and bars curtailment. A linear programme fixes it only where it must.
    """

    def __init__(self, model: LinearModel, margins: Margins, p: Ints) -> None:
        problem, farms = margins.problem, margins.farm_units
        self._model, self._farms, self.p = model, farms, p[:, farms]
        low, self.forecast = problem.units.p_min[:, farms], problem.units.p_max[:, farms]
        self.most_above = problem.supply_range[1][:, farms] - self.forecast
        present = (self.p != ABSENT) & (self.most_above > TINY_MW) & problem.responds
        self.above, self.binary = model.add_variables(present), model.add_variables(present, upper=1.0)
        model.add_rows(present, (1.0, self.above), (-self.most_above, self.binary), upper=0.0)
        model.add_rows(present, (1.0, self.p), (low - self.forecast, self.binary), lower=low)
        self._shut = np.zeros(present.shape, dtype=bool)

    def values(self) -> tuple[Floats, Floats]:
        """[t, farm] in the last solution: the curtailment, and the cap above the set point, which is inf for none."""
        curtailed, above = self.forecast - self._model.value(self.p), self._model.value(self.above)
        curtailed, above = (np.where(each > TINY_MW, each, 0.0) for each in (curtailed, above))
        return curtailed, np.where((curtailed == 0) & (above >= self.most_above - TINY_MW), np.inf, above)

    def refine(self, hint: Floats | None) -> bool:
        """Where the last solution has it both ways, curtails unless the output `hint` [t, g] does not.

        A farm that then goes to its forecast after all is allowed a higher cap again.
        """
        curtailed, above = self.values()
        if (both := (curtailed > 0) & (above > 0)).any():
            opened = np.zeros(both.shape, dtype=bool) if hint is None else hint[:, self._farms] >= self.forecast - 1e-6
            self._model.set_bounds(np.where(both, self.binary, ABSENT), opened, opened)
            self._shut |= both & ~opened
            return True
        return self._reopen(self._shut & (curtailed == 0))

    def follow(self, p: Floats) -> None:
        """Fixes every binary by this output [t, g]."""
        opened = p[:, self._farms] >= self.forecast - TINY_MW
        self._model.set_bounds(self.binary, 0.0, opened)

    def release(self) -> None:
        self._model.set_bounds(self.binary, 0.0, 1.0)
        self._shut[:] = False

    def made_integral(self, values: Floats) -> Floats:
        """The last solution's values, with each binary set by what the farm does."""
        present = self.binary != ABSENT
        values[self.binary[present]] = self._model.value(self.above)[present] > TINY_MW
        return values

    def _reopen(self, farms: np.ndarray) -> bool:
        self._model.set_bounds(np.where(farms, self.binary, ABSENT), 1.0, 1.0)
        self._shut &= ~farms
        return bool(farms.any())
