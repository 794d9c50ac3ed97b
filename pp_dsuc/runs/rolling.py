"""A long horizon, solved window by window and judged as a whole."""

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.model.windows import first_periods, joined, window
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.solve import solve


def roll(problem: Problem, island: int, checkpoint: Checkpoint, clock: Clock, report: Report) -> Result:
    """Each window looks further ahead than it keeps. No bound is claimed for the whole."""
    options, periods = problem.options, problem.shape[0]
    kept, ahead = (_periods(problem, name, getattr(options, name)) for name in ("window_h", "lookahead_h"))
    starts, parts = range(0, periods, kept), list[Solution]()
    notes: list[str] = []
    for done, start in enumerate(starts):
        part = window(problem, start, min(start + kept + ahead, periods), joined(parts) if parts else None)
        if (solution := checkpoint.window(island, start, part)) is None:
            report(f"Window {done + 1} of {len(starts)}", done / len(starts))
            result = solve(part, clock.part(0.95 / (len(starts) - done)), lambda *_: None)
            if clock.interrupted:  # half a horizon is no schedule, and the finished windows are kept
                raise KeyboardInterrupt
            checkpoint.add(island, start, solution := first_periods(result.evaluation.solution, kept))
            notes += result.notes
        parts.append(solution)
    return Result(Evaluation(problem, joined(parts)), np.zeros((0, 3)), -np.inf, tuple(notes))


def roll_again(problem: Problem, _: Solution, clock: Clock, report: Report) -> Result:
    """For a corrected problem. Solving it in one piece would give it a foresight that the windows do not have."""
    return roll(problem, 0, Checkpoint(None, ""), clock, report)


def _periods(problem: Problem, name: str, hours: float) -> int:
    if not np.isclose(count := hours / problem.step_h, round(count)):
        raise InputError(
            f"Option {name} is {hours:g}, but periods are {problem.step_h:g} h long. Give a multiple of that."
        )
    return round(count)
