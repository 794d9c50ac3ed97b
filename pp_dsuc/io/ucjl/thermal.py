"""Thermal generators."""

from typing import Any

import numpy as np
import pandapower as pp

from pp_dsuc.arrays import Floats
from pp_dsuc.io.ucjl.curves import COSTS, DELAYS, OUTPUTS, START_COSTS, Curve, read_curve, read_start_costs
from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.records import Record
from pp_dsuc.io.ucjl.reserves import UNIT_KEYS
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.study.time.profiles import COMMITMENT
from pp_dsuc.study.units.data import set_units

RAMPS = ("Ramp up limit (MW)", "Ramp down limit (MW)", "Startup limit (MW)", "Shutdown limit (MW)")
MIN_UP, MIN_DOWN = "Minimum uptime (h)", "Minimum downtime (h)"
STATUS, POWER = "Initial status (h)", "Initial power (MW)"
MUST_RUN, FIXED = "Must run?", "Commitment status"
KEYS = ("Bus", "Type", OUTPUTS, COSTS, DELAYS, START_COSTS, *RAMPS, MIN_UP, MIN_DOWN, STATUS, POWER, MUST_RUN, FIXED)


def add_thermal_units(draft: Draft, units: dict[str, Record]) -> None:
    """They become the rows of `net.gen`, in their order."""
    net = draft.net
    if not units:
        slack = pp.create_ext_grid(net, 0, name="Reference", min_p_mw=0.0, max_p_mw=0.0)
        draft.add_linear_costs("ext_grid", [slack], [np.zeros(1)])
        return
    for unit in units.values():
        unit.allow((*KEYS, *UNIT_KEYS))
    buses = [unit.position("Bus", draft.buses) for unit in units.values()]
    curves = [read_curve(draft, name, unit) for name, unit in units.items()]
    low, high = [curve.low for curve in curves], [curve.high for curve in curves]
    least, most = np.array([each.min() for each in low]), np.array([each.max() for each in high])
    is_slack = np.arange(len(units)) == most.argmax()
    gens = pp.create_gens(
        net, buses, 0.0, name=list(units), min_p_mw=least, max_p_mw=most, slack=is_slack, controllable=True
    ).tolist()
    draft.follow_changes("gen", "min_p_mw", gens, low)
    draft.follow_changes("gen", "max_p_mw", gens, high)
    _add_costs(draft, curves)
    data = {g: _unit_data(draft, g, name, unit, curves[g]) for g, (name, unit) in enumerate(units.items())}
    set_units(net, "gen", data)


def _add_costs(draft: Draft, curves: list[Curve]) -> None:
    changing = [g for g, curve in enumerate(curves) if curve.costs_change]
    steady = [g for g, curve in enumerate(curves) if not curve.costs_change]
    slopes, constants = [curves[g].slopes[0] for g in changing], [curves[g].constant for g in changing]
    draft.add_linear_costs("gen", changing, slopes, constants)
    draft.add_piecewise_costs("gen", steady, [curves[g].pieces(draft.step_h) for g in steady])


def _unit_data(draft: Draft, g: int, name: str, unit: Record, curve: Curve) -> dict[str, Any]:
    data: dict[str, Any] = {
        "min_up_h": unit.number(MIN_UP, 1.0, least=0.0),
        "min_down_h": unit.number(MIN_DOWN, 1.0, least=0.0),
        "no_load_cost_eur": None if curve.costs_change else float(curve.constant[0]) / draft.step_h,
        **_initial_state(unit),
    }
    data["startup_cost_eur"] = read_start_costs(draft, name, unit, data["min_down_h"])
    fixed = _fixed_statuses(unit)
    data["must_run"] = bool((fixed == 1).all())
    if not data["must_run"] and not np.isnan(fixed).all():
        draft.follow("gen", COMMITMENT, [g], [fixed])
    return data | _ramps(draft, name, unit, curve, data)


def _initial_state(unit: Record) -> dict[str, float]:
    status, power = unit.number(STATUS), unit.number(POWER, least=0.0)
    if status == 0:
        unit.refuse(f"{STATUS!r} is 0", "Give the hours on, or the hours off with a minus.")
    if status < 0 and power > 1e-3:
        unit.refuse(f"it is off by {STATUS!r}, but {POWER!r} is {power:g}", "Give it no power, or a positive status.")
    return {"initial_status_h": status, "initial_p_mw": power * (status > 0)}


def _fixed_statuses(unit: Record) -> Floats:
    """A series of 1 for on, 0 for off and NaN for free."""
    must_run, fixed = unit.flags(MUST_RUN, 0.0) == 1, unit.flags(FIXED, np.nan)
    if (must_run & (fixed == 0)).any():
        unit.refuse(f"{MUST_RUN!r} is true where {FIXED!r} is false", "Remove one of them.")
    return np.where(must_run, 1.0, fixed)


def _ramps(draft: Draft, name: str, unit: Record, curve: Curve, data: dict[str, Any]) -> dict[str, Any]:
    up, down, start, stop = limits = [unit.number(key, np.inf, least=0.0) for key in RAMPS]
    low, high, status = float(curve.low[0]), float(curve.high.max()), data["initial_status_h"]
    if min(limits) >= max(high, data["initial_p_mw"]):
        return {}
    if len(curve.low) > 1:
        unit.refuse(
            f"its least output changes over time, which the format rules out with {RAMPS[np.argmin(limits)]!r}",
            "Remove its ramp, start-up and shutdown limits, or keep the first point of its curve constant.",
        )
    if start < low - SLACK_MW:
        draft.note(name, "the start-up limit lies below the least output. As in UnitCommitment.jl, it is raised to it.")
    if min(start, high) > low + up and -status >= data["min_down_h"]:
        draft.note(
            name,
            "a start gives at most the least output plus one ramp. UnitCommitment.jl waives that in the first period, "
            "so its cost can be lower.",
        )
    ramps = {
        "ramp_up_mw_per_h": up / draft.step_h,
        "ramp_down_mw_per_h": down / draft.step_h,
        # Its ramps apply to the output above the minimum, and so also bind in a start and a stop.
        "startup_ramp_mw": float(np.clip(start, low, low + up)),
        "shutdown_ramp_mw": float(np.clip(stop, low, low + down)),
        "shutdown_reserve_mw": high,  # its shutdown limit is on the output alone
    }
    return ramps | (_without_a_stop(draft, name, unit, data, stop) if stop < low - SLACK_MW else {})


def _without_a_stop(draft: Draft, name: str, unit: Record, data: dict[str, Any], stop_mw: float) -> dict[str, Any]:
    """For a unit whose shutdown limit lies below its least output."""
    is_on = data["initial_status_h"] > 0
    if is_on and data["initial_p_mw"] <= stop_mw:
        unit.refuse(
            f"{RAMPS[3]!r} and {POWER!r} lie below its least output, so it could stop in the first period and never "
            "again, which cannot be modelled",
            "Raise one of them to the least output.",
        )
    draft.note(name, "the shutdown limit lies below the least output, so the unit never stops once it runs.")
    return {"must_run": True} if is_on else {"min_up_h": max(data["min_up_h"], draft.periods * draft.step_h)}
