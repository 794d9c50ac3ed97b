"""Margins that no dispatch can undercut, so that a model built on them is a relaxation and proves a bound.

An input x moves the imbalance by s(p) x, where the sensitivity s depends on the dispatch through the losses. With
|s(p) - s(p0)| <= drift for every dispatch that balances, each term is replaced by its mildest value,
s(p0) x + drift |x|, as in interval arithmetic (Moore 1966).
"""

import math
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.curvature import curvature_of, curvature_range, flat
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.chance.margins import Margins, even_dispatch

# Of a sum's spread: more than the lattice adds in rounding outward, which differs from one sum to the next.
LATTICE_ROUNDING = 0.005


def is_own_relaxation(problem: Problem) -> bool:
    """Whether the model that finds schedules is a relaxation as well."""
    inputs = problem.inputs
    return not (problem.is_lossy or len(inputs.farms) or (inputs.keys and problem.branches.keys))


class BoundMargins(Margins):
    """Each input counts with the loss sensitivity, out of all that the units' limits allow, that does least harm."""

    is_for_bound = True

    def __init__(self, problem: Problem) -> None:
        around = even_dispatch(problem)
        self.drift = _drift(problem, around)
        super().__init__(problem, around)

    def up_with(self, t: int, shares: Floats) -> float:
        """The need if each farm [farm] passes this share of its deviation on.

        A farm's output is the lesser of its supply and its cap, and so at most any mix of the two.
        """
        key = (t, shares.tobytes())
        if key not in self._known_needs:
            self._known_needs[key] = float(self._needed([self._shortfall(self._free[t], shares)])[0])
        return self._known_needs[key]

    def error_mw(self, t: int) -> float:
        """By how much an outcome's imbalance can differ from that with these sensitivities."""
        return float(self.drift[t] @ np.abs(self.problem.noises[t].hull).max(axis=0))

    def _shortfall(self, free: Response, shares: Floats | float = 1.0) -> Edge:
        return negated_left(self._mildest(free, shares, 1.0))

    def _surplus(self, free: Response) -> Edge:
        return right_edge(self._mildest(free, 0.0, -1.0))

    def _mildest(self, free: Response, shares: Floats | float, toward: float) -> DSStructure:
        """A structure that lies beyond the imbalance, in the direction `toward`, whatever the dispatch."""
        noise, drift, farms = free.form.noise, self.drift[free.t], self.problem.inputs.farms
        linear, is_farm = free.sensitivities.copy(), self.problem.inputs.unit >= 0
        linear[farms] *= shares
        # Stretching one side of a symbol by drift / |coefficient| adds drift x |value| to its term.
        stretched = ~is_farm & (drift < np.abs(linear))
        stretch = np.divide(toward * drift, linear, out=np.zeros(len(linear)), where=stretched)
        symbols = [
            DSStructure(x.low + k * np.abs(x.low), x.high + k * np.abs(x.high), x.mass) if k else x
            for x, k in zip(noise.symbols, stretch, strict=True)
        ]
        total = QuadraticForm(replace(noise, symbols=tuple(symbols)), 0.0, linear, flat(len(free.hessian))).to_ds()
        raw = np.array(self.problem.noises[free.t].hull)
        curved = (toward * curvature_range(free.hessian, *raw)).max()
        rounding = (
            LATTICE_ROUNDING * np.abs(free.sensitivities) @ np.ptp(raw, axis=0)
            if self._rounds_differently(noise)
            else 0.0
        )
        return total.affine(1.0, toward * (curved + rounding + (drift * ~stretched) @ np.abs(raw).max(axis=0)))

    def _rounds_differently(self, noise: Noise) -> bool:
        """Whether this sum goes through a lattice, and the evaluator's need not be the same sum."""
        if not (self.problem.is_lossy or self.has_farms):
            return False
        sizes = []
        for _, block in noise.blocks:
            if block.kind == "independent":
                sizes += [len(x) for x in block.symbols]
            elif block.kind != "unknown":
                sizes.append(len(block.joint_boxes[2]))
        random = [size for size in sizes if size > 1]
        return len(random) > 1 and math.prod(random) > EXACT_PAIRS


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
