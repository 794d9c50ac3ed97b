"""One period's cost as a function of the imbalance, and its bounds."""

from collections.abc import Callable

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.model.renewable_cost import fuel_range, on_joint_boxes


class PeriodCost:
    """Units follow the imbalance as far as their reserve goes, renewables spill, and the rest is charged."""

    def __init__(
        self, problem: Problem, solution: Solution, t: int, transition_eur: float, spill_mw: Floats, form: QuadraticForm
    ) -> None:
        self._problem, self._t, self._transition_eur, self._spill_mw = problem, t, transition_eur, spill_mw
        self._on, self._p, self._share = solution.on[t], solution.p_mw[t], solution.participation[t]
        held, fuel = self._share.sum(), problem.units.fuel
        self._up, self._down = held * solution.reserve_up_mw[t], held * solution.reserve_down_mw[t]
        self._form, fed = form, problem.inputs.unit >= 0
        self._input_of = dict(zip(problem.inputs.unit[fed], np.flatnonzero(fed), strict=True))
        self._least_spill_mw = spill_mw.copy()
        self._least_spill_mw[problem.inputs.unit[fed]] += form.noise.hull[0][fed]
        self._priced = np.flatnonzero(
            problem.units.renewable & ((fuel.c1[t] != 0) | (fuel.c2[t] != 0) | fuel.kink_slope.any(axis=1))
        )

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
        if len(self._priced):
            inputs = np.array([self._input_of[g] for g in self._priced if g in self._input_of], dtype=np.int64)
            if (joint := on_joint_boxes(self._form, inputs, self._bounds)) is not None:
                return joint
        least, most = self._form.noise.hull
        return DSStructure(*self._bounds(imbalance.low, imbalance.high, least[None], most[None]), imbalance.mass)

    def _bounds(self, first: Floats, last: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """For imbalances from first to last [box] and deviations from least to most [box, input]."""
        imbalance = DSStructure(first, last)
        most_spill, least_spill = float(self._spill_mw.sum()), float(np.maximum(self._least_spill_mw, 0.0).sum())
        low, high = self._range(imbalance, most_spill)
        if least_spill < most_spill:
            high = np.maximum(low, self._range(imbalance, least_spill)[1])
        fuel, t = self._problem.units.fuel, self._t
        planned, surplus = fuel.per_hour(self._p, t), np.maximum(last - self._down, 0.0)
        for g in self._priced.tolist():
            j = self._input_of.get(g)
            worst, best = (0.0, 0.0) if j is None else (least[:, j], most[:, j])
            lowest = self._p[g] + np.minimum(worst, np.maximum(worst - surplus, -self._spill_mw[g]))
            cheapest, dearest = fuel_range(fuel, t, g, lowest, self._p[g] + best + 0 * lowest)
            low = low + (cheapest - planned[g]) * self._problem.step_h
            high = high + (dearest - planned[g]) * self._problem.step_h
        return low, high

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


def _with_vertices(points: Floats, curve: Callable[[Floats], Floats]) -> Floats:
    left, right = points[:-1], points[1:]
    middle = (left + right) / 2
    a, b, c = curve(left), curve(middle), curve(right)
    bend = a - 2 * b + c
    offset = np.divide(a - c, 2 * bend, out=np.zeros_like(bend), where=bend != 0)
    return np.concatenate([points, middle + np.clip(offset, -1, 1) * (right - left) / 2])
