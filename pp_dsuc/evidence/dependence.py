"""How focal elements pair up under each dependence."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence.edge import Edge, common_levels
from pp_dsuc.evidence.structure import DSStructure, PBox

Dependence = Literal["independent", "perfect", "opposite", "unknown"]
Boxes = tuple[Floats, Floats, Floats]  # low [box, input], high [box, input], mass [box]


def check_dependence(dependence: str) -> None:
    if dependence not in get_args(Dependence):
        raise InputError(f"Unknown dependence {dependence!r}. {did_you_mean(dependence, get_args(Dependence))}")


def product_boxes(inputs: Sequence[DSStructure]) -> Boxes:
    """Every combination of focal elements."""
    count = math.prod(map(len, inputs))
    low, high = (np.empty((count, len(inputs)), order="F") for _ in range(2))
    mass = np.ones(1)
    for place, x in enumerate(inputs):
        for ends, own in ((low, x.low), (high, x.high)):
            ends[:, place].reshape(len(mass), len(x), -1)[:] = own[:, None]
        mass = np.outer(mass, x.mass).ravel()
    return low, high, mass


def alternating(count: int, dependence: str) -> Bools:
    """Which inputs run against the first: under "opposite" dependence, every second one."""
    return (np.arange(count) % 2 == 1) & (dependence == "opposite")


def aligned_boxes(inputs: Sequence[DSStructure], flipped: Bools) -> Boxes:
    """Slices at equal quantile levels, which are mirrored for the `flipped` inputs."""
    turned = [-x if flip else x for x, flip in zip(inputs, flipped, strict=True)]
    levels = common_levels([edge for x in turned for edge in (x._left, x._right)])
    low, high = np.array([x.quantile(levels) for x in turned]).transpose(1, 2, 0)
    return np.where(flipped, -high, low), np.where(flipped, -low, high), np.diff(levels, prepend=0.0)


def any_pairing(low: Floats, high: Floats) -> PBox:
    """The envelope over every way to pair the equiprobable rows and columns of two square tables."""
    return PBox(-_worst_order_statistics(-low)[::-1], _worst_order_statistics(high))


def right_edge(x: DSStructure) -> Edge:
    """The distribution of the upper ends."""
    return x._right


def negated_left(x: DSStructure) -> Edge:
    """The right edge of -x."""
    return Edge.of(-x.low, x.mass)


def _worst_order_statistics(table: Floats) -> Floats:
    """The k-th largest cell of a pairing can reach z if k cells >= z share no row or column."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    candidates = np.unique(table)
    worst = np.empty(len(table))
    # Each entry brackets the candidates first..last for the matching sizes fewest..most.
    pending = [(0, len(candidates) - 1, 1, len(table))]
    while pending:
        first, last, fewest, most = pending.pop()
        if first == last or fewest > most:
            worst[fewest - 1 : most] = candidates[first]
            continue
        middle = (first + last + 1) // 2
        size = int((maximum_bipartite_matching(csr_array(table >= candidates[middle])) >= 0).sum())
        pending += [(middle, last, fewest, min(size, most)), (first, middle - 1, max(size + 1, fewest), most)]
    return worst[::-1]
