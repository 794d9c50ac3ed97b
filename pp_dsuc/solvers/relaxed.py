"""Margins that no dispatch can undercut, so that a model built on them proves a bound."""

import math
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.curvature import curvature_range, flat
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.margins import Margins, even_dispatch
from pp_dsuc.solvers.milp.curvature import bend_range

# Of a sum's spread: more than the lattice adds in rounding outward, which differs from one sum to the next.
ROUNDING = 0.005


def proves_itself(problem: Problem) -> bool:
    """Whether the model that finds schedules is a relaxation as well."""
    inputs = problem.inputs
    return not (problem.is_lossy or len(inputs.farms) or (inputs.keys and problem.branches.keys))


class RelaxedMargins(Margins):
    """Each input counts with the loss sensitivity, out of all that the units' limits allow, that does least harm."""

    is_relaxed = True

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
            ROUNDING * np.abs(free.sensitivities) @ np.ptp(raw, axis=0) if self._rounds_differently(noise) else 0.0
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


def _drift(problem: Problem, around: Floats) -> Floats:
    """[t, j]: by how much a loss sensitivity can differ from that at `around`, in any dispatch that balances."""
    units, losses, count = problem.units, problem.losses, problem.shape[1]
    low, high = (np.array(each * units.count, dtype=float) for each in (units.p_min.clip(max=0), units.p_max.clip(0)))
    drift = np.zeros(problem.inputs.forecast_mw.shape)
    if not any(each[count:, :count].any() for each in losses.quadratics):
        return drift
    reach = np.maximum(high - around, around - low)
    sloped = (np.abs(losses.gradient(around)[:, :count]) * reach).sum(axis=1)
    bent = bend_range(losses.state, problem.unit_hessians, reach)
    totals = problem.demand_mw + losses.at(around) + bent + [-sloped, sloped]
    for t, (least, most) in enumerate(totals.T):
        by_output = 2 * losses.quadratic(t)[count:, :count]
        both = np.vstack([by_output, -by_output])
        dispatches, none = Hull([Part(np.arange(count), low[[t]], high[[t]])], np.ones(count)), np.zeros(len(both))
        moved = dispatches.peak(both, none, none + least, none + most).value - both @ around[t]
        drift[t] = moved.reshape(2, -1).max(axis=0).clip(0)
    return drift
