"""What physically happens to a schedule: the response as docs/model.md states it, and the flows of rundcpp.

It reads the schedule's public tables, and takes nothing else from the product but its fixed shares by bus.
"""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.model.options import parse_options
from pp_dsuc.results.restore import horizon_of
from pp_dsuc.study.build import build_islands

ROUNDING_MW = 1e-4
POINTS = 40  # inside each joint focal element, besides its corners


class Grid:
    """Flows are linear, so one power flow per bus gives them all."""

    def __init__(self, net, lossy, shares=(0.0, 0.0)):
        """Each bus's `shares` of its island's losses, and of its units. Without them the slack has all."""
        self._net = copy.deepcopy(net)
        for et in ("load", "sgen", "gen", "storage"):
            self._net[et]["p_mw"] = 0.0
        self._probes = pp.create_sgens(self._net, net.bus.index, 0.0)
        self.ptdf = np.array([self.rundcpp(each) for each in np.eye(len(net.bus))]).T
        self.rating_mw = np.sqrt(3) * 110 * net.line.max_i_ka.to_numpy()
        self.resistance = lossy * net.line.r_ohm_per_km.to_numpy() / 110**2
        self.islands = [sorted(each) for each in pp.topology.connected_components(pp.topology.create_nxgraph(net))]
        together = sum(np.outer(*[net.bus.index.isin(each)] * 2) for each in self.islands)
        self.drawn, self._yielded = (together * each for each in shares)  # [bus at which a MW is fed in, bus]

    def rundcpp(self, injection):
        self._net.sgen.loc[self._probes, "p_mw"] = injection
        pp.rundcpp(self._net)
        return self._net.res_line.p_from_mw.to_numpy().copy()

    def loss_mw(self, injection):
        return ((injection - injection @ self._yielded) @ self.ptdf.T) ** 2 @ self.resistance


def loss_shares(schedule):
    """Those of `Grid`, in one that does not change."""
    states = [each.states[0] for each in build_islands(horizon_of(schedule), parse_options(schedule.options))]
    found = [[each.loss_shares, each.unit_shares] for each in states]
    nodes = states[0].topology.node_of_bus
    return [sum((own[nodes] for own in kind if own is not None), 0.0) for kind in zip(*found, strict=True)]


def outcomes(case, keys, rng):
    """Points [box, point, input] of each joint focal element. All boxes have the same mass."""
    slices, choices = max((len(case.inputs[key]) for key in keys), default=1), []
    for levels in itertools.product(range(slices), repeat=len(keys)):
        level = dict(zip(keys, levels, strict=True))
        paired = [
            level[b] == (level[a] if kind == "perfect" else slices - 1 - level[a])
            for (a, b), kind in case.groups
            if a in level and b in level
        ]
        if all(paired):
            choices.append([case.inputs[key][level[key] % len(case.inputs[key])] for key in keys])
    ends = np.array(choices).reshape(len(choices), 1, len(keys), 2)
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=len(keys))))
    # The worst outcome often lies on an edge, where the imbalance just meets the reserve.
    inside = np.clip(rng.uniform(-0.7, 1.7, (POINTS, len(keys))), 0, 1)
    return ends[..., 0] + np.vstack([corners, inside]) * (ends[..., 1] - ends[..., 0])


def respond(case, schedule, grid, buses, t, values):
    """One island's output by element, its injections [sample, bus], and its uncovered surplus (+) or shortfall (-)."""
    net, samples = case.net, len(next(iter(values.values()), [0]))
    given = {key: np.full(samples, mw) for key, mw in schedule.p_mw.iloc[t].items()}
    given |= {("load", index): np.full(samples, mw) for index, mw in case.profiles["load", "p_mw"].iloc[t].items()}
    power = pd.DataFrame({key: mw for key, mw in (given | values).items() if net[key[0]].bus[key[1]] in buses})
    placed = np.array([(net.bus.index == net[et].bus[index]) * (-1 if et == "load" else 1) for et, index in power])
    up, down, cap, floor = (
        getattr(schedule, f"{name}_mw").iloc[t].reindex(power.columns).fillna(unset).to_numpy(dtype=float)
        for name, unset in (("reserve_up", 0), ("reserve_down", 0), ("cap", np.inf), ("floor", np.inf))
    )
    rated = np.array(
        [net.sgen.get("max_p_mw", {}).get(i, np.nan) if (et, i) in schedule.cap_mw else np.nan for et, i in power]
    )
    output = np.minimum(power.to_numpy(), np.fmin(cap, rated))
    surplus = (output @ placed).sum(axis=1) - grid.loss_mw(output @ placed)
    forecast = [
        schedule.p_mw.iloc[t][key]
        if key in schedule.p_mw
        else case.inputs[key].mean()
        if key in case.inputs
        else power[key][0]
        for key in power
    ] @ placed
    worth = 1 - (grid.loss_mw(forecast + placed) - grid.loss_mw(forecast - placed)) / 2
    room = np.maximum(output - floor, 0)
    raised, lowered = np.clip(-surplus, 0, up.sum()), np.clip(surplus, 0, down.sum())
    spilled = np.clip(surplus - down.sum(), 0, room @ worth)
    output = output + np.outer(raised, up) / (up.sum() or 1) - np.outer(lowered, down) / (down.sum() or 1)
    output -= room * (spilled / np.maximum(room @ worth, 1e-300))[:, None]
    return pd.DataFrame(output, columns=power.columns), output @ placed, surplus + raised - lowered - spilled


def true_beliefs(case, schedule, seed):
    """By period: the least share of focal elements in which a constraint holds throughout, and each unit's range."""
    grid = Grid(case.net, schedule.options["losses"] == "dc", loss_shares(schedule))
    rng, rows, ranges = np.random.default_rng(seed), [], []
    tolerance, most_loaded = schedule.options["tolerance_mw"] + ROUNDING_MW, (-1.0, None)
    for t, buses in itertools.product(range(len(schedule.p_mw)), grid.islands):
        keys = [key for key in case.inputs if case.net[key[0]].bus[key[1]] in buses]
        points = outcomes(case, keys, rng)
        values = dict(zip(keys, points.reshape(np.prod(points.shape[:2]), len(keys)).T, strict=True))
        output, injection, left = respond(case, schedule, grid, buses, t, values)
        injection = injection - np.outer(injection.sum(axis=1) - left, grid.drawn[case.net.bus.index.get_loc(buses[0])])
        flows, covered = injection @ grid.ptdf.T, np.abs(left) <= tolerance
        broken = np.hstack([flows, -flows]) > np.tile(grid.rating_mw, 2) + ROUNDING_MW

        def belief(holds, boxes=points.shape[0]):
            return holds.reshape(boxes, len(holds) // boxes, -1).all(axis=1).mean(axis=0).min()

        rows.append(
            {
                "period": t,
                "balance_up": belief(left >= -tolerance),
                "balance_down": belief(left <= tolerance),
                "network": belief(~(broken & covered[:, None])),
                "joint": belief(covered & ~broken.any(axis=1)),
            }
        )
        ranges += [(t, *key, mw.min(), mw.max()) for key, mw in output.items()]
        loading = (np.abs(flows) / grid.rating_mw).max(axis=1) * covered
        most_loaded = max(most_loaded, (loading.max(), injection[loading.argmax()]), key=lambda each: each[0])
    assert np.allclose(grid.rundcpp(most_loaded[1]), grid.ptdf @ most_loaded[1], atol=1e-6)
    beliefs = (
        pd.DataFrame(rows)
        .groupby("period")
        .agg({"balance_up": "min", "balance_down": "min", "network": "min", "joint": "prod"})
    )
    return beliefs, pd.DataFrame(ranges, columns=["period", "et", "element", "low", "high"]).set_index(
        ["et", "element", "period"]
    ).sort_index()
