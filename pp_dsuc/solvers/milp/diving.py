"""From a solution of the relaxation to a first commitment."""

import time

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.statuses import INTEGRAL, Point, StatusModel

SHARE = 0.2  # of the fractional statuses, rounded up in each step
STEPS = 8  # that should still fit into the time


def dive(
    model: StatusModel, point: Point, lowest: Floats, highest: Floats, clock: Clock, first: int = 0
) -> Point | None:
    """Rounds up the statuses that are nearest to it, a few at a time, and solves again.

    Where a few at once do harm it tries the nearest alone, and then rounds that one down instead. The `first`
    so many units are settled before any other.
    """
    one_by_one, start, steps = False, time.monotonic(), 0
    while (rest := _fractions(point.on)).any():
        if rest[:, :first].any():
            rest[:, first:] = 0.0
        # Short of time, larger steps still reach a schedule.
        hurry = STEPS * (time.monotonic() - start) / max(steps, 1) / max(clock.left_s, 1e-9)
        chosen = _nearest(rest) if one_by_one else rest >= np.quantile(rest[rest > 0], 1 - np.clip(hurry, SHARE, 1.0))
        steps += 1
        raised = np.where(chosen, np.ceil(point.on), lowest)
        up = model.solve(clock, raised, highest, polish=False)
        if clock.is_up:
            return None
        if up is not None and (up.holds or not point.holds):
            point, lowest, one_by_one = up, raised, False
            continue
        if not one_by_one:
            one_by_one = True
            continue
        lowered, one_by_one = np.where(chosen, np.floor(point.on), highest), False
        down = model.solve(clock, lowest, lowered, polish=False)
        if down is not None and (up is None or down.beats(up)):
            point, highest = down, lowered
        elif up is not None:
            point, lowest = up, raised
        else:
            return None
    return model.complete(clock, point.on.round(), np.ceil(point.starts - INTEGRAL))


def _fractions(on: Floats) -> Floats:
    rest = on - np.floor(on + INTEGRAL)
    return np.where(rest > INTEGRAL, rest, 0.0)


def _nearest(rest: Floats) -> Bools:
    return np.arange(rest.size).reshape(rest.shape) == rest.argmax()
