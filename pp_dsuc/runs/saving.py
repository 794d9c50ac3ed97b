"""Runs that end in a result folder, with its AC check and its report."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.decisions import read_decisions
from pp_dsuc.model.options import validated
from pp_dsuc.report.pages import write_schedule_report
from pp_dsuc.report.wording import replay_line
from pp_dsuc.results.folders import check_target, write_atomically
from pp_dsuc.results.frames import csv_text
from pp_dsuc.results.saved import KIND, WORKBOOK, place_for, was_interrupted
from pp_dsuc.results.schedule import Schedule, load_schedule
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.studies import Study
from pp_dsuc.validation.ac import AcCheck, validate_ac
from pp_dsuc.validation.replay import replay
from pp_dsuc.validation.saved import save_ac_check


def run_and_save(
    study: Study, out: Path, options: dict[str, Any], scheduler: str | None = None
) -> tuple[Schedule, AcCheck | None, Path]:
    check_target(out, KIND)
    rolls = {**study.options, **options}.get("window_h") is not None
    checkpoint = out.resolve().with_name(f"{out.resolve().name}.checkpoint") if rolls else None
    schedule = study.run(**options, checkpoint=checkpoint, scheduler=scheduler)
    ac = _check_and_save(study, schedule, place := place_for(out, schedule.notes))
    if checkpoint is not None and not was_interrupted(schedule.notes):
        checkpoint.unlink(missing_ok=True)
    return schedule, ac, place


def evaluate_and_save(
    study: Study, files: dict[str, Path], conventions: Mapping[str, Any], out: Path, options: dict[str, Any]
) -> tuple[Schedule, AcCheck | None]:
    """`files` has the table of the "commitment", that of "p_mw", or both. Alone, "p_mw" is redispatched."""
    check_target(out, KIND)
    if inside := [file for file in files.values() if file.resolve().parent == out.resolve()]:
        raise InputError(f"{inside[0]} would be replaced by the result in {out}. Name another folder with --out.")
    stated = validated(Conventions, conventions, "setting")
    tables = {role: read_decisions(file, study.net, role, stated) for role, file in files.items()}
    schedule = (study.evaluate if "commitment" in tables else study.redispatch)(**tables, **options)
    return schedule, _check_and_save(study, schedule, out)


def value_and_save(study: Study, recommit: bool, file: Path | None, options: dict[str, Any]) -> pd.DataFrame:
    if file is not None and file.exists():
        raise InputError(f"{file} exists, and is left alone. Name a new file.")
    table = study.value_of_information(recommit=recommit, **options)
    if file is not None:
        write_atomically(file, csv_text(table, index=False))
    return table


def _check_and_save(study: Study, schedule: Schedule, out: Path) -> AcCheck | None:
    ac = None
    if study.actuals is not None:
        try:
            redispatch = schedule.options["objective"] == "expected"
            schedule.notes.insert(0, replay_line(replay(schedule, study.actuals, redispatch)))
        except InputError as error:
            schedule.notes.insert(0, f"No replay: {error}")
    with progress_report(schedule.options["progress"]) as report:
        report("Running AC power flow", 0.0)
        try:
            ac = validate_ac(schedule, outages=schedule.options["ac_outages"])
        except InputError as error:  # the schedule is worth keeping all the same
            schedule.notes.insert(0, f"No AC check: {error}")
        report("Saving", 1.0)
        schedule.save(out)
        if ac is not None:
            save_ac_check(out, ac)
        schedule.to_excel(out / WORKBOOK, ac)
        write_schedule_report(out, schedule, ac)
    return ac


def validate_saved(folder: Path, stressed: bool, outages: bool) -> tuple[Schedule, AcCheck]:
    """The folder's AC files and its report are brought up to date where it can be written."""
    schedule = load_schedule(folder)
    ac = validate_ac(schedule, stressed, outages or bool(schedule.options.get("ac_outages")))
    if os.access(folder, os.W_OK):
        save_ac_check(folder, ac)
        schedule.to_excel(folder / WORKBOOK, ac)
        write_schedule_report(folder, schedule, ac)
    return schedule, ac
