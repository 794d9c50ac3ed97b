"""Branch ratings, from the element tables: pandapower's internal ones can be made up."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe
from pp_dsuc.grid.topology import table_of

PLACEHOLDER_MW = 9000.0  # converters write 9900 MVA or 99999 kA for "no limit"

# (et, column, default) -> values [period, row of the table]
ColumnReader = Callable[[str, str, float], Floats]


def static_columns(net: Net) -> ColumnReader:
    def read(et: str, column: str, default: float) -> Floats:
        table = net[et]
        if column not in table:
            return np.full((1, len(table)), default)
        values = pd.to_numeric(table[column], errors="coerce")
        if (text := values.isna() & table[column].notna()).any():
            index = table.index[text][0]
            raise InputError(f"{describe(net, et, index)}: {column} is {table.at[index, column]!r}. Give a number.")
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(numbers), default, numbers)[None]

    return read


def branch_ratings(net: Net, branches: list[Key], read: ColumnReader) -> Floats:
    """[period, branch]: the MW at which each branch reaches its max_loading_percent, or inf."""
    periods = len(read("line", "max_i_ka", np.inf))
    rating = np.full((periods, len(branches)), np.inf)
    for et in {et for et, _ in branches}:
        places = [place for place, key in enumerate(branches) if key[0] == et]
        table = table_of(et)
        rows = net[table].index.get_indexer([branches[place][1] for place in places])
        with np.errstate(invalid="ignore"):
            allowed = _nominal_mva(net, et, read) * read(table, "max_loading_percent", 100.0) / 100
        # Converters mark "no limit" with a zero, and so does pandapower's own OPF.
        rating[:, places] = np.where(allowed > 0, allowed, np.inf)[:, rows]
    return rating


def _nominal_mva(net: Net, et: str, read: ColumnReader) -> Floats:
    table = table_of(et)

    def bus_kv(column: str) -> Floats:
        return net.bus.vn_kv.loc[net[table][column]].to_numpy(dtype=float)

    def voltage_share(side: str) -> Floats:
        # Loading is a current, so a winding on a bus below its own voltage carries less power.
        return bus_kv(f"{side}_bus") / read(table, f"vn_{side}_kv", np.nan)

    count = read(table, "df", 1.0) * read(table, "parallel", 1.0)
    if et == "line":
        return np.sqrt(3) * np.minimum(bus_kv("from_bus"), bus_kv("to_bus")) * read(et, "max_i_ka", np.inf) * count
    if et == "trafo":
        return read(et, "sn_mva", np.inf) * count * np.minimum(voltage_share("hv"), voltage_share("lv"))
    if table == "trafo3w":
        return read(table, f"sn_{et[-2:]}_mva", np.inf) * voltage_share(et[-2:])
    if et == "switch":
        return np.sqrt(3) * bus_kv("bus") * read(et, "in_ka", np.inf)
    if et == "impedance":
        # Its sn_mva is only a per-unit base, unless a loading limit refers to it.
        return np.where(np.isnan(read(et, "max_loading_percent", np.nan)), np.inf, read(et, "sn_mva", np.inf))
    return np.full(count.shape, np.inf)
