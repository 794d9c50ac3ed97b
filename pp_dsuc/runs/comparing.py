"""Compares schedules, from Python and from saved folders."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.io.study_file import by_themselves
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.profiles import read_profile
from pp_dsuc.io.tables.sources import Source
from pp_dsuc.report.comparison import KIND, write_comparison
from pp_dsuc.results.folders import check_target
from pp_dsuc.results.schedule import Schedule, load_schedule
from pp_dsuc.runs.catalogue import StudySource
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.study.time.profiles import Frames
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES
from pp_dsuc.validation.comparison import Comparison, compared

SAMPLES = 40


def compare(
    schedules: Mapping[Any, Schedule],
    actuals: Frames | None = None,
    *,
    samples: int = SAMPLES,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Run several schedules on the same days, and tabulate what each really costs.

    Each day is run as `replay` does with redispatch. Lost load has the highest `lost_load_cost` of the schedules.

    Parameters
    ----------
    schedules : dict of Schedule
        The schedules by name. They must cover the same periods.
    actuals : dict, optional
        What really happened, as for `replay`. By default the days are the scenarios of the first schedule that has any,
        or else they are drawn from the schedules' uncertainty.
    samples : int, default 40
        How many days are drawn, from 2 to 10,000.
    seed : int, default 0
        The seed of those draws.
    out : str or path, optional
        A folder for comparison.csv and report.html.

    Returns
    -------
    DataFrame
        A row per schedule. `status`, `cost_eur`, `weakest_belief` and the mean `reserve_up_mw` describe the plan.
        `realised_cost_eur` is the mean cost of running a day, and `extra_cost_eur` its excess over the cheapest;
        `realised_error_eur` and `extra_error_eur` are their standard errors. `lost_load_mwh`, `spill_mwh` and
        `quick_starts` are means per day, and `max_loading_percent` is the highest on any day.

    Raises
    ------
    InputError
        If the schedules or the actuals do not cover the same periods, a number is out of range, or `out` holds files
        that are no comparison.

    Warns
    -----
    UserWarning
        If the schedules' studies differ, so that the comparison may be unfair.

    Examples
    --------
    >>> import pandas as pd
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp")
    >>> theirs = uc.evaluate(net, [180, 340], pd.DataFrame({"gen 0": [1, 1], "gen 1": [0, 0]}))
    >>> table = uc.compare({"ours": schedule, "theirs": theirs}, samples=4)
    >>> table.realised_cost_eur.idxmin()
    'ours'
    """
    comparison = _compare(schedules, actuals, samples, seed, None if out is None else Path(out), progress=False)
    for text in comparison.notes[1:]:
        warnings.warn(text, stacklevel=2)
    return comparison.table


def compare_saved(folders: list[Path], actuals: list[str], samples: int, seed: int, out: Path) -> Comparison:
    """Each of the `actuals` is like "sgen=wind.csv", or names a study that has some."""
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else [folder.as_posix() for folder in folders]
    if len(set(names)) < 2:
        raise InputError("There is only one folder, and nothing to compare it with. Name two or more.")
    schedules = {name: load_schedule(folder) for name, folder in zip(names, folders, strict=True)}
    frames = {key: frame for text in actuals for key, frame in _actuals(text, schedules[names[0]]).items()}
    return _compare(schedules, frames or None, samples, seed, out, progress=True)


def _compare(schedules: Any, actuals: Any, samples: int, seed: int, out: Path | None, progress: bool) -> Comparison:
    if out is not None:
        check_target(out, KIND)
    with progress_report(progress) as report:
        comparison = compared(schedules, actuals, samples, seed, report)
    if out is not None:
        write_comparison(out, comparison, schedules)
    return comparison


def _actuals(text: str, schedule: Schedule) -> Frames:
    et, _, file = text.partition("=")
    if file and et in UNCERTAIN_TABLES:
        return {(et, "p_mw"): _table(Path(file).expanduser(), schedule, et)}
    cure = f"Name a table with its kind, like --actuals sgen=wind.csv; the kinds are {', '.join(UNCERTAIN_TABLES)}."
    if not (Path(text).is_dir() or text.lower().endswith(".toml")):
        raise InputError(f"--actuals {text} is no study file and no RTS-GMLC folder. {cure}")
    source, index = StudySource(text), schedule.p_mw.index
    is_dated = "date" in source.parameters and isinstance(index, pd.DatetimeIndex)
    study = source.open({"date": index[0], "days": index.normalize().nunique()} if is_dated else {})
    if study.actuals is None:
        raise InputError(f"{text} has no actuals. {cure}")
    return study.actuals


def _table(file: Path, schedule: Schedule, et: str) -> pd.DataFrame:
    try:
        return by_themselves(read_profile(Source(file=file), schedule.net, et, "p_mw", Conventions()))
    except InputError as error:
        if " --" not in str(error) and "(--" not in str(error):
            raise
        raise InputError(
            f"{error} compare has no such flag: put the table and that setting into a study file, under [actuals], and "
            "name the study with --actuals."
        ) from None
