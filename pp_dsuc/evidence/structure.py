"""Dempster-Shafer structures and p-boxes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.edge import RESOLUTION, Edge, common_levels

FOCAL_ELEMENTS = 100
MASS_TOLERANCE = 1e-6


class DSStructure:
    """Closed intervals (focal elements), each with a share of the probability.

    Parameters
    ----------
    low, high
        The ends of the focal elements.
    mass
        Their masses, which add up to 1. Equal if omitted.
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, mass: ArrayLike | None = None) -> None:
        lows, highs = _numbers(low, "lower ends"), _numbers(high, "upper ends")
        masses = np.full(len(lows), 1 / len(lows)) if mass is None else _numbers(mass, "masses")
        _check_focal_elements(lows, highs, masses)
        held = masses > 0
        self.low: Floats = lows[held]
        self.high: Floats = highs[held]
        self.mass: Floats = masses[held] / masses.sum()
        for array in (self.low, self.high, self.mass):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.mass)

    def __repr__(self) -> str:
        low, high = self.support
        return f"<{type(self).__name__} on [{low:.6g}, {high:.6g}], {len(self)} focal elements>"

    def __neg__(self) -> DSStructure:
        return self.affine(-1.0)

    @cached_property
    def _left(self) -> Edge:
        return Edge.of(self.low, self.mass)

    @cached_property
    def _right(self) -> Edge:
        return Edge.of(self.high, self.mass)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return float(self.low.min()), float(self.high.max())

    @property
    def expectation(self) -> tuple[float, float]:
        """Bounds on the mean."""
        return float(self.mass @ self.low), float(self.mass @ self.high)

    @property
    def midpoint(self) -> float:
        """The middle of the expectation bounds."""
        return sum(self.expectation) / 2

    def belief(self, low: float = -np.inf, high: float = np.inf) -> float:
        """The lower probability that the value lies in [low, high]. It is 1 only if that is certain."""
        inside = (self.low >= low) & (self.high <= high)
        return 1.0 if inside.all() else min(round(float(self.mass[inside].sum()), 10), 1 - RESOLUTION)

    def plausibility(self, low: float = -np.inf, high: float = np.inf) -> float:
        """The upper probability that the value lies in [low, high]. It is 0 only if that is impossible."""
        touching = (self.high >= low) & (self.low <= high) & (low <= high)
        return max(round(float(self.mass[touching].sum()), 10), RESOLUTION) if touching.any() else 0.0

    def cdf(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Lower and upper bound on P(value <= x)."""
        return self._right.probability(x), self._left.probability(x)

    def quantile(self, p: ArrayLike) -> tuple[Floats, Floats]:
        """Lower and upper bound on the p-quantile."""
        levels = np.asarray(p, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"A quantile's level must lie between 0 and 1, not {levels}.")
        return self._left.quantile(p), self._right.quantile(p)

    def affine(self, scale: float, shift: float = 0.0) -> DSStructure:
        """scale * value + shift."""
        low, high = (self.low, self.high) if scale >= 0 else (self.high, self.low)
        return DSStructure(scale * low + shift, scale * high + shift, self.mass)

    def square(self) -> DSStructure:
        nearest = np.clip(0.0, self.low, self.high)
        return DSStructure(nearest**2, np.maximum(self.low**2, self.high**2), self.mass)

    def to_pbox(self) -> PBox:
        return pbox_between(self._left, self._right)

    def condense(self, focal_elements: int = FOCAL_ELEMENTS) -> PBox:
        """A p-box of so many equiprobable slices that encloses this structure."""
        levels = slice_levels(focal_elements)
        return PBox(self._left.quantile(levels[:-1] + RESOLUTION), self._right.quantile(levels[1:]))

    def dominates(self, other: DSStructure) -> bool:
        """Quantile dominance for costs: no quantile bound is above the other's, and one is below."""
        levels = common_levels([self._left, self._right, other._left, other._right])
        mine, theirs = np.array(self.quantile(levels)), np.array(other.quantile(levels))
        return bool((mine <= theirs).all() and (mine < theirs).any())


class PBox(DSStructure):
    """Bounds on a quantile function, slice by slice: `low` and `high` both ascend."""

    def __init__(self, low: ArrayLike, high: ArrayLike, mass: ArrayLike | None = None) -> None:
        super().__init__(low, high, mass)
        if (np.diff(self.low) < 0).any() or (np.diff(self.high) < 0).any():
            raise InputError(
                "The quantile bounds of a p-box must ascend. Sort them, or use DSStructure for intervals in any order."
            )

    def to_ds(self) -> DSStructure:
        return DSStructure(self.low, self.high, self.mass)


def pbox_between(left: Edge, right: Edge) -> PBox:
    levels = common_levels([left, right])
    low, high = left.quantile(levels), right.quantile(levels)
    # Edges that were computed apart can cross by a rounding error.
    return PBox(np.minimum(low, high), np.maximum(low, high), np.diff(levels, prepend=0.0))


def slice_levels(count: int) -> Floats:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"focal_elements is {count!r}. Give a whole number of 1 or more.")
    return np.linspace(0.0, 1.0, count + 1)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"The {what} of the focal elements must be a list of one or more numbers.")
    if not np.isfinite(array).all():
        place = int(np.argmin(np.isfinite(array)))
        raise InputError(f"The {what} hold {array[place]} at focal element {place}. Give finite numbers.")
    return array


def _check_focal_elements(low: Floats, high: Floats, mass: Floats) -> None:
    if not len(low) == len(high) == len(mass):
        raise InputError(
            f"There are {len(low)} lower ends, {len(high)} upper ends and {len(mass)} masses. "
            "Give one of each per focal element."
        )
    if (low > high).any():
        place = int(np.argmax(low > high))
        raise InputError(f"Focal element {place} runs from {low[place]:g} down to {high[place]:g}. Swap its ends.")
    if (mass < 0).any():
        raise InputError(f"Focal element {np.argmin(mass)} has the mass {mass.min():g}. Make it 0 or more.")
    if abs(mass.sum() - 1) > MASS_TOLERANCE:
        raise InputError(
            f"The masses of the focal elements add up to {mass.sum():.8g}, not 1. "
            "Correct them, or divide each by their sum."
        )
