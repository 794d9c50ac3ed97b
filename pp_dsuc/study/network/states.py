"""The distinct states of a grid over the horizon, and the islands that last through them."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Bools, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, bus_of, flag
from pp_dsuc.grid.topology import Topology, read_topology
from pp_dsuc.study.time.periods import period_ranges
from pp_dsuc.study.time.profiles import GRID, Frames, Horizon

MOST_STATES = 1000


@dataclass(frozen=True, eq=False)
class GridStates:
    """A part is an island of one state's topology."""

    net: Net
    topologies: list[Topology]
    of_period: Ints  # [t]

    @cached_property
    def nodes(self) -> Ints:
        """[state, row of net.bus]; -1 where the bus is dead."""
        return np.array([each.node_of_bus.to_numpy() for each in self.topologies])

    @cached_property
    def parts(self) -> Ints:
        """Like `nodes`."""
        return np.array(
            [np.append(each.island, -1)[own] for each, own in zip(self.topologies, self.nodes, strict=True)]
        )

    def buses(self, keys: list[Key]) -> Ints:
        """The row of net.bus on which each element stands."""
        return self.net.bus.index.get_indexer([bus_of(self.net, key) for key in keys])

    def periods(self, state: int) -> Ints:
        return np.flatnonzero(self.of_period == state)

    def islands(self, anchors: list[Key], active: Bools) -> list[Ints]:
        """By state, the island of each part. Parts that share an anchor while it is `active` [t, anchor] are one."""
        first, buses = np.cumsum([0, *(len(each.reference) for each in self.topologies)]), self.buses(anchors)
        pairs = []
        for state, parts in enumerate(self.parts[:, buses]):
            own = np.flatnonzero((parts >= 0) & active[self.periods(state)].any(axis=0))
            pairs.append([first[state] + parts[own], first[-1] + own])
        ends, size = np.hstack(pairs), first[-1] + len(anchors)
        labels = connected_components(coo_array((np.ones(ends.shape[1]), tuple(ends)), (size, size)), directed=False)[1]
        return np.split(labels[: first[-1]].astype(np.int64), first[1:-1])


def read_states(horizon: Horizon, ac_voltages: bool = False) -> GridStates:
    net, frames, of_period = horizon.net, grid_profiles(horizon), state_of_period(horizon)
    if not frames:
        return GridStates(net, [read_topology(net, ac_voltages)], of_period)
    if (count := of_period.max() + 1) > MOST_STATES:
        raise InputError(
            f"The profiles {', '.join(map(str, frames))} give the grid {count} distinct states, over the limit of "
            f"{MOST_STATES}. Round the taps to whole steps, or schedule fewer periods at a time."
        )
    topologies = []
    for state in range(count):
        try:
            topologies.append(read_topology(net_in(net, frames, int(np.argmax(of_period == state))), ac_voltages))
        except InputError as error:
            raise InputError(f"In {period_ranges(horizon.index, horizon.index[of_period == state])}: {error}") from None
    return GridStates(net, topologies, of_period)


def state_of_period(horizon: Horizon) -> Ints:
    """[t], numbered as they first come."""
    frames = [frame.to_numpy(dtype=float) for frame in grid_profiles(horizon).values()]
    values = np.hstack([np.zeros((len(horizon), 1)), *frames]) + 0.0
    return pd.factorize(pd.Series([row.tobytes() for row in values]))[0].astype(np.int64)


def grid_profiles(horizon: Horizon) -> Frames:
    """A shunt that draws no active power is left to the AC check, as its steps would only multiply the states."""
    shunts = horizon.net.shunt
    draws = horizon.values("shunt", "p_mw", 0.0).any(axis=0) | flag(shunts, "step_dependency_table", False)
    frames = {
        (et, column): frame.loc[:, frame.columns.isin(shunts.index[draws])] if et == "shunt" else frame
        for (et, column), frame in horizon.frames.items()
        if column in GRID.get(et, ())
    }
    return {key: frame for key, frame in frames.items() if frame.shape[1]}


def net_in(net: Net, frames: Frames, t: int) -> Net:
    """It shares the tables that have no such profile."""
    played = copy.copy(net)
    for (et, column), frame in frames.items():
        values = net[et][column].astype(bool if frame.dtypes.iloc[0].kind == "b" else float)
        values[frame.columns] = frame.iloc[t]
        played[et] = played[et].assign(**{column: values})
    return played
