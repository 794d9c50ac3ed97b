"""Branch ratings, from the element tables: pandapower's internal ones can be made up."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe, pf_options, table_of

PLACEHOLDER_MW = 9000.0  # converters write 9900 MVA or 99999 kA for "no limit"
PLACEHOLDER_MVA = 99.999  # and older ones 99999 kVA for a transformer
AFTER_AN_OUTAGE = "max_loading_percent_nminus1"

# (et, column, default) -> values [period, row of the table]
ColumnReader = Callable[[str, str, float], Floats]


def static_columns(net: Net) -> ColumnReader:
    def read(et: str, column: str, default: float) -> Floats:
        table = net[et]
        if column not in table:
            return np.full((1, len(table)), default)
        values = table[column]
        if values.dtype.kind not in "biuf":
            values = pd.to_numeric(values, errors="coerce")
            if (text := values.isna() & table[column].notna()).any():
                index = table.index[text][0]
                raise InputError(f"{describe(net, et, index)}: {column} is {table.at[index, column]!r}. Give a number.")
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(numbers), default, numbers)[None]

    return read


def branch_ratings(net: Net, branches: list[Key], read: ColumnReader) -> Floats:
    """[period, branch]: the MW at which each branch reaches its max_loading_percent, or inf."""
    return _by_end(net, branches, read, _by_power(net)).min(axis=0)


def after_an_outage(read: ColumnReader, factor: float) -> ColumnReader:
    """Reads the loading limits that hold then. The factor counts where max_loading_percent_nminus1 is unset."""

    def emergency(et: str, column: str, default: float) -> Floats:
        if column != "max_loading_percent":
            return read(et, column, default)
        own = read(et, AFTER_AN_OUTAGE, np.nan)
        return np.where(np.isnan(own), factor * read(et, column, default), own)

    return emergency


def end_ratings(net: Net, branches: list[Key], read: ColumnReader) -> tuple[Floats, Bools]:
    """The MVA [period, end] at 1 pu for the from ends and then the to ends, and [end] whether a current is meant."""
    return np.hstack(list(_by_end(net, branches, read, _by_power(net)))), np.tile(rated_by_current(net, branches), 2)


def rated_by_current(net: Net, branches: list[Key]) -> Bools:
    by_power = _by_power(net)
    return np.array([et != "impedance" and not (by_power and et.startswith("trafo")) for et, _ in branches], dtype=bool)


def has_placeholder(net: Net) -> Bools:
    """[trafo]: its sn_mva is only the base of its impedance."""
    return np.isclose(static_columns(net)("trafo", "sn_mva", np.inf)[0], PLACEHOLDER_MVA, rtol=1e-7, atol=0)


def _by_power(net: Net) -> bool:
    return pf_options(net).get("trafo_loading") == "power"


def _by_end(net: Net, branches: list[Key], read: ColumnReader, by_power: bool) -> Floats:
    periods = len(read("line", "max_i_ka", np.inf))
    rating = np.full((2, periods, len(branches)), np.inf)
    for et in {et for et, _ in branches}:
        places = [place for place, key in enumerate(branches) if key[0] == et]
        table = table_of(et)
        rows = net[table].index.get_indexer([branches[place][1] for place in places])
        with np.errstate(invalid="ignore"):
            allowed = _nominal_mva(net, et, read, by_power) * read(table, "max_loading_percent", 100.0) / 100
        # Converters mark "no limit" with a zero, and so does pandapower's own OPF.
        rating[:, :, places] = np.where(allowed > 0, allowed, np.inf)[..., rows]
    place_of = {key: place for place, key in enumerate(branches)}
    for key, ends, mva in switch_ratings(net, read):
        if key in place_of:
            rating[ends, :, place_of[key]] = np.minimum(rating[ends, :, place_of[key]], mva)
    return rating


def switch_ratings(net: Net, read: ColumnReader) -> Iterator[tuple[Key, slice, Floats]]:
    """For each rated switch of a line or a transformer: that branch, the ends that it limits, and the MVA [period].

    pandapower loads a line's switch with the current of the line's busier end.
    """
    switches, ka = net.switch, read("switch", "in_ka", np.nan) * read("switch", "max_loading_percent", 100.0) / 100
    for k in np.flatnonzero(switches.et.isin(["l", "t"]) & (ka > 0).any(axis=0)):
        bus, element, is_lines = switches.bus.iloc[k], int(switches.element.iloc[k]), switches.et.iloc[k] == "l"
        side = int(not is_lines and net.trafo.hv_bus.get(element) != bus)
        ends = slice(None) if is_lines else slice(side, side + 1)
        yield ("line" if is_lines else "trafo", element), ends, np.sqrt(3) * net.bus.vn_kv[bus] * ka[:, k]


def _nominal_mva(net: Net, et: str, read: ColumnReader, by_power: bool) -> Floats:
    """[end, period, row], or [period, row] for both ends alike."""
    table = table_of(et)

    def bus_kv(column: str) -> Floats:
        return net.bus.vn_kv.loc[net[table][column]].to_numpy(dtype=float)

    def voltage_share(side: str) -> Floats | float:
        # Loading is a current, so a winding on a bus below its own voltage carries less power.
        return 1.0 if by_power else bus_kv(f"{side}_bus") / read(table, f"vn_{side}_kv", np.nan)

    count = read(table, "df", 1.0) * read(table, "parallel", 1.0)
    if et == "line":
        current = np.sqrt(3) * read(et, "max_i_ka", np.inf) * count
        return np.array([bus_kv(end) * current for end in ("from_bus", "to_bus")])
    if et == "trafo":
        mva = np.where(has_placeholder(net), np.inf, read(et, "sn_mva", np.inf))
        return np.array([mva * count * voltage_share(side) for side in ("hv", "lv")])
    if table == "trafo3w":
        outer = read(table, f"sn_{et[-2:]}_mva", np.inf) * voltage_share(et[-2:])
        star = np.full(outer.shape, np.inf)
        return np.array([outer, star] if et.endswith("hv") else [star, outer])
    if et == "switch":
        return np.sqrt(3) * bus_kv("bus") * read(et, "in_ka", np.inf)
    if et == "impedance":
        # Its sn_mva is only a per-unit base, unless a loading limit refers to it.
        return np.where(np.isnan(read(et, "max_loading_percent", np.nan)), np.inf, read(et, "sn_mva", np.inf))
    return np.full(count.shape, np.inf)
