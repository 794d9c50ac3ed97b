"""The kinds of uncertain input. Each turns into a DS structure that is rounded outward."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS, DSStructure, slice_levels

TAIL_MASS = 1e-4


@dataclass(frozen=True)
class Interval:
    """Somewhere between two values, with nothing else known."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        return DSStructure(self.low, self.high)


@dataclass(frozen=True)
class Triangular:
    """A fuzzy number: fully possible at `mode`, impossible outside [low, high]."""

    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "mode", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        return Trapezoidal(self.low, self.mode, self.mode, self.high).to_ds(focal_elements)


@dataclass(frozen=True)
class Trapezoidal:
    """A fuzzy number: fully possible in [core_low, core_high], impossible outside [low, high]."""

    low: float
    core_low: float
    core_high: float
    high: float

    def __post_init__(self) -> None:
        _check_ascending(self, "low", "core_low", "core_high", "high")

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        alpha = slice_levels(focal_elements)[:-1]
        return DSStructure(
            self.low + alpha * (self.core_low - self.low), self.high - alpha * (self.high - self.core_high)
        )


@dataclass(frozen=True)
class WeibullWind:
    """A wind farm's output, from Weibull wind speed and a cubic turbine curve. Speeds are in m/s."""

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
        # Storms stop the turbines, so their probability joins the calms in the atom at zero.
        storm = np.exp(-((self.cut_out / self.scale) ** self.shape))
        below = np.clip(slice_levels(focal_elements) - storm, 0.0, 1.0)
        with np.errstate(divide="ignore"):
            speed = self.scale * (-np.log1p(-below)) ** (1 / self.shape)
        share = (speed**3 - self.cut_in**3) / (self.rated_speed**3 - self.cut_in**3)
        power = self.rated_mw * np.clip(share, 0.0, 1.0)
        power[-1] = self.rated_mw
        return DSStructure(power[:-1], power[1:])


@dataclass(frozen=True)
class Distribution:
    """A `scipy.stats` distribution with its parameters set.

    An unbounded tail is cut where `tail_mass` lies beyond, and that mass moves to the cut.
    """

    distribution: Any
    tail_mass: float = TAIL_MASS

    def __post_init__(self) -> None:
        if not (isinstance(self.tail_mass, Real) and 0 < self.tail_mass < 0.5):
            raise InputError(f"tail_mass is {self.tail_mass!r}. Give a number above 0 and below 0.5.")
        try:
            usable = bool(np.isfinite(self._quantile(np.array([0.25, 0.75]))).all())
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
        return not np.isfinite(self.distribution.support()).all()

    def to_ds(self, focal_elements: int = FOCAL_ELEMENTS) -> DSStructure:
        least, most = self.distribution.support()
        first = 0.0 if np.isfinite(least) else self.tail_mass
        last = 1.0 if np.isfinite(most) else 1 - self.tail_mass
        levels = np.clip(slice_levels(focal_elements), first, last)
        ends = np.clip(self._quantile(levels), least, most)
        low, high = ends[:-1], ends[1:]
        if not hasattr(getattr(self.distribution, "dist", self.distribution), "pdf"):
            # A slice that begins exactly where an atom ends does not hold that atom.
            low = np.minimum(self._quantile(np.minimum(levels[:-1] + 1e-12, 1.0)), high)
        return DSStructure(low, high)

    def _quantile(self, levels: Floats) -> Floats:
        inverse = getattr(self.distribution, "ppf", None) or self.distribution.icdf
        return np.asarray(inverse(levels), dtype=float)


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
    """The DS structure of any kind of input."""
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
