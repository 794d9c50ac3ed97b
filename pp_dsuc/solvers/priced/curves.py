"""Convex functions of a unit's output, as quadratic pieces that ascend.

A curve is an array [piece, 5] and the number of pieces in use. With none, no output is possible.
"""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.gwo.jit import kernel

LEFT, RIGHT, CONSTANT, SLOPE, BEND = range(5)  # the value is CONSTANT + SLOPE p + BEND p^2
NARROW_MW = 1e-9
REACH_MW = 1e-6  # by which a limit may be missed through rounding


@kernel
def put(curve: Floats, count: int, low: float, high: float, piece: tuple[float, float, float, float, float]) -> int:
    """Appends what lies of the piece between low and high. A point is kept only while there is nothing else."""
    left, right, constant, slope, bend = piece
    if left > high + REACH_MW or right < low - REACH_MW:
        return count
    left, right = min(max(left, low), high), min(max(right, low), high)
    if count > 0 and right - left < NARROW_MW:
        return count
    if count == 1 and curve[0, RIGHT] - curve[0, LEFT] < NARROW_MW:
        count = 0
    curve[count, LEFT], curve[count, RIGHT] = left, right
    curve[count, CONSTANT], curve[count, SLOPE], curve[count, BEND] = constant, slope, bend
    return count + 1


@kernel
def copy(source: Floats, count: int, target: Floats) -> None:
    for i in range(count):
        for k in range(5):
            target[i, k] = source[i, k]


@kernel
def add(curve: Floats, count: int, constant: float, slope: float, bend: float) -> None:
    for i in range(count):
        curve[i, CONSTANT] += constant
        curve[i, SLOPE] += slope
        curve[i, BEND] += bend


@kernel
def add_kink(curve: Floats, count: int, at: float, rise: float) -> int:
    """Adds rise x max(p - at, 0), which can take one more piece."""
    i = count - 1
    while i >= 0 and curve[i, RIGHT] > at + NARROW_MW:
        if curve[i, LEFT] < at - NARROW_MW:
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
    while i < count - 1 and curve[i, SLOPE] + 2 * curve[i, BEND] * curve[i, RIGHT] < 0:
        i += 1
    slope, bend = curve[i, SLOPE], curve[i, BEND]
    vertex = -slope / (2 * bend) if bend > 0 else np.inf if slope < 0 else -np.inf
    p = max(min(vertex, curve[i, RIGHT]), curve[i, LEFT])
    return curve[i, CONSTANT] + p * (slope + bend * p), p


@kernel
def _shifted(curve: Floats, i: int, left: float, right: float, by: float) -> tuple[float, float, float, float, float]:
    slope, bend = curve[i, SLOPE], curve[i, BEND]
    return left + by, right + by, curve[i, CONSTANT] - by * (slope - bend * by), slope - 2 * bend * by, bend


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
    if lower[0, LEFT] > first + NARROW_MW or lower[lower_count - 1, RIGHT] < last - NARROW_MW:
        return False
    i = j = 0
    while i < lower_count and j < upper_count:
        left, right = max(lower[i, LEFT], upper[j, LEFT]), min(lower[i, RIGHT], upper[j, RIGHT])
        if left <= right + NARROW_MW:
            slope, bend = upper[j, SLOPE] - lower[i, SLOPE], upper[j, BEND] - lower[i, BEND]
            vertex = min(max(-slope / (2 * bend), left), right) if bend > 0 else left
            least = min(left * (slope + bend * left), right * (slope + bend * right), vertex * (slope + bend * vertex))
            if upper[j, CONSTANT] - lower[i, CONSTANT] + least < -1e-7:
                return False
        if lower[i, RIGHT] < upper[j, RIGHT]:
            i += 1
        else:
            j += 1
    return True
