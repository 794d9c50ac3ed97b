"""Finds a net's units and puts their data into arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, describe_all, flag
from pp_dsuc.model.problem import FREE, SLACK_MW, Units
from pp_dsuc.study.costs import padded, read_fuel_costs
from pp_dsuc.study.injections import in_service
from pp_dsuc.study.profiles import Horizon
from pp_dsuc.study.uncertainty import uncertain_cells
from pp_dsuc.study.unit_data import FLAGS, SWITCHING, UNIT_TABLES, read_unit_data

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
        return not self.renewable and self.key[0] != "storage"

    @property
    def stays_on(self) -> bool:
        """An ext_grid does, unless its data says that it can be switched."""
        switched = any(name in self.data for name in SWITCHING) or self.data.get("must_run") is False
        return self.key[0] == "ext_grid" and not switched


def find_units(horizon: Horizon) -> list[UnitRow]:
    net, found, ignored = horizon.net, [], []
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
                has_forecast = et == "sgen" and horizon.has_profile(et, "p_mw", index)
                renewable = _is_renewable(place, et, data, has_forecast, index in uncertain)
                limits = (p_min[:, position], p_max[:, position])
                found.append(UnitRow(key, place, data, renewable, available[:, position], *limits))
            elif data.keys() - {"curtailable", "quick_start"}:
                ignored.append(key)
    if passive := [("load", int(index)) for index in net.load.index[flag(net.load, "controllable", False)]]:
        horizon.notes.append(f"{describe_all(net, passive)}: controllable, but kept at p_mw or its profile.")
    found += _storage_rows(horizon)
    if ignored:
        horizon.notes.append(
            f"{describe_all(net, ignored)}: not controllable, so kept at p_mw despite the commitment data."
        )
    if replaced := [
        row.key for row in found if not row.renewable and horizon.has_profile(row.key[0], "p_mw", row.key[1])
    ]:
        horizon.notes.append(
            f"{describe_all(net, replaced)}: the schedule takes the place of the p_mw profile. "
            "Set controllable=False to keep it."
        )
    return found


def _storage_rows(horizon: Horizon) -> list[UnitRow]:
    """As units, whose output is pandapower's p_mw with the other sign."""
    net, available, rows = horizon.net, in_service(horizon, "storage"), []
    least, most = -horizon.values("storage", "max_p_mw"), -horizon.values("storage", "min_p_mw")
    for position in np.flatnonzero(flag(net.storage, "controllable", False) & available.any(axis=0)):
        key, low, high = ("storage", int(net.storage.index[position])), least[:, position], most[:, position]
        if not ((low <= 0) & (high >= 0) & np.isfinite(high - low)).all() or key[1] in uncertain_cells(net, "storage"):
            raise InputError(
                f"{describe(net, *key)} is controllable, so it needs a max_p_mw of 0 or more for charging, a min_p_mw "
                "of 0 or less for discharging, and no uncertainty. Set those, or set controllable=False."
            )
        rows.append(UnitRow(key, describe(net, *key), {"must_run": True}, False, available[:, position], low, high))
    return rows


def _is_renewable(place: str, et: str, data: dict[str, Any], has_forecast: bool, uncertain: bool) -> bool:
    switched = any(name in data for name in SWITCHING)
    renewable = bool(data.get("curtailable", (has_forecast or uncertain) and not switched))
    if renewable and et == "ext_grid":
        raise InputError(f"{place}: an ext_grid has no forecast to curtail. Give it a max_p_mw profile instead.")
    if renewable and (extra := sorted(data.keys() - {*FLAGS, "no_load_cost_eur"})):
        raise InputError(
            f"{place} is a curtailable renewable, which takes no {extra[0]}. Unset that, or set curtailable=False."
        )
    if uncertain and not renewable:
        raise InputError(
            f"{place} has an uncertainty but is scheduled like a thermal unit. Set controllable=False to take "
            "its power as it comes, or unset its commitment data to make it curtailable."
        )
    return renewable


def build_units(
    horizon: Horizon, rows: list[UnitRow], forecast: dict[Key, Floats], other_mw: float, surplus_mw: Floats
) -> Units:
    """Units without limits get finite ones: `other_mw` bounds all unscheduled power, `surplus_mw` [t] its excess."""

    def field(name: str, default: float) -> Floats:
        return np.array([row.data.get(name, default) for row in rows], dtype=float)

    ample = 2 * (other_mw + sum(_largest_limit(row) for row in rows)) + 1
    endless = {row.key for row in rows if not row.renewable and not (row.p_max < UNLIMITED_MW).all()}
    # Two units without limits would trade with each other without end.
    lowest = {
        row.key: -surplus_mw / len(endless) if endless - {row.key} else np.full(len(horizon), -ample) for row in rows
    }
    if barred := [
        row.key for row in rows if endless - {row.key} and row.key[0] == "ext_grid" and np.isnan(row.p_min).any()
    ]:
        horizon.notes.append(
            f"{describe_all(horizon.net, barred)}: no min_p_mw, and another unit has no max_p_mw, so each "
            "exports at most an equal share of the surplus of unscheduled generation. Set the limits to allow trade."
        )
    limits = np.array([_limits(horizon, row, forecast.get(row.key), lowest[row.key], ample) for row in rows])
    p_min, p_max = np.ascontiguousarray(limits.reshape(len(rows), 2, len(horizon)).transpose(1, 2, 0))
    renewable = np.array([row.renewable for row in rows], dtype=bool)
    thermal = np.array([row.thermal for row in rows], dtype=bool)
    must_run = np.array([_must_run(row) for row in rows], dtype=bool)
    ramp_up, ramp_down = (field(f"ramp_{way}_mw_per_h", np.inf) * horizon.step_h for way in ("up", "down"))
    startup, shutdown = field("startup_ramp_mw", np.nan), field("shutdown_ramp_mw", np.nan)
    for g, row in enumerate(rows):
        _check_consistent(row, float(p_min[row.available, g].max()))
        if row.data.get("initial_p_mw", -np.inf) > p_max[:, g].max() + SLACK_MW:
            horizon.notes.append(f"{row.place}: initial_p_mw lies above its max_p_mw.")
    tiers = [row.data.get("startup_cost_eur", [(0.0, 0.0)]) for row in rows]
    tier_hours, tier_cost = padded([[(0.0, each[0][1]), *each[1:]] for each in tiers], (np.inf, 0.0))
    keys = [row.key for row in rows]
    return Units(
        keys=keys,
        p_min=p_min,
        p_max=p_max,
        rated_mw=np.column_stack([np.where(row.p_max < UNLIMITED_MW, row.p_max, np.inf) for row in rows]),
        available=np.column_stack([row.available for row in rows]),
        startup_mw=np.where(np.isnan(startup), np.maximum(p_min, ramp_up), startup),
        shutdown_mw=np.where(np.isnan(shutdown), np.maximum(p_min, ramp_down), shutdown),
        fixed=np.full(p_max.shape, FREE),
        count=np.ones(len(rows), dtype=np.int64),
        must_run=must_run,
        renewable=renewable,
        thermal=thermal,
        quick=thermal & ~must_run & (field("quick_start", 0.0) == 1),
        held_on=np.zeros(len(rows), dtype=bool),
        min_up_h=field("min_up_h", 0.0),
        min_down_h=np.where(must_run, 0.0, field("min_down_h", 0.0)),
        ramp_up_mw=ramp_up,
        ramp_down_mw=ramp_down,
        max_reserve_mw=np.where(thermal, field("max_reserve_mw", np.inf), 0.0),
        initial_status_h=field("initial_status_h", np.nan),
        initial_p_mw=np.array([_initial_output(row, p_min[0, g]) for g, row in enumerate(rows)]),
        initial_up_mw=np.zeros(len(rows)),
        initial_down_mw=np.zeros(len(rows)),
        shutdown_cost=field("shutdown_cost_eur", 0.0),
        tier_hours=tier_hours,
        tier_cost=tier_cost,
        fuel=read_fuel_costs(horizon, keys, ~thermal, field("no_load_cost_eur", 0.0)),
    )


def _largest_limit(row: UnitRow) -> float:
    sizes = np.abs([row.p_min, row.p_max])
    return float(sizes[sizes < UNLIMITED_MW].max(initial=0.0))


def _limits(
    horizon: Horizon, row: UnitRow, forecast: Floats | None, lowest: Floats, ample: float
) -> tuple[Floats, Floats]:
    is_grid = row.key[0] == "ext_grid"
    if not (is_grid or row.renewable) and np.isnan(row.p_max[row.available]).any():
        raise InputError(f"{row.place} has no max_p_mw. Set it, or set controllable=False to keep it at its p_mw.")
    low = np.where(np.isnan(row.p_min), -np.inf if is_grid else 0.0, row.p_min)
    high = np.where(np.isnan(row.p_max), np.inf, row.p_max)
    low, high = np.where(low <= -UNLIMITED_MW, lowest, low), np.where(high >= UNLIMITED_MW, ample, high)
    if (crossed := row.available & (low > high)).any():
        t = int(np.argmax(crossed))
        when = "" if crossed.all() else f" in period {horizon.index[t]}"
        raise InputError(
            f"{row.place}: min_p_mw is {low[t]:g} but max_p_mw is {high[t]:g}{when}. Lower the minimum or raise "
            "the maximum; for an outage give an in_service profile."
        )
    if row.renewable and forecast is not None:
        high = np.minimum(high, forecast)
        low = np.minimum(low, high)
    return low * row.available, high * row.available


def _must_run(row: UnitRow) -> bool:
    return row.renewable or bool(row.data.get("must_run", row.stays_on))


def _initial_output(row: UnitRow, p_min: float) -> float:
    """NaN where no ramp leads into the first period."""
    p_mw, status = row.data.get("initial_p_mw", np.nan), row.data.get("initial_status_h")
    was_off = status < 0 if status is not None else p_mw == 0 and p_min > 0
    return np.nan if was_off else float(p_mw)


def _check_consistent(row: UnitRow, p_min: float) -> None:
    data = row.data
    for name, verb in (("startup_ramp_mw", "start"), ("shutdown_ramp_mw", "stop")):
        if data.get(name, np.inf) < p_min - SLACK_MW:
            raise InputError(
                f"{row.place}: {name} is {data[name]:g} but min_p_mw is {p_min:g}, so it can never {verb}. "
                f"Raise it to {p_min:g} or more."
            )
    hours_off = -data.get("initial_status_h", 0.0)
    if hours_off > 0 and data.get("initial_p_mw", 0.0) != 0:
        raise InputError(
            f"{row.place}: initial_status_h says that it is off, but initial_p_mw is {data['initial_p_mw']:g}. "
            "Set initial_p_mw to 0, or give a positive initial_status_h."
        )
    if data.get("must_run") and 0 < hours_off < data.get("min_down_h", 0.0):
        raise InputError(
            f"{row.place} must run, but has been off for {hours_off:g} h of its min_down_h of "
            f"{data['min_down_h']:g}. Unset must_run, or change initial_status_h."
        )
