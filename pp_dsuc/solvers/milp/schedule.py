"""From a commitment to an evaluated schedule: its dispatch, and then its response."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import FIRST_PAD_MW, Margins, margins_move
from pp_dsuc.solvers.milp.dispatch import Dispatch
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.responders import choose_responders, with_free_spill, without_needless_caps

MOST_ROUNDS = 5
NEARLY_MW = 0.5


def redispatch(margins: Margins, on: Bools, around: Floats, cuts: list[Cut], clock: Clock) -> Evaluation | None:
    """Where a dispatch fails, it is solved again with its own margins, and with its farms free to be curtailed."""
    problem, best, hint = margins.problem, None, around.copy()
    for done in range(MOST_ROUNDS):
        dispatch = Dispatch(margins, on, around, cuts)
        if (solution := dispatch.optimise(hint, clock)) is None:
            break
        found = with_response(margins, solution, clock)
        improved = best is None or found.rank < best.rank
        best = found if best is None or improved else best
        if not found.violations or clock.is_up or not (margins_move(problem) or margins.has_farms):
            break
        if problem.is_large and not (dispatch.could_hold or margins.has_farms):  # which other margins do not mend
            break
        nearly = all(each.missing_mw < NEARLY_MW for each in found.violations)
        if done > 0 and not (problem.responds and margins_move(problem) and (improved or nearly)):
            break
        hint[np.ix_(np.array([each.period for each in found.violations]), margins.farm_units)] = -np.inf
        around, cuts = solution.p_mw, dispatch.system.flows.cuts
        if margins_move(problem):
            margins = Margins(problem, around, FIRST_PAD_MW * 8**done)
    return best


def with_response(margins: Margins, solution: Solution, clock: Clock) -> Evaluation:
    """The set points with the best response for them. A period in which that fails keeps the one it came with."""
    problem, kept = margins.problem, np.zeros(len(solution.on), dtype=bool)
    if not (problem.holds_reserve or problem.products.keys):
        return Evaluation(problem, with_free_spill(problem, solution))
    if problem.is_large and clock.is_up:  # each step below would take seconds
        return Evaluation(problem, solution)
    exact = (
        Margins(problem, solution.p_mw)
        if margins_move(problem) and not np.array_equal(margins.around, solution.p_mw)
        else margins
    )
    chosen = Evaluation(problem, with_free_spill(problem, choose_responders(exact, solution, kept, clock)))
    if not chosen.violations or (problem.is_large and clock.is_up):
        return chosen
    kept[[each.period for each in chosen.violations]] = True
    mixed = solution if kept.all() else choose_responders(exact, solution, kept, clock)
    other = Evaluation(problem, with_free_spill(problem, without_needless_caps(problem, mixed)))
    if other.violations and not kept.all():
        other = min(other, Evaluation(problem, with_free_spill(problem, solution)), key=lambda each: each.rank)
    return min(chosen, other, key=lambda each: each.rank)
