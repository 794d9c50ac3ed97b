"""Data from F. Zhai and L. Shi, "A Solution Strategy to the Unit Commitment Problem Incorporating Manifold
Uncertainties", that its two cases share."""

from numbers import Real

import pandapower as pp
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.evidence import Interval, Triangular, WeibullWind
from pp_dsuc.grid.elements import Net
from pp_dsuc.study.uncertainty.models import set_uncertainty

WEIBULL_SHAPE, WEIBULL_SCALE = 2.49, 6.85
FOCAL_ELEMENTS = 100
TURBINE_ASSUMPTION = "Cut-in, rated and cut-out wind speeds of 3, 12 and 25 m/s."
RESERVE_ASSUMPTION = "Spinning reserve of 5% of the load, unless reserve_fraction is given."


def hourly_load_mw() -> pd.Series:
    """Case 1's total load."""
    return pd.Series(
        [190.54, 204.58, 203.99, 205.78, 207.81, 212.52, 237.65, 252.44, 246.49, 244.44, 285.65, 285.21,
         283.54, 281.30, 284.13, 250.17, 226.01, 214.49, 222.51, 206.32, 211.50, 246.13, 246.05, 216.23]
    )  # fmt: skip


def add_wind_farm(net: Net, bus: int, rated_mw: float, name: str) -> None:
    if not (isinstance(rated_mw, Real) and 0 <= rated_mw < float("inf")):
        raise InputError(f"The wind power is {rated_mw!r} MW. Give a number of 0 or more.")
    wind = WeibullWind(rated_mw, WEIBULL_SHAPE, WEIBULL_SCALE, cut_in=3, rated_speed=12, cut_out=25)
    farm = pp.create_sgen(net, bus, wind.to_ds(FOCAL_ELEMENTS).midpoint, name=name, type="WP", controllable=False)
    set_uncertainty(net, farm, "sgen", wind, focal_elements=FOCAL_ELEMENTS)


def add_uncertain_loads(net: Net, interval_bus: int, fuzzy_bus: int, deviation: float) -> None:
    if not (isinstance(deviation, Real) and 0 <= deviation <= 1):
        raise InputError(f"load_deviation is {deviation!r}. Give a share from 0 to 1, such as 0.15 for 15%.")
    low, high = 1 - deviation, 1 + deviation
    for bus, model in ((interval_bus, Interval(low, high)), (fuzzy_bus, Triangular(low, 1, high))):
        loads = net.load.index[net.load.bus == bus]
        set_uncertainty(net, loads, "load", model, relative=True, focal_elements=FOCAL_ELEMENTS)
