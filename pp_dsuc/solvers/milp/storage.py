"""The energy balance of storage, and its choice between charging and discharging."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel


class Stores:
    """The `binary`, 1 for discharging, keeps the two apart. A linear programme fixes it only where it must."""

    def __init__(self, model: LinearModel, problem: Problem, p: Ints, lacking: Ints) -> None:
        """The columns `lacking` [s] make up for what is missing at the end."""
        self._model, self._units = model, problem.storage.unit
        data, step_h, output = problem.storage, problem.step_h, p[:, problem.storage.unit]
        most_in, most_out = -problem.units.p_min[:, data.unit], problem.units.p_max[:, data.unit]
        present, every = output != ABSENT, np.ones(output.shape, dtype=bool)
        self._in, self._out = model.add_variables(present), model.add_variables(present)
        self.binary = model.add_variables(present, upper=1.0)
        energy = model.add_variables(every, data.min_mwh, data.max_mwh)
        before, initial = np.vstack([np.full_like(energy[:1], ABSENT), energy[:-1]]), np.zeros(output.shape)
        initial[0] = data.initial_mwh
        flows = ((-step_h * data.charge_efficiency, self._in), (step_h / data.discharge_efficiency, self._out))
        model.add_rows(every, (1.0, energy), (-1.0, before), *flows, lower=initial, upper=initial)
        model.add_rows(present, (1.0, output), (1.0, self._in), (-1.0, self._out), lower=0.0, upper=0.0)
        model.add_rows(present, (1.0, self._out), (-most_out, self.binary), upper=0.0)
        model.add_rows(present, (1.0, self._in), (most_in, self.binary), upper=most_in)
        model.add_rows(every[0], (1.0, energy[-1]), (1.0, lacking), lower=data.final_mwh)
        self._lossy = data.charge_efficiency * data.discharge_efficiency < 1

    def refine(self, hint: Floats | None) -> bool:
        """Where the last solution wastes energy by doing both, keeps the direction of the hint [t, g], or its own."""
        charged, discharged = self._model.value(self._in), self._model.value(self._out)
        both = (np.minimum(charged, discharged) > 1e-7) & self._lossy
        direction = (discharged - charged if hint is None else hint[:, self._units]) > 1e-7
        self._model.set_bounds(np.where(both, self.binary, ABSENT), direction, direction)
        return bool(both.any())

    def release(self) -> None:
        self._model.set_bounds(self.binary, 0.0, 1.0)

    def made_integral(self, values: Floats) -> Floats:
        """The last solution's values, with each binary set by what the storage does."""
        present = self.binary != ABSENT
        values[self.binary[present]] = self._model.value(self._out)[present] > 1e-7
        return values
