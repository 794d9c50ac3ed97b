"""Solves the islands of a study: side by side where nothing ties them."""

from os import PathLike
from pathlib import Path

from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.linked import are_linked
from pp_dsuc.model.problem import Problem
from pp_dsuc.runs.linked import solve_linked
from pp_dsuc.runs.preparing import Prepared
from pp_dsuc.runs.rolling import Reality, roll
from pp_dsuc.solvers.common.clock import Clock, Report, silent
from pp_dsuc.solvers.common.parallel import anywhere, has_cluster, in_threads
from pp_dsuc.solvers.objectives import commit


def solve_islands(study: Prepared, file: str | PathLike[str] | None, clock: Clock, report: Report) -> list[Result]:
    """Linked islands come with their shares settled."""
    problems = [island.problem for island in study.islands]
    options, sizes = problems[0].options, [problem.shape[1] for problem in problems]
    checkpoints = [] if file is None else [Checkpoint(Path(file), options.digest(study.digest()))]

    def each(problems: list[Problem], time: Clock) -> list[Result]:
        kept = checkpoints.pop() if checkpoints else None  # a later round has other shares
        real = [own.settled_as(problem) for own, problem in zip(study.realities, problems, strict=False)]
        cores = options.cores if kept is None else 1  # they share its file
        is_remote = has_cluster() and kept is None and len(problems) > 1
        shares = [1.0 if is_remote else min(cores * size / sum(sizes[k:]), 1.0) for k, size in enumerate(sizes)]
        jobs = [
            (problem, time, silent if is_remote else report, shares[k], k, kept, real[k] if real else None)
            for k, problem in enumerate(problems)
        ]
        return (anywhere if is_remote else in_threads)(_solve, jobs, cores)

    def one(problem: Problem, time: Clock) -> Result:
        return _solve(problem, time, report)

    if not are_linked(problems):
        return each(problems, clock)
    return solve_linked(study.horizon, problems, one, each, clock, whole_will_do=not (checkpoints or study.realities))


def _solve(
    problem: Problem,
    clock: Clock,
    report: Report,
    share: float = 1.0,
    island: int = 0,
    kept: Checkpoint | None = None,
    real: Reality | None = None,
) -> Result:
    """In that share of the time which is left when its turn comes."""
    if problem.options.window_h is None:
        return commit(problem, clock.part(share), report)
    return roll(problem, island, kept or Checkpoint(None, ""), clock.part(share), report, real)
