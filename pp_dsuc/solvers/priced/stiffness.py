"""Soft prices follow the costs and give a bound. Stiff ones press a wolf's plans into a schedule."""

from collections.abc import Iterator

import numpy as np

from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.priced.wolf import PATIENCE, Wolf

SOFT, MIDDLE, STIFF, STIFFEST = 0.05, 3.0, 100.0, 1e4
WATCH_EVERY = 3  # sweeps
MOST_PRESSING = 100


def sweeps(wolf: Wolf, start: float, end: float, count: int, clock: Clock) -> Iterator[int]:
    """Takes the stiffness from start to end, in fewer steps if time is short. Yields the number of steps so far."""
    allowed_s, share = clock.left_s, 0.0
    for done in range(1, count + 1):
        if share >= 1 or clock.is_up:
            return
        share = max(done / count, 1 - clock.left_s / allowed_s if allowed_s < np.inf else 0.0)
        if done % WATCH_EVERY == 1:
            wolf.watch_flows()
        wolf.step(start * (end / start) ** share, presses=end > start and share > 0.5)
        yield done
    if end > start:
        _bring_to_rest(wolf, end, clock)


def _bring_to_rest(wolf: Wolf, stiffness: float, clock: Clock) -> None:
    """Until no status changes and no row stays missed. What is still open then, a dispatch can close."""
    calm = 0
    for _ in range(MOST_PRESSING):
        calm = 0 if wolf.watch_flows() else calm
        if clock.is_up or (calm > PATIENCE and not wolf.is_stuck):
            return
        before = wolf.on
        wolf.step(stiffness, presses=True)
        if np.array_equal(before, wolf.on):
            calm += 1
        else:
            calm, stiffness = 0, min(1.1 * stiffness, STIFFEST)


def run(wolf: Wolf, start: float, end: float, count: int, clock: Clock) -> None:
    for _ in sweeps(wolf, start, end, count, clock):
        pass
