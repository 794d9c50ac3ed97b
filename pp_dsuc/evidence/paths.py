"""Random courses of several inputs over time, with their dependence and with errors that last."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.noise import Noise, copula_root
from pp_dsuc.evidence.structure import DSStructure, precise_source


def draw_paths(
    likely: Sequence[Sequence[DSStructure]], noise: Noise, signs: Floats, lasting: Floats, rng: np.random.Generator
) -> Floats:
    """[path, t, j], from the structures [t][j]: by their distributions, or else evenly within each focal element.

    `lasting` [path, j] is the correlation from one period to the next. Of `noise` only the dependence counts. Where
    that is unknown, all inputs push the sum of signs x values the same way on half of the paths, which is worst for
    the balance. On the others each is turned round at random, as a branch may suffer more from that.
    """
    from scipy.special import ndtr

    lasting, blocks = lasting.copy(), noise.blocks
    together = len(blocks) > 1 and noise.between_blocks == "unknown"
    # Inputs that move together can only do so if their errors fade alike.
    for places in [np.arange(len(noise))] if together else [p for p, block in blocks if block.kind != "independent"]:
        lasting[:, places] = lasting[:, places].mean(axis=1, keepdims=True)
    roots = [_root(block, signs[places]) for places, block in blocks]
    spreads, turns = signs * np.ptp(noise.hull, axis=0), _turns(noise, len(lasting), rng)
    paths = np.empty((len(lasting), len(likely), len(noise)))
    factors = rng.normal(size=lasting.shape)
    curve = cache(_curve)
    for t, structures in enumerate(likely):
        scores, common = factors.copy(), None
        for (places, _), root in zip(blocks, roots, strict=True):
            own = factors[:, places]
            if together:
                own, common = _tied(own, spreads[places] if root is None else spreads[places] @ root, common)
            scores[:, places] = own if root is None else own @ root.T
        for j, (x, levels) in enumerate(zip(structures, ndtr(scores * turns).T, strict=True)):
            source = precise_source(x)
            paths[:, t, j] = np.interp(levels, *curve(x)) if source is None else source.ends(levels)[0]
        factors = lasting * factors + np.sqrt(1 - lasting**2) * rng.normal(size=lasting.shape)
    return paths


def _turns(noise: Noise, count: int, rng: np.random.Generator) -> Floats:
    """[path, j]: -1 for an input that is turned round, else 1."""
    turns, all_unknown = np.ones((count, len(noise))), str(noise.dependence) == "unknown"
    for places, block in noise.blocks:
        if block.kind == "unknown" or all_unknown:
            turns[1::2, places] = rng.choice([-1, 1], (count // 2, len(places) if block.kind == "unknown" else 1))
    return turns


def _root(block: Noise, signs: Floats) -> Floats | None:
    """[symbol, factor]: turns independent normal factors into the block's scores. None leaves them as they are."""
    if not isinstance(block.dependence, str):
        return copula_root(block.dependence)
    if block.kind == "independent":
        return None
    root = np.zeros((len(block), len(block)))
    root[:, :1] = (signs if block.kind == "unknown" else np.where(block.flipped, -1.0, 1.0))[:, None]
    return root


def _tied(factors: Floats, direction: Floats, common: Floats | None) -> tuple[Floats, Floats | None]:
    """The factors [path, factor] with their part along `direction` replaced by `common`, which the first block sets."""
    if not direction.any():
        return factors, common
    direction = direction / np.linalg.norm(direction)
    own = factors @ direction
    return (factors, own) if common is None else (factors + np.outer(common - own, direction), common)


def _curve(x: DSStructure) -> tuple[Floats, Floats]:
    """The corners of the distribution function: its levels, and the values at them."""
    width = x.high - x.low
    is_point = width <= 1e-9 * np.ptp(x.support)
    density, ends = np.divide(x.mass, width, out=np.zeros(len(x)), where=~is_point), np.append(x.low, x.high)
    order = np.argsort(ends, kind="stable")
    slopes, jumps = np.append(density, -density)[order], np.append(0 * x.mass, x.mass * is_point)[order]
    gained = jumps + np.append(0.0, np.cumsum(slopes)[:-1].clip(0) * np.diff(ends[order]))
    return np.cumsum(gained) / gained.sum(), ends[order]
