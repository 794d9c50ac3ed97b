"""Belief constraints as margins in MW: the deterministic equivalent of a chance constraint (Charnes and Cooper 1959).

    Bel(shortfall <= up reserve + tolerance) >= belief    <=>    up reserve >= quantile(belief) - tolerance

The quantile is that of the adverse edge of the shortfall's p-box, and likewise for the surplus and the spinning
reserve. Set points only shift that structure (Zhai and Shi), so it is worked out once for each period, and again only
as the loss sensitivities move.
"""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import QuadraticForm
from pp_dsuc.evidence.curvature import flat
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.evidence.edge import Edge
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response, capped_noise
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO


def margins_move(problem: Problem) -> bool:
    """Whether the margins depend on the dispatch, through loss sensitivities or the caps of fixed set points."""
    return bool(problem.inputs.keys) and (problem.is_lossy or (len(problem.inputs.farms) > 0 and not problem.responds))


def uncurtailed(problem: Problem, p: Floats) -> Floats:
    """The dispatch with renewables at their maximum, where their failure weighs most."""
    return np.where(problem.units.renewable, problem.units.p_max, p)


def even_dispatch(problem: Problem) -> Floats:
    """Every unit at the same share of its range: a first guess for the loss sensitivities."""
    units = problem.units
    low, span = units.p_min * units.count, (units.p_max - units.p_min) * units.count * ~units.sheds
    share = (problem.demand_mw - low.sum(axis=1)) / np.maximum(span.sum(axis=1), ZERO)
    return low + np.clip(share, 0.0, 1.0)[:, None] * span


def linear_balance(problem: Problem, p: Floats) -> tuple[Floats, Floats]:
    """Weights [t, g] and demand [t] such that, near p, the imbalance is weights . output - demand."""
    weights = 1 - problem.losses.gradient(p)[:, : p.shape[1]]
    return weights, (weights * p).sum(axis=1) - problem.imbalance_mw(p)


class Margins:
    """What the beliefs ask for around one dispatch. `pad_mw` is added to allow for the dispatch moving on.

    Attributes
    ----------
    shortfall, surplus
        [t]: upper bounds on each, where no farm is curtailed or capped. The surplus is that of the other inputs,
        as farms spill their own.
    up, down, spinning
        [t]: their quantiles at the beliefs. The tolerance counts toward the first two, which can be negative.
    drift
        [t, j]: by how much the loss sensitivities are taken to differ in another dispatch.
    """

    is_for_bound = False

    def __init__(self, problem: Problem, p: Floats, pad_mw: float = 0.0, drift: Floats | None = None) -> None:
        self.problem, self.around, self.pad_mw, options = problem, p, pad_mw, problem.options
        self.drift = np.zeros(problem.inputs.forecast_mw.shape) if drift is None else drift
        self._linear_edges: dict[int, list[Edge]] = {}
        free = Solution.without_reserve(
            problem, problem.units.available, uncurtailed(problem, p) if problem.responds else p
        )
        self._free = [self.response(free, t) for t in range(len(p))]
        self.sensitivities = np.array([each.sensitivities for each in self._free])  # [t, j]
        self.shortfall = [self._shortfall(each) for each in self._free]
        self.surplus = [self._surplus(each) for each in self._free]
        self.up, self.down = self._needed(self.shortfall), self._needed(self.surplus)
        self.spinning_need = [right_edge(need) for need in problem.spinning_need]
        self.spinning = np.array([edge.quantile(options.belief_reserve) for edge in self.spinning_need])
        if problem.responds and not problem.holds_reserve:  # no up reserve is there to carry the pad
            self.spinning += pad_mw
        self._known_needs: dict[tuple[int, bytes], float] = {}

    @property
    def has_farms(self) -> bool:
        """Uncertain ones that the response can cap and spill."""
        return len(self.problem.inputs.farms) > 0 and self.problem.responds

    def carried_to(self, problem: Problem, p: Floats) -> "Margins":
        """For the same system with its units merged or more of their statuses fixed, or for a dispatch nearby."""
        other = copy.copy(self)
        other.problem, other.around = problem, p
        return other

    def response(self, solution: Solution, t: int) -> Response:
        return Response(self.problem, solution, t, self.around[t])

    def linear_edges(self, t: int) -> list[Edge]:
        """Of the surplus and the shortfall with these sensitivities, without curvature or caps."""
        if t not in self._linear_edges:
            self._linear_edges[t] = [upper_edge(way * self.sensitivities[t], self.problem.noises[t]) for way in (1, -1)]
        return self._linear_edges[t]

    def error_mw(self, t: int) -> float:
        """By how much an outcome's imbalance can differ from that with these sensitivities."""
        return float(self.drift[t] @ self.problem.noises[t].reach)

    def up_at(self, t: int, curtailed: Floats, above: Floats) -> float:
        """The need where farms [farm] are curtailed by so much, and capped so far above their set points."""
        key = (t, np.append(curtailed, above).round(9).tobytes())
        if key not in self._known_needs:
            self._known_needs[key] = float(self._needed([self.shortfall_at(t, curtailed, above)])[0])
        return self._known_needs[key]

    def shortfall_at(self, t: int, curtailed: Floats, above: Floats) -> Edge:
        free, farms = self._free[t], self.problem.inputs.farms
        shift, ceiling = free.shift.copy(), free.ceiling.copy()
        shift[farms], ceiling[farms] = shift[farms] + curtailed, np.minimum(above, ceiling[farms] + curtailed)
        if np.array_equal([shift, ceiling], [free.shift, free.ceiling]):
            return self.shortfall[t]
        return negated_left(replace(free.form, noise=capped_noise(self.problem, t, shift, ceiling)).to_ds())

    @property
    def most_up(self) -> Floats:
        """[t]: more is of no use."""
        return self._worst_shortfall + self.pad_mw if self.has_farms else self.up

    @cached_property
    def _worst_shortfall(self) -> Floats:
        return np.array([np.abs(each.sensitivities) @ each.form.noise.reach - each.curvature[0] for each in self._free])

    @cached_property
    def down_without_spill(self) -> Floats:
        """[t]: the down reserve at which farms have to spill only in the outcomes that the belief leaves out."""
        return np.maximum(self.down, self._needed([right_edge(each.imbalance) for each in self._free]))

    @cached_property
    def best_imbalance(self) -> Floats:
        """[t, 2]: the range of planned imbalance with the least violation. With reserve it is zero."""
        if self.problem.responds:
            return np.zeros((len(self.up), 2))
        return np.array([self._best_window(*edges) for edges in zip(self.shortfall, self.surplus, strict=True)])

    def _needed(self, edges: list[Edge]) -> Floats:
        if not self.problem.holds_reserve:
            return np.zeros(len(edges))
        return np.array([edge.quantile(self.problem.options.belief_balance) for edge in edges]) + self.pad_mw

    def _shortfall(self, free: Response) -> Edge:
        return negated_left(free.imbalance)

    def _surplus(self, free: Response) -> Edge:
        if not self.has_farms:
            return right_edge(free.imbalance)
        others = free.sensitivities * (self.problem.inputs.unit < 0)
        return right_edge(QuadraticForm(free.form.noise, free.curvature[1], others, flat(len(free.hessian))).to_ds())

    def _best_window(self, shortfall: Edge, surplus: Edge) -> tuple[float, float]:
        threshold, tolerance = self.problem.options.belief_balance, self.problem.options.tolerance_mw
        steps = np.unique(np.concatenate([shortfall.values - tolerance, tolerance - surplus.values]))
        low, high = np.append(steps[0] - SETTINGS.pad_mw, steps), np.append(steps, steps[-1] + SETTINGS.pad_mw)
        first, last = float(shortfall.quantile(threshold)) - tolerance, tolerance - float(surplus.quantile(threshold))
        if first <= last:
            inset = min(self.pad_mw, (last - first) / 2)
            return first + inset, last - inset
        middle = (low + high) / 2
        beliefs = np.array([shortfall.probability(middle + tolerance), surplus.probability(tolerance - middle)])
        violation = np.round(np.maximum(threshold - beliefs, 0.0).sum(axis=0), 9)
        best = np.lexsort((np.abs(middle), violation))[0]
        inset = min(self.pad_mw + ROUNDING, (high[best] - low[best]) / 2)
        return low[best] + inset, high[best] - inset


def first_margins(problem: Problem, p: Floats, missed_mw: float = 0.0) -> Margins:
    """For a search around p, raised by what a dispatch there has missed."""
    return Margins(problem, uncurtailed(problem, p), max(missed_mw, SETTINGS.pad_mw * margins_move(problem)))


def even_reserve(margins: Margins, up: bool, down: bool) -> Solution:
    """Nothing curtailed, and the needed reserve shared evenly among all units."""
    units = margins.problem.units
    able = units.available & units.thermal
    share = able / np.maximum(able.sum(axis=1, keepdims=True), 1)
    up_mw, down_mw = (share * np.maximum(need, 0.0)[:, None] for need in (up * margins.up, down * margins.down))
    return replace(
        Solution.without_reserve(margins.problem, units.available, units.p_max), up_mw=up_mw, down_mw=down_mw
    )


def margins_after(failed: Evaluation) -> Margins:
    """A tangent understates the losses of any other commitment, so these are raised by what the dispatch missed."""
    missed = float(np.nanmax([0.0, *(each.missing_mw for each in failed.violations)])) * failed.problem.is_lossy
    most = SETTINGS.most_pad * float(np.abs(failed.problem.demand_mw).mean())
    return first_margins(failed.problem, failed.solution.p_mw, min(missed, most))
