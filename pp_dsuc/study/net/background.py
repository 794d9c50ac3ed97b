"""Everything that is not scheduled, at the forecast and by bus."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.grid.elements import DC_ENDS, Key, describe_all
from pp_dsuc.grid.ratings import ColumnReader
from pp_dsuc.study.net.injections import (
    LOAD_TABLES,
    SIGN,
    dcline_injections,
    flowing_power,
    keeping_power_factors,
    multiplier,
    nominal_power,
)
from pp_dsuc.study.time.periods import period_ranges
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.uncertainty.inputs import UncertainInput
from pp_dsuc.study.units.data import UNIT_TABLES
from pp_dsuc.study.units.rows import UnitRow


@dataclass(frozen=True, eq=False)
class Background:
    injection_mw: Floats  # [bus, t], shunts apart
    load_mw: Floats  # [bus, t]
    read_mvar: ColumnReader  # with each load at its power factor
    element_load_mw: Floats  # [t, row of net.load]
    dcline_mw: Floats  # [t, row of net.dcline], into its from end
    renewable_mw: dict[Key, Floats]  # [t], the forecast of each curtailable unit
    generation_mw: dict[Key, Floats]  # [t], of each other gen and sgen


def read_background(horizon: Horizon, rows: list[UnitRow], inputs: list[UncertainInput], dead: Bools) -> Background:
    """Warns of what stands on a bus that is `dead` [t, bus]."""
    net, scheduled = horizon.net, {row.key: row.renewable for row in rows}
    injection, load = np.zeros((2, len(net.bus), len(horizon)))
    renewable, generation, cut_off = dict[Key, Floats](), dict[Key, Floats](), dict[tuple[Key, int], Bools]()

    def feed(et: str, bus_column: str, power: Floats) -> None:
        buses = net.bus.index.get_indexer(net[et][bus_column])
        np.add.at(injection, buses, power.T)
        lost = dead[:, buses] & (power != 0)
        cut_off.update({((et, int(net[et].index[k])), buses[k]): lost[:, k] for k in np.flatnonzero(lost.any(axis=0))})

    for et, sign in SIGN.items():
        index, nominal = net[et].index, nominal_power(horizon, et)
        for each in inputs:
            if each.key[0] == et:
                nominal[:, index.get_loc(each.key[1])] = each.p_mw
        fixed = np.array([(et, element) not in scheduled for element in index], dtype=bool)
        curtailable = np.array([scheduled.get((et, element), False) for element in index], dtype=bool)
        power = flowing_power(horizon, et, nominal, fixed | curtailable)
        renewable |= {(et, int(index[k])): power[:, k] for k in np.flatnonzero(curtailable)}
        feed(et, "bus", sign * power * fixed)
        if et in UNIT_TABLES:
            present = fixed & multiplier(horizon, et).any(axis=0)
            generation |= {(et, int(index[k])): power[:, k] for k in np.flatnonzero(present)}
        if et in LOAD_TABLES:
            np.add.at(load, net.bus.index.get_indexer(net[et].bus), power.T)
        if et == "load":
            read_mvar, by_load = cache(keeping_power_factors(horizon, nominal)), power
    ends = dcline_injections(
        horizon, np.array([(DC_ENDS[0], each) not in scheduled for each in net.dcline.index], bool)
    )
    for column, power in zip(("from_bus", "to_bus"), ends, strict=True):
        feed("dcline", column, power)
    _warn(horizon, cut_off, load, dead)
    return Background(injection, load, read_mvar, by_load, -ends[0], renewable, generation)


def _warn(horizon: Horizon, cut_off: dict[tuple[Key, int], Bools], load: Floats, dead: Bools) -> None:
    """Once for what is always cut off, and once for what a state of the grid cuts off."""
    always = np.asarray(dead.all(axis=0))
    for lasting, buses in ((True, always), (False, ~always)):
        own = {key: periods for (key, bus), periods in cut_off.items() if always[bus] == lasting}
        if own:
            periods = horizon.index[np.any(list(own.values()), axis=0)]
            when = "" if lasting else f" in {period_ranges(horizon.index, periods, most=12)}"
            most_mw = (load.T * dead * buses).sum(axis=1).max()
            horizon.warnings.append(
                f"Unsupplied and left out{when}, with up to {most_mw:.4g} MW of load: "
                f"{describe_all(horizon.net, list(own))}. Connect them, or give their island a slack."
            )
