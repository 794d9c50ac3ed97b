"""Precise distributions in thin slices, each with bounds on its own mean.

Rounding every term of a sum outward adds an error that grows with their number. A slice whose mean is known needs no
rounding. So a structure remembers the distributions of its lower and of its upper ends, and sums start from those.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.edge import Edge

SLICES = 500  # of equal mass, and as many of equal width
LEVELS = np.linspace(0, 1, SLICES + 1).clip(1e-6, 1 - 1e-6)
SPREAD_CELLS, TILTS = 64, 48


class Moments(NamedTuple):
    """Of one law, or as arrays of several. From `blur` on they are of the standardised quantity Z,."""

    least: Any
    most: Any
    mean: Any
    bias: Any  # by which the true mean can differ
    sd: Any
    blur: Any  # at the frequency v, the characteristic function of the slices' means is off by blur x v^2
    skewness: Any
    kurtosis: Any  # in excess of the normal's
    rest: Any  # up to v = 1, its logarithm is within rest x v^5 of its terms up to the fourth order
    proxy: Any  # the sub-Gaussian one: E exp(vZ) <= exp((v x proxy)^2 / 2)


@dataclass(frozen=True, eq=False)
class Law:
    """The slices ascend."""

    low: Floats  # [slice], as are the next two
    high: Floats
    mass: Floats
    means: Floats  # [least | most, slice]

    @staticmethod
    def of_points(values: Floats, mass: Floats) -> Law:
        points, which = np.unique(values, return_inverse=True)
        return Law(points, points, np.bincount(which, mass).astype(float), np.array([points, points]))

    @staticmethod
    def of_density(cdf: Callable[[Floats], Floats], quantile: Callable[[Floats], Floats], a: float, b: float) -> Law:
        """What lies beyond a or b moves there.

        Where the density rises or falls, the midpoint rule and the trapezoid rule enclose the integral that gives a
        slice's mean. One in which it turns gets the doubt of its neighbours.
        """
        if a == b:
            return Law.of_points(np.array([a]), np.ones(1))
        inner = quantile(LEVELS).clip(a, b)
        outer = np.linspace(a, b, SLICES // 5 + 1)
        outer = outer[(outer <= inner[0]) | (outer >= inner[-1])]
        ends = np.unique(np.concatenate([inner, np.linspace(inner[0], inner[-1], SLICES + 1), outer]))
        levels, (low, high) = np.maximum.accumulate(cdf(ends)), (ends[:-1], ends[1:])
        mass = np.diff(levels)
        early = np.divide(cdf((low + high) / 2) - levels[:-1], mass, out=np.full(len(mass), 0.5), where=mass > 0)
        lean = np.pad((0.5 - early.clip(0, 1)) / 2, 1, "edge")
        doubt = np.abs([lean[:-2], lean[1:-1], lean[2:]]).max(axis=0)
        means = low + (high - low) * (0.5 + lean[1:-1] + [-doubt, doubt]).clip(0, 1)
        low, high, least, most = (np.concatenate([[a], each, [b]]) for each in (low, high, *means))
        return Law(low, high, np.concatenate([levels[:1], mass, 1 - levels[-1:]]).clip(0), np.array([least, most]))

    @cached_property
    def points(self) -> Floats:
        return self.means.mean(axis=0)

    @cached_property
    def mean(self) -> float:
        return float(self.mass @ self.points)

    @cached_property
    def moments(self) -> Moments:
        mass, doubt, least, most = self.mass, np.ptp(self.means, axis=0) / 2, float(self.low[0]), float(self.high[-1])
        sd = float(np.sqrt(mass @ (self.points - self.mean) ** 2))
        if sd <= 1e-12 * max(abs(least), abs(most)):
            least, most = float(self.low[mass > 0][0]), float(self.high[mass > 0][-1])
            return Moments(least, most, (least + most) / 2, (most - least) / 2, *[0.0] * 6)
        z, width, unsure = (self.points - self.mean) / sd, (self.high - self.low) / sd, np.sqrt(mass @ doubt**2) / sd
        cubes, blur = mass * z * z * z, float(unsure + unsure**2 / 2 + mass @ width**2 / 8)
        return Moments(
            least,
            most,
            self.mean,
            bias=float(mass @ doubt),
            sd=sd,
            blur=blur,
            skewness=float(cubes.sum()),
            kurtosis=float(cubes @ z - 3),
            rest=float(np.abs(cubes) @ z**2 / 120 + np.abs(cubes).sum() / 12 + 1 / 12),
            proxy=max(_proxy(self.affine(way / sd, -way * self.mean / sd), 1 + 2 * blur) for way in (-1, 1)),
        )

    def edge(self, factor: float) -> Edge:
        """Of factor x value, rounded up."""
        return Edge.of(factor * (self.high if factor > 0 else self.low), self.mass)

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The corners of the distribution function, with each slice even: its levels, and the values at them."""
        reached = np.cumsum(self.mass)
        return np.column_stack([np.append(0.0, reached[:-1]), reached]).ravel(), np.ravel([self.low, self.high], "F")

    def affine(self, scale: float, shift: float) -> Law:
        way = slice(None, None, 1 if scale > 0 else -1)
        low, high = (scale * np.array([self.low, self.high]) + shift)[way, way]
        return Law(low, high, self.mass[way], (scale * self.means + shift)[way, way])

    def bent(self, at: float, below: float, above: float) -> Law:
        """With the distance from `at` multiplied, by a factor of 0 or more for each side."""
        low, high = ends = bend(np.array([self.low, self.high]), at, below, above)
        straddles = (self.low < at) & (at < self.high)
        return replace(self, low=low, high=high, means=np.where(straddles, ends, bend(self.means, at, below, above)))

    def merged(self, count: int) -> Law:
        """With so many slices joined into each."""
        starts = np.arange(0, len(self.mass), count)
        low, high, mass = self.low[starts], np.maximum.reduceat(self.high, starts), np.add.reduceat(self.mass, starts)
        sums = np.add.reduceat(self.mass * self.means, starts, axis=1)
        return Law(low, high, mass, np.divide(sums, mass, out=np.array([low, high]), where=mass > 0).clip(low, high))


class Source(NamedTuple):
    """A structure's ends are scale x value + shift, for a value of each law. A negative scale swaps them."""

    lower: Law
    upper: Law
    scale: float = 1.0
    shift: float = 0.0

    @property
    def is_precise(self) -> bool:
        return self.lower is self.upper

    def affine(self, scale: float, shift: float) -> Source:
        return Source(self.lower, self.upper, scale * self.scale, scale * self.shift + shift)

    def mapped(self, change: Callable[[Law], Law]) -> Source:
        """With a rising function applied to the ends."""
        lower, upper = (self.lower, self.upper) if self.scale > 0 else (self.upper, self.lower)
        first = change(lower.affine(self.scale, self.shift))
        return Source(first, first if self.is_precise else change(upper.affine(self.scale, self.shift)))

    def ends(self, levels: Floats) -> tuple[Floats, Floats]:
        """Of the value at these quantiles if it is precise, else of the alpha-cuts."""
        if self.is_precise:
            values = self.scale * np.interp(levels if self.scale > 0 else 1 - levels, *self.lower.curve) + self.shift
            return values, values
        ends = self.scale * np.array([np.interp(levels, *self.lower.curve), np.interp(1 - levels, *self.upper.curve)])
        return ends.min(axis=0) + self.shift, ends.max(axis=0) + self.shift

    def edge(self, factor: float, from_below: bool = False) -> Edge:
        """The right edge of factor x value."""
        law, own = self.upper if factor * self.scale > 0 else self.lower, factor * self.scale
        return (-law.edge(-own) if from_below else law.edge(own)).shifted(factor * self.shift)


def bend(values: Floats, at: float, below: float, above: float) -> Floats:
    distance = values - at
    bent = at + distance * (factor := np.where(distance < 0, below, above))
    return np.where(factor == 1, values, bent)


def split(places: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Each mass on the two whole numbers around its place, so that its mean stays: those numbers, and their masses."""
    below = np.floor(places)
    above = mass * (places - below)
    return np.append(below, below + 1), np.append(mass - above, above)


def _proxy(law: Law, variance: float) -> float:
    """For the upper tail of a standardised law.

    K(v) / v rises for K = log E exp(vZ), so a few v bound K / v^2, and below them Bennett's inequality does. K is no
    lower with each slice's mass moved to its ends, and from there to a lattice.
    """
    held = law.mass > 0
    low, high, mass, (least, most) = law.low[held], law.high[held], law.mass[held], law.means[:, held]
    above = mass * np.divide(most - low, high - low, out=np.zeros(len(low)), where=high > low).clip(0, 1)
    z = np.append(low, high) - mass @ least
    cell, reach = float(np.abs(z).max()) / SPREAD_CELLS, max(float(z.max()), 1.0)
    cells, masses = split(z / cell + SPREAD_CELLS + 1, np.append(mass - above, above))
    spread, tilts = np.bincount(cells.astype(int), masses), np.geomspace(0.25 / reach, 2 * reach, TILTS)
    powers = np.outer(tilts, (np.flatnonzero(spread > 0) - SPREAD_CELLS - 1) * cell) + np.log(spread[spread > 0])
    growth = np.logaddexp.reduce(powers, axis=1)
    bennett = variance * 2 * (np.expm1(0.25) - 0.25) / 0.25**2
    return float(np.sqrt(max((2 * growth[1:] / (tilts[1:] * tilts[:-1])).max(), bennett)))
