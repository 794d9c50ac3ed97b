"""The rows of DC lines and of budgets."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel


class Transfers:
    """The `binary`, 1 for forward, keeps a line from running both ways. A linear programme fixes it where it must."""

    def __init__(self, model: LinearModel, problem: Problem, p: Ints) -> None:
        self._model, self._links, self._p, links = model, problem.links, p, problem.links
        ends, most = p[:, links.ends], np.maximum(-problem.units.p_min[:, links.ends], 0.0)  # [t, d, end]
        present = ends[..., 0] != ABSENT
        sent = model.add_variables(np.stack([present, present], axis=-1), upper=most)
        has_choice = present & (most > 0).all(axis=-1) & ((links.kept < 1) | (links.loss_mw != 0))
        self.binary = model.add_variables(has_choice, upper=1.0)
        forward = 1.0 * (~has_choice & (most[..., 0] > 0))  # where there is no choice
        loss, kept = links.loss_mw, links.kept
        for end, lost, way in ((0, loss * (1 - forward), -1.0), (1, loss * forward, 1.0)):
            terms = (
                (1.0, ends[..., end]),
                (1.0, sent[..., end]),
                (-kept, sent[..., 1 - end]),
                (way * loss, self.binary),
            )
            model.add_rows(present, *terms, lower=-lost, upper=-lost)
        model.add_rows(has_choice, (1.0, sent[..., 0]), (-most[..., 0], self.binary), upper=0.0)
        model.add_rows(has_choice, (1.0, sent[..., 1]), (most[..., 1], self.binary), upper=most[..., 1])

    def refine(self, hint: Floats | None) -> bool:
        """Where the last solution runs a line both ways, keeps the direction that the hint [t, g] has, or its own."""
        p = self._model.value(self._p)
        wrong = (self._links.mismatch_mw(p).min(axis=-1) > 1e-6) & (self.binary != ABSENT)
        forward = self._runs_forward(p)
        if hint is not None:
            forward = np.where(self._links.mismatch_mw(hint).min(axis=-1) > 1e-4, forward, self._runs_forward(hint))
        self._model.set_bounds(np.where(wrong, self.binary, ABSENT), forward, forward)
        return bool(wrong.any())

    def release(self) -> None:
        self._model.set_bounds(self.binary, 0.0, 1.0)

    def made_integral(self, values: Floats) -> Floats:
        """The last solution's values, with each binary set by what the line does."""
        present = self.binary != ABSENT
        values[self.binary[present]] = self._runs_forward(self._model.value(self._p))[present]
        return values

    def _runs_forward(self, p: Floats) -> Floats:
        return 1.0 - self._links.mismatch_mw(p).argmin(axis=-1)


def add_budgets(model: LinearModel, problem: Problem, on: Ints, start: Ints, p: Ints, missed: Ints) -> Ints:
    """For columns [t, outcome, g]. Returns the rows [outcome, b], which count in MWh like `missed` [outcome, b, 2]."""
    budgets, every = problem.budgets, np.ones(missed.shape[:2], dtype=bool)
    rates = ((problem.step_h * budgets.per_mwh, p), (problem.step_h * budgets.per_hour, on), (budgets.per_start, start))
    terms = [((rate / budgets.scale[:, None])[:, None], columns.transpose(1, 0, 2)[:, None]) for rate, columns in rates]
    least, most = budgets.least / budgets.scale, budgets.most / budgets.scale
    return model.add_rows(every, *terms, (np.array([1.0, -1.0]), missed), lower=least, upper=most)
