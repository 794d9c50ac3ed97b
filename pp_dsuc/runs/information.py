"""What a better forecast of each uncertain input would save."""

import warnings
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net, describe_all
from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.linked import are_linked
from pp_dsuc.model.option_help import AC_OPTIONS, lists_options
from pp_dsuc.model.option_list import RunOptions
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.outcomes import has_spread, narrowed
from pp_dsuc.model.problem import Problem
from pp_dsuc.results.tables import element_cells
from pp_dsuc.runs.islands import solve_islands
from pp_dsuc.runs.preparing import prepare
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.rolling import roll
from pp_dsuc.runs.shifting import with_phase_shifts
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.fixed_schedule import dispatched
from pp_dsuc.solvers.objectives import commit
from pp_dsuc.solvers.stochastic.estimate import estimate
from pp_dsuc.study.time.actuals import Scenarios

HALF = 0.5
COLUMNS = ("input", "et", "element", "name", "cost_saved_eur", "error_eur", "reserve_saved_mw", "holds")


class Worth(NamedTuple):
    """Of one schedule. Lower is better."""

    flaws: tuple[float, ...]
    cost_eur: float
    error_eur: float
    reserve_mw: float


@lists_options(without=AC_OPTIONS)
def value_of_information(
    net: Net,
    profiles: Any = None,
    *,
    recommit: bool = True,
    scenarios: Scenarios | None = None,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """Find what a better forecast of each uncertain input would save.

    For each input, and each dependence group, this halves the spread about the mean and schedules again.

    Parameters
    ----------
    net : pandapowerNet
        As for `run_uc`. It is left untouched.
    profiles : array_like or dict, optional
        As for `run_uc`.
    recommit : bool, default True
        Search anew for each row. If False the commitment stays, which is far quicker and finds less.
    scenarios : list of (float, dict), optional
        As for `run_uc`.
    **options
        Those of `run_uc`. `time_limit_s` is for each search, and there is no AC stage.

    Returns
    -------
    DataFrame
        A row per input or group, with the largest saving first. `input`, `et`, `element` and `name` say which it is.
        `cost_saved_eur` is the fall of the objective, `reserve_saved_mw` that of the mean up reserve, and `holds` says
        whether the schedule then meets every constraint. A saving within `error_eur` may be chance: that is a standard
        error with objective="expected", and else how far the study's own schedule may lie above its optimum.

    Raises
    ------
    InputError
        If the study cannot be used, or nothing in it is uncertain.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> table = uc.value_of_information(net, [180, 340], solver="milp")
    >>> table[["input", "reserve_saved_mw", "holds"]].round()
        input  reserve_saved_mw  holds
    0  load 0               4.0   True
    """
    settings, rows = parse_options(options), []
    if settings.ac_secure or settings.ac_correction:
        warnings.warn("value_of_information has no AC stage, so its savings are those of the DC model.", stacklevel=2)
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        study = with_phase_shifts(prepare(net, profiles, settings, scenarios), Clock(settings.time_limit_s), report)
        problems = [island.problem for island in study.islands]
        if are_linked(problems):  # each keeps the share that it gets as things are
            problems = [
                each.evaluation.problem for each in solve_islands(study, None, Clock(settings.time_limit_s), report)
            ]
        for problem in problems:
            uncertain = np.flatnonzero(has_spread(problem))
            if not len(uncertain):
                continue
            report("Scheduling the study as it is", 0.0)
            base = _search(problem)
            before = _worth(base)
            cases = [*(each.members for each in problem.inputs.groups if len(each.members) > 1), *uncertain[:, None]]
            for done, members in enumerate(cases):
                keys = [problem.inputs.keys[j] for j in members]
                label = ("group of " if len(keys) > 1 else "") + describe_all(study.horizon.net, keys)
                report(f"Halving the spread of {label}", done / len(cases))
                after = _best(narrowed(problem, members, HALF), base, recommit)
                error = np.hypot(before.error_eur, after.error_eur if settings.objective == "expected" else 0.0)
                cells = element_cells(study.horizon.net, keys[0]) if len(keys) == 1 else ("", pd.NA, "")
                saved = before.cost_eur - after.cost_eur, error, before.reserve_mw - after.reserve_mw
                rows.append((label, *cells, *saved, not any(after.flaws)))
    if not rows:
        raise InputError("Nothing in the study is uncertain, so there is nothing to know. Call set_uncertainty first.")
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"element": "Int64"})
    order = table.round({"cost_saved_eur": 2}).sort_values(["cost_saved_eur", "reserve_saved_mw"], ascending=False)
    return table.loc[order.index].reset_index(drop=True)


def _search(problem: Problem) -> Result:
    clock = Clock(problem.options.time_limit_s)
    if problem.options.window_h is None:
        return commit(problem, clock, lambda *_: None)
    return roll(problem, 0, Checkpoint(None, ""), clock, lambda *_: None)


def _best(problem: Problem, base: Result, recommit: bool) -> Worth:
    """The old commitment takes part, so that a search that ends early cannot make knowledge look harmful."""
    kept = _worth(dispatched(problem, base.evaluation.solution.on, lambda *_: None))
    return min(kept, _worth(_search(problem))) if recommit else kept


def _worth(result: Result) -> Worth:
    evaluation = result.evaluation
    problem, plan, cost = evaluation.problem, evaluation.solution, float(evaluation.cost_eur.sum())
    error = max(cost - result.bound_eur, 0.0) if np.isfinite(result.bound_eur) else np.nan
    if problem.options.objective == "expected":
        rng = np.random.default_rng([problem.options.seed, 1])  # the same draws for every row
        found = estimate(problem, plan, np.zeros(problem.shape, dtype=bool), rng, Clock())
        cost, error = (np.nan, np.nan) if found is None else found[:2]
    return Worth(evaluation.rank[:3], cost, error, float(plan.up_mw.sum(axis=1).mean()))
