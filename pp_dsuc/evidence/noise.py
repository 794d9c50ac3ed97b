"""Uncertain quantities together with the dependence between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.evidence.dependence import Boxes, Dependence, aligned_boxes, alternating, check_dependence
from pp_dsuc.evidence.edge import RESOLUTION
from pp_dsuc.evidence.structure import DSStructure, thinly_sliced
from pp_dsuc.evidence.terms import Terms

COPULA_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Group:
    """Symbols that move together, by a named dependence or by the correlation matrix of a Gaussian copula."""

    members: Ints
    dependence: Dependence | Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """`dependence` holds among the symbols that are in no group.

    Groups are independent of those and of each other, unless `dependence` is "perfect" or "unknown". Then nothing
    is assumed between them, which covers either.
    """

    symbols: tuple[DSStructure, ...]
    dependence: Dependence | Floats = "independent"
    groups: tuple[Group, ...] = ()
    mirrored: Bools | None = None  # [symbol]: its side in an "opposite" block; they alternate if None

    def __post_init__(self) -> None:
        if isinstance(self.dependence, str):
            check_dependence(self.dependence)

    def __len__(self) -> int:
        return len(self.symbols)

    @property
    def kind(self) -> str:
        """A named dependence, "copula" or "groups"."""
        return "groups" if self.groups else self.dependence if isinstance(self.dependence, str) else "copula"

    @property
    def between_blocks(self) -> Dependence:
        cautious = isinstance(self.dependence, str) and self.dependence in ("perfect", "unknown")
        return "unknown" if cautious else "independent"

    @property
    def flipped(self) -> Bools:
        """For one block: the symbols that are at the mirrored quantile."""
        if self.mirrored is None or self.kind != "opposite":
            return alternating(len(self), self.kind)
        return self.mirrored

    @property
    def aligned(self) -> bool:
        """Whether some symbols cannot be at their ends all at once."""
        return any(block.kind in ("perfect", "opposite") and len(block) > 0 for _, block in self.blocks)

    @cached_property
    def blocks(self) -> list[tuple[Ints, Noise]]:
        """The groups and the rest, each with the places of its symbols."""
        if not self.groups:
            return [(np.arange(len(self)), self)]
        rest = np.setdiff1d(np.arange(len(self)), np.concatenate([group.members for group in self.groups]))
        parts = [*self.groups, Group(rest, self.dependence)]
        blocks = []
        for each in (each for each in parts if len(each.members)):
            mirrored = None if self.mirrored is None else self.mirrored[each.members]
            blocks.append(
                (each.members, Noise(tuple(self.symbols[j] for j in each.members), each.dependence, (), mirrored))
            )
        return blocks

    @cached_property
    def hull(self) -> tuple[Floats, Floats]:
        """Each symbol's least and greatest value."""
        low, high = np.reshape([x.support for x in self.symbols], (-1, 2)).T
        return low, high

    @cached_property
    def widths(self) -> Floats:
        return self.hull[1] - self.hull[0]

    @cached_property
    def reach(self) -> Floats:
        """[symbol]: how far from zero it can lie."""
        return np.abs(self.hull).max(axis=0, initial=0.0)

    @cached_property
    def is_random(self) -> Bools:
        """[symbol]: it has more than one focal element."""
        return np.array([len(x) > 1 for x in self.symbols], dtype=bool)

    @cached_property
    def is_independent(self) -> Bools:
        """[symbol]: a set of which each is independent of the others in it."""
        blocks = sorted((places.tolist() for places, block in self.blocks if block.kind == "independent"), key=len)
        kept = blocks if self.between_blocks == "independent" else blocks[-1:]
        return np.isin(np.arange(len(self)), [j for places in kept for j in places])

    @cached_property
    def scatter(self) -> Floats:
        """[proxy | offset, symbol]: each is an independent sub-Gaussian of mean zero, give or take its offset."""
        return np.where(self.is_independent, self.terms.scatter, [0 * self.reach, self.reach])

    @cached_property
    def mean_squares(self) -> Floats:
        """[symbol]: the most that its square can be on average, whatever the others are."""
        return np.where(self.is_independent, self.terms.mean_squares, self.reach**2)

    @cached_property
    def terms(self) -> Terms:
        return Terms([x._source for x in self.symbols])

    @cached_property
    def thin(self) -> tuple[DSStructure, ...]:
        """The symbols, with each distribution in thin slices."""
        return tuple(map(thinly_sliced, self.symbols))

    @cached_property
    def cover(self) -> Boxes:
        """For one block: few boxes that hold every joint value that the dependence allows."""
        if self.aligned and not self.groups:
            return aligned_boxes(self.symbols, self.flipped)
        return self.hull[0][None], self.hull[1][None], np.ones(1)

    @cached_property
    def joint_boxes(self) -> Boxes:
        """For a perfect, opposite or copula block: its joint focal elements. A copula's are a fixed sample."""
        if isinstance(self.dependence, str):
            return self.cover if self.thin == self.symbols else aligned_boxes(self.thin, self.flipped)
        levels, places = _copula_points(self.dependence.astype(float).tobytes(), len(self))
        low, high = (
            np.array([edge.quantile(level)[place] for edge, level, place in zip(edges, levels, places, strict=True)]).T
            for edges in ([x._left for x in self.thin], [x._right for x in self.thin])
        )
        # The hull comes along with next to no mass, so that a belief of 1 does not rest on the sample.
        mass = np.append(np.full(len(low), 1 / len(low)), RESOLUTION / 10)
        return np.vstack([low, self.hull[0]]), np.vstack([high, self.hull[1]]), mass


def copula_levels(correlation: Floats, normal: Floats) -> Floats:
    """Independent normal values [sample, symbol] as the correlated levels of a Gaussian copula."""
    from scipy.special import ndtr

    return ndtr(normal @ copula_root(correlation))


def copula_root(correlation: Floats) -> Floats:
    """The symmetric square root."""
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def checked_correlation(matrix: object, size: int) -> Floats:
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (size, size) or not np.isfinite(values).all():
        raise InputError(f"The correlation is no {size} x {size} matrix of numbers. Give a row and a column per input.")
    flaws = {
        "its diagonal is not all 1. Divide a covariance by the standard deviations": np.abs(np.diag(values) - 1).max(),
        "it is not symmetric. Give each pair one value": np.abs(values - values.T).max(),
        "it has an entry beyond -1 or 1. Give shares, not percent": np.abs(values).max() - 1,
        "no inputs can be correlated so (it has a negative eigenvalue). Estimate all pairs from the same hours": (
            -np.linalg.eigvalsh((values + values.T) / 2)[0]
        ),
    }
    for flaw, size_of_flaw in flaws.items():
        if size_of_flaw > 1e-6:
            raise InputError(f"That is no correlation matrix: {flaw}.")
    return (values + values.T) / 2


@lru_cache(maxsize=64)
def _copula_points(correlation: bytes, size: int) -> tuple[Floats, Ints]:
    """[symbol, point]: the levels in ascending order, in which they are quick to look up, and each point's place."""
    levels = copula_levels(np.frombuffer(correlation).reshape(size, size), _normal_points(size)).T
    return np.sort(levels, axis=1), levels.argsort(axis=1).argsort(axis=1)


def _normal_points(dimensions: int) -> Floats:
    """Sobol points, whose error is well below that of as many random ones."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimensions, seed=np.random.default_rng(0)).random(COPULA_POINTS).clip(1e-12, 1 - 1e-12))
