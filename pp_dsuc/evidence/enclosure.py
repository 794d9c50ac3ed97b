"""Bounds on the distribution of linear . e + e' . quadratic . e, by the method that suits the symbols e."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.arithmetic import frechet_by_cells, goes_by_laws, sum_of_edges
from pp_dsuc.evidence.boxes import parabola_maximum, quadratic_range
from pp_dsuc.evidence.curvature import MANY, curvature_of, flat, separable_curvature
from pp_dsuc.evidence.dependence import Boxes, negated_left, product_boxes
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge, comonotone_sum, frechet_sum, independent_sum, lower_envelope
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.small_terms import RISK, likely_curvature
from pp_dsuc.evidence.structure import DSStructure, PBox, pbox_between

# Below this share of a form's spread, terms of second order are not worth a second, costlier enclosure.
NEGLIGIBLE = 0.01
_LAST_SUMS: WeakKeyDictionary[Noise, tuple[Floats, Floats, DSStructure]] = WeakKeyDictionary()


def enclose(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    used = np.flatnonzero((linear != 0) | curvature_of(quadratic).touched)
    if len(used) == 0:
        return DSStructure(0.0, 0.0)
    if noise.kind == "groups":
        return _block_by_block(linear, quadratic, noise)
    if noise.kind in ("perfect", "opposite", "copula"):
        return _on_boxes(linear, quadratic, noise.joint_boxes)
    if not is_summed_by_laws(noise, used):
        return _by_focal_elements(linear, quadratic, noise, used)
    # The same sum is asked for again and again while the rest of a schedule is settled.
    known = _LAST_SUMS.get(noise)
    if not (known and known[1] is quadratic and not quadratic.flags.writeable and np.array_equal(known[0], linear)):
        known = _LAST_SUMS[noise] = linear.copy(), quadratic, _by_laws(linear, quadratic, noise, used)
    return known[2]


def upper_edge(linear: Floats, noise: Noise, from_below: bool = False) -> Edge:
    """The right edge of a linear form. `from_below`, no rounding of `enclose` can give less."""
    used = np.flatnonzero(linear)
    if noise.kind == "groups":
        edges = [upper_edge(linear[places], block, from_below) for places, block in noise.blocks]
        if noise.between_blocks == "unknown":
            return comonotone_sum(edges) if from_below else frechet_sum(edges)
        return -independent_sum([-each for each in edges]) if from_below else independent_sum(edges)
    if len(used) and (is_summed_by_laws(noise, used) or (from_below and noise.kind == "independent")):
        return noise.terms.upper(linear, from_below)
    if noise.kind == "unknown" and len(used):
        if from_below:
            return comonotone_sum([noise.symbols[j]._source.edge(linear[j], from_below=True) for j in used])
        return frechet_sum([noise.thin[j].affine(linear[j])._right for j in used])
    return enclose(linear, flat(len(linear)), noise)._right


def is_summed_by_laws(noise: Noise, used: Ints) -> bool:
    if noise.kind != "independent":
        return False
    random = used[noise.is_random[used]]
    return len(random) >= MANY or goes_by_laws([noise.symbols[j] for j in random])


def _on_boxes(linear: Floats, quadratic: Floats, boxes: Boxes) -> DSStructure:
    low, high, mass = boxes
    return DSStructure(*quadratic_range(linear, quadratic, low, high), mass)


def _by_laws(linear: Floats, quadratic: Floats, noise: Noise, used: Ints) -> DSStructure:
    """The linear part to the full accuracy, and the other by a bound that it seldom exceeds."""
    ends, edges = quadratic_range(linear, quadratic, *noise.cover[:2]), []
    curved = [likely_curvature(quadratic, noise, sign) for sign in (-1, 1)]
    for sign, end, mw in zip((-1, 1), ends, curved, strict=True):
        edges.append(noise.terms.upper(sign * linear).raised(mw, RISK * (mw > 0), sign * float(end[0])))
    result, spread = pbox_between(-edges[0], edges[1]), sum(float(each.quantile(0.9)) for each in edges)
    if sum(curved) <= NEGLIGIBLE * spread or noise.is_random[used].sum() >= MANY:
        return result
    return _intersect(result, _by_focal_elements(linear, quadratic, noise, used))


def _by_focal_elements(linear: Floats, quadratic: Floats, noise: Noise, used: Ints) -> DSStructure:
    symbols = [noise.thin[place] for place in used]
    linear, quadratic = linear[used], quadratic[np.ix_(used, used)]
    enumerable = noise.kind == "independent" and math.prod(map(len, symbols)) <= EXACT_PAIRS
    if enumerable or sum(len(x) > 1 for x in symbols) <= 1:
        return _on_boxes(linear, quadratic, product_boxes(symbols))
    return _without_enumeration(linear, quadratic, Noise(tuple(symbols), noise.dependence))


def _block_by_block(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    """Terms between blocks are bounded by squares, which leaves a sum of one part each."""
    between, reach = quadratic.copy(), np.maximum(noise.reach, 1e-100)
    for places, _ in noise.blocks:
        between[np.ix_(places, places)] = 0.0

    def parts(curvature: Floats) -> list[DSStructure]:
        whole = quadratic + np.diag(curvature)
        return [enclose(linear[places], whole[np.ix_(places, places)], block) for places, block in noise.blocks]

    upper = parts(separable_curvature(between, reach, 1))
    lower = parts(-separable_curvature(between, reach, -1)) if between.any() else upper
    if len(upper) == 1:
        return upper[0]
    return sum_of_edges([negated_left(x) for x in lower], [x._right for x in upper], noise.between_blocks)


def _without_enumeration(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    """Bounds the form by sums of one parabola per symbol, which need only convolutions."""
    reach = np.maximum(noise.reach, 1e-100)
    below, above = -separable_curvature(quadratic, reach, -1), separable_curvature(quadratic, reach, 1)
    sides = [
        [
            Edge.of(parabola_maximum(sign * slope, sign * curve, x.low, x.high), x.mass)
            for x, slope, curve in zip(noise.symbols, linear, curvature, strict=True)
        ]
        for sign, curvature in ((-1, below), (1, above))
    ]
    result = sum_of_edges(sides[0], sides[1], "independent" if noise.kind == "independent" else "unknown")
    if (above - below) @ reach**2 <= NEGLIGIBLE * np.ptp(result.support):
        return result
    coarse = _coarse_enumeration(linear, quadratic, noise)
    return _intersect(result, coarse)


def _coarse_enumeration(linear: Floats, quadratic: Floats, noise: Noise) -> DSStructure:
    random = np.array([len(x) > 1 for x in noise.symbols])
    if noise.kind == "independent":
        slices = max(int((EXACT_PAIRS * min(1, 4 / len(noise))) ** (1 / random.sum())), 1)
        coarse = [x if len(x) <= slices else x.condense(slices) for x in noise.symbols]
        return _on_boxes(linear, quadratic, product_boxes(coarse))
    if random.sum() > 2:
        return _on_boxes(linear, quadratic, noise.cover)

    def bounds(low: Floats, high: Floats) -> tuple[Floats, Floats]:
        lows, highs = (np.tile(end, (len(low), 1)) for end in noise.hull)
        lows[:, random], highs[:, random] = low, high
        return quadratic_range(linear, quadratic, lows, highs)

    first, second = (x for x in noise.symbols if len(x) > 1)
    return frechet_by_cells(first, second, bounds)


def _intersect(a: DSStructure, b: DSStructure) -> PBox:
    return pbox_between(-lower_envelope(-a._left, -b._left), lower_envelope(a._right, b._right))
