"""Commitment data: setting it on a net, and checking it."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Key, Net, describe, describe_all, select
from pp_dsuc.model.problem import HUGE
from pp_dsuc.study.net.columns import write_rows

UNIT_TABLES = ("ext_grid", "gen", "sgen")
NON_NEGATIVE = (
    "min_up_h",
    "min_down_h",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "shutdown_reserve_mw",
    "startup_cost_eur",
    "shutdown_cost_eur",
    "max_reserve_mw",
)
SIGNED = ("initial_status_h", "initial_p_mw", "no_load_cost_eur")
FLAGS = ("must_run", "curtailable", "quick_start")
FIELDS = (*NON_NEGATIVE, *SIGNED, *FLAGS)
TIERS_COLUMN = "startup_tiers"
ASSUMED_COLUMN = "assumed"  # the fields, separated by spaces, whose values are not from a source
# Any of these says that a unit can be switched, which a ramp or a reserve limit alone does not.
SWITCHING = (
    "min_up_h",
    "min_down_h",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "startup_cost_eur",
    "shutdown_cost_eur",
    "initial_status_h",
)
MAY_BE_INFINITE = (
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "startup_ramp_mw",
    "shutdown_ramp_mw",
    "shutdown_reserve_mw",
    "max_reserve_mw",
    "initial_status_h",
)

Tiers = list[tuple[float, float]]


def set_unit(net: Net, element: int | Iterable[int], et: str = "gen", **data: Any) -> None:
    """Store a unit's commitment data in the net.

    The data goes into columns of the element's own table, so it is saved with the net. A field that is left out keeps
    its value, and None unsets one. Unset means no restriction.

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    element : int or list of int
        One index or several.
    et : {"gen", "sgen", "ext_grid"}, default "gen"
        Their table.
    **data
        Any of the fields under "Other Parameters".

    Other Parameters
    ----------------
    min_up_h, min_down_h : float
        The least hours on after a start, and off after a stop.
    ramp_up_mw_per_h, ramp_down_mw_per_h : float
        Limits on the change between two periods on, and from `initial_p_mw` into the first.
    startup_ramp_mw, shutdown_ramp_mw : float
        The greatest output in the first and the last period on. With only a ramp given they are
        max(min_p_mw, ramp x step).
    shutdown_reserve_mw : float
        With the option `reserve_within_ramps`: the greatest sum of output and spinning reserve in the last period on,
        if that is more than `shutdown_ramp_mw`.
    startup_cost_eur : float or list of (float, float)
        The cost of a start, or tiers `[(least hours off, cost), ...]`. The first tier also covers shorter stops.
    shutdown_cost_eur : float
        The cost of a stop.
    no_load_cost_eur : float
        The cost of an hour on, in addition to the cost curve.
    initial_status_h : float
        Hours on (positive) or off (negative) before the first period. If unset, the unit may begin in either state at
        no cost.
    initial_p_mw : float
        The output before the first period.
    max_reserve_mw : float
        The most reserve that the unit can hold in either direction.
    must_run : bool
        It is on whenever it is in service.
    curtailable : bool
        It is a renewable, scheduled between its minimum and its forecast `p_mw`.
    quick_start : bool
        It can be started on the day. That counts with objective="expected", and where a day is run with redispatch.

    Raises
    ------
    InputError
        If there is no such element or field, or a value is out of range. The net is then unchanged.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_unit(net, [0, 1], min_up_h=3, ramp_up_mw_per_h=80)
    >>> uc.set_unit(net, 0, startup_cost_eur=[(0, 500), (8, 900)])  # 900 EUR after 8 hours off or more
    >>> net.gen.min_up_h.tolist()
    [3.0, 3.0]
    """
    store_unit_data(net, element, et, data, assumed=False)


def set_units(net: Net, et: str, data: Mapping[int, dict[str, Any]]) -> None:
    """`set_unit` with data of its own for each element."""
    select(net, list(data), et, UNIT_TABLES)
    _store(net, et, data, assumed=False)


def store_unit_data(net: Net, element: int | Iterable[int], et: str, data: dict[str, Any], assumed: bool) -> None:
    _store(net, et, dict.fromkeys(select(net, element, et, UNIT_TABLES), data), assumed)


def _store(net: Net, et: str, data: Mapping[int, dict[str, Any]], assumed: bool) -> None:
    updates = {}
    for index, own in data.items():
        place = describe(net, et, index)
        for name in own:
            if name not in FIELDS:
                raise InputError(f"{place}: unknown unit field {name!r}. {did_you_mean(name, FIELDS)}")
        cells = _as_cells({name: _checked(place, name, value) for name, value in own.items()})
        marked = [name for name in _assumed(net, (et, index)) if name not in own] + [*own] * assumed
        updates[index] = {**cells, ASSUMED_COLUMN: " ".join(marked) or None}
    write_rows(net, et, updates, (*FLAGS, TIERS_COLUMN, ASSUMED_COLUMN))


def assumed_fields(net: Net, keys: list[Key]) -> list[str]:
    """A sentence for each set of units that share their assumed fields."""
    groups: dict[str, list[Key]] = {}
    for key in keys:
        if names := _assumed(net, key):
            groups.setdefault(", ".join(names), []).append(key)
    return [
        f"{names} of {'every unit' if len(group) == len(keys) else describe_all(net, group)}."
        for names, group in groups.items()
    ]


def _assumed(net: Net, key: Key) -> list[str]:
    text = net[key[0]].at[key[1], ASSUMED_COLUMN] if ASSUMED_COLUMN in net[key[0]] else None
    return text.split() if isinstance(text, str) else []


def read_unit_data(place: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """The checked fields that are set in a table's row. Start-up costs come as tiers."""
    given = {name: row.get(name) for name in FIELDS}
    if isinstance(text := row.get(TIERS_COLUMN), str) and text.strip():
        if not _is_unset(given["startup_cost_eur"]):
            raise InputError(f"{place} has both startup_cost_eur and {TIERS_COLUMN}. Clear one of them.")
        try:
            given["startup_cost_eur"] = json.loads(text)
        except ValueError:
            raise InputError(f"{place}: {TIERS_COLUMN} is {text!r}. Write it like [[0, 500], [8, 900]].") from None
    checked = {name: _checked(place, name, value) for name, value in given.items()}
    if isinstance(cost := checked["startup_cost_eur"], float):
        checked["startup_cost_eur"] = [(0.0, cost)]
    return {name: value for name, value in checked.items() if value is not None}


def _as_cells(data: dict[str, Any]) -> dict[str, Any]:
    if isinstance(data.get("startup_cost_eur"), list):
        return {**data, "startup_cost_eur": None, TIERS_COLUMN: json.dumps(data["startup_cost_eur"])}
    return {**data, TIERS_COLUMN: None} if "startup_cost_eur" in data else data


def _is_unset(value: Any) -> bool:
    return value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NA


def _checked(place: str, name: str, value: Any) -> Any:
    if _is_unset(value):
        return None
    if name in FLAGS:
        if not isinstance(value, Real | np.bool_) or value not in (0, 1):
            raise InputError(f"{place}: {name} is {value!r}. Give True or False.")
        return bool(value)
    if name == "startup_cost_eur" and isinstance(value, list | tuple | np.ndarray):
        return _checked_tiers(place, value)
    if not isinstance(value, Real) or (math.isinf(value) and name not in MAY_BE_INFINITE):
        raise InputError(f"{place}: {name} is {value!r}. Give a finite number, or None to unset it.")
    if name in NON_NEGATIVE and value < 0:
        raise InputError(f"{place}: {name} is {value}. Make it 0 or more.")
    if name == "initial_status_h" and value == 0:
        raise InputError(f"{place}: initial_status_h is 0. Give +hours on or -hours off, or leave it unset.")
    return math.copysign(HUGE, value) if math.isinf(value) else float(value)


def _checked_tiers(place: str, value: Sequence[Any] | np.ndarray) -> Tiers:
    try:
        tiers = sorted((float(hours), float(cost)) for hours, cost in value)
    except (TypeError, ValueError):
        tiers = []
    if not tiers or not np.isfinite(tiers).all() or np.min(tiers) < 0:
        raise InputError(
            f"{place}: startup_cost_eur is {value!r}. Give a number, or tiers [(least hours off, cost), ...] "
            "with no negative value."
        )
    for (hours, cost), (later, later_cost) in pairwise(tiers):
        if later == hours or later_cost < cost:
            raise InputError(
                f"{place}: a start costs {cost:g} after {hours:g} h off but {later_cost:g} after {later:g} h. "
                "Give each time once, with costs that do not fall."
            )
    return tiers
