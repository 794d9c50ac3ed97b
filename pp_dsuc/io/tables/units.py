"""The unit table: a row per unit, to edit in a spreadsheet."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Key, Net, describe, flag
from pp_dsuc.io.tables.cells import plain_text
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.table import MISSING, Table, key_of, read_table
from pp_dsuc.study.time.profiles import SCHEDULED
from pp_dsuc.study.units.costs import cost_rows
from pp_dsuc.study.units.data import FIELDS, FLAGS, TIERS_COLUMN, UNIT_TABLES, read_unit_data, set_unit

IDENTITY = ("et", "element", "name", "bus")
OWN_FLAGS = ("in_service", "controllable")
LIMITS = ("min_p_mw", "max_p_mw")
COSTS = SCHEDULED["poly_cost"]
COLUMNS = (*IDENTITY, *OWN_FLAGS, *LIMITS, *COSTS, *FIELDS, TIERS_COLUMN)
FREE_TEXT = ("comment", "note", "remark", "description", "source")  # columns of the user's own
_CELL_UNITS = {"_mw_per_h": "MW/h", "_h": "h", "_eur_per_mw": "", "_mw": "MW"}
_TIER = re.compile(r"(\d+(?:\.\d+)?) ?h ?: ?(\d+(?:\.\d+)?(?:e[-+]?\d+)?)[ /;]*", re.IGNORECASE)


def unit_table(net: Net) -> pd.DataFrame:
    """What the net holds now, for every gen, ext_grid and controllable sgen."""
    rows, costs = [], cost_rows(net)
    for et in UNIT_TABLES:
        controllable = flag(net[et], "controllable", et == "gen") | (et == "ext_grid")
        for (element, row), is_unit in zip(net[et].iterrows(), controllable, strict=True):
            data = read_unit_data(describe(net, et, element), row)
            if et == "sgen" and not is_unit and not data:
                continue
            tiers = data.pop("startup_cost_eur", [(0.0, None)])
            if len(tiers) > 1:
                data[TIERS_COLUMN] = " ".join(f"{hours:g}h:{cost:.15g}" for hours, cost in tiers)
            else:
                data["startup_cost_eur"] = tiers[0][1]
            for table, position in costs.get((et, element), []):
                data |= net.poly_cost.iloc[position][list(COSTS)].to_dict() if table == "poly_cost" else {}
            rows.append(
                {
                    **row,
                    **data,
                    TIERS_COLUMN: data.get(TIERS_COLUMN),
                    "et": et,
                    "element": element,
                    "controllable": is_unit,
                }
            )
    return pd.DataFrame(rows).reindex(columns=COLUMNS)


def apply_unit_table(net: Net, path: Path, conventions: Conventions) -> None:
    """A filled cell takes the place of the net's value, and an empty one leaves it."""
    table = read_table(path, "units", conventions, lambda label: key_of(label) in COLUMNS)
    columns, seen = _columns(table), dict[Key, int]()
    for row, line in enumerate(table.lines):
        cells = {name: values[row] for name, values in columns.items() if not pd.isna(values[row])}
        try:
            key = _find_unit(net, cells)
            if key in seen:
                raise InputError(f"{describe(net, *key)} is in line {seen[key]} as well. Keep one row.")
            seen[key] = line
            _apply_row(net, key, cells)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None


def _columns(table: Table) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for place, label in enumerate(table.header):
        name = {each.replace("_", ""): each for each in COLUMNS}.get(key_of(label).replace("_", ""))
        if name is not None and "%" in label:
            raise InputError(f"{table.path}: the column {label!r} is in percent. Give it in the unit of its name.")
        if name in columns:
            raise InputError(f"{table.path} has the column {name} twice. Keep one.")
        if name is None and (key_of(label).removesuffix("s") in FREE_TEXT or (place, label) == (0, "")):
            continue
        if name is None:
            raise InputError(f"{table.path} has the unknown column {label!r}. {did_you_mean(key_of(label), COLUMNS)}")
        if name in (*OWN_FLAGS, *FLAGS):
            columns[name] = table.flags(place)
        elif name in ("et", "name", TIERS_COLUMN):
            columns[name] = [None if text.lower() in MISSING else text for text in table.texts(place)]
        else:
            columns[name] = table.numbers(place, blanks=True, suffix=_unit_of(name)).tolist()
    return columns


def _unit_of(name: str) -> str:
    """As a cell may repeat it: 8 h."""
    return next((unit for end, unit in _CELL_UNITS.items() if name.endswith(end)), "")


def _find_unit(net: Net, cells: dict[str, Any]) -> Key:
    et = key_of(cells["et"]) if "et" in cells else None
    if et is not None and et not in UNIT_TABLES:
        raise InputError(f"et is {cells['et']!r}. {did_you_mean(et, UNIT_TABLES)} Remove the row if it is no unit.")
    names = {
        each: net[each]["name"].dropna().astype(str).map(plain_text).astype(str)
        for each in ([et] if et else UNIT_TABLES)
    }
    wanted = cells.get("name", "").lower()
    named = [
        (each, int(index))
        for each, texts in names.items()
        for index in texts.index[texts.str.lower() == wanted]
        if wanted
    ]
    if "element" not in cells or et is None:
        if len(named) != 1:
            known = [text for texts in names.values() for text in texts]
            hint = did_you_mean(wanted, known, 5) if wanted and known and not named else "Give its et and element."
            raise InputError(f"{len(named) or 'no'} units are named {cells.get('name', '')!r}. {hint}")
        key = named[0]
    elif cells["element"] in net[et].index:
        key = (et, int(cells["element"]))
    else:
        raise InputError(f"there is no {et} {cells['element']:g} in the net. Correct the row, or remove it.")
    if (named and key not in named) or cells.get("bus", bus := net[key[0]].bus[key[1]]) != bus:
        raise InputError(
            f"the row's name or bus is not that of {describe(net, *key)} at bus {net[key[0]].bus[key[1]]}. "
            "The table may belong to another net; correct the row."
        )
    return key


def _apply_row(net: Net, key: Key, cells: dict[str, Any]) -> None:
    et, element = key
    for name in (*OWN_FLAGS, *LIMITS):
        if name in cells and (et, name) != ("ext_grid", "controllable"):
            if name not in net[et]:
                net[et][name] = et == "gen" if name == "controllable" else np.nan
            net[et].at[element, name] = cells[name]
    if costs := {name: cells[name] for name in COSTS if name in cells}:
        _set_costs(net, key, costs)
    data = {name: cells[name] for name in FIELDS if name in cells}
    if (text := cells.get(TIERS_COLUMN)) is not None:
        if _TIER.sub("", text) or "startup_cost_eur" in data or re.search(r":\s?[1-9]\d{0,2}\.\d{3}\b", text):
            raise InputError(
                f"{TIERS_COLUMN} is {text!r}. Write it like 0h:900 8h:1500, with no thousands separator, "
                "and leave startup_cost_eur empty."
            )
        data["startup_cost_eur"] = [(float(hours), float(cost)) for hours, cost in _TIER.findall(text)]
    # A value that stays the same also stays marked as assumed.
    stored = net[et].loc[element].to_dict()
    if changed := {name: value for name, value in data.items() if not np.array_equal(stored.get(name), value)}:
        set_unit(net, element, et, **changed)


def _set_costs(net: Net, key: Key, costs: dict[str, float]) -> None:
    def rows(table: pd.DataFrame) -> pd.Index:
        return table.index[(table.et == key[0]) & (table.element == key[1])]

    if len(rows(net.pwl_cost)) and "cp1_eur_per_mw" not in costs:
        raise InputError(
            f"{describe(net, *key)} has a piecewise cost. Give cp1_eur_per_mw too to replace it, "
            "or use no_load_cost_eur to add a constant."
        )
    net.pwl_cost = net.pwl_cost.drop(rows(net.pwl_cost))
    if rows(net.poly_cost).empty:
        pp.create_poly_cost(net, key[1], key[0], 0.0)
    net.poly_cost.loc[rows(net.poly_cost), list(costs)] = list(costs.values())
