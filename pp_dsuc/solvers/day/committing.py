"""From the two-stage model's relaxation to a good commitment, and to a bound."""

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.day.formulation import TwoStage
from pp_dsuc.solvers.incumbent import Trace, enough
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.neighbourhoods import LEAN, Neighbourhoods
from pp_dsuc.solvers.milp.statuses import Point

GOOD_GAP, POOR_GAP = 1e-3, 1e-2
SAMPLED_GAP = 0.01  # a finer proof on a few drawn outcomes of a large study says nothing about the next ones
FEW_STATUSES, FEW_UNIT_PERIODS = 300, 4000
MOST_FREED = 130  # statuses, in whole units
NODES = 200
MOST_BRANCHINGS = 30
LOSS_ROUNDS = 2


def commit_slow_units(
    model: TwoStage, trace: Trace, clock: Clock, report: Report, quickly: bool = False
) -> tuple[Point | None, float]:
    """The best commitment, and the model's bound. `quickly` ends with the first one."""
    options = model.problem.options
    report(f"Solving the relaxation over {len(model.outcomes.weights)} outcomes", 0.0)
    if (root := model.solve(clock, polish=not model.problem.is_lossy)) is None:
        return None, -np.inf
    near = Neighbourhoods(model, root, options.seed, trace)
    for _ in range(LOSS_ROUNDS if model.problem.is_lossy else 0):
        near.move_losses(near.root.p, clock)
    report("Committing the slow units", 0.3)
    near.offer(dive(model, near.root, model.lowest, model.highest, clock, first=len(model.day.slow)))
    bound, good = near.root.objective if near.root.holds else -np.inf, min(options.gap, GOOD_GAP)
    if quickly:
        return near.best, bound
    if near.best is None or bound < enough(near.best.objective, good):
        report("Improving the commitment", 0.6)
        near.improve(clock, _neighbourhood(near), good / 2)
    if near.root.holds and (options.solver == "milp" or _is_small(model) or not near.holds):
        report("Closing the gap", 0.8)
        bound = _close_gap(near, bound, clock)
    return near.best, bound


def _is_small(model: TwoStage) -> bool:
    """Whether branching is cheap."""
    size = int(model.day.problem.units.thermal.sum()) * len(model.lowest) * len(model.outcomes.weights)
    has_quick = bool(model.day.problem.units.quick.any())
    return (model.is_whole and has_quick) or bool(
        np.count_nonzero(model.lowest < model.highest) <= FEW_STATUSES and size <= FEW_UNIT_PERIODS
    )


def _neighbourhood(near: Neighbourhoods[TwoStage]) -> Bools:
    """The statuses in dispute. After a poor dive, whole runs of the units most in dispute have to move too."""
    model, free = near.formulation, near.disputed()
    if near.best is not None and near.root.objective < enough(near.best.objective, POOR_GAP):
        weight = (np.abs(near.root.on - near.best.on) * model.problem.units.p_max).sum(axis=0)
        chosen = np.argsort(-weight, kind="stable")[: max(MOST_FREED // len(free), 1)]
        free[:, chosen[weight[chosen] > 1e-3]] = True
    return free & (model.lowest < model.highest)


def _close_gap(near: Neighbourhoods[TwoStage], bound: float, clock: Clock) -> float:
    """Only solver="milp" branches without a limit."""
    model, options = near.formulation, near.formulation.problem.options
    is_sample = model.problem.scenarios is None and len(model.outcomes.weights) > 1
    gap = max(options.gap, SAMPLED_GAP) if is_sample and not _is_small(model) else options.gap
    limits = LEAN if options.solver == "milp" else {**LEAN, "mip_max_nodes": NODES}
    for _ in range(MOST_BRANCHINGS):
        target = enough(near.best.objective, gap) if near.best is not None and near.holds else np.inf
        if bound >= target or clock.is_up:
            break
        found, outcome = model.branch(clock, None, near.best, True, enough=target, mip_rel_gap=0.9 * gap, **limits)
        bound = max(bound, outcome.bound)
        if found is None:
            break
        overloads, refined = model.add_broken_limits(), model.refine(found)
        if near.best is not None:  # in the model as it is now
            near.best = model.redo(clock, near.best) or near.best
        near.offer(model.redo(clock, found))
        if not (overloads or (refined and outcome.finished)):
            break
    return bound
