"""The grid's matrices as labelled tables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.sparse import diags_array

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence import QuadraticForm, to_ds
from pp_dsuc.evidence.dependence import Dependence
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.grid.elements import Net
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.ratings import branch_ratings, static_columns
from pp_dsuc.grid.reactive import reactive_injection
from pp_dsuc.grid.topology import read_topology


class GridModel:
    """B*, G*, X, the PTDF and the loss coefficients of a net, each formed when first read.

    Power is in MW and angles in radians. Injections are positive into the grid, and each island's
    reference takes up their sum. Branches are labelled (et, element). `ptdf` and the loss coefficients
    have a column per supplied bus. `b_star`, `g_star` and `x` have one per electrical node: buses fused
    by switches go by the first of them, and nodes inside elements are "internal 0", "internal 1", ...
    """

    def __init__(self, matrices: Matrices, rating_mw: Floats, injection_mvar: Floats) -> None:
        self._matrices, self._steady_mw = matrices, matrices.steady_loss_mw(injection_mvar)
        topology = matrices.topology
        self._node_of_bus = topology.node_of_bus[topology.node_of_bus >= 0]
        self._buses = self._node_of_bus.index.rename("bus")
        self._branches = pd.MultiIndex.from_tuples(topology.branches, names=["et", "element"])
        first_bus = {node: bus for bus, node in self._node_of_bus.iloc[::-1].items()}
        spare = (f"internal {count}" for count in range(len(topology.island)))
        labels = [first_bus[node] if node in first_bus else next(spare) for node in range(len(topology.island))]
        self._nodes = pd.Index(labels, name="bus")
        self.rating_mw = pd.Series(rating_mw, self._branches, name="rating_mw")
        self.reference_buses: list[int] = self._nodes[topology.reference].tolist()

    @cached_property
    def b_star(self) -> pd.DataFrame:
        return self._by_node(self._matrices.loss_angles.matrix.toarray())

    @cached_property
    def g_star(self) -> pd.DataFrame:
        incidence = self._matrices.topology.incidence
        return self._by_node((incidence.T @ diags_array(self._matrices.conductance) @ incidence).toarray())

    @cached_property
    def x(self) -> pd.DataFrame:
        """The inverse of B* without the references, whose rows and columns are zero."""
        return self._by_node(self._matrices.loss_angles.solve(np.eye(len(self._nodes))))

    @cached_property
    def ptdf(self) -> pd.DataFrame:
        """Flows are ptdf @ injection + flow_offset_mw."""
        return pd.DataFrame(self._matrices.ptdf(self._node_of_bus.to_numpy()), self._branches, self._buses)

    @cached_property
    def flow_offset_mw(self) -> pd.Series:
        """What phase shifters drive with no injection, plus what shunts inside elements draw."""
        return self.flows({})

    @property
    def loss_b(self) -> pd.DataFrame:
        """The loss is P'.loss_b.P + loss_b0.P + loss_b00."""
        return pd.DataFrame(self._loss[0], self._buses, self._buses)

    @property
    def loss_b0(self) -> pd.Series:
        return pd.Series(self._loss[1][0], self._buses)

    @property
    def loss_b00(self) -> float:
        return float(self._loss[2][0])

    def flows(self, injection_mw: Mapping[int, float] | pd.Series) -> pd.Series:
        """The MW at each branch's from (or high-voltage) end, for injections by bus."""
        return pd.Series(self._matrices.flows(self._at_nodes(injection_mw))[:, 0], self._branches, name="p_mw")

    def loss(self, injection_mw: Mapping[int, float] | pd.Series) -> float:
        return self.loss_form(injection_mw, {}).constant

    def loss_form(
        self,
        injection_mw: Mapping[int, float] | pd.Series,
        uncertain_mw: Mapping[int, object],
        dependence: Dependence = "independent",
    ) -> QuadraticForm:
        """The loss as a quadratic form in uncertain injections, by bus, that add to the certain ones."""
        inputs = [to_ds(model) for model in uncertain_mw.values()]
        nodes = self._nodes_of(list(uncertain_mw))
        background = self._at_nodes(injection_mw)
        np.add.at(background[:, 0], nodes, [x.midpoint for x in inputs])
        quadratic, linear, constant = self._matrices.loss_coefficients(nodes, background, self._steady_mw)
        noise = Noise(tuple(x.affine(1.0, -x.midpoint) for x in inputs), dependence)
        return QuadraticForm(noise, float(constant[0]), linear[0], quadratic)

    @cached_property
    def _loss(self) -> tuple[Floats, Floats, Floats]:
        return self._matrices.loss_coefficients(self._node_of_bus.to_numpy(), self._at_nodes({}), self._steady_mw)

    def _by_node(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._nodes, self._nodes)

    def _nodes_of(self, buses: list[int]) -> Ints:
        if missing := [bus for bus in buses if bus not in self._node_of_bus.index]:
            raise InputError(f"Bus {missing[0]!r} is not a supplied bus of the net. Leave its injection out.")
        return self._node_of_bus.loc[buses].to_numpy()

    def _at_nodes(self, injection_mw: Mapping[int, float] | pd.Series) -> Floats:
        given = pd.Series(injection_mw, dtype=float)
        # res_bus holds NaN or zero for dead buses, and should be usable as it is.
        dead = self._matrices.topology.node_of_bus.reindex(given.index).eq(-1)
        given = given[~(dead & given.fillna(0.0).eq(0.0))]
        if given.isna().any():
            raise InputError(f"The injection at bus {given.index[given.isna()][0]} is NaN. Give a number.")
        injection = -self._matrices.topology.shunt_mw.copy()
        injection[self._node_of_bus.to_numpy()] = 0.0
        np.add.at(injection, self._nodes_of(list(given.index)), given.to_numpy())
        return injection[:, None]


def grid_model(
    net: Net, voltages: Literal["flat", "ac"] = "flat", losses: Literal["paper", "dc"] = "paper"
) -> GridModel:
    """The DC grid model of a net, which is left untouched.

    Parameters
    ----------
    voltages
        The voltage magnitudes in B* and G*: all 1 pu, or from an AC power flow of the net as it stands.
    losses
        The formula of Zhai and Shi, or r x flow^2 with the net's reactive load, as in `run_uc` by default.
    """
    if voltages not in ("flat", "ac"):
        raise InputError(f"voltages is {voltages!r}. {did_you_mean(voltages, ['flat', 'ac'])}")
    if losses not in ("paper", "dc"):
        raise InputError(f"losses is {losses!r}. {did_you_mean(losses, ['paper', 'dc'])}")
    topology = read_topology(net, ac_voltages=voltages == "ac")
    read = static_columns(net)
    rating_mw = branch_ratings(net, topology.branches, read)[0]
    return GridModel(Matrices(topology, losses), rating_mw, reactive_injection(net, topology, read))
