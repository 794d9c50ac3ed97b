"""The need for up reserve where uncertain farms are curtailed by c, or capped some a above their set points.

    need >= constant - sum over farms of sensitivity x (share x c + (1 - share) x a)

A share is how often the farm lies below its cap, among the outcomes at the need's quantile (Hong 2009). For a bound,
the constant has to hold wherever the caps lie. Spatial branch and bound over them finds it (Falk and Soland 1969).
"""

import heapq
import itertools
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.evidence.structure import DSStructure, bent
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS


class NeedCut(NamedTuple):
    """Its slopes are [farm]."""

    mw: float  # with nothing curtailed and every cap at its set point
    by_curtailed: Floats  # the relief that a MW brings
    by_above: Floats

    def at(self, curtailed: Floats, above: Floats) -> float:
        return float(self.mw - self.by_curtailed @ curtailed - self.by_above @ above)


class FarmNeed:
    """Until its clock for `branching` is up, a bound gets cuts that are higher, and take fifty times as long."""

    def __init__(self, margins: Margins) -> None:
        self._margins, self._samples = margins, cache(partial(_adverse_samples, margins))
        self.weights = margins.sensitivities[:, margins.problem.inputs.farms]  # [t, farm]
        self._least, self.branching = cache(_least_constant), Clock(0.0)

    def with_shares(self, t: int, mw: float, shares: Floats) -> NeedCut:
        return NeedCut(mw, self.weights[t] * shares, self.weights[t] * (1 - shares))

    def valid_cut(self, margins: BoundMargins, t: int, curtailed: Floats, above: Floats) -> NeedCut:
        """One that lies below the need everywhere, and is high at this point."""
        shares = self.uncapped_shares(t, curtailed, above)
        tried = np.unique([shares.round(1), shares.round()], axis=0)
        cuts = [self.with_shares(t, margins.up_with(t, each), each) for each in tried]
        shares = (shares / SETTINGS.share_step).round() * SETTINGS.share_step
        if not self.branching.is_up and (shares % 1).any():
            cuts.append(self.with_shares(t, self._least(margins, t, tuple(shares)), shares))
        return max(cuts, key=lambda cut: cut.at(curtailed, above))

    def uncapped_shares(self, t: int, curtailed: Floats, above: Floats) -> Floats:
        belief, (deviations, others) = self._margins.problem.options.belief_balance, self._samples(t)
        near = near_quantile(others - np.minimum(deviations + curtailed, above) @ self.weights[t], belief)
        return (deviations[near] + curtailed < above).mean(axis=0)


def _least_constant(margins: BoundMargins, t: int, shares: tuple[float, ...]) -> float:
    """Over ranges of the caps, which count from the forecast. The one with the lowest constant is halved in turn."""
    problem, symbols, order = margins.problem, margins.noise(t).symbols, itertools.count()

    @cache
    def passed_on(k: int, low: float, high: float) -> DSStructure:
        """The most that min(deviation, cap) - (1 - share) x cap can be for a cap in this range."""
        capped = bent(symbols[problem.inputs.farms[k]], high, 1.0, 0.0)
        return bent(capped, low, 1.0, shares[k]).affine(1.0, (shares[k] - 1) * low)

    def constant(ranges: Floats) -> float:
        return margins.up_for(t, [passed_on(k, *ends) for k, ends in enumerate(ranges.T.tolist())])

    whole = (np.array([problem.units.p_min, problem.supply_range[1]]) - problem.units.p_max)[:, t]
    whole = whole[:, problem.inputs.farm_units]
    heap = [(constant(whole), next(order), whole)]
    for _ in range(SETTINGS.cap_branchings):
        mw, _, ranges = heapq.heappop(heap)
        k = int(np.ptp(ranges, axis=0).argmax())
        for end in (0, 1):
            half = ranges.copy()
            half[end, k] = ranges[:, k].mean()
            heapq.heappush(heap, (max(mw, constant(half)), next(order), half))
    return heap[0][0]


def near_quantile(samples: Floats, belief: float) -> Ints:
    """The places of the samples around it."""
    order, width = np.argsort(samples), min(SETTINGS.slope_window, 1 - belief)
    first = int(np.clip((belief - width) * len(order), 0, len(order) - 1))
    return order[first : int((belief + width) * len(order)) + 1]


def _adverse_samples(margins: Margins, t: int) -> tuple[Floats, Floats]:
    """The farms' deviations [sample, farm] and the other inputs' shortfall [sample], at their adverse ends."""
    noise, inputs, sensitivities = margins.problem.noises[t], margins.problem.inputs, margins.sensitivities[t]
    ends = draw(noise, SETTINGS.slope_samples, np.random.default_rng(0)).toward(-sensitivities)
    for places, block in noise.blocks:
        if block.kind == "unknown" or (margins.problem.options.belief_balance == 1 and not block.aligned):
            signs = np.sign(sensitivities[places])
            ends[:, places] = np.sort(ends[:, places] * signs, axis=0) * signs  # all go wrong together
    return ends[:, inputs.farms], -ends @ (sensitivities * (inputs.unit < 0))
