"""What the command line does, apart from reading arguments."""

import inspect
from pathlib import Path
from typing import Any

from pp_dsuc import networks  # type: ignore[attr-defined]
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.folders import check_target
from pp_dsuc.io.saved import KIND, save_schedule
from pp_dsuc.io.study_file import read_profiles, read_study
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.model.options import validated
from pp_dsuc.model.schedule import Schedule
from pp_dsuc.progress import progress_report
from pp_dsuc.run import Study
from pp_dsuc.validation.ac import AcCheck, validate_ac


def open_study(name: str, parameters: dict[str, Any], load: Path | None, conventions: dict[str, Any]) -> Study:
    """A bundled study, a study file, or a net or case file."""
    if name not in networks.__all__:
        if not Path(name).suffix:
            raise InputError(
                f"{name!r} is no bundled study, and no study, net or case file. {did_you_mean(name, networks.__all__)}"
            )
        if parameters:
            raise InputError(f"{next(iter(parameters))} is a parameter of the bundled studies only. Leave it out.")
        return Study(**vars(read_study(Path(name), load, conventions)))
    build = getattr(networks, name)
    known = inspect.signature(build).parameters
    for parameter in parameters:
        if parameter not in known:
            raise InputError(f"The study {name} has no parameter {parameter}. {did_you_mean(parameter, known)}")
    study = build(**parameters)
    if load is not None:
        study.profiles, study.notes = read_profiles(study.net, {}, load, validated(Conventions, conventions, "setting"))
    return study


def run_and_save(study: Study, out: Path, options: dict[str, Any]) -> tuple[Schedule, AcCheck | None]:
    check_target(out, KIND)
    schedule, ac = study.run(**options), None
    with progress_report(schedule.options["progress"]) as report:
        report("Running AC power flow", 0.0)
        try:
            ac = validate_ac(schedule)
        except InputError as error:  # the schedule is worth keeping all the same
            schedule.notes.insert(0, f"No AC check: {error}")
        report("Saving", 1.0)
        save_schedule(schedule, out, ac)
    return schedule, ac
