"""Seeded studies whose grid changes, with every kind of unit and rule; and what pandapower makes of their schedules."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
from builders import add_unit, empty_net
from pandapower.control import ConstControl

import pp_dsuc as uc

PERIODS = 4


def changing_study(seed, uncertain=False):
    """A ring with a chord, a phase shifter, a bus coupler and a spur. Every other one has a second island."""
    rng, net = np.random.default_rng(seed), empty_net()

    def draw(low, high, columns):
        return pd.DataFrame(rng.uniform(low, high, (PERIODS, len(columns))), columns=columns)

    pp.create_buses(net, 7, 110.0, zone=["west"] * 3 + ["east"] * 4, min_vm_pu=0.9, max_vm_pu=1.1)
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (4, 5), (6, 0)):
        rating = rng.uniform(110, 170) / 110 / 3**0.5
        pp.create_line_from_parameters(net, a, b, 1, 1.0, rng.uniform(5, 15), 0, rating, max_loading_percent=100)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_step_degree": 1.0, "tap_changer_type": "Ideal"}
    pp.create_transformer_from_parameters(net, 0, 2, 120, 110, 110, 0.2, 12, 0, 0, max_loading_percent=100, **tap)
    pp.create_switch(net, 6, 2, "b")
    for bus, price in zip((0, 1, 3, 4, 5), rng.uniform(15, 70, 5), strict=True):
        rules = {"ramp_up_mw_per_h": 90, "ramp_down_mw_per_h": 90, "min_up_h": rng.integers(1, 3)}
        add_unit(net, bus, 5, 110, price, 60, startup_cost_eur=rng.uniform(0, 300), quick_start=bus == 4, **rules)
    net.gen[["min_q_mvar", "max_q_mvar"]] = -80.0, 80.0
    pp.create_loads(net, [1, 2, 3, 5, 6], 30.0, 5.0, scaling=0.9)
    flexible = pp.create_load(net, 2, 10, 2, min_p_mw=2, max_p_mw=25, controllable=True, scaling=0.5)
    pp.create_poly_cost(net, flexible, "load", -rng.uniform(20, 60))
    farm = pp.create_sgen(net, 4, 30, controllable=True, min_p_mw=0, max_p_mw=60)
    pp.create_storage(net, 3, 0, 40, soc_percent=50, min_p_mw=-15, max_p_mw=15)
    uc.set_storage(net, 0, charge_efficiency=0.9, self_discharge_percent_per_day=20, reserve_h=0.5)
    far = 3
    if seed % 2:
        far = pp.create_bus(net, 110.0, zone="far")
        pp.create_poly_cost(net, pp.create_ext_grid(net, far, min_p_mw=0, max_p_mw=60), "ext_grid", rng.uniform(20, 60))
        pp.create_load(net, far, 35.0)
    pp.create_dcline(net, 1, far, 5.0, 2.0, 0.2, 1, 1, max_p_mw=30, min_p_mw=-20, controllable=True)
    uc.set_reserve(net, "fast", 12, response_min=10)
    uc.set_reserve(net, "east down", 6, zone="east", direction="down")
    uc.set_interface(net, "west to east", {"line 2": 1, "line 5": 1, "line 4": -1}, min_mw=-45, max_mw=45)
    cheapest = int(net.poly_cost.cp1_eur_per_mw[:5].idxmin())
    uc.set_budget(net, "fuel", [cheapest, *[("ext_grid", 0)] * (seed % 2)], max_total=500, per_mwh=2, per_start=5)
    if uncertain:
        uc.set_uncertainty(net, farm, "sgen", uc.Triangular(0.7, 1, 1.2), relative=True, focal_elements=10)
        uc.set_uncertainty(net, [0, 3, *[6] * (seed % 2)], "load", uc.Interval(0.9, 1.1), relative=True)
    profiles = {
        ("load", "p_mw"): draw(15, 45, range(5)),
        ("sgen", "p_mw"): draw(5, 45, [farm]),
        ("line", "in_service"): draw(0, 1, [5, 6]) > 0.3,
        ("switch", "closed"): draw(0, 1, [0]) > 0.5,
        ("trafo", "tap_pos"): draw(-2, 2, [0]).round(),
        ("gen", "commitment"): pd.DataFrame({2: [np.nan, 1, np.nan, np.nan], 1: [np.nan, np.nan, np.nan, 0]}),
    }
    return uc.Study(net, profiles, {"wolves": 12, "iterations": 20, "threads": 1, "shed_load": True})


def quietly(call, *arguments, **options):
    """Without the warning that load is cut off."""
    with warnings.catch_warnings(action="ignore"):
        return call(*arguments, **options)


def played_by_rundcpp(schedule):
    """A solved net for each period, from nothing but the controllers that `write_timeseries` adds."""
    net = copy.deepcopy(schedule.net)
    uc.write_timeseries(net, schedule)
    for t in range(len(schedule.p_mw)):
        for controller in net.controller.object:
            if isinstance(controller, ConstControl):
                controller.time_step(net, t)
        quietly(pp.rundcpp, net)
        yield net
