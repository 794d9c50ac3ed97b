"""The power balance with quadratic losses L(p), linearised at a dispatch p0.

    (1 - L'(p0)) . p = demand + L(p0) - L'(p0) . p0

With that alone, a linear programme sends power to wherever losses were low, and the next one sends it back. So the
curvature is charged at the price of energy, as in sequential quadratic programming, along the few strongest
eigenvectors of the Hessian and in linear pieces. A model that proves a bound has the tangents as inequalities
instead, which is an outer approximation (Duran and Grossmann 1986).
"""

import numpy as np
from scipy.sparse.linalg import eigsh

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import by_state
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel, Term
from pp_dsuc.solvers.chance.bound_margins import loss_error_range
from pp_dsuc.solvers.chance.margins import Margins, linear_balance
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ZERO

TOUCHING = np.array([0.0, 0.04, 0.12, 0.35, 1.0])  # where tangents touch a mode's square, in units of its swing


class Balance:
    """
    Attributes
    ----------
    rows, demand
        [t]: the balance and its right side, unless it is for a bound.
    rest_diagonal
        [t, g]: of the Hessian that the modes leave.
    """

    def __init__(self, model: LinearModel, margins: Margins, p: Ints, around: Floats, penalty: float) -> None:
        self._model, self._problem, self._p, problem = model, margins.problem, p, margins.problem
        self._by_tangents, every = margins.is_for_bound and problem.is_lossy, np.ones(len(p), dtype=bool)
        rests = self._add_modes()
        self.rest_diagonal = np.array([np.diag(each) for each in rests])[problem.losses.state]
        low, high = margins.best_imbalance.T
        planned, (self._short, over) = model.add_variables(every, low, high), model.add_slack([every, every], penalty)
        self._weights, self.demand = linear_balance(problem, around)
        slopes = self._centre_modes(around, np.inf)
        if self._by_tangents:
            self._add_tangent(rests, around, (-slopes, self._pieces))
            most = self.demand + loss_error_range(problem, around)[1]  # or a surplus could pass for loss
            model.add_rows(every, (self._weights, p), (-1.0, over), upper=most)
            return
        terms = ((self._weights, p), (-1.0, planned), (1.0, self._short), (-1.0, over))
        self.rows = model.add_rows(every, *terms, lower=self.demand, upper=self.demand)
        square = model.add_variables(high > low, cost=problem.options.imbalance_cost * problem.step_h)
        for point in np.linspace(low, high, 9):
            model.add_rows(high > low, (1.0, square), (-2 * point, planned), lower=-(point**2))

    def linearise(self, p: Floats, prices: Floats, reach: Floats | float = np.inf) -> None:
        """Moves the losses to p, for outputs within `reach` of it. Their curvature is charged at these prices [t]."""
        self._weights, self.demand = linear_balance(self._problem, p)
        self._model.set_coefficients(self.rows, self._weights, self._p)
        self._model.set_sides(self.rows, self.demand, self.demand)
        self._model.set_costs(self._pieces, prices[:, None, None, None] * self._centre_modes(p, reach))

    def add_tangent(self, p: Floats) -> None:
        """For a bound."""
        self._weights, self.demand = linear_balance(self._problem, p)
        self._add_tangent(self._problem.unit_hessians, p)

    def error_mw(self, p: Floats) -> float:
        """By how much the model misses the losses of its last solution, which is p."""
        imbalance = self._problem.imbalance_mw(p)
        if self._by_tangents:
            return float(-(imbalance + self._model.value(self._short)).min())
        return float(np.abs((self._weights * p).sum(axis=1) - self.demand - imbalance).max())

    def _add_tangent(self, hessians: list[Floats], p: Floats, *more: Term) -> None:
        """Negative resistances can bend the loss below its tangent, by no more than this allows for."""
        least = self.demand + loss_error_range(self._problem, p, hessians)[0]
        self._model.add_rows(np.ones(len(p)), (self._weights, self._p), (1.0, self._short), *more, lower=least)

    def _add_modes(self) -> list[Floats]:
        """The loss above its tangent is at least the sum of the squares of mode . (p - p0). Returns what is left."""
        problem, units, p = self._problem, self._problem.units, self._p
        self._span = (units.p_max - units.p_min) * units.count * (p != ABSENT)
        modes = [strongest_modes(each, self._span.mean(axis=0) + ZERO) for each in problem.unit_hessians]
        most = max(map(len, modes))
        self._modes = np.array([np.pad(own, ((0, most - len(own)), (0, 0))) for own in modes])  # [state, mode, g]
        self._pieces = self._model.add_variables(np.ones((len(p), most, 2, len(TOUCHING))))  # [t, mode, side, piece]
        terms = ((self._modes[problem.losses.state], p[:, None]), (np.array([[-1.0], [1.0]]), self._pieces))
        self._mode_rows = self._model.add_rows(np.ones((len(p), most)), *terms)
        return [hessian - own.T @ own for hessian, own in zip(problem.unit_hessians, modes, strict=True)]

    def _centre_modes(self, p: Floats, reach: Floats | float) -> Floats:
        """Returns the slopes with which the pieces lie just below the sum of the squares."""
        state, by_unit = self._problem.losses.state, self._modes.transpose(0, 2, 1)
        swing = np.sqrt(by_state(state, np.minimum(self._span, reach) ** 2, list(by_unit**2)))[..., None, None] / 2
        widths = np.diff(np.append(0.0, (TOUCHING[1:] + TOUCHING[:-1]) / 2))
        self._model.set_bounds(self._pieces[..., :-1], 0.0, swing * widths)
        self._model.set_sides(self._mode_rows, centre := by_state(state, p, list(by_unit)), centre)
        return 2 * swing * TOUCHING


def strongest_modes(hessian: Floats, scale: Floats) -> Floats:
    """[mode, g], for outputs of about this scale [g]."""
    if not hessian.any():
        return np.zeros((0, len(scale)))
    scaled, most = hessian * np.outer(scale, scale), SETTINGS.loss_modes
    if len(scale) < SETTINGS.units_for_sparse_modes:
        strengths, directions = np.linalg.eigh(scaled)
    else:
        strengths, directions = eigsh(scaled, most, which="LA", v0=np.random.default_rng(0).random(len(scale)))
    strengths, directions = np.maximum(strengths[::-1], 0.0), directions[:, ::-1]
    wanted = np.cumsum(strengths) - strengths < SETTINGS.curvature_covered * max(strengths.sum(), np.trace(scaled))
    kept = np.flatnonzero(wanted)[:most]
    return (directions[:, kept] * np.sqrt(strengths[kept]) / scale[:, None]).T
