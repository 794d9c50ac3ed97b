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
    """A net's DC flow and loss model, as labelled tables. `grid_model` returns one.

    Power is in MW and angles are in radians. Injections are by bus, positive into the grid, and include shunts, as
    `-net.res_bus.p_mw` does. Each island's reference bus takes up their sum. Branches are labelled `(et, element)`.

    `ptdf` and the loss coefficients have a column per supplied bus. `b_star`, `g_star` and `x` have one per electrical
    node: buses fused by switches go by the first of them, and nodes inside elements are "internal 0", "internal 1" and
    so on. Each matrix is formed when it is first read.

    Attributes
    ----------
    rating_mw : Series
        Each branch's limit.
    reference_buses : list of int
        Each island's reference bus.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> grid = uc.grid_model(pn.case9())
    >>> grid.reference_buses, round(grid.rating_mw["line", 2])
    ([0], 150)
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
        """The susceptance matrix B* of the loss model, which turns angles into injections.

        Returns
        -------
        DataFrame
            MW per radian, node by node.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> round(grid.b_star.loc[0, 3])
        -1736
        """
        return self._by_node(self._matrices.loss_angles.matrix.toarray())

    @cached_property
    def g_star(self) -> pd.DataFrame:
        """The conductance matrix G* of the loss model. Angles a cause the loss a'.G*.a.

        Returns
        -------
        DataFrame
            MW per radian squared, node by node.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> round(grid.g_star.loc[3, 4])
        -194
        """
        incidence = self._matrices.topology.incidence
        return self._by_node((incidence.T @ diags_array(self._matrices.conductance) @ incidence).toarray())

    @cached_property
    def x(self) -> pd.DataFrame:
        """The inverse X of B* without the reference buses, which turns injections into angles.

        Returns
        -------
        DataFrame
            Radians per MW, node by node. The rows and columns of the references are zero.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> float(grid.x.loc[3, 3].round(6))
        0.000576
        """
        return self._by_node(self._matrices.loss_angles.solve(np.eye(len(self._nodes))))

    @cached_property
    def ptdf(self) -> pd.DataFrame:
        """The power transfer distribution factors. Flows are `ptdf @ injection + flow_offset_mw`.

        Returns
        -------
        DataFrame
            Branch by bus: the flow that one MW from that bus to the reference causes.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> float(grid.ptdf.loc[("line", 1), 4].round(2))
        -0.86
        """
        return pd.DataFrame(self._matrices.ptdf(self._node_of_bus.to_numpy()), self._branches, self._buses)

    @cached_property
    def flow_offset_mw(self) -> pd.Series:
        """The flows with no injection: what phase shifters drive, and what shunts inside elements draw.

        Returns
        -------
        Series
            MW by branch.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> float(grid.flow_offset_mw.abs().max())
        0.0
        """
        return self.flows({})

    @property
    def loss_b(self) -> pd.DataFrame:
        """The quadratic coefficients B of the loss P'.B.P + B0.P + B00, for injections P.

        Returns
        -------
        DataFrame
            Per MW, bus by bus.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> float(round(grid.loss_b.loc[4, 4] * 100**2, 1))  # the loss that 100 MW at bus 4 cause
        1.5
        """
        return pd.DataFrame(self._loss[0], self._buses, self._buses)

    @property
    def loss_b0(self) -> pd.Series:
        """The linear coefficients B0 of the loss P'.B.P + B0.P + B00, for injections P.

        Returns
        -------
        Series
            MW per MW, by bus.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> float(grid.loss_b0.abs().max())
        0.0
        """
        return pd.Series(self._loss[1][0], self._buses)

    @property
    def loss_b00(self) -> float:
        """The constant B00 of the loss P'.B.P + B0.P + B00, for injections P.

        Returns
        -------
        float
            The loss in MW with no injection.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> grid.loss_b00
        0.0
        """
        return float(self._loss[2][0])

    def flows(self, injection_mw: Mapping[int, float] | pd.Series) -> pd.Series:
        """Calculate the DC flows, as pandapower's `rundcpp` does.

        Parameters
        ----------
        injection_mw : dict or Series
            MW by bus, positive into the grid. A bus that is left out injects nothing.

        Returns
        -------
        Series
            The MW that enter each branch at its from or high-voltage end.

        Raises
        ------
        InputError
            If an injection is NaN, or at a bus that no slack supplies.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> round(grid.flows({4: -100})["line", 1])  # a load of 100 MW at bus 4
        86
        """
        return pd.Series(self._matrices.flows(self._at_nodes(injection_mw))[:, 0], self._branches, name="p_mw")

    def loss(self, injection_mw: Mapping[int, float] | pd.Series) -> float:
        """Calculate the grid's loss.

        Parameters
        ----------
        injection_mw : dict or Series
            MW by bus, positive into the grid. A bus that is left out injects nothing.

        Returns
        -------
        float
            The loss in MW.

        Raises
        ------
        InputError
            If an injection is NaN, or at a bus that no slack supplies.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> round(grid.loss({4: -100}), 1)
        1.5
        """
        return self.loss_form(injection_mw, {}).constant

    def loss_form(
        self,
        injection_mw: Mapping[int, float] | pd.Series,
        uncertain_mw: Mapping[int, object],
        dependence: Dependence = "independent",
    ) -> QuadraticForm:
        """Express the loss in terms of uncertain injections.

        Parameters
        ----------
        injection_mw : dict or Series
            The certain injections in MW, by bus.
        uncertain_mw : dict
            Further injections by bus, each an `Interval` or any other kind of uncertain input.
        dependence : {"independent", "perfect", "opposite", "unknown"}, default "independent"
            How the uncertain ones move together.

        Returns
        -------
        QuadraticForm
            The loss in MW. Its `to_ds()` bounds the loss's distribution.

        Raises
        ------
        InputError
            If an injection is NaN or at a bus that no slack supplies, or a model or the dependence is unknown.

        Examples
        --------
        >>> import pandapower.networks as pn
        >>> import pp_dsuc as uc
        >>> grid = uc.grid_model(pn.case9())
        >>> loss = grid.loss_form({4: -100}, {4: uc.Interval(0, 50)}).to_ds()
        >>> [round(mw, 1) for mw in loss.support]
        [0.4, 1.5]
        """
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
    """Build a net's DC flow and loss model.

    Parameters
    ----------
    net : pandapowerNet
        The grid. It is left untouched.
    voltages : {"flat", "ac"}, default "flat"
        The voltage magnitudes in the loss model: all 1 pu, or from an AC power flow of the net as it stands.
    losses : {"paper", "dc"}, default "paper"
        The formula of Zhai and Shi, or r x flow^2 with the net's reactive load. `run_uc` takes "dc" by default.

    Returns
    -------
    GridModel
        The PTDF, the ratings and the loss coefficients.

    Raises
    ------
    InputError
        If a choice is unknown, or the net has no slack or an element that the model cannot take.

    Examples
    --------
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> grid = uc.grid_model(pn.case9())
    >>> grid.ptdf.shape  # branches x buses
    (9, 9)
    """
    if voltages not in ("flat", "ac"):
        raise InputError(f"voltages is {voltages!r}. {did_you_mean(voltages, ['flat', 'ac'])}")
    if losses not in ("paper", "dc"):
        raise InputError(f"losses is {losses!r}. {did_you_mean(losses, ['paper', 'dc'])}")
    topology = read_topology(net, ac_voltages=voltages == "ac")
    read = static_columns(net)
    rating_mw = branch_ratings(net, topology.branches, read)[0]
    return GridModel(Matrices(topology, losses), rating_mw, reactive_injection(net, topology, read))
