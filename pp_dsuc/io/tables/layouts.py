"""Layouts that are no plain table, turned into one."""

import datetime as dt
import re
from pathlib import Path
from typing import Any

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.cells import Row

_HOUR = re.compile(r"(hour ?|hr ?|he ?|h)?_?(\d\d?)(?:\.0)?(?::(\d\d)(?::00)?)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/.]\w+[-/.]\d{2,4}|^20\d{6}$")
LEAST_HOURS = 23
PREFIX = 4  # columns of AEMO's own before those of the table


def has_record_types(rows: list[Row]) -> bool:
    """AEMO begins each row with C for a comment, I for a header or D for data."""
    kinds = [cells[0] for _, cells in rows]
    return "C" in kinds and "I" in kinds and kinds.count("D") >= max(len(kinds) - 20, 1)


def without_record_types(path: Path, rows: list[Row]) -> list[Row]:
    if len({tuple(cells) for _, cells in rows if cells[0] == "I"}) > 1:
        raise InputError(f"{path} holds several of AEMO's tables. Download the report that has only the one you need.")
    return [(line, cells[PREFIX:]) for line, cells in rows if cells[0] in ("I", "D")]


def with_time_downward(rows: list[Row]) -> list[Row]:
    """Where the times of day run across the table, and each row is a day or a series."""
    for place, (line, cells) in enumerate(rows[:30]):
        if (span := _times_across(cells)) and place + 1 < len(rows):
            body = [(at, each + [""] * (len(cells) - len(each))) for at, each in rows[place + 1 :]]
            labels = [_hour_label(cell) for cell in cells[span]]
            heading = "Time" if ":" in labels[0] else "Hour ending" if labels[0] == "1" else "Hour"
            before = cells[: span.start]
            if len(before) == 1 and not _DATE.search(str(body[0][1][0])) and not _DATE.search(str(body[-1][1][0])):
                date = _DATE.findall(str(before[0]))[:1]
                turned = [
                    (line, [*date, label, *(each[span][k] for _, each in body)]) for k, label in enumerate(labels)
                ]
                header = [*["Date"] * len(date), heading, *(each[0] or "value" for _, each in body)]
                return [*rows[:place], (line, header), *turned]
            # A day with fewer hours leaves the last columns empty.
            melted = [
                (at, [*each[: span.start], label, value])
                for at, each in body
                for k, (label, value) in enumerate(zip(labels, each[span], strict=True))
                if k < LEAST_HOURS or any(cell != "" for cell in each[span][k:])
            ]
            return [*rows[:place], (line, [*before, heading, "value"]), *melted]
    return rows


def _hour_label(cell: Any) -> str:
    found = _HOUR.fullmatch(f"{cell:%H:%M}" if isinstance(cell, dt.time) else str(cell))
    return "" if found is None else f"{found[2]}:{found[3]}" if found[3] else str(int(found[2]))


def _times_across(cells: list[Any]) -> slice | None:
    labels = [_hour_label(cell) for cell in cells] if len(cells) >= LEAST_HOURS else []
    first = next((place for place, label in enumerate(labels) if label), len(labels))
    end = next((place for place in range(first, len(labels)) if not labels[place]), len(labels))
    hours = [int(label.partition(":")[0]) + int(label.partition(":")[2] or 0) / 60 for label in labels[first:end]]
    steps = np.diff(hours) % 24
    is_day = end - first >= LEAST_HOURS and hours[0] <= 1 and 22 < max(hours) <= 25
    return slice(first, end) if is_day and np.allclose(steps, steps[0]) else None
