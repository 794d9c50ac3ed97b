"""How a wolf is born and how it follows its three leaders (Mirjalili, Mirjalili and Lewis 2014).

    X <- mean over the leaders k of X_k - A |C X_k - X|,      A = a (2 r1 - 1),  C = 2 r2

A status is 1 with the probability 1 / (1 + exp(-10 (X - 0.5))), as in Emary, Zawbaa and Hassanien (2016).
"""

import math

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.gwo.tables import Fleet

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@kernel
def draw(stream: np.uint64, count: int) -> np.uint64:
    """The count-th 64 bits of a stream, by SplitMix64. Having no state, it cannot depend on threads."""
    z = stream + np.uint64(count + 1) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _uniform(bits: np.uint64) -> float:
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel
def _coarse_uniform(bits: np.uint64, place: int) -> float:
    """One of six numbers in a draw. A step's random factors need no more than ten bits."""
    return (np.int64((bits >> np.uint64(10 * place)) & np.uint64(1023)) + 0.5) / 1024


@kernel
def _encircle(x: float, leaders: tuple[float, float, float], a: float, bits: np.uint64) -> float:
    """The mean of X_k - A |C X_k - X| over the three leaders."""
    total = 0.0
    for k in range(3):
        big_a, big_c = a * (2 * _coarse_uniform(bits, 2 * k) - 1), 2 * _coarse_uniform(bits, 2 * k + 1)
        total += leaders[k] - big_a * abs(big_c * leaders[k] - x)
    return total / 3


@kernel
def scatter(on: Bools, p: Floats, fleet: Fleet, stream: np.uint64) -> None:
    periods, count = on.shape
    for t in range(periods):
        for g in range(count):
            gene = 2 * (t * count + g)
            on[t, g] = _uniform(draw(stream, gene)) < 0.5
            span = fleet.p_max[t, g] - fleet.p_min[t, g]
            p[t, g] = fleet.p_min[t, g] + span * _uniform(draw(stream, gene + 1))


@kernel
def follow(on: Bools, p: Floats, lead_on: Bools, lead_p: Floats, fleet: Fleet, a: float, stream: np.uint64) -> None:
    """GWO for the output, and binary GWO with the sigmoid transfer for the status."""
    periods, count = on.shape
    for t in range(periods):
        for g in range(count):
            gene = 3 * (t * count + g)
            moved = _encircle(p[t, g], (lead_p[0, t, g], lead_p[1, t, g], lead_p[2, t, g]), a, draw(stream, gene))
            p[t, g] = min(max(moved, fleet.p_min[t, g]), fleet.p_max[t, g])
            states = (1.0 * lead_on[0, t, g], 1.0 * lead_on[1, t, g], 1.0 * lead_on[2, t, g])
            pull = _encircle(1.0 * on[t, g], states, a, draw(stream, gene + 1))
            on[t, g] = _uniform(draw(stream, gene + 2)) * (1 + math.exp(-10 * (pull - 0.5))) < 1
