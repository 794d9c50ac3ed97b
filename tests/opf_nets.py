"""Seeded random nets with all that pandapower's OPF can schedule, and their comparison with `rundcopp`."""

import copy
import warnings

import numpy as np
import pandapower as pp
from builders import empty_net

import pp_dsuc as uc


def random_opf_net(seed):
    """An odd seed keeps clear of all in which rundcopp differs from pandapower's own power flow."""
    rng, net, plain = np.random.default_rng(seed), empty_net(), seed % 2
    size, is_piecewise = int(rng.integers(4, 8)), rng.random() < 0.4

    def bus():
        return int(rng.integers(size))

    def cost(element, et, price, low, high, way=1):
        if is_piecewise and rng.random() < 0.7:
            knee, rise = rng.uniform(0.3, 0.7) * (high - low) + low, rng.uniform(1, 15)
            pieces = [[low, knee, price], [knee, high, price + rise]]
            if way < 0 and (plain or rng.random() < 0.5):  # as rundcopp wants it
                pieces = [[-high, -knee, price + rise], [-knee, -low, price]]
            pp.create_pwl_cost(net, element, et, pieces)
        else:
            bend = 0.0 if is_piecewise else way * rng.uniform(0.01, 0.1)
            pp.create_poly_cost(net, element, et, price, (not plain) * rng.choice([0, 20]), cp2_eur_per_mw2=bend)

    pp.create_buses(net, size, 110.0)
    for a, b in [(int(rng.integers(k)), k) for k in range(1, size)] + [rng.choice(size, 2, False) for _ in range(2)]:
        rating = rng.uniform(35, 120) / 110 / 3**0.5
        pp.create_line_from_parameters(net, a, b, 1, 1, rng.uniform(5, 20), 0, rating, max_loading_percent=100)
    a, b = rng.choice(size, 2, False)
    shift = {"shift_degree": rng.uniform(-3, 3), "max_loading_percent": rng.uniform(60, 100)}
    pp.create_transformer_from_parameters(net, a, b, 80, 110, 110, 0.2, 12, 0, 0, **shift)
    cost(pp.create_ext_grid(net, 0, min_p_mw=-50, max_p_mw=300), "ext_grid", rng.uniform(20, 60), -50, 300)
    for et, create in (("gen", pp.create_gen), ("gen", pp.create_gen), ("sgen", pp.create_sgen)):
        low, high = (not plain) * rng.choice([0, 10]), rng.uniform(30, 90)
        element = create(net, bus(), 10, min_p_mw=low, max_p_mw=high, controllable=True, scaling=rng.uniform(0.5, 1))
        cost(element, et, rng.uniform(10, 70), low, high)
    for _ in range(3):
        pp.create_load(net, bus(), rng.uniform(10, 45), scaling=rng.uniform(0.7, 1.2), controllable=False)
    pp.create_sgen(net, bus(), rng.uniform(0, 20), scaling=0.8, controllable=False)
    pp.create_shunt(net, bus(), 1.0, p_mw=rng.uniform(0, 2)), pp.create_ward(net, bus(), 3.0, 0.0, 1.0, 0.0)
    low, high = rng.uniform(0, 5), rng.uniform(15, 40)
    load = pp.create_load(net, bus(), 10, min_p_mw=low, max_p_mw=high, controllable=True)
    cost(load, "load", -rng.uniform(20, 70), low, high, -1)
    energy = 200 if plain else rng.choice([10, 200])
    store = pp.create_storage(net, bus(), 0, energy, soc_percent=50, min_p_mw=-15, max_p_mw=20)
    uc.set_storage(net, store, final_soc_percent=0)
    cost(store, "storage", -rng.uniform(20, 60), -15, 20, -1)
    ends = rng.choice(size, 2, False)
    if rng.random() < 0.4:  # to an island of its own
        ends[1] = pp.create_bus(net, 110.0)
        pp.create_load(net, ends[1], rng.uniform(10, 60), controllable=False)
        cost(pp.create_ext_grid(net, ends[1], min_p_mw=0, max_p_mw=100), "ext_grid", rng.uniform(20, 60), 0, 100)
    losses = (0.0 if plain else rng.choice([0, 2.0]), rng.choice([0, 0.5]))
    pp.create_dcline(net, *ends, 5.0 if plain else rng.choice([5.0, -5.0]), *losses, 1, 1, max_p_mw=rng.uniform(10, 50))
    pp.create_poly_cost(net, 0, "dcline", rng.uniform(0, 3))
    net.dcline["controllable"] = True
    for et in ("gen", "sgen", "load", "storage", "ext_grid"):
        net[et][["min_q_mvar", "max_q_mvar"]] = -100.0, 100.0
    return net


def against_rundcopp(net, solver="milp"):
    """Our schedule, and whether its cost and its prices are rundcopp's; None if that finds no solution."""
    schedule, theirs = (
        uc.run_uc(net, solver=solver, losses="none", gap=1e-7, iterations=20, threads=1),
        copy.deepcopy(net),
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            pp.rundcopp(theirs)
    except pp.OPFNotConverged:
        return schedule, None
    prices = schedule.prices["total"].iloc[0] if len(schedule.prices.columns) else np.nan
    same_cost = np.isclose(schedule.cost_eur, theirs.res_cost, rtol=1e-5, atol=0.02)
    return schedule, bool(same_cost and np.allclose(prices, theirs.res_bus.lam_p, atol=0.02))


def named_differences(schedule):
    return [note for note in schedule.notes if "rundcopp" in note and "as in rundcopp" not in note]
