"""Quadratic forms over DS noise symbols (extended affine arithmetic)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.arithmetic import frechet_by_cells, sum_of_edges
from pp_dsuc.evidence.boxes import parabola_maximum, quadratic_range
from pp_dsuc.evidence.curvature import MANY, curvature_of, separable_curvature
from pp_dsuc.evidence.dependence import Boxes, Dependence, negated_left, product_boxes
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge, lower_envelope
from pp_dsuc.evidence.lattice import lattice_sum
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.structure import DSStructure, PBox, pbox_between

# Below this share of a form's spread, cross terms are not worth a second, costlier enclosure.
NEGLIGIBLE_CROSS_TERMS = 0.01
_LAST_SUMS: WeakKeyDictionary[Noise, tuple[Floats, Floats, DSStructure]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """A polynomial of second order in uncertain inputs, which remembers the inputs that it depends on.

    Its value is constant + linear.e + e'.quadratic.e, give or take `remainder`, where e holds each input's deviation
    from its midpoint. Forms add, subtract and multiply with numbers and with each other, so `x - x` is exactly 0.
    `quadratic_forms` and `GridModel.loss_form` return them. Forms from different calls cannot be combined, and trying
    raises `InputError`.

    Attributes
    ----------
    noise : object
        The deviations e with their dependence. All forms from one call share it.
    constant : float
        The value with every input at its midpoint.
    linear : ndarray
        A coefficient per input.
    quadratic : ndarray
        A symmetric matrix with a row and a column per input.
    remainder : float
        A bound on the terms above the second order that products have left.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> (x,) = ev.quadratic_forms([ev.DSStructure(1, 3)])
    >>> square = x * x
    >>> square.constant, square.linear.tolist(), square.quadratic.tolist()
    (4.0, [4.0], [[1.0]])
    """

    noise: Noise
    constant: float
    linear: Floats  # [symbol]
    quadratic: Floats  # [symbol, symbol], symmetric
    remainder: float = 0.0

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the methods below

    def __add__(self, other: QuadraticForm | float) -> QuadraticForm:
        if not isinstance(other, QuadraticForm):
            return replace(self, constant=self.constant + other)
        self._check_shares_noise(other)
        return QuadraticForm(
            self.noise,
            self.constant + other.constant,
            self.linear + other.linear,
            self.quadratic + other.quadratic,
            self.remainder + other.remainder,
        )

    def __mul__(self, other: QuadraticForm | float) -> QuadraticForm:
        if not isinstance(other, QuadraticForm):
            scaled = (self.constant * other, self.linear * other, self.quadratic * other)
            return QuadraticForm(self.noise, *scaled, self.remainder * abs(other))
        self._check_shares_noise(other)
        cross = np.outer(self.linear, other.linear)
        (a1, a2), (b1, b2) = self._sizes(), other._sizes()
        # Dropping the cubic and quartic terms would be unsound, so they go into the remainder.
        remainder = a1 * b2 + a2 * b1 + a2 * b2 + self.remainder * other.remainder
        remainder += self.remainder * (abs(other.constant) + b1 + b2)
        remainder += other.remainder * (abs(self.constant) + a1 + a2)
        return QuadraticForm(
            self.noise,
            self.constant * other.constant,
            self.constant * other.linear + other.constant * self.linear,
            self.constant * other.quadratic + other.constant * self.quadratic + (cross + cross.T) / 2,
            remainder,
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> QuadraticForm:
        return self * -1.0

    def __sub__(self, other: QuadraticForm | float) -> QuadraticForm:
        return self + -other

    def __rsub__(self, other: float) -> QuadraticForm:
        return -self + other

    def to_ds(self) -> DSStructure:
        """Evaluate the form over its uncertain inputs.

        Returns
        -------
        DSStructure
            It encloses the distribution of the form's value.

        Examples
        --------
        >>> from pp_dsuc import evidence as ev
        >>> (x,) = ev.quadratic_forms([ev.DSStructure(1, 3)])
        >>> (x * x).to_ds().support
        (1.0, 9.0)
        """
        varying = self._varying_part()
        low, high = (self.constant + sign * self.remainder for sign in (-1, 1))
        return DSStructure(varying.low + low, varying.high + high, varying.mass)

    def _varying_part(self) -> DSStructure:
        used = np.flatnonzero((self.linear != 0) | curvature_of(self.quadratic).touched)
        if len(used) == 0:
            return DSStructure(0.0, 0.0)
        if self.noise.kind == "groups":
            return self._block_by_block()
        if self.noise.kind in ("perfect", "opposite", "copula"):
            return _on_boxes(self.linear, self.quadratic, self.noise.joint_boxes)
        if self.noise.kind == "independent" and len(used) >= MANY and self.noise.is_random[used].sum() >= MANY:
            return _remembered(self.linear, self.quadratic, self.noise)
        symbols = [self.noise.symbols[place] for place in used]
        linear, quadratic = self.linear[used], self.quadratic[np.ix_(used, used)]
        random = sum(len(x) > 1 for x in symbols)
        enumerable = self.noise.kind == "independent" and math.prod(map(len, symbols)) <= EXACT_PAIRS
        if enumerable or random <= 1:
            return _on_boxes(linear, quadratic, product_boxes(symbols))
        return _without_enumeration(linear, quadratic, Noise(tuple(symbols), self.noise.dependence))

    def _block_by_block(self) -> DSStructure:
        """Terms between blocks are bounded by squares, which leaves a sum of one part each."""
        between, reach = self.quadratic.copy(), np.maximum(np.abs(self.noise.hull).max(axis=0), 1e-100)
        for places, _ in self.noise.blocks:
            between[np.ix_(places, places)] = 0.0

        def parts(curvature: Floats) -> list[DSStructure]:
            quadratic = self.quadratic + np.diag(curvature)
            return [
                QuadraticForm(block, 0.0, self.linear[places], quadratic[np.ix_(places, places)]).to_ds()
                for places, block in self.noise.blocks
            ]

        upper = parts(separable_curvature(between, reach, 1))
        lower = parts(-separable_curvature(between, reach, -1)) if between.any() else upper
        if len(upper) == 1:
            return upper[0]
        return sum_of_edges([negated_left(x) for x in lower], [x._right for x in upper], self.noise.between_blocks)

    def _sizes(self) -> tuple[float, float]:
        """Bounds on the magnitude of the linear and of the quadratic term."""
        reach = np.abs(self.noise.hull).max(axis=0)
        return float(np.abs(self.linear) @ reach), float(reach @ np.abs(self.quadratic) @ reach)

    def _check_shares_noise(self, other: QuadraticForm) -> None:
        if other.noise is not self.noise:
            raise InputError("These forms have different noise symbols. Make them in one quadratic_forms call.")


def quadratic_forms(inputs: Sequence[DSStructure], dependence: Dependence = "independent") -> list[QuadraticForm]:
    """Make variables for a formula in which an uncertain input appears more than once.

    Plain arithmetic on structures takes each appearance for another number, which widens the result. Forms do not.

    Parameters
    ----------
    inputs : list of DSStructure
        The uncertain inputs.
    dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
        How they move together: not at all, at the same quantile, each against the one before it, or in any way.

    Returns
    -------
    list of QuadraticForm
        One per input, to add, subtract and multiply.

    Raises
    ------
    InputError
        If the dependence is none of the four.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> x, y = ev.quadratic_forms([ev.DSStructure(1, 3), ev.DSStructure(10, 20)])
    >>> (x + y - x).to_ds().support
    (10.0, 20.0)
    """
    noise = Noise(tuple(x.affine(1.0, -x.midpoint) for x in inputs), dependence)
    flat = np.zeros((len(inputs), len(inputs)))
    return [QuadraticForm(noise, x.midpoint, row, flat) for x, row in zip(inputs, np.eye(len(inputs)), strict=True)]


def _on_boxes(linear: Floats, quadratic: Floats, boxes: Boxes) -> DSStructure:
    low, high, mass = boxes
    return DSStructure(*quadratic_range(linear, quadratic, low, high), mass)


def _without_enumeration(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    """Bounds the form by sums of one parabola per symbol, which need only convolutions."""
    reach = np.maximum(np.abs(noise.hull).max(axis=0), 1e-100)
    below, above = -separable_curvature(quadratic, reach, -1), separable_curvature(quadratic, reach, 1)
    sides = [
        [
            Edge.of(parabola_maximum(sign * slope, sign * curve, x.low, x.high), x.mass)
            for x, slope, curve in zip(noise.symbols, linear, curvature, strict=True)
        ]
        for sign, curvature in ((-1, below), (1, above))
    ]
    result = sum_of_edges(sides[0], sides[1], "independent" if noise.kind == "independent" else "unknown")
    if (above - below) @ reach**2 <= NEGLIGIBLE_CROSS_TERMS * np.ptp(result.support):
        return result
    coarse = _coarse_enumeration(linear, quadratic, noise)
    return _intersect(result, coarse)


def _remembered(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    """The same sum is asked for again and again while the rest of a schedule is settled."""
    if quadratic.flags.writeable:
        return _on_lattice(linear, quadratic, noise)
    known = _LAST_SUMS.get(noise)
    if not (known and known[1] is quadratic and np.array_equal(known[0], linear)):
        known = _LAST_SUMS[noise] = linear.copy(), quadratic, _on_lattice(linear, quadratic, noise)
    return known[2]


def _on_lattice(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    """The same for many independent symbols, all at once."""
    reach, (low, high, mass, starts) = np.maximum(np.abs(noise.hull).max(axis=0), 1e-100), noise.elements
    counts, ends, edges = np.diff(starts, append=len(mass)), quadratic_range(linear, quadratic, *noise.cover[:2]), []
    for sign, end in zip((-1, 1), ends, strict=True):
        slope, curvature = (
            np.repeat(each, counts) for each in (sign * linear, separable_curvature(quadratic, reach, sign))
        )
        edge = lattice_sum(parabola_maximum(slope, curvature, low, high), mass, starts)
        edges.append(Edge.from_levels(np.minimum(edge.values, sign * end), edge.levels))
    return pbox_between(-edges[0], edges[1])


def _coarse_enumeration(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    random = np.array([len(x) > 1 for x in noise.symbols])
    if noise.kind == "independent":
        slices = max(int((EXACT_PAIRS * min(1, 4 / len(noise))) ** (1 / random.sum())), 1)
        coarse = [x if len(x) <= slices else x.condense(slices) for x in noise.symbols]
        return _on_boxes(linear, quadratic, product_boxes(coarse))
    if random.sum() > 2:
        return _on_boxes(linear, quadratic, noise.cover)

    def bounds(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        lows, highs = (np.tile(end, (len(low), 1)) for end in noise.hull)
        lows[:, random], highs[:, random] = low, high
        return quadratic_range(linear, quadratic, lows, highs)

    first, second = (x for x in noise.symbols if len(x) > 1)
    return frechet_by_cells(first, second, bounds)


def _intersect(a: DSStructure, b: DSStructure) -> PBox:
    return pbox_between(-lower_envelope(-a._left, -b._left), lower_envelope(a._right, b._right))
