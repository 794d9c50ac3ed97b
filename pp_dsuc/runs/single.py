"""Joins the layers: a net and its profiles in, a Schedule out."""

import time
import warnings
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from threadpoolctl import threadpool_limits

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.options import RunOptions, parse_options
from pp_dsuc.report.notes import outcome_notes
from pp_dsuc.results.assemble import assemble_schedule
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_loop import correct_by_ac
from pp_dsuc.runs.ac_secure import AcSecurity
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.rolling import roll
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.solve import solve
from pp_dsuc.study.ac import build_ac_problem
from pp_dsuc.study.build import Island, build_islands
from pp_dsuc.study.profiles import Horizon, read_horizon
from pp_dsuc.study.tolerance import suited_to


def run_uc(
    net: Net, profiles: Any = None, *, checkpoint: str | PathLike[str] | None = None, **options: Unpack[RunOptions]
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
    **options
        See docs/interface.md.
    """
    start, settings = time.monotonic(), parse_options(options)
    if checkpoint is not None and settings.window_h is None:
        raise InputError("A checkpoint keeps the windows of a rolling run. Set window_h, or leave checkpoint out.")
    clock = Clock(settings.time_limit_s)
    # Threads in BLAS only slow these small products down, and would make their last digits depend on the machine.
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        horizon = read_horizon(net, profiles, settings.step_h)
        islands = suited_to(build_islands(horizon, settings), horizon.notes)
        for text in horizon.warnings:
            warnings.warn(text, stacklevel=2)
        # Built first, so that bad input is refused before the search.
        problems = [build_ac_problem(horizon, island) for island in islands] if settings.ac_secure else []
        assemble = partial(assemble_schedule, horizon, islands, start=start)
        with clock.catching_interrupts():
            share = 0.5 if settings.ac_correction or settings.ac_secure else 1.0
            results = _solve_islands(horizon, islands, checkpoint, clock.part(share), report)
            report("Evaluating", 1.0)
            if settings.ac_secure:
                schedule, results = AcSecurity(horizon, islands, problems, results, assemble, report).secure(clock)
            elif settings.ac_correction:
                schedule = correct_by_ac(islands, results, assemble, clock, report)
            else:
                schedule = assemble(results)
    schedule.notes[:0] = outcome_notes(schedule, results, clock.interrupted)
    return schedule


def _solve_islands(
    horizon: Horizon, islands: list[Island], file: str | PathLike[str] | None, clock: Clock, report: Report
) -> list[Result]:
    options, sizes = islands[0].problem.options, [island.problem.shape[1] for island in islands]
    clocks = (clock.part(size / sum(sizes[k:])) for k, size in enumerate(sizes))
    if options.window_h is None:
        return [solve(island.problem, next(clocks), report) for island in islands]
    checkpoint = Checkpoint(
        None if file is None else Path(file), "" if file is None else options.digest(horizon.digest())
    )
    return [roll(island.problem, k, checkpoint, next(clocks), report) for k, island in enumerate(islands)]
