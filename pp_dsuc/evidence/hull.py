"""The greatest value of a linear function over all joint values whose weighted sum lies between two bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.curvature import MANY

MOST_STEPS = 60
CLOSE = 1e-9


class Part(NamedTuple):
    """Some quantities, whose joint value lies in one of these boxes."""

    places: Ints
    low: Floats  # [box, place]
    high: Floats


class Peak(NamedTuple):
    """A value per row. No joint value with the sum s has more than `value` + `slope` x (s - `total`)."""

    value: Floats  # -inf where no joint value has such a sum
    total: Floats  # the weighted sum there
    slope: Floats
    corner: Floats  # [row, quantity]: where the function less slope x sum is greatest


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of every combination of the parts' boxes."""

    parts: list[Part]
    weights: Floats  # [quantity]

    def corner(self, linear: Floats) -> Floats:
        """[row, quantity]: where each row of `linear` is greatest."""
        corner = np.where(linear > 0, self._first_box[1], self._first_box[0])
        for places, low, high in self.parts:
            if len(low) > 1:
                own = linear[:, places]
                box = (own @ (low + high).T + np.abs(own) @ (high - low).T).argmax(axis=1)
                corner[:, places] = np.where(own > 0, high[box], low[box])
        return corner

    @cached_property
    def _first_box(self) -> Floats:
        """[end, quantity]."""
        box = np.zeros((2, len(self.weights)))
        for places, low, high in self.parts:
            box[:, places] = low[0], high[0]
        return box

    def greatest(self, linear: Floats) -> Floats:
        return (linear * self.corner(linear)).sum(axis=1)

    def peak(self, linear: Floats, charge: Floats, least: Floats, most: Floats) -> Peak:
        """Where linear . x - charge x sum is greatest, among the x whose sum lies from `least` to `most`.

        On one box this is a fractional knapsack. Two corners, on either side of the bound that binds, close in on
        it. Each step's value is an upper bound, so one that is cut short still encloses the truth.
        """
        slope = np.array(charge, dtype=float)
        corner = self.corner(linear - slope[:, None] * self.weights)
        total = np.clip(corner @ self.weights, least, most)
        way = np.sign(total - corner @ self.weights)
        near, far = corner.copy(), self.corner(way[:, None] * self.weights)
        empty = way * (total - far @ self.weights) > CLOSE
        rows = np.flatnonzero((way * (total - near @ self.weights) > CLOSE) & ~empty)
        if len(rows) and len(self.weights) >= MANY and all(len(part.low) == 1 for part in self.parts):
            slope[rows] = self._break_even(linear[rows], total[rows])
            corner[rows], rows = self.corner(linear[rows] - slope[rows, None] * self.weights), rows[:0]
        for _ in range(MOST_STEPS):
            if len(rows) == 0:
                break
            step = far[rows] - near[rows]
            slope[rows] = (linear[rows] * step).sum(axis=1) / (step @ self.weights)
            tilted = linear[rows] - slope[rows, None] * self.weights
            corner[rows] = self.corner(tilted)
            beyond = way[rows] * (corner[rows] @ self.weights - total[rows]) >= -CLOSE
            gains = (tilted * (corner[rows] - near[rows])).sum(axis=1) > CLOSE
            far[rows[beyond]], near[rows[~beyond]] = corner[rows[beyond]], corner[rows[~beyond]]
            rows = rows[gains]
        value = (linear * corner).sum(axis=1) + slope * (total - corner @ self.weights)
        return Peak(np.where(empty, -np.inf, value), total, slope, corner)

    def _break_even(self, linear: Floats, total: Floats) -> Floats:
        """[row]: the slope of the item at which the knapsack of one box is full. For many items, sorting is quicker."""
        least, most = (self.corner(way * self.weights[None])[0] * self.weights for way in (-1, 1))
        slopes = np.divide(linear, self.weights, out=np.zeros(linear.shape), where=self.weights != 0)
        order, rows = np.argsort(-slopes, axis=1), np.arange(len(linear))
        taken = (least.sum() + (most - least)[order].cumsum(axis=1) < total[:, None]).sum(axis=1)
        return slopes[rows, order[rows, np.minimum(taken, len(least) - 1)]]
