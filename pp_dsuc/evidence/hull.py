"""The greatest value of a linear function over all joint values whose weighted sum lies between two bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints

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
        corner = np.zeros(linear.shape)
        for places, low, high in self.parts:
            own, box = linear[:, places], np.zeros(1, dtype=np.int64)
            if len(low) > 1:
                box = (own @ (low + high).T + np.abs(own) @ (high - low).T).argmax(axis=1)
            corner[:, places] = np.where(own > 0, high[box], low[box])
        return corner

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
