"""Confirms that a grid has no DC schedule, by a linear programme in angles that shares no code with pp_dsuc.

It allows more than any schedule can do: each unit anywhere from off to its limits, no losses, and nominal voltages.
With `minimum_outputs`, a unit is either off or at its minimum at least.
"""

import copy

import numpy as np
import pandapower as pp
from pandapower.pypower import idx_brch, idx_bus
from scipy import sparse
from scipy.optimize import linprog

SEMI_CONTINUOUS = 2


def least_missing_mw(net: pp.pandapowerNet, share: float, minimum_outputs: bool = False) -> float:
    """Over all buses, at this share of the net's load."""
    net, units = copy.deepcopy(net), []
    net.load["p_mw"] *= share
    for et in ("gen", "sgen", "ext_grid"):
        table = net[et].reindex(columns=["bus", "in_service", "controllable", "min_p_mw", "max_p_mw"])
        is_unit = table.in_service & (table.controllable.eq(True) | (et == "ext_grid"))
        is_unit |= table.in_service & table.controllable.isna() & (et == "gen")
        low, high = table.min_p_mw.fillna(-1e6 if et == "ext_grid" else 0), table.max_p_mw.fillna(1e6)
        units += zip(
            table.bus[is_unit],
            low[is_unit].clip(upper=None if minimum_outputs else 0),
            high[is_unit].clip(lower=0),
            strict=True,
        )
        net[et].loc[is_unit, "p_mw"] = 0.0
    for et in ("line", "trafo"):
        net[et]["max_loading_percent"] = net[et].get("max_loading_percent", 100.0)
    pp.rundcpp(net)
    ppci = net._ppc["internal"]
    bus, branch, nodes = ppci["bus"].real, ppci["branch"].real, net._pd2ppc_lookups["bus"]
    count, rows = len(bus), np.arange(len(branch))
    ends = [branch[:, each].astype(int) for each in (idx_brch.F_BUS, idx_brch.T_BUS)]
    across = sum(
        sparse.csr_array((way + 0.0 * rows, (rows, end)), (len(rows), count))
        for way, end in zip((1, -1), ends, strict=True)
    )
    per_rad = net._ppc["baseMVA"] / (
        branch[:, idx_brch.BR_X] * np.where(branch[:, idx_brch.TAP], branch[:, idx_brch.TAP], 1)
    )
    rating = np.where(branch[:, idx_brch.RATE_A] > 0, branch[:, idx_brch.RATE_A], np.inf)
    units = [(nodes[own], low, high) for own, low, high in units if 0 <= nodes[own] < count]
    fed = sparse.csr_array((np.ones(len(units)), ([each[0] for each in units], range(len(units)))), (count, len(units)))
    demand = bus[:, idx_bus.PD] + bus[:, idx_bus.GS]
    np.subtract.at(demand, nodes[net.gen.bus[net.gen.in_service]], net.gen.p_mw[net.gen.in_service])
    every = sparse.eye_array(count)
    # The columns are the outputs, the flows, the angles, and what is missing either way.
    matrix = sparse.block_array(
        [[fed, -across.T, None, every, -every], [None, sparse.diags_array(-1 / per_rad), across, None, None]]
    )
    bounds = [each[1:] for each in units] + [(-each, each) for each in rating]
    bounds += [(None, None)] * count + [(0, None)] * 2 * count
    cost = np.append(np.zeros(len(bounds) - 2 * count), np.ones(2 * count))
    sides = np.append(demand, np.radians(branch[:, idx_brch.SHIFT]))
    kinds = np.zeros(len(bounds), dtype=int)
    kinds[: len(units)] = [SEMI_CONTINUOUS * (low > 0) for _, low, _ in units]
    return float(linprog(cost, A_eq=matrix, b_eq=sides, bounds=bounds, integrality=kinds).fun)
