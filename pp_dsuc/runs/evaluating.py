"""Judges a schedule that was made elsewhere."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.linked import are_linked, pinned
from pp_dsuc.model.option_help import lists_options
from pp_dsuc.model.option_list import RunOptions
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.report.notes import caveats
from pp_dsuc.report.redispatch import is_short_by_the_losses
from pp_dsuc.results.days import scenario_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_stage import AcStage
from pp_dsuc.runs.expectation import add_expectation
from pp_dsuc.runs.linked import solve_linked
from pp_dsuc.runs.preparing import Prepared, prepare
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.shifting import with_phase_shifts
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.fixed_schedule import dispatched, with_reserve, with_shedding, without_rounding
from pp_dsuc.solvers.market import forbidding_fee, with_fee
from pp_dsuc.solvers.solve import bound_of
from pp_dsuc.study.time.actuals import Scenarios
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.units.decisions import read_commitment, read_dispatch


@lists_options()
def evaluate(
    net: Net,
    profiles: Any,
    commitment: pd.DataFrame,
    p_mw: pd.DataFrame | None = None,
    *,
    scenarios: Scenarios | None = None,
    **options: Unpack[RunOptions],
) -> Schedule:
    """Judge your own schedule, or another tool's, as `run_uc` judges its own.

    The reserve is shared out as well as the set points allow. Whatever is broken is listed in `violations`.

    Parameters
    ----------
    net : pandapowerNet
        As for `run_uc`. It is left untouched.
    profiles : array_like or dict or None
        As for `run_uc`.
    commitment : DataFrame
        A row per period and a column per unit, with 1 for on. A column is labelled `(et, element)`, by the unit's name,
        like "gen 3", or by an index of `net.gen`. Units that must run may be left out.
    p_mw : DataFrame, optional
        The set points, labelled alike. Storage is negative while it charges. A renewable that is left out gives its
        forecast, and a storage is idle. By default the cheapest dispatch for the commitment is found.
    scenarios : list of (float, dict), optional
        As for `run_uc`.
    **options
        Those of `run_uc`. `ac_secure` and `ac_correction` keep your commitment and change the dispatch, so they take
        no `p_mw`.

    Returns
    -------
    Schedule
        Your decisions with their cost, beliefs and violations. If they hold, `gap` says how much cheaper a schedule
        could be at most, where a bound is known. With objective="expected" it has an expected cost instead.

    Raises
    ------
    InputError
        If the study cannot be used, the tables do not fit its units and periods, or `p_mw` meets an AC stage.

    Examples
    --------
    The external grid alone can give 250 MW, which is too little for the second hour:

    >>> import pandas as pd
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> commitment = pd.DataFrame({"gen 0": [0, 0], "gen 1": [0, 0]})
    >>> theirs = uc.evaluate(net, [180, 340], commitment, losses="none")
    >>> theirs.status, theirs.violations.period.unique().tolist()
    ('violated', [1])
    """
    start, settings = time.monotonic(), parse_options(options)
    if p_mw is not None and (settings.ac_secure or settings.ac_correction):
        raise InputError(
            "evaluate leaves p_mw as it is, which ac_secure and ac_correction would not. Leave p_mw out, or leave them "
            "out and check the result with validate_ac."
        )
    clock = Clock(settings.time_limit_s)
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        study = prepare(net, profiles, settings, scenarios)
        horizon, islands = study.horizon, study.islands
        on = read_commitment(horizon, islands, commitment)
        given: Sequence[Floats | None] = [None] * len(on) if p_mw is None else read_dispatch(horizon, islands, p_mw, on)
        study = with_phase_shifts(study, clock, report, partial(_as_given, on=on, given=given))
        ac_stage = AcStage(study, start, report, may_commit=False)
        report("Evaluating", 0.5)
        problems = [island.problem for island in study.islands]
        results = judged(horizon, problems, on, given, clock, report)
        schedule, results = ac_stage.finish(results, clock)
        if settings.objective == "expected":
            schedule.scenarios = scenario_records(horizon.index, study.scenarios)
            add_expectation(schedule, results, clock, report)
    schedule.notes[:0] = [*_notes(schedule, p_mw is not None), *caveats(schedule, results)]
    return schedule


def judged(
    horizon: Horizon,
    problems: list[Problem],
    on: list[Bools],
    given: Sequence[Floats | None],
    clock: Clock | None,
    report: Report,
) -> list[Result]:
    """By island. With a `clock`, a bound is looked for."""
    if are_linked(problems):
        return _judged_together(horizon, problems, on, given, clock or Clock(), report)
    return [_judged(*each, clock, report) for each in zip(problems, on, given, strict=True)]


def _as_given(study: Prepared, on: list[Bools], given: Sequence[Floats | None]) -> Prepared:
    """Set points that are given are kept by a fee, as they may break rules."""
    islands = []
    for island, own, p in zip(study.islands, on, given, strict=True):
        problem = island.problem.with_units(fixed=1 * own)
        islands.append(replace(island, problem=problem if p is None else with_fee(problem, p, forbidding_fee(problem))))
    return replace(study, islands=islands)


def _judged(problem: Problem, on: Bools, p: Floats | None, clock: Clock | None, report: Report) -> Result:
    if p is None:
        result = dispatched(problem, on, report)
    else:
        balanced = without_rounding(problem, on, p)
        moved = float(np.abs(balanced - p).sum(axis=1).max())
        balanced = with_shedding(problem, on, balanced, report)
        notes = [f"The units share out an imbalance of up to {moved:.2g} MW, which is within tolerance_mw."]
        result = Result(with_reserve(problem, on, balanced), np.zeros((0, 3)), -np.inf, tuple(notes if moved else []))
    options = problem.options
    if clock is None or result.evaluation.violations or options.objective == "expected" or options.window_h is not None:
        return result
    return replace(result, bound_eur=bound_of(problem, result.evaluation.solution, clock))


def _judged_together(
    horizon: Horizon, problems: list[Problem], on: list[Bools], p: Sequence[Floats | None], clock: Clock, report: Report
) -> list[Result]:
    """With no bound, as that of an island holds only for its share."""

    def each(settled: list[Problem], _: Clock) -> list[Result]:
        return [_judged(*own, None, report) for own in zip(settled, on, p, strict=True)]

    def one(joint: Problem, _: Clock) -> Result:
        return dispatched(joint, np.hstack(on), report)

    if p[0] is None:
        results = solve_linked(horizon, problems, one, each, clock)
    else:
        plans = [
            Solution.without_reserve(problem, own, np.asarray(given))
            for problem, own, given in zip(problems, on, p, strict=True)
        ]
        results = each(pinned(problems, plans), clock)
    return [replace(result, bound_eur=-np.inf) for result in results]


def _notes(schedule: Schedule, has_dispatch: bool) -> Iterator[str]:
    if schedule.violations.constraint.str.endswith(("forward", "backward")).any() and schedule.reserve_up_mw.any(
        axis=None
    ):
        yield "It is not proved that no other sharing of the reserve would keep the branch limits."
    if not has_dispatch:
        yield "The commitment was given, and the dispatch and the reserve were found for it."
        return
    yield "The commitment and the dispatch were given, and the reserve was found for them. So there are no prices."
    if is_short_by_the_losses(schedule):
        yield 'The dispatch is short by just the losses. If it was made without them, evaluate it with losses="none".'
