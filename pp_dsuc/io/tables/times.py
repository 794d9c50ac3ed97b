"""A table's time columns as an index of periods."""

import datetime as dt
import re
import warnings
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from pp_dsuc.errors import InputError
from pp_dsuc.io.tables.table import Table, key_of

HOURS = {"hour", "hours", "h", "hr", "hrs", "he", "stunde", "heure", "hora", "ora"}
MINUTES = {"minute", "minutes", "min"}
SECONDS = {"s", "sec", "second", "seconds"}
COUNTERS = {"period", "step", "timestep", "index", "idx", "interval", "snapshot", "t", "no", "nr", "id"}
TIMES = {"time", "date", "datetime", "timestamp", "zeit", "uhrzeit", "datum", "zeitstempel", "fecha", "utc"}
CALENDAR = ("year", "month", "day")
_FILLERS = {"of", "the", "ending", "beginning", "start", "local", "stamp", "cet", "number", "in", "and", "hh", "mm"}
_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d)(?:\.0*)?)? ?([ap]m)?", re.IGNORECASE)
_ZONES = {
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
HOUR = pd.Timedelta(hours=1)
EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119


def is_time_heading(label: str) -> bool:
    words = set(key_of(label).split("_")) - _FILLERS
    return bool(words) and words <= HOURS | MINUTES | SECONDS | COUNTERS | TIMES | set(CALENDAR)


def time_columns(table: Table) -> list[int]:
    """Those headed as time, and leading ones that hold times or, without a heading, count."""
    found = [place for place, label in enumerate(table.header) if is_time_heading(label)]
    for place, cells in enumerate(table.columns[:-1]):
        if place not in found:
            may_count = place == 0 and not table.header[0]
            if not (may_count or _is_moment(cells[0])):
                break
            found.append(place)
    return sorted(found)


def read_periods(table: Table, places: list[int]) -> pd.Index | None:
    """None where the table has no time column."""
    if not places:
        return None
    keys = {place: set(key_of(table.header[place]).split("_")) for place in places}
    moments = [_moments(table, place) for place in places if _is_moment(table.columns[place][0], keys[place])]
    counted = [place for place in places if not _is_moment(table.columns[place][0], keys[place])]
    calendar = {word: place for word in CALENDAR for place in counted if keys[place] == {word}}
    if len(calendar) == len(CALENDAR):
        parts = pd.DataFrame({word: table.numbers(place) for word, place in calendar.items()})
        dates = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
        if dates.hasnans:
            table.fail(int(np.argmax(dates.isna())), calendar["day"], "there is no such date. Correct it.")
        moments.insert(0, dates)
        counted = [place for place in counted if place not in calendar.values()]
    dates = next((each for each in moments if isinstance(each, pd.DatetimeIndex)), None)
    clock = next((each for each in moments if isinstance(each, pd.TimedeltaIndex)), None)
    counts = {place: _counts(table, place) for place in counted if not keys[place] & {"year", "month"}}
    by_day = dates is not None and (dates == dates.normalize()).all() and dates.has_duplicates
    hours = _hours_of_day(counts, keys, dates if by_day else None) if clock is None else (clock / HOUR).to_numpy()
    if dates is not None:
        if hours is not None and (by_day or (clock is not None and len(dates) == 1)):
            ending = clock is None and hours.min() >= 1 and np.floor(hours.max()) == 24  # hour 1 begins at midnight
            dates = dates + pd.to_timedelta(hours - ending, unit="h").round("s")
        return _localised(table, _past_midnight(dates))
    if hours is None:
        values = next((counts[place] for place in reversed(counts)), None)
        if values is not None and any(keys[place] & {"day"} for place in list(counts)[:-1]):
            values = _unwrapped(values, np.ptp(values) + 1)
        return None if values is None else pd.Index(values if (values % 1).any() else values.astype(np.int64))
    hours = _unwrapped(hours, 24)
    if clock is None and (len(hours) < 2 or 1 in np.diff(np.sort(hours))) and not (hours % 1).any():
        return pd.Index(hours.astype(np.int64), name="hour")
    return pd.to_timedelta(hours, unit="h").round("s" if clock is not None else "min")


def _is_moment(cell: Any, heading: set[str] | None = None) -> bool:
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        return True
    text = str(cell)
    if re.fullmatch(r"[-+]?\d*[.,]?\d*([eE][-+]?\d+)?", text):
        return bool(heading and heading & TIMES) and re.match(r"\d{5}", text) is not None
    return (
        re.search(
            r"\d[-/.]\d+[-/.]\d|\d:\d\d|\d.*[A-Za-z]{3}.*\d|[A-Za-z]{3}.*\d.*\d{4}|\d{8}[ T]\d|\d ?[apAP][mM]$", text
        )
        is not None
    )


def _moments(table: Table, place: int) -> pd.Index:
    cells = table.columns[place]
    clocks = [_clock(cell) for cell in cells]
    if clocks[0] is not None:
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


def _clock(cell: Any) -> dt.timedelta | None:
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # a sheet's 24:00
        return cell - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        return cell
    text = re.sub(r"^(\d\d?) ?([ap]m)$", r"\1:00 \2", str(cell), flags=re.IGNORECASE)
    days, found = re.match(r"(\d+) days? ", text), _CLOCK.fullmatch(re.sub(r"^\d+ days? | ?- ?\d\d?:\d\d$", "", text))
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
    readings = [[_date(cell, day_first) for cell in cells] for day_first in orders]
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
    text = re.sub(r" - .*\d:\d\d.*$| ?Uhr$", "", str(cell))  # of a range, its start
    text, late = re.subn(r"(?<=[ T])24(?=:00)", "00", re.sub(r"^(20\d{8})$", r"\g<1>00", text))
    try:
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
                    tzinfos=_ZONES,
                )
        except (ValueError, OverflowError, Warning):
            return None
    if not 1700 < moment.year < 2200:
        return None
    offset = moment.utcoffset()
    return (moment if offset is None else moment.replace(tzinfo=dt.timezone(offset))) + dt.timedelta(days=late)


def _localised(table: Table, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    zone = table.conventions.timezone
    if zone is None:
        return index
    try:
        return index.tz_convert(zone) if index.tz else index.tz_localize(zone, ambiguous="infer")
    except Exception as error:  # the kinds differ between pandas versions
        raise InputError(
            f"{table.path}: the times do not fit the clock changes of {zone} ({error}). Check the zone."
        ) from None


def _counts(table: Table, place: int) -> np.ndarray:
    """Also from labels such as HE01 and 0-1."""
    spelled = re.compile(r"(?:he|h|t|p)? ?(\d+)(?: ?- ?\d+)?", re.IGNORECASE)
    table.columns[place] = [
        found[1] if (found := spelled.fullmatch(str(cell))) else cell for cell in table.columns[place]
    ]
    values = table.numbers(place, suffix="h")
    if not (np.abs(values) < 1e9).all():
        table.fail(int(np.argmin(np.abs(values) < 1e9)), place, "this is no period. Correct it.")
    return values


def _hours_of_day(
    counts: dict[int, np.ndarray], keys: dict[int, set[str]], dates: pd.DatetimeIndex | None
) -> np.ndarray | None:
    """From columns of hours, minutes or seconds, or from a count of each date's periods."""

    def column(words: set[str]) -> np.ndarray | None:
        return next((values for place, values in counts.items() if keys[place] & words), None)

    hours, minutes, seconds, plain = column(HOURS), column(MINUTES), column(SECONDS), column(COUNTERS | TIMES | {""})
    for values in (hours, column(TIMES) if minutes is None and seconds is None else None):
        spaced = values is not None and np.diff(np.unique(values)).min(initial=100) >= 5
        if values is not None and spaced and 100 <= values.max() <= 2400 and (values % 100 < 60).all():
            return values // 100 + values % 100 / 60  # written like 0130
    if hours is not None and minutes is None and plain is not None and 1 < len(np.unique(plain)) < len(plain):
        within = len(np.unique(plain))
        if (hours[:within] == hours[0]).all():
            return hours + (plain - plain.min()) / within
    parts = [
        values / per_hour for values, per_hour in ((hours, 1), (minutes, 60), (seconds, 3600)) if values is not None
    ]
    if parts or plain is None or dates is None:
        return np.sum(parts, axis=0) if parts else None
    per_hour = max(round(dates.value_counts().max() / 24), 1)
    return (plain - (plain.min() > 0)) / per_hour


def _unwrapped(values: np.ndarray, cycle: float) -> np.ndarray:
    """Carries a clock on past midnight, unless that leaves gaps and the rows are merely out of order."""
    carried = values + cycle * np.cumsum(np.diff(values, prepend=values[0]) <= -cycle / 2)
    even = len(values) < 2 or np.ptp(np.diff(carried)) < 1e-3
    return carried if even or len(np.unique(values)) < len(values) else values


def _past_midnight(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """00:00 after the evening of the same date is the end of that day."""
    ends = (
        (times[1:] == times[1:].normalize())
        & (times[1:].normalize() == times[:-1].normalize())
        & (times[:-1].hour >= 20)
    )
    return times + pd.to_timedelta(np.append(0, ends), unit="D")
