"""One lossless period with independent normal loads and a chance constraint on every branch, solved exactly.

The model is that of Bienstock, Chertkov and Harnett (2014), with pandapower's own PTDF. All units run, and each has one
share of the imbalance, up and down.
"""

import copy

import highspy
import numpy as np
import pandapower as pp
from pandapower.pypower.makePTDF import makePTDF
from scipy.stats import norm

import pp_dsuc as uc


def all_running(net):
    """Also without angle limits, which the exact model does not know."""
    for et in ("line", "trafo"):
        net[et] = net[et].drop(columns=["min_angle_degree", "max_angle_degree"], errors="ignore")
    for et, rows in net.poly_cost.groupby("et"):
        uc.set_unit(net, rows.element.tolist(), et, must_run=True)
    return net


class Grid:
    """Flows are `at_rest` + `by_unit` . output - `by_load` . load."""

    def __init__(self, given):
        net, ratings = copy.deepcopy(given), uc.grid_model(given).rating_mw
        costs = net.poly_cost.set_index(["et", "element"])
        self.units = [(et, k) for et, k in costs.index if net[et].in_service[k]]
        self.costs = costs.loc[self.units, ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].to_numpy(float).T
        self.low, self.high, bus = np.array([net[et].loc[k, ["min_p_mw", "max_p_mw", "bus"]] for et, k in self.units]).T
        self.load_mw, net.load["p_mw"] = net.load.p_mw.to_numpy(float, copy=True), 0.0
        for et, k in self.units:
            net[et].loc[k, "p_mw"] = 0.0
        pp.rundcpp(net)
        ppc, lookups = net._ppc, net._pd2ppc_lookups
        ptdf = makePTDF(ppc["baseMVA"], ppc["bus"], ppc["branch"], using_sparse_solver=True)
        rows = [lookups["branch"][et][0] + net[et].index.get_loc(k) for et, k in ratings.index]
        self.by_unit, self.by_load = (ptdf[np.ix_(rows, lookups["bus"][np.array(b, int)])] for b in (bus, net.load.bus))
        self.at_rest, self.rating = ppc["branch"][rows, 13].real, ratings.fillna(np.inf).to_numpy(float)
        self.other_mw = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw.sum()


def least_cost(grid, load_mw, spread, belief_balance, belief_network):
    """Each load [load] has `spread` times its size as its standard deviation."""
    count, sd, (c0, c1, c2) = len(grid.units), spread * np.abs(load_mw), grid.costs
    need, base = norm.ppf(belief_balance) * np.linalg.norm(sd), grid.at_rest - grid.by_load @ load_mw
    model = highspy.Highs()
    model.silent()
    p = model.addVariables(
        count, lb=grid.low.astype(float).tolist(), ub=grid.high.astype(float).tolist(), obj=c1.tolist()
    )
    share, square = model.addVariables(count, ub=1), model.addVariables(count, obj=1)
    model.addConstrs([p.sum() == load_mw.sum() + grid.other_mw, share.sum() == 1])
    if need:
        model.addConstrs([*(p + need * share <= grid.high), *(p - need * share >= grid.low)])
    while True:
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.nan
        mw, shares, squares = (model.vals(each) for each in (p, share, square))
        flow, response = base + grid.by_unit @ mw, grid.by_unit @ shares
        left = (response[:, None] - grid.by_load) * sd
        deviation = np.linalg.norm(left, axis=1).clip(1e-12)
        margin, slope = norm.ppf(belief_network) * np.array([deviation, left @ sd / deviation])
        over, low = np.abs(flow) + margin - grid.rating, np.flatnonzero(c2 * mw**2 > squares + 1e-4)
        if over.max() < 1e-4 and not len(low):
            return c0.sum() + c1 @ mw + c2 @ mw**2
        for g in low:
            model.addConstr(square[g] - 2 * c2[g] * mw[g] * p[g] >= -c2[g] * mw[g] ** 2)
        for k in np.argsort(-over)[: min(np.count_nonzero(over >= 1e-4), 40)]:
            side, ptdf = np.sign(flow[k]), grid.by_unit[k]
            row, most = np.append(side * ptdf, slope[k] * ptdf), grid.rating[k] - side * base[k] - margin[k]
            model.addRow(-np.inf, most + slope[k] * response[k], 2 * count, np.arange(2 * count), row)


def worst_overload_rate(grid, schedule, loads):
    """Of any side of any branch, among the loads [sample, load], in outcomes that the first period's reserve covers."""
    p, up, down = (
        each.iloc[0][grid.units].to_numpy()
        for each in (schedule.p_mw, schedule.reserve_up_mw, schedule.reserve_down_mw)
    )
    counts = 0
    for part in np.array_split(loads, len(loads) // 5000):
        short = part.sum(axis=1) + grid.other_mw - p.sum()
        output = p + np.outer(short.clip(0), up / up.sum()) + np.outer(short.clip(max=0), down / down.sum())
        flows = (grid.at_rest + output @ grid.by_unit.T - part @ grid.by_load.T)[
            (-down.sum() <= short) & (short <= up.sum())
        ]
        counts = counts + (np.array([flows, -flows]) > grid.rating + 1e-4).sum(axis=1)
    return counts.max() / len(loads)
