"""Case 1 of the paper. Buses count from 1 here, and from 0 in the net."""

import numpy as np
import pandapower as pp

from pp_dsuc.grid.elements import Net
from pp_dsuc.runs.studies import Study
from pp_dsuc.study.time.profiles import spread_total_load
from pp_dsuc.study.units.data import store_unit_data

from ._cases import pandapower_case
from ._paper import RESERVE_ASSUMPTION, TURBINE_ASSUMPTION, add_uncertain_loads, add_wind_farm, hourly_load_mw

# Limits and costs are Alsac and Stott's, as in pglib-opf's case30_as. The last five columns are assumed.
# bus: min MW, max MW, EUR/MWh, EUR/MW^2h, ramp MW/h, up h, down h, start EUR, stop EUR
UNITS = {
    1: (50, 200, 2.00, 0.00375, 50, 1, 1, 176, 50),
    2: (20, 80, 1.75, 0.0175, 20, 2, 2, 187, 60),
    5: (15, 50, 1.00, 0.0625, 13, 1, 1, 113, 30),
    8: (10, 35, 3.25, 0.00834, 9, 1, 2, 267, 85),
    11: (10, 30, 3.00, 0.025, 8, 2, 1, 180, 52),
    13: (12, 40, 3.00, 0.025, 10, 1, 1, 113, 30),
}


def ieee30(wind_mw: float = 56, load_deviation: float = 0.15) -> Study:
    """Build the IEEE 30-bus system with Weibull wind, an interval load and a fuzzy load.

    This is Case 1 of Zhai and Shi, with assumed commitment data. Buses count from 1 here, and from 0 in the net.

    Parameters
    ----------
    wind_mw : float, default 56
        The rated power of the farm at bus 6. The paper uses 28, 56 and 84.
    load_deviation : float, default 0.15
        How far the loads at buses 12 and 21 can stray, as a share. The paper uses 0.1, 0.15 and 0.2.

    Returns
    -------
    Study
        Of 24 hours, with 5% spinning reserve.

    Raises
    ------
    InputError
        If `wind_mw` is negative, or `load_deviation` is not between 0 and 1.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> uc.networks.ieee30(wind_mw=84)
    <Study of 30 buses with options {'reserve_fraction': 0.05}>
    """
    net = pandapower_case("case_ieee30")
    net.name = "IEEE 30-bus study"
    _rate_branches(net)
    _set_units(net)
    add_wind_farm(net, 6 - 1, wind_mw, "Wind")
    add_uncertain_loads(net, 12 - 1, 21 - 1, load_deviation)
    return Study(
        net,
        {("load", "p_mw"): spread_total_load(net, hourly_load_mw())},
        {"reserve_fraction": 0.05},
        assumed=[TURBINE_ASSUMPTION, RESERVE_ASSUMPTION],
    )


def _set_units(net: Net) -> None:
    net.poly_cost = net.poly_cost.iloc[:0]
    for et in ("ext_grid", "gen"):
        for index, bus in (net[et].bus + 1).items():
            low, high, c1, c2, ramp, up, down, start, stop = UNITS[bus]
            net[et].loc[index, ["name", "min_p_mw", "max_p_mw"]] = f"G{bus}", low, high
            pp.create_poly_cost(net, index, et, cp1_eur_per_mw=c1, cp2_eur_per_mw2=c2)
            data = {
                "ramp_up_mw_per_h": ramp,
                "ramp_down_mw_per_h": ramp,
                "min_up_h": up,
                "min_down_h": down,
                "startup_cost_eur": start,
                "shutdown_cost_eur": stop,
                "initial_status_h": 24,
                "max_reserve_mw": ramp,
            }
            store_unit_data(net, index, et, data, assumed=True)


def _rate_branches(net: Net) -> None:
    """case_ieee30 has placeholder ratings; case30 has real ones for the same pairs of buses."""
    rated = pandapower_case("case30", convert=False)
    mva = np.sqrt(3) * rated.line.max_i_ka * rated.bus.vn_kv[rated.line.from_bus].to_numpy()
    by_pair = dict(zip(map(frozenset, zip(rated.line.from_bus, rated.line.to_bus, strict=True)), mva, strict=True))

    def ratings(et: str, *ends: str) -> np.ndarray:
        return np.array([by_pair[frozenset(pair)] for pair in net[et][list(ends)].to_numpy()])

    kv = net.bus.vn_kv[net.line.from_bus].to_numpy()
    net.line["max_i_ka"] = ratings("line", "from_bus", "to_bus") / (np.sqrt(3) * kv)
    # A transformer's impedance is given on its own rating, so the two change together.
    factor = ratings("trafo", "hv_bus", "lv_bus") / net.trafo.sn_mva
    for column in ("sn_mva", "vk_percent", "vkr_percent"):
        net.trafo[column] *= factor
