"""A stand-in for Case 2 of the paper, whose 183-bus grid is not public. Buses count from 0."""

from numbers import Real

from pp_dsuc.errors import InputError
from pp_dsuc.runs.studies import Study
from pp_dsuc.study.time.profiles import Horizon, base_load_mw, spread_total_load
from pp_dsuc.study.units.data import store_unit_data
from pp_dsuc.study.units.rows import find_units
from pp_dsuc.study.units.typical import assume_typical_data

from ._cases import pandapower_case
from ._paper import RESERVE_ASSUMPTION, TURBINE_ASSUMPTION, add_uncertain_loads, add_wind_farm, hourly_load_mw

# Two 230 kV buses away from the slack, each of which can feed in over 800 MW at the base point.
FARM_BUSES = (80, 127)
INTERVAL_BUS, FUZZY_BUS = 128, 88  # the two largest loads whose lines can take their deviation


def illinois200(wind_share: float = 0.2, load_deviation: float = 0.15) -> Study:
    """Build the synthetic 200-bus Illinois grid with two wind farms, an interval load and a fuzzy load.

    It stands in for Case 2 of Zhai and Shi, whose 183-bus grid is not public.

    Parameters
    ----------
    wind_share : float, default 0.2
        The farms' total rated power as a share of the peak load. The paper uses 0.1, 0.2 and 0.3.
    load_deviation : float, default 0.15
        How far the two uncertain loads can stray, as a share. The paper uses 0.1, 0.15 and 0.2.

    Returns
    -------
    Study
        Of 24 hours, with 5% spinning reserve and a `tolerance_mw` of 1.

    Raises
    ------
    InputError
        If a share is not between 0 and 1.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> uc.networks.illinois200(wind_share=0.3)
    <Study of 200 buses with options {'reserve_fraction': 0.05, 'tolerance_mw': 1.0}>
    """
    if not (isinstance(wind_share, Real) and 0 <= wind_share <= 1):
        raise InputError(f"wind_share is {wind_share!r}. Give a share of the peak load from 0 to 1, such as 0.2.")
    net = pandapower_case("case_illinois200")
    net.name = "Illinois 200-bus study"
    peak_mw, shape = base_load_mw(net), hourly_load_mw()
    profiles = {("load", "p_mw"): spread_total_load(net, shape * peak_mw / shape.max())}
    for et in ("ext_grid", "gen"):
        net[et]["name"] = [f"Bus {bus}" for bus in net[et].bus]
        store_unit_data(net, net[et].index, et, {"initial_status_h": 24}, assumed=True)
    horizon = Horizon(net, profiles, shape.index, 1.0)
    assume_typical_data(horizon, find_units(horizon))
    for number, bus in enumerate(FARM_BUSES, 1):
        add_wind_farm(net, bus, wind_share * peak_mw / len(FARM_BUSES), f"Wind {number}")
    add_uncertain_loads(net, INTERVAL_BUS, FUZZY_BUS, load_deviation)
    return Study(
        net,
        profiles,
        {"reserve_fraction": 0.05, "tolerance_mw": 1.0},
        assumed=[
            "The grid stands in for the paper's 183-bus grid, which is not public.",
            "The load shape is that of the paper's 30-bus case, scaled to the grid's own load as its peak.",
            "The buses of the wind farms and of the uncertain loads.",
            TURBINE_ASSUMPTION,
            RESERVE_ASSUMPTION,
        ],
    )
