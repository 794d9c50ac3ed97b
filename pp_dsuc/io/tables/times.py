"""A table's time columns as an index of periods, each labelled by its beginning."""

import re

import numpy as np
import pandas as pd

from pp_dsuc.io.tables.stamps import is_moment, moments, time_of_day
from pp_dsuc.io.tables.table import Table, key_of
from pp_dsuc.io.tables.zones import HOUR, NEM, by_zone_column, counted_in, localised, zone_of

HOURS = {"hour", "hours", "h", "hr", "hrs", "he", "stunde", "heure", "hora", "ora"}
MINUTES = {"minute", "minutes", "min"}
SECONDS = {"s", "sec", "second", "seconds"}
COUNTERS = {"period", "step", "timestep", "index", "idx", "interval", "snapshot", "t", "no", "nr", "id"}
TIMES = {"time", "date", "datetime", "timestamp", "zeit", "uhrzeit", "datum", "zeitstempel", "fecha", "utc"}
TIMES |= {"mtu", "dates", "dt", "settlementdate", "intervalstarttime", "intervalendtime"}
CALENDAR = ("year", "month", "day")
ENDS = {"ending", "end", "he", "ende", "bis", "to", "intervalendtime"}
STARTS = {"beginning", "begin", "start", "anfang", "von", "from", "intervalstarttime"}
_FILLERS = {"of", "the", "local", "stamp", "cet", "cest", "ept", "gmt", "number", "in", "and", "hh", "mm"}
_FILLERS |= {"settlement", "opr", "oper", "delivery", "trading"} | (ENDS | STARTS) - TIMES - HOURS
# Such a column says when a row was written, and not what it is about.
_OF_THE_RECORD = re.compile(r"changed|updat|creat|issue|publi|evaluat|modif|export|run_?date")
ASSUMED_ZONE = "its times name no zone, and count as {}."
_FLAGS = ("dstflag", "dst_flag", "dst", "repeated_hour_flag", "time_zone", "timezone", "tz")


def is_time_heading(label: str) -> bool:
    words = set(key_of(label).split("_")) - _FILLERS
    return bool(words) and words <= HOURS | MINUTES | SECONDS | COUNTERS | TIMES | set(CALENDAR)


def without_record_times(table: Table, places: list[int]) -> list[int]:
    """Unless the table has no other times."""
    return [place for place in places if not _OF_THE_RECORD.search(key_of(table.header[place]))] or places


def time_columns(table: Table) -> list[int]:
    """Those that are headed as time or hold times, and a first one that has no heading."""
    found: list[int] = []
    for place, (label, cells) in enumerate(zip(table.header, table.columns, strict=True)):
        is_leading = len(found) == place < len(table.columns) - 1
        is_dated = re.search(r"\d{4}-\d\d-\d\d|\d[-/.]\w+[-/.]\d+|^\d\d?:\d\d|\d{4} \d\d?:\d\d", str(cells[0]))
        holds_times = is_moment(cells[0]) and (is_leading or (is_dated and len(table.columns) > 1))
        if is_time_heading(label) or holds_times or key_of(label) in _FLAGS or (is_leading and not (place or label)):
            found.append(place)
    return found


def read_periods(table: Table, places: list[int], stamps: str | None = None) -> pd.Index | None:
    """None where the table has no time column. `stamps` overrules whether they mark a period's start or its end."""
    places = [place for place in places if key_of(table.header[place]) not in _FLAGS]
    places = without_record_times(table, places)
    if not places:
        return None
    keys = {place: set(key_of(table.header[place]).split("_")) for place in places}
    timed = [place for place in places if is_moment(table.columns[place][0], bool(keys[place] & TIMES))]
    timed.sort(key=lambda place: (bool(keys[place] & ENDS), zone_of(table, place) != "UTC"))
    clocks = [place for place in timed if time_of_day(table.columns[place][0]) is not None]
    settlement = [place for place in places if keys[place] in ({"settlement", "date"}, {"settlement", "period"})]
    if clocks and len(settlement) == 2:  # a clock beside them can mark the end without saying so
        return read_periods(table, settlement, stamps)
    counted = [place for place in places if place not in timed]
    dates, source = _dates(table, [place for place in timed if place not in clocks], counted, keys)
    if dates is not None and not (dates == dates.normalize()).all():
        zone = zone_of(table, source)
        return _in_zone(table, _past_midnight(dates), zone, _ends(keys[source], stamps) or (zone == NEM and not stamps))
    calendar = {"year", "month", *["day"] * (dates is not None)}
    counts = {place: _counts(table, place) for place in counted if not keys[place] & calendar}
    if dates is None:
        return _without_dates(table, clocks, counts, keys, stamps)
    zone = zone_of(table, source)
    if clocks and (dates.has_duplicates or len(dates) == 1 or np.ptp(moments(table, clocks[0])) > 0 * HOUR):
        times = _past_midnight(dates + moments(table, clocks[0]))
        return _in_zone(table, times, zone or zone_of(table, clocks[0]), _ends(keys[clocks[0]], stamps))
    if dates.has_duplicates and (hours := _hours_of_day(counts, keys, dates)) is not None:
        return _by_count(table, dates, hours, zone, set().union(*(keys[place] for place in counts)), stamps)
    return _in_zone(table, dates, zone, False)


def _ends(heading: set[str], stamps: str | None) -> bool:
    return stamps == "end" if stamps else bool(heading & ENDS) and not heading & STARTS


def _dates(
    table: Table, dated: list[int], counted: list[int], keys: dict[int, set[str]]
) -> tuple[pd.DatetimeIndex | None, int]:
    """With their column. One that has times of day comes before one that has not."""
    calendar = {word: place for word in CALENDAR for place in counted if keys[place] == {word}}
    if len(calendar) == len(CALENDAR):
        parts = pd.DataFrame({word: table.numbers(place) for word, place in calendar.items()})
        dates = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
        if dates.hasnans:
            table.fail(int(np.argmax(dates.isna())), calendar["day"], "there is no such date. Correct it.")
        return dates, calendar["day"]
    if not dated:
        return None, -1
    varied = [place for place in dated if len(set(table.columns[place])) > len(table) / 2]
    place = (varied or dated)[0]
    return moments(table, place), place


def _in_zone(table: Table, index: pd.DatetimeIndex, own: str | None, ends: bool) -> pd.DatetimeIndex:
    """The table's `own` zone says what its times mean. They are then shown in the stated one."""
    stated = table.conventions.timezone
    if index.tz is None and (tagged := by_zone_column(table, index)) is not None:
        index = tagged
    if ends:
        index = _begun(table, index)
    if index.tz is None and (zone := own or _assumed_zone(table)):
        index = localised(index, zone, ends)
    return index.tz_convert(stated) if stated else index


def _assumed_zone(table: Table) -> str | None:
    if stated := table.conventions.timezone:
        table.notes.append(ASSUMED_ZONE.format(stated))
    return stated


def _begun(table: Table, ends: pd.Index) -> pd.Index:
    steps = np.diff(np.unique(ends.values))
    table.notes.append("its times mark the end of each period, and are moved to its beginning.")
    return ends - (np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else HOUR)


def _by_count(
    table: Table, dates: pd.DatetimeIndex, hours: np.ndarray, own: str | None, words: set[str], stamps: str | None
) -> pd.DatetimeIndex:
    """Hour 1 begins at midnight, where the hours run up to 24 or are headed as ending."""
    step_h = float(np.diff(np.unique(hours.round(6))).min(initial=1.0))
    if words & HOURS and hours.min() >= 1 and (_ends(words, stamps) or (not stamps and hours.max() >= 24)):
        hours = hours - 1
    elif stamps == "end" and words & (HOURS | TIMES):
        hours = hours - step_h
    if own is None and {"settlement", "period"} <= words and step_h == 0.5:
        own = "Europe/London"
        table.notes.append("its settlement periods are half hours, counted from midnight in Britain.")
    if not (zone := own or _assumed_zone(table)):
        return dates + pd.to_timedelta(hours, unit="h").round("s")
    return counted_in(zone, dates.tz_localize(None), hours, step_h).tz_convert(table.conventions.timezone or zone)


def _without_dates(
    table: Table, clocks: list[int], counts: dict[int, np.ndarray], keys: dict[int, set[str]], stamps: str | None
) -> pd.Index | None:
    hours = (moments(table, clocks[0]) / HOUR).to_numpy() if clocks else _hours_of_day(counts, keys, None)
    if hours is None:
        values = next((counts[place] for place in reversed(counts)), None)
        if values is not None and any(keys[place] & {"day"} for place in list(counts)[:-1]):
            values = _unwrapped(values, np.ptp(values) + 1)
        return None if values is None else pd.Index(values if (values % 1).any() else values.astype(np.int64))
    hours = _unwrapped(hours, 24)
    if not clocks and (len(hours) < 2 or 1 in np.diff(np.sort(hours))) and not (hours % 1).any():
        return pd.Index(hours.astype(np.int64), name="hour")
    index = pd.to_timedelta(hours, unit="h").round("s" if clocks else "min")
    return _begun(table, index) if clocks and _ends(keys[clocks[0]], stamps) else index


def _counts(table: Table, place: int) -> np.ndarray:
    """Also from labels such as HE01 and 0-1."""
    spelled = re.compile(r"(?:hour|hr|he|h|t|p)? ?(\d+)(?: ?- ?\d+| DST|[*XAB])?", re.IGNORECASE)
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
    is_british = any({"settlement", "period"} <= each for each in keys.values())
    per_hour = 2 if is_british and plain.max() <= 50 else max(round(dates.value_counts().max() / 24), 1)
    return (plain - (plain.min() > 0)) / per_hour


def _unwrapped(values: np.ndarray, cycle: float) -> np.ndarray:
    """Carries a clock on past midnight, unless that leaves gaps and the rows are merely out of order."""
    carried = values + cycle * np.cumsum(np.diff(values, prepend=values[0]) <= -cycle / 2)
    even = len(values) < 2 or np.ptp(np.diff(carried)) < 1e-3
    return carried if even or len(np.unique(values)) < len(values) else values


def _past_midnight(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """00:00 after the evening of the same date is the end of that day, unless the rows are in no order."""
    ends = (
        (times[1:] == times[1:].normalize())
        & (times[1:].normalize() == times[:-1].normalize())
        & (times[:-1].hour >= 20)
    )
    carried = times + pd.to_timedelta(np.append(0, ends), unit="D")
    least = np.where(np.append(False, ends)[:-1], 0, -1) * HOUR  # the clocks can go back, but not at midnight
    return carried if (carried[1:] - carried[:-1] >= least).all() else times
