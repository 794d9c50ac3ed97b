"""A sweep's folder. Each finished run is appended to a journal, from which runs.csv is made."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.io.journal import append_record, read_journal
from pp_dsuc.results.folders import SUMMARY, check_target, check_version, read_summary, write_atomically
from pp_dsuc.results.frames import csv_text
from pp_dsuc.version import __version__

KIND = "pp_dsuc sweep"
FORMAT_VERSION = 1
JOURNAL = "runs.jsonl"
RESULT_COLUMNS = (
    "seed",
    "status",
    "cost_eur",
    "cost_low_eur",
    "cost_high_eur",
    "cost_mid_eur",
    "tcv",
    "time_s",
    "error",
)

# A run: "varied" (a dict), "digest" (of its study and options), RESULT_COLUMNS, "cost_pbox", "assumed" and "notes".
Record = dict[str, Any]


def run_key(record: Record) -> str:
    values = {
        name: float(value) if isinstance(value, int | float) else value for name, value in record["varied"].items()
    }
    return json.dumps([values, record["seed"]], sort_keys=True)


def as_table(records: list[Record], varied: list[str]) -> pd.DataFrame:
    rows = [{**record["varied"], **{name: record.get(name) for name in RESULT_COLUMNS}} for record in records]
    numbers = dict.fromkeys(RESULT_COLUMNS[2:-1], float)
    return pd.DataFrame(rows, columns=[*varied, *RESULT_COLUMNS]).astype(numbers)


def varied_columns(runs: pd.DataFrame) -> list[str]:
    return list(runs.columns[: runs.columns.get_loc("seed")])


class SweepFolder:
    def __init__(self, path: Path) -> None:
        """Opens a folder that holds a sweep."""
        summary = read_summary(path, KIND)
        if summary is None:
            raise InputError(
                f"{path} is no saved sweep: it has no readable {SUMMARY} of ours. Name the sweep's folder."
            )
        check_version(path, summary, FORMAT_VERSION)
        self.path, self.summary = path, summary
        self.records: dict[str, Record] = {}
        for record in read_journal(path / JOURNAL):
            try:
                self.records[run_key(record)] = record
            except (KeyError, TypeError):
                continue  # cut short by an interruption, so that run is done again

    @staticmethod
    def prepare(path: Path, study: str, varied: list[str]) -> "SweepFolder":
        """Opens the folder to go on with its sweep, or begins one."""
        check_target(path, KIND, replaced=False)
        if read_summary(path, KIND) is None:
            summary = {"format": KIND, "format_version": FORMAT_VERSION, "written_by": f"pp_dsuc {__version__}"}
            write_atomically(path / SUMMARY, json.dumps({**summary, "study": study, "varied": varied}, indent=2))
        folder = SweepFolder(path)
        if set(folder.varied) != set(varied):
            raise InputError(
                f"{path} holds a sweep over {', '.join(folder.varied) or 'seeds alone'}. Name another folder."
            )
        return folder

    @property
    def varied(self) -> list[str]:
        return list(self.summary["varied"])

    def add(self, record: Record) -> None:
        self.records[run_key(record)] = record
        append_record(self.path / JOURNAL, record)

    def ordered(self) -> list[Record]:
        """By the varied values and the seed, so that the order of finishing leaves no trace."""

        def order(record: Record) -> list[tuple[float, str]]:
            values = [*(record["varied"][name] for name in self.varied), record["seed"]]
            return [(value, "") if isinstance(value, int | float) else (float("inf"), str(value)) for value in values]

        return sorted(self.records.values(), key=order)

    def write_table(self) -> None:
        write_atomically(self.path / "runs.csv", csv_text(as_table(self.ordered(), self.varied), index=False))
