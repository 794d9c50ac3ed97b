"""Cells that hold dates, times of day or both."""

import datetime as dt
import re
import warnings
from functools import cache, partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.cells import is_grouped
from pp_dsuc.io.tables.table import Table

_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d)(?:\.0*)?)? ?([ap]m)?", re.IGNORECASE)
OFFSETS_S = {
    "CET": 3600,
    "CEST": 7200,
    "MEZ": 3600,
    "MESZ": 7200,
    "EET": 7200,
    "EEST": 10800,
    "EST": -18000,
    "EDT": -14400,
    "CDT": -18000,
    "MST": -25200,
    "MDT": -21600,
    "PST": -28800,
    "PDT": -25200,
}
EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
# The end of a range, and marks of summer time. Which of two equal times a row has follows from their order.
_AFTERTHOUGHT = re.compile(r"( \([A-Z/]{3,9}\))?( [-\u2013] .*\d:\d\d.*)?$| ?Uhr$| DST$")
_PLAIN_DATE = re.compile(r"(\d\d?)[./](\d\d?)[./](\d{4})(?: (\d\d?):(\d\d)(?::(\d\d))?)?")


def is_moment(cell: Any, headed_as_time: bool = False) -> bool:
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        return True
    if is_grouped(text := str(cell)):
        return False
    if re.fullmatch(r"[-+]?\d*[.,]?\d*([eE][-+]?\d+)?", text):
        return headed_as_time and re.match(r"\d{5}", text) is not None
    return (
        re.search(
            r"\d[-/.]\d+[-/.]\d|\d:\d\d|\d.*[A-Za-z]{3}.*\d|[A-Za-z]{3}.*\d.*\d{4}|\d{8}[ T]\d|\d ?[apAP][mM]$", text
        )
        is not None
    )


def moments(table: Table, place: int) -> pd.Index:
    cells = table.columns[place]
    if time_of_day(cells[0]) is not None:
        clocks = [time_of_day(cell) for cell in cells]
        if None in clocks:
            table.fail(
                clocks.index(None),
                place,
                f"{cells[clocks.index(None)]!r} is no time of day. Correct or remove the row.",
            )
        return pd.to_timedelta(clocks).round("s")
    if re.fullmatch(r"\d{5}([.,]\d*)?|\d{10}(\.0*)?|\d{13}", str(cells[0])) and not re.fullmatch(
        r"20\d{8}", str(cells[0])
    ):
        values = table.numbers(place)
        if EXCEL_DAYS[0] < values.min() and values.max() < EXCEL_DAYS[1]:
            return pd.to_datetime(values, unit="D", origin="1899-12-30").round("min")
        if values.min() >= 1e9 and values.max() < 4 * values.min():
            return pd.to_datetime(values, unit="ms" if values[0] > 1e11 else "s")
    return _dates(table, place)


def time_of_day(cell: Any) -> dt.timedelta | None:
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # a sheet's 24:00
        return cell - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        return cell
    text = re.sub(r"^(\d\d?) ?([ap]m)$", r"\1:00 \2", str(cell), flags=re.IGNORECASE)
    days = re.match(r"(\d+) days? ", text)
    found = _CLOCK.fullmatch(re.sub(r"^\d+ days? | ?- ?\d\d?:\d\d$| DST$", "", text))
    if isinstance(cell, dt.time):
        return dt.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if not found:
        return None
    hours = int(found[1]) if not found[4] else int(found[1]) % 12 + 12 * (found[4].lower() == "pm")
    return dt.timedelta(int(days[1]) if days else 0, hours=hours, minutes=int(found[2]), seconds=int(found[3] or 0))


def _dates(table: Table, place: int) -> pd.DatetimeIndex:
    """Where day and month can be swapped, the order that reads every row with even steps wins."""
    cells, stated = table.columns[place], table.conventions.day_first
    if not re.search(r"[1-9]\d?:\d\d", " ".join(map(str, cells))):  # a date may stand in its day's first row alone
        cells = list(accumulate(cells, lambda above, cell: cell or above))
    torn = next((cell for cell in cells if re.search(r"(?<![\d:./-])\d\d?[/-]\d\d?[/-]\d\d", str(cell))), None)
    orders = [stated] if stated is not None else [True, False] if torn else [True]
    readings = [list(map(cache(partial(_date, day_first=day_first)), cells)) for day_first in orders]
    complete = [each for each in readings if None not in each]
    if not complete:
        row = max(each.index(None) for each in readings)
        table.fail(
            row, place, f"{cells[row]!r} is no date like the others. Write it as 2026-01-31 14:00, or remove the row."
        )
    if len({moment.tzinfo is None for moment in complete[0] if moment}) > 1:
        raise InputError(f"{table.path}: only some times have a UTC offset. Give it to all of them or to none.")
    indices = [pd.to_datetime(each, utc=len({m.utcoffset() for m in each if m}) > 1).round("s") for each in complete]
    if len(indices) > 1 and not indices[0].equals(indices[1]):
        spans = [np.ptp(each.normalize().to_numpy()) for each in indices]
        if spans[0] == spans[1]:
            table.fail(
                cells.index(torn),
                place,
                f"{torn!r} could have the day or the month first. State it with --day-first or --month-first, "
                "or as `day_first` under [files] in the study file.",
            )
        return indices[int(np.argmin(spans))]
    return indices[0]


def _date(cell: Any, day_first: bool) -> dt.datetime | None:
    if isinstance(cell, dt.date):
        return pd.Timestamp(cell).to_pydatetime()
    text = _AFTERTHOUGHT.sub("", str(cell))
    text, late = re.subn(r"(?<=[ T])24(?=:00)", "00", re.sub(r"^(20\d{8})$", r"\g<1>00", text))
    try:
        if plain := _PLAIN_DATE.fullmatch(text):  # far quicker than dateutil
            first, second, year, hour, minute, seconds = (int(each or 0) for each in plain.groups())
            month, day = (second, first) if day_first else (first, second)
            moment = dt.datetime(year, month, day, hour, minute, seconds)
        else:
            moment = dt.datetime.fromisoformat(text) if not text.isdecimal() else parser.parse(text)
    except (ValueError, OverflowError):
        pair = re.search(r"(?<![\d:./-])(\d\d?)[./-](\d\d?)[./-]\d\d", text)
        if (
            re.match(r"\d\d-\d\d-\d\d\b", text)
            or not re.search(r"\d.*\d{2}", text)
            or (pair and int(pair[2 if day_first else 1]) > 12)
        ):
            return None
        try:
            with warnings.catch_warnings(action="error"):  # an unknown zone name
                # dateutil reads "UTC+1" the POSIX way, as an hour behind.
                moment = parser.parse(
                    re.sub(r"(UTC|GMT)(?=[-+])", "", text),
                    default=dt.datetime(2000, 1, 1),
                    dayfirst=day_first and bool(pair),
                    tzinfos=OFFSETS_S,
                )
        except (ValueError, OverflowError, Warning):
            return None
    if not 1700 < moment.year < 2200:
        return None
    offset = moment.utcoffset()
    return (moment if offset is None else moment.replace(tzinfo=dt.timezone(offset))) + dt.timedelta(days=late)
