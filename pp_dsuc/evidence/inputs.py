"""The kinds of uncertain input. Each turns into a DS structure that is rounded outward."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.input_laws import distribution_source, fuzzy_source, has_density, quantile
from pp_dsuc.evidence.laws import Law, Source
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS, DSStructure, Unstated, remembering, slice_levels

TAIL_MASS = 1e-4


@dataclass(frozen=True)
class Interval:
    """A value between two limits, with nothing else known.

    It is not a uniform distribution: the value may always lie at the worst end.

    Parameters
    ----------
    low, high : float
        The least and the greatest possible value.

    Raises
    ------
    InputError
        If they are not finite numbers in ascending order.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> load = uc.Interval(90, 110).to_ds()
    >>> load.belief(high=105), load.plausibility(high=105)
    (0.0, 1.0)
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        """Turn the interval into a Dempster-Shafer structure.

        Parameters
        ----------
        focal_elements : int, default 100
            Not used, because one interval is exact.

        Returns
        -------
        DSStructure
            The interval, with all of the probability.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> uc.Interval(90, 110).to_ds()
        <DSStructure on [90, 110], 1 focal elements>
        """
        return DSStructure(self.low, self.high)


@dataclass(frozen=True)
class Triangular:
    """A fuzzy number: a value within limits, and most plausibly near one point.

    It is not a triangular distribution. `Triangular(20, 50, 80)` says that the value is surely within 30 of 50, within
    15 of it at least half of the time, within 3 at least a tenth of the time, and so on.

    Parameters
    ----------
    low : float
        The least possible value.
    mode : float
        The most plausible value.
    high : float
        The greatest possible value.

    Raises
    ------
    InputError
        If they are not finite numbers in ascending order.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> uc.Triangular(20, 50, 80).to_ds().belief(35, 65)
    0.5
    """

    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "mode", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        """Turn the fuzzy number into a Dempster-Shafer structure that encloses it.

        Parameters
        ----------
        focal_elements : int, default 100
            The number of intervals. If you give it, sums start from those intervals, and else from the model itself.

        Returns
        -------
        DSStructure
            Nested intervals (alpha-cuts) of equal probability, from the whole range toward the mode.

        Raises
        ------
        InputError
            If `focal_elements` is not a whole number of 1 or more.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.Triangular(20, 50, 80).to_ds(2)
        >>> x.low.tolist(), x.high.tolist()
        ([20.0, 35.0], [80.0, 65.0])
        """
        return Trapezoidal(self.low, self.mode, self.mode, self.high).to_ds(focal_elements)


@dataclass(frozen=True)
class Trapezoidal:
    """A fuzzy number: a value within limits, and most plausibly within a narrower core.

    It is a `Triangular` whose mode is a range.

    Parameters
    ----------
    low : float
        The least possible value.
    core_low, core_high : float
        The range of values that are fully plausible.
    high : float
        The greatest possible value.

    Raises
    ------
    InputError
        If they are not finite numbers in ascending order.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> uc.Trapezoidal(20, 40, 60, 80).to_ds().belief(30, 70)
    0.5
    """

    low: float
    core_low: float
    core_high: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "core_low", "core_high", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        """Turn the fuzzy number into a Dempster-Shafer structure that encloses it.

        Parameters
        ----------
        focal_elements : int, default 100
            The number of intervals. If you give it, sums start from those intervals, and else from the model itself.

        Returns
        -------
        DSStructure
            Nested intervals (alpha-cuts) of equal probability, from the whole range toward the core.

        Raises
        ------
        InputError
            If `focal_elements` is not a whole number of 1 or more.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> x = uc.Trapezoidal(20, 40, 60, 80).to_ds(2)
        >>> x.low.tolist(), x.high.tolist()
        ([20.0, 30.0], [80.0, 70.0])
        """
        alpha = slice_levels(focal_elements)[:-1]
        x = DSStructure(self.low + alpha * (self.core_low - self.low), self.high - alpha * (self.high - self.core_high))
        return remembering(x, fuzzy_source(*astuple(self))) if isinstance(focal_elements, Unstated) else x


@dataclass(frozen=True)
class WeibullWind:
    """A wind farm's output, from a Weibull distribution of the wind speed and a cubic turbine curve.

    Parameters
    ----------
    rated_mw : float
        The output from `rated_speed` up to `cut_out`.
    shape : float
        The shape k of the Weibull distribution.
    scale : float
        Its scale, in m/s.
    cut_in : float, default 3.0
        The speed in m/s below which the farm gives nothing.
    rated_speed : float, default 12.0
        The speed at which it reaches `rated_mw`.
    cut_out : float, default 25.0
        The speed above which it stops.

    Raises
    ------
    InputError
        If a value is negative or not finite, `shape` or `scale` is 0, or the three speeds do not ascend.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> wind = uc.WeibullWind(rated_mw=56, shape=2.49, scale=6.85)
    >>> round(wind.to_ds().midpoint)  # about the mean, in MW
    11
    """

    rated_mw: float
    shape: float
    scale: float
    cut_in: float = 3.0
    rated_speed: float = 12.0
    cut_out: float = 25.0

    def __post_init__(self) -> None:
        _check_ascending(self, "cut_in", "rated_speed", "cut_out")
        if min(self.shape, self.scale, self.rated_speed - self.cut_in) <= 0 or min(astuple(self)) < 0:
            raise InputError(
                f"{self}: no value may be negative, shape and scale must be above 0, and rated_speed must "
                "be above cut_in."
            )

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        """Turn the farm's output into a Dempster-Shafer structure that encloses it.

        Parameters
        ----------
        focal_elements : int, default 100
            The number of intervals. If you give it, sums start from those intervals, and else from the model itself.

        Returns
        -------
        DSStructure
            Intervals of equal probability between successive quantiles, in MW.

        Raises
        ------
        InputError
            If `focal_elements` is not a whole number of 1 or more.

        Examples
        --------
        >>> import pp_dsuc as uc
        >>> uc.WeibullWind(56, 2.49, 6.85).to_ds(20)
        <DSStructure on [0, 56], 20 focal elements>
        """
        power = self._quantile(slice_levels(focal_elements))
        x = DSStructure(power[:-1], np.append(power[1:-1], self.rated_mw))
        if not isinstance(focal_elements, Unstated):
            return x
        law = Law.of_density(self._cdf, self._quantile, 0.0, self.rated_mw)
        return remembering(x, Source(law, law))

    @property
    def _storm(self) -> float:
        """Storms stop the turbines, so their probability joins the calms in the atom at zero."""
        return float(np.exp(-((self.cut_out / self.scale) ** self.shape)))

    def _quantile(self, levels: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            speed = self.scale * (-np.log1p(-np.clip(levels - self._storm, 0.0, 1.0))) ** (1 / self.shape)
        share = (speed**3 - self.cut_in**3) / (self.rated_speed**3 - self.cut_in**3)
        return self.rated_mw * np.clip(share, 0.0, 1.0)

    def _cdf(self, mw: Floats) -> Floats:
        """Without the atom at rated output."""
        speed = np.cbrt(self.cut_in**3 + mw / self.rated_mw * (self.rated_speed**3 - self.cut_in**3))
        return self._storm - np.expm1(-((speed / self.scale) ** self.shape))


@dataclass(frozen=True)
class Distribution:
    """A `scipy.stats` distribution as an uncertain input.

    A bare distribution is taken wherever this class is, so you need it only to set `tail_mass`.

    Parameters
    ----------
    distribution : object
        A distribution with its parameters set, such as `scipy.stats.norm(50, 5)`.
    tail_mass : float, default 0.0001
        An unbounded tail is cut where this much probability lies beyond, and that probability moves to the cut. All
        bounds then hold for the cut distribution.

    Raises
    ------
    InputError
        If the distribution has no finite quantiles, or `tail_mass` is not between 0 and 0.5.

    Examples
    --------
    >>> import scipy.stats
    >>> import pp_dsuc as uc
    >>> load = uc.Distribution(scipy.stats.norm(50, 5), tail_mass=0.001)
    >>> [round(mw, 1) for mw in load.to_ds().support]
    [34.5, 65.5]
    """

    distribution: Any
    tail_mass: float = TAIL_MASS

    def __post_init__(self) -> None:
        if not (isinstance(self.tail_mass, Real) and 0 < self.tail_mass < 0.5):
            raise InputError(f"tail_mass is {self.tail_mass!r}. Give a number above 0 and below 0.5.")
        try:
            usable = bool(np.isfinite(quantile(self.distribution, np.array([0.25, 0.75]))).all())
            usable = usable and np.shape(self.distribution.support()) == (2,)
        except (AttributeError, TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                "The distribution has no quantiles. Give one scipy.stats distribution with valid scalar "
                "parameters, such as scipy.stats.norm(50, 5)."
            )

    @property
    def is_cut(self) -> bool:
        """Whether the distribution has an unbounded tail, which is cut at `tail_mass`.

        Returns
        -------
        bool
            False if it is bounded on both sides.

        Examples
        --------
        >>> import scipy.stats
        >>> import pp_dsuc as uc
        >>> uc.Distribution(scipy.stats.norm(50, 5)).is_cut, uc.Distribution(scipy.stats.uniform(40, 20)).is_cut
        (True, False)
        """
        return not np.isfinite(self.distribution.support()).all()

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        """Turn the distribution into a Dempster-Shafer structure that encloses it, once its tails are cut.

        Parameters
        ----------
        focal_elements : int, default 100
            The number of intervals. If you give it, sums start from those intervals, and else from the model itself.

        Returns
        -------
        DSStructure
            Intervals of equal probability between successive quantiles.

        Raises
        ------
        InputError
            If `focal_elements` is not a whole number of 1 or more.

        Examples
        --------
        >>> import scipy.stats
        >>> import pp_dsuc as uc
        >>> x = uc.Distribution(scipy.stats.uniform(40, 20)).to_ds(2)
        >>> x.low.tolist(), x.high.tolist()
        ([40.0, 50.0], [50.0, 60.0])
        """
        least, most = self.distribution.support()
        first = 0.0 if np.isfinite(least) else self.tail_mass
        last = 1.0 if np.isfinite(most) else 1 - self.tail_mass
        levels = np.clip(slice_levels(focal_elements), first, last)
        ends = np.clip(quantile(self.distribution, levels), least, most)
        low, high = ends[:-1], ends[1:]
        if not has_density(self.distribution):
            # A slice that begins exactly where an atom ends does not hold that atom.
            low = np.minimum(quantile(self.distribution, np.minimum(levels[:-1] + 1e-12, 1.0)), high)
        x = DSStructure(low, high)
        return (
            remembering(x, distribution_source(self.distribution, self.tail_mass))
            if isinstance(focal_elements, Unstated)
            else x
        )


Input = Interval | Triangular | Trapezoidal | WeibullWind | Distribution | DSStructure


def as_input(model: object) -> Input:
    """Wraps a bare scipy distribution."""
    if isinstance(model, Input):
        return model
    if hasattr(model, "ppf") or hasattr(model, "icdf"):
        return Distribution(model)
    raise InputError(
        f"{model!r} is no uncertainty model. Give an Interval, Triangular, Trapezoidal, WeibullWind, "
        "DSStructure, PBox or scipy.stats distribution."
    )


def to_ds(model: object, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
    """Turn any kind of uncertain input into a Dempster-Shafer structure that encloses it.

    Parameters
    ----------
    model : object
        An `Interval`, `Triangular`, `Trapezoidal`, `WeibullWind`, `Distribution` or `scipy.stats` distribution. A
        `DSStructure` or `PBox` is returned as it is.
    focal_elements : int, default 100
        The number of intervals. If you give it, sums start from those intervals, and else from the model itself.

    Returns
    -------
    DSStructure
        A list of intervals, each with a share of the probability.

    Raises
    ------
    InputError
        If the model is of no such kind, or it needs `focal_elements` and that is not a whole number of 1 or more.

    Examples
    --------
    >>> from pp_dsuc import evidence as ev
    >>> ev.to_ds(ev.Triangular(20, 50, 80), 10)
    <DSStructure on [20, 80], 10 focal elements>
    """
    known = as_input(model)
    return known if isinstance(known, DSStructure) else known.to_ds(focal_elements)


def _check_ascending(model: Any, *names: str) -> None:
    kind = type(model).__name__
    for field in fields(model):
        value = getattr(model, field.name)
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"{kind}: {field.name} is {value!r}. Give a finite number.")
    for first, second in pairwise(names):
        if getattr(model, first) > getattr(model, second):
            raise InputError(
                f"{kind}: {first} is {getattr(model, first):g}, above {second} at {getattr(model, second):g}. "
                f"Give them in the order {' <= '.join(names)}."
            )
