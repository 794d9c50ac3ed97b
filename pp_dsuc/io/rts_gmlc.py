"""The RTS-GMLC test system (DOE/NREL/ALLIANCE), from the layout of its RTS_Data folder."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.rts_network import build_rts_net
from pp_dsuc.io.study_file import StudyData
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.table import Table, read_table
from pp_dsuc.model.couplings import RESERVE
from pp_dsuc.study.constraints.definitions import set_reserve
from pp_dsuc.study.time.profiles import Frames
from pp_dsuc.study.uncertainty.history import averaged_to, learn_uncertainty

SERIES = {"WIND": "wind", "PV": "pv", "RTPV": "rtpv", "Hydro": "hydro", "CSP": "Natural_Inflow"}
CALENDAR = ["Year", "Month", "Day"]
ELIGIBLE = ("Eligible Regions", "Eligible Device SubCategories")
TEXT_COLUMNS = {
    "UID",
    "GEN UID",
    "Bus Name",
    "Bus Type",
    "Unit Group",
    "Unit Type",
    "Category",
    "Fuel",
    "Storage",
    "position",
    "Reserve Product",
    "Direction",
}
ONE_RESERVE = (
    "Spinning reserve is 3% of the load, system-wide. Regulation and flexibility products and outages are left out."
)
WITH_RESERVES = (
    "The products of reserves.csv come on top of the reserve for the wind. Wind holds none of them, as it is "
    "uncertain. A requirement is constant unless the folder has its day-ahead series. Outages are left out."
)
SIMPLIFICATIONS = [
    "Only wind is uncertain. Load, solar and hydro are at their day-ahead values.",
    "Wind, utility PV and CSP can be curtailed; rooftop PV and hydro cannot. CSP follows its inflow, unstored.",
    ONE_RESERVE,
    "The schedule has no losses, and the HVDC link carries nothing.",
    "No initial state is given, so the first period is free. The nuclear unit must run.",
    "The battery's round-trip efficiency is split evenly, and it ends as full as it began.",
    "Costs are in US dollars, under names that say EUR.",
]


def read_rts_gmlc(
    folder: Path, date: Any, days: int, learn_months: Iterable[int] | None, reserves: bool = False
) -> StudyData:
    root = next((each for each in (folder, folder / "RTS_Data", folder.parent) if (each / "SourceData").is_dir()), None)
    if root is None:
        raise InputError(f"{folder} has no SourceData folder. Name the RTS_Data folder of RTS-GMLC.")
    periods = _periods(date, days)
    try:
        tables = {
            name: _frame(_find(root, "SourceData", f"{name}.csv")) for name in ("bus", "branch", "gen", "storage")
        }
        net = build_rts_net(**tables)
        series = {name: _series(root, name, f"DAY_AHEAD_{file}.csv") for name, file in SERIES.items()}
        regional = _day(_series(root, "Load", "DAY_AHEAD_regional_Load.csv"), periods)
        shares = net.load.p_mw / net.load.groupby(area := net.load.bus.map(net.bus.area)).p_mw.transform("sum")
        profiles = {("load", "p_mw"): regional[area.astype(int).astype(str)].set_axis(net.load.index, axis=1) * shares}
        output = pd.concat([_day(each, periods) for each in series.values()], axis=1)
        for et in ("gen", "sgen"):
            rows = net[et][net[et].name.isin(output.columns)]
            profiles[et, "p_mw"] = output[rows.name].set_axis(rows.index, axis=1).clip(upper=rows.max_p_mw, axis=1)
        if reserves:
            profiles |= _add_reserves(root, net, tables["gen"], periods)
        real_time = _series(root, "WIND", "REAL_TIME_wind.csv")
    except KeyError as error:
        raise InputError(f"{root} is not in the layout of RTS-GMLC: the column {error} is missing. Add it.") from None
    past = ~real_time.index.normalize().isin(periods.normalize())
    past &= real_time.index.month.isin(range(1, 13) if learn_months is None else list(learn_months))
    if not past.any():
        raise InputError(
            f"{root} has no real-time wind on other days of those months. "
            "Give learn_months that have some, or add such days to REAL_TIME_wind.csv."
        )
    learned = learn_uncertainty(series["WIND"], real_time[past], net.sgen.set_index("name").max_p_mw)
    learned.apply(net)
    actual = averaged_to(real_time, periods)
    actuals = None if actual.isna().any(axis=None) else {("sgen", "p_mw"): actual}
    options = {"losses": "none", "reserve_fraction": 0.0 if reserves else 0.03, "belief_balance": 0.95}
    assumed = [WITH_RESERVES if reserves and each == ONE_RESERVE else each for each in SIMPLIFICATIONS]
    return StudyData(net, profiles, options, assumed, [repr(learned)], actuals)


def _add_reserves(root: Path, net: Net, gen: pd.DataFrame, periods: pd.DatetimeIndex) -> Frames:
    """A requirement follows its day-ahead series, if the folder has one."""
    category, series = gen.set_index("GEN UID")["Category"], {}
    units = {(et, index): row for et in ("ext_grid", "gen", "sgen") for index, row in net[et].iterrows()}
    for _, product in _frame(_find(root, "SourceData", "reserves.csv")).iterrows():
        name, (areas, kinds) = product["Reserve Product"], (_listed(product[column]) for column in ELIGIBLE)
        eligible = [
            key
            for key, row in units.items()
            if category.get(row["name"]) in kinds - {"Wind"} and f"{net.bus.area[row.bus]:g}" in areas
        ]
        way, minutes = product["Direction"].lower(), product["Timeframe (sec)"] / 60
        kind = re.sub(r"_R\d+$", "", name)  # one product, required by region
        index = set_reserve(
            net, name, product["Requirement (MW)"], eligible, direction=way, response_min=minutes, product=kind
        )
        if _find(root, "timeseries_data_files", "Reserves", file := f"DAY_AHEAD_regional_{name}.csv").is_file():
            series[index] = _day(_series(root, "Reserves", file), periods).iloc[:, 0]
    return {(RESERVE, "mw"): pd.DataFrame(series)} if series else {}


def _listed(text: str) -> set[str]:
    return {each.strip() for each in text.strip("()").split(",")}


def _periods(date: Any, days: int) -> pd.DatetimeIndex:
    try:
        start = pd.Timestamp(date if not isinstance(date, str) else pd.to_datetime(date, format="ISO8601")).normalize()
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"date is {date!r}. Give one, written like 2020-07-06.") from None
    if days not in range(1, 367):
        raise InputError(f"days is {days!r}. Give a whole number from 1 to 366.")
    return pd.date_range(start, periods=24 * int(days), freq="h")


def _day(series: pd.DataFrame, periods: pd.DatetimeIndex) -> pd.DataFrame:
    if not periods.isin(series.index).all():
        raise InputError(
            f"The day-ahead data runs from {series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}, and does not "
            f"cover {periods.difference(series.index)[0]:%Y-%m-%d}. Give a date, and days, inside it."
        )
    return series.loc[periods]


def _find(root: Path, *parts: str) -> Path:
    """Whatever the letter case, in which the published folders and their pointers differ."""
    for part in parts:
        root = next((each for each in root.glob("*") if each.name.lower() == part.lower()), root / part)
    return root


def _table(path: Path) -> Table:
    return read_table(
        path, path.stem, Conventions(), lambda label: label in ("Year", "Bus ID", "UID", "GEN UID", "Reserve Product")
    )


def _frame(path: Path) -> pd.DataFrame:
    table, columns = _table(path), {}
    for place, label in enumerate(table.header):
        is_text = label in TEXT_COLUMNS or label.startswith(("Emissions", "Fuel Sulfur", "Eligible"))
        columns[label] = table.texts(place) if is_text else table.numbers(place, blanks=True)
    return pd.DataFrame(columns)


def _series(root: Path, kind: str, file: str) -> pd.DataFrame:
    table = _table(_find(root, "timeseries_data_files", kind, file))
    frame = pd.DataFrame({label: table.numbers(place) for place, label in enumerate(table.header)})
    if "Period" not in frame and "1" in frame:  # a day in each row
        frame = frame.melt(CALENDAR, var_name="Period").astype({"Period": int}).sort_values([*CALENDAR, "Period"])
    minutes = (frame["Period"] - 1) * 24 * 60 / frame["Period"].max()
    times = pd.to_datetime(frame[CALENDAR]) + pd.to_timedelta(np.round(minutes), unit="min")
    return frame.drop(columns=[*CALENDAR, "Period"]).set_axis(pd.DatetimeIndex(times))
