"""The curvature that linearised losses leave out, along its few strongest directions.

Without it a linear programme sends power to wherever losses were low, and the next one sends it back.
"""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

MOST_MODES = 8
COVERED = 0.95  # of the curvature, after which further modes are not worth their rows
TOUCHING = np.array([0.0, 0.04, 0.12, 0.35, 1.0])  # where tangents touch a mode's square, in units of its swing


class LossCurvature:
    """The loss above its tangent at p0 is at least the sum of the squares of mode . (p - p0)."""

    def __init__(self, model: LinearModel, problem: Problem, p: Ints) -> None:
        units, count = problem.units, p.shape[1]
        self._model, self._span = model, (units.p_max - units.p_min) * units.count * (p != ABSENT)
        scale = self._span.mean(axis=0) + 1e-9
        quadratic = problem.losses.quadratic[:count, :count]
        strengths, directions = (
            np.linalg.eigh(quadratic * np.outer(scale, scale))
            if quadratic.any()
            else (np.zeros(1), np.ones((count, 1)))
        )
        strengths, directions = np.maximum(strengths[::-1], 0.0), directions[:, ::-1]
        kept = (np.cumsum(strengths) - strengths < COVERED * strengths.sum()) & (np.arange(len(strengths)) < MOST_MODES)
        self._modes = (directions[:, kept] * np.sqrt(strengths[kept]) / scale[:, None]).T  # [mode, g]
        self.rest = quadratic - self._modes.T @ self._modes
        every = np.ones((len(p), len(self._modes)), dtype=bool)
        self.pieces = model.add_variables(
            np.ones((*every.shape, 2, len(TOUCHING)), dtype=bool)
        )  # [t, mode, side, piece]
        self.slopes = np.zeros(self.pieces.shape)
        outputs = np.broadcast_to(p[:, None], (*every.shape, count))
        self._rows = model.add_rows(every, (self._modes, outputs), (np.array([[-1.0], [1.0]]), self.pieces))

    def centre(self, p: Floats, reach: Floats | float = np.inf) -> None:
        """For outputs within `reach` of p. Afterwards slopes . pieces lies just below the sum of the squares."""
        swing = np.sqrt(np.minimum(self._span, reach) ** 2 @ self._modes.T**2)[..., None, None] / 2
        widths = np.diff(np.append(0.0, (TOUCHING[1:] + TOUCHING[:-1]) / 2))
        self._model.set_bounds(self.pieces[..., :-1], 0.0, swing * widths)
        self._model.set_right_sides(self._rows, p @ self._modes.T)
        self.slopes = np.broadcast_to(2 * swing * TOUCHING, self.pieces.shape)

    def charge(self, prices: Floats) -> None:
        self._model.set_costs(self.pieces, prices[:, None, None, None] * self.slopes)
