"""What a small term stays below, but for the probability `RISK`.

Its worst case grows with the number of symbols, or its square. For independent ones these bounds grow far more slowly.
Of the symbols that are `capped` [symbol], they rely only on the size.
"""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.evidence.curvature import curvature_of, curvature_range, separable_curvature
from pp_dsuc.evidence.noise import Noise

RISK = 1e-5
_LOG = -np.log(RISK)


def likely_curvature(quadratic: Floats, noise: Noise, sign: float, capped: Bools | bool = False) -> float:
    """For sign x e' . quadratic . e.

    One bound is Hoeffding's, on a sum of squares that lies above the term. The other, by Hsu, Kakade and Zhang (2012),
    knows that the products of precise symbols cancel out.
    """
    known, reach = curvature_of(quadratic), np.maximum(noise.reach, 1e-100)
    if (worst := float((sign * curvature_range(quadratic, -reach, reach)).max())) <= 0:
        return 0.0
    weights = separable_curvature(quadratic, reach, sign).clip(0)
    by_squares = weights @ noise.mean_squares + _hoeffding(weights * reach**2, noise, RISK)
    (proxy, offset), lift = _scatter(noise, capped), max(0.0, *(-sign * each for each in known.eigenvalues))
    diagonal = (sign * np.diag(quadratic) + lift).clip(0) * proxy**2  # of the matrix, lifted until it is convex
    size = np.sqrt(proxy**2 @ known.squares @ proxy**2) + lift * np.linalg.norm(proxy**2)
    scattered = diagonal.sum() + 2 * (np.sqrt(_LOG) + _LOG) * size
    by_products = (np.sqrt(scattered) + np.sqrt(offset @ known.sizes @ offset + lift * offset @ offset)) ** 2
    return float(min(by_squares, by_products, worst))


def likely_drift(most: Floats, noise: Noise, risk: float, capped: Bools | bool = False) -> float:
    """For d . e, with any fixed d whose entries are at most so large [symbol], and with a risk of its own."""
    proxy, offset = _scatter(noise, capped)
    by_sizes = most @ np.sqrt(noise.mean_squares) + _hoeffding(most * noise.reach, noise, risk)
    by_signs = most @ offset + np.sqrt(-2 * np.log(risk)) * np.linalg.norm(most * proxy)
    return float(min(by_sizes, by_signs, most @ noise.reach))


def _hoeffding(ranges: Floats, noise: Noise, risk: float) -> float:
    return float(np.sqrt(-np.log(risk) / 2) * np.linalg.norm(ranges * (noise.is_random & noise.is_independent)))


def _scatter(noise: Noise, capped: Bools | bool) -> tuple[Floats, Floats]:
    proxy, offset = noise.scatter
    return np.where(capped, 0.0, proxy), np.where(capped, noise.reach, offset)
