"""The range of a quadratic function on many boxes at once."""

from functools import partial

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.curvature import curvature_of

RELATIVE_GAP = 1e-4
SPLIT_BUDGET = 400_000  # boxes times inputs that refinement may still look at
SPLIT_ROUNDS = 40


def quadratic_range(linear: Floats, quadratic: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Bounds on linear.x + x'.quadratic.x for x in each row's box; `quadratic` is symmetric.

    They are exact where the function is monotone in each input, and refined by bisection elsewhere.
    """
    known = curvature_of(quadratic)
    if not known.touched.any():
        middle, spread = (low + high) @ linear / 2, (high - low) @ np.abs(linear) / 2
        return middle - spread, middle + spread
    first, last = low.min(axis=0), high.max(axis=0)
    slope = linear + (first + last) @ quadratic
    if (np.abs(slope) >= (last - first) @ known.sizes).all():
        least, most = (_value(linear, quadratic, np.where(slope > 0, a, b)) for a, b in ((low, high), (high, low)))
    else:
        reach = np.maximum(-first, last)
        gap = RELATIVE_GAP * (np.abs(linear) @ (last - first) / 2 + reach @ known.sizes @ reach)
        least, most = (-_maximum(-linear, -quadratic, low, high, gap), _maximum(linear, quadratic, low, high, gap))
    return np.minimum(least, most), np.maximum(least, most)


def parabola_maximum(slope: Floats, curvature: Floats, low: Floats, high: Floats) -> Floats:
    """The greatest slope * x + curvature * x^2 on [low, high]."""
    x = _best_point(slope, curvature, low, high)
    return x * (slope + curvature * x)


def _value(linear: Floats, quadratic: Floats, x: Floats) -> Floats:
    return np.einsum("bi,bi->b", x, linear + x @ quadratic)


def _best_point(slope: Floats, curvature: Floats, low: Floats, high: Floats) -> Floats:
    concave = curvature < 0
    with np.errstate(over="ignore"):
        vertex = np.clip(-slope / np.where(concave, 2 * curvature, -1.0), low, high)
    return np.where(concave, vertex, np.where(slope + curvature * (low + high) > 0, high, low))


def _maximum(linear: Floats, quadratic: Floats, low: Floats, high: Floats, gap: float) -> Floats:
    result, reached = np.full(len(low), -np.inf), np.full(len(low), -np.inf)
    owner: Ints = np.arange(len(low))
    middle, radius = (low + high) / 2, (high - low) / 2
    budget = SPLIT_BUDGET
    for rounds_left in range(SPLIT_ROUNDS, -1, -1):
        bound, value, blame = _bound(linear, quadratic, middle, radius)
        np.maximum.at(reached, owner, value)
        loose = bound > reached[owner] + gap
        budget -= 2 * int(loose.sum()) * len(linear)
        if budget < 0 or rounds_left == 0:
            loose[:] = False
        np.maximum.at(result, owner[~loose], bound[~loose])
        if not loose.any():
            break
        half = radius[loose] / 2 * (np.arange(len(linear)) == blame[loose].argmax(axis=1)[:, None])
        middle = np.vstack([middle[loose] - half, middle[loose] + half])
        radius = np.tile(radius[loose] - half, (2, 1))
        owner = np.tile(owner[loose], 2)
    return result


def _bound(linear: Floats, quadratic: Floats, middle: Floats, radius: Floats) -> tuple[Floats, Floats, Floats]:
    """An upper bound, a value that is reached, and each input's share of the doubt.

    Moves `middle` and `radius` in place to the face on which the maximum must lie.
    """

    value = partial(_value, linear, quadratic)
    slope = linear + 2 * middle @ quadratic
    monotone = np.abs(slope) >= 2 * radius @ np.abs(quadratic)
    middle += monotone * np.sign(slope) * radius
    radius *= ~monotone
    if monotone.all():
        exact = value(middle)
        return exact, exact, radius
    slope = linear + 2 * middle @ quadratic
    curvature = np.diag(quadratic)
    step = _best_point(slope, curvature, -radius, radius)
    blame = radius * (radius @ np.abs(quadratic - np.diag(curvature)))
    bound = value(middle) + (step * (slope + curvature * step) + blame).sum(axis=1)
    return bound, value(middle + step), radius * (radius @ np.abs(quadratic)) * (blame > 0)
