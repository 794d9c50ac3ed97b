"""Belief constraints as margins in MW. Set points only shift a constraint's DS structure."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence import QuadraticForm
from pp_dsuc.evidence.boxes import curvature_range
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.evidence.edge import Edge
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.model.unit_rules import ceilings

FIRST_PAD_MW = 1e-3
SIDES = np.array([1.0, -1.0])  # forward and backward


def margins_move(problem: Problem) -> bool:
    """Whether the margins depend on the dispatch, through loss sensitivities or curtailment."""
    return bool(problem.inputs.keys and (problem.is_lossy or (problem.inputs.unit >= 0).any()))


def uncurtailed(problem: Problem, p: Floats) -> Floats:
    """The dispatch with renewables at their maximum, where their failure weighs most."""
    return np.where(problem.units.renewable, problem.units.p_max, p)


def even_dispatch(problem: Problem) -> Floats:
    """Every unit at the same share of its range: a first guess for the loss sensitivities."""
    low, span = problem.units.p_min, problem.units.p_max - problem.units.p_min
    share = (problem.demand_mw - low.sum(axis=1)) / np.maximum(span.sum(axis=1), 1e-9)
    return low + np.clip(share, 0.0, 1.0)[:, None] * span


def linear_balance(problem: Problem, p: Floats) -> tuple[Floats, Floats]:
    """Weights [t, g] and demand [t] such that, near p, the imbalance is weights . output - demand."""
    weights = 1 - problem.losses.gradient(p)[:, : p.shape[1]]
    return weights, (weights * p).sum(axis=1) - problem.imbalance_mw(p)


def needed(edge: Edge, threshold: float) -> float:
    return float(edge.quantile(threshold))


class Margins:
    """The margins around one dispatch. `pad_mw` is added to allow for the dispatch moving on."""

    def __init__(self, problem: Problem, p: Floats, pad_mw: float = 0.0, drift: Floats | None = None) -> None:
        self.problem, self.pad_mw = problem, pad_mw
        # [t, j]: by how much the loss sensitivities may differ from those at p
        self._drift = np.zeros(problem.inputs.forecast_mw.shape) if drift is None else drift
        options = problem.options
        self._forms = self._make_forms(p)
        self._raw = [problem.noise(t) for t in range(len(p))]
        self._curved = [
            curvature_range(form.quadratic, *raw.hull) for form, raw in zip(self._forms, self._raw, strict=True)
        ]
        self._known_needs: dict[tuple[int, bytes], float] = {}
        self.shortfall, self.surplus = zip(*(self._edges(t, p) for t in range(len(p))), strict=True)
        self.spinning_need = [right_edge(need) for need in problem.spinning_need]
        self.spinning = np.array([needed(edge, options.belief_reserve) for edge in self.spinning_need])
        # [t]: the reserve that the balance calls for. Curtailment lowers `up`, and spill stands in for `down`.
        self.up, self.down = (
            np.maximum([needed(edge, options.belief_balance) + pad_mw - options.tolerance_mw for edge in edges], 0.0)
            * problem.responds
            for edges in (self.shortfall, self.surplus)
        )

    @cached_property
    def most_saved_per_mw(self) -> Floats:
        """[t, g]: a bound on the up reserve that a MW of curtailment saves."""
        inputs, saved = self.problem.inputs, np.zeros(self.problem.shape)
        fed = inputs.unit >= 0
        for t, form in enumerate(self._forms):
            least, most = np.array([x.support for x in inputs.deviations[t]]).reshape(-1, 2).T
            steepest = np.abs(form.linear) + self._drift[t] + 2 * np.abs(form.quadratic) @ np.maximum(-least, most)
            saved[t, inputs.unit[fed]] = (steepest * (least < 0))[fed]
        return saved * self.problem.responds * (self.problem.units.p_max > self.problem.units.p_min)

    @property
    def curtailment_helps(self) -> Bools:
        return self.most_saved_per_mw.sum(axis=1) > 0

    def up_at(self, p: Floats, periods: Bools | bool = True) -> Floats:
        """[t]: the up reserve that is needed with the curtailment in p."""
        options, need = self.problem.options, self.up.copy()
        curtailed = (self.most_saved_per_mw > 0) & (p < self.problem.units.p_max - 1e-9)
        for t in np.flatnonzero(periods & curtailed.any(axis=1)).tolist():
            key = (t, (p[t] * (self.most_saved_per_mw[t] > 0)).round(9).tobytes())
            if key not in self._known_needs:
                self._known_needs[key] = needed(self._shortfall(t, p), options.belief_balance)
            need[t] = np.clip(self._known_needs[key] + self.pad_mw - options.tolerance_mw, 0.0, need[t])
        return need

    def up_slopes(self, p: Floats, periods: Bools) -> Floats:
        """[t, g]: how that need rises with each renewable's output."""
        units, slopes = self.problem.units, np.zeros(p.shape)
        for g in np.flatnonzero(self.most_saved_per_mw[periods].any(axis=0)):
            lower, higher, step = p.copy(), p.copy(), 0.02 * (units.p_max[:, g] - units.p_min[:, g])
            lower[:, g], higher[:, g] = np.clip([p[:, g] - step, p[:, g] + step], units.p_min[:, g], units.p_max[:, g])
            rise = self.up_at(higher, periods) - self.up_at(lower, periods)
            slopes[:, g] = rise / np.maximum(higher[:, g] - lower[:, g], 1e-9)
        return np.clip(slopes, 0.0, self.most_saved_per_mw)

    def curtail_to(self, p: Floats, reserve: Floats, periods: Bools) -> tuple[Floats, Floats]:
        """Curtails evenly until `reserve` is enough, where that can be done. Returns the output and the need."""
        way = (self.problem.units.p_min - p) * (self.most_saved_per_mw > 0)
        periods = periods & (self.up_at(p, periods) > reserve + 1e-6) & (self.up_at(p + way, periods) <= reserve)
        low, high = np.zeros(len(p)), 1.0 * periods
        for _ in range(12 * periods.any()):
            middle = (low + high) / 2
            enough = self.up_at(p + middle[:, None] * way, periods) <= reserve
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return p + high[:, None] * way, self.up_at(p + high[:, None] * way)

    def _per_input(self, limits: Ints) -> Floats:
        return self.problem.branches.rows(self.problem.branches.per_input, limits)

    def _make_forms(self, p: Floats) -> list[QuadraticForm]:
        return self.problem.imbalance_forms(p)

    def _edges(self, t: int, p: Floats) -> tuple[Edge, Edge]:
        """Upper bounds on the shortfall, with nothing curtailed, and on the surplus that spill does not undo."""
        form, spillable = self._forms[t], (self.problem.inputs.unit >= 0) & self.problem.responds
        if spillable.any():
            surplus = replace(form, linear=form.linear - spillable).to_ds()
            return self._shortfall(t, uncurtailed(self.problem, p)), right_edge(surplus)
        deviation = form.to_ds()
        return negated_left(deviation), right_edge(deviation)

    def _shortfall(self, t: int, p: Floats) -> Edge:
        return negated_left(replace(self._forms[t], noise=self.problem.noise(t, p)).to_ds())

    def _quantile_flow(self, t: int, k: int, response: float) -> Floats:
        form, threshold = self._forms[t], self.problem.options.belief_network
        linear = self._per_input(np.array([k]))[0] - response * form.linear
        deviation = QuadraticForm(form.noise, 0.0, linear, -response * form.quadratic).to_ds()
        return np.array([needed(edge, threshold) for edge in (right_edge(deviation), negated_left(deviation))])

    @cached_property
    def best_imbalance(self) -> Floats:
        """[t, 2]: the range of planned imbalance with the least violation. With reserve it is zero."""
        if self.problem.responds:
            return np.zeros((len(self.up), 2))
        return np.array([self._best_window(*edges) for edges in zip(self.shortfall, self.surplus, strict=True)])

    def loaded_limits(
        self, t: int, flows: Floats, response: Floats, curtailed: Floats, share: float = 1.0
    ) -> tuple[Ints, Floats, Floats]:
        """The limits that some outcome takes beyond this share of their rating, with their room and response.

        `flows` and `response` are by branch. Room is [limit, side], up to the full rating.
        """
        branches = self.problem.branches
        swing = np.maximum(self.worst_flow(t, np.arange(len(flows)), response, curtailed), 0.0)
        limits = branches.reachable(t, flows - swing[:, 1], flows + swing[:, 0], share)
        rating, response = branches.ratings(limits)[t, :, None], branches.rows(response, limits)
        room = rating - branches.rows(flows, limits)[:, None] * SIDES
        loaded = (self.worst_flow(t, limits, response, curtailed) > room - (1 - share) * rating).any(axis=1)
        return limits[loaded], room[loaded], response[loaded]

    def worst_flow(self, t: int, limits: Ints, response: Floats, curtailed: Floats) -> Floats:
        """[limit, side]: how far any outcome can move each flow, given PTDF row x participation and curtailment."""
        linear = self._per_input(limits) - response[:, None] * self._forms[t].linear
        least, most = self._raw[t].linear_range(linear, curtailed, np.where(self.problem.inputs.unit >= 0, 0.0, np.inf))
        by_loss = -response * self._curved[t][:, None]
        return np.column_stack([most + by_loss.max(axis=0), -least - by_loss.min(axis=0)]) + self.pad_mw

    def flow(self, t: int, limits: Ints, response: Floats, curtailed: Floats) -> Floats:
        """[limit, side]: the same at the network's belief threshold. Below 1 it keeps the margins' own curtailment."""
        margin, threshold = self.worst_flow(t, limits, response, curtailed), self.problem.options.belief_network
        if threshold < 1 and self.problem.inputs.keys:
            for row, (k, share) in enumerate(zip(limits, response, strict=True)):
                margin[row] = np.minimum(margin[row], self._quantile_flow(t, k, share) + self.pad_mw)
        return margin

    def _best_window(self, shortfall: Edge, surplus: Edge) -> tuple[float, float]:
        threshold, tolerance = self.problem.options.belief_balance, self.problem.options.tolerance_mw
        steps = np.unique(np.concatenate([shortfall.values - tolerance, tolerance - surplus.values]))
        low, high = np.append(steps[0] - 1e-3, steps), np.append(steps, steps[-1] + 1e-3)
        first, last = needed(shortfall, threshold) - tolerance, tolerance - needed(surplus, threshold)
        if first <= last:
            inset = min(self.pad_mw, (last - first) / 2)
            return first + inset, last - inset
        middle = (low + high) / 2
        beliefs = np.array([shortfall.probability(middle + tolerance), surplus.probability(tolerance - middle)])
        violation = np.round(np.maximum(threshold - beliefs, 0.0).sum(axis=0), 9)
        best = np.lexsort((np.abs(middle), violation))[0]
        inset = min(self.pad_mw + 1e-6, (high[best] - low[best]) / 2)
        return low[best] + inset, high[best] - inset


def first_margins(problem: Problem, p: Floats) -> Margins:
    return Margins(problem, uncurtailed(problem, p), FIRST_PAD_MW * margins_move(problem))


def hold_reserve(margins: Margins, on: Bools, p: Floats, weights: Floats) -> Solution:
    """Scales the weights into participation factors, and holds as much of the needed reserve as fits."""
    problem, units = margins.problem, margins.problem.units
    responding = on & units.thermal & problem.responds
    share = np.where(responding & (weights > 1e-9), weights, 0.0)
    by_range = responding * (np.minimum(units.p_max - units.p_min, units.max_reserve_mw) + 1e-9)
    share = np.where(share.any(axis=1, keepdims=True), share, by_range)
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)

    def held(need: Floats, room: Floats) -> Floats:
        room = np.clip(room, 0.0, units.max_reserve_mw)
        short = share * need[:, None] > room + 1e-6
        fits = np.divide(room, share, out=np.full(p.shape, np.inf), where=short).min(axis=1)
        return np.minimum(need, fits) * share.any(axis=1)

    ceiling = ceilings(problem, Solution(on, p, share, margins.up, margins.down))
    return Solution(on, p, share, held(margins.up_at(p), ceiling - p), held(margins.down, p - units.p_min))
