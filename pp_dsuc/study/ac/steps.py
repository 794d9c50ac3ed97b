"""What each position of a controllable tap or shunt adds to an island's admittances, by pandapower's own models."""

import numpy as np

from pp_dsuc.arrays import Complex, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, flag, table_of
from pp_dsuc.grid.topology import Topology
from pp_dsuc.model.ac import Steps
from pp_dsuc.study.build import Island
from pp_dsuc.study.net.injections import in_service
from pp_dsuc.study.network.steps import Stepper, read_steppers, rows_of, topology_at
from pp_dsuc.study.time.profiles import Horizon


class StepReader:
    def __init__(self, horizon: Horizon, island: Island) -> None:
        self._horizon, self._island, own = horizon, island, {(table_of(et), k) for et, k in island.monitor.branch_keys}
        self._steppers = [each for each in read_steppers(horizon) if each.key in own or self._nodes(each).max() >= 0]
        self._count = max((len(each.positions) for each in self._steppers), default=2)
        self._shunts = {each: self._shunt(each) for each in self._steppers if each.key[0] == "shunt"}
        self._taps: dict[Key, Complex] = {}  # by branch: [position, end, end]
        for place in island.states:
            self._read_taps(place.topology, int(place.supply.periods[0]))

    def read(self, t: int, end_node: Ints) -> Steps:
        monitor, state, entries = self._island.monitor, self._island.problem.branches.state[t], []
        owners, count = {each.key: s for s, each in enumerate(self._steppers)}, len(monitor.branch_keys)
        for row, key in enumerate(monitor.branch_keys):
            if key in self._taps and monitor.branches[state, row] >= 0:
                ends, s = (row, row + count), owners[table_of(key[0]), key[1]]
                entries += [
                    (s, ends[a], end_node[ends[a]], end_node[ends[b]], self._taps[key][:, a, b])
                    for a, b in np.ndindex(2, 2)
                ]
        for each, change in self._shunts.items():
            if (node := self._nodes(each)[state]) >= 0:
                entries.append((owners[each.key], -1, node, node, change[t]))
        owner, end, node, column = np.array([each[:4] for each in entries], dtype=np.int64).reshape(-1, 4).T
        low, high, given = np.array([each[1:] for each in self._steppers], dtype=float).reshape(-1, 3).T
        change = np.array([each[4] for each in entries], dtype=complex).reshape(-1, self._count)
        slope = np.zeros_like(change)  # a shunt's table can be too uneven for a slope of second order
        for e, count in enumerate(len(self._steppers[s].positions) for s in owner):
            slope[e, :count] = np.gradient(change[e, :count], edge_order=2 if count > 2 and end[e] >= 0 else 1)
        return Steps(list(owners), np.array([low, high]), given, owner, end, node, column, np.array([change, slope]))

    def _padded(self, stepper: Stepper) -> Floats:
        return np.minimum(stepper.lowest + np.arange(self._count), stepper.highest)

    def _nodes(self, stepper: Stepper) -> Ints:
        """[state]: a shunt's node, or -1 while it is elsewhere."""
        if stepper.key[0] != "shunt":
            return np.array([-1])
        bus = self._horizon.net.shunt.bus[stepper.key[1]]
        nodes = [(each.topology.node_of_bus[bus], each) for each in self._island.states]
        return np.array([np.searchsorted(own.nodes, node) if node in own.node_set else -1 for node, own in nodes])

    def _read_taps(self, topology: Topology, t: int) -> None:
        """Those that have not been in service in an earlier state."""
        rows = {each: rows_of(topology, each.key) for each in self._steppers}
        rows = {each: own for each, own in rows.items() if own and topology.branches[own[0]] not in self._taps}
        if not rows:
            return
        branches = np.concatenate(list(rows.values()))
        moved = (topology_at(self._horizon, t, {s.key: self._padded(s)[k] for s in rows}) for k in range(self._count))
        changes = np.stack([_two_ports(each, branches) for each in moved], axis=1)
        changes -= _two_ports(topology, branches)[:, None]
        self._taps |= {topology.branches[row]: each for row, each in zip(branches, changes, strict=True)}

    def _shunt(self, stepper: Stepper) -> Complex:
        """[t, position]."""
        horizon, net, index = self._horizon, self._horizon.net, stepper.key[1]
        row, steps = net.shunt.index.get_loc(index), np.append(self._padded(stepper), stepper.given)
        p_mw, q_mvar = (horizon.values("shunt", each, 0.0)[:, row] for each in ("p_mw", "q_mvar"))
        drawn = np.outer(p_mw - 1j * q_mvar, steps)
        if flag(net.shunt, "step_dependency_table", False)[row]:
            table = net.shunt_characteristic_table
            table = table[table.id_characteristic == net.shunt.id_characteristic_table[index]].set_index("step")
            if len(lacking := np.setdiff1d(steps, table.index)):
                raise InputError(
                    f"{describe(net, 'shunt', index)} has controllable_step, but net.shunt_characteristic_table lacks "
                    f"its step {lacking[0]:g}. Give every step from 0 to its max_step."
                )
            drawn[:] = (table.p_mw.fillna(0.0) - 1j * table.q_mvar.fillna(0.0))[steps].to_numpy()
        bus_kv = net.bus.vn_kv[net.shunt.bus[index]]
        factor = in_service(horizon, "shunt")[:, row] * (bus_kv / horizon.values("shunt", "vn_kv", bus_kv)[:, row]) ** 2
        return factor[:, None] * (drawn[:, :-1] - drawn[:, -1:])


def _two_ports(topology: Topology, branches: Ints) -> Complex:
    """[branch, end, end]."""
    ends = topology.grid.admittances(branches)[1].toarray().reshape(2, len(branches), -1)
    nodes = np.array([topology.from_node[branches], topology.to_node[branches]])
    return ends[:, np.arange(len(branches)), nodes].transpose(2, 0, 1)
