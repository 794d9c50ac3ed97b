"""Tables of values over time: total load, or a column per element."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net, describe
from pp_dsuc.io.tables.cells import read_rows
from pp_dsuc.io.tables.columns import (
    LOAD_WORDS,
    POWER_WORDS,
    check_one_series,
    find_column,
    load_column,
    series_of,
    unit_of,
)
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.layouts import with_time_downward
from pp_dsuc.io.tables.sources import Source
from pp_dsuc.io.tables.table import Table, key_of, label_text, table_of_rows
from pp_dsuc.io.tables.times import is_time_heading, read_periods, time_columns
from pp_dsuc.io.tables.units import FREE_TEXT
from pp_dsuc.model.options import validated
from pp_dsuc.study.net.nameplates import plant_ratings
from pp_dsuc.study.time.profiles import COMMITMENT, FLAG_COLUMNS, find_element

TO_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
POWER_SUFFIX = re.compile(r"[ _][(\[]?([kMG]Wh?|Mvar)[)\]]?$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Profile:
    """One series of a file, with its rows as they stand there."""

    source: Source
    whole: Table  # with the file's other series
    table: Table
    frame: pd.DataFrame  # NaN where a value is missing
    timed: bool  # whether the file labels its periods
    places: dict[int, int]  # each column's place in the table
    energy: list[int] = field(default_factory=list)  # the columns that are in MWh for each period
    is_flag: bool = False
    may_have_gaps: bool = False


def read_total_load(source: Source, conventions: Conventions) -> list[Profile]:
    """Its series, which add up."""

    def is_heading(label: str) -> bool:
        return is_time_heading(label) or set(key_of(label).split("_")) <= LOAD_WORDS | POWER_WORDS

    if source.columns is not None:
        raise InputError(f"{source.file}: the total load takes one `column`. For `columns`, give load.p_mw a profile.")
    table = _table(source, "load", conventions, is_heading, needs_header=False)
    times, parts = time_columns(table), series_of(table, source)
    place = load_column(parts[0], source, [place for place in range(len(table.header)) if place not in times])
    heading = table.header[place]
    if not times and not heading and len(table) > 1 and label_text(table.columns[0][0]) == "0":
        heading, parts = "0", [table.rows(list(range(1, len(table))))]  # as pandas heads it
    if not times and heading and not is_heading(heading) and source.column is None:
        table.notes.append(f"{heading!r} is read as the heading, which leaves {len(parts[0])} periods.")
    if (unit := unit_of(table, place, source, by_heading=True, is_load=True)) == "pu":
        raise InputError(
            f"{source.file}: the column {heading!r} is in pu. State --load-unit MW with --load-scale for its base, or "
            '`unit = "MW"` with a `factor` in the study file.'
        )
    check_one_series(parts[0], times, [place], is_load=True)
    energy = [0] if unit.endswith("h") else []
    profiles = []
    for part in parts:
        values, index = source.factor * _power(part, place, unit), _periods(part, times, source)
        frame = pd.DataFrame({0: values}, index)
        profiles.append(Profile(source, table, part, frame, index is not None, {0: place}, energy))
    return profiles


def read_profile(source: Source, net: Net, et: str, column: str, conventions: Conventions) -> list[Profile]:
    """Its columns are headed by the elements' indices or names, unless the source maps them."""
    if source.column is not None:
        raise InputError(
            f"{source.file}: in the place of `column`, say which {et} it is for, like "
            f'columns = {{ "{source.column}" = {next(iter(net[et].index), 0)} }}.'
        )
    names = set(net[et]["name"].dropna().astype(str).str.strip().str.lower()) if "name" in net[et] else set()
    known = names | {label.lower() for label in source.columns or ()}
    table = _table(
        source, f"{et}.{column}", conventions, lambda label: is_time_heading(label) or label.lower() in known
    )
    if source.columns is None:
        table.spell_as(names)
    times = [place for place in time_columns(table) if table.header[place].lower() not in known]
    parts = series_of(table, source)
    targets = _targets(parts[0], source, net, et, names, times)
    check_one_series(parts[0], times, list(targets), is_load=False)
    profiles, is_flag = [], column in (*FLAG_COLUMNS, COMMITMENT)
    for part in parts:
        read, in_mwh = dict[int, dict[int, Floats]](), set[int]()
        for place, elements in targets.items():
            if is_flag:
                read[place] = dict.fromkeys(elements, np.array(part.flags(place), dtype=float))
            elif not column.endswith("_mw"):
                read[place] = dict.fromkeys(elements, source.factor * part.numbers(place, blanks=True))
            else:
                unit = unit_of(part, place, source, table.header[place].lower() not in names, is_load=False)
                values = source.factor * _power(part, place, unit)
                read[place] = {each: values * share for each, share in _shares(net, et, elements, unit).items()}
                in_mwh |= {place} if unit.endswith("h") else set()
        index = _periods(part, times, source)
        for places in _layers(targets):
            frame = pd.DataFrame({element: read[place][element] for element, place in places.items()}, index)
            energy = [element for element, place in places.items() if place in in_mwh]
            profiles.append(
                Profile(source, table, part, frame, index is not None, places, energy, is_flag, column == COMMITMENT)
            )
    return profiles


def _layers(targets: dict[int, list[int]]) -> list[dict[int, int]]:
    """Each element's first column, then its second, and so on. They stay apart until they have been checked."""
    layers: list[dict[int, int]] = [{}]
    for place, elements in targets.items():
        for element in dict.fromkeys(elements):
            if element in layers[-1]:
                layers.append({})
            next(each for each in layers if element not in each)[element] = place
    return layers


def _table(
    source: Source, role: str, conventions: Conventions, is_heading: Callable[[str], bool], needs_header: bool = True
) -> Table:
    if source.timezone is not None:
        conventions = validated(Conventions, {**conventions.model_dump(), "timezone": source.timezone}, "key")
    rows, delimiter = read_rows(source.file, role, needs_header)
    if role == "load" or source.columns is not None:  # elsewhere 1 to 24 are elements
        rows = with_time_downward(rows)
    return table_of_rows(source.file, rows, delimiter, conventions, is_heading, needs_header)


def _targets(
    table: Table, source: Source, net: Net, et: str, names: set[str], times: list[int]
) -> dict[int, list[int]]:
    """The elements of each column that is used."""
    path, others = table.path, [place for place in range(len(table.header)) if place not in times]
    if source.columns is not None:
        return {
            find_column(table, heading, others): [
                find_element(net, et, label, f"{path}, column {heading!r}")
                for label in (net[et].index if labels == "all" else labels if isinstance(labels, list) else [labels])
            ]
            for heading, labels in source.columns.items()
        }
    targets: dict[int, list[int]] = {}
    filters = [find_column(table, heading, list(range(len(table.header)))) for heading in source.where]
    for place in others:
        label = table.header[place]
        if place in filters or (label.lower() not in names and key_of(label).removesuffix("s") in FREE_TEXT):
            continue
        if not label:
            raise InputError(f"{path}: column {place + 1} has no heading. Give it an index or a name of net.{et}.")
        element = _element(
            path, net, et, label if label.lower() in names else POWER_SUFFIX.sub("", label), names, place
        )
        if [element] in targets.values():
            raise InputError(f"{path} has two columns for {describe(net, et, element)}. Keep one.")
        targets[place] = [element]
    if not targets:
        raise InputError(f"{path} has no column for an element. Head each column with an index or a name of net.{et}.")
    return targets


def _element(path: Path, net: Net, et: str, label: str, names: set[str], place: int) -> int:
    as_index = re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d+|\d+\.0*", label) and label.lower() not in names
    try:
        return find_element(net, et, float(label) if as_index else label, f"{path}, column {place + 1}")
    except InputError as error:
        raise InputError(
            f"{error} Or say in the study file which columns to use: {{ file = ..., columns = "
            f'{{ "its heading" = "the {et}\'s name or index" }} }}.'
        ) from None


def _shares(net: Net, et: str, elements: list[int], unit: str) -> dict[int, float]:
    """A column in pu counts with each element's rating. Any other is shared in proportion to those."""
    if unit != "pu" and len(elements) == 1:
        return {elements[0]: 1.0}
    ratings = plant_ratings(net, et).fillna(net[et].get("p_mw", np.nan))[elements]
    if ratings.isna().any() or ratings.sum() <= 0:
        rating = "max_p_mw" if et in ("gen", "sgen") else "p_mw"
        raise InputError(
            f"{describe(net, et, ratings.fillna(-1).idxmin())} has no rating to scale by. Set its {rating}."
        )
    return (ratings if unit == "pu" else ratings / ratings.sum()).to_dict()


def _power(table: Table, place: int, unit: str, blanks: bool = True) -> Floats:
    """In MW, MWh or pu."""
    prefix = unit.removesuffix("h")
    return table.numbers(place, blanks, prefix[:-1].upper().replace("K", "k") + "W") * TO_MW.get(prefix, 1.0)


def megawatts(table: Table, place: int, by_heading: bool) -> Floats:
    if (unit := unit_of(table, place, None, by_heading, is_load=False)) not in TO_MW:
        raise InputError(f"{table.path}: the column {table.header[place]!r} is in {unit}. Give power in MW.")
    return _power(table, place, unit, blanks=False)


def _periods(table: Table, times: list[int], source: Source) -> pd.Index | None:
    index = read_periods(table, times, source.stamps)
    if index is None and np.ptp(table.lines) >= len(table) and not source.where:
        table.notes.append(f"blank rows were skipped, which leaves {len(table)} periods.")
    return index
