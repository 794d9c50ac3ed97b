"""One period's grid at given steps of its taps and shunts, and how its power flow moves with the controls.

Between two whole steps an admittance is interpolated, so that a step is a continuous control.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from pp_dsuc.arrays import Bools, Complex, Floats, Ints
from pp_dsuc.model.ac import AcPeriod, Admittances, Outage
from pp_dsuc.model.ac_outages import Opened
from pp_dsuc.solvers.acopf.controls import Controls
from pp_dsuc.solvers.acopf.power_flow import PowerFlow, State


class Slopes(NamedTuple):
    """Each is [..., control]."""

    size: Floats  # [n], of the voltages
    turn: Floats  # [n], of their angles
    mismatch: Floats
    pv_mvar: Floats  # [PV node]: what its holders give
    end_power: Complex  # [2 l]


class Network:
    """`slack` [n] is each node's share of the mismatch. What an `outage` parts from the slack is not `alive` [n]."""

    def __init__(
        self, ac: AcPeriod, controls: Controls, steps: Floats, slack: Floats, outage: Outage | None = None
    ) -> None:
        self._ac, self._controls, self._steps, self._outage = ac, controls, steps, outage
        self.admittances, self.alive = ac.admittances_at(steps), np.ones(ac.node_count, dtype=bool)
        nodes, self._reference = self.admittances.nodes, ac.reference
        if outage is not None:
            left, parts = Opened(self.admittances, ac.end_node, ac.parts).without(outage)
            nodes, self._reference = csr_array(left), int(slack.argmax())
            self.alive = parts == parts[self._reference]
            nodes = nodes if self.alive.all() else _with_dead_nodes_idle(nodes, self.alive, self._reference)
        self._flow = PowerFlow(nodes, controls.is_pv & self.alive, slack, self._reference)

    def solve(self, injection: Complex, vm_pu: Floats, near: State) -> State | None:
        start = np.where(self.alive, near.voltage, near.voltage[self._reference])
        return self._flow.solve(injection * self.alive, vm_pu, start, near.factors)

    def power(self, voltage: Complex) -> Complex:
        return self._flow.power(voltage)

    def slopes(self, state: State) -> tuple[Slopes, State]:
        """With the state's exact factors."""
        ac, controls, voltage, pv = self._ac, self._controls, state.voltage, self._controls.pv_nodes
        at_nodes, at_ends = self._by_steps(voltage)
        causes = controls.causes.copy()
        causes[:, controls.steps] = -np.vstack([at_nodes.real, at_nodes.imag * ~controls.is_pv[:, None]])
        moves, mismatch, state = self._flow.moves(state, causes * np.tile(self.alive, 2)[:, None])
        given = _power_slopes(self._flow.admittance[pv], pv, voltage, moves) - controls.feeds[pv]
        flow = _power_slopes(self.admittances.ends, ac.end_node, voltage, moves)
        given[:, controls.steps] += at_nodes[pv]
        flow[:, controls.steps] += at_ends
        relative = moves / voltage[:, None]
        return Slopes(relative.real * np.abs(voltage)[:, None], relative.imag, mismatch, given.imag, flow), state

    def _by_steps(self, voltage: Complex) -> tuple[Complex, Complex]:
        """What a step more draws at these voltages: [n, s] at the nodes, and [2 l, s] at the ends."""
        ac, steps, outage = self._ac, self._ac.steps, self._outage
        power = voltage[steps.node] * np.conj(steps.at(self._steps)[1] * voltage[steps.column])
        left = 1.0 if outage is None else 1 - outage.share * np.isin(steps.end, outage.ends)
        at_nodes, at_ends = (np.zeros((n, len(steps.keys)), complex) for n in (ac.node_count, len(ac.end_node) + 1))
        np.add.at(at_nodes, (steps.node, steps.owner), left * power)
        np.add.at(at_ends, (steps.end, steps.owner), power)
        return at_nodes, at_ends[:-1]


def end_power(ac: AcPeriod, admittances: Admittances, voltage: Complex) -> tuple[Complex, Floats]:
    """[2 l]: the power into each end, and the factor on its rating."""
    own = voltage[ac.end_node]
    return own * np.conj(admittances.ends @ voltage), np.where(ac.rated_by_current, np.abs(own), 1.0)


def loading_slopes(ac: AcPeriod, power: Complex, scale: Floats, slopes: Slopes) -> Floats:
    """[2 l, control]: of |power| / scale."""
    rise = (np.exp(-1j * np.angle(power))[:, None] * slopes.end_power).real
    return (rise - (np.abs(power) / scale * ac.rated_by_current)[:, None] * slopes.size[ac.end_node]) / scale[:, None]


def _power_slopes(currents: csr_array, nodes: Ints, voltage: Complex, moves: Complex) -> Complex:
    """[row, control]: of the power that flows at these nodes, whose currents are these rows times the voltages."""
    return moves[nodes] * np.conj(currents @ voltage)[:, None] + voltage[nodes, None] * np.conj(currents @ moves)


def _with_dead_nodes_idle(nodes: csr_array, alive: Bools, reference: int) -> csr_array:
    """Each hangs on the reference and draws nothing, so that all nodes keep their numbers."""
    dead, kept, rows = np.flatnonzero(~alive), diags_array(1.0 * alive), np.tile(np.arange((~alive).sum()), 2)
    columns = np.append(dead, np.full(len(dead), reference))
    links = csr_array((np.repeat([1.0, -1.0], len(dead)), (rows, columns)), (len(dead), len(alive)))
    return csr_array(kept @ nodes @ kept - 1j * np.abs(nodes.diagonal()).mean() * (links.T @ links))
