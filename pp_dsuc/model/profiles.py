"""Profiles in any accepted form, checked and brought to one: {(et, column): DataFrame[period x element]}."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Net, describe, flag
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.model.controllers import controller_profiles, profile_controllers, reset_played_loads, snapshot

Frames = dict[tuple[str, str], pd.DataFrame]

MOST_PERIODS = 40_000
_POWER = ("p_mw", "scaling", "in_service")
_LIMITS = ("min_p_mw", "max_p_mw")
SCHEDULED = {
    "load": _POWER,
    "storage": _POWER,
    "sgen": (*_POWER, *_LIMITS),
    "gen": (*_POWER, *_LIMITS),
    "ext_grid": ("in_service", *_LIMITS),
    "dcline": ("p_mw", "in_service"),
    "motor": ("pn_mech_mw", "loading_percent", "scaling", "in_service"),
    "ward": ("ps_mw",),
    "xward": ("ps_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw", "scaling", "in_service"),
    "asymmetric_sgen": ("p_a_mw", "p_b_mw", "p_c_mw", "scaling", "in_service"),
    "poly_cost": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "line": ("max_i_ka", "max_loading_percent", "df"),
    "trafo": ("max_loading_percent", "df"),
    "trafo3w": ("max_loading_percent",),
}
# These leave active power alone, so only the AC check reads them.
AC_ONLY = (
    "q_mvar",
    "qs_mvar",
    "qz_mvar",
    "q_a_mvar",
    "q_b_mvar",
    "q_c_mvar",
    "min_q_mvar",
    "max_q_mvar",
    "vm_pu",
    "va_degree",
    "vm_from_pu",
    "vm_to_pu",
    "set_vm_pu",
    "cos_phi",
)


@dataclass(eq=False)
class Horizon:
    """A net over time: its tables, with profiles laid over them."""

    net: Net
    frames: Frames
    index: pd.Index
    step_h: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # notes that must not be overlooked

    def __len__(self) -> int:
        return len(self.index)

    def values(self, et: str, column: str, default: float = np.nan) -> Floats:
        """[period, row of the table]."""
        values = np.repeat(static_columns(self.net)(et, column, default), len(self), axis=0)
        if (frame := self.frames.get((et, column))) is not None:
            values[:, self.net[et].index.get_indexer(frame.columns)] = frame.to_numpy(dtype=float)
        return values

    def has_profile(self, et: str, column: str, element: int) -> bool:
        return (et, column) in self.frames and element in self.frames[et, column].columns


def read_horizon(net: Net, profiles: Any, step_h: float | None) -> Horizon:
    """The horizon holds its own copy of the net."""
    notes: list[str] = []
    given_net, net = net, snapshot(net)
    if profiles is None:
        profiles = controller_profiles(given_net)
        if not profiles:
            raise InputError(
                "There are no profiles, and the net has no ConstControl that holds one. Give a series of total "
                "load in MW, or {('load', 'p_mw'): DataFrame}."
            )
        if reset_played_loads(net, given_net, profiles):
            notes.append("A time series has overwritten the loads' p_mw, so their power factor is taken at their peak.")
    elif profile_controllers(given_net).in_service.any():
        notes.append("The net's own ConstControl profiles are not used, because profiles were given.")
    if len(net.controller) and net.controller.in_service.any():
        notes.append("Controllers other than ConstControl act in the AC check only, not in the schedule.")
    if not isinstance(profiles, Mapping):
        profiles = {("load", "p_mw"): spread_total_load(net, profiles)}
    frames = {}
    for key, given in profiles.items():
        frame = _checked_frame(net, key, given)
        if frame.shape[1] and _is_used(net, key, frame, notes):
            frames[key] = frame
    index = _common_index(frames)
    frames = {key: frame.set_axis(index) for key, frame in frames.items()}
    return Horizon(net, frames, index, _step_hours(index, step_h), notes)


def spread_total_load(net: Net, total_mw: Any) -> pd.DataFrame:
    """Scales every load by one factor per period, so that the loads in service add up to the total."""
    if isinstance(total_mw, pd.DataFrame) and total_mw.shape[1] == 1:
        total_mw = total_mw.iloc[:, 0]
    if not isinstance(total_mw, pd.Series | list | tuple | np.ndarray) or np.ndim(total_mw) != 1:
        raise InputError(
            f"profiles is a {type(total_mw).__name__}. Give one series of total load in MW, or "
            "{('load', 'p_mw'): DataFrame} with a column per load."
        )
    series = _numbers(pd.Series(total_mw).to_frame(), lambda _: "The total load").iloc[:, 0]
    if (series < 0).any():
        raise InputError(f"The total load is {series.min():g} MW in period {series.idxmin()}. Make it 0 or more.")
    read = static_columns(net)
    p_mw = read("load", "p_mw", np.nan)[0]
    counted = flag(net.load, "in_service", True) & net.load.bus.isin(net.bus.index[net.bus.in_service])
    if (unset := counted & ~np.isfinite(p_mw)).any():
        raise InputError(
            f"{describe(net, 'load', unset.idxmax())}: p_mw is not a number, so it has no share of the total. Set it."
        )
    p_mw = np.nan_to_num(p_mw)
    base = float((p_mw * read("load", "scaling", 1.0)[0])[counted].sum())
    if base <= 0:
        raise InputError(
            f"The net's loads add up to {base:g} MW, so a total cannot be spread over them. "
            "Give the loads a p_mw, or give a profile per load."
        )
    return pd.DataFrame(np.outer(series / base, p_mw), series.index, net.load.index)


def _checked_frame(net: Net, key: Any, given: Any) -> pd.DataFrame:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise InputError(f"The profile key {key!r} is no (table, column) pair. Write it like ('load', 'p_mw').")
    et, column = key
    if not isinstance(net.get(et), pd.DataFrame):
        raise InputError(f"Profile {key}: the net has no table {et!r}. {did_you_mean(et, SCHEDULED)}")
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"Profile {key} is a {type(given).__name__}. Give a DataFrame with a row per period and a "
            f"column per index of net.{et}."
        )
    known = (*SCHEDULED.get(et, ()), *(name for name in AC_ONLY if name in net[et]))
    if column not in known and column not in net[et]:
        raise InputError(f"Profile {key}: net.{et} has no column {column!r}. {did_you_mean(column, known)}")
    if len(given) > MOST_PERIODS:
        raise InputError(f"Profile {key} has {len(given)} periods, over the limit of {MOST_PERIODS}. Split it.")
    elements = pd.Index([find_element(net, et, label, f"Profile {key}") for label in given.columns], dtype=int)
    if elements.has_duplicates:
        twice = describe(net, et, elements[elements.duplicated()][0])
        raise InputError(f"Profile {key} has two columns for {twice}. Keep one.")
    frame = _numbers(
        given.set_axis(elements, axis=1), lambda index: f"{describe(net, et, index)}: its {column} profile"
    )
    if column in ("in_service", "closed"):
        if (odd := ~frame.isin([0, 1]).all()).any():
            raise InputError(
                f"{describe(net, et, odd.idxmax())}: its {column} profile holds more than True and False. "
                "For a partial outage give a max_p_mw profile."
            )
        return frame.astype(bool)
    return frame


def find_element(net: Net, et: str, label: Any, place: str) -> int:
    """The element that a label stands for: its index or its name."""
    table = net[et]
    if not isinstance(label, str):
        if label in table.index:
            return int(label)
        raise InputError(f"{place}: there is no {et} {label!r} in the net. Use an index or a name of net.{et}.")
    text = label.strip()
    names = table["name"].dropna().astype(str).str.strip() if "name" in table else pd.Series([], dtype=str)
    found = names.index[names == text.removeprefix("name:").strip()]
    if text.isdecimal() and int(text) in table.index:
        if len(found) and int(text) not in found:
            raise InputError(
                f"{place}: {text!r} is the index of {describe(net, et, int(text))} but the name of {et} {found[0]}. "
                f"Write '{et} {text}' for the index, or 'name:{text}' for the name."
            )
        return int(text)
    if len(found) == 0 and (spelled := re.fullmatch(rf"{et}[ _]?(\d+)", text, re.IGNORECASE)):
        found = names.index[names.str.lower() == text.lower()]
        if len(found) == 0:
            return find_element(net, et, int(spelled[1]), place)
    if len(found) == 0:
        found = names.index[names.str.lower() == text.lower()]
    if len(found) > 1:
        raise InputError(f"{place}: {len(found)} rows of net.{et} are named {text!r}. Use the index instead.")
    if len(found) == 0:
        hint = did_you_mean(text, names.head(1000), most=10) if len(names) else f"Use an index of net.{et}."
        raise InputError(f"{place}: there is no {et} {text!r} in the net. {hint}")
    return int(found[0])


def _numbers(frame: pd.DataFrame, place: Any) -> pd.DataFrame:
    numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    converted = frame if numeric else frame.astype(object).apply(pd.to_numeric, errors="coerce")
    values = converted.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        found = frame.iat[row, column]
        raise InputError(
            f"{place(frame.columns[column])} is {'NaN' if pd.isna(found) else repr(str(found))} in period "
            f"{frame.index[row]}. Put a finite number there; interpolate() fills gaps."
        )
    return pd.DataFrame(values, frame.index, frame.columns)


def _is_used(net: Net, key: tuple[str, str], frame: pd.DataFrame, notes: list[str]) -> bool:
    """Refuses a profile that would change the grid itself, which is modelled once for all periods."""
    et, column = key
    if column in SCHEDULED.get(et, ()) or column in AC_ONLY:
        return True
    rows = net[et].loc[frame.columns]
    changes = frame.ne(rows[column]).any()
    if not changes.any():
        return True
    if et == "shunt" and not rows.p_mw.any() and column != "p_mw":
        return True
    if column == "tap_pos" and not _shifts_phase(rows):
        notes.append(f"The {et} tap_pos profile acts in the AC check only; the schedule uses the net's own taps.")
        return True
    raise InputError(
        f"{describe(net, et, changes.idxmax())}: pp_dsuc cannot follow a profile of {column}, because it uses "
        "one grid for all periods. Set the value in the net, and schedule each state as a study of its own."
    )


def _shifts_phase(rows: pd.DataFrame) -> bool:
    ideal = "tap_changer_type" in rows and rows.tap_changer_type.isin(["Ideal", "Tabular"]).any()
    return bool(ideal or ("tap_step_degree" in rows and rows.tap_step_degree.fillna(0).any()))


def _common_index(frames: Frames) -> pd.Index:
    if not frames or not all(len(frame) for frame in frames.values()):
        raise InputError("The profiles hold no period. Give at least one row for at least one element.")
    first_key, first = next(iter(frames.items()))
    index = first.index
    for key, frame in frames.items():
        if len(frame) != len(index):
            raise InputError(
                f"Profile {key} has {len(frame)} periods but {first_key} has {len(index)}. Give all the same rows."
            )
        if frame.index.equals(pd.RangeIndex(len(frame))) and isinstance(index, pd.DatetimeIndex):
            continue
        if isinstance(frame.index, pd.DatetimeIndex) and index.equals(pd.RangeIndex(len(index))):
            first_key, index = key, frame.index
        elif not _same_labels(frame.index, index):
            raise InputError(f"Profiles {first_key} and {key} label their periods differently. Give them one index.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) and not (index.is_unique and index.nlevels == 1):
        raise InputError("The profiles' index repeats a period or has several levels. Use reset_index(drop=True).")
    return index.rename("period")


def _same_labels(a: pd.Index, b: pd.Index) -> bool:
    return bool(np.array_equal(a.to_numpy(dtype=object), b.to_numpy(dtype=object)))


def _step_hours(index: pd.Index, step_h: float | None) -> float:
    if index.inferred_type in ("string", "datetime", "date", "time", "mixed") and step_h is None and len(index) > 1:
        raise InputError(
            f"The periods are labelled like {index[0]!r}, which gives no step length. "
            "Convert the index with pandas.to_datetime, or give step_h."
        )
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or len(index) < 2:
        if index.dtype.kind in "iuf" and len(index) > 1:
            steps = np.diff(index.to_numpy(dtype=float))
            _check_even(index, steps)
            if step_h is None and not np.isclose(steps[0], 1):
                raise InputError(f"The periods are numbered in steps of {steps[0]:g}. Give step_h, in hours.")
        return step_h or 1.0
    steps = ((index[1:] - index[:-1]) / pd.Timedelta(hours=1)).to_numpy()
    _check_even(index, steps)
    if step_h is not None and not np.isclose(step_h, steps[0]):
        raise InputError(f"step_h is {step_h:g} but the time index steps by {steps[0]:g} h. Leave step_h out.")
    return float(steps[0])


def _check_even(index: pd.Index, steps: Floats) -> None:
    usual = np.sort(steps)[len(steps) // 2]
    uneven = ~np.isclose(steps, usual) | (steps <= 0)
    if uneven.any():
        place = int(np.argmax(uneven))
        naive = isinstance(index, pd.DatetimeIndex) and index.tz is None
        raise InputError(
            f"The periods are not evenly spaced in rising order: {index[place]} is followed by {index[place + 1]}. "
            "Sort them, and fill or drop rows."
            + (" If the clocks changed there, give the times a time zone." if naive else "")
        )
