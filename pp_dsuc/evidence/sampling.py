"""Random values that agree with the evidence."""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence.dependence import Dependence, alternating
from pp_dsuc.evidence.noise import Noise, copula_levels


class Draws(NamedTuple):
    """[sample, symbol]: the ends of the drawn focal elements, and a random point of each."""

    low: Floats
    point: Floats
    high: Floats

    def toward(self, signs: Floats) -> Floats:
        """The ends at which signs . value is greatest."""
        return np.where(signs > 0, self.high, self.low)


def draw(noise: Noise, samples: int, rng: np.random.Generator) -> Draws:
    values, middles = np.empty((3, len(noise), samples)), (np.arange(samples) + 0.5) / samples
    for places, block in noise.blocks:
        for place, x in zip(places, block.symbols, strict=True):
            levels = rng.random(samples)
            if block.kind != "independent":  # in even strata, or equal ranks would pair the wrong focal elements
                levels = (np.arange(samples) + levels) / samples
            if x._is_finer:
                low, high = x._source.ends(levels if block.kind == "independent" else middles)
            else:
                drawn = np.minimum(np.searchsorted(np.cumsum(x.mass), levels), len(x) - 1)
                low, high = x.low[drawn], x.high[drawn]
            values[:, place] = low, low + rng.random(samples) * (high - low), high
        if block.kind != "independent":
            ranks = coupled_ranks(len(block), samples, block.dependence, rng, block.flipped)
            values[:, places] = np.take_along_axis(np.sort(values[:, places]), ranks[None], axis=2)
    if noise.groups and noise.between_blocks == "unknown":
        ranks = coupled_ranks(len(noise.blocks), samples, noise.dependence, rng)
        for (places, _), own in zip(noise.blocks, ranks, strict=True):
            values[:, places] = values[:, places][..., np.argsort(values[1, places].sum(axis=0))[own]]
    return Draws(*values.transpose(0, 2, 1))


def coupled_ranks(
    count: int, samples: int, dependence: Dependence | Floats, rng: np.random.Generator, flipped: Bools | None = None
) -> Ints:
    """[variable, sample]. For unknown dependence one of the extreme kinds is picked: ranks reversed and rotated."""
    if not isinstance(dependence, str):
        return copula_levels(dependence, rng.normal(size=(samples, count))).T.argsort().argsort()
    if dependence == "independent":
        return np.array([rng.permutation(samples) for _ in range(count)], dtype=np.int64).reshape(count, samples)
    ranks = rng.permutation(samples)
    if dependence == "unknown":
        return (
            np.where(rng.random((count, 1)) < 0.5, ranks, -ranks) + rng.integers(samples, size=(count, 1))
        ) % samples
    flipped = alternating(count, dependence) if flipped is None else flipped
    return np.where(flipped[:, None], samples - 1 - ranks, ranks)
