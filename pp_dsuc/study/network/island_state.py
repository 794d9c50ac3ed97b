"""Where an island lies in each state of the grid, and what flows and is lost there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.reactive import reactive_injection
from pp_dsuc.grid.topology import Topology
from pp_dsuc.model.problem import Losses
from pp_dsuc.study.net.background import Background
from pp_dsuc.study.network.states import GridStates


@dataclass(frozen=True, eq=False)
class Supply:
    """The whole grid in one state, with every unit at zero. The arrays have a column for each of its `periods`."""

    matrices: Matrices
    periods: Ints
    injection_mw: Floats  # [node, period]
    injection_mvar: Floats  # with the units' q_mvar as the net has it
    steady_loss_mw: Floats  # [branch, period]: iron losses, and those of reactive power


def read_supply(states: GridStates, state: int, background: Background, losses: str) -> Supply:
    topology, periods = states.topologies[state], states.periods(state)
    # The extra last row collects what stands on dead buses, whose node is -1.
    injection = np.zeros((len(topology.island) + 1, len(periods)))
    injection[:-1] -= topology.shunt_mw[:, None]
    np.add.at(injection, states.nodes[state], background.injection_mw[:, periods])
    reactive = reactive_injection(states.net, topology, lambda *column: background.read_mvar(*column)[periods])
    matrices, mvar = Matrices(topology, losses), reactive - topology.grid.drawn_mvar[:, None]
    return Supply(matrices, periods, injection[:-1], mvar, matrices.steady_loss_mw(reactive))


@dataclass(frozen=True, eq=False)
class IslandState:
    """An island in one state. It has more than one of the topology's `parts` where that state splits it."""

    supply: Supply
    parts: Ints

    @property
    def topology(self) -> Topology:
        return self.supply.matrices.topology

    @cached_property
    def nodes(self) -> Ints:
        return np.flatnonzero(np.isin(self.topology.island, self.parts))

    @cached_property
    def node_set(self) -> set[int]:
        return set(self.nodes.tolist())

    @cached_property
    def branches(self) -> Ints:
        return np.flatnonzero(np.isin(self.topology.from_node, self.nodes))

    @property
    def reference(self) -> int:
        """A node. That of another island stands in where this one is dead, as it too moves no flow."""
        return int(self.topology.reference[self.parts[0] if len(self.parts) else 0])

    @cached_property
    def injection_mw(self) -> Floats:
        return self.supply.injection_mw * np.isin(self.topology.island, self.parts)[:, None]

    def nodes_of(self, buses: Ints) -> Ints:
        """For rows of net.bus. One that is elsewhere in this state carries nothing, and counts as at the reference."""
        nodes = self.topology.node_of_bus.to_numpy()[buses]
        return np.where(np.isin(nodes, self.nodes), nodes, self.reference)

    def reference_bus(self, part: int) -> int:
        return int(self.topology.node_of_bus.eq(self.topology.reference[part]).idxmax())


def by_period(island_states: list[IslandState], values: list[Floats]) -> Floats:
    """[t, ...], from each place's [period, ...]."""
    order = np.concatenate([each.supply.periods for each in island_states])
    return np.concatenate(values)[np.argsort(order)]


def read_losses(island_states: list[IslandState], state: Ints, buses: Ints, sign: Floats, counted: bool) -> Losses:
    """For power of these signs at these rows of net.bus."""
    if not counted:
        none = np.zeros((len(buses), len(buses)))
        return Losses(state, [none] * len(island_states), np.zeros((len(state), len(buses))), np.zeros(len(state)))
    found = [
        each.supply.matrices.loss_coefficients(
            each.nodes_of(buses), each.injection_mw, each.supply.steady_loss_mw, each.branches
        )
        for each in island_states
    ]
    quadratics, linear, constant = (list(each) for each in zip(*found, strict=True))
    quadratics = [each * np.outer(sign, sign) for each in quadratics]
    return Losses(state, quadratics, by_period(island_states, linear) * sign, by_period(island_states, constant))
