"""Tables of a commitment or a dispatch: a row per period and a column per unit."""

from pathlib import Path

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe
from pp_dsuc.io.tables.cells import Row, read_rows
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.profiles import POWER_SUFFIX, megawatts
from pp_dsuc.io.tables.table import FALSE, TRUE, Table, key_of, label_text, table_of_rows
from pp_dsuc.io.tables.times import is_time_heading, read_periods, time_columns
from pp_dsuc.io.tables.units import FREE_TEXT
from pp_dsuc.results.tables import element_index
from pp_dsuc.study.net.labels import SPELLED_UNIT, UNITS, find_unit


def read_decisions(path: Path, net: Net, role: str, conventions: Conventions) -> pd.DataFrame:
    """`role` is "commitment" or "p_mw". The files of that name in a saved schedule can be read too."""
    names = {str(name).strip().lower() for et in (*UNITS, "load") for name in net[et].name.dropna()}
    rows, delimiter = read_rows(path, role, True)

    def is_heading(label: str) -> bool:
        return is_time_heading(label) or label.lower() in names or bool(SPELLED_UNIT.fullmatch(label))

    table = table_of_rows(path, _with_one_header(rows), delimiter, conventions, is_heading)
    table.spell_as(names)
    times = [place for place in time_columns(table) if table.header[place].lower() not in names]
    columns: dict[Key, np.ndarray] = {}
    for place, label in enumerate(table.header):
        is_remark = label.lower() not in names and key_of(label).removesuffix("s") in FREE_TEXT
        if place not in times and not is_remark:
            if not label:
                raise InputError(
                    f"{path}: column {place + 1} has no heading. Give it a unit's name, or one like gen 3."
                )
            bare = label if label.lower() in names else POWER_SUFFIX.sub("", label)
            if (key := find_unit(net, bare, f"{path}, column {place + 1}")) in columns:
                raise InputError(f"{path} has two columns for {describe(net, *key)}. Keep one.")
            if role == "commitment":
                columns[key] = _statuses(table, place)
            else:
                columns[key] = megawatts(table, place, by_heading=label.lower() not in names)
    if not columns:
        raise InputError(f"{path} has no column for a unit. Head each with a unit's name, or like gen 3.")
    frame = pd.DataFrame(np.column_stack(list(columns.values())), read_periods(table, times), element_index([*columns]))
    return frame.sort_index() if frame.index.is_unique else frame


def _statuses(table: Table, place: int) -> np.ndarray:
    """Words such as on and off, or the numbers of another solver."""
    texts = [text.lower() for text in table.texts(place) if text]
    if all(map(str.isalpha, texts)) or any(text.isalpha() and text in TRUE | FALSE for text in texts):
        flags = table.flags(place)
        if None in flags:
            table.fail(flags.index(None), place, "the status is missing. Write 1 for on or 0 for off.")
        return np.array(flags, dtype=float)
    return table.numbers(place)


def _with_one_header(rows: list[Row]) -> list[Row]:
    """Our own tables head a column with its et and its element, in a row each."""
    firsts = [key_of(cells[0]) for _, cells in rows[:100]]
    if "et" not in firsts or firsts[firsts.index("et") + 1 :][:1] != ["element"]:
        return rows
    (line, tables), (_, elements), *body = rows[firsts.index("et") :]
    labels = [f"{et} {label_text(element)}".strip() for et, element in zip(tables[1:], elements[1:], strict=False)]
    has_index_name = bool(body) and not any(cell != "" for cell in body[0][1][1:])
    return [(line, ["period", *labels]), *(body[1:] if has_index_name else body)]
