"""Naming and reading the rows of a net's tables."""

from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools
from pp_dsuc.errors import InputError, did_you_mean

Net = Any  # pandapowerNet, which carries no type information
Key = tuple[str, int]  # (et, element)
# The parts of an element that go by an et of their own.
WINDINGS = ("trafo3w_hv", "trafo3w_mv", "trafo3w_lv")
DC_ENDS = ("dcline_from", "dcline_to")
SHED = "shed"
_TABLE_OF = {**dict.fromkeys(WINDINGS, "trafo3w"), **dict.fromkeys(DC_ENDS, "dcline"), SHED: "load"}
_FLAG_OF = {
    **dict.fromkeys(("true", "1", "1.0"), True),
    **dict.fromkeys(("false", "0", "0.0"), False),
    **dict.fromkeys(("", "nan", "none", "<na>")),
}


def table_of(et: str) -> str:
    return _TABLE_OF.get(et, et)


def bus_of(net: Net, key: Key) -> int:
    et, element = key
    return int(net[table_of(et)].at[element, f"{et.removeprefix('dcline_')}_bus" if et in DC_ENDS else "bus"])


def pf_options(net: Net) -> dict[str, Any]:
    return dict(net.get("user_pf_options") or {})


def follows_voltage(net: Net) -> Bools:
    """[row of net.load]: some of it is a constant impedance or current."""
    return np.asarray(np.nan_to_num(net.load.filter(regex="^const_").to_numpy(dtype=float)).any(axis=1))


def describe(net: Net, et: str, element: int) -> str:
    """An element as messages call it: gen 3 ("Coal B")."""
    table = net.get(table_of(et))
    known = isinstance(table, pd.DataFrame) and "name" in table and element in table.index
    name = table.at[element, "name"] if known else None
    return f'{et} {element} ("{name}")' if isinstance(name, str) and name.strip() else f"{et} {element}"


def describe_all(net: Net, keys: list[Key], most: int = 5) -> str:
    named = ", ".join(describe(net, *key) for key in keys[:most])
    return named if len(keys) <= most else f"{named} and {len(keys) - most} more"


def describe_every(net: Net, keys: list[Key], most: int = 12) -> str:
    """Leaves none out: beyond `most`, they go by ranges of their indices."""
    ranges = []
    for et in dict.fromkeys(et for et, _ in keys[most:]):
        indices = np.sort([element for own, element in keys[most:] if own == et])
        runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
        ranges.append(f"{et} " + ", ".join(" to ".join(map(str, dict.fromkeys(run[[0, -1]]))) for run in runs))
    return ", ".join([*(describe(net, *key) for key in keys[:most]), *ranges])


def check_net(net: Net) -> None:
    if not (isinstance(net, dict) and isinstance(net.get("bus"), pd.DataFrame)):
        raise InputError(f"Expected a pandapower net, not a {type(net).__name__}.")
    for et, table in net.items():
        if isinstance(table, pd.DataFrame) and "in_service" in table and table.index.has_duplicates:
            twice = table.index[table.index.duplicated()][0]
            raise InputError(f"net.{et} has the index {twice} twice. Give each row an index of its own.")


def select(net: Net, element: Any, et: str, allowed: tuple[str, ...]) -> list[int]:
    """One index or several as a list, each checked to exist."""
    check_net(net)
    if et not in allowed:
        raise InputError(f"et is {et!r}, which this call does not take. {did_you_mean(et, allowed)}")
    elements = list(element) if np.ndim(element) else [element]
    for index in elements:
        if index not in net[et].index:
            raise InputError(f"There is no {et} {index!r} in the net. Give an index of net.{et}.")
    return elements


def flag(table: pd.DataFrame, column: str, default: bool) -> Bools:
    """A boolean column, in which a missing value means the default."""
    if column not in table:
        return np.full(len(table), default)
    flags = (as_flag(value, f"Row {index}: {column}") for index, value in table[column].items())
    return np.array([default if each is None else each for each in flags], dtype=bool)


def as_flag(value: Any, place: str) -> bool | None:
    """None if it is unset."""
    if not isinstance(value, str):
        return None if pd.isna(value) else bool(value)
    if (word := value.strip().lower()) not in _FLAG_OF:
        raise InputError(f"{place} is the text {value!r}. Give True or False.")
    return _FLAG_OF[word]
