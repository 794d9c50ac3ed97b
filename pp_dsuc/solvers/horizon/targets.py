"""What a window of a rolling run should leave to the later ones: energy in storage, and room in the budgets.

The targets are those of the whole horizon's linear relaxation, with its grid and its rules, as in hydrothermal
coordination (Wood and Wollenberg 1996). Where that is too large or too slow, `merit_order.py` stands in.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.couplings import Budgets
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.storage import fullest
from pp_dsuc.solvers.chance.margins import even_dispatch, first_margins
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.cost_scaling import scaled
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ZERO
from pp_dsuc.solvers.formulation.dc_model import DcModel
from pp_dsuc.solvers.horizon.merit_order import merit_order_plan
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.model import CommitmentModel


class Targets:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = scaled(problem)[0], clock

    def ends(self, part: Problem, start: int, used: Floats) -> list[Problem]:
        """The window with the end that is aimed at, and then with the least that leaves the horizon's own in reach.

        `used` [b] is what the periods before it have taken of each budget.
        """
        problem, end, left = self._problem, start + part.shape[0], self._problem.budgets.less(used)
        if end == problem.shape[0] or not (len(problem.storage.unit) or left.keys):
            return [replace(part, budgets=left)]
        energy, use = self._plan
        reach, share = fullest(part)[-1], use[start:end].sum(axis=0)
        aimed = left.less(use[start:].sum(axis=0)).around(share, (end - start) / (problem.shape[0] - start))
        ends = ((aimed, energy[end - 1]), (self._loosest(left, end), self._least_energy(end)))
        return [
            replace(part, budgets=budgets, storage=replace(part.storage, final_mwh=np.minimum(final, reach)))
            for budgets, final in ends
        ]

    def use_from(self, t: int) -> Floats:
        """[b]: what the periods from t on are expected to take of each budget."""
        is_needed = self._problem.budgets.keys and t < self._problem.shape[0]
        return self._plan[1][t:].sum(axis=0) if is_needed else np.zeros(len(self._problem.budgets.keys))

    def _least_energy(self, end: int) -> Floats:
        storage, level = self._problem.storage, self._problem.storage.final_mwh
        for most_in in -self._problem.units.p_min[: end - 1 : -1, storage.unit]:
            gain = most_in * storage.charge_efficiency * self._problem.step_h
            level = np.maximum((level - gain) / np.maximum(storage.retention, ZERO), storage.min_mwh)
        return level

    def _loosest(self, left: Budgets, end: int) -> Budgets:
        """If the later periods take as little as their limits allow, or as much."""
        units, step_h = self._problem.units, self._problem.step_h
        by_output = np.array([each[end:, None] * left.per_mwh for each in (units.p_min, units.p_max)])
        running = step_h * (by_output + left.per_hour)
        uses = np.array([*running, *(running + left.per_start), 0 * running[0]])  # [case, t, b, g]
        return replace(
            left,
            least=left.least - uses.max(axis=0).sum(axis=(0, 2)),
            most=left.most - uses.min(axis=0).sum(axis=(0, 2)),
        )

    @cached_property
    def _plan(self) -> tuple[Floats, Floats]:
        """The stored energy [t, s] and the use of each budget [t, b]."""
        if self._problem.units.p_max.size <= SETTINGS.most_planned:
            problem = Merged(self._problem).problem
            around = even_dispatch(problem)
            model = CommitmentModel(DcModel(first_margins(problem, around), around, []))
            if (point := model.solve(self._clock.part(SETTINGS.targets_share), polish=False)) is not None:
                use = problem.budgets.use(problem.step_h, point.on, point.starts, point.p)
                return model.model.value(model.dc.stores.energy), use
        return merit_order_plan(self._problem)
