"""Runs that end in a result folder, with its AC check and its report."""

import os
from pathlib import Path
from typing import Any

from pp_dsuc.errors import InputError
from pp_dsuc.report.pages import write_schedule_report
from pp_dsuc.report.wording import replay_line
from pp_dsuc.results.folders import check_target
from pp_dsuc.results.saved import KIND
from pp_dsuc.results.schedule import Schedule, load_schedule
from pp_dsuc.runs.progress import progress_report
from pp_dsuc.runs.studies import Study
from pp_dsuc.validation.ac import AcCheck, validate_ac
from pp_dsuc.validation.replay import replay
from pp_dsuc.validation.saved import save_ac_check


def run_and_save(study: Study, out: Path, options: dict[str, Any]) -> tuple[Schedule, AcCheck | None]:
    check_target(out, KIND)
    rolls = {**study.options, **options}.get("window_h") is not None
    checkpoint = out.resolve().with_name(f"{out.resolve().name}.checkpoint") if rolls else None
    schedule, ac = study.run(**options, checkpoint=checkpoint), None
    if study.actuals is not None:
        try:
            schedule.notes.insert(0, replay_line(replay(schedule, study.actuals)))
        except InputError as error:
            schedule.notes.insert(0, f"No replay: {error}")
    with progress_report(schedule.options["progress"]) as report:
        report("Running AC power flow", 0.0)
        try:
            ac = validate_ac(schedule)
        except InputError as error:  # the schedule is worth keeping all the same
            schedule.notes.insert(0, f"No AC check: {error}")
        report("Saving", 1.0)
        schedule.save(out)
        if ac is not None:
            save_ac_check(out, ac)
        write_schedule_report(out, schedule, ac)
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)
    return schedule, ac


def validate_saved(folder: Path, stressed: bool) -> tuple[Schedule, AcCheck]:
    """The folder's AC files and its report are brought up to date where it can be written."""
    schedule = load_schedule(folder)
    ac = validate_ac(schedule, stressed)
    if os.access(folder, os.W_OK):
        save_ac_check(folder, ac)
        write_schedule_report(folder, schedule, ac)
    return schedule, ac
