"""The curvature that linearised losses leave out, along its few strongest directions.

Without it a linear programme sends power to wherever losses were low, and the next one sends it back.
"""

import numpy as np
from scipy.sparse.linalg import eigsh

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.curvature import curvature_range
from pp_dsuc.model.branches import by_state
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

MOST_MODES = 8
MANY_UNITS = 1000  # from which only those modes are sought
COVERED = 0.95  # of the curvature, after which further modes are not worth their rows
TOUCHING = np.array([0.0, 0.04, 0.12, 0.35, 1.0])  # where tangents touch a mode's square, in units of its swing


class LossCurvature:
    """The loss above its tangent at p0 is at least the sum of the squares of mode . (p - p0)."""

    def __init__(self, model: LinearModel, problem: Problem, p: Ints) -> None:
        units, count = problem.units, p.shape[1]
        self._model, self._span = model, (units.p_max - units.p_min) * units.count * (p != ABSENT)
        scale, state = self._span.mean(axis=0) + 1e-9, problem.losses.state
        quadratics = problem.unit_hessians
        modes = [strongest_modes(each, scale) for each in quadratics]
        self.rests = [quadratic - own.T @ own for quadratic, own in zip(quadratics, modes, strict=True)]  # by state
        self.rest_diagonal = np.array([np.diag(each) for each in self.rests])[state]  # [t, g]
        most = max(map(len, modes))
        self._state, self._modes = state, np.array([np.pad(own, ((0, most - len(own)), (0, 0))) for own in modes])
        every = np.ones((len(p), most), dtype=bool)
        self.pieces = model.add_variables(
            np.ones((*every.shape, 2, len(TOUCHING)), dtype=bool)
        )  # [t, mode, side, piece]
        self.slopes = np.zeros(self.pieces.shape)
        outputs = np.broadcast_to(p[:, None], (*every.shape, count))
        self._rows = model.add_rows(every, (self._modes[state], outputs), (np.array([[-1.0], [1.0]]), self.pieces))

    def centre(self, p: Floats, reach: Floats | float = np.inf) -> None:
        """For outputs within `reach` of p. Afterwards slopes . pieces lies just below the sum of the squares."""
        squares = by_state(self._state, np.minimum(self._span, reach) ** 2, [each.T**2 for each in self._modes])
        swing = np.sqrt(squares)[..., None, None] / 2
        widths = np.diff(np.append(0.0, (TOUCHING[1:] + TOUCHING[:-1]) / 2))
        self._model.set_bounds(self.pieces[..., :-1], 0.0, swing * widths)
        self._model.set_right_sides(self._rows, by_state(self._state, p, [each.T for each in self._modes]))
        self.slopes = np.broadcast_to(2 * swing * TOUCHING, self.pieces.shape)

    def charge(self, prices: Floats) -> None:
        self._model.set_costs(self.pieces, prices[:, None, None, None] * self.slopes)


def strongest_modes(quadratic: Floats, scale: Floats) -> Floats:
    """[mode, g], for outputs of about this scale [g]."""
    if not quadratic.any():
        return np.zeros((0, len(scale)))
    scaled = quadratic * np.outer(scale, scale)
    if len(scale) < MANY_UNITS:
        strengths, directions = np.linalg.eigh(scaled)
    else:
        strengths, directions = eigsh(scaled, MOST_MODES, which="LA", v0=np.random.default_rng(0).random(len(scale)))
    strengths, directions = np.maximum(strengths[::-1], 0.0), directions[:, ::-1]
    kept = (np.cumsum(strengths) - strengths < COVERED * max(strengths.sum(), np.trace(scaled))) & (
        np.arange(len(strengths)) < MOST_MODES
    )
    return (directions[:, kept] * np.sqrt(strengths[kept]) / scale[:, None]).T


def bend_range(state: Ints, quadratics: list[Floats], reach: Floats) -> Floats:
    """[end, t]: how far a loss with each state's curvature can lie from its tangent, within this reach [t, g]."""
    ends = np.zeros((2, len(state)))
    for s in np.unique(state):
        ends[:, state == s] = curvature_range(quadratics[s], -reach[state == s], reach[state == s])
    return ends
