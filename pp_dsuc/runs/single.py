"""Joins the layers: a net and its profiles in, a Schedule out."""

import time
from os import PathLike
from typing import Any, Unpack

from threadpoolctl import threadpool_limits

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.model.option_help import lists_options
from pp_dsuc.model.option_list import RunOptions
from pp_dsuc.model.options import Options, parse_options
from pp_dsuc.report.notes import outcome_notes
from pp_dsuc.report.opf import opf_notes
from pp_dsuc.results.days import scenario_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_stage import AcStage
from pp_dsuc.runs.expectation import ESTIMATE_SHARE, add_expectation
from pp_dsuc.runs.islands import solve_islands
from pp_dsuc.runs.preparing import prepare
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.shifting import with_phase_shifts
from pp_dsuc.runs.workers import cluster_at
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.parallel import using
from pp_dsuc.study.time.actuals import Scenarios
from pp_dsuc.study.time.profiles import Frames


@lists_options()
def run_uc(
    net: Net,
    profiles: Any = None,
    *,
    checkpoint: str | PathLike[str] | None = None,
    scenarios: Scenarios | None = None,
    actuals: Frames | None = None,
    scheduler: str | None = None,
    **options: Unpack[RunOptions],
) -> Schedule:
    """Commit and dispatch a net's units at the least cost.

    The units are the in-service rows of `ext_grid`, of `gen` unless `controllable` is False, and of `sgen` where it is
    True. Their limits are `min_p_mw` and `max_p_mw`, and their costs come from `poly_cost` or `pwl_cost`. A study that
    cannot be satisfied raises no error. It returns its best schedule, with the status "violated".

    Parameters
    ----------
    net : pandapowerNet
        The grid, with whatever `set_unit`, `set_uncertainty` and their kin have stored in it. It is left untouched.
    profiles : array_like or dict, optional
        One series of total load in MW, which scales every load alike. Or `{("load", "p_mw"): DataFrame, ...}`, where
        each frame has a row per period and a column per element, labelled by its index or name. A time index sets the
        length of a period. By default the net's own ConstControl profiles, or else one period as the net stands.
    checkpoint : str or path, optional
        With `window_h`: a file that keeps the finished windows. The same call resumes from it after an interruption.
    scenarios : list of (float, dict), optional
        With objective="expected": `[(weight, {("sgen", "p_mw"): DataFrame, ...}), ...]`, in place of days drawn from
        the net's uncertainty. Weights need not add up to 1. Elements that a scenario leaves out are at their forecast.
    actuals : dict, optional
        With `window_h`: what really happened, as for `replay`. Each window is then run with redispatch once it is
        planned, and the next is planned from the state that this leaves.
    scheduler : str, optional
        The address of a Dask scheduler. Its workers take the islands, and the days that estimate the expected cost.
    **options
        The options of the run, which `help(run_uc)` lists under "Other Parameters".

    Returns
    -------
    Schedule
        Who is on, what each unit gives and holds in reserve, the cost, and whatever is violated.

    Raises
    ------
    InputError
        If the net, a profile or an option cannot be used, or two options rule each other out.

    See Also
    --------
    summarize : The result in words.
    validate_ac : Check it by AC power flow.
    evaluate : Judge a schedule that was made elsewhere.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp", losses="none")
    >>> schedule.status
    'optimal'
    >>> schedule.p_mw.sum(axis=1).round().tolist()
    [180.0, 340.0]

    With a profile for one load, which may stray by 10%. The other loads stay as they are in the net:

    >>> import pandas as pd
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> profiles = {("load", "p_mw"): pd.DataFrame({0: [50, 100]})}
    >>> schedule = uc.run_uc(net, profiles, solver="milp", belief_balance=0.95)
    >>> schedule.reserve_up_mw.sum(axis=1).round().tolist()
    [5.0, 10.0]
    """
    start, settings = time.monotonic(), parse_options(options)
    _check_rolling(settings, checkpoint, actuals)
    expected = settings.objective == "expected"
    # Threads in BLAS only slow these small products down, and would make their last digits depend on the machine.
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        study = prepare(net, profiles, settings, scenarios, actuals)
        clock = Clock(settings.time_limit_s)
        with clock.catching_interrupts(), using(None if scheduler is None else cluster_at(scheduler, report)):
            searching = clock.part(1 - ESTIMATE_SHARE) if expected else clock
            study = with_phase_shifts(study, searching, report)
            ac_stage = AcStage(study, start, report)
            share = 0.5 if settings.ac_correction or settings.ac_secure else 1.0
            results = solve_islands(study, checkpoint, searching.part(share), report)
            report("Evaluating", 1.0)
            schedule, results = ac_stage.finish(results, searching)
            if expected:
                schedule.scenarios = scenario_records(study.horizon.index, study.scenarios)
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
