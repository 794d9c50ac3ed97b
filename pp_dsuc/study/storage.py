"""Controllable storage: its data on the net, and as arrays."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe, select
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.model.problem import Storage
from pp_dsuc.study.columns import write_cells


def set_storage(
    net: Net,
    element: int | Iterable[int],
    *,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
    final_soc_percent: float | None = None,
) -> None:
    """Makes storage controllable, and stores what pandapower's own columns lack.

    Those give the rest: `max_p_mw` for charging, `min_p_mw` (negative) for discharging, `min_e_mwh`, `max_e_mwh`
    and the initial `soc_percent`.

    Parameters
    ----------
    final_soc_percent
        The least state of charge after the last period; the initial one if None.
    """
    cells = {
        "charge_efficiency": charge_efficiency,
        "discharge_efficiency": discharge_efficiency,
        "final_soc_percent": final_soc_percent,
    }
    elements = select(net, element, "storage", ("storage",))
    for index in elements:
        _check_values(describe(net, "storage", index), cells)
    for index in elements:
        write_cells(net, "storage", index, cells, ())
        net.storage["controllable"] = net.storage.get("controllable", False)
        net.storage.at[index, "controllable"] = True


def read_storage(net: Net, unit_keys: list[Key]) -> Storage:
    units = [g for g, (et, _) in enumerate(unit_keys) if et == "storage"]
    rows, read = net.storage.index.get_indexer([unit_keys[g][1] for g in units]), static_columns(net)
    defaults = {
        "min_e_mwh": 0.0,
        "max_e_mwh": np.nan,
        "soc_percent": np.nan,
        "final_soc_percent": np.nan,
        "charge_efficiency": 1.0,
        "discharge_efficiency": 1.0,
    }
    data = {name: read("storage", name, default)[0, rows] for name, default in defaults.items()}
    least, most = data["min_e_mwh"], data["max_e_mwh"]
    initial = data["soc_percent"] / 100 * most
    final = np.where(np.isnan(data["final_soc_percent"]), initial, data["final_soc_percent"] / 100 * most)
    for s, g in enumerate(units):
        place = describe(net, *unit_keys[g])
        _check_values(place, {name: None if np.isnan(values[s]) else values[s] for name, values in data.items()})
        if not (np.isfinite(most[s]) and 0 <= least[s] <= initial[s] + 1e-9):
            raise InputError(
                f"{place} has min_e_mwh {least[s]:g}, max_e_mwh {most[s]:g} and soc_percent "
                f"{data['soc_percent'][s]:g}. Set all three, so that the initial energy lies between the limits."
            )
    return Storage(
        np.array(units, dtype=np.int64),
        least,
        most,
        initial,
        final,
        data["charge_efficiency"],
        data["discharge_efficiency"],
    )


def _check_values(place: str, values: dict[str, float | None]) -> None:
    for name, value in values.items():
        if name.endswith("efficiency") and not (isinstance(value, Real) and 0 < value <= 1):
            raise InputError(f"{place}: {name} is {value!r}. Give a share above 0 and up to 1, such as 0.92.")
        if name.endswith("percent") and value is not None and not (isinstance(value, Real) and 0 <= value <= 100):
            raise InputError(f"{place}: {name} is {value!r}. Give a number from 0 to 100.")
