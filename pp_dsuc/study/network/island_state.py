"""Where an island lies in each state of the grid, and what flows and is lost there."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.curvature import flat
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.reactive import reactive_injection
from pp_dsuc.grid.topology import Topology
from pp_dsuc.model.problem import Losses, Units
from pp_dsuc.study.net.background import Background
from pp_dsuc.study.network.states import GridStates

LEAST_MW = 1e-6  # so that units have a size where there is no fixed load
UNMOVED = 1e-9  # of a MW that is shifted between units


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
    """An island in one state. It has more than one of the topology's `parts` where that state splits it.

    Its injections add up to its losses. In the flows, those that are not fixed are drawn in the `loss_shares` [node].
    Such shares keep the flows linear: they are a distributed reference (Litvinov, Zheng, Rosenwald and Shamsollahi
    2004). In the formula of the losses themselves, the units give way in the `unit_shares`, so that it counts what a
    response to a deviation loses on its way. Without shares, the reference bus does both.
    """

    supply: Supply
    parts: Ints
    loss_shares: Floats | None = None
    unit_shares: Floats | None = None
    fixed_loss_mw: Floats | float = 0.0  # [node, period]: of the branches whose flow no unit moves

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

    @cached_property
    def slack_ptdf(self) -> Floats:
        """[branch of the topology]: the flow of a MW from the reference to where the losses are drawn."""
        matrices = self.supply.matrices
        if self.loss_shares is None:
            return np.zeros(len(matrices.flow_susceptance))
        angles = matrices.flow_angles
        return -matrices.flow_susceptance * (angles.incidence @ angles.solve(self.loss_shares))

    def with_shares(self, buses: Ints, units: Units, rating_mw: Floats) -> "IslandState":
        """Half of each branch's loss at either end, if the units at these buses share the mean load by their size.

        No schedule takes a branch beyond its rating [t, branch of the topology], so no more than that counts. A branch
        whose flow no unit moves gets no share but its own loss, or losses elsewhere could relieve it.
        """
        supply, topology, matrices = self.supply, self.topology, self.supply.matrices
        nodes, is_first = self.nodes_of(buses), np.isin(topology.island, self.parts[:1])
        size = (np.maximum(units.p_max, -units.p_min) * units.available)[supply.periods].mean(axis=0) * is_first[nodes]
        size = size.clip(max=max(np.abs(self.injection_mw.mean(axis=1)).sum(), LEAST_MW))
        drawn = np.random.default_rng(0).random(len(size)) * (size > 0)
        size *= ~units.non_committable | (not size[~units.non_committable].any())
        of_all, of_thermal, of_any = (
            _shares(nodes, each, len(is_first)) for each in (size, size * units.thermal, drawn)
        )
        balanced, own = taken_out(self.injection_mw * is_first[:, None], of_all), is_first[topology.from_node]
        is_fixed = np.zeros(len(own), dtype=bool)
        if of_all is not None and of_any is not None:
            is_fixed = own & (np.abs(matrices.flows((of_any - of_all)[:, None])[:, 0]) < UNMOVED)
        mean, halves = balanced.mean(axis=1, keepdims=True), abs(topology.incidence).T / 2
        loading = np.abs(matrices.flows(mean)[:, 0]) / rating_mw[supply.periods].max(axis=0)
        flowing = matrices.branch_losses(mean)[:, 0] / np.maximum(loading, 1.0) ** 2
        loss = halves @ ((flowing + supply.steady_loss_mw.mean(axis=1)).clip(0) * (own & ~is_fixed))
        fixed = halves @ ((matrices.branch_losses(balanced) + supply.steady_loss_mw) * is_fixed[:, None])
        shares = loss / loss.sum() if loss.any() else of_all
        return replace(self, loss_shares=shares, unit_shares=of_thermal, fixed_loss_mw=fixed)

    def nodes_of(self, buses: Ints) -> Ints:
        """For rows of net.bus. One that is elsewhere in this state carries nothing, and counts as at the reference."""
        nodes = self.topology.node_of_bus.to_numpy()[buses]
        return np.where(np.isin(nodes, self.nodes), nodes, self.reference)

    def reference_bus(self, part: int) -> int:
        return int(self.topology.node_of_bus.eq(self.topology.reference[part]).idxmax())


def taken_out(injection: Floats, shares: Floats | None) -> Floats:
    """[node, case], with its sum taken out in these shares [node]."""
    return injection if shares is None else injection - np.outer(shares, injection.sum(axis=0))


def referred_to(shares: Floats | None, effects: Floats) -> Floats:
    """[node, case]: of a MW that is taken out in these shares, from those of one that the reference takes."""
    return effects if shares is None else effects - shares @ effects


def _shares(nodes: Ints, weights: Floats, count: int) -> Floats | None:
    return np.bincount(nodes, weights, count) / weights.sum() if weights.any() else None


def by_period(island_states: list[IslandState], values: list[Floats]) -> Floats:
    """[t, ...], from each place's [period, ...]."""
    order = np.concatenate([each.supply.periods for each in island_states])
    return np.concatenate(values)[np.argsort(order)]


def read_losses(island_states: list[IslandState], state: Ints, buses: Ints, sign: Floats, counted: bool) -> Losses:
    """For power of these signs at these rows of net.bus."""
    if not counted:
        none = flat(len(buses))
        return Losses(state, [none] * len(island_states), np.zeros((len(state), len(buses))), np.zeros(len(state)))
    found = [
        each.supply.matrices.loss_coefficients(
            each.nodes_of(buses),
            taken_out(each.injection_mw, each.unit_shares),
            each.supply.steady_loss_mw,
            each.branches,
            each.unit_shares,
        )
        for each in island_states
    ]
    quadratics, linear, constant = (list(each) for each in zip(*found, strict=True))
    quadratics = [each * np.outer(sign, sign) for each in quadratics]
    return Losses(state, quadratics, by_period(island_states, linear) * sign, by_period(island_states, constant))
