"""The 24-bus reliability test system, on a windy winter day. Buses count from 1 here, and from 0 in the net."""

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.evidence import Interval, Triangular
from pp_dsuc.runs.studies import Study
from pp_dsuc.study.time.profiles import Horizon, base_load_mw, spread_total_load
from pp_dsuc.study.uncertainty.models import set_uncertainty
from pp_dsuc.study.units.data import store_unit_data
from pp_dsuc.study.units.rows import find_units
from pp_dsuc.study.units.typical import assume_typical_data

from ._cases import pandapower_case

# A winter weekday of the IEEE Reliability Test System of 1979, in percent of the peak.
LOAD_PERCENT = (67, 63, 60, 59, 59, 60, 74, 86, 95, 96, 96, 95, 95, 95, 93, 94, 99, 100, 100, 96, 91, 83, 73, 63)
FARM_BUSES, FARM_MW = (3, 14), 200.0
INTERVAL_BUS, FUZZY_BUS = 18, 15  # the two largest loads


def ieee24() -> Study:
    """Build the IEEE 24-bus system on a windy winter day, in which units start and stop.

    Two wind farms of 200 MW may stray by 40% from their forecasts, and two loads by 5% and 10%. These and the
    commitment data are assumed.

    Returns
    -------
    Study
        Of 24 hours, with 3% spinning reserve, to be solved by the MILP to a gap of 2%.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> uc.networks.ieee24()
    <Study of 24 buses with options {'reserve_fraction': 0.03, 'solver': 'milp', 'gap': 0.02}>
    """
    net, hours = pandapower_case("case24_ieee_rts"), np.arange(len(LOAD_PERCENT))
    net.name = "IEEE 24-bus study"
    profiles = {("load", "p_mw"): spread_total_load(net, np.array(LOAD_PERCENT) / 100 * base_load_mw(net))}
    units = [(et, index) for et in ("ext_grid", "gen", "sgen") for index in net[et].index]
    for et, index in units:
        bus, size = net[et].bus[index] + 1, net[et].max_p_mw[index]
        net[et].at[index, "name"] = f"U{size:g} at bus {bus}" if size else f"Condenser, bus {bus}"
        store_unit_data(net, index, et, {"must_run": False}, assumed=True)
    horizon = Horizon(net, profiles, pd.RangeIndex(len(hours)), 1.0)
    assume_typical_data(horizon, find_units(horizon))
    forecasts = {}
    for bus, windiest_h in zip(FARM_BUSES, (2, 5), strict=True):
        farm = pp.create_sgen(net, bus - 1, 0.0, name=f"Wind at bus {bus}", type="WP", controllable=False)
        set_uncertainty(net, farm, "sgen", Triangular(0.6, 1, 1.4), relative=True, focal_elements=20)
        forecasts[farm] = FARM_MW * (0.45 + 0.25 * np.cos(2 * np.pi * (hours - windiest_h) / len(hours)))
    profiles["sgen", "p_mw"] = pd.DataFrame(forecasts)
    for bus, model in ((INTERVAL_BUS, Interval(0.95, 1.05)), (FUZZY_BUS, Triangular(0.9, 1, 1.1))):
        set_uncertainty(net, net.load.index[net.load.bus == bus - 1], "load", model, relative=True, focal_elements=20)
    return Study(
        net,
        profiles,
        {"reserve_fraction": 0.03, "solver": "milp", "gap": 0.02},
        assumed=[
            f"Two wind farms of {FARM_MW:g} MW with their forecasts, and the uncertainty of those and of two loads.",
            "Spinning reserve of 3% of the load, unless reserve_fraction is given.",
        ],
    )
