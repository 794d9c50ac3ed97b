"""The laws behind the input kinds. Inputs of one shape share theirs, whatever their place and size."""

from functools import lru_cache
from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.laws import LEVELS, SLICES, Law, Source

MOST_ATOMS = 50_000  # that are listed one by one


def fuzzy_source(low: float, core_low: float, core_high: float, high: float) -> Source:
    """Each end of an alpha-cut is uniform between the range's end and the core's."""
    width = high - low or 1.0
    core = (round((each - low) / width, 13) for each in (core_low, core_high, high))
    return _standard_fuzzy(*core).affine(width, low)


def distribution_source(distribution: Any, tail_mass: float) -> Source:
    family = getattr(distribution, "dist", None)
    if family is None or type(scipy_family(family.name)) is not type(family):
        return Source(law := _law_of(distribution, tail_mass), law)
    shapes = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], distribution.args, strict=False)) | distribution.kwds
    law = _standard_law(family.name, tuple(float(given[name]) for name in shapes), tail_mass)
    return Source(law, law, scale=float(given.get("scale", 1)), shift=float(given.get("loc", 0)))


def scipy_family(name: object) -> Any:
    import scipy.stats

    family = getattr(scipy.stats, str(name), None)
    return family if isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete) else None


def has_density(distribution: Any) -> bool:
    return not hasattr(distribution, "pmf") or not np.any(distribution.pmf(quantile(distribution, np.array([0.5]))))


def quantile(distribution: Any, levels: Floats) -> Floats:
    inverse = getattr(distribution, "ppf", None) or distribution.icdf
    return np.asarray(inverse(levels), dtype=float)


def cut_range(distribution: Any, tail_mass: float) -> tuple[float, float]:
    support = np.array(distribution.support(), dtype=float)
    first, last = np.where(np.isfinite(support), support, quantile(distribution, np.array([tail_mass, 1 - tail_mass])))
    return float(first), float(last)


@lru_cache(maxsize=4096)
def _standard_fuzzy(core_low: float, core_high: float, high: float) -> Source:
    return Source(_uniform(0.0, core_low), _uniform(core_high, high))


def _uniform(a: float, b: float) -> Law:
    ends = np.linspace(a, b, SLICES + 1)
    middles = (ends[:-1] + ends[1:]) / 2
    return Law(ends[:-1], ends[1:], np.full(SLICES, 1 / SLICES), np.array([middles, middles]))


@lru_cache(maxsize=4096)
def _standard_law(name: str, shapes: tuple[float, ...], tail_mass: float) -> Law:
    return _law_of(scipy_family(name)(*shapes), tail_mass)


def _law_of(distribution: Any, tail_mass: float) -> Law:
    a, b = cut_range(distribution, tail_mass)
    if has_density(distribution):
        return Law.of_density(distribution.cdf, lambda levels: quantile(distribution, levels), a, b)
    inner = quantile(distribution, LEVELS).clip(a, b)
    first, last = max(a, 2 * inner[0] - inner[-1]), min(b, 2 * inner[-1] - inner[0])
    steps = np.arange(first, last, np.ceil((last - first + 1) / MOST_ATOMS))
    high = np.unique(np.concatenate([steps, inner, getattr(distribution, "xk", []), [a, b]]).clip(a, b))
    mass = np.diff(levels := distribution.cdf(high), prepend=0.0)
    low = np.where(np.isclose(distribution.pmf(high), mass, 1e-6, 1e-13), high, np.append(a, high[:-1]))
    low, high, mass = np.append(low, b), np.append(high, b), np.append(mass, max(1 - levels[-1], 0.0))
    return Law(low, high, mass, np.array([low, high]))
