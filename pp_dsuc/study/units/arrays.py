"""Puts the data of an island's units into arrays."""

from typing import Any

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import SHED, Key, Net, describe_all, describe_every
from pp_dsuc.model.axes import field_axes
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import SLACK_MW, Units
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.units.costs import cost_rows, padded, read_fuel_costs
from pp_dsuc.study.units.data import FIELDS
from pp_dsuc.study.units.rows import UNLIMITED_MW, UnitRow
from pp_dsuc.study.units.statuses import check_statuses, fixed_statuses
from pp_dsuc.study.units.storage import reserve_hours


def check_complete(net: Net, rows: list[UnitRow], slacks: list[Key]) -> None:
    """Names all that is missing at once."""
    priced, thermal, complaints = cost_rows(net), [row for row in rows if row.thermal], []

    def escape(keys: list[Key]) -> str:
        """An island's slack may be the only unit that it has."""
        can_be_kept = not any(key in slacks or key[0] == "ext_grid" for key in keys) and len(keys) < len(rows)
        return ", or set controllable=False to keep a unit at its p_mw" * can_be_kept

    if keys := [row.key for row in thermal if row.key[0] != "ext_grid" and np.isnan(row.p_max[row.available]).any()]:
        verb = "has" if len(keys) == 1 else "have"
        complaints.append(f"{describe_every(net, keys)} {verb} no max_p_mw. Set it{escape(keys)}.")
    if keys := [row.key for row in thermal if row.key not in priced]:
        et, element = keys[0]
        complaints.append(
            f"{describe_every(net, keys)} {'has' if len(keys) == 1 else 'have'} no cost. Add one with "
            f"pandapower.create_poly_cost(net, {element}, {et!r}, cp1_eur_per_mw=...) or create_pwl_cost"
            f"{escape(keys)}. Or assume costs by plant type with typical_costs=True (--typical-costs)."
        )
    if complaints:
        raise InputError(" ".join(complaints))


def build_units(
    horizon: Horizon,
    options: Options,
    rows: list[UnitRow],
    forecast: dict[Key, Floats],
    other_mw: float,
    surplus_mw: Floats,
) -> Units:
    """Units without limits get finite ones: `other_mw` bounds all unscheduled power, `surplus_mw` [t] its excess."""

    def field(name: str, default: float) -> Floats:
        return np.array([row.data.get(name, default) for row in rows], dtype=float)

    p_min, p_max = _all_limits(horizon, rows, forecast, other_mw, surplus_mw)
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
    sheds = np.array([et == SHED for et, _ in keys], dtype=bool)
    fuel = read_fuel_costs(horizon, keys, field("no_load_cost_eur", 0.0), (p_min, p_max))
    fuel.c1[:, sheds] = options.lost_load_cost
    shutdown = np.where(np.isnan(shutdown), np.maximum(p_min, ramp_down), shutdown)
    stores_reserve = np.where(reserve_hours(horizon.net, keys) > 0, np.inf, 0.0)
    # A field of Units that has the name of a unit's datum takes it as it stands, unless it is set below.
    as_given: dict[str, Any] = {
        name: field(name, axes.unset) for name, axes in field_axes(Units).items() if name in FIELDS
    }
    derived = dict[str, Any](
        keys=keys,
        p_min=p_min,
        p_max=p_max,
        rated_mw=np.column_stack([np.where(row.p_max < UNLIMITED_MW, row.p_max, np.inf) for row in rows]),
        available=np.column_stack([row.available for row in rows]),
        startup_mw=np.where(np.isnan(startup), np.maximum(p_min, ramp_up), startup),
        shutdown_mw=shutdown,
        last_top_mw=np.maximum(shutdown, field("shutdown_reserve_mw", 0.0) * options.reserve_within_ramps),
        fixed=fixed_statuses(horizon, rows),
        count=np.ones(len(rows), dtype=np.int64),
        must_run=must_run,
        renewable=renewable,
        thermal=thermal,
        sheds=sheds,
        quick=thermal & ~must_run & (field("quick_start", 0.0) == 1),
        fails=np.zeros(len(rows), dtype=bool),
        must_stay_on=np.zeros(len(rows), dtype=bool),
        min_down_h=np.where(must_run, 0.0, field("min_down_h", 0.0)),
        ramp_up_mw=ramp_up,
        ramp_down_mw=ramp_down,
        max_reserve_mw=np.where(thermal, field("max_reserve_mw", np.inf), stores_reserve),
        initial_status_h=field("initial_status_h", np.nan),
        initial_p_mw=np.array([_initial_output(row, p_min[0, g]) for g, row in enumerate(rows)]),
        initial_up_mw=np.zeros(len(rows)),
        initial_down_mw=np.zeros(len(rows)),
        shutdown_cost=field("shutdown_cost_eur", 0.0),
        tier_hours=tier_hours,
        tier_cost=tier_cost,
        market_mw=np.zeros(p_min.shape),
        change_fee=np.zeros(p_min.shape),
        fuel=fuel,
    )
    units = Units(**as_given | derived)
    check_statuses(horizon, units)
    return units


def _all_limits(
    horizon: Horizon, rows: list[UnitRow], forecast: dict[Key, Floats], other_mw: float, surplus_mw: Floats
) -> Floats:
    """[least | most, t, g]."""
    ample = 2 * (other_mw + sum(_largest_limit(row) for row in rows)) + 1
    endless = {row.key for row in rows if not row.renewable and not (row.p_max < UNLIMITED_MW).all()}
    # Two units without limits would trade with each other without end.
    lowest = {
        row.key: -surplus_mw / len(endless) if endless - {row.key} else np.full(len(horizon), -ample) for row in rows
    }
    if barred := [row.key for row in rows if endless - {row.key} and _lacks_a_minimum(row)]:
        horizon.notes.append(
            f"{describe_all(horizon.net, barred)}: no min_p_mw, and another unit has no max_p_mw, so each "
            "exports at most an equal share of the surplus of unscheduled generation. Set the limits to allow trade."
        )
    limits = np.array([_limits(horizon, row, forecast.get(row.key), lowest[row.key], ample) for row in rows])
    return np.ascontiguousarray(limits.reshape(len(rows), 2, len(horizon)).transpose(1, 2, 0))


def _lacks_a_minimum(row: UnitRow) -> bool:
    return bool((row.p_min <= -UNLIMITED_MW).any() or (row.key[0] == "ext_grid" and np.isnan(row.p_min).any()))


def _largest_limit(row: UnitRow) -> float:
    sizes = np.abs([row.p_min, row.p_max])
    return float(sizes[sizes < UNLIMITED_MW].max(initial=0.0))


def _limits(
    horizon: Horizon, row: UnitRow, forecast: Floats | None, lowest: Floats, ample: float
) -> tuple[Floats, Floats]:
    is_grid = row.key[0] == "ext_grid"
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
                f"Raise it to {p_min:.10g} or more."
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
