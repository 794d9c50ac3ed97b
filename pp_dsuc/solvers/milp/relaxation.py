"""Builds the model in which commitments are sought, and solves its linear relaxation."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.incumbent import Trace
from pp_dsuc.solvers.margins import FIRST_PAD_MW, Margins, even_dispatch, first_margins, margins_move
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.formulation import Formulation
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import Neighbourhoods

LOSS_ROUNDS = 2
MOST_PAD = 2e-3  # of the demand


def relax(merged: Merged, margins: Margins, trace: Trace, clock: Clock) -> tuple[Neighbourhoods | None, Margins]:
    """The model, with its losses and margins moved to where its relaxation lies, and those margins."""
    problem = merged.original
    p = even_dispatch(problem)
    near, around = build(merged, margins, p, [], trace, clock), merged.totals(p)
    if near is None:
        return None, margins
    if problem.is_lossy:
        for _ in range(LOSS_ROUNDS):
            around = near.root.p
            near.move_losses(around, clock)
    if margins_move(problem) and not clock.is_up:
        p = merged.split_output(around)
        margins = first_margins(problem, p)
        near = build(merged, margins, p, near.formulation.system.flows.cuts, trace, clock) or near
    return near, margins


def moved_to(merged: Merged, near: Neighbourhoods, failed: Evaluation, trace: Trace, clock: Clock) -> Neighbourhoods:
    """The model with the losses and the margins of a dispatch that failed, and with its best commitment valued anew.

    A tangent understates the losses of any other commitment, so the margins are raised by what the dispatch missed.
    """
    problem, p = merged.original, failed.solution.p_mw
    margins = first_margins(problem, p, missed_mw(failed))
    moved = build(merged, margins, p, near.formulation.system.flows.cuts, trace, clock)
    if moved is None or near.best is None:
        return near
    moved.offer(moved.formulation.redo(clock, near.best))
    return moved


def missed_mw(failed: Evaluation) -> float:
    missed = float(np.nanmax([FIRST_PAD_MW, *(each.missing_mw for each in failed.violations)]))
    return min(missed, MOST_PAD * float(np.abs(failed.problem.demand_mw).mean()))


def build(
    merged: Merged, margins: Margins, p: Floats, cuts: list[Cut], trace: Trace, clock: Clock
) -> Neighbourhoods | None:
    around = merged.totals(p)
    if merged.problem is not merged.original:
        margins = Margins(merged.problem, around, margins.pad_mw)
    formulation = Formulation(margins, around, cuts)
    if (root := formulation.solve(clock)) is None:
        return None
    near = Neighbourhoods(formulation, root, merged.problem.options.seed, trace)
    if merged.problem.is_lossy:
        near.move_losses(around, clock)
    return near
