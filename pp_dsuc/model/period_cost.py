"""One period's cost as a function of the imbalance, and its bounds."""

from collections.abc import Callable

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure
from pp_dsuc.evidence.quadratic import Noise
from pp_dsuc.model.problem import Problem, Solution


class PeriodCost:
    """Units follow the imbalance as far as their reserve goes, renewables spill, and the rest is charged."""

    def __init__(
        self, problem: Problem, solution: Solution, t: int, transition_eur: float, spill_mw: Floats, noise: Noise
    ) -> None:
        self._problem, self._t, self._transition_eur, self._spill_mw = problem, t, transition_eur, spill_mw
        self._on, self._p, self._share = solution.on[t], solution.p_mw[t], solution.participation[t]
        held = self._share.sum()
        self._up, self._down = held * solution.reserve_up_mw[t], held * solution.reserve_down_mw[t]
        fed = problem.inputs.unit >= 0
        self._may_fail_mw = np.zeros(len(self._p))
        self._may_fail_mw[problem.inputs.unit[fed]] = -noise.hull[0][fed]

    def at(self, imbalance_mw: float) -> float:
        return float(self.curve(np.array([imbalance_mw]), self._spill_mw.sum())[0])

    def curve(self, imbalance_mw: Floats, spill_mw: float | Floats) -> Floats:
        problem = self._problem
        response = np.clip(-imbalance_mw, -self._down, self._up)
        fuel = problem.units.fuel.per_hour(self._p + response[:, None] * self._share, self._t) @ self._on
        uncovered = np.maximum(np.maximum(-imbalance_mw - self._up, imbalance_mw - self._down - spill_mw), 0.0)
        return self._transition_eur + problem.step_h * (fuel + problem.options.imbalance_cost * uncovered**2)

    def over(self, imbalance: DSStructure) -> DSStructure:
        """Encloses the cost on each focal element of the imbalance."""
        most_spill = float(self._spill_mw.sum())
        least_spill = float(np.maximum(self._spill_mw - self._may_fail_mw, 0.0).sum())
        low, high = self._range(imbalance, most_spill)
        if least_spill < most_spill:
            high = self._range(imbalance, least_spill)[1]
        saved, added = self._renewable_cost_range(max(imbalance.support[1] - self._down, 0.0))
        return DSStructure(low + saved, np.maximum(low, high) + added, imbalance.mass)

    def _range(self, imbalance: DSStructure, spill_mw: float) -> tuple[Floats, Floats]:
        """The curve is a parabola between corners, so its extremes lie at ends, corners or vertices."""
        fuel, moving = self._problem.units.fuel, self._share > 0
        kinks = ((self._p[moving, None] - fuel.kink_mw[moving]) / self._share[moving, None])[
            fuel.kink_slope[moving] != 0
        ]
        corners = [*kinks[(kinks > -self._up) & (kinks < self._down)], -self._up, self._down, self._down + spill_mw]
        points = np.unique(np.clip([*corners, *imbalance.support], *imbalance.support))
        points = _with_vertices(points, lambda x: self.curve(x, spill_mw))
        ends = np.array([self.curve(imbalance.low, spill_mw), self.curve(imbalance.high, spill_mw)])
        low, high = ends.min(axis=0), ends.max(axis=0)
        for point, value in zip(points, self.curve(points, spill_mw), strict=True):
            inside = (imbalance.low < point) & (point < imbalance.high)
            low[inside], high[inside] = np.minimum(low[inside], value), np.maximum(high[inside], value)
        return low, high

    def _renewable_cost_range(self, surplus_mw: float) -> tuple[float, float]:
        """How far the renewables' own energy cost can move when they fail or spill."""
        fuel, t = self._problem.units.fuel, self._t
        lowest = self._p - np.maximum(self._may_fail_mw, np.minimum(self._may_fail_mw + surplus_mw, self._spill_mw))
        vertex = np.divide(
            -(fuel.c1[t][:, None] + np.cumsum(np.pad(fuel.kink_slope, ((0, 0), (1, 0))), axis=1)),
            2 * fuel.c2[t][:, None],
            out=np.zeros((len(lowest), fuel.kink_mw.shape[1] + 1)),
            where=fuel.c2[t][:, None] != 0,
        )
        points = np.clip(np.vstack([lowest, self._p, fuel.kink_mw.T, vertex.T]), lowest, self._p)
        change = (fuel.per_hour(points, t) - fuel.per_hour(self._p, t)) * self._problem.step_h
        return float(change.min(axis=0).sum()), float(change.max(axis=0).sum())


def _with_vertices(points: Floats, curve: Callable[[Floats], Floats]) -> Floats:
    left, right = points[:-1], points[1:]
    middle = (left + right) / 2
    a, b, c = curve(left), curve(middle), curve(right)
    bend = a - 2 * b + c
    offset = np.divide(a - c, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    return np.concatenate([points, middle + np.clip(offset, -1, 1) * (right - left) / 2])
