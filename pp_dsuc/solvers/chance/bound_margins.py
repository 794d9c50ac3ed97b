"""Margins that no dispatch can undercut, so that a model built on them is a relaxation and proves a bound.

An input x moves the imbalance by s(p) x, where the sensitivity s depends on the dispatch through the losses. With
|s(p) - s(p0)| <= drift for every dispatch that balances, each term is replaced by its mildest value,
s(p0) x + drift |x|, as in interval arithmetic (Moore 1966).
"""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.curvature import MANY, curvature_of, curvature_range
from pp_dsuc.evidence.edge import Edge
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.small_terms import RISK, likely_curvature, likely_drift
from pp_dsuc.evidence.structure import DSStructure, bent
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.chance.margins import Margins, even_dispatch
from pp_dsuc.solvers.common.settings import SETTINGS


def is_own_relaxation(problem: Problem) -> bool:
    """Whether the model that finds schedules is a relaxation as well."""
    inputs = problem.inputs
    return not (problem.is_lossy or len(inputs.farms) or (inputs.keys and problem.branches.keys))


class BoundMargins(Margins):
    """Each input counts with the loss sensitivity, out of all that the units' limits allow, that does least harm."""

    is_for_bound = True

    def __init__(self, problem: Problem) -> None:
        around = even_dispatch(problem)
        super().__init__(problem, around, drift=_drift(problem, around))

    def up_with(self, t: int, shares: Floats) -> float:
        """The need if each farm [farm] passes this share of its deviation on.

        A farm's output is the lesser of its supply and its cap, and so at most any mix of the two.
        """
        key = (t, shares.tobytes())
        if key not in self._known_needs:
            self._known_needs[key] = float(self._needed([self._shortfall(self._free[t], shares)])[0])
        return self._known_needs[key]

    def up_for(self, t: int, passed_on: list[DSStructure]) -> float:
        """The need if this is what each farm passes on."""
        noise, symbols = self.noise(t), list(self.noise(t).symbols)
        for j, symbol in zip(self.problem.inputs.farms, passed_on, strict=True):
            symbols[j] = symbol
        return float(self._needed([self._mildest(self._free[t], 1.0, -1.0, replace(noise, symbols=tuple(symbols)))])[0])

    def noise(self, t: int) -> Noise:
        """The deviations where no farm is curtailed or capped."""
        return self._free[t].form.noise

    def _shortfall(self, free: Response, shares: Floats | float = 1.0) -> Edge:
        return self._mildest(free, shares, -1.0)

    def _surplus(self, free: Response) -> Edge:
        return self._mildest(free, 0.0, 1.0)

    def _mildest(self, free: Response, shares: Floats | float, sign: float, noise: Noise | None = None) -> Edge:
        """The right edge of sign x imbalance lies beyond this one, whatever the dispatch."""
        noise, drift, problem = noise or free.form.noise, self.drift[free.t], self.problem
        linear, is_farm, raw = sign * free.sensitivities, problem.inputs.unit >= 0, problem.noises[free.t]
        linear[problem.inputs.farms] *= shares
        if not (problem.is_lossy or self.has_farms):  # it is the evaluator's own sum
            return upper_edge(linear, noise)
        curved = (-sign * curvature_range(free.hessian, *raw.hull)).max()
        risk = SETTINGS.bound_risk * (1 - problem.options.belief_balance)
        if noise.kind == "independent" and noise.is_random.sum() >= MANY:
            edge, worst = upper_edge(linear, noise, from_below=risk > 0), curved + drift @ raw.reach
            if risk == 0:  # only the top counts, and that is exact
                return edge.shifted(-worst)
            likely = likely_curvature(free.hessian, raw, -sign, is_farm) + likely_drift(drift, raw, risk, is_farm)
            return edge.lowered(likely, (risk + RISK) * (likely > 0), edge.values[0] - worst)
        # Stretching each side of a symbol by drift / |coefficient| takes drift x |value| off its term.
        stretched = ~is_farm & (drift < np.abs(linear))
        stretch = np.divide(drift, linear, out=np.zeros(len(linear)), where=stretched)
        symbols = tuple(bent(x, 0.0, 1 + k, 1 - k) for x, k in zip(noise.symbols, stretch, strict=True))
        # Frechet's bounds rise with each term, so the evaluator's are no lower than these.
        mildest = upper_edge(linear, replace(noise, symbols=symbols), from_below=risk > 0 and noise.kind != "unknown")
        return mildest.shifted(-curved - (drift * ~stretched) @ raw.reach)


def loss_error_range(problem: Problem, p: Floats, hessians: list[Floats] | None = None) -> Floats:
    """[end, t]: how far the loss, or one with these Hessians by state, can lie from its tangent at p."""
    (low, high), state, ends = widest_range(problem), problem.losses.state, np.zeros((2, len(p)))
    for s in np.unique(state):
        own, hessian = state == s, (hessians or problem.unit_hessians)[s]
        reach = np.maximum(high - p, p - low)[own]
        ends[:, own] = curvature_range(hessian, -reach, reach)
        # Negative resistances are few, and so are the modes that they make concave. Taking out convex ones adds none.
        if not (whole := curvature_of(problem.unit_hessians[s])).is_convex:
            modes = whole.concave_modes
            centre, swing = ((high + low) / 2 - p)[own] @ modes.T, (high - low)[own] / 2 @ np.abs(modes.T)
            ends[0, own] = np.maximum(ends[0, own], -((np.abs(centre) + swing) ** 2).sum(axis=1))
    return ends


def widest_range(problem: Problem) -> Floats:
    """[low | high, t, g], whether a unit is on or off."""
    return np.array([problem.units.p_min.clip(max=0), problem.units.p_max.clip(0)], dtype=float) * problem.units.count


def _drift(problem: Problem, around: Floats) -> Floats:
    """[t, j]: by how much a loss sensitivity can differ from that at `around`, in any dispatch that balances."""
    losses, count = problem.losses, problem.shape[1]
    low, high = widest_range(problem)
    drift = np.zeros(problem.inputs.forecast_mw.shape)
    if not any(each[count:, :count].any() for each in losses.quadratics):
        return drift
    sloped = (np.abs(losses.gradient(around)[:, :count]) * np.maximum(high - around, around - low)).sum(axis=1)
    totals = problem.demand_mw + losses.at(around) + loss_error_range(problem, around) + [-sloped, sloped]
    for t, (least, most) in enumerate(totals.T):
        by_output = 2 * losses.quadratic(t)[count:, :count]
        both = np.vstack([by_output, -by_output])
        dispatches, none = Hull([Part(np.arange(count), low[[t]], high[[t]])], np.ones(count)), np.zeros(len(both))
        moved = dispatches.peak(both, none, none + least, none + most).value - both @ around[t]
        drift[t] = moved.reshape(2, -1).max(axis=0).clip(0)
    return drift
