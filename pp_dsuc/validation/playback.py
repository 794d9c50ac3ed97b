"""A schedule as a power flow can play it: its cells, with a slack in each island and the gens that stand in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.grid.topology import read_topology, slack_elements
from pp_dsuc.model.problem import HUGE
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.ac import OWN_SLACK, SLACK_RANKS
from pp_dsuc.study.injections import SIGN
from pp_dsuc.validation.cells import HOLD_VOLTAGE, Cells


@dataclass(frozen=True, eq=False)
class StandIn:
    """A gen that does what an ext_grid or an sgen cannot: hold a set point or a voltage, or be the slack."""

    key: Key
    bus: int
    vm_pu: np.ndarray  # [t], as are all below
    p_mw: np.ndarray
    in_service: np.ndarray
    slack: np.ndarray
    min_q_mvar: np.ndarray  # what the units behind it can give besides `given_mvar`
    max_q_mvar: np.ndarray
    given_mvar: np.ndarray


class Playback(Cells):
    """`slacks` has, for each period, the element that takes up each island's mismatch."""

    def __init__(
        self, schedule: Schedule, p_mw: pd.DataFrame | None = None, deviations: Mapping[Key, np.ndarray] | None = None
    ) -> None:
        super().__init__(schedule, p_mw, deviations)
        self._is_secure = bool(schedule.options.get("ac_secure"))
        self.stand_ins: list[StandIn] = []
        self.slacks: list[list[Key]] = [[] for _ in range(len(self.horizon))]
        self._place_slacks()

    def _place_slacks(self) -> None:
        net = self.horizon.net
        topology = read_topology(net)
        members: dict[int, list[Key]] = {}
        for key in dict.fromkeys([*slack_elements(net), *self._schedule.reserve_up_mw.columns]):
            if (node := topology.node_of_bus.at[_bus(net, key)]) >= 0:
                members.setdefault(int(topology.island[node]), []).append(key)
        for keys in members.values():
            self._place_slack(keys, topology.node_of_bus)

    def _choose_slack(self, keys: list[Key], running: np.ndarray) -> np.ndarray:
        """[t]: the net's own slack while it runs, else an ext_grid, a gen, an sgen or a storage with the most room."""
        room = np.array([self.values(key, "max_p_mw", 1e6) - self.p_mw.get(key, 0.0) for key in keys]).clip(0, 1e6)
        rank = np.array([SLACK_RANKS[et] + OWN_SLACK * (place == 0) for place, (et, _) in enumerate(keys)])
        has_set_point = self._schedule.vm_pu.reindex(columns=keys).notna().to_numpy().T
        is_lead = has_set_point & np.array([et not in HOLD_VOLTAGE for et, _ in keys])[:, None]
        return (running * (rank[:, None] + OWN_SLACK * is_lead + room / 2e6)).argmax(axis=0)

    def _place_slack(self, keys: list[Key], node_of_bus: pd.Series) -> None:
        net = self.horizon.net
        running = np.array([self.values(key, "in_service", 1.0) != 0 for key in keys])
        chosen = self._choose_slack(keys, running)
        for t, place in enumerate(chosen):
            self.slacks[t].append(keys[place])
        nodes = node_of_bus.loc[[_bus(net, key) for key in keys]].to_numpy()
        regulating = np.array([et in HOLD_VOLTAGE for et, _ in keys])
        regulated = {node: running[regulating & (nodes == node)].any(axis=0) for node in nodes}
        thermal = np.array([key[0] == "sgen" and key in self._schedule.commitment.columns for key in keys])
        shared = node_of_bus.loc[[*net.gen.bus, *net.dcline.from_bus, *net.dcline.to_bus, *net.ext_grid.bus]].tolist()
        for place, key in enumerate(keys):
            is_slack, on, node = chosen == place, running[place], nodes[place]
            beside = [keys[other] for other in np.flatnonzero(regulating & (nodes == node))]
            behind, carried = {key: on}, 0.0
            if key[0] == "gen":
                if is_slack.any() or net.gen.slack[key[1]]:
                    self._set(key, "slack", is_slack)
                extra = is_slack & ~on
            elif key[0] == "ext_grid":
                # pandapower gives an ext_grid no reactive power where a gen shares its bus.
                plays_itself = is_slack & on & (not self._is_secure or shared.count(node) == 1)
                self._set(key, "in_service", plays_itself)
                extra, carried = (is_slack | on) & ~plays_itself, self.p_mw[key].to_numpy()
            else:
                # Converters make a plant's further units sgens, which hold its voltage while its gen is off.
                takes_over = (thermal[place] and bool(beside) and not self._is_secure) & on & ~regulated[node]
                regulated[node] |= takes_over
                others = np.flatnonzero(thermal & (nodes == node) & (np.arange(len(keys)) != place))
                behind |= {keys[other]: running[other] & takes_over for other in others}
                extra = is_slack | takes_over
            if extra.any():
                # Gens on one node must agree on its voltage.
                vm_pu = self.values([*beside, keys[0]][0], "vm_pu")
                if key in self._schedule.vm_pu:
                    vm_pu = np.where(self._schedule.vm_pu[key].isna(), vm_pu, self._schedule.vm_pu[key])
                played = (vm_pu, carried * extra, extra, is_slack, *self._reactive_room(behind))
                self.stand_ins.append(StandIn(key, _bus(net, key), *played))

    def _reactive_room(self, units: dict[Key, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[t]: the least and the most that these units can add while they count, and what they give themselves."""
        limits = sum(self._reactive_limits(key) * counts for key, counts in units.items())
        given = np.zeros(len(self.horizon))
        for key, counts in units.items():
            if key[0] not in HOLD_VOLTAGE:
                given += SIGN[key[0]] * self.values(key, "q_mvar", 0.0) * counts
        low, high = np.clip(limits - given, -HUGE, HUGE)
        return low, high, given


def _bus(net: Net, key: Key) -> int:
    return int(net[key[0]].at[key[1], "bus"])
