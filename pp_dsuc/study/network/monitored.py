"""Which flows of an island are watched: of branches, across their angles, over interfaces and into cut-off parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, describe_all, table_of
from pp_dsuc.grid.ratings import (
    PLACEHOLDER_MVA,
    PLACEHOLDER_MW,
    branch_ratings,
    has_placeholder,
    rated_by_current,
    static_columns,
)
from pp_dsuc.model.branches import ANGLE, CUT_OFF
from pp_dsuc.study.network.island_state import IslandState, by_period, referred_to, taken_out
from pp_dsuc.study.network.states import GridStates
from pp_dsuc.study.time.profiles import Horizon

ANGLE_COLUMNS = ("min_angle_degree", "max_angle_degree")  # of line and trafo: the from or hv end less the other
NEAR_ANGLE = 1.3  # an angle limit beyond this multiple of the rating cannot bind


class Sum(NamedTuple):
    """A limited sum of flows, in MW. An angle counts as the flow that goes with it."""

    key: Key
    weights: dict[Key, float]  # by branch, or by the from end of a scheduled DC line
    fixed_mw: Floats  # [t], as are all below
    low_mw: Floats
    high_mw: Floats
    mw_per_rad: Floats  # 0 unless it is an angle
    shift_rad: Floats


@dataclass(frozen=True, eq=False)
class Monitor:
    """The rows are the branches, then the sums, then the parts that are cut off."""

    states: list[IslandState]
    branch_keys: list[Key]
    branches: Ints  # [state, branch row]: its number in the topology, or -1 while it is out
    sums: list[Sum]
    weights: Floats  # [sum, branch row]
    cut_buses: list[int]  # the reference of each part that is cut off in some state
    cut_nodes: list[Floats]  # by state, [cut, node]: 1 in that part

    @property
    def keys(self) -> list[Key]:
        return [*self.branch_keys, *(each.key for each in self.sums), *((CUT_OFF, bus) for bus in self.cut_buses)]

    def ptdf(self, state: int, buses: Ints) -> Floats:
        """[row, bus], for rows of net.bus."""
        place, own = self.states[state], self.branches[state]
        (nodes, places), rows = (
            np.unique(place.nodes_of(buses), return_inverse=True),
            np.zeros((len(self.keys), len(buses))),
        )
        real = np.zeros((len(own), len(nodes)))
        real[own >= 0] = place.supply.matrices.ptdf(nodes, own[own >= 0])
        real[own >= 0] += place.slack_ptdf[own[own >= 0], None]
        first = 0
        for part in (real, self.weights @ real, self.cut_nodes[state][:, nodes]):
            part[np.abs(part) < 1e-12] = 0.0
            np.take(part, places, axis=1, out=rows[first : (first := first + len(part))], mode="clip")
        return rows

    def slack_ptdf(self, state: int) -> Floats:
        """[row]."""
        real = np.append(self.states[state].slack_ptdf, 0.0)[self.branches[state]]
        return np.concatenate([real, self.weights @ real, np.zeros(len(self.cut_buses))])

    def base_flows(self) -> Floats:
        """[t, row], with every unit at zero and without what the sums have besides their branches."""
        flows = []
        for place, own, cut in zip(self.states, self.branches, self.cut_nodes, strict=True):
            every = place.supply.matrices.flows(taken_out(place.injection_mw - place.fixed_loss_mw, place.loss_shares))
            real = np.vstack([every, np.zeros(every.shape[1])])[own]
            flows.append(np.vstack([real, self.weights @ real, cut @ place.injection_mw]).T)
        return by_period(self.states, flows)

    def nodal(self, state: int, by_row: Floats) -> Floats:
        """[node, period]: PTDF' @ by_row [period, row], without forming the PTDF."""
        place, own = self.states[state], self.branches[state]
        real, sums, cut = np.split(by_row.T, [len(own), len(own) + len(self.sums)])
        on_branches = (real + self.weights.T @ sums)[own >= 0]
        by_node = referred_to(place.loss_shares, place.supply.matrices.weighted_ptdf(own[own >= 0], on_branches))
        return by_node + self.cut_nodes[state].T @ cut


def read_ratings(horizon: Horizon, states: GridStates) -> dict[Key, Floats]:
    """[t] for each branch that is ever in service."""
    keys = list(dict.fromkeys(key for each in states.topologies for key in each.branches))
    rating, column_of = branch_ratings(horizon.net, keys, horizon.values), {key: k for k, key in enumerate(keys)}
    unrated = [
        (table_of(et), index)
        for (et, index), least in zip(keys, rating.min(axis=0), strict=True)
        if least >= PLACEHOLDER_MW and et not in ("xward", "switch")
    ]
    if unrated:
        of_trafos = f" or of sn_mva={PLACEHOLDER_MVA:g}" * bool(has_placeholder(horizon.net).any())
        horizon.notes.append(
            f"{len(unrated)} of {len(keys)} branches have no rating or a placeholder of {PLACEHOLDER_MW:g} MW or more"
            f"{of_trafos}, so their loading is not really checked: "
            f"{describe_all(horizon.net, unrated, 3)}."
        )
    by_current = rated_by_current(horizon.net, keys)
    for state, topology in enumerate(states.topologies):
        # Loading is a current, which rundcpp too takes at a bus's voltage set point.
        lowest_pu = np.minimum(topology.set_vm_pu[topology.from_node], topology.set_vm_pu[topology.to_node])
        own = np.array([column_of[key] for key in topology.branches], dtype=np.int64)
        rating[np.ix_(states.periods(state), own)] *= np.where(
            (lowest_pu > 0.5) & by_current[own], np.minimum(lowest_pu, 1.0), 1.0
        )
    return dict(zip(keys, rating.T, strict=True))


def read_monitor(
    horizon: Horizon,
    island_states: list[IslandState],
    ratings: dict[Key, Floats],
    interfaces: list[Sum],
    wanted: set[Key],
) -> Monitor:
    """A branch gets a row if it is rated, is part of a sum, or belongs to an element that is `wanted`."""
    numbers = [{each.topology.branches[k]: k for k in each.branches.tolist()} for each in island_states]
    keys = list(dict.fromkeys(key for own in numbers for key in own))
    sums = [*interfaces, *_angles(horizon, island_states, numbers, keys, ratings)]
    needed = {key for each in sums for key in each.weights} | {
        key for key in keys if (table_of(key[0]), key[1]) in wanted
    }
    keys = [key for key in keys if key in needed or np.isfinite(ratings[key]).any()]
    branches = np.array([[own.get(key, -1) for key in keys] for own in numbers], dtype=np.int64)
    weights, row_of = np.zeros((len(sums), len(keys))), {key: row for row, key in enumerate(keys)}
    for own, each in zip(weights, sums, strict=True):
        for key in each.weights.keys() & row_of.keys():
            own[row_of[key]] = each.weights[key]
    cut = [{each.reference_bus(part): part for part in each.parts[1:].tolist()} for each in island_states]
    buses = list(dict.fromkeys(bus for own in cut for bus in own))
    cut_nodes = [
        1.0 * (np.array([own.get(bus, -1) for bus in buses], dtype=np.int64)[:, None] == each.topology.island)
        for each, own in zip(island_states, cut, strict=True)
    ]
    return Monitor(island_states, keys, branches, sums, weights, buses, cut_nodes)


def _angles(
    horizon: Horizon,
    island_states: list[IslandState],
    numbers: list[dict[Key, int]],
    keys: list[Key],
    ratings: dict[Key, Floats],
) -> Iterator[Sum]:
    net, read = horizon.net, static_columns(horizon.net)
    for et in (et for et in ("line", "trafo") if net[et].columns.isin(ANGLE_COLUMNS).any()):
        ends = np.radians([read(et, name, way * np.inf)[0] for name, way in zip(ANGLE_COLUMNS, (-1, 1), strict=True)])
        limits = dict(zip(net[et].index.tolist(), ends.T, strict=True))
        for key in (key for key in keys if key[0] == et and np.isfinite(limits[key[1]]).any()):
            if limits[key[1]][0] > limits[key[1]][1]:
                raise InputError(f"{describe(net, *key)}: {' lies above '.join(ANGLE_COLUMNS)}. Swap or correct them.")
            per_rad, shift = np.zeros((2, len(horizon)))
            for place, own in zip(island_states, numbers, strict=True):
                if key in own:
                    per_rad[place.supply.periods] = place.supply.matrices.flow_susceptance[own[key]]
                    shift[place.supply.periods] = place.topology.shift_rad[own[key]]
            allowed = np.sort((limits[key[1]][:, None] - shift) * np.where(per_rad == 0, 1.0, per_rad), axis=0)
            low, high = np.where(per_rad == 0, [[-np.inf], [np.inf]], allowed)
            if (np.minimum(-low, high) < NEAR_ANGLE * ratings[key]).any():
                yield Sum((et + ANGLE, key[1]), {key: 1.0}, 0 * shift, low, high, per_rad, shift)
