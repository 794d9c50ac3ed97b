"""A schedule as a folder of CSV files with summary.json and its study."""

import copy
import json
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from pp_dsuc import __version__
from pp_dsuc.errors import InputError
from pp_dsuc.evidence import PBox
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.folders import SUMMARY, check_version, read_summary, replacing, write_atomically
from pp_dsuc.io.frames import csv_text, describe_periods, read_by_period, read_records, restore_periods, write_frame
from pp_dsuc.io.nets import read_pandapower_json
from pp_dsuc.model.assemble import BRANCH_TYPES, CONVERGENCE_TYPES, OUTAGE_TYPES, VIOLATION_TYPES
from pp_dsuc.model.corrections import CORRECTION_TYPES
from pp_dsuc.model.schedule import Schedule
from pp_dsuc.validation.ac import FINDING_TYPES, PERIOD_COLUMNS, AcCheck

KIND = "pp_dsuc schedule"
FORMAT_VERSION = 1
REPORT, AC_PERIODS, AC_FINDINGS = "report.html", "ac_periods.csv", "ac_findings.csv"
AC_STRESSED = "ac_stressed.csv"
BY_ELEMENT = ("commitment", "p_mw", "participation", "reserve_up_mw", "reserve_down_mw", "stored_mwh", "prices")
BY_PERIOD = ("beliefs", "periods")
RECORDS = {
    "violations": VIOLATION_TYPES,
    "branches": BRANCH_TYPES,
    "convergence": CONVERGENCE_TYPES,
    "outages": OUTAGE_TYPES,
    "corrections": CORRECTION_TYPES,
}
SCALARS = ("status", "cost_eur", "lower_bound_eur", "tcv", "ac_rounds", "notes", "assumed", "options")


def save_schedule(schedule: Schedule, folder: str | PathLike[str], ac: AcCheck | None = None) -> None:
    net, left_out = _portable(schedule.net)
    summary = {
        "format_version": FORMAT_VERSION,
        "written_by": f"pp_dsuc {__version__}",
        **{name: getattr(schedule, name) for name in SCALARS},
        "notes": schedule.notes + left_out,
        **dict(zip(("cost_low_eur", "cost_high_eur"), schedule.cost_pbox.support, strict=True)),
        "ac_ok": None if ac is None else ac.ok,
        "periods": describe_periods(schedule.p_mw.index),
        "profiles": [list(key) for key in schedule.profiles],
    }
    pbox = schedule.cost_pbox
    with replacing(Path(folder), KIND, summary, (REPORT, AC_PERIODS, AC_FINDINGS, AC_STRESSED)) as draft:
        for name in (*BY_ELEMENT, *BY_PERIOD, *RECORDS):
            frame = getattr(schedule, name)
            write_frame(
                frame.astype(int) if name == "commitment" else frame, draft / f"{name}.csv", name not in RECORDS
            )
        costs = pd.DataFrame({"low_eur": pbox.low, "high_eur": pbox.high, "mass": pbox.mass})
        write_frame(costs, draft / "cost_pbox.csv", index=False)
        for key, frame in schedule.profiles.items():
            write_frame(frame, draft / _profile_file(*key))
        pp.to_json(net, str(draft / "study" / "net.json"))
        if ac is not None:
            _write_ac_files(ac, draft)


def save_ac_check(root: Path, ac: AcCheck) -> None:
    """Puts a new check in the place of a saved schedule's own."""
    summary = _checked_summary(root)
    _write_ac_files(ac, root)
    write_atomically(root / SUMMARY, json.dumps({**summary, "ac_ok": ac.ok}, indent=2) + "\n")


def _write_ac_files(ac: AcCheck, root: Path) -> None:
    write_atomically(root / AC_PERIODS, csv_text(ac.periods))
    write_atomically(root / AC_FINDINGS, csv_text(ac.findings, index=False))
    if ac.stressed is None:
        (root / AC_STRESSED).unlink(missing_ok=True)
    else:
        write_atomically(root / AC_STRESSED, csv_text(ac.stressed.reset_index(), index=False))


def load_schedule(folder: str | PathLike[str]) -> Schedule:
    """Reads a folder that `Schedule.save` or `pp-dsuc run` wrote."""
    root = Path(folder)
    summary = _checked_summary(root)

    read = partial(_read, root)
    periods = read(SUMMARY, lambda _: restore_periods(summary["periods"]))
    tables = {
        name: read(f"{name}.csv", read_by_period, periods, name in BY_ELEMENT) for name in (*BY_ELEMENT, *BY_PERIOD)
    }
    tables["prices"] = tables["prices"].rename_axis(["component", "bus"], axis=1)
    tables["commitment"] = tables["commitment"].astype(bool)
    keys = read(SUMMARY, lambda _: [(et, column) for et, column in summary["profiles"]])
    return Schedule(
        **read(SUMMARY, lambda _: {name: summary[name] for name in SCALARS}),
        **tables,
        **{name: read(f"{name}.csv", read_records, types, periods) for name, types in RECORDS.items()},
        cost_pbox=read("cost_pbox.csv", _read_pbox),
        net=read_pandapower_json(root / "study" / "net.json"),
        profiles={key: read(_profile_file(*key), _read_profile, periods) for key in keys},
    )


def load_ac_check(root: Path, schedule: Schedule) -> AcCheck | None:
    if not (root / AC_PERIODS).exists():
        return None
    periods = schedule.p_mw.index
    types = {"case": object, "period": object, **dict.fromkeys(PERIOD_COLUMNS, float), "converged": bool}
    stressed = _read(root, AC_STRESSED, read_records, types, periods) if (root / AC_STRESSED).exists() else None
    return AcCheck(
        _read(root, AC_PERIODS, read_by_period, periods, False, True),
        _read(root, AC_FINDINGS, read_records, FINDING_TYPES, periods),
        None if stressed is None else stressed.set_index(["case", "period"]),
    )


def _read(root: Path, name: str, reader: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return reader(root / name, *arguments)
    except (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(
            f"{root / name} is missing or has been changed ({error}). Restore it, or run the study again."
        ) from error


def _checked_summary(root: Path) -> dict[str, Any]:
    summary = read_summary(root, KIND)
    if summary is None:
        raise InputError(f"{root} is no saved schedule: it has no readable {SUMMARY} of ours. Name the result folder.")
    check_version(root, summary, FORMAT_VERSION)
    return summary


def _profile_file(et: str, column: str) -> str:
    return f"study/{Path(f'{et}.{column}').name}.csv"


def _read_profile(path: Path, periods: pd.Index) -> pd.DataFrame:
    return read_by_period(path, periods).rename(columns=int)


def _read_pbox(path: Path) -> PBox:
    table = pd.read_csv(path, float_precision="round_trip")
    return PBox(table["low_eur"], table["high_eur"], table["mass"])


def _portable(net: Net) -> tuple[Net, list[str]]:
    """Without controllers of the user's own classes, which another program could not load."""
    foreign = [
        index for index, each in net.controller.object.items() if not type(each).__module__.startswith("pandapower.")
    ]
    portable = copy.copy(net)
    portable["controller"] = net.controller.drop(foreign)
    return portable, [f"Controller {index} is of a class outside pandapower and was not saved." for index in foreign]
