"""A long horizon, solved window by window and judged as a whole."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.axes import during, joined
from pp_dsuc.model.coupling_rules import budget_use
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem, State
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.windows import option_periods, state_after, window, window_starts
from pp_dsuc.solvers.common.clock import Clock, Report, silent
from pp_dsuc.solvers.objectives import commit
from pp_dsuc.solvers.stochastic.windows import finished, window_recourse
from pp_dsuc.solvers.storage_targets import StorageTargets


class Reality(NamedTuple):
    """A problem that has an input for every actual, and their deviations [t, j]."""

    problem: Problem
    deviations: Floats

    def settled_as(self, planned: Problem) -> "Reality":
        """With the shares that a linked island has been given."""
        return self._replace(problem=replace(self.problem, units=planned.units, budgets=planned.budgets))


def roll(
    problem: Problem, island: int, checkpoint: Checkpoint, clock: Clock, report: Report, reality: Reality | None = None
) -> Result:
    """Each window looks further ahead than it keeps. No bound is claimed for the whole.

    With a `reality`, each window is run once it is planned, and the next begins from what that leaves.
    """
    periods, starts, ahead = problem.shape[0], window_starts(problem), option_periods(problem, "lookahead_h")
    parts, notes, targets = list[Solution](), list[str](), StorageTargets(problem)
    for done, start in enumerate(starts):
        end = min(start + starts.step, periods)
        past = joined(parts, "t") if parts else None
        part = window(problem, start, min(end + ahead, periods), past)
        if (solution := checkpoint.window(island, start, part)) is None:
            report(f"Window {done + 1} of {len(starts)}", done / len(starts))
            used = np.zeros(len(problem.budgets.keys))
            if past is not None and problem.budgets.keys:
                used = budget_use(window(problem, 0, start), past.on, past.p_mw).sum(axis=0)
            result = _solve_window(targets.ends(part, start, used), clock.part(0.95 / (len(starts) - done)))
            if clock.interrupted:  # half a horizon is no schedule, and the finished windows are kept
                raise KeyboardInterrupt
            checkpoint.add(island, start, solution := during(result.evaluation.solution, slice(end - start)))
            notes += result.notes
        parts.append(solution)
        if reality is not None and end < periods:
            state = _real_state(reality, problem.restarts, joined(parts, "t"), start)
            problem = replace(problem, restarts={**problem.restarts, end: state})
    return Result(Evaluation(problem, joined(parts, "t")), np.zeros((0, 3)), -np.inf, tuple(notes))


def _solve_window(choices: list[Problem], clock: Clock) -> Result:
    """The first has the end that is aimed at. The last has its turn if that breaks a constraint or sheds load."""
    result = commit(choices[0], clock, silent)
    evaluation = result.evaluation
    if (
        len(choices) == 1
        or clock.is_up
        or not (evaluation.violations or evaluation.solution.p_mw[:, choices[0].units.sheds].any())
    ):
        return result
    other = commit(choices[-1], clock, silent)
    shed = [each.evaluation.solution.p_mw[:, choices[0].units.sheds].sum().round(6) for each in (result, other)]
    helps = (other.evaluation.rank[:3], shed[1]) < (Evaluation(choices[-1], evaluation.solution).rank[:3], shed[0])
    return other if helps else result


def roll_again(problem: Problem, _: Solution, clock: Clock, report: Report) -> Result:
    """For a corrected problem. Solving it in one piece would give it a foresight that the windows do not have."""
    return roll(problem, 0, Checkpoint(None, ""), clock, report)


def _real_state(reality: Reality, restarts: dict[int, State], plan: Solution, start: int) -> State:
    """After the last window of the plan so far, which begins at `start`."""
    t, problem = slice(start, len(plan.on)), replace(reality.problem, restarts=restarts)
    recourse = window_recourse(problem, plan, np.zeros(plan.on.shape, dtype=bool), t)
    run = finished(recourse.run(reality.deviations[t], Clock(), exact=True))
    return state_after(recourse.problem, run.on, run.p_mw)
