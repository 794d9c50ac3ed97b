"""How far flows move in the outcomes that the reserve covers.

A spill turns one outcome into another, with less from the renewables and a surplus that the down reserve takes. So
the covered outcomes are the inputs' range cut by two planes, and the response is linear between a few imbalances.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.model.branches import SIDES
from pp_dsuc.model.problem import HUGE
from pp_dsuc.model.response import Response

MOST_EFFECTS = 100_000  # branches times inputs, beyond which only flows near their limits are worked out in full


class Effects(NamedTuple):
    """On the flow of each row, which is one side of one limit."""

    per_item: Floats  # [row, item]; the items are the inputs, the certain spillers and the rest of the imbalance
    of_up: Floats  # [row], of the whole up reserve
    of_down: Floats
    of_slack: Floats  # [row], per MW

    def pick(self, rows: Ints | Bools) -> "Effects":
        return Effects(*(each[rows] for each in self))


class Worst(NamedTuple):
    """The covered outcome that raises each row's flow most."""

    mw: Floats  # [row], as are the next three
    used: Floats  # the share of the up reserve, or minus that of the down reserve
    slope: Floats  # of the inputs' part in the imbalance
    spilled: Bools
    corner: Floats  # [row, item]

    def pick(self, rows: Ints) -> "Worst":
        return Worst(self.mw[rows], self.used[rows], self.slope[rows], self.spilled[rows], self.corner[rows])


class CoveredFlows:
    def __init__(self, response: Response) -> None:
        self.response, problem = response, response.problem
        self._branches = problem.branches
        self.factors = problem.branches.at(response.t)
        certain = response.certain_spillers
        # With set points that never move, the slack takes any imbalance.
        self._tolerance = problem.options.tolerance_mw if problem.responds else HUGE
        held = np.column_stack([response.up, response.down])
        holders = np.flatnonzero(held.any(axis=1))
        self._held = self.factors.ptdf[:, holders] @ held[holders]  # [l, 2]
        self._per_spiller = self.factors.ptdf[:, certain]
        self.is_large = self.factors.input_ptdf.size > MOST_EFFECTS
        self._spills = len(certain) > 0 or bool(np.isfinite(response.input_floor).any())
        self.hull = self._hull(spilled=False)
        self._spilled_hull = self._hull(spilled=True) if self._spills else self.hull

    def effects(self, limits: Ints) -> Effects:
        """Limit k has the rows 2k and 2k + 1."""
        input_ptdf, per_spiller, held = (
            self.factors.rows(each, limits) for each in (self.factors.input_ptdf, self._per_spiller, self._held)
        )
        of_slack = self.factors.rows(self.factors.slack_ptdf, limits)[:, None]
        by_limit = np.hstack([input_ptdf, per_spiller, np.zeros((len(limits), 1)), held, of_slack])
        rows = (by_limit[:, None] * SIDES[:, None]).reshape(-1, by_limit.shape[1])
        return Effects(rows[:, :-3], *rows[:, -3:].T)

    @cached_property
    def swings(self) -> Floats:
        """[l, side]: a bound on `worst` for every branch of the intact grid, at little cost."""
        if not self.response.problem.inputs.keys:
            return np.zeros(self._held.shape)
        return self._swings() if self.is_large else self.rough(self.effects(np.arange(len(self._held)))).reshape(-1, 2)

    def _swings(self, deviations: float = np.inf) -> Floats:
        """A flow moves by its median PTDF times the imbalance, and by each item's difference from that.

        The precise inputs' part in those differences counts up to so many `deviations`.
        """
        response, problem, t = self.response, self.response.problem, self.response.t
        (median, apart), farms = (each[t] for each in problem.input_swings), problem.inputs.farms
        reach, count = np.abs(self._box).max(axis=0), len(response.shift)
        differences = np.abs(self.hull.weights - np.append(problem.inputs.sign, 0 * reach[count:]))
        unexplained = differences @ reach
        if deviations < np.inf:
            (proxy, offset), (scattered, steady) = problem.input_scatter[t], problem.likely_swings[:, t]
            reach[:count] = np.where(problem.inputs.unit < 0, offset, reach[:count])
            apart = steady + deviations * scattered
            unexplained = differences @ reach + deviations * np.linalg.norm(differences[:count] * proxy)
        by_farm = self.factors.input_ptdf[:, farms] - median[:, None] * problem.inputs.sign[farms]
        apart = apart + np.abs(by_farm) @ reach[farms] + np.abs(self._per_spiller) @ reach[count:-1]
        apart += np.abs(median) * unexplained + np.abs(median - self.factors.slack_ptdf) * self._tolerance
        ends = (self._held - median[:, None] * [response.up_total, response.down_total]) * SIDES
        return apart[:, None] + np.column_stack([ends.max(axis=1), -ends.min(axis=1)]).clip(0)

    def worst(self, effects: Effects) -> Worst:
        """The forecast always counts, so no row's flow moves by less than 0."""
        up, down, band, rows = self.response.up_total, self.response.down_total, self._tolerance, len(effects.of_up)
        none = np.zeros(rows)
        best = Worst(none, none, none, none > 0, np.zeros(effects.per_item.shape))
        if not self.response.problem.inputs.keys:
            return best
        # By stretch of the imbalance: the flow per MW of whoever follows it, and the reserve that is used up.
        stretches = [
            (self.hull, -up, 0.0, effects.of_up / max(up, 1e-12), 0.0),
            (self.hull, 0.0, down, effects.of_down / max(down, 1e-12), 0.0),
        ]
        if band > 0:
            stretches.append((self.hull, -up - band, -up, effects.of_slack, 1.0))
        if band > 0 or self._spills:
            stretches.append((self._spilled_hull, down, down + band, effects.of_slack, -1.0))
        for hull, least, most, per_mw, used_up in stretches:
            peak = hull.peak(effects.per_item, per_mw, none + least, none + most)
            taken = peak.total.clip(-up, down)
            used = none + used_up if used_up else -taken / np.maximum(np.where(taken < 0, up, down), 1e-12)
            mw = peak.value + used * np.where(used > 0, effects.of_up, effects.of_down)
            mw += (taken - peak.total) * effects.of_slack
            better = mw > best.mw + 1e-9
            found = Worst(mw, used, peak.slope, np.full(rows, used_up < 0), peak.corner)
            best = Worst(*(np.where(better, new.T, old.T).T for new, old in zip(found, best, strict=True)))
        return best

    def rough(self, effects: Effects) -> Floats:
        """[row]: a quick bound on `worst`."""
        linear, constant = self.above(effects)
        return np.maximum(self._spilled_hull.greatest(linear) + constant, 0.0)

    def above(self, effects: Effects) -> tuple[Floats, Floats]:
        """[row, item] and [row]: the response as one line in the imbalance, lifted above its bends."""
        up, down, slope = self.response.up_total, self.response.down_total, self.slopes(effects)
        at_ends = np.maximum(effects.of_up - slope * up, slope * down - effects.of_down)
        lift = np.maximum(at_ends + np.abs(slope - effects.of_slack) * self._tolerance, 0.0)
        return effects.per_item - slope[:, None] * self.hull.weights, lift

    def slopes(self, effects: Effects) -> Floats:
        """[row]: of that line, which is the chord."""
        return (effects.of_up + effects.of_down) / max(self.response.up_total + self.response.down_total, 1e-12)

    @cached_property
    def _box(self) -> Floats:
        """[low | high, item], with every spill."""
        box = np.zeros((2, len(self.hull.weights)))
        for places, low, high in self._spilled_hull.parts:
            box[:, places] = low.min(axis=0), high.max(axis=0)
        return box

    def _hull(self, spilled: bool) -> Hull:
        response, certain, parts = self.response, self.response.certain_spillers, []
        floors = response.input_floor if spilled else np.full(len(response.shift), np.inf)
        for places, block in response.problem.noises[response.t].blocks:
            low, high = (np.minimum(end + response.shift[places], response.ceiling[places]) for end in block.cover[:2])
            parts.append(Part(places, np.minimum(low, floors[places]), high))
        lowest = response.floor[certain] if spilled else np.zeros(len(certain))
        low, high = np.append(lowest, response.curvature[0]), np.append(0 * lowest, response.curvature[1])
        parts.append(Part(len(floors) + np.arange(len(low)), low[None], high[None]))
        return Hull(parts, np.concatenate([response.sensitivities, response.weights[certain], [1.0]]))
