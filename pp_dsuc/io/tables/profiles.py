"""Tables of values over time: total load, or a column per element."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.table import Table, key_of, label_text, read_table
from pp_dsuc.io.tables.times import is_time_heading, read_periods, time_columns
from pp_dsuc.study.periods import MOST_PERIODS, check_spacing
from pp_dsuc.study.profiles import COMMITMENT, FLAG_COLUMNS, find_element

LOAD_WORDS = {"load", "demand", "total", "consumption", "last", "verbrauch"}
POWER_WORDS = {"p", "power", "value", "system", "forecast"}
TO_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
# A bare W counts only in brackets or as a suffix, for it is also a zone's name.
_POWER_UNIT = re.compile(r"([kmg])(?:w(?![a-z])|(?:ilo|ega|iga)watt)|[(\[_]w(?:[)\]]|$)|\bwatt", re.IGNORECASE)
POWER_SUFFIX = re.compile(r"[ _][(\[]?([kMG]W|Mvar)[)\]]?$", re.IGNORECASE)
OTHER_UNITS = {"mwh", "kwh", "gwh", "pu", "percent", "mvar", "kvar"}


@dataclass(frozen=True, eq=False)
class Profile:
    frame: pd.DataFrame
    timed: bool  # whether the file labels its periods
    notes: list[str]


def read_total_load(path: Path, conventions: Conventions) -> Profile:
    def is_heading(label: str) -> bool:
        return is_time_heading(label) or set(key_of(label).split("_")) <= LOAD_WORDS | POWER_WORDS | TO_MW.keys()

    table = read_table(path, "load", conventions, is_heading, needs_header=False)
    times = time_columns(table)
    values = [place for place in range(len(table.header)) if place not in times]
    named = [place for place in values if set(key_of(table.header[place]).split("_")) & LOAD_WORDS]
    notes = []
    if len(values) > 1 and len(named) == 1:
        notes.append(f"{path.name}: the column {table.header[named[0]]!r} is the total load; the others are not used.")
        values = named
    if len(values) != 1:
        raise InputError(
            f"{path} should hold one column of total load in MW, but besides time it has "
            f"{', '.join(repr(table.header[place]) for place in values) or 'none'}. Head that column load_mw."
        )
    heading = table.header[values[0]]
    if not times and not heading and len(table) > 1 and label_text(table.columns[0][0]) == "0":
        heading, table.lines, table.columns = (
            "0",
            table.lines[1:],
            [each[1:] for each in table.columns],
        )  # as pandas heads it
    if not times and heading and not is_heading(heading):
        notes.append(f"{path.name}: {heading!r} is read as the heading, which leaves {len(table)} periods.")
    return _profile(table, times, {0: megawatts(table, values[0])}, notes)


def read_profile(path: Path, net: Net, et: str, column: str, conventions: Conventions) -> Profile:
    return _profile(*_element_columns(path, net, et, column, conventions), [])


def read_history(path: Path, net: Net, et: str, conventions: Conventions) -> pd.DataFrame:
    """Past power by time. Rows and values may be missing."""
    table, times, columns = _element_columns(path, net, et, "p_mw", conventions, blanks=True)
    if not isinstance(index := read_periods(table, times), pd.DatetimeIndex):
        raise InputError(f"{path} has no dates. Give it a time column with values such as 2026-01-31 14:00.")
    if index.has_duplicates:
        table.fail(
            int(index.duplicated().argmax()),
            times[0],
            "this time occurs twice. Keep one row, or state `timezone` under [files] if the clocks went back.",
        )
    return pd.DataFrame(columns, index).sort_index()


def _element_columns(
    path: Path, net: Net, et: str, column: str, conventions: Conventions, blanks: bool = False
) -> tuple[Table, list[int], dict[int, Floats]]:
    """The table, its time columns, and the others, which are headed by the elements' indices or names."""
    names = set(net[et]["name"].dropna().astype(str).str.strip().str.lower()) if "name" in net[et] else set()
    table = read_table(
        path, f"{et}.{column}", conventions, lambda label: is_time_heading(label) or label.lower() in names
    )
    times = [place for place in time_columns(table) if table.header[place].lower() not in names]
    columns: dict[int, Floats] = {}
    for place, label in enumerate(table.header):
        if place in times:
            continue
        bare = label if label.lower() in names else POWER_SUFFIX.sub("", label)
        if not label:
            raise InputError(f"{path}: column {place + 1} has no heading. Give it an index or a name of net.{et}.")
        as_index = re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d+|\d+\.0*", bare) and bare.lower() not in names
        element = find_element(net, et, float(bare) if as_index else bare, f"{path}, column {place + 1}")
        if element in columns:
            raise InputError(f"{path} has two columns for {et} {element}. Keep one.")
        if column in (*FLAG_COLUMNS, COMMITMENT):
            columns[element] = np.array(table.flags(place), dtype=float)
        else:
            columns[element] = (
                megawatts(table, place, blanks)
                if bare != label and column.endswith("_mw")
                else table.numbers(place, blanks, "MW")
            )
    if not columns:
        raise InputError(f"{path} has no column for an element. Head each column with an index or a name of net.{et}.")
    return table, times, columns


def megawatts(table: Table, place: int, blanks: bool = False) -> Floats:
    words = key_of(table.header[place].replace("p.u", "pu").replace("%", " percent")).split("_")
    if other := OTHER_UNITS.intersection(words):
        raise InputError(f"{table.path}: the column {table.header[place]!r} is in {other.pop()}. Give power in MW.")
    found = _POWER_UNIT.search(table.header[place]) or _POWER_UNIT.search(table.title)
    unit = f"{(found[1] or '').lower()}w" if found else "mw"
    return table.numbers(place, blanks, unit[:-1].upper().replace("K", "k") + "W") * TO_MW[unit]


def _profile(table: Table, times: list[int], columns: dict[int, Floats], notes: list[str]) -> Profile:
    if len(table) > MOST_PERIODS:
        raise InputError(f"{table.path} has {len(table)} periods, over the limit of {MOST_PERIODS}. Split it.")
    index = read_periods(table, times)
    frame = pd.DataFrame(columns, index)
    if index is not None:
        if index.is_unique and not index.is_monotonic_increasing:
            frame = frame.sort_index()
            notes.append(f"{table.path.name}: the rows were sorted by time.")
        try:
            check_spacing(frame.index)
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
    elif np.ptp(table.lines) >= len(table):
        notes.append(f"{table.path.name}: blank rows were skipped, which leaves {len(table)} periods.")
    return Profile(frame, index is not None, notes)
