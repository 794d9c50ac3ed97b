"""One period's cost as a function of the imbalance, and its bounds."""

from collections.abc import Callable

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure
from pp_dsuc.model.renewable_cost import fuel_range, on_joint_boxes
from pp_dsuc.model.response import Response


class PeriodCost:
    """Encloses the running cost of every outcome of a response."""

    def __init__(self, response: Response) -> None:
        self._response, self._t, problem = response, response.t, response.problem
        self._fuel, inputs, t = problem.units.fuel, problem.inputs, response.t
        self._input_of = dict(zip(inputs.unit[inputs.farms], inputs.farms, strict=True))
        has_price = (self._fuel.c1[t] != 0) | (self._fuel.c2[t] != 0) | self._fuel.slope_rise.any(axis=1)
        # A renewable's output follows from more than the imbalance, so its cost is bounded apart from the curve.
        self._priced, self._follows = np.flatnonzero(problem.units.renewable & has_price), ~problem.units.renewable
        ends = np.zeros((2, len(response.p)))
        ends[:, inputs.unit[inputs.farms]] = np.array(response.form.noise.hull)[:, inputs.farms]
        self._spillable = np.maximum(ends - response.floor, 0.0) @ response.weights  # the least and the most
        self._planned_eur = response.hourly_eur(response.p[None])[0]
        self._most_unspilled = max(response.unspilled.support[1] - response.down_total, 0.0)

    def bounds(self) -> DSStructure:
        """On each focal element of the imbalance, or of the inputs where renewables have a price."""
        form, imbalance = self._response.form, self._response.imbalance
        if len(self._priced):
            inputs = np.array([self._input_of[g] for g in self._priced if g in self._input_of], dtype=np.int64)
            if (joint := on_joint_boxes(form, inputs, self._bounds)) is not None:
                return joint
        least, most = form.noise.hull
        return DSStructure(*self._bounds(imbalance.low, imbalance.high, least[None], most[None]), imbalance.mass)

    def _curve(self, imbalance_mw: Floats, spill_mw: float) -> Floats:
        response, problem = self._response, self._response.problem
        fuel = np.empty(len(imbalance_mw))
        for side, share, held in (
            (imbalance_mw < 0, -imbalance_mw / max(response.up_total, 1e-100), response.up),
            (imbalance_mw >= 0, imbalance_mw / max(response.down_total, 1e-100), -response.down),
        ):
            fuel[side] = self._planned_eur + self._added_eur(np.minimum(share[side], 1.0), held * self._follows)
        uncovered = np.maximum(-imbalance_mw - response.up_total, imbalance_mw - response.down_total - spill_mw)
        return problem.step_h * (fuel + problem.options.imbalance_cost * np.maximum(uncovered, 0.0) ** 2)

    def _added_eur(self, share: Floats, moves: Floats) -> Floats:
        """Per hour, where the units make these shares [sample] of their moves [g]. Most have none to make."""
        response, fuel, t = self._response, self._fuel, self._t
        running, p = moves * response.on, response.p
        slope = running @ (fuel.c1[t] + 2 * fuel.c2[t] * p) + (moves - running) @ response.problem.non_spinning_price[t]
        unit, piece = np.nonzero((running != 0)[:, None] & (fuel.slope_rise != 0))
        beyond = p[unit] - fuel.breakpoint_mw[unit, piece]
        breakpoints = (np.maximum(beyond + share[:, None] * running[unit], 0.0) - beyond.clip(0)) @ fuel.slope_rise[
            unit, piece
        ]
        return share * (slope + share * (fuel.c2[t] @ running**2)) + breakpoints

    def _bounds(self, first: Floats, last: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """For imbalances from first to last [box] and deviations from least to most [box, input]."""
        response, (least_spill, most_spill) = self._response, self._spillable
        low, high = self._range(DSStructure(first, last), most_spill)
        if least_spill < most_spill:
            # A surplus beyond this comes from renewables, which spill it.
            top = response.down_total + least_spill + self._most_unspilled
            high = np.maximum(low, self._range(DSStructure(*np.minimum([first, last], top)), least_spill)[1])
        planned, excess = self._fuel.per_hour(response.p, self._t), np.maximum(last - response.down_total, 0.0)
        for g in self._priced.tolist():
            j = self._input_of.get(g)
            worst, best = (0.0, 0.0) if j is None else (least[:, j], most[:, j])
            spilled = np.minimum(worst, np.maximum(worst - excess / response.weights[g], response.floor[g]))
            lowest, highest = spilled + response.shared(last)[:, g], best + response.shared(first)[:, g]
            cheapest, dearest = fuel_range(self._fuel, self._t, g, response.p[g] + lowest, response.p[g] + highest)
            low = low + (cheapest - planned[g]) * response.problem.step_h
            high = high + (dearest - planned[g]) * response.problem.step_h
        return low, high

    def _range(self, imbalance: DSStructure, spill_mw: float) -> tuple[Floats, Floats]:
        """The curve is a parabola between corners, so its extremes lie at ends, corners or vertices."""
        response, fuel = self._response, self._fuel
        corners = [-response.up_total, 0.0, response.down_total, response.down_total + spill_mw]
        to_breakpoint = fuel.breakpoint_mw - response.p[:, None]
        for held, way in ((response.up, 1), (response.down, -1)):
            unit, piece = np.nonzero(
                (fuel.slope_rise != 0) & (way * to_breakpoint > 0) & (way * to_breakpoint < held[:, None])
            )
            corners += list(-to_breakpoint[unit, piece] / held[unit] * held.sum())
        points = np.unique(np.clip([*corners, *imbalance.support], *imbalance.support))
        points = _with_vertices(points, lambda x: self._curve(x, spill_mw))
        ends = np.array([self._curve(imbalance.low, spill_mw), self._curve(imbalance.high, spill_mw)])
        low, high = ends.min(axis=0), ends.max(axis=0)
        for point, value in zip(points, self._curve(points, spill_mw), strict=True):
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
