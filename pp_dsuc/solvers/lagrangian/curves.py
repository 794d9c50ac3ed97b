"""Convex functions of a unit's output, as quadratic pieces that ascend.

    F[t](p) = cost[t](p) + min of F[t-1](q) over p - RU <= q <= p + RD

That step of the dynamic programme (Frangioni and Gentile 2006) keeps a function convex and piecewise quadratic: the
pieces on either side of its minimum move outward by the ramps, and a level one comes between them.

A curve is an array [piece, 5] and the number of pieces in use. With none, no output is possible.
"""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.jit import kernel
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY, ROUNDING, ZERO

LEFT, RIGHT, CONSTANT, SLOPE, QUADRATIC = range(5)  # the value is CONSTANT + SLOPE p + QUADRATIC p^2


@kernel
def put(curve: Floats, count: int, low: float, high: float, piece: tuple[float, float, float, float, float]) -> int:
    """Appends what lies of the piece between low and high. A point is kept only while there is nothing else."""
    left, right, constant, slope, quadratic = piece
    if left > high + ROUNDING or right < low - ROUNDING:
        return count
    left, right = min(max(left, low), high), min(max(right, low), high)
    if count > 0 and right - left < ZERO:
        return count
    if count == 1 and curve[0, RIGHT] - curve[0, LEFT] < ZERO:
        count = 0
    curve[count, LEFT], curve[count, RIGHT] = left, right
    curve[count, CONSTANT], curve[count, SLOPE], curve[count, QUADRATIC] = constant, slope, quadratic
    return count + 1


@kernel
def copy(source: Floats, count: int, target: Floats) -> None:
    for i in range(count):
        for k in range(5):
            target[i, k] = source[i, k]


@kernel
def add(curve: Floats, count: int, constant: float, slope: float, quadratic: float) -> None:
    for i in range(count):
        curve[i, CONSTANT] += constant
        curve[i, SLOPE] += slope
        curve[i, QUADRATIC] += quadratic


@kernel
def add_breakpoint(curve: Floats, count: int, at: float, rise: float) -> int:
    """Adds rise x max(p - at, 0), which can take one more piece."""
    i = count - 1
    while i >= 0 and curve[i, RIGHT] > at + ZERO:
        if curve[i, LEFT] < at - ZERO:
            for later in range(count, i, -1):
                for k in range(5):
                    curve[later, k] = curve[later - 1, k]
            curve[i, RIGHT] = curve[i + 1, LEFT] = at
            count, i = count + 1, i + 1
        curve[i, CONSTANT] -= rise * at
        curve[i, SLOPE] += rise
        i -= 1
    return count


@kernel
def lowest(curve: Floats, count: int) -> tuple[float, float]:
    """The least value, and its output."""
    if count == 0:
        return np.inf, 0.0
    i = 0
    while i < count - 1 and curve[i, SLOPE] + 2 * curve[i, QUADRATIC] * curve[i, RIGHT] < 0:
        i += 1
    slope, quadratic = curve[i, SLOPE], curve[i, QUADRATIC]
    vertex = -slope / (2 * quadratic) if quadratic > 0 else np.inf if slope < 0 else -np.inf
    p = max(min(vertex, curve[i, RIGHT]), curve[i, LEFT])
    return curve[i, CONSTANT] + p * (slope + quadratic * p), p


@kernel
def _shifted(curve: Floats, i: int, left: float, right: float, by: float) -> tuple[float, float, float, float, float]:
    slope, quadratic = curve[i, SLOPE], curve[i, QUADRATIC]
    return (
        left + by,
        right + by,
        curve[i, CONSTANT] - by * (slope - quadratic * by),
        slope - 2 * quadratic * by,
        quadratic,
    )


@kernel
def ramp(
    curve: Floats, count: int, target: Floats, up: float, down: float, low: float, high: float
) -> tuple[int, float]:
    """For each output from low to high, the curve's least value within one ramp of it. Also gives the curve's best."""
    value, best = lowest(curve, count)
    made = 0
    for i in range(count):
        if curve[i, LEFT] < best:
            made = put(target, made, low, high, _shifted(curve, i, curve[i, LEFT], min(curve[i, RIGHT], best), -down))
    made = put(target, made, low, high, (best - down, best + up, value, 0.0, 0.0))
    for i in range(count):
        if curve[i, RIGHT] > best:
            made = put(target, made, low, high, _shifted(curve, i, max(curve[i, LEFT], best), curve[i, RIGHT], up))
    return made, best


@kernel
def covers(lower: Floats, lower_count: int, upper: Floats, upper_count: int) -> bool:
    """Whether `lower` can give every output of `upper`, and none at a higher value."""
    first, last = upper[0, LEFT], upper[upper_count - 1, RIGHT]
    if lower[0, LEFT] > first + ZERO or lower[lower_count - 1, RIGHT] < last - ZERO:
        return False
    i = j = 0
    while i < lower_count and j < upper_count:
        left, right = max(lower[i, LEFT], upper[j, LEFT]), min(lower[i, RIGHT], upper[j, RIGHT])
        if left <= right + ZERO:
            slope, quadratic = upper[j, SLOPE] - lower[i, SLOPE], upper[j, QUADRATIC] - lower[i, QUADRATIC]
            vertex = min(max(-slope / (2 * quadratic), left), right) if quadratic > 0 else left
            least = min(
                left * (slope + quadratic * left),
                right * (slope + quadratic * right),
                vertex * (slope + quadratic * vertex),
            )
            if upper[j, CONSTANT] - lower[i, CONSTANT] + least < -LP_FEASIBILITY:
                return False
        if lower[i, RIGHT] < upper[j, RIGHT]:
            i += 1
        else:
            j += 1
    return True
