"""Many runs of one study, over parameters, options and seeds."""

import itertools
import pickle
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.sweep_folder import Record, SweepFolder, as_table, run_key
from pp_dsuc.model.options import Options, parse_options
from pp_dsuc.report.pages import write_sweep_report
from pp_dsuc.runs.catalogue import StudyLike, StudySource
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.workers import run_locally, run_on_cluster
from pp_dsuc.study.time.profiles import read_horizon

DISTRIBUTED = "distributes_losses"  # a key of a run's record that the first two releases did not write
KEPT_FROM_BEFORE = (
    "Some runs are kept from a release that drew all losses at the reference bus, so they may not compare with new "
    "ones. Name another folder to run them again."
)
MOST_RUNS = 100_000
TABLE_EVERY_S = 2.0


def sweep(
    study: StudyLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run a study for every combination of some values, and for several seeds.

    Parameters
    ----------
    study : Study or str or path or callable
        A study, the name of a bundled one, a study file, or a function that returns a `Study`.
    vary : dict of list, optional
        The values to try, by name. A name is an option of `run_uc`, a parameter of the study's function, `load_scale`
        (a factor on every load) or `uncertainty_scale` (a factor on every deviation from the forecast).
    seeds : int or list of int, default 1
        How many seeds, counting from the option `seed`; or the seeds themselves.
    out : str or path, optional
        A folder for runs.csv and report.html. Runs that it already holds are not repeated, unless they failed.
    workers : int, optional
        The number of local processes. By default one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take the runs.
    **settings
        Options and parameters that stay the same in all runs.

    Returns
    -------
    DataFrame
        A row per run: the varied values, `seed`, `status`, `cost_eur`, `tcv`, `time_s` and `error`. `cost_low_eur` and
        `cost_high_eur` are the least and greatest possible cost, and `cost_mid_eur` is the middle of the bounds on its
        mean. A run that fails has the status "failed", and the reason in `error`.

    Raises
    ------
    InputError
        If a name is unknown, no run can be set up, there are over 100,000 runs, or `out` holds something else.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> study = uc.Study(pn.case9(), [300], {"solver": "milp"})
    >>> uc.sweep(study, {"load_scale": [1, 3]}, workers=1)[["load_scale", "status"]]
       load_scale    status
    0           1   optimal
    1           3  violated
    """
    return run_sweep(StudySource(study), vary or {}, seeds, out, workers, scheduler, settings)


def run_sweep(
    source: StudySource,
    vary: Mapping[str, Iterable[Any]],
    seeds: int | Iterable[int],
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    settings: Mapping[str, Any],
) -> pd.DataFrame:
    values = {name: _listed(name, each) for name, each in vary.items()}
    _check_request(source, values, seeds, workers, settings)
    seeds = values.pop("seed", seeds if isinstance(seeds, int | np.integer) else _listed("seeds", seeds))
    plan = list(_plan(source, values, seeds, settings))
    if all(job is None for _, job in plan):
        raise InputError(plan[0][0]["error"])
    folder = None if out is None else SweepFolder.prepare(Path(out), source.name, list(values))
    todo = [(record, job) for record, job in plan if not _taken_from(folder, record)]
    jobs = [(record, job) for record, job in todo if job is not None]
    for record in (record for record, job in todo if job is None and folder is not None):
        folder.add(record)  # type: ignore[union-attr]
    try:
        _run_all(jobs, folder, workers, scheduler, bool(settings.get("progress")), len(plan))
    finally:
        if folder is not None:
            folder.write_table()
    if folder is not None:
        write_sweep_report(folder)
    return as_table([record for record, _ in plan], list(values))


def run_once(packed_study: bytes, options: dict[str, Any]) -> Record:
    """What a worker does. The study comes packed, so that Dask does not look into it."""
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):  # they are in the notes
            schedule = pickle.loads(packed_study).run(**options)
    except Exception as error:
        return _failure(error) | {"time_s": time.perf_counter() - start}
    pbox = schedule.cost_pbox
    return {
        "status": schedule.status,
        "cost_eur": schedule.cost_eur,
        "cost_low_eur": pbox.support[0],
        "cost_high_eur": pbox.support[1],
        "cost_mid_eur": pbox.midpoint,
        "tcv": schedule.tcv,
        "time_s": round(time.perf_counter() - start, 3),
        "cost_pbox": [pbox.low.tolist(), pbox.high.tolist()],
        "assumed": schedule.assumed,
        "notes": schedule.notes,
    }


def _failure(error: BaseException) -> Record:
    return {
        "status": "failed",
        "error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}",
    }


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    plain = isinstance(values, str) or not isinstance(values, Iterable)
    listed = [] if plain else [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if not listed or not all(isinstance(value, int | float | str | None) for value in listed):
        raise InputError(f"The values of {name} are {values!r}. Give a list of one or more numbers or words.")
    return list(dict.fromkeys(listed))


def _check_request(
    source: StudySource, values: dict[str, list[Any]], seeds: Any, workers: int | None, settings: Mapping[str, Any]
) -> None:
    known = [*source.parameters, *Options.model_fields]
    for name in (*values, *settings):
        if name not in known:
            raise InputError(f"{name!r} is no option and no parameter of {source.name}. {did_you_mean(name, known)}")
        if name in values and name in settings and name != "progress":
            raise InputError(f"{name} is both varied and fixed. Give it once.")
    parse_options({name: value for name, value in settings.items() if name not in source.parameters})
    for name, count in (("seeds", seeds), ("workers", workers)):
        if isinstance(count, int | np.integer) and count < 1:
            raise InputError(f"{name} is {count}. Give 1 or more.")
    if "seed" in values and seeds != 1:
        raise InputError("Both seeds and values of seed are given. Keep one of them.")
    if (
        runs := np.prod([float(len(each)) for each in values.values()]) * (seeds if isinstance(seeds, int) else 1)
    ) > MOST_RUNS:
        raise InputError(f"That makes {runs:.0f} runs, over the limit of {MOST_RUNS}. Split the sweep.")


def _plan(
    source: StudySource, values: dict[str, list[Any]], seeds: Any, settings: Mapping[str, Any]
) -> Iterator[tuple[Record, tuple[bytes, dict[str, Any]] | None]]:
    """Each run's record, and its job unless its study could not be made. Workers need none of the files."""
    opened: dict[str, tuple[bytes, str, dict[str, Any]]] = {}
    for combination in itertools.product(*values.values()):
        varied = dict(zip(values, combination, strict=True))
        given = {**settings, **varied}
        parameters = {name: given.pop(name) for name in source.parameters if name in given}
        first, problem = given.get("seed", 0), None
        try:
            if (key := repr(parameters)) not in opened:
                study = source.open(parameters)
                opened[key] = (
                    cloudpickle.dumps(study),
                    read_horizon(study.net, study.profiles, study.options.get("step_h"), check_step=False).digest(),
                    study.options,
                )
            packed, digest, own = opened[key]
            options = parse_options({"threads": 1, **own, **given, "progress": False})
            first, digest = options.seed, options.digest(digest, "seed")
        except Exception as error:
            problem = error
        for seed in seeds if isinstance(seeds, list) else range(first, first + seeds):
            if problem is None:
                yield (
                    {"varied": varied, "seed": seed, "digest": digest, DISTRIBUTED: options.distributes_losses},
                    (packed, {**options.model_dump(exclude_unset=True), "seed": seed}),
                )
            else:
                yield {"varied": varied, "seed": seed, **_failure(problem)}, None


def _taken_from(folder: SweepFolder | None, record: Record) -> bool:
    """Fills the record from an earlier run, if there is one that did not fail."""
    earlier = None if folder is None else folder.records.get(run_key(record))
    if folder is None or "digest" not in record:
        return earlier is not None and earlier["status"] != "failed"
    alike = (
        each for each in folder.records.values() if each["status"] != "failed" and each["varied"] == record["varied"]
    )
    if next(alike, record)["digest"] != record["digest"]:
        raise InputError(
            f"{folder.path} holds runs of another study or with other options, and is left alone. Name another folder."
        )
    if earlier is None or earlier["status"] == "failed":
        return False
    is_outdated = record[DISTRIBUTED] and DISTRIBUTED not in earlier
    record.update(earlier)
    if is_outdated:
        earlier["notes"] = record["notes"] = [*earlier["notes"], KEPT_FROM_BEFORE]
    return True


def _run_all(
    jobs: list[tuple[Record, Any]],
    folder: SweepFolder | None,
    workers: int | None,
    scheduler: str | None,
    shown: bool,
    total: int,
) -> None:
    arguments, written = [job for _, job in jobs], 0.0
    with progress_report(shown) as report:
        report(f"Running {len(jobs)} of {total} runs" if jobs else "All runs are there already", 0.0)
        remote = scheduler is not None and bool(jobs)
        outcomes = (
            run_on_cluster(run_once, arguments, str(scheduler), report)
            if remote
            else run_locally(run_once, arguments, workers)
        )
        with closing(outcomes):  # type: ignore[type-var]
            for done, (place, outcome) in enumerate(outcomes, total - len(jobs) + 1):
                record = jobs[place][0]
                record.update(_failure(outcome) if isinstance(outcome, BaseException) else outcome)
                report(f"{done} of {total} runs done", done / total)
                if folder is not None:
                    folder.add(record)
                    if time.monotonic() - written > TABLE_EVERY_S:
                        folder.write_table()
                        written = time.monotonic()
