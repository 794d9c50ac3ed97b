"""The power of everything that is not scheduled."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import describe, pf_options
from pp_dsuc.grid.ratings import ColumnReader, static_columns
from pp_dsuc.study.time.profiles import Horizon

# The sign of each table's power as an injection.
SIGN = {
    "load": -1.0,
    "motor": -1.0,
    "ward": -1.0,
    "xward": -1.0,
    "asymmetric_load": -1.0,
    "storage": -1.0,
    "gen": 1.0,
    "sgen": 1.0,
    "asymmetric_sgen": 1.0,
}
LOAD_TABLES = ("load", "motor", "asymmetric_load")


def in_service(horizon: Horizon, et: str, bus_column: str = "bus") -> Bools:
    """[period, row]: the element is, and its bus is at some time."""
    buses = horizon.net.bus.index.get_indexer(horizon.net[et][bus_column])
    return (horizon.values(et, "in_service", 1.0) != 0) & (horizon.values("bus", "in_service", 1.0).max(axis=0) != 0)[
        buses
    ]


def multiplier(horizon: Horizon, et: str) -> Floats:
    """[period, row]: what turns a p_mw into the power that flows."""
    return in_service(horizon, et) * horizon.values(et, "scaling", 1.0)


def nominal_power(horizon: Horizon, et: str) -> Floats:
    """[period, row]: p_mw, or what stands for it in this table."""
    read = horizon.values
    if et == "motor":
        return read(et, "pn_mech_mw") * read(et, "loading_percent", 100.0) / read(et, "efficiency_percent", 100.0)
    if et.startswith("asymmetric"):
        return read(et, "p_a_mw") + read(et, "p_b_mw") + read(et, "p_c_mw")
    if et in ("gen", "sgen") and pf_options(horizon.net).get("enforce_p_lims"):
        return np.clip(read(et, "p_mw"), read(et, "min_p_mw", -np.inf), read(et, "max_p_mw", np.inf))
    return read(et, "ps_mw" if et.endswith("ward") else "p_mw")


def flowing_power(horizon: Horizon, et: str, nominal: Floats, needed: Bools) -> Floats:
    """[period, row], and zero for the rows that are not needed."""
    factor = multiplier(horizon, et) * needed
    power = np.where(factor != 0, nominal, 0.0) * factor
    _check_finite(horizon, et, power)
    return power


def reactive_load(horizon: Horizon, p_mw: Floats) -> Floats:
    """[period, load]: each keeps the power factor of its row, unless it has a q_mvar profile."""
    loads, q_mvar = horizon.net.load, horizon.values("load", "q_mvar", 0.0)
    base_p = static_columns(horizon.net)("load", "p_mw", 0.0)[0]
    follows = (base_p != 0) & ~np.array([horizon.has_profile("load", "q_mvar", each) for each in loads.index], bool)
    return q_mvar * np.divide(np.nan_to_num(p_mw), base_p, out=np.ones(q_mvar.shape), where=follows)


def keeping_power_factors(horizon: Horizon, load_mw: Floats) -> ColumnReader:
    def read(et: str, column: str, default: float) -> Floats:
        is_reactive_load = (et, column) == ("load", "q_mvar")
        return reactive_load(horizon, load_mw) if is_reactive_load else horizon.values(et, column, default)

    return read


def dcline_injections(horizon: Horizon, needed: Bools) -> tuple[Floats, Floats]:
    """[period, row] at the from and the to bus, by pandapower's rule; zero for the rows that are not needed."""
    p_mw = horizon.values("dcline", "p_mw")
    sent = np.abs(p_mw)
    received = sent * (1 - horizon.values("dcline", "loss_percent", 0.0) / 100) - horizon.values(
        "dcline", "loss_mw", 0.0
    )
    at_from = np.where(in_service(horizon, "dcline", "from_bus") & needed, np.where(p_mw > 0, -sent, received), 0.0)
    at_to = np.where(in_service(horizon, "dcline", "to_bus") & needed, np.where(p_mw > 0, received, -sent), 0.0)
    _check_finite(horizon, "dcline", at_from + at_to)
    return at_from, at_to


def _check_finite(horizon: Horizon, et: str, power: Floats) -> None:
    if not (finite := np.isfinite(power).all(axis=0)).all():
        index = horizon.net[et].index[np.argmin(finite)]
        raise InputError(
            f"{describe(horizon.net, et, index)}: its power is not a number. Set it, or take it out of service."
        )
