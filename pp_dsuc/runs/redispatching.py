"""Makes a market's dispatch secure."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Net
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.option_help import lists_options
from pp_dsuc.model.option_list import RunOptions
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.model.solution import Solution
from pp_dsuc.report.notes import caveats, outcome_notes
from pp_dsuc.report.redispatch import redispatch_notes
from pp_dsuc.results.assemble import assemble_schedule
from pp_dsuc.results.days import scenario_records
from pp_dsuc.results.redispatch import add_changes, causes
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_stage import AcStage, Finished
from pp_dsuc.runs.evaluating import judged
from pp_dsuc.runs.expectation import ESTIMATE_SHARE, add_expectation
from pp_dsuc.runs.islands import solve_islands
from pp_dsuc.runs.preparing import Prepared, check_method, prepare
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.shifting import with_phase_shifts
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.market import change_fee, cost_of, forbidding_fee, least_fee, nearer_to, statuses_of, with_fee
from pp_dsuc.study.time.actuals import Scenarios
from pp_dsuc.study.units.decisions import read_dispatch
from pp_dsuc.validation.ac import AcCheck, insecure_table, settled_mw, validate_ac

FEE_SHARE = 0.15  # of the time


@lists_options()
def redispatch(
    net: Net, profiles: Any, p_mw: pd.DataFrame, *, scenarios: Scenarios | None = None, **options: Unpack[RunOptions]
) -> Schedule:
    """Find the cheapest changes that make a market's dispatch secure.

    A change costs what it adds to its unit's cost, starts and stops included. A dispatch that is secure comes back
    unchanged. A unit that runs out of merit order is not lowered only to save money.

    Parameters
    ----------
    net : pandapowerNet
        As for `run_uc`. It is left untouched.
    profiles : array_like or dict or None
        As for `run_uc`.
    p_mw : DataFrame
        A row per period and a column per unit, labelled `(et, element)`, by its name, like "gen 3", or by an index of
        `net.gen`. A unit at zero is off, unless it can idle there. Storage is negative while it charges. A renewable
        that is left out gives its forecast, and a storage is idle.
    scenarios : list of (float, dict), optional
        As for `run_uc`.
    **options
        Those of `run_uc`, which say what secure means.

    Returns
    -------
    Schedule
        With `redispatch_mw`, `redispatch_cost_eur` and `redispatch_causes`. It is "violated" if no changes were found
        that hold.

    Raises
    ------
    InputError
        If the study cannot be used, or the table does not fit its units and periods.

    Examples
    --------
    The market runs gen 0 beyond the line that connects it:

    >>> import pandas as pd
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> net.line.loc[6, "max_loading_percent"] = 40
    >>> market = pd.DataFrame({"ext_grid 0": [86.6], "gen 0": [134.4], "gen 1": [94.0]})
    >>> secure = uc.redispatch(net, [315], market, losses="none")
    >>> secure.redispatch_mw.round().iloc[0].tolist()
    [18.0, -34.0, 16.0]
    >>> secure.redispatch_causes[["constraint", "et", "element"]].values.tolist()
    [['flow_backward', 'line', 6]]
    """
    start, settings = time.monotonic(), parse_options(options)
    expected = settings.objective == "expected"
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        study = prepare(net, profiles, settings, scenarios)
        given = read_dispatch(study.horizon, study.islands, p_mw, None)
        check_method(settings, _anchored(study, given, [1.0] * len(given)).islands)
        clock = Clock(settings.time_limit_s)
        with clock.catching_interrupts():
            market = _Market(study, given, start, report)
            searching = clock.part(1 - ESTIMATE_SHARE) if expected else clock
            kept = market.as_it_is(searching)
            schedule, results = kept or market.changed(searching)
            if expected:
                schedule.scenarios = scenario_records(study.horizon.index, study.scenarios)
                add_expectation(schedule, results, clock, report)
    add_changes(schedule, study.islands, given, market.cost_eur)
    if kept is None:
        schedule.redispatch_causes = causes(market.schedule, None if market.ac is None else insecure_table(market.ac))
    found = outcome_notes(schedule, results, clock.interrupted) if kept is None else caveats(schedule, results)
    schedule.notes[:0] = [*redispatch_notes(market.schedule, kept is not None), *found]
    return schedule


class _Market:
    """A dispatch as the study judges it."""

    def __init__(self, study: Prepared, given: list[Floats], start: float, report: Report) -> None:
        self._study, self._given, self._start, self._report = study, given, start, report
        problems = [each.problem for each in study.islands]
        self._options, on = problems[0].options, [statuses_of(*each) for each in zip(problems, given, strict=True)]
        self._plans = [Solution.without_reserve(*each) for each in zip(problems, on, given, strict=True)]
        self.cost_eur = sum(cost_of(*each) for each in zip(problems, self._plans, strict=True))
        report("Checking the market's dispatch", 0.0)
        self._results = judged(study.horizon, problems, on, given, None, report)
        self.schedule = assemble_schedule(study.horizon, study.islands, self._results, start)
        self.ac: AcCheck | None = None
        if self._options.ac_secure or self._options.ac_correction:
            self.ac = validate_ac(self.schedule, outages=self._options.ac_outages)

    def as_it_is(self, clock: Clock) -> Finished | None:
        """If it is secure. Under AC that takes set points, which are looked for with changes at a forbidding fee."""
        schedule = self.schedule
        if len(schedule.overloads):
            return None
        if self.ac is None:
            sheds = (schedule.shed_mw > SLACK_MW).any(axis=None)
            return None if schedule.status == "violated" or sheds else (schedule, self._results)
        periods = self.ac.periods
        if (periods.slack_mismatch_mw.abs() > periods.ac_loss_mw / 2 + settled_mw(schedule)).any():
            return None
        held = [
            replace(
                own,
                evaluation=Evaluation(with_fee(each.problem, p, forbidding_fee(each.problem)), each.solution),
                notes=(),
            )
            for own, each, p in zip(self._results, self._unrounded(), self._given, strict=True)
        ]
        stage = AcStage(self._study, self._start, self._report, may_commit=False)
        if self.ac.ok and (periods.slack_mismatch_mw.abs() <= settled_mw(schedule)).all():
            stage.keep_voltages()
        found = stage.finish(held, clock.part(0.3))
        moved = sum(
            np.abs(own.evaluation.solution.p_mw - p).sum(axis=1) for own, p in zip(found[1], self._given, strict=True)
        )
        return (
            found
            if found[0].status != "violated" and (moved <= settled_mw(schedule) + self._options.tolerance_mw).all()
            else None
        )

    def changed(self, clock: Clock) -> Finished:
        options, report = self._options, self._report
        report("Finding the market's merit order", 0.0)
        markets = self._unrounded()
        fees = [change_fee(each, clock.part(FEE_SHARE / len(markets))) for each in markets]
        anchored = partial(_anchored, given=self._given, fees=fees)
        study = anchored(with_phase_shifts(self._study, clock, report, anchored))
        study = replace(
            study, is_out_of_order=any(f.max() > least_fee(m.problem) for f, m in zip(fees, markets, strict=True))
        )
        ac_stage, searching = AcStage(study, self._start, report), clock.part(1.0 if self.ac is None else 0.5)
        results = solve_islands(study, None, searching.part(0.8), report)
        if options.window_h is None and options.objective == "forecast":
            results = [nearer_to(*each, searching) for each in zip(self._plans, results, strict=True)]
        return ac_stage.finish(results, clock)

    def _unrounded(self) -> list[Evaluation]:
        """With the outputs just as they were given, and with the reserve that was found for them."""
        found = (each.evaluation for each in self._results)
        return [Evaluation(e.problem, replace(e.solution, p_mw=p)) for e, p in zip(found, self._given, strict=True)]


def _anchored(study: Prepared, given: list[Floats], fees: Sequence[Floats | float]) -> Prepared:
    pairs = zip(study.islands, given, fees, strict=True)
    return replace(study, islands=[replace(own, problem=with_fee(own.problem, p, fee)) for own, p, fee in pairs])
