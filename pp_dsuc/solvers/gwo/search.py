"""The search loop and its variants."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.gwo.hunt import FOLLOW, SCATTER, STAY, Step
from pp_dsuc.solvers.gwo.pack import Pack
from pp_dsuc.solvers.milp.search import Search

REFRESH_EVERY = 25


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


def hunt(search: Search, clock: Clock, report: Report) -> None:
    """Starts from what the search has found so far, and hands the leaders back to it."""
    problem = search.problem
    options, variant = problem.options, VARIANTS[problem.options.variant]
    threads = min(options.threads or _cores(), max(options.wolves // 8, 1))
    report("Starting the pack (the first run compiles it)", 0.0)
    with ThreadPoolExecutor(threads) as executor:
        pack = Pack(search.margins, executor, threads, None if search.best is None else search.best.solution.p_mw)
        pack.watch(search.congested)
        pack.advance(Step(SCATTER, 0.0, variant.priority_start, options.seed, 0))
        if search.root is not None:
            _seed(pack, search)
        # Margins cost more than many iterations, and the hybrid's last word comes from an exact dispatch.
        _iterate(pack, search, variant, clock, report, with_margins=search.best is None)
    if search.best is None or search.best.violations or not problem.responds:
        search.keep(Evaluation(problem, pack.alpha(variant.priority_repair)))
    for on in {each.tobytes(): each for each in pack.leaders.on}.values():
        search.offer(on)


def _seed(pack: Pack, search: Search) -> None:
    """Half of the pack rounds the relaxation, each unit at a threshold of its own. One wolf is the best schedule."""
    root, units, wolves = search.root, search.problem.units, pack.wolves
    assert root is not None
    count, rng = len(wolves.on) // 2 + 1, np.random.default_rng(search.problem.options.seed)
    share, output = search.merged.split_output(root.on), search.merged.split_output(root.p)
    wolves.on[:count] = share > rng.uniform(1e-6, 0.9, (count, 1, share.shape[1]))
    wolves.p[:count] = np.clip(output / np.maximum(share, 1e-6), units.p_min, units.p_max)
    if search.best is not None:
        wolves.on[0], wolves.p[0] = search.best.solution.on, np.maximum(search.best.solution.p_mw, units.p_min)
        pack.linearise(search.best.solution.p_mw)
    pack.advance(Step(STAY, 0.0, True, 0, 0))


def _iterate(pack: Pack, search: Search, variant: Variant, clock: Clock, report: Report, with_margins: bool) -> None:
    options = pack.problem.options
    new_margins = {0, options.iterations * 9 // 10} if with_margins else set()
    for done in range(options.iterations):
        if clock.is_up:
            break
        if done % REFRESH_EVERY == 0 or done in new_margins:
            pack.refresh(variant.priority_repair, margins_too=done in new_margins)
            report("Hunting", done / options.iterations)
        a = 2 * (1 - (done / options.iterations) ** variant.decay_power)
        pack.advance(Step(FOLLOW, a, variant.priority_repair, options.seed, done + 1))
        search.trace.append((time.monotonic(), *pack.leaders.score[0, 1:]))
    pack.refresh(variant.priority_repair, margins_too=with_margins and not clock.is_up)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
