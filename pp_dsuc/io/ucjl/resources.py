"""What is scheduled without a commitment: profiled generators, price-sensitive loads and storage."""

from typing import Any

import numpy as np
import pandapower as pp

from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.records import Record
from pp_dsuc.study.units.storage import SELF_DISCHARGE, set_storage

COST, LEAST, MOST = "Cost ($/MW)", "Minimum power (MW)", "Maximum power (MW)"
REVENUE, DEMAND = "Revenue ($/MW)", "Demand (MW)"
LEVELS = ("Minimum level (MWh)", "Maximum level (MWh)")
FIRST_LEVEL, LAST_LEVELS = "Initial level (MWh)", ("Last period minimum level (MWh)", "Last period maximum level (MWh)")
# Each pair is for charging and for discharging.
RATES = ("Maximum charge rate (MW)", "Maximum discharge rate (MW)")
LEAST_RATES = ("Minimum charge rate (MW)", "Minimum discharge rate (MW)")
COSTS = ("Charge cost ($/MW)", "Discharge cost ($/MW)")
EFFICIENCIES = ("Charge efficiency", "Discharge efficiency")
LOSS, BOTH_AT_ONCE = "Loss factor", "Allow simultaneous charging and discharging"


def add_profiled_units(draft: Draft, units: dict[str, Record]) -> None:
    if not units:
        return
    buses, low, high = [], [], []
    for unit in units.values():
        unit.allow(("Bus", "Type", COST, LEAST, MOST))
        buses.append(unit.position("Bus", draft.buses))
        low.append(unit.series(LEAST, 0.0, least=0.0))
        high.append(unit.series(MOST, least=0.0))
        if (low[-1] > high[-1]).any():
            unit.refuse(f"{LEAST!r} lies above {MOST!r}", "Lower the minimum or raise the maximum.")
    sgens = pp.create_sgens(draft.net, buses, [each.max() for each in high], name=list(units), controllable=True)
    draft.follow("sgen", "min_p_mw", sgens, low)
    draft.follow("sgen", "p_mw", sgens, high)
    draft.add_linear_costs("sgen", sgens, [unit.series(COST) for unit in units.values()])


def add_price_sensitive_loads(draft: Draft, loads: dict[str, Record]) -> None:
    if not loads:
        return
    for load in loads.values():
        load.allow(("Bus", REVENUE, DEMAND))
    buses = [load.position("Bus", draft.buses) for load in loads.values()]
    demand = [load.series(DEMAND, least=0.0) for load in loads.values()]
    peaks = [each.max() for each in demand]
    rows = pp.create_loads(draft.net, buses, 0.0, name=list(loads), min_p_mw=0.0, max_p_mw=peaks, controllable=True)
    draft.follow_changes("load", "max_p_mw", rows, demand)
    draft.add_linear_costs("load", rows, [-load.series(REVENUE) for load in loads.values()])


def add_storage(draft: Draft, units: dict[str, Record]) -> None:
    for name, unit in units.items():
        unit.allow(
            ("Bus", *LEVELS, FIRST_LEVEL, *LAST_LEVELS, *RATES, *LEAST_RATES, *COSTS, *EFFICIENCIES, LOSS, BOTH_AT_ONCE)
        )
        for key in LEAST_RATES:
            if unit.series(key, 0.0).any():
                unit.refuse(f"a {key!r} other than 0 cannot be modelled", "Remove it.")
        bus, (columns, final_percent) = unit.position("Bus", draft.buses), _levels(unit)
        charge, discharge = (unit.series(key, least=0.0) for key in RATES)
        limits = {"max_p_mw": charge.max(), "min_p_mw": -discharge.max()}
        row = pp.create_storage(draft.net, bus, 0.0, name=name, controllable=True, **columns, **limits)
        losses = _losses(unit, draft.step_h)
        set_storage(draft.net, row, final_soc_percent=final_percent, **losses)
        draft.follow_changes("storage", "max_p_mw", [row], [charge])
        draft.follow_changes("storage", "min_p_mw", [row], [-discharge])
        cost_in, cost_out = (unit.number(key, least=0.0) / draft.step_h for key in COSTS)
        if cost_in or cost_out:
            pieces = [[float(-discharge.max()), 0.0, -cost_out], [0.0, float(charge.max()), cost_in]]
            draft.add_piecewise_costs("storage", [row], [pieces])
        if unit.flags(BOTH_AT_ONCE, 1.0).any() and losses["charge_efficiency"] * losses["discharge_efficiency"] < 1:
            draft.note(
                name,
                "the storage never charges and discharges at once. UnitCommitment.jl may do so to waste a surplus, so "
                "its cost can be lower.",
            )


def _levels(unit: Record) -> tuple[dict[str, Any], float]:
    """pandapower's columns, and the least final state of charge."""
    least, most = unit.number(LEVELS[0], 0.0, least=0.0), unit.number(LEVELS[1])
    first, last = unit.number(FIRST_LEVEL, 0.0), max(unit.number(LAST_LEVELS[0], least), least)
    if most <= 0:
        unit.refuse(f"{LEVELS[1]!r} is {most:g}", "Give a level above 0, or remove the storage unit.")
    for key, level in ((FIRST_LEVEL, first), (LAST_LEVELS[0], last)):
        if not least <= level <= most:
            unit.refuse(f"{key!r} is {level:g}", f"Give a level from {least:g} to {most:g}, its minimum and maximum.")
    if unit.number(LAST_LEVELS[1], most) < most:
        unit.refuse(f"a {LAST_LEVELS[1]!r} below {LEVELS[1]!r} cannot be modelled", "Remove it.")
    return {"min_e_mwh": least, "max_e_mwh": most, "soc_percent": first / most * 100}, last / most * 100


def _losses(unit: Record, step_h: float) -> dict[str, Any]:
    shares = [unit.number(key, 1.0) for key in EFFICIENCIES]
    for key, share in zip(EFFICIENCIES, shares, strict=True):
        if not 0 < share <= 1:
            unit.refuse(f"{key!r} is {share:g}", "Give a share above 0 and up to 1.")
    loss = unit.number(LOSS, 0.0, least=0.0)
    kept_in_a_day = max(1 - loss, 0.0) ** (24 / step_h)
    if kept_in_a_day < 1e-10:  # a percentage so near to 100 would be rounded
        most = np.floor((1 - 1e-10 ** (step_h / 24)) * 1000) / 1000
        unit.refuse(f"a {LOSS!r} of {loss:g} in each period cannot be modelled", f"Give at most {most:g}.")
    daily = 100 * (1 - kept_in_a_day) if loss else None
    return {"charge_efficiency": shares[0], "discharge_efficiency": shares[1], SELF_DISCHARGE: daily}
