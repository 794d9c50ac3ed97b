"""Cuts that no schedule lies below, on how far a flow moves when uncertain farms fall short.

With a share u of the up reserve R used, the worst outcome fills a knapsack with the farms that harm the flow most:

    move = u x flow of R + the least over k of F_k,
    F_k = h_k u R + sum over j of (h_j - h_k)+ x what j can lose + (h_k - h_j)+ x what j can gain

Here h is the flow that a lost MW causes. That is concave in the set points, so its tangents prove nothing. But a plane
that lies below every F_k on the polytope of set points, caps and needed reserve does. The highest at a given point
comes from the duals of a small disjunctive programme (Balas 1979). Any schedule's reserve can be scaled down to its
need.
"""

from functools import cache, partial

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.model.covered_flows import Effects
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response, capped_noise
from pp_dsuc.solvers.backend.linear import LinearModel
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.farm_need import FarmNeed, NeedCut
from pp_dsuc.solvers.chance.flow_cuts import FlowCut
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING


def has_shortfall_cuts(problem: Problem) -> bool:
    """They need every combination of the inputs' ends to be possible, and sensitivities that do not move."""
    noise, farms = problem.noises[0], len(problem.inputs.farms)
    is_unknown = noise.between_blocks == "unknown" or any(block.kind == "unknown" for _, block in noise.blocks)
    return (
        problem.responds and 0 < farms <= SETTINGS.most_farms and not (problem.is_lossy or noise.aligned or is_unknown)
    )


class ShortfallCuts:
    def __init__(self, margins: BoundMargins, need: FarmNeed) -> None:
        self._polytope = cache(partial(_Polytope, margins, need))

    def cut(self, response: Response, row: Effects, used: float) -> FlowCut:
        """Given the share of the up reserve that is `used` in the worst outcome."""
        shares = {1.0, max(used, SETTINGS.least_used)} if used > 0 else {1.0}
        return max((self._polytope(response.t).cut(response, row, each) for each in shares), key=lambda cut: cut.mw)


class _Polytope:
    """One period's. The programme has a scaled copy of it for each k: for each farm, and for all other inputs."""

    def __init__(self, margins: BoundMargins, need: FarmNeed, t: int) -> None:
        problem, self._margins, self._need, self._t = margins.problem, margins, need, t
        self._units = units = problem.inputs.farm_units
        self._low, self._forecast = problem.units.p_min[t, units], problem.units.p_max[t, units]
        self._least, most = (each[t, units] for each in problem.supply_range)
        self._most_above, count = most - self._forecast, len(units)
        self._model = model = LinearModel(presolve="off")
        every = np.ones((count + 1, count), dtype=bool)
        self._curtailed, self._above = model.add_variables([every, every])
        self._reserve, self._size = model.add_variables([every[:, 0], every[:, 0]])
        span, size = np.maximum(self._forecast - self._low, ROUNDING), self._size[:, None] + 0 * self._above
        model.add_rows(every, (1.0, self._curtailed), (-span, size), upper=0.0)
        rise = self._most_above  # as far as the farm is not curtailed
        model.add_rows(every, (rise / span, self._curtailed), (1.0, self._above), (-rise, size), upper=0.0)
        for kept in np.unique(np.vstack([np.eye(count + 1, count), 1 - np.eye(count + 1, count)]), axis=0):
            self._add_least(need.with_shares(t, margins.up_with(t, kept), kept))
            self._add_most(kept > 0)
        parts = np.column_stack([self._curtailed, self._above, self._reserve, self._size]).T
        missed = model.add_variables(np.ones((len(parts), 2)), cost=SETTINGS.steepest_cut)
        missed_size = (np.arange(len(parts)) < len(parts) - 1)[:, None] * np.array([1.0, -1.0])
        self._totals = model.add_rows(np.ones(len(parts)), (1.0, parts), (missed_size, missed))

    def cut(self, response: Response, row: Effects, used: float) -> FlowCut:
        model, count = self._model, len(self._units)
        above = np.minimum(response.ceiling[response.problem.inputs.farms], self._most_above)
        point = np.concatenate([self._forecast - response.p[self._units], above, [response.up_total, 1.0]])
        model.set_sides(self._totals, point, point)
        self._set_costs(response, row, used)
        for _ in range(SETTINGS.refinements):
            if not model.solve(Clock()):
                return FlowCut(0.0)
            slopes = model.duals(self._totals)
            if not self._refine():
                break
        mw = used * float(row.of_up[0]) + slopes @ point - SETTINGS.pad_mw
        by_farm = np.array([-slopes[:count], slopes[count:-2], np.zeros(count)])
        return FlowCut(mw, by_up=(used, slopes[-2]), by_farm=by_farm) if mw > 0 else FlowCut(0.0)

    def _set_costs(self, response: Response, row: Effects, used: float) -> None:
        """The other inputs go toward their adverse ends together."""
        problem, model, weights = response.problem, self._model, response.sensitivities
        low, high = problem.noises[self._t].hull
        ends = np.where(weights > 0, low, high) * (problem.inputs.unit < 0)
        others_mw, effects = -weights @ ends, row.per_item[0, : len(weights)]
        harm = -effects[problem.inputs.farms]
        harm = np.append(harm, effects @ ends / others_mw if others_mw > ROUNDING else harm[0])
        worse = harm - harm[:, None]  # [k, j]
        model.set_costs(self._curtailed, -worse[:, :-1].clip(0))
        model.set_costs(self._above, (-worse[:, :-1]).clip(0))
        model.set_costs(self._reserve, used * harm)
        model.set_costs(self._size, worse.clip(0) @ np.append(self._forecast - self._least, others_mw))

    def _refine(self) -> bool:
        """Adds a cut on the need wherever a copy holds too little."""
        value, tolerance, added = self._model.value, self._margins.problem.options.tolerance_mw, False
        close = SETTINGS.reserve_accuracy * abs(self._margins.up[self._t]) + ROUNDING
        for k in np.flatnonzero((sizes := value(self._size)) > SETTINGS.least_used):
            curtailed, above, held = (
                value(each[k]) / sizes[k] for each in (self._curtailed, self._above, self._reserve)
            )
            cut = self._need.valid_cut(self._margins, self._t, curtailed, above)
            if cut.at(curtailed, above) - tolerance > held + close:
                self._add_least(cut)
                added = True
        return added

    def _add_least(self, cut: NeedCut) -> None:
        least = cut.mw - self._margins.problem.options.tolerance_mw
        terms = ((cut.by_curtailed, self._curtailed), (cut.by_above, self._above), (-least, self._size))
        self._model.add_rows(np.ones(len(self._size)), (1.0, self._reserve), *terms, lower=0.0)

    def _add_most(self, kept: Bools) -> None:
        """The need is at most that of the `kept` [farm], capped at their forecasts, plus all that others can lose."""
        problem, t = self._margins.problem, self._t
        linear, ceiling = -self._margins.sensitivities[t], np.zeros(len(problem.inputs.keys))
        linear[problem.inputs.farms] *= kept
        need = upper_edge(linear, capped_noise(problem, t, ceiling, ceiling)).quantile(problem.options.belief_balance)
        at_forecast, at_low = ((each - self._least).clip(0) * ~kept for each in (self._forecast, self._low))
        chord = (at_forecast - at_low) / np.maximum(self._forecast - self._low, ROUNDING)
        most = max(float(need), 0.0) + at_forecast.sum() + SETTINGS.pad_mw
        terms = ((1.0, self._reserve), (chord, self._curtailed), (-most, self._size))
        self._model.add_rows(np.ones(len(self._size)), *terms, upper=0.0)
