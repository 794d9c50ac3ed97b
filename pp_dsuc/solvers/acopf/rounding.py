"""Whole steps for one period's taps and shunts, by a short branch and bound on its optimal power flow.

All steps are rounded at once first. Only where that breaks a limit or costs too much is one step branched on at a time.
"""

from collections.abc import Callable

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.acopf.optimise import Optimum
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING


def with_whole_steps(solve: Callable[[Floats], Optimum | None], bounds: Floats, close_eur: float) -> Optimum | None:
    """`solve` takes the bounds [end, s] of the steps. A gain below `close_eur` is not looked for."""
    if (root := solve(bounds)) is None or _is_whole(root):
        return root
    best = solve(np.tile(root.steps.round(), (2, 1)))
    waiting = _children(root, bounds) if root.is_clean else []
    left = SETTINGS.ac_step_nodes[0]
    for _ in range(SETTINGS.ac_step_nodes[1]):
        # Depth first until some steps hold, and then the most promising first.
        if is_clean := best is not None and best.is_clean:
            assert best is not None
            waiting = sorted(
                (each for each in waiting if each[0] < best.merit_eur - close_eur), key=lambda each: -each[0]
            )
            left -= 1
        if not waiting or left < 0:
            break
        if (found := solve(own := waiting.pop()[1])) is None or not found.is_clean:
            continue
        if not _is_whole(found):
            waiting += _children(found, own)
        elif best is None or not is_clean or found.merit_eur < best.merit_eur:
            best = found
    return best


def _is_whole(found: Optimum) -> bool:
    return bool((np.abs(found.steps - found.steps.round()) < ROUNDING).all())


def _children(found: Optimum, bounds: Floats) -> list[tuple[float, Floats]]:
    """The least that each can cost, and its bounds. The nearer one comes last."""
    s = int(np.abs(found.steps - found.steps.round()).argmax())
    below, above = bounds.copy(), bounds.copy()
    below[1, s], above[0, s] = np.floor(found.steps[s]), np.ceil(found.steps[s])
    return [(found.merit_eur, each) for each in ([above, below] if found.steps[s] % 1 < 0.5 else [below, above])]
