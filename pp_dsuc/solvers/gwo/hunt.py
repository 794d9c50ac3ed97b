"""The compiled iteration of the grey wolf optimiser: move, repair and score a range of wolves (Zhai and Shi).

Wolves are ranked by the MW of broken hard rules, then by TCV, then by cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.jit import compiled, kernel, source_digest
from pp_dsuc.solvers.common.tolerances import ROUNDING
from pp_dsuc.solvers.gwo.commitment import decommit, keep_minimum_times
from pp_dsuc.solvers.gwo.fitness import network_violation, running_cost, system_violation
from pp_dsuc.solvers.gwo.moves import draw, follow, scatter
from pp_dsuc.solvers.gwo.output import balance, imbalance, keep_ramps, look_ahead
from pp_dsuc.solvers.gwo.reserve import hold_reserve
from pp_dsuc.solvers.gwo.tables import Fleet, Needs, Reserve, WatchedFlows

SCATTER, FOLLOW, STAY = 0, 1, 2


class Wolves(NamedTuple):
    on: Bools  # [wolf, t, g]
    p: Floats  # [wolf, t, g]; a unit that is off keeps the output it would start from
    score: Floats  # [wolf, 3]: MW by which hard rules are broken, TCV, cost

    @staticmethod
    def empty(count: int, shape: tuple[int, int]) -> "Wolves":
        size = (count, *shape)
        return Wolves(np.zeros(size, dtype=bool), np.zeros(size), np.full((count, 3), np.inf))


class Scratch(NamedTuple):
    """One thread's working memory."""

    low: Floats  # [t, g]
    high: Floats
    spare: Floats  # [t, 3]
    held: Ints  # [g]
    reserve: Reserve

    @staticmethod
    def empty(shape: tuple[int, int]) -> "Scratch":
        held, reserve = np.zeros(shape[1], dtype=np.int64), Reserve(*np.zeros((4, shape[1])))
        return Scratch(np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 3)), held, reserve)


class Step(NamedTuple):
    move: int  # SCATTER, FOLLOW or STAY
    a: float
    repair: bool  # by the priority list; the units' own rules are always kept
    seed: int
    iteration: int


@kernel
def _settle(
    on: Bools, p: Floats, scratch: Scratch, fleet: Fleet, needs: Needs, limits: WatchedFlows, repair: bool
) -> tuple[float, float, float]:
    """Repairs the dispatch period by period, and scores it."""
    broken = violation = squares = 0.0
    look_ahead(on, scratch.low, scratch.high, fleet)
    for t in range(on.shape[0]):
        broken += keep_ramps(on, p, scratch.low, scratch.high, scratch.reserve, t, fleet)
        if repair or needs.responds:
            balance(on, p, scratch.low, scratch.high, t, fleet, needs)
        if needs.responds:
            hold_reserve(on, p, scratch.low, scratch.high, scratch.reserve, t, fleet, needs)
        surplus = imbalance(on, p, t, needs)
        broken += abs(surplus) * needs.responds
        squares += surplus**2
        violation += system_violation(on, p, scratch.reserve, t, surplus, fleet, needs)
        violation += network_violation(on, p, scratch.reserve, t, limits)
    cost = running_cost(on, p, fleet) + needs.imbalance_cost * fleet.step_h * squares
    # Rounding lets the next criterion decide between wolves that differ only by noise.
    return np.rint(broken / ROUNDING) * ROUNDING, np.rint(violation * 1e9) / 1e9, cost


def _compile(digest: str) -> Callable[..., str]:
    def advance(
        first: int,
        end: int,
        pack: Wolves,
        leaders: Wolves,
        scratch: Scratch,
        step: Step,
        fleet: Fleet,
        needs: Needs,
        limits: WatchedFlows,
    ) -> str:
        for wolf in range(first, end):
            on, p = pack.on[wolf], pack.p[wolf]
            stream = draw(draw(draw(np.uint64(step.seed), 0), step.iteration), wolf)
            if step.move == SCATTER:
                scatter(on, p, fleet, stream)
            elif step.move == FOLLOW:
                follow(on, p, leaders.on, leaders.p, fleet, step.a, stream)
            reworked = step.repair and step.move != STAY
            keep_minimum_times(on, scratch.spare, scratch.held, fleet, needs, reworked)
            if reworked:
                # Half of the pack keeps its spare units, which ramps or branch limits may need.
                decommit(on, scratch.spare, fleet, needs, wolf % 2 == 0)
            score = _settle(on, p, scratch, fleet, needs, limits, step.repair)
            pack.score[wolf, 0], pack.score[wolf, 1], pack.score[wolf, 2] = score
        return digest

    return compiled(advance)


advance = _compile(source_digest(__file__, "commitment", "fitness", "moves", "output", "reserve", "tables"))
