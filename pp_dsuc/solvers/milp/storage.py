"""The energy balance of storage, and its choice between charging and discharging."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.storage import fresh_periods, fullest
from pp_dsuc.solvers.milp.commitment import shifted
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.reserves import ReserveColumns


class Stores:
    """The `binary`, 1 for discharging, keeps the two apart. A linear programme fixes it only where it must."""

    def __init__(self, model: LinearModel, problem: Problem, p: Ints, lacking: Ints) -> None:
        """The columns `lacking` [s] make up for what is missing at the end."""
        self._model, self._problem, self._units = model, problem, problem.storage.unit
        data, step_h, output = problem.storage, problem.step_h, p[:, problem.storage.unit]
        most_in, most_out = -problem.units.p_min[:, data.unit], problem.units.p_max[:, data.unit]
        present, every = output != ABSENT, np.ones(output.shape, dtype=bool)
        self._in, self._out = model.add_variables(present), model.add_variables(present)
        self.binary = model.add_variables(present, upper=1.0)
        self._lowest = np.minimum(data.min_mwh, fullest(problem))
        self._energy = energy = model.add_variables(every, self._lowest, data.max_mwh)
        initial = np.zeros(output.shape)
        initial[0] = data.retention * data.initial_mwh
        flows = ((-step_h * data.charge_efficiency, self._in), (step_h / data.discharge_efficiency, self._out))
        model.add_rows(
            every, (1.0, energy), (-data.retention, shifted(energy, 1)), *flows, lower=initial, upper=initial
        )
        model.add_rows(present, (1.0, output), (1.0, self._in), (-1.0, self._out), lower=0.0, upper=0.0)
        model.add_rows(present, (1.0, self._out), (-most_out, self.binary), upper=0.0)
        model.add_rows(present, (1.0, self._in), (most_in, self.binary), upper=most_in)
        model.add_rows(every[0], (1.0, energy[-1]), (1.0, lacking), lower=data.final_mwh)
        self._lossy = data.charge_efficiency * data.discharge_efficiency < 1

    def back(self, reserve: ReserveColumns) -> None:
        """Keeps the energy for its reserve, at both ends of each period; see `spare_energy`."""
        problem, model, data, stores = self._problem, self._model, self._problem.storage, self._units
        backs, upward = np.broadcast_to(data.reserve_h > 0, self._energy.shape), problem.products.upward
        held = reserve.held[:, stores]
        standing = np.concatenate([reserve.spinning[:, stores, None], held[..., upward]], axis=-1), held[..., ~upward]
        limits = self._lowest, np.broadcast_to(-data.max_mwh, backs.shape)
        for way, response, sustained, limit in zip(
            (1.0, -1.0), (reserve.up, reserve.down), standing, limits, strict=True
        ):
            moved = model.add_variables(backs)
            earlier = np.where(fresh_periods(problem)[:, None], ABSENT, shifted(moved, 1))
            step = (-problem.step_h / data.discharge_efficiency, response[:, stores])
            model.add_rows(backs, (1.0, moved), (-1.0, earlier), step, lower=0.0, upper=0.0)
            kept_up = (-(data.reserve_h / data.discharge_efficiency)[:, None], sustained)
            model.add_rows(backs, (way, self._energy), (-1.0, moved), kept_up, lower=limit)
            at_start = np.vstack([np.minimum(limit[0] - way * data.initial_mwh, 0.0), limit[:-1]])
            model.add_rows(backs, (way, shifted(self._energy, 1)), (-1.0, earlier), kept_up, lower=at_start)

    def charge_for_use(self, price: float) -> None:
        for columns in (self._in, self._out):
            self._model.set_costs(columns, np.full(columns.shape, price))

    def follow(self, p: Floats) -> None:
        """Fixes by this output [t, g] the binaries that bear on the reserve."""
        discharges = p[:, self._units] > 0
        self._model.set_bounds(
            np.where(self._problem.storage.reserve_h > 0, self.binary, ABSENT), discharges, discharges
        )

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
