"""Reserve requirements, interfaces and budgets on a net.

Each kind is a table of the net. An element lists those that it belongs to in a column of the same name, so that
this follows it when the net is reindexed.
"""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, Key, Net, check_net, describe, flag
from pp_dsuc.model.branches import INTERFACE
from pp_dsuc.model.couplings import BUDGET, RESERVE
from pp_dsuc.study.net.columns import COUNT, write_cells
from pp_dsuc.study.net.labels import BRANCHES, UNITS, find_branch, find_unit

NOUNS = {RESERVE: "Reserve", INTERFACE: "Interface", BUDGET: "Budget"}
MEMBER_TABLES = {RESERVE: (*UNITS, "load"), INTERFACE: BRANCHES, BUDGET: (*UNITS, "load")}
Weights = dict[Key, list[float]]
Rates = float | Sequence[float] | Mapping[Any, float]
UNSET = dict.fromkeys(("mw", "response_min", "product", "zone", "min_mw", "max_mw", "min_total", "max_total"))


def set_reserve(
    net: Net,
    name: str,
    mw: float,
    units: Iterable[Any] | None = None,
    *,
    zone: str | int | None = None,
    direction: str = "up",
    response_min: float | None = None,
    product: str | None = None,
) -> int:
    """Require a reserve product, on top of the reserve for the uncertainty and the spinning reserve.

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    name : str
        The requirement's name. One that has it already is replaced.
    mw : float
        The least total. The profile `("uc_reserve", "mw")` gives one per period.
    units : list, optional
        Who may hold it, each like `("sgen", 2)`, "sgen 2", a name, or an index of `net.gen`. By default all units that
        can be switched, and storage that has a `reserve_h`.
    zone : str or int, optional
        Only those of them whose bus has this value in `net.bus.zone`.
    direction : {"up", "down"}, default "up"
        Whether the units must be able to rise or to fall.
    response_min : float, optional
        A unit holds no more than its ramp delivers in so many minutes, together with all faster products.
    product : str, optional
        A MW counts toward all requirements of one product, and toward no other. So "100 MW, of which 30 in the north"
        is two requirements of one product. By default each requirement is its own product.

    Returns
    -------
    int
        Its index in `net.uc_reserve`.

    Raises
    ------
    InputError
        If a unit or the zone does not exist, a value is out of range, or the name could be taken for a number.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_reserve(net, "Fast", 50, units=["gen 0", "gen 1"])
    0
    >>> uc.run_uc(net, [340], solver="milp").reserves[["name", "required_mw"]]
       name  required_mw
    0  Fast         50.0
    """
    place = _place(net, RESERVE, name)
    row = {"mw": mw, "direction": direction, "response_min": response_min, "product": product, "zone": zone}
    check_reserve(net, place, row)
    keys = [] if units is None else _keys(net, place, units, find_unit)
    texts = {"zone": None if zone is None else str(zone), "product": None if product is None else str(product)}
    _mark_buses(net, name, units is None)
    return _store(net, RESERVE, name, row | texts | {"listed": units is not None}, {key: [] for key in keys})


def set_interface(
    net: Net,
    name: str,
    branches: Iterable[Any] | Mapping[Any, float],
    *,
    min_mw: float | None = None,
    max_mw: float | None = None,
) -> int:
    """Limit the summed flow over some branches.

    The limit holds like a branch's own, at `belief_network`, but not after an outage of `n_minus_1`.

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    name : str
        The interface's name. One that has it already is replaced.
    branches : list or dict
        Lines, transformers, impedances and DC lines, each like `("line", 3)`, "line 3", a name, or an index of
        `net.line`. A flow counts as it enters the from or the high-voltage end. `{branch: weight}` gives each a weight,
        such as -1 for one that points the other way.
    min_mw, max_mw : float, optional
        The limits, of which at least one is needed. The profiles `("uc_interface", "min_mw")` and
        `("uc_interface", "max_mw")` give one per period.

    Returns
    -------
    int
        Its index in `net.uc_interface`.

    Raises
    ------
    InputError
        If a branch does not exist or is listed twice, there is no limit, or `min_mw` lies above `max_mw`.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_interface(net, "Import", ["line 0"], max_mw=60)
    0
    >>> uc.run_uc(net, [340], solver="milp").interfaces.flow_mw.round().tolist()
    [60.0]
    """
    place, row = _place(net, INTERFACE, name), {"min_mw": min_mw, "max_mw": max_mw}
    check_range(place, row)
    keys = _keys(net, place, list(branches) if isinstance(branches, Mapping) else branches, find_branch)
    weights = _by_member(net, place, "weight", list(branches.values()) if isinstance(branches, Mapping) else 1.0, keys)
    return _store(net, INTERFACE, name, row, {key: [weight] for key, weight in zip(keys, weights, strict=True)})


def set_budget(
    net: Net,
    name: str,
    units: Iterable[Any],
    *,
    min_total: float | None = None,
    max_total: float | None = None,
    per_mwh: Rates = 1.0,
    per_hour: Rates = 0.0,
    per_start: Rates = 0.0,
) -> int:
    """Bound the energy, fuel or emissions of some units over the whole horizon.

    The budget holds at the forecast. The units' response to the uncertainty can use more.

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    name : str
        The budget's name. One that has it already is replaced.
    units : list
        Its members, each like `("sgen", 2)`, "sgen 2", a name, or an index of `net.gen`.
    min_total, max_total : float, optional
        The limits, of which at least one is needed. They are in any unit, such as MWh, GJ or tonnes.
    per_mwh : float or list or dict, default 1.0
        How much of that unit a MWh uses: one number, a list in the order of `units`, or a dict or Series by their
        labels. A load's MWh are those that it draws, and a storage's those that it gives less those that it draws.
    per_hour, per_start : float or list or dict, default 0.0
        How much an hour on and a start use, likewise.

    Returns
    -------
    int
        Its index in `net.uc_budget`.

    Raises
    ------
    InputError
        If a unit does not exist or is listed twice, a rate is missing, there is no limit, or the limits cross.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_budget(net, "CO2", ["gen 0", "gen 1"], max_total=200, per_mwh=[0.95, 0.4])
    0
    >>> uc.run_uc(net, [180, 340], solver="milp").budgets.used.round().tolist()
    [200.0]
    """
    place, row = _place(net, BUDGET, name), {"min_total": min_total, "max_total": max_total}
    check_range(place, row)
    keys = _keys(net, place, units, find_unit)
    given = {"per_mwh": per_mwh, "per_hour": per_hour, "per_start": per_start}
    rates = [_by_member(net, place, each, values, keys) for each, values in given.items()]
    return _store(net, BUDGET, name, row, {key: own for key, *own in zip(keys, *rates, strict=True)})


def rules_of(net: Net, table: str) -> list[tuple[Key, str, dict[str, Any], Weights]]:
    """Each that is in service: its key, what messages call it, its row with None for unset, and its members."""
    if not isinstance(rows := net.get(table), pd.DataFrame) or rows.empty:
        return []
    members: dict[str, Weights] = {}
    for et in MEMBER_TABLES[table]:
        for element, memberships in _memberships(net, et, table).items():
            for name, values in memberships.items():
                members.setdefault(name, {})[et, element] = values
    if "name" not in rows:
        raise InputError(f"net.{table} has no column name. Drop the table, and call set_{NOUNS[table].lower()}.")
    found, rows = [], rows[flag(rows, "in_service", True)]
    if len(twice := rows["name"][rows["name"].duplicated()]):
        raise InputError(
            f"{NOUNS[table]} {twice.iloc[0]!r} stands twice in net.{table}, as after merge_nets, so its members cannot "
            f"be told apart. Call set_{NOUNS[table].lower()} for each, once with this name and once with another."
        )
    for index, row in rows.to_dict("index").items():
        own, given = members.get(str(row["name"]), {}), {name: each for name, each in row.items() if pd.notna(each)}
        defaults = {**UNSET, "name": None, "direction": "up", "listed": bool(own)}
        found.append(((table, int(index)), f"{NOUNS[table]} {row['name']!r}", defaults | given, own))
    return found


def lost_rules(net: Net) -> Iterator[tuple[bool, str]]:
    """What pandapower's toolbox has dropped, each with whether the user can hardly have meant that."""
    for table, noun in NOUNS.items():
        rows, setter = net.get(table), f"set_{noun.lower()}"
        cells = (own for et in (*MEMBER_TABLES[table], "bus") for own in _memberships(net, et, table).values())
        known = set() if rows is None else set(rows.get("name", ()))
        for name in dict.fromkeys(name for own in cells for name in own if name not in known):
            yield (
                rows is None,
                f"{noun} {name!r} does not count, as net.{table} has lost it. select_subnet does that, unless it is "
                f"given keep_everything_else=True. Call {setter} again to have it back.",
            )
        for _, place, row, members in rules_of(net, table):
            if len(members) < row.get(COUNT, 0):
                left = f"{len(members)} of its {row[COUNT]:g} members"
                yield False, f"{place} has only {left} left in the net. Call {setter} again to confirm or change it."


def check_reserve(net: Net, place: str, row: Mapping[str, Any]) -> None:
    if not (_is_number(row["mw"]) and row["mw"] >= 0):
        raise InputError(f"{place}: mw is {row['mw']!r}. Give 0 or more, and values by period as a profile.")
    if row["direction"] not in ("up", "down"):
        raise InputError(f'{place}: direction is {row["direction"]!r}. Give "up" or "down".')
    if not (row["response_min"] is None or (_is_number(row["response_min"]) and row["response_min"] > 0)):
        raise InputError(f"{place}: response_min is {row['response_min']!r}. Give minutes above 0, or None.")
    if row["zone"] is not None and not in_zone(net, row["zone"]).any():
        zones = ", ".join(map(repr, net.bus.zone.dropna().unique().tolist()[:10])) or "none"
        raise InputError(f"{place}: no bus has the zone {row['zone']!r}. Set net.bus.zone, which holds {zones}.")


def check_range(place: str, ends: Mapping[str, Any]) -> None:
    """For a least and a greatest value."""
    (low_name, low), (high_name, high) = ends.items()
    for name, value in ends.items():
        if not (value is None or _is_number(value)):
            other = ", or None for no limit" * (low is not None and high is not None)
            raise InputError(f"{place}: {name} is {value!r}. Give a finite number{other}.")
    if low is None and high is None:
        raise InputError(f"{place} limits nothing. Give {high_name}, {low_name} or both.")
    if low is not None and high is not None and low > high:
        raise InputError(f"{place}: {low_name} lies above {high_name}. Swap or correct them.")


def in_zone(net: Net, zone: Any) -> pd.Series:
    """By bus. A zone that is a number matches however it is written."""
    as_number = pd.to_numeric(pd.Series([zone]), errors="coerce")[0]
    return (net.bus.zone.astype(str) == str(zone)) | (pd.to_numeric(net.bus.zone, errors="coerce") == as_number).fillna(
        False
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _place(net: Net, table: str, name: Any) -> str:
    check_net(net)
    # A spreadsheet would turn these into a number or an empty cell, and the members go by the name.
    if not isinstance(name, str) or re.fullmatch(
        r"[-+.\d ]+(e[-+]?\d+)?|\W*(n/?a|nan|null|none|true|false)?\W*", name, re.I
    ):
        raise InputError(f'The name of the {NOUNS[table].lower()} is {name!r}. Give a word, such as "Zone 1".')
    return f"{NOUNS[table]} {name!r}"


def _keys(net: Net, place: str, labels: Any, find: Callable[[Net, Any, str], Key]) -> list[Key]:
    if isinstance(labels, Mapping) or (isinstance(labels, pd.Series) and labels.dtype.kind != "O"):
        raise InputError(
            f"{place}: its members are a {type(labels).__name__}, whose labels and values could both be meant. Give a "
            "list. An interface takes weights as a dict, and a budget takes rates as per_mwh."
        )
    is_pair = isinstance(labels, tuple) and len(labels) == 2 and labels[0] in (*UNITS, "load", *BRANCHES)
    is_one = is_pair or isinstance(labels, str) or not isinstance(labels, Iterable)
    keys = [
        find(net, tuple(each) if isinstance(each, list) else each, place) for each in ([labels] if is_one else labels)
    ]
    if not keys:
        raise InputError(f"{place} has no members. List at least one.")
    for count, key in enumerate(keys):
        if key in keys[:count] or key[0] in DC_ENDS:
            cause = "it is listed twice" if key in keys[:count] else "a DC line can only be part of an interface"
            cure = "Take it out" if len(keys) > 1 else "List a unit in its place"
            raise InputError(f"{place}: {describe(net, *key)} cannot count, as {cause}. {cure}.")
    return keys


def _by_member(net: Net, place: str, name: str, given: Any, keys: list[Key]) -> list[float]:
    if isinstance(given, Mapping | pd.Series):
        by_key = {find_unit(net, label, f"{place}, {name}"): value for label, value in given.items()}
        given = [by_key.get(key) for key in keys]
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * len(keys)
    if len(values) != len(keys) or not all(map(_is_number, values)):
        raise InputError(
            f"{place}: {name} is {given!r}. Give a finite number, or one for each of the {len(keys)} members."
        )
    return [float(each) for each in values]


def _memberships(net: Net, et: str, table: str) -> dict[int, dict[str, list[float]]]:
    found = {}
    for element, text in net[et].get(table, {}).items():
        if isinstance(text, str) and text.strip():
            try:
                found[int(element)] = {name: [float(each) for each in own] for name, own in json.loads(text).items()}
            except (ValueError, TypeError, AttributeError):
                raise InputError(
                    f"{describe(net, et, element)}: its {table} is {text!r}, which cannot be read. Clear it, and call "
                    f"set_{NOUNS[table].lower()} again."
                ) from None
    return found


def _mark_buses(net: Net, name: str, is_marked: bool) -> None:
    """A requirement that lists no units would otherwise leave no trace in a subnet."""

    def changed(text: Any) -> str | None:
        names: dict[str, list[float]] = {
            other: [] for other in (json.loads(text) if isinstance(text, str) else ()) if other != name
        }
        return json.dumps(names | {name: []}) if is_marked else json.dumps(names) if names else None

    if is_marked or RESERVE in net.bus:
        net.bus[RESERVE] = pd.Series(map(changed, net.bus.get(RESERVE, [None] * len(net.bus))), net.bus.index, object)


def _store(net: Net, table: str, name: str, row: dict[str, Any], members: Weights) -> int:
    for et, known in {et: _memberships(net, et, table) for et in MEMBER_TABLES[table]}.items():
        joining = {element: values for (own, element), values in members.items() if own == et}
        for element in joining.keys() | {element for element, own in known.items() if name in own}:
            own = {other: values for other, values in known.get(element, {}).items() if other != name}
            own |= {name: joining[element]} if element in joining else {}
            write_cells(net, et, element, {table: json.dumps(own) if own else None}, (table,), version=2)
    rows = net[table].to_dict("index") if isinstance(net.get(table), pd.DataFrame) else {}
    index = next((index for index, each in rows.items() if each["name"] == name), max(rows, default=-1) + 1)
    rows = {other: each for other, each in rows.items() if other == index or each["name"] != name}
    rows[index] = {"name": name, **row, "in_service": True, COUNT: len(members)}
    numbers = [column for column in row if column.endswith(("mw", "_min", "_total"))]
    net[table] = pd.DataFrame.from_dict(rows, orient="index").astype(dict.fromkeys(numbers, float))
    return int(index)
