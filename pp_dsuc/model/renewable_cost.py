"""The cost of a period in which renewables have a price: what they fail to deliver is not paid for."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.boxes import quadratic_range
from pp_dsuc.evidence.dependence import Boxes, product_boxes
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.model.problem import FuelCosts

MOST_BOXES = 20_000
MOST_PARTS = 64

# Bounds on the cost, given bounds on the imbalance [box] and on the deviations [box, input].
CostBounds = Callable[[Floats, Floats, Floats, Floats], tuple[Floats, Floats]]


def on_joint_boxes(imbalance: QuadraticForm, priced: Ints, bounds: CostBounds) -> DSStructure | None:
    """Bounds the cost on each joint focal element, cut into parts along the priced inputs. None if too many."""
    boxes = _joint_boxes(imbalance.noise)
    if boxes is None:
        return None
    low, high, mass = boxes
    parts = max(int(min(MOST_PARTS, MOST_BOXES / len(mass)) ** (1 / max(len(priced), 1))), 1)
    least, most, width = np.full(len(mass), np.inf), np.full(len(mass), -np.inf), (high - low)[:, priced] / parts
    for place in itertools.product(range(parts), repeat=len(priced)):
        first, last = low.copy(), high.copy()
        first[:, priced] += width * place
        last[:, priced] = first[:, priced] + width
        ends = quadratic_range(imbalance.linear, imbalance.quadratic, first, last)
        costs = bounds(ends[0] + imbalance.constant, ends[1] + imbalance.constant, first, last)
        least, most = np.minimum(least, costs[0]), np.maximum(most, costs[1])
    return DSStructure(least, most, mass)


def fuel_range(fuel: FuelCosts, t: int, g: int, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest cost per hour of one unit, for outputs between low and high."""
    c1, c2, breakpoints, rises = fuel.c1[t, g], fuel.c2[t, g], fuel.breakpoint_mw[g], fuel.slope_rise[g]
    vertices = -(c1 + np.cumsum([0.0, *rises])) / (2 * c2) if c2 else []
    p = np.array([low, high, *(np.clip(each, low, high) for each in (*breakpoints, *vertices))])
    costs = fuel.c0[t, g] + p * (c1 + c2 * p) + np.maximum(p[..., None] - breakpoints, 0.0) @ rises
    return costs.min(axis=0), costs.max(axis=0)


def _joint_boxes(noise: Noise) -> Boxes | None:
    random = sum(len(x) > 1 for x in noise.symbols)
    if len(noise.blocks) == 1 and (block := noise.blocks[0][1]).kind in ("perfect", "opposite", "copula"):
        low, high, mass = block.joint_boxes
        return low[:, (order := np.argsort(noise.blocks[0][0]))], high[:, order], mass
    if random > (4 if noise.kind == "independent" else 1):
        return None
    if math.prod(map(len, noise.symbols)) <= MOST_BOXES:
        return product_boxes(noise.symbols)
    slices = int(MOST_BOXES ** (1 / random))
    return product_boxes([x if len(x) <= slices else x.condense(slices) for x in noise.symbols])
