"""Instances of pglib-uc, the IEEE PES benchmark library for unit commitment."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.files import read_text
from pp_dsuc.io.study_file import StudyData
from pp_dsuc.study.units.costs import pieces_through
from pp_dsuc.study.units.data import set_units


def is_pglib_uc(path: Path) -> bool:
    return path.suffix.lower() == ".json" and '"thermal_generators"' in read_text(path)


def read_pglib_uc(path: Path) -> StudyData:
    try:
        instance = json.loads(read_text(path), object_hook=_as_numbers)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is no valid JSON: {error}. Correct it there, or get the whole file if it is cut short."
        ) from None
    place = "the instance"
    try:
        periods = int(instance["time_periods"])
        demand, reserves = (_series(instance, name, periods) for name in ("demand", "reserves"))
        net = pp.create_empty_network(name=path.stem)
        pp.create_load(net, pp.create_bus(net, 400.0), float(demand.max()), name="Demand")
        thermal, renewable = instance["thermal_generators"], instance.get("renewable_generators", {})
        units, ranges = [], []
        for name, unit in thermal.items():
            place = f"the thermal generator {name!r}"
            units.append(_thermal(unit))
        for name, unit in renewable.items():
            place = f"the renewable generator {name!r}"
            ranges.append([_series(unit, f"power_output_{end}", periods) for end in ("minimum", "maximum")])
        place = "the instance"
        _add_thermal(net, list(thermal), units)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except KeyError as error:
        raise InputError(f"{path}: {place} lacks {error}. Add it, as pglib-uc's format asks.") from None
    except (TypeError, ValueError, AttributeError, IndexError) as error:
        raise InputError(f"{path}: {place} is not in pglib-uc's format ({error}). Correct its values.") from None
    profiles = {("load", "p_mw"): pd.DataFrame({0: demand})}
    if ranges:
        low, high = np.array(ranges).transpose(1, 2, 0)
        pp.create_sgens(net, [0] * len(ranges), high.max(axis=0), name=list(renewable), controllable=True)
        profiles |= {("sgen", "min_p_mw"): pd.DataFrame(low), ("sgen", "p_mw"): pd.DataFrame(high)}
    options = {"losses": "none", "reserve_mw": reserves.tolist(), "reserve_within_ramps": True}
    return StudyData(net, profiles, options)


def _series(data: dict[str, Any], name: str, periods: int) -> np.ndarray:
    values = np.array(data[name], dtype=float)
    if values.shape != (periods,):
        raise ValueError(f"{name} has {values.size} values for {periods} periods")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has no number for period {np.isfinite(values).argmin() + 1}")
    return values


def _as_numbers(record: dict[str, Any]) -> dict[str, Any]:
    """Some writers quote their numbers, and "0" must not pass for true."""
    return {
        key: float(value) if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d*)?", value) else value
        for key, value in record.items()
    }


def _thermal(unit: dict[str, Any]) -> dict[str, Any]:
    low, is_on = float(unit["power_output_minimum"]), bool(unit["unit_on_t0"])
    points = np.array([[point["mw"], point["cost"]] for point in unit["piecewise_production"]], dtype=float)
    pieces, no_load = pieces_through(points)
    return {
        "limits": (low, float(unit["power_output_maximum"])),
        "pieces": pieces,
        "no_load_cost_eur": no_load,
        "min_up_h": unit["time_up_minimum"],
        "min_down_h": unit["time_down_minimum"],
        "ramp_up_mw_per_h": unit["ramp_up_limit"],
        "ramp_down_mw_per_h": unit["ramp_down_limit"],
        # Its ramps apply to the output above the minimum, and so also bind in a start and a stop.
        "startup_ramp_mw": min(unit["ramp_startup_limit"], low + unit["ramp_up_limit"]),
        "shutdown_ramp_mw": min(unit["ramp_shutdown_limit"], low + unit["ramp_down_limit"]),
        "shutdown_reserve_mw": unit["ramp_shutdown_limit"],
        "startup_cost_eur": [(tier["lag"], tier["cost"]) for tier in unit["startup"]],
        "initial_status_h": max(unit["time_up_t0"], 1e-10) if is_on else -max(unit["time_down_t0"], 1e-10),
        "initial_p_mw": unit["power_output_t0"] * is_on,
        "must_run": bool(unit["must_run"]),
    }


def _add_thermal(net: Net, names: list[str], units: list[dict[str, Any]]) -> None:
    low, high = np.array([unit.pop("limits") for unit in units]).T
    slack = np.arange(len(units)) == high.argmax()
    gens = pp.create_gens(
        net, [0] * len(units), 0.0, name=names, min_p_mw=low, max_p_mw=high, slack=slack, controllable=True
    )
    points = pd.Series([unit.pop("pieces") for unit in units], dtype=object)
    net.pwl_cost = pd.DataFrame({"power_type": "p", "element": gens, "et": "gen", "points": points})
    set_units(net, "gen", dict(zip(gens.tolist(), units, strict=True)))
