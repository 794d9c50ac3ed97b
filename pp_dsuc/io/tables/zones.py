"""Which zone a table's times are in, and what becomes of the hours in which the clocks change."""

import re
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.io.tables.stamps import OFFSETS_S
from pp_dsuc.io.tables.table import Table, key_of

HOUR = pd.Timedelta(hours=1)
NEM = "Australia/Brisbane"  # AEMO's market time, which has no summer time
_SPELLED = {
    r"cet_cest|mez_mesz|\bcest\b": "Europe/Berlin",
    r"eet_eest|\beest\b": "Europe/Helsinki",
    r"wet_west": "Europe/Lisbon",
    r"(\b|_)ept\b": "America/New_York",
    r"(\b|_)(utc|gmt)(\b|_[a-z])": "UTC",
}
# Layouts that do not name their zone: the heading of their times, headings of which they have one, and the zone.
_KNOWN = (
    ("settlementdate", {"region", "regionid", "duid"}, NEM),
    ("interval_datetime", {"region", "regionid", "duid"}, NEM),
    ("datetime", {"wind_perc", "wind_emb"}, "UTC"),  # NESO's generation mix
    ("time", {"local_time"}, "UTC"),  # renewables.ninja
)


def zone_of(table: Table, place: int) -> str | None:
    """As a column's heading, its cells or the lines above the table name it, or as its layout is known to have it."""
    heading, cells = table.header[place], table.columns[place]
    if offset := re.search(r"(?:UTC|GMT) ?([-+])0?(\d\d?)(?::00)?(?![:\d])", heading, re.IGNORECASE):
        return f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}"
    if table.is_aemos:
        return NEM
    if said := re.search(rf"\b(?i:{re.escape(heading)}) (?i:in) ((?i:utc)|[A-Z][a-z]+/[\w/-]+)", table.title):
        if said[1].upper() == "UTC":
            return "UTC"
        return said[1] if said[1] in available_timezones() else None
    # A bare CET can be with summer time or without. A stated zone settles that, unless it is another one altogether.
    stated = table.conventions.timezone
    if "cet" in key_of(heading).split("_") and stated and pd.Timestamp("2026-01-15", tz=stated).utcoffset() != HOUR:
        return "Europe/Berlin"
    tags = {found[1] for cell in cells if isinstance(cell, str) and (found := re.search(r"\(([A-Z/]+)\)", cell))}
    texts = [key_of(each) for each in (heading, *sorted(tags))]
    spelled = [zone for pattern, zone in _SPELLED.items() for text in texts if re.search(pattern, text)]
    known = [zone for own, others, zone in _KNOWN if key_of(heading) == own and others & set(map(key_of, table.header))]
    return next(iter(spelled + known), None)


def by_zone_column(table: Table, index: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Where a column says EST or EDT, or the like, for each row."""
    for place, heading in enumerate(table.header):
        if key_of(heading) in ("time_zone", "timezone", "tz") and set(tags := table.texts(place)) <= OFFSETS_S.keys():
            utc = (index - pd.to_timedelta([OFFSETS_S[tag] for tag in tags], unit="s")).tz_localize("UTC")
            return utc.tz_convert("America/New_York") if set(tags) <= {"EST", "EDT"} else utc
    return None


def localised(index: pd.DatetimeIndex, zone: str, was_ending: bool = False) -> pd.DatetimeIndex:
    """A time that occurs twice is summer time first. One that does not exist becomes NaT."""
    is_first = ~index.duplicated("last" if index[0] > index[-1] else "first")
    result = index.tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
    if was_ending and result.hasnans:  # the hour before the gap can end at either of its two names
        earlier = (index - HOUR).tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
        result = result.where(result.notna() | earlier.isin(result), earlier)
    return result


def counted_in(zone: str, days: pd.DatetimeIndex, hours: Floats, step_h: float) -> pd.DatetimeIndex:
    """For hours that are numbered within each day. Some go by the clock, and some count on from midnight."""
    result = localised(days + pd.to_timedelta(hours, unit="h").round("s"), zone, was_ending=True).to_series()
    for day in days.unique():
        midnight, end = (each.tz_localize(zone, True, "shift_forward") for each in (day, day + 24 * HOUR))
        if (length_h := (end - midnight) / HOUR) != 24:
            rows = np.flatnonzero(days == day)
            own, is_whole = hours[rows], np.isclose(len(rows) * step_h, length_h)
            counts_on = np.allclose(np.diff(np.sort(own)), step_h)
            # The 25th hour can also stand where it happened.
            if is_whole and (not counts_on or (np.diff(own[own < 24]) > 0).all()):
                order = np.arange(len(rows), dtype=np.float64) * step_h
                own = order if own[0] < own[-1] else order[::-1]
            elif not counts_on:
                continue
            result.iloc[rows] = midnight + pd.to_timedelta(own, unit="h").round("s")
    return pd.DatetimeIndex(result.array)
