"""Storage: its energy balance, its choice of direction, and the energy behind its reserve.

    e[t] = retention e[t-1] + step (eta_in charge - discharge / eta_out),      p = discharge - charge
    discharge <= Pout z,    charge <= Pin (1 - z)

This is the usual model with one binary z (Pozo 2022). The response may use its whole reserve in every period, so the
energy for that is kept too; see `spare_energy`.
"""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.storage import fresh_periods, fullest
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY
from pp_dsuc.solvers.formulation.commitment import shifted
from pp_dsuc.solvers.formulation.disjunction import Disjunction
from pp_dsuc.solvers.formulation.reserves import ReserveColumns


class Stores(Disjunction):
    def __init__(self, model: LinearModel, problem: Problem, p: Ints, deficit: Ints) -> None:
        """The columns `deficit` [s] make up for what is missing at the end."""
        self.model, self.decides, self._problem = model, p, problem
        data, step_h, output = problem.storage, problem.step_h, p[:, problem.storage.unit]
        most_in, most_out = -problem.units.p_min[:, data.unit], problem.units.p_max[:, data.unit]
        runs, every = output != ABSENT, np.ones(output.shape, dtype=bool)
        self.charge, self.discharge = model.add_variables([runs, runs])
        self.binary, self._lowest = model.add_variables(runs, upper=1.0), np.minimum(data.min_mwh, fullest(problem))
        self.energy = energy = model.add_variables(every, self._lowest, data.max_mwh)
        initial = (np.arange(len(p)) == 0)[:, None] * data.retention * data.initial_mwh
        flows = ((-step_h * data.charge_efficiency, self.charge), (step_h / data.discharge_efficiency, self.discharge))
        kept = (-data.retention, shifted(energy, 1))
        model.add_rows(every, (1.0, energy), kept, *flows, lower=initial, upper=initial)
        model.add_rows(runs, (1.0, output), (1.0, self.charge), (-1.0, self.discharge), lower=0.0, upper=0.0)
        model.add_rows(runs, (1.0, self.discharge), (-most_out, self.binary), upper=0.0)
        model.add_rows(runs, (1.0, self.charge), (most_in, self.binary), upper=most_in)
        model.add_rows(every[0], (1.0, energy[-1]), (1.0, deficit), lower=data.final_mwh)

    def add_reserve_energy(self, reserve: ReserveColumns) -> None:
        """At both ends of each period."""
        problem, model, data = self._problem, self.model, self._problem.storage
        backs, upward = np.broadcast_to(data.reserve_h > 0, self.energy.shape), problem.products.upward
        for way, response, sustained, limit in (
            (1.0, reserve.up, np.dstack([reserve.spinning, reserve.held[..., upward]]), self._lowest),
            (-1.0, reserve.down, reserve.held[..., ~upward], np.broadcast_to(-data.max_mwh, backs.shape)),
        ):
            moved = model.add_variables(backs)
            earlier = np.where(fresh_periods(problem)[:, None], ABSENT, shifted(moved, 1))
            step = (-problem.step_h / data.discharge_efficiency, response[:, data.unit])
            model.add_rows(backs, (1.0, moved), (-1.0, earlier), step, lower=0.0, upper=0.0)
            kept_up = (-(data.reserve_h / data.discharge_efficiency)[:, None], sustained[:, data.unit])
            model.add_rows(backs, (way, self.energy), (-1.0, moved), kept_up, lower=limit)
            at_start = np.vstack([np.minimum(limit[0] - way * data.initial_mwh, 0.0), limit[:-1]])
            model.add_rows(backs, (way, shifted(self.energy, 1)), (-1.0, earlier), kept_up, lower=at_start)

    def sides(self, values: Floats) -> Bools:
        return values[:, self._problem.storage.unit] > LP_FEASIBILITY

    def has_both(self) -> Bools:
        """Without losses, doing both wastes nothing."""
        data, both = self._problem.storage, np.minimum(self.model.value(self.charge), self.model.value(self.discharge))
        return (both > LP_FEASIBILITY) & (data.charge_efficiency * data.discharge_efficiency < 1)
