"""The iterations of the grey wolf optimiser, in the variants of Zhai and Shi and in the hybrid.

    a = 2 (1 - (iteration / iterations)^power)

takes the pack from exploring to converging. The hybrid seeds half of it by randomised rounding of the LP relaxation.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING
from pp_dsuc.solvers.dispatch.schedule import with_response
from pp_dsuc.solvers.gwo.hunt import FOLLOW, SCATTER, STAY, Step
from pp_dsuc.solvers.gwo.pack import Pack


class Variant(NamedTuple):
    priority_start: bool
    priority_repair: bool
    decay_power: int  # a = 2 (1 - (iteration / iterations)^power)


VARIANTS = {
    "plain": Variant(False, False, 1),
    "priority": Variant(True, False, 1),
    "enhanced": Variant(True, True, 2),
    "hybrid": Variant(True, True, 2),
}


class Guide(NamedTuple):
    """What a linear relaxation tells the pack."""

    on: Floats  # [t, g], from 0 to 1
    p: Floats
    congested: list[int]


def hunt(search: Search, margins: Margins, clock: Clock, guide: Guide | None = None) -> list[Bools]:
    """Starts from the incumbent, and offers its own schedule if that is not feasible. Returns the leaders' statuses."""
    problem, best = margins.problem, None if search.best is None else search.best.solution
    options, variant = problem.options, VARIANTS[problem.options.variant]
    threads = min(options.cores, max(options.wolves // 8, 1))
    search.report("Starting the pack (the first run compiles it)")
    with ThreadPoolExecutor(threads) as executor:
        pack = Pack(margins, executor, threads, None if best is None else best.p_mw)
        pack.watch([] if guide is None else guide.congested)
        pack.advance(Step(SCATTER, 0.0, variant.priority_start, options.seed, 0))
        if guide is not None:
            _seed(pack, guide, best)
        # Margins cost more than many iterations, and the hybrid's last word comes from an exact dispatch.
        _iterate(pack, search, variant, clock, with_margins=best is None)
    if not (search.is_feasible and problem.responds):
        time = Clock(max(clock.left_s, SETTINGS.pack_response_s))
        search.offer(with_response(margins, pack.alpha(variant.priority_repair), time))
    return list({each.tobytes(): each for each in pack.leaders.on}.values())


def _seed(pack: Pack, guide: Guide, best: Solution | None) -> None:
    """Half of the pack rounds the relaxation, each unit at a threshold of its own. One wolf is the best schedule."""
    units, wolves = pack.problem.units, pack.wolves
    count, rng = len(wolves.on) // 2 + 1, np.random.default_rng(pack.problem.options.seed)
    wolves.on[:count] = guide.on > rng.uniform(ROUNDING, 0.9, (count, 1, guide.on.shape[1]))
    wolves.p[:count] = np.clip(guide.p / np.maximum(guide.on, ROUNDING), units.p_min, units.p_max)
    if best is not None:
        wolves.on[0], wolves.p[0] = best.on, np.maximum(best.p_mw, units.p_min)
        pack.linearise(best.p_mw)
    pack.advance(Step(STAY, 0.0, True, 0, 0))


def _iterate(pack: Pack, search: Search, variant: Variant, clock: Clock, with_margins: bool) -> None:
    options = pack.problem.options
    new_margins = {0, options.iterations * 9 // 10} if with_margins else set()
    for done in range(options.iterations):
        if clock.is_up:
            break
        if done % SETTINGS.pack_refresh == 0 or done in new_margins:
            pack.refresh(variant.priority_repair, margins_too=done in new_margins)
            search.report("Hunting", done / options.iterations)
        a = 2 * (1 - (done / options.iterations) ** variant.decay_power)
        pack.advance(Step(FOLLOW, a, variant.priority_repair, options.seed, done + 1))
        search.trace.append((time.monotonic(), *pack.leaders.score[0, 1:]))
    pack.refresh(variant.priority_repair, margins_too=with_margins and not clock.is_up)
