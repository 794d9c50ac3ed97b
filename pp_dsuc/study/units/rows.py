"""Finds what a net has to be scheduled. Each becomes a unit, whose output counts into the grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, SHED, Key, describe, describe_all, describe_every, flag
from pp_dsuc.grid.topology import slack_elements
from pp_dsuc.study.net.injections import in_service
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.uncertainty.inputs import UncertainInput
from pp_dsuc.study.uncertainty.models import uncertain_cells
from pp_dsuc.study.units.data import FLAGS, SWITCHING, UNIT_TABLES, read_unit_data
from pp_dsuc.study.units.dclines import end_limits

UNLIMITED_MW = 1e8  # pandapower writes 1e9 for "no limit"


@dataclass(frozen=True, eq=False)
class UnitRow:
    key: Key
    place: str
    data: dict[str, Any]
    renewable: bool
    available: Bools  # [t]
    p_min: Floats  # [t], NaN if unset
    p_max: Floats

    @property
    def thermal(self) -> bool:
        return not self.renewable and self.key[0] in UNIT_TABLES

    @property
    def stays_on(self) -> bool:
        """An ext_grid does, unless its data says that it can be switched."""
        switched = any(name in self.data for name in SWITCHING) or self.data.get("must_run") is False
        return self.key[0] == "ext_grid" and not switched


def find_units(horizon: Horizon) -> list[UnitRow]:
    net, found, ignored, slacks = horizon.net, [], [], slack_elements(horizon.net)
    for et in UNIT_TABLES:
        table, uncertain = net[et], uncertain_cells(net, et)
        controllable = flag(table, "controllable", et == "gen") | (et == "ext_grid")
        available = in_service(horizon, et)
        p_min, p_max = horizon.values(et, "min_p_mw"), horizon.values(et, "max_p_mw")
        for position, (index, row) in enumerate(zip(table.index, table.to_dict("records"), strict=True)):
            if not available[:, position].any():
                continue
            key, place = (et, int(index)), describe(net, et, index)
            data = read_unit_data(place, row)
            if controllable[position] or data.get("curtailable"):
                has_forecast = et == "sgen" and _has_power_profile(horizon, key)
                renewable = _is_renewable(place, et, data, has_forecast, index in uncertain, key in slacks)
                limits = (p_min[:, position], p_max[:, position])
                found.append(UnitRow(key, place, data, renewable, available[:, position], *limits))
            elif data.keys() - {"curtailable", "quick_start"}:
                ignored.append(key)
    found += [*_storage_rows(horizon), *_load_rows(horizon), *_dcline_rows(horizon)]
    if ignored:
        horizon.notes.append(
            f"{describe_all(net, ignored)}: not controllable, so kept at p_mw despite the commitment data."
        )
    if replaced := [row.key for row in found if not row.renewable and _has_power_profile(horizon, row.key)]:
        horizon.notes.append(
            f"{describe_all(net, replaced)}: the schedule takes the place of the p_mw or scaling profile. "
            "Set controllable=False to keep it, or give max_p_mw a profile to limit the schedule."
        )
    return found


def shed_rows(horizon: Horizon, load_mw: Floats, inputs: list[UncertainInput]) -> list[UnitRow]:
    """For the loads [t, row]. No more is shed than a load has in every outcome."""
    net, least = horizon.net, load_mw.copy()
    for each in (each for each in inputs if each.key[0] == "load"):
        least[:, net.load.index.get_loc(each.key[1])] += [x.support[0] for x in each.deviations]
    return [
        _non_committable(horizon, (SHED, int(element)), most > 0, 0 * most, most.clip(0))
        for element, most in zip(net.load.index, least.T, strict=True)
        if (most > 0).any()
    ]


def _has_power_profile(horizon: Horizon, key: Key) -> bool:
    return any(horizon.has_profile(key[0], column, key[1]) for column in ("p_mw", "scaling"))


def _non_committable(horizon: Horizon, key: Key, available: Bools, low: Floats, high: Floats) -> UnitRow:
    return UnitRow(key, describe(horizon.net, *key), {"must_run": True}, False, available, low, high)


def _load_rows(horizon: Horizon) -> Iterator[UnitRow]:
    net, available, kept = horizon.net, in_service(horizon, "load"), []
    least, most = horizon.values("load", "min_p_mw", 0.0), horizon.values("load", "max_p_mw")
    for k in np.flatnonzero(flag(net.load, "controllable", False) & available.any(axis=0)):
        key = ("load", int(net.load.index[k]))
        if np.isnan(most[available[:, k], k]).any() or key[1] in uncertain_cells(net, "load"):
            kept.append(key)
        elif (least > most)[available[:, k], k].any():
            raise InputError(f"{describe(net, *key)}: min_p_mw lies above max_p_mw. Swap or correct them.")
        else:
            yield _non_committable(horizon, key, available[:, k], -most[:, k], -least[:, k])
    if kept:
        horizon.notes.append(
            f"{describe_all(net, kept)}: controllable, but kept at p_mw or its profile. To be scheduled, a load needs "
            "a max_p_mw and no uncertainty."
        )


def _dcline_rows(horizon: Horizon) -> Iterator[UnitRow]:
    net = horizon.net
    available = in_service(horizon, "dcline", "from_bus") & in_service(horizon, "dcline", "to_bus")
    for k in np.flatnonzero(flag(net.dcline, "controllable", False) & available.any(axis=0)):
        for et, (low, high) in zip(DC_ENDS, end_limits(horizon, int(k)), strict=True):
            yield _non_committable(horizon, (et, int(net.dcline.index[k])), available[:, k], low, high)


def _storage_rows(horizon: Horizon) -> list[UnitRow]:
    net, available, rows, lacking = horizon.net, in_service(horizon, "storage"), [], []
    least, most = -horizon.values("storage", "max_p_mw"), -horizon.values("storage", "min_p_mw")
    for position in np.flatnonzero(flag(net.storage, "controllable", False) & available.any(axis=0)):
        key, low, high = ("storage", int(net.storage.index[position])), least[:, position], most[:, position]
        if not ((low <= 0) & (high >= 0) & np.isfinite(high - low)).all() or key[1] in uncertain_cells(net, "storage"):
            lacking.append(key)
        rows.append(_non_committable(horizon, key, available[:, position], low, high))
    if lacking:
        raise InputError(
            f"{describe_every(net, lacking)}: controllable storage needs a max_p_mw of 0 or more for charging, a "
            "min_p_mw of 0 or less for discharging, and no uncertainty. Set those, or set controllable=False."
        )
    return rows


def _is_renewable(
    place: str, et: str, data: dict[str, Any], has_forecast: bool, uncertain: bool, is_slack: bool
) -> bool:
    switched = any(name in data for name in SWITCHING)
    renewable = bool(data.get("curtailable", (has_forecast or uncertain) and not switched))
    if renewable and et == "ext_grid":
        raise InputError(f"{place}: an ext_grid has no forecast to curtail. Give it a max_p_mw profile instead.")
    if renewable and (extra := sorted(data.keys() - {*FLAGS, "no_load_cost_eur"})):
        other = "" if uncertain else ", or set curtailable=False"
        raise InputError(f"{place} is a curtailable renewable, which takes no {extra[0]}. Unset that{other}.")
    if uncertain and not renewable:
        cure = "Unset" if is_slack else "Set controllable=False to take its power as it comes, or unset"
        raise InputError(
            f"{place} has an uncertainty but is scheduled like a thermal unit. {cure} its commitment data to make it "
            "curtailable."
        )
    return renewable
