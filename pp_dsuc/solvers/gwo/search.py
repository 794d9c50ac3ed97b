"""The search loop and its variants."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.gwo.hunt import FOLLOW, SCATTER, Step
from pp_dsuc.solvers.gwo.pack import Pack
from pp_dsuc.solvers.milp.dispatch import Dispatch, redispatch
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.rescue import rescue_commitment
from pp_dsuc.solvers.timing import read_timing

Report = Callable[[str, float], None]  # what is going on, and the share of it that is done

REFRESH_EVERY = 25
SHORTLIST = 12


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


def solve_gwo(problem: Problem, report: Report) -> Result:
    options, variant = problem.options, VARIANTS[problem.options.variant]
    threads = min(options.threads or _cores(), max(options.wolves // 8, 1))
    report("Starting the solver (the first run compiles it)", 0.0)
    with ThreadPoolExecutor(threads) as executor:
        pack = Pack(problem, executor, threads)
        pack.advance(Step(SCATTER, 0.0, variant.priority_start, options.seed, 0))
        visited = _hunt(pack, variant, report)
    best = Evaluation(problem, pack.alpha(variant.priority_repair))
    if options.variant == "hybrid":
        report("Dispatching the best commitments", 1.0)
        polished = _polish(pack, visited)
        if polished is not None and polished.rank < best.rank:
            best = polished
    return Result(best, np.array(pack.trace))


def _hunt(pack: Pack, variant: Variant, report: Report) -> list[Bools]:
    """Returns the commitments that led the pack, the latest first."""
    options = pack.problem.options
    visited = {on.tobytes(): on.copy() for on in pack.leaders.on}
    new_margins = {0, options.iterations * 9 // 10}
    for done in range(options.iterations):
        if done % REFRESH_EVERY == 0 or done in new_margins:
            pack.refresh(variant.priority_repair, margins_too=done in new_margins)
            report("Hunting", done / options.iterations)
        a = 2 * (1 - (done / options.iterations) ** variant.decay_power)
        if pack.advance(Step(FOLLOW, a, variant.priority_repair, options.seed, done + 1)):
            for on in pack.leaders.on[::-1]:
                visited[on.tobytes()] = visited.pop(on.tobytes(), on.copy())
            while len(visited) > SHORTLIST:
                del visited[next(iter(visited))]
    pack.refresh(variant.priority_repair, margins_too=True)
    return list(visited.values())[::-1]


def _polish(pack: Pack, commitments: list[Bools]) -> Evaluation | None:
    """The exact dispatch of the most promising commitment. Having everything on is the safe fallback."""
    around, cuts = pack.alpha_output, list[Cut]()
    candidates, estimates = [*commitments, _everything_on(pack.problem)], []
    for on in candidates:
        dispatch = Dispatch(pack.margins, on, around, cuts)
        estimates.append(dispatch.estimate())
        cuts = dispatch.system.flows.cuts if pack.problem.options.belief_network == 1 else []
    best = redispatch(pack.margins, candidates[int(np.argmin(estimates))], around, cuts)
    if best is not None and not (best.violations and pack.problem.responds):
        return best
    found = rescue_commitment(pack.margins, around, cuts)
    rescued = None if found is None else redispatch(pack.margins, found, around, cuts)
    return min(filter(None, (best, rescued)), key=lambda each: each.rank, default=None)


def _everything_on(problem: Problem) -> Bools:
    timing = read_timing(problem)
    on = ~timing.forced_off
    for t, g in zip(*np.nonzero(np.vstack([timing.was_on == 1, on[:-1]]) & ~on), strict=True):
        on[t : t + timing.min_down[g], g] = False
    return on


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
