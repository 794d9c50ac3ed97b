"""The systems of Kazarlis, Bakirtzis and Petridis, "A genetic algorithm solution to the unit commitment problem"."""

import pandapower as pp
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.runs.studies import Study
from pp_dsuc.study.units.data import set_units

# min MW, max MW, EUR/h, EUR/MWh, EUR/MW^2h, least hours on and off, hot start EUR, hours until cold, initial hours
# fmt: off
UNITS = (
    (150, 455, 1000, 16.19, 0.00048, 8, 4500, 5, 8),
    (150, 455, 970, 17.26, 0.00031, 8, 5000, 5, 8),
    (20, 130, 700, 16.60, 0.002, 5, 550, 4, -5),
    (20, 130, 680, 16.50, 0.00211, 5, 560, 4, -5),
    (25, 162, 450, 19.70, 0.00398, 6, 900, 4, -6),
    (20, 80, 370, 22.26, 0.00712, 3, 170, 2, -3),
    (25, 85, 480, 27.74, 0.00079, 3, 260, 2, -3),
    (10, 55, 660, 25.92, 0.00413, 1, 30, 0, -1),
    (10, 55, 665, 27.27, 0.00222, 1, 30, 0, -1),
    (10, 55, 670, 27.79, 0.00173, 1, 30, 0, -1),
)
LOAD_MW = (700, 750, 850, 950, 1000, 1100, 1150, 1200, 1300, 1400, 1450, 1500,
           1400, 1300, 1200, 1050, 1000, 1100, 1200, 1400, 1300, 1100, 900, 800)
# fmt: on


def kazarlis(units: int = 10) -> Study:
    """Build a system of Kazarlis, Bakirtzis and Petridis: ten units on one bus, with hot and cold starts.

    Larger systems copy the ten units and scale the load. Nothing in them is uncertain.

    Parameters
    ----------
    units : int, default 10
        A multiple of 10, up to 10,000. The literature uses 10 to 100.

    Returns
    -------
    Study
        Of 24 hours, with 10% spinning reserve and no losses.

    Raises
    ------
    InputError
        If `units` is no such multiple.

    Examples
    --------
    >>> import pp_dsuc as uc
    >>> len(uc.networks.kazarlis(20).net.gen)
    20
    """
    if units not in range(10, 10_001, 10):
        raise InputError(f"units is {units!r}. Give a multiple of 10, up to 10000.")
    copies = int(units) // 10
    low, high, c0, c1, c2, hours, hot, cold, initial = zip(*UNITS * copies, strict=True)
    net = pp.create_empty_network(name=f"Kazarlis system of {10 * copies} units")
    bus = pp.create_bus(net, 400.0)
    pp.create_load(net, bus, max(LOAD_MW) * copies, name="Demand")
    names = [f"U{place % 10 + 1}" + f".{place // 10 + 1}" * (copies > 1) for place in range(len(low))]
    gens = pp.create_gens(net, [bus] * len(low), 0.0, name=names, min_p_mw=low, max_p_mw=high, controllable=True)
    net.gen.loc[0, "slack"] = True
    pp.create_poly_costs(net, gens, "gen", c1, c0, cp2_eur_per_mw2=c2)
    data = {
        g: {
            "min_up_h": hours[g],
            "min_down_h": hours[g],
            "startup_cost_eur": [(0, hot[g]), (hours[g] + cold[g] + 1, 2 * hot[g])],
            "initial_status_h": initial[g],
        }
        for g in gens.tolist()
    }
    set_units(net, "gen", data)
    load = pd.DataFrame({0: LOAD_MW}, dtype=float) * copies
    return Study(net, {("load", "p_mw"): load}, {"losses": "none", "reserve_fraction": 0.1})
