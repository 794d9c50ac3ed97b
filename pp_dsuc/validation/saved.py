"""The AC check's own files, in the folder of a saved schedule."""

import json
from pathlib import Path

import pandas as pd

from pp_dsuc.results.folders import SUMMARY, write_atomically
from pp_dsuc.results.frames import csv_text, read_by_period, read_records
from pp_dsuc.results.saved import (
    AC_FINDINGS,
    AC_LOADINGS,
    AC_OUTAGES,
    AC_PERIODS,
    AC_STRESSED,
    AC_VOLTAGES,
    checked_summary,
    read_file,
)
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import AC_OUTAGE_TYPES, FINDING_TYPES
from pp_dsuc.validation.ac import AcCheck


def save_ac_check(root: Path, ac: AcCheck) -> None:
    """Takes the place of an earlier check."""
    summary = checked_summary(root)
    write_atomically(root / AC_PERIODS, csv_text(ac.periods))
    write_atomically(root / AC_FINDINGS, csv_text(ac.findings, index=False))
    if ac.vm_pu is not None and ac.loading_percent is not None:
        voltages = pd.concat({"bus": ac.vm_pu}, axis=1, names=["et", "element"])
        write_atomically(root / AC_VOLTAGES, csv_text(voltages.round(6)))
        write_atomically(root / AC_LOADINGS, csv_text(ac.loading_percent.round(4)))
    for name, table in (
        (AC_STRESSED, None if ac.stressed is None else ac.stressed.reset_index()),
        (AC_OUTAGES, ac.outages),
    ):
        if table is None:
            (root / name).unlink(missing_ok=True)
        else:
            write_atomically(root / name, csv_text(table, index=False))
    write_atomically(root / SUMMARY, json.dumps({**summary, "ac_ok": ac.ok}, indent=2) + "\n")


def load_ac_check(root: Path, schedule: Schedule) -> AcCheck | None:
    if not (root / AC_PERIODS).exists():
        return None
    periods = schedule.p_mw.index
    at_forecast = read_file(root, AC_PERIODS, read_by_period, periods, False, True)  # format 1 has fewer columns
    types = {"case": object, "period": object, **dict.fromkeys(at_forecast.columns, float), "converged": bool}
    stressed = read_file(root, AC_STRESSED, read_records, types, periods) if (root / AC_STRESSED).exists() else None
    voltages, loadings = (
        read_file(root, name, read_by_period, periods, True, True) if (root / name).exists() else None
        for name in (AC_VOLTAGES, AC_LOADINGS)
    )
    return AcCheck(
        at_forecast,
        read_file(root, AC_FINDINGS, read_records, FINDING_TYPES, periods),
        None if stressed is None else stressed.set_index(["case", "period"]),
        None if voltages is None else voltages["bus"].rename_axis(columns="bus"),
        loadings,
        read_file(root, AC_OUTAGES, read_records, AC_OUTAGE_TYPES, periods) if (root / AC_OUTAGES).exists() else None,
    )
