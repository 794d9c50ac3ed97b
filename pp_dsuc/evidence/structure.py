"""Dempster-Shafer structures and p-boxes."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.edge import RESOLUTION, Edge, common_levels
from pp_dsuc.evidence.laws import SLICES, Law, Source, bend


class Unstated(int):
    """A default that can be told from the same number when it is given."""


FOCAL_ELEMENTS = Unstated(100)
MASS_TOLERANCE = 1e-6
_TAIL = np.geomspace(1e-4, 0.05, 60).round(6)
THIN_LEVELS = np.unique(np.concatenate([np.linspace(0, 1, SLICES + 1), _TAIL, 1 - _TAIL]).round(6))


class DSStructure:
    """A Dempster-Shafer structure: a list of intervals, each with a share of the probability.

    The intervals are called focal elements, and their shares masses. Nothing is known of where the value lies inside an
    interval. So an event has no single probability, but a least one, its `belief`, and a greatest, its `plausibility`.
    `len(x)` counts the focal elements, and `-x` mirrors them.

    One that `to_ds` has cut from a distribution or a fuzzy number remembers that, unless it was given a number of focal
    elements. Its mean and its sums then do not suffer from the cutting.

    Parameters
    ----------
    low, high : array_like
        The ends of the focal elements, which are closed intervals. Two numbers make a single one.
    mass : array_like, optional
        Their masses, which add up to 1. By default they are equal.

    Attributes
    ----------
    low, high, mass : ndarray
        The same as read-only arrays, without the focal elements of mass 0.

    Raises
    ------
    InputError
        If the lengths differ, a value is not finite, an interval is reversed, or the masses are no probabilities.

    Examples
    --------
    A shortfall is up to 10 MW nine times in ten, and up to 30 MW otherwise. How often do 10 MW of reserve suffice?

    >>> import pp_dsuc as uc
    >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
    >>> x.belief(high=10), x.plausibility(high=10)
    (0.9, 1.0)
    """

    _origin: tuple[DSStructure, float, float] | None = None  # what it is a scaled and shifted copy of
    _is_finer = False  # its source, than its focal elements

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

    @cached_property
    def _support(self) -> tuple[float, float]:
        return float(self.low.min()), float(self.high.max())

    @cached_property
    def _source(self) -> Source:
        if self._origin is not None:
            return self._origin[0]._source.affine(*self._origin[1:])
        lower = Law.of_points(self.low, self.mass)
        return Source(lower, lower if np.array_equal(self.low, self.high) else Law.of_points(self.high, self.mass))

    @property
    def support(self) -> tuple[float, float]:
        """The range of the value.

        Returns
        -------
        tuple of float
            The least and the greatest possible value.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.support
        (0.0, 30.0)
        """
        return self._support

    @property
    def expectation(self) -> tuple[float, float]:
        """Bounds on the mean.

        Returns
        -------
        tuple of float
            The mean of the lower ends, and that of the upper ends. For a remembered distribution, both are its own.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.expectation
        (0.0, 12.0)
        """
        if (source := precise_source(self)) is not None:
            low, high = sorted(source.scale * (source.lower.means @ source.lower.mass) + source.shift)
            return float(low), float(high)
        return float(self.mass @ self.low), float(self.mass @ self.high)

    @property
    def midpoint(self) -> float:
        """The middle of the bounds on the mean, which a schedule takes as the forecast.

        Returns
        -------
        float
            Halfway between the two values of `expectation`.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.midpoint
        6.0
        """
        return sum(self.expectation) / 2

    def belief(self, low: float = -np.inf, high: float = np.inf) -> float:
        """Give the least probability that the value lies in a range.

        Parameters
        ----------
        low, high : float, optional
            The ends of the range, which belong to it. By default it is unbounded on that side.

        Returns
        -------
        float
            The mass of the focal elements that lie wholly inside, to 10 decimals. It is 1 only if that is certain.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.belief(high=20)
        0.9
        """
        inside = (self.low >= low) & (self.high <= high)
        return 1.0 if inside.all() else min(round(float(self.mass[inside].sum()), 10), 1 - RESOLUTION)

    def plausibility(self, low: float = -np.inf, high: float = np.inf) -> float:
        """Give the greatest probability that the value lies in a range.

        Parameters
        ----------
        low, high : float, optional
            The ends of the range, which belong to it. By default it is unbounded on that side.

        Returns
        -------
        float
            The mass of the focal elements that touch it, to 10 decimals. It is 0 only if that is impossible.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.plausibility(low=20)
        0.1
        """
        touching = (self.high >= low) & (self.low <= high) & (low <= high)
        return max(round(float(self.mass[touching].sum()), 10), RESOLUTION) if touching.any() else 0.0

    def cdf(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Bound the probability that the value is at most x.

        Parameters
        ----------
        x : array_like
            One value or several.

        Returns
        -------
        lower, upper : ndarray
            The belief and the plausibility, each in the shape of `x`.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> lower, upper = x.cdf([5, 10, 30])
        >>> lower.tolist(), upper.tolist()
        ([0.0, 0.9, 1.0], [1.0, 1.0, 1.0])
        """
        return self._right.probability(x), self._left.probability(x)

    def quantile(self, p: ArrayLike) -> tuple[Floats, Floats]:
        """Bound the value that is not exceeded with a given probability.

        Parameters
        ----------
        p : array_like
            One probability or several.

        Returns
        -------
        lower, upper : ndarray
            Bounds on the quantile, each in the shape of `p`. The value is at most `upper` with a belief of `p` or more.

        Raises
        ------
        InputError
            If a probability is not between 0 and 1.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> lower, upper = x.quantile([0.9, 0.95])
        >>> upper.tolist()
        [10.0, 30.0]
        """
        levels = np.asarray(p, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"A quantile's level must lie between 0 and 1, not {levels}.")
        return self._left.quantile(p), self._right.quantile(p)

    def affine(self, scale: float, shift: float = 0.0) -> DSStructure:
        """Scale and shift the value.

        Parameters
        ----------
        scale : float
            The factor, which may be negative.
        shift : float, default 0.0
            What is added after that.

        Returns
        -------
        DSStructure
            That of scale x value + shift.

        Raises
        ------
        InputError
            If either number is not finite.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.affine(2, 100).support
        (100.0, 160.0)
        """
        low, high = (self.low, self.high) if scale >= 0 else (self.high, self.low)
        least, most = sorted(float(scale * end + shift) for end in self._support)
        if scale == 0 or not math.isfinite(least + most):
            return DSStructure(scale * low + shift, scale * high + shift, self.mass)
        x = object.__new__(DSStructure)  # a study has one for each input and period, so the checks would be felt
        x.low, x.high, x.mass, x._support = scale * low + shift, scale * high + shift, self.mass, (least, most)
        x.low.flags.writeable = x.high.flags.writeable = False
        x._origin, x._is_finer = (self, scale, shift), self._is_finer
        return x

    def square(self) -> DSStructure:
        """Square the value.

        Returns
        -------
        DSStructure
            That of the square. Unlike `multiply(x, x)`, it knows that both factors are the same number.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> uc.DSStructure(-2, 3).square().support
        (0.0, 9.0)
        """
        nearest = np.clip(0.0, self.low, self.high)
        return DSStructure(nearest**2, np.maximum(self.low**2, self.high**2), self.mass)

    def to_pbox(self) -> PBox:
        """Keep only the bounds on the cumulative distribution.

        Returns
        -------
        PBox
            It has the same `cdf`. Its belief in a range with two ends can differ.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> box = uc.DSStructure([0, 4], [10, 6]).to_pbox()
        >>> box.low.tolist(), box.high.tolist()
        ([0.0, 4.0], [6.0, 10.0])
        """
        return pbox_between(self._left, self._right)

    def condense(self, focal_elements: int = FOCAL_ELEMENTS) -> PBox:
        """Enclose the structure in a p-box with a given number of intervals.

        With n of them, the belief in "at most x" can fall by up to 1/n. So read beliefs first.

        Parameters
        ----------
        focal_elements : int, default 100
            The number of intervals. More give tighter bounds, and take longer to calculate with.

        Returns
        -------
        PBox
            Its intervals have equal masses.

        Raises
        ------
        InputError
            If `focal_elements` is not a whole number of 1 or more.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.DSStructure([0, 0], [10, 30], [0.9, 0.1])
        >>> x.condense(2).high.tolist()
        [10.0, 30.0]
        """
        levels = slice_levels(focal_elements)
        return PBox(self._left.quantile(levels[:-1] + RESOLUTION), self._right.quantile(levels[1:]))

    def dominates(self, other: DSStructure) -> bool:
        """Say whether this is the lower of two uncertain costs at every quantile.

        Parameters
        ----------
        other : DSStructure
            The cost to compare with.

        Returns
        -------
        bool
            True if no bound on a quantile is above the other's, and at least one is below. Often neither dominates.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> cost = uc.DSStructure(10, 20)
        >>> cost.dominates(uc.DSStructure(15, 25)), cost.dominates(uc.DSStructure(5, 25))
        (True, False)
        """
        levels = common_levels([self._left, self._right, other._left, other._right])
        mine, theirs = np.array(self.quantile(levels)), np.array(other.quantile(levels))
        return bool((mine <= theirs).all() and (mine < theirs).any())


class PBox(DSStructure):
    """A probability box: two curves between which a cumulative distribution must lie.

    It is a `DSStructure` whose intervals ascend, and has all of its methods. Each interval bounds one slice of the
    quantile function. `Schedule.cost_pbox` is one.

    Parameters
    ----------
    low, high : array_like
        The lower and the upper bound of each slice. Both must ascend.
    mass : array_like, optional
        The slices' probabilities, which add up to 1. By default they are equal.

    Raises
    ------
    InputError
        If the bounds do not ascend, or are no valid `DSStructure`.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> cost = uc.PBox([100, 110, 120, 130], [115, 125, 135, 145])
    >>> [float(eur) for eur in cost.quantile(0.5)]  # the median lies between these
    [110.0, 125.0]
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, mass: ArrayLike | None = None) -> None:
        super().__init__(low, high, mass)
        if (np.diff(self.low) < 0).any() or (np.diff(self.high) < 0).any():
            raise InputError(
                "The quantile bounds of a p-box must ascend. Sort them, or use DSStructure for intervals in any order."
            )

    def to_ds(self) -> DSStructure:
        """Turn the p-box into a plain Dempster-Shafer structure.

        Returns
        -------
        DSStructure
            With the same intervals and masses.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> uc.PBox([100, 110], [115, 125]).to_ds()
        <DSStructure on [100, 125], 2 focal elements>
        """
        return DSStructure(self.low, self.high, self.mass)


def remembering(x: DSStructure, source: Source) -> DSStructure:
    """A new structure, which encloses this source."""
    x._source, x._is_finer = source, True
    return x


def is_finer(x: DSStructure) -> bool:
    """Whether it remembers what it was cut from."""
    return x._is_finer


def laws_of(x: DSStructure, slices: int) -> list[Law]:
    """What it remembers, in at most so many slices: one distribution, or one for each end."""
    return list(dict.fromkeys(x._source.mapped(lambda law: law.merged(-(-len(law.mass) // slices)))[:2]))


def precise_source(x: DSStructure) -> Source | None:
    """The distribution that x was cut from, if it remembers one."""
    return x._source if x._is_finer and x._source.is_precise else None


def thinly_sliced(x: DSStructure) -> DSStructure:
    """For methods that take focal elements. All have the same levels, so that aligning them adds no more."""
    if (source := precise_source(x)) is None:
        return x
    return PBox(
        (-source.edge(-1.0)).quantile(THIN_LEVELS[:-1] + RESOLUTION),
        source.edge(1.0).quantile(THIN_LEVELS[1:]),
        np.diff(THIN_LEVELS),
    )


def bent(x: DSStructure, at: float, below: float, above: float) -> DSStructure:
    """With the distance from `at` multiplied, by a factor of 0 or more for each side. 1 and 0 make `at` a cap."""
    if (below == 1 or x.support[0] >= at) and (above == 1 or x.support[1] <= at):
        return x
    # As complex numbers, equal focal elements are quick to find.
    distinct, which = np.unique(bend(x.low, at, below, above) + 1j * bend(x.high, at, below, above), False, True)
    result = DSStructure(distinct.real, distinct.imag, np.bincount(which, x.mass))
    if x._is_finer and len(result) > 1:
        return remembering(result, x._source.mapped(lambda law: law.bent(at, below, above)))
    return result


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
