"""Joins the layers: a net and its profiles in, a Schedule out."""

import time
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from threadpoolctl import threadpool_limits

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.linked import are_linked
from pp_dsuc.model.options import Options, RunOptions, parse_options
from pp_dsuc.model.problem import Problem
from pp_dsuc.report.notes import outcome_notes
from pp_dsuc.report.opf import opf_notes
from pp_dsuc.results.assemble import assemble_schedule
from pp_dsuc.results.days import scenario_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_loop import correct_by_ac
from pp_dsuc.runs.ac_secure import AcSecurity
from pp_dsuc.runs.expectation import ESTIMATE_SHARE, add_expectation
from pp_dsuc.runs.linked import solve_linked
from pp_dsuc.runs.preparing import Prepared, prepare
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.rolling import Reality, roll
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.objectives import commit
from pp_dsuc.study.ac import build_ac_problem
from pp_dsuc.study.actuals import Scenarios
from pp_dsuc.study.profiles import Frames


def run_uc(
    net: Net,
    profiles: Any = None,
    *,
    checkpoint: str | PathLike[str] | None = None,
    scenarios: Scenarios | None = None,
    actuals: Frames | None = None,
    **options: Unpack[RunOptions],
) -> Schedule:
    """Commits and dispatches the net's units over the periods of the profiles. The net is left untouched.

    A study that cannot be satisfied still returns its best schedule, with the status "violated".

    Parameters
    ----------
    profiles
        {("load", "p_mw"): DataFrame[period x element], ...}, or one series of total load in MW, or None
        for the net's own ConstControl profiles.
    checkpoint
        With the option `window_h`: a file that keeps the finished windows, and from which the run resumes.
    scenarios
        With objective="expected": [(weight, {("sgen", "p_mw"): DataFrame, ...}), ...] in place of outcomes drawn from
        the evidence. Elements that a scenario leaves out are at their forecast.
    actuals
        With the option `window_h`: what really happened, as for `replay`. Each window is then run with redispatch once
        it is planned, and the next is planned from the state that this leaves.
    **options
        See docs/interface.md.
    """
    start, settings = time.monotonic(), parse_options(options)
    _check_rolling(settings, checkpoint, actuals)
    expected = settings.objective == "expected"
    # Threads in BLAS only slow these small products down, and would make their last digits depend on the machine.
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        study = prepare(net, profiles, settings, scenarios, actuals)
        horizon, islands = study.horizon, study.islands
        # Built first, so that bad input is refused before the search.
        problems = [build_ac_problem(horizon, island) for island in islands] if settings.ac_secure else []
        clock = Clock(settings.time_limit_s)
        with clock.catching_interrupts():
            searching = clock.part(1 - ESTIMATE_SHARE) if expected else clock
            share = 0.5 if settings.ac_correction or settings.ac_secure else 1.0
            results = solve_islands(study, checkpoint, searching.part(share), report)
            islands = [
                replace(island, problem=own.evaluation.problem) for island, own in zip(islands, results, strict=True)
            ]
            assemble = partial(assemble_schedule, horizon, islands, start=start)
            report("Evaluating", 1.0)
            if settings.ac_secure:
                schedule, results = AcSecurity(horizon, islands, problems, results, assemble, report).secure(searching)
            elif settings.ac_correction:
                schedule, results = correct_by_ac(islands, results, assemble, searching, report)
            else:
                schedule = assemble(results)
            if expected:
                schedule.scenarios = scenario_records(horizon.index, study.scenarios)
                add_expectation(schedule, results, clock, report)
    schedule.notes[:0] = outcome_notes(schedule, results, clock.interrupted)
    schedule.notes += opf_notes(schedule, [each.evaluation for each in results])
    return schedule


def _check_rolling(options: Options, checkpoint: object, actuals: object) -> None:
    if checkpoint is not None and options.window_h is None:
        raise InputError("A checkpoint keeps the windows of a rolling run. Set window_h, or leave checkpoint out.")
    if actuals is not None and options.window_h is None:
        raise InputError(
            "Actuals only serve between the windows of a rolling run. Set window_h, or pass them to replay."
        )
    if actuals is not None and (options.ac_secure or options.ac_correction):
        raise InputError(
            "With actuals each window is run before the AC stage could change it. Leave out the actuals, or "
            "ac_secure and ac_correction; replay(schedule, actuals, redispatch=True) runs any schedule afterwards."
        )


def solve_islands(study: Prepared, file: str | PathLike[str] | None, clock: Clock, report: Report) -> list[Result]:
    """Linked islands come with their shares settled."""
    problems = [island.problem for island in study.islands]
    options, sizes = problems[0].options, [problem.shape[1] for problem in problems]
    checkpoints = [] if file is None else [Checkpoint(Path(file), options.digest(study.digest()))]

    def one(
        problem: Problem, time: Clock, k: int = 0, kept: Checkpoint | None = None, real: Reality | None = None
    ) -> Result:
        if options.window_h is None:
            return commit(problem, time, report)
        return roll(problem, k, kept or Checkpoint(None, ""), time, report, real)

    def each(problems: list[Problem], time: Clock) -> list[Result]:
        kept = checkpoints.pop() if checkpoints else None  # a later round has other shares
        real = [own.settled_as(problem) for own, problem in zip(study.realities, problems, strict=False)]
        return [
            one(problem, time.part(sizes[k] / sum(sizes[k:])), k, kept, real[k] if real else None)
            for k, problem in enumerate(problems)
        ]

    if not are_linked(problems):
        return each(problems, clock)
    return solve_linked(study.horizon, problems, one, each, clock, whole_will_do=not (checkpoints or study.realities))
