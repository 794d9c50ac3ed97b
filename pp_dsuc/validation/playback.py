"""A schedule as a power flow can play it: its cells, with a slack in each island and the gens that stand in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.grid.elements import Key, bus_of
from pp_dsuc.grid.topology import slack_elements
from pp_dsuc.model.problem import HUGE
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.ac.problem import OWN_SLACK, SLACK_RANKS
from pp_dsuc.study.net.injections import SIGN
from pp_dsuc.study.network.states import read_states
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
        net, states = self.horizon.net, read_states(self.horizon)
        keys = list(dict.fromkeys([*slack_elements(net), *self.units]))
        nodes, parts = (each[:, states.buses(keys)][states.of_period].T for each in (states.nodes, states.parts))
        running = np.array([self.values(key, "in_service", 1.0) != 0 for key in keys]) & (nodes >= 0)
        is_slack, heads = self._choose_slacks(keys, running, parts)
        for place, t in np.argwhere(is_slack).tolist():
            self.slacks[t].append(keys[place])
        holders = net.bus.index.get_indexer([*net.gen.bus, *net.dcline.from_bus, *net.dcline.to_bus, *net.ext_grid.bus])
        shared = states.nodes[:, holders][states.of_period].T
        regulating = np.array([et in HOLD_VOLTAGE for et, _ in keys])
        thermal = np.array([key[0] == "sgen" and key in self._schedule.commitment.columns for key in keys])
        holding = running & regulating[:, None]
        for place, key in enumerate(keys):
            leads, on, same = is_slack[place], running[place], (nodes == nodes[place]) & (nodes >= 0)
            beside, behind, carried = same & regulating[:, None], {key: on}, 0.0
            if not same[place].any():
                continue
            if key[0] == "gen":
                if leads.any() or net.gen.slack[key[1]]:
                    self._set(key, "slack", leads)
                extra = leads & ~on
            elif key[0] == "ext_grid":
                # pandapower gives an ext_grid no reactive power where a gen shares its bus.
                plays_itself = leads & on & (((shared == nodes[place]).sum(axis=0) == 1) | (not self._is_secure))
                self._set(key, "in_service", plays_itself)
                extra, carried = (leads | on) & ~plays_itself, self.p_mw[key].to_numpy()
            else:
                # Converters make a plant's further units sgens, which hold its voltage while its gen is off.
                may = thermal[place] and not self._is_secure
                holding[place] = takes_over = may & beside.any(axis=0) & on & ~(holding & same).any(axis=0)
                others = np.flatnonzero(thermal & same.any(axis=1) & (np.arange(len(keys)) != place))
                behind |= {keys[other]: running[other] & same[other] & takes_over for other in others}
                extra = leads | takes_over
            if extra.any():
                vm_pu = self._voltage(keys, key, np.where(beside.any(axis=0), beside.argmax(axis=0), heads[place]))
                played = (vm_pu, carried * extra, extra, leads, *self._reactive_room(behind))
                self.stand_ins.append(StandIn(key, bus_of(net, key), *played))

    def _choose_slacks(self, keys: list[Key], running: Bools, parts: Ints) -> tuple[Bools, Ints]:
        """[key, t]: whether it is the slack of its part of the grid, and the net's own slack of that part.

        That one while it runs, else an ext_grid, a gen, an sgen or a storage with the most room.
        """
        room = np.array([self.values(key, "max_p_mw", 1e6) - self.p_mw.get(key, 0.0) for key in keys]).clip(0, 1e6)
        has_set_point = self._schedule.vm_pu.reindex(columns=keys).notna().to_numpy().T
        is_lead = has_set_point & np.array([et not in HOLD_VOLTAGE for et, _ in keys])[:, None]
        rank = np.array([SLACK_RANKS[et] for et, _ in keys])[:, None] + OWN_SLACK * is_lead + room / 2e6
        places, is_slack, heads = np.arange(len(keys))[:, None], np.zeros(parts.shape, dtype=bool), 0 * parts
        for inside in (parts == part for part in range(parts.max() + 1)):
            head = inside.argmax(axis=0)
            merit = np.where(inside, running * (rank + OWN_SLACK * (places == head)), -1.0)
            is_slack |= inside & (places == merit.argmax(axis=0))
            heads = np.where(inside, head, heads)
        return is_slack, heads

    def _voltage(self, keys: list[Key], key: Key, like: Ints) -> Floats:
        """[t]: a stand-in's set point, which is that of the key at `like` [t], as gens on one node must agree."""
        vm_pu = sum((like == place) * self.values(keys[place], "vm_pu", 1.0) for place in np.unique(like))
        own = self._schedule.vm_pu.get(key, np.nan)
        return np.where(np.isnan(own), vm_pu, own)

    def _reactive_room(self, units: dict[Key, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[t]: the least and the most that these units can add while they count, and what they give themselves."""
        limits = sum(self._reactive_limits(key) * counts for key, counts in units.items())
        given = np.zeros(len(self.horizon))
        for key, counts in units.items():
            if key[0] not in HOLD_VOLTAGE:
                given += SIGN[key[0]] * self.values(key, "q_mvar", 0.0) * counts
        low, high = np.clip(limits - given, -HUGE, HUGE)
        return low, high, given
