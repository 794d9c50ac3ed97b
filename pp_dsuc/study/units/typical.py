"""Typical commitment data by unit size and costs by plant type. Every value is marked as assumed."""

import re
from collections.abc import Iterator

import pandapower as pp

from pp_dsuc.grid.elements import Key, Net, describe_all
from pp_dsuc.model.problem import HUGE
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.units.costs import cost_rows
from pp_dsuc.study.units.data import FIELDS, store_unit_data
from pp_dsuc.study.units.rows import UNLIMITED_MW, UnitRow

# Round figures of our own, from small gas turbines to large steam units.
# (up to MW): least hours on, least hours off, ramp per hour as a share of the maximum, start-up EUR per MW
CLASSES = {
    30.0: (1, 1, 1.0, 30),
    100.0: (2, 2, 1.0, 50),
    250.0: (4, 4, 0.6, 70),
    500.0: (8, 6, 0.5, 90),
    UNLIMITED_MW: (12, 10, 0.4, 110),
}
QUICK_UP_TO_MW = 60.0  # the size of an aeroderivative gas turbine
WEATHER_DRIVEN = ("wind", "wp", "pv", "photovoltaic", "solar")
NOT_THERMAL = ("hydro", "river", *WEATHER_DRIVEN)
# Round figures of our own in EUR per MWh, with fuel and emissions. The first that is in a unit's type counts.
COSTS = {
    "nuclear": 10,
    "lignite": 70,
    "brown": 70,
    "coal": 85,
    "ccgt": 90,
    "gas": 100,
    "ng": 100,
    "oil": 180,
    "diesel": 180,
    "waste": 15,
    "biomass": 60,
    "imp": 80,
    **dict.fromkeys(NOT_THERMAL, 0),
}
OTHER_COST, IMPORT_COST, EXPORT_PRICE = 90, 80, 40
WITHOUT_DATA = (
    "No unit has minimum times or ramps, so all can switch and ramp freely. "
    "The option typical_unit_data fills in typical values."
)


def plant_kind(net: Net, key: Key) -> str:
    """One of COSTS that its `fuel` or its `type` names, or none."""
    words = re.findall(
        "[a-z]+", " ".join(str(net[key[0]].get(name, {}).get(key[1])) for name in ("fuel", "type")).lower()
    )
    return next((kind for kind in COSTS if kind in words), "")


def weather_notes(horizon: Horizon, rows: list[UnitRow]) -> Iterator[str]:
    """As in pandapower's OPF, such a plant can run up to its max_p_mw."""
    keys = [row.key for row in rows if row.thermal and not horizon.has_profile(row.key[0], "max_p_mw", row.key[1])]
    if keys := [key for key in keys if plant_kind(horizon.net, key) in WEATHER_DRIVEN]:
        yield (
            f"{describe_all(horizon.net, keys)}: a wind or solar plant with no forecast, so it can run up to its "
            "max_p_mw in every period. Give max_p_mw a profile, or set curtailable=True to keep it below its p_mw."
        )


def lacks_commitment_data(rows: list[UnitRow]) -> bool:
    times_and_ramps = [name for name in FIELDS if "ramp" in name or name.endswith(("up_h", "down_h"))]
    return sum(row.thermal for row in rows) > 1 and not any(
        name in row.data for row in rows for name in times_and_ramps
    )


def assume_typical_data(horizon: Horizon, rows: list[UnitRow]) -> None:
    """Fills the unset fields of the horizon's own net. An ext_grid that stays on is no plant, and is left alone."""
    for row in rows:
        (et, element), size = row.key, float(row.p_max[row.available].max())
        is_thermal = row.thermal and plant_kind(horizon.net, row.key) not in NOT_THERMAL
        if not is_thermal or row.stays_on or not 0 < size < UNLIMITED_MW:
            continue
        up, down, ramp, start = next(values for limit, values in CLASSES.items() if size <= limit)
        typical = {
            "min_up_h": up,
            "min_down_h": 0 if row.data.get("must_run") else down,
            "ramp_up_mw_per_h": ramp * size,
            "ramp_down_mw_per_h": ramp * size,
            "startup_cost_eur": start * size,
            **({"quick_start": True} if size <= QUICK_UP_TO_MW else {}),
        }
        unset = {name: value for name, value in typical.items() if name not in row.data}
        store_unit_data(horizon.net, element, et, unset, assumed=True)


def assume_typical_costs(horizon: Horizon, rows: list[UnitRow]) -> None:
    """Adds them to the horizon's own net. An ext_grid of no known type buys for less than it sells."""
    net, priced, by_kind = horizon.net, cost_rows(horizon.net), dict[str, list[Key]]()
    for row in (row for row in rows if row.thermal and row.key not in priced):
        kind = plant_kind(net, row.key) or ("grid" if row.key[0] == "ext_grid" else "")
        by_kind.setdefault(kind, []).append(row.key)
    for kind, keys in by_kind.items():
        tables, elements = map(list, zip(*keys, strict=True))
        if kind == "grid":
            pieces = [[-HUGE, 0.0, EXPORT_PRICE], [0.0, HUGE, IMPORT_COST]]
            for et, element in keys:
                pp.create_pwl_cost(net, element, et, pieces)
            price = f"{IMPORT_COST} EUR/MWh for imports and {EXPORT_PRICE} for exports"
        else:
            pp.create_poly_costs(net, elements, tables, COSTS.get(kind, OTHER_COST), check=False)
            price = f"{COSTS.get(kind, OTHER_COST)} EUR/MWh for {f'the type {kind}' if kind else 'an unknown type'}"
        horizon.assumed.append(f"A typical cost of {price}: {describe_all(net, keys, 3)}.")
