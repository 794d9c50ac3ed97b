"""An island's branch limits, in the intact grid and after outages.

A limit has one number: branch l is l in the intact grid, and l + (c + 1) x branches after outage c.
Its rows are formed only when they are asked for.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints

Key = tuple[str, int]  # (et, element)


@dataclass(frozen=True, eq=False)
class Outages:
    """An outage takes out up to two branches: two windings are all of a three-winding transformer."""

    keys: list[Key] = field(default_factory=list)
    branches: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))  # [c, 2]
    factors: Floats = field(default_factory=lambda: np.zeros((0, 0, 2)))  # [c, l, 2]: the share of their flow on l
    circuits: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # [c], of which one trips
    rating_factor: float = 1.0
    splitting: list[Key] = field(default_factory=list)  # asked for, but they split the grid


class Offsets(NamedTuple):
    """With these [t, l], a flow reaches its rating where the AC flow does. They hold for the intact grid only."""

    shift_mw: Floats  # added to the flow
    cut_mw: Floats  # taken off the rating


@dataclass(frozen=True, eq=False)
class Branches:
    keys: list[Key]
    rating_mw: Floats  # [t, l]
    base_flow_mw: Floats  # [t, l], with every unit at zero
    per_unit: Floats  # [l, g], the PTDF
    per_input: Floats  # [l, j], sign included
    outages: Outages = field(default_factory=Outages)
    intact: Offsets | None = None

    def during(self, t: slice) -> "Branches":
        intact = None if self.intact is None else Offsets(*(each[t] for each in self.intact))
        return replace(self, rating_mw=self.rating_mw[t], base_flow_mw=self.base_flow_mw[t], intact=intact)

    def flows(self, p: Floats) -> Floats:
        """[t, l], in the intact grid and without `shifts`."""
        return self.base_flow_mw + p @ self.per_unit.T

    def rows(self, by_branch: Floats, limits: Ints) -> Floats:
        """Anything that is linear in the flows, from [l, ...] to [limit, ...]."""
        outage, branch = np.divmod(limits, max(len(self.keys), 1))
        result, after = by_branch[branch], outage > 0
        if after.any():
            lost, factors = (
                self.outages.branches[outage[after] - 1],
                self.outages.factors[outage[after] - 1, branch[after]],
            )
            result[after] += np.einsum("km,km...->k...", factors, by_branch[lost])
        return result

    def ratings(self, limits: Ints, t: int | slice = slice(None)) -> Floats:
        """[t, limit], or [limit] in one period."""
        factor = np.where(limits < len(self.keys), 1.0, self.outages.rating_factor)
        cut = 0.0 if self.intact is None else self._if_intact(self.intact.cut_mw[t], limits)
        return self.rating_mw[t][..., limits % max(len(self.keys), 1)] * factor - cut

    def shifts(self, limits: Ints, t: int | slice = slice(None)) -> Floats:
        """Like `ratings`: what each limit's flow has besides its `rows`."""
        if self.intact is None:
            return np.zeros((*self.rating_mw[t].shape[:-1], len(limits)))
        return self._if_intact(self.intact.shift_mw[t], limits)

    def _if_intact(self, by_branch: Floats, limits: Ints) -> Floats:
        return by_branch[..., limits % len(self.keys)] * (limits < len(self.keys))

    def names(self, limit: int) -> tuple[Key, Key | None]:
        """The branch, and the outage if there is one."""
        outage, branch = divmod(limit, len(self.keys))
        return self.keys[branch], self.outages.keys[outage - 1] if outage else None

    def share_left(self, limit: int) -> float:
        """Of a branch that has lost one of its circuits, whose flow and rating count as if it had not."""
        outage, branch = divmod(limit, len(self.keys))
        if outage and self.outages.branches[outage - 1, 0] == branch:
            return 1 - 1 / float(self.outages.circuits[outage - 1])
        return 1.0

    def reachable(self, t: int, low: Floats, high: Floats, share: float = 1.0) -> Ints:
        """The limits that intact flows between low and high [l] might take beyond this share of their rating."""
        rating = share * self.rating_mw[t]
        shift, cut = (0.0, 0.0) if self.intact is None else (each[t] for each in self.intact)
        found = [np.flatnonzero(np.maximum(high + shift, -low - shift) > rating - share * cut)]
        if self.outages.keys:
            middle, spread, factors = (low + high) / 2, (high - low) / 2, self.outages.factors
            after = np.abs(middle + (factors @ middle[self.outages.branches, None])[..., 0]) + spread
            if spread.any():
                after += (np.abs(factors) @ spread[self.outages.branches, None])[..., 0]
            found.append(len(self.keys) + np.flatnonzero(after > self.outages.rating_factor * rating))
        return np.concatenate(found)
