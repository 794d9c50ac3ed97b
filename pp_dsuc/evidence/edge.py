"""One edge of a p-box, and sums of edges.

Everything here bounds from above. A left edge is the negated right edge of the negated quantity.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pp_dsuc.arrays import Floats

# Cumulative probabilities are kept to this many decimals, so that ninety masses of 0.01 reach 0.9.
DIGITS = 10
RESOLUTION = 10.0**-DIGITS
EXACT_PAIRS = 40_000
LATTICE_CELLS = (2048, 16384)  # fewest and most
FRECHET_STEPS = 1000
FRECHET_LEVELS = np.concatenate([np.arange(1, 900) / 1000, np.arange(9000, 10_001) / 10_000])
MOST_PAIRED, PAIRED_STEPS = 32, 100  # terms, and the steps of each if there are more than two
FAR = 1e-7  # the mass of a last value that is left off the lattice


@dataclass(frozen=True, eq=False)
class Edge:
    """A discrete distribution: `values` ascend, and `levels` are their cumulative probabilities."""

    values: Floats
    levels: Floats

    @staticmethod
    def of(values: Floats, mass: Floats) -> Edge:
        order = np.argsort(values)
        return Edge.from_levels(values[order], np.cumsum(mass[order]))

    @staticmethod
    def from_levels(values: Floats, levels: Floats) -> Edge:
        """Both extreme values keep some mass, however small: a belief of 1 has to cover them."""
        last_of_run = np.append(values[1:] > values[:-1], True)
        values = values[last_of_run]
        levels = np.clip(np.round(levels[last_of_run], DIGITS), RESOLUTION, 1 - RESOLUTION)
        levels[-1] = 1.0
        rises = np.diff(levels, prepend=0.0) > 0
        return Edge(values[rises], levels[rises])

    def __len__(self) -> int:
        return len(self.values)

    def __neg__(self) -> Edge:
        return Edge.from_levels(-self.values[::-1], np.append(1 - self.levels[-2::-1], 1.0))

    @property
    def mass(self) -> Floats:
        return np.diff(self.levels, prepend=0.0)

    def shifted(self, by: float) -> Edge:
        return Edge(self.values + by, self.levels)

    def raised(self, by: float, risk: float, most: float) -> Edge:
        """With a term added that exceeds `by` at most with the probability `risk`. The sum cannot exceed `most`."""
        kept = self.levels > risk
        values = np.minimum(self.values[kept] + by, most)
        return Edge.from_levels(np.append(values, most if risk else values[-1]), np.append(self.levels[kept] - risk, 1))

    def lowered(self, by: float, risk: float, least: float) -> Edge:
        """The same for a bound from below."""
        return -(-self).raised(by, risk, -least)

    def probability(self, x: ArrayLike) -> Floats:
        """P(value <= x)."""
        return np.append(0.0, self.levels)[np.searchsorted(self.values, x, side="right")]

    def quantile(self, p: ArrayLike) -> Floats:
        """The least value whose level reaches p."""
        return self.values[np.searchsorted(self.levels, np.round(np.asarray(p, dtype=float), DIGITS))]

    def mean_beyond(self, p: Floats) -> Floats:
        """The mean of the quantiles from p to 1."""
        below_top = np.append(np.cumsum((self.mass * (self.values[-1] - self.values))[::-1])[::-1], 0.0)
        return self.values[-1] - np.interp(p, np.append(0.0, self.levels), below_top) / np.maximum(1 - p, RESOLUTION)

    def coarsen(self, steps: int) -> Edge:
        if len(self) <= steps:
            return self
        levels = np.arange(1, steps + 1) / steps
        return Edge.from_levels(self.quantile(levels), levels)


def common_levels(edges: Sequence[Edge]) -> Floats:
    """The levels at which any of the edges steps."""
    return np.unique(np.round(np.concatenate([edge.levels for edge in edges]), DIGITS))


def lower_envelope(a: Edge, b: Edge) -> Edge:
    """The tighter of two upper bounds at every level."""
    levels = common_levels([a, b])
    return Edge.from_levels(np.minimum(a.quantile(levels), b.quantile(levels)), levels)


def independent_sum(edges: Sequence[Edge]) -> Edge:
    """Adds in a balanced tree, so that rounding grows with the logarithm of the number of terms."""
    return _reduce_in_tree(edges, _convolve)


def comonotone_sum(edges: Sequence[Edge]) -> Edge:
    """With all terms at the same quantile."""
    levels = common_levels(edges)
    return Edge.from_levels(np.sum([edge.quantile(levels) for edge in edges], axis=0), levels)


def frechet_sum(edges: Sequence[Edge]) -> Edge:
    """Pair by pair is the best possible for two terms, but grows loose and slow.

    No quantile of a sum exceeds the terms' means beyond theirs, and for many terms some dependence comes close to that
    (Puccetti and Rueschendorf 2014).
    """
    count = sum(len(edge) > 1 for edge in edges)
    if count <= 2:
        return _reduce_in_tree(edges, _frechet_pair)
    means = sum(edge.mean_beyond(FRECHET_LEVELS) for edge in edges)
    bound = Edge.from_levels(np.maximum.accumulate(means), FRECHET_LEVELS)
    if count > MOST_PAIRED:
        return bound
    return lower_envelope(bound, _reduce_in_tree([edge.coarsen(PAIRED_STEPS) for edge in edges], _frechet_pair))


def _frechet_pair(a: Edge, b: Edge, _: int) -> Edge:
    return frechet(a, b, np.add)


def frechet(a: Edge, b: Edge, operation: Callable[[Floats, Floats], Floats]) -> Edge:
    """The Williamson-Downs bound, for an operation that rises with both arguments."""
    a, b = a.coarsen(FRECHET_STEPS), b.coarsen(FRECHET_STEPS)
    levels = np.round(a.levels[:, None] + b.levels - 1, DIGITS)
    certain = levels > 0
    values = operation(a.values[:, None], b.values)[certain]
    order = np.argsort(values)
    reached = np.maximum.accumulate(levels[certain][order])
    rises = np.diff(reached, prepend=0.0) > 0
    return Edge.from_levels(values[order][rises], reached[rises])


def _reduce_in_tree(edges: Sequence[Edge], combine: Callable[[Edge, Edge, int], Edge]) -> Edge:
    """`combine` also learns how many terms its layer has."""
    shift = sum(edge.values[0] for edge in edges if len(edge) == 1)
    layer = [edge for edge in edges if len(edge) > 1] or [Edge(np.zeros(1), np.ones(1))]
    while len(layer) > 1:
        merged = [combine(a, b, len(layer)) for a, b in zip(layer[::2], layer[1::2], strict=False)]
        layer = merged + layer[2 * len(merged) :]
    return Edge(layer[0].values + shift, layer[0].levels)


def _convolve(a: Edge, b: Edge, terms: int) -> Edge:
    if len(a) * len(b) <= EXACT_PAIRS:
        return Edge.of((a.values[:, None] + b.values).ravel(), np.outer(a.mass, b.mass).ravel())
    for one, other in ((a, b), (b, a)):
        if len(one) > 2 and (risk := 1 - one.levels[-2]) <= FAR and np.ptp(one.values[-2:]) > np.ptp(one.values[:-1]):
            near = Edge(one.values[:-1], np.append(one.levels[:-2], 1.0))
            return _convolve(near, other, terms).raised(0.0, risk, a.values[-1] + b.values[-1])
    # Each layer adds the same error for a given number of cells, so the cheap upper layers get more.
    size = int(np.clip(2 ** round(15.5 - np.log2(terms) / 2), *LATTICE_CELLS))
    # The lattice hangs from the largest value, which thus stays exact while all others round up.
    step = float(np.ptp(a.values) + np.ptp(b.values)) / (size - 2)
    first, second = (np.bincount(((e.values[-1] - e.values) / step).astype(int), e.mass) for e in (a, b))
    cells = len(first) + len(second) - 1
    mass = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:cells]
    values = a.values[-1] + b.values[-1] - step * np.arange(cells)
    return Edge.from_levels(values[::-1], np.cumsum(np.maximum(mass[::-1], 0)))
