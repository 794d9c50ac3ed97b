"""The value of every table cell that changes when a schedule is played, period by period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_dsuc.grid.elements import Key, Net
from pp_dsuc.grid.topology import read_topology, slack_elements
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.injections import SIGN
from pp_dsuc.study.inputs import read_inputs
from pp_dsuc.study.profiles import Horizon


@dataclass(frozen=True, eq=False)
class StandIn:
    """A gen that does what an ext_grid or an sgen cannot: hold a set point or a voltage, or be the slack."""

    key: Key
    bus: int
    vm_pu: np.ndarray  # [t], as are all below
    p_mw: np.ndarray
    in_service: np.ndarray
    slack: np.ndarray


class Playback:
    """
    Attributes
    ----------
    cells
        {(et, column): {element: values by period}}.
    slacks
        For each period, the element that takes up each island's mismatch.
    """

    def __init__(
        self, schedule: Schedule, p_mw: pd.DataFrame | None = None, deviations: Mapping[Key, np.ndarray] | None = None
    ) -> None:
        """At the forecast, unless the units' output and the inputs' deviations [t] are given."""
        self._schedule, self.p_mw = schedule, schedule.p_mw if p_mw is None else p_mw
        self.horizon = Horizon(schedule.net, schedule.profiles, schedule.p_mw.index, schedule.options["step_h"])
        self.cells: dict[tuple[str, str], dict[int, np.ndarray]] = {
            key: {element: frame[element].to_numpy() for element in frame} for key, frame in schedule.profiles.items()
        }
        self.stand_ins: list[StandIn] = []
        self.slacks: list[list[Key]] = [[] for _ in range(len(self.horizon))]
        self._tables: dict[tuple[str, str, float], np.ndarray] = {}
        for each in read_inputs(self.horizon):
            scaling = self.values(each.key, "scaling", 1.0)
            self._set(
                each.key, "p_mw", each.p_mw + (deviations or {}).get(each.key, 0.0) / np.where(scaling == 0, 1, scaling)
            )
        self._keep_power_factors()
        self._follow_units()
        self._place_slacks()

    def values(self, key: Key, column: str, default: float = np.nan) -> np.ndarray:
        """[t]: the cell as it is played."""
        et, element = key
        if element in self.cells.get((et, column), {}):
            return self.cells[et, column][element]
        if (et, column, default) not in self._tables:
            self._tables[et, column, default] = self.horizon.values(et, column, default)
        return self._tables[et, column, default][:, self.horizon.net[et].index.get_loc(element)]

    def _set(self, key: Key, column: str, values: np.ndarray) -> None:
        self.cells.setdefault((key[0], column), {})[key[1]] = values

    def _keep_power_factors(self) -> None:
        loads = self.horizon.net.load
        for element, p_mw in self.cells.get(("load", "p_mw"), {}).items():
            base_p, base_q = loads.at[element, "p_mw"], loads.at[element, "q_mvar"]
            if not self.horizon.has_profile("load", "q_mvar", element) and np.isfinite(base_p) and base_p != 0:
                self._set(("load", element), "q_mvar", p_mw * base_q / base_p)

    def _follow_units(self) -> None:
        schedule = self._schedule
        for key in schedule.reserve_up_mw.columns:
            if key in schedule.commitment.columns:
                self._set(key, "in_service", schedule.commitment[key].to_numpy())
            if key[0] != "ext_grid":
                self._set(key, "p_mw", SIGN[key[0]] * self.p_mw[key].to_numpy())
                if (self.values(key, "scaling", 1.0) != 1).any():
                    self._set(key, "scaling", np.ones(len(self.horizon)))

    def _place_slacks(self) -> None:
        net = self.horizon.net
        topology = read_topology(net)
        members: dict[int, list[Key]] = {}
        for key in dict.fromkeys([*slack_elements(net), *self._schedule.reserve_up_mw.columns]):
            if key[0] != "storage" and (node := topology.node_of_bus.at[_bus(net, key)]) >= 0:
                members.setdefault(int(topology.island[node]), []).append(key)
        for keys in members.values():
            self._place_slack(keys, topology.node_of_bus)

    def _place_slack(self, keys: list[Key], node_of_bus: pd.Series) -> None:
        """The net's own slack while it runs, else an ext_grid, else the gen or sgen with the most room."""
        net, p_mw = self.horizon.net, self.p_mw
        running = np.array([self.values(key, "in_service", 1.0) != 0 for key in keys])
        room = np.array([self.values(key, "max_p_mw", 1e6) - p_mw.get(key, 0.0) for key in keys]).clip(0, 1e6)
        preference = np.array(
            [{"ext_grid": 3, "gen": 2, "sgen": 1}[et] + 9 * (place == 0) for place, (et, _) in enumerate(keys)]
        )
        chosen = (running * (preference[:, None] + room / 2e6)).argmax(axis=0)
        for t, place in enumerate(chosen):
            self.slacks[t].append(keys[place])
        nodes = node_of_bus.loc[[_bus(net, key) for key in keys]].to_numpy()
        regulating = np.array([et != "sgen" for et, _ in keys])
        regulated = {node: running[regulating & (nodes == node)].any(axis=0) for node in nodes}
        for place, key in enumerate(keys):
            is_slack, on = chosen == place, running[place]
            beside = [keys[other] for other in np.flatnonzero(regulating & (nodes == nodes[place]))]
            if key[0] == "gen":
                if is_slack.any() or net.gen.slack[key[1]]:
                    self._set(key, "slack", is_slack)
                extra, carried = is_slack & ~on, 0.0
            elif key[0] == "ext_grid":
                self._set(key, "in_service", is_slack & on)
                extra, carried = is_slack != on, p_mw[key].to_numpy()
            else:
                # Converters make a plant's further units sgens, which hold its voltage while its gen is off.
                thermal = key in self._schedule.commitment.columns and bool(beside)
                takes_over = thermal & on & ~regulated[nodes[place]]
                regulated[nodes[place]] |= takes_over
                extra, carried = is_slack | takes_over, 0.0
            if extra.any():
                # Gens on one node must agree on its voltage.
                vm_pu = self.values([*beside, keys[0]][0], "vm_pu")
                self.stand_ins.append(StandIn(key, _bus(net, key), vm_pu, carried * extra, extra, is_slack))


def _bus(net: Net, key: Key) -> int:
    return int(net[key[0]].at[key[1], "bus"])
