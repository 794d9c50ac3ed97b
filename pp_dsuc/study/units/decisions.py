"""A commitment and a dispatch that the user gives, checked and put into arrays."""

from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, describe_all, table_of
from pp_dsuc.model.problem import FREE
from pp_dsuc.study.build import Island, fixed_generation
from pp_dsuc.study.net.labels import find_unit
from pp_dsuc.study.time.profiles import Horizon, as_numbers
from pp_dsuc.study.units.dclines import read_links

WHOLE = 1e-5  # by which another solver's status may miss 0 or 1
SAME_MW = 1e-3


def read_commitment(horizon: Horizon, islands: list[Island], given: Any) -> list[Bools]:
    """[t, g] for each island. A unit that must run may be left out."""
    net, columns = horizon.net, _columns(horizon, given, "commitment")
    for key, values in columns.items():
        if (odd := np.minimum(np.abs(values), np.abs(values - 1)) > WHOLE).any():
            raise InputError(
                f"{describe(net, *key)}: its commitment is {values[odd][0]:g} in period {horizon.index[odd][0]}. "
                "Give 1 for on and 0 for off; its output goes into p_mw."
            )
    found, missing = [], []
    for units in (island.problem.units for island in islands):
        found.append(units.available.copy())
        for g in np.flatnonzero(units.thermal):
            if units.keys[g] in columns:
                found[-1][:, g] = columns.pop(units.keys[g]) > 0.5
            elif (units.fixed[:, g] != FREE).all():
                found[-1][:, g] = units.fixed[:, g] == 1
            elif not units.must_run[g]:
                missing.append(units.keys[g])
    if missing:
        raise InputError(f"The commitment lacks {describe_all(net, missing)}. Give a column for every unit.")
    for (et, element), values in columns.items():
        there = horizon.values(table_of(et), "in_service", 1.0)[:, net[table_of(et)].index.get_loc(element)] != 0
        if ((values > 0.5) != there).any():
            is_unit = any((et, element) in each.problem.units.keys for each in islands)
            other = ", or put it in service and set controllable=True" * (et in ("gen", "sgen") and not is_unit)
            raise InputError(
                f"{describe(net, et, element)} is no unit that this study switches, so its commitment cannot be "
                f"followed. Leave its column out{other}."
            )
    return found


def read_dispatch(horizon: Horizon, islands: list[Island], given: Any, on: list[Bools] | None) -> list[Floats]:
    """[t, g] for each island. A renewable that is left out gives its forecast, and a storage is idle."""
    cure = "every unit, with 0 while it is off" if on is None else "every unit that runs, or leave p_mw out"
    on = on or [island.problem.units.available for island in islands]
    net, columns, found, missing = horizon.net, _columns(horizon, given, "p_mw"), [], []
    for island, running in zip(islands, on, strict=True):
        units = island.problem.units
        found.append(units.p_max * units.renewable)
        for g, key in enumerate(units.keys):
            if key in columns:
                found[-1][:, g] = columns.pop(key)
            elif (
                (units.thermal[g] or table_of(key[0]) in ("load", "dcline"))
                and running[:, g].any()
                and not units.sheds[g]
            ):
                missing.append(key)
    if missing:
        raise InputError(f"p_mw lacks {describe_all(net, missing)}. Give the output of {cure}.")
    _check_dclines(horizon, islands, found, on)
    fixed = fixed_generation(islands)
    if other := [key for key, values in columns.items() if np.abs(values - fixed.get(key, 0.0)).max() > SAME_MW]:
        horizon.notes.append(
            f"{describe_all(net, other)}: not scheduled in this study, so its own power counts and not the given p_mw."
        )
    return found


def _check_dclines(horizon: Horizon, islands: list[Island], p: list[Floats], on: list[Bools]) -> None:
    """Those between islands, which no island's own evaluation sees whole."""
    links = read_links(horizon.net, [key for each in islands for key in each.problem.units.keys])
    mismatch = links.mismatch_mw(np.hstack(p)).min(axis=-1) * np.hstack(on)[:, links.ends[:, 0]]
    within = {key for each in islands for key in each.problem.links.keys}
    for key, own in zip(links.keys, mismatch.T, strict=True):
        if key not in within and own.max() > SAME_MW:
            raise InputError(
                f"{describe(horizon.net, *key)}: in period {horizon.index[own.argmax()]}, its two ends miss its "
                f"losses by {own.max():.3g} MW. Give the end that sends as negative, and the other what arrives."
            )


def _columns(horizon: Horizon, given: Any, name: str) -> dict[Key, Floats]:
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"{name} is a {type(given).__name__}. Give a DataFrame with a row per period and a column per unit, "
            f"like Schedule.{name}."
        )
    frame, net = _by_period(given, horizon.index, name), horizon.net
    keys = [find_unit(net, label, f"The {name}") for label in frame.columns]
    for place, key in enumerate(keys):
        if key in keys[:place]:
            raise InputError(f"The {name} has two columns for {describe(net, *key)}. Keep one.")
    numbers = as_numbers(frame.set_axis(range(len(keys)), axis=1), lambda g: f"{describe(net, *keys[g])}: its {name}")
    return dict(zip(keys, numbers.to_numpy().T, strict=True))


def _by_period(frame: pd.DataFrame, index: pd.Index, name: str) -> pd.DataFrame:
    """By label where the labels are the study's, and else by position unless both are times."""
    if (
        frame.index.is_unique
        and index.isin(frame.index).all()
        and (len(frame) == len(index) or index.dtype.kind == "M")
    ):
        return frame.loc[index]
    if len(frame) != len(index):
        cure = "Give one row per period" + ". Transpose it if its rows are the units" * (frame.shape[1] == len(index))
        raise InputError(f"The {name} has {len(frame)} rows for {len(index)} periods. {cure}.")
    if frame.index.dtype.kind == index.dtype.kind == "M":
        raise InputError(
            f"The {name} runs from {frame.index[0]} to {frame.index[-1]}, but the study from {index[0]} to "
            f"{index[-1]}. Give it for the study's periods, with the same time zone."
        )
    return frame.set_axis(index)
