"""One period with priced overloads and all kinds of outage, by trying every commitment. Shares no code with pp_dsuc.

Each state of the grid has its own flows from `rundcpp`, so there is no outage distribution factor here.
"""

import copy
import itertools

import numpy as np
import pandapower as pp
from builders import add_line, add_unit, empty_net
from scipy.optimize import linprog

EMERGENCY = 1.15


def meshed_net(seed, ratings=(45, 110)):
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 5, 110)
    for a, b in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]:
        add_line(net, a, b, rng.uniform(*ratings), x=rng.uniform(10, 30))
    if seed % 2:
        net.line.loc[2, ["parallel", "max_i_ka"]] = 2, net.line.max_i_ka[2] / 2
    for bus in rng.permutation(5)[:4]:
        add_unit(net, bus, rng.uniform(5, 20), rng.uniform(70, 120), rng.uniform(10, 60), c0=rng.uniform(50, 400))
    pp.create_loads(net, rng.permutation(5)[:3], rng.uniform(25, 60, 3))
    if seed % 3 == 0:
        pp.create_dcline(net, 0, 2, rng.uniform(10, 30), 0, 0, 1, 1)
    return net


def without(net, et, element):
    """A line with several circuits loses one."""
    net = copy.deepcopy(net)
    if et == "line" and net.line.parallel[element] > 1:
        net.line.loc[element, "parallel"] -= 1
    else:
        net[et].loc[element, "in_service"] = False
    return net


def ratings_mw(net):
    return (net.line.max_i_ka * net.line.parallel).to_numpy() * np.sqrt(3) * 110


def flows_mw(net, p_mw):
    net.gen["p_mw"] = p_mw
    pp.rundcpp(net)
    return net.res_line.p_from_mw.fillna(0).to_numpy(copy=True)


def _linear_flows(net):
    flows = np.array([flows_mw(net, p) for p in np.eye(len(net.gen))])  # the first gen is the slack
    return (flows - flows[0]).T, flows[0], ratings_mw(net)


def least_cost(net, price=None, with_feeds=False):
    """The columns are the outputs, the overloads, and each unit's makeup for each other unit."""
    net, count, lines = copy.deepcopy(net), len(net.gen), len(net.line)
    p, over, makeup = np.split(np.eye(count + lines + count**2), [count, count + lines])
    makeup, rows, limits = makeup.reshape(count, count, -1), [], []

    def keep(state, output, factor):
        ptdf, base, rating = state
        for side in (1, -1):
            rows.extend(side * ptdf @ output - over)
            limits.extend(factor * rating - side * base)

    keep(intact := _linear_flows(net), p, 1.0)
    for et in ("line", "dcline") if with_feeds else ("line",):
        for element in net[et].index:
            keep(_linear_flows(without(net, et, element)), p, EMERGENCY)
    sums, totals, best = [p.sum(axis=0)], [net.load.p_mw.sum()], np.inf
    for g in range(count * with_feeds):
        keep(intact, (p + makeup[g]) * (np.arange(count) != g)[:, None], EMERGENCY)
        sums, totals = [*sums, np.delete(makeup[g], g, axis=0).sum(axis=0) - p[g]], [*totals, 0.0]
    low, high = net.gen.min_p_mw.to_numpy(), net.gen.max_p_mw.to_numpy()
    cost = net.poly_cost.cp1_eur_per_mw.to_numpy() @ p + (price or 0.0) * over.sum(axis=0)
    for on in map(np.array, itertools.product([0, 1], repeat=count)):
        bounds = [*zip(low * on, high * on, strict=True), *[(0, None if price else 0)] * lines, *[(0, None)] * count**2]
        found = linprog(
            cost, [*rows, *np.vstack(p + makeup)], [*limits, *np.tile(high * on, count)], sums, totals, bounds
        )
        if found.success:
            best = min(best, found.fun + net.poly_cost.cp0_eur @ on)
    return best
