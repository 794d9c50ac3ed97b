"""Sums over time of quantities whose errors last."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.edge import RESOLUTION
from pp_dsuc.evidence.structure import DSStructure

PATHS = 20_000


def lasting_levels(steps: int, paths: int, correlation: float, rng: np.random.Generator) -> Iterator[Floats]:
    """Quantile levels [path] for each step, whose normal scores have this correlation with those of the step before."""
    from scipy.special import ndtr

    scores = rng.normal(size=paths)
    for _ in range(steps):
        yield ndtr(scores)
        scores = correlation * scores + np.sqrt(1 - correlation**2) * rng.normal(size=paths)


def lasting_total(terms: Sequence[DSStructure], correlation: float) -> DSStructure:
    """From a fixed sample of paths. The whole range comes along with next to no mass, so the support is exact."""
    ends = np.zeros((2, PATHS + 1))
    for x, levels in zip(terms, lasting_levels(len(terms), PATHS, correlation, np.random.default_rng(0)), strict=True):
        ends += np.column_stack([x.quantile(levels), x.support])
    return DSStructure(ends[0], ends[1], np.append(np.full(PATHS, 1 / PATHS), 10 * RESOLUTION))
