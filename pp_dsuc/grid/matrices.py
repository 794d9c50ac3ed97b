"""DC flows and B-coefficient losses, from sparse factorisations. Power is in MW, angles in radians."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.topology import Topology

BLOCK = 256  # nodes solved for at a time, which bounds the memory of the dense right-hand sides


class AngleSolver:
    """Angles from injections for one set of branch susceptances, with the `grounded` nodes at 0."""

    def __init__(self, topology: Topology, susceptance: Floats, grounded: Ints) -> None:
        self.incidence = topology.incidence
        self.matrix = csc_array(self.incidence.T @ diags_array(susceptance) @ self.incidence)
        self._shift = topology.shift_rad
        self._shift_injection = self.incidence.T @ (susceptance * topology.shift_rad)
        self._free = np.setdiff1d(np.arange(len(topology.island)), grounded)
        try:
            self._factors = splu(self.matrix[self._free][:, self._free]) if len(self._free) else None
        except RuntimeError as error:
            raise InputError(
                "The grid's susceptance matrix is singular: negative and positive reactances cancel. "
                "Check the series capacitors and the three-winding transformers."
            ) from error

    def solve(self, injection: Floats) -> Floats:
        """X @ injection, for injection [node, case]."""
        angles = np.zeros(injection.shape)
        if self._factors is not None and injection.size:
            angles[self._free] = self._factors.solve(injection[self._free])
        return angles

    def angles(self, injection: Floats) -> Floats:
        """[node, case], with the phase shifts."""
        return self.solve(injection + self._shift_injection[:, None])

    def differences(self, injection: Floats) -> Floats:
        """[branch, case]: the angle across each series impedance, phase shift taken off."""
        return self.incidence @ self.angles(injection) - self._shift[:, None]

    def sensitivities(self, nodes: Ints, branches: Ints | slice = slice(None)) -> Floats:
        """[branch, node]: the change of those angles per MW, taken out at the reference."""
        rows = self.incidence[branches]
        result = np.empty((rows.shape[0], len(nodes)))
        for start in range(0, len(nodes), BLOCK):
            block = nodes[start : start + BLOCK]
            unit = np.zeros((rows.shape[1], len(block)))
            unit[block, np.arange(len(block))] = 1.0
            result[:, start : start + BLOCK] = rows @ self.solve(unit)
        return result


class Matrices:
    """Flows use 1/x as `rundcpp` does. A branch's loss is its `conductance` times the square of its angle.

    With losses="dc" that is r x flow^2. The paper's B* and G* come from the series admittance, which makes it
    larger by 1 + (r/x)^2.
    """

    def __init__(self, topology: Topology, losses: str) -> None:
        self.topology, self._as_in_paper = topology, losses == "paper"
        base, ratio = topology.base_mva, topology.ratio
        vm_from, vm_to = topology.vm_pu[topology.from_node], topology.vm_pu[topology.to_node]
        self.flow_susceptance = base / (topology.x_pu * ratio)
        self._standing_loss_mw = base * topology.leakage_pu * vm_from * vm_to
        if self._as_in_paper:
            admittance = base / (topology.r_pu + 1j * topology.x_pu)
            self._loss_susceptance = -admittance.imag * vm_from * vm_to / ratio
            self.conductance = admittance.real * vm_from * vm_to / ratio
            # Flat voltages say nothing of the drop along a branch, so a tap must not fake one.
            drop = 0.0 if (topology.vm_pu == 1).all() else vm_from / ratio - vm_to
            self._standing_loss_mw += admittance.real * drop**2
        else:
            self.conductance = topology.r_pu * self.flow_susceptance**2 / (base * vm_from * vm_to)

    @cached_property
    def flow_angles(self) -> AngleSolver:
        return AngleSolver(self.topology, self.flow_susceptance, self.topology.reference)

    @cached_property
    def loss_angles(self) -> AngleSolver:
        if self._as_in_paper:
            return AngleSolver(self.topology, self._loss_susceptance, self.topology.reference)
        return self.flow_angles

    def steady_loss_mw(self, injection_mvar: Floats) -> Floats:
        """[branch, case]: the loss that active power does not move, for the Mvar [node, case] of loads and sgens.

        Reactive power runs to the nodes whose voltage is held as active power runs to the reference.
        """
        topology, standing = self.topology, self._standing_loss_mw[:, None]
        if self._as_in_paper:
            return standing + np.zeros(injection_mvar.shape[1])
        held = np.union1d(np.flatnonzero(topology.regulated), topology.reference)
        drops = topology.incidence @ AngleSolver(topology, self.flow_susceptance, held).solve(
            injection_mvar + topology.standing_mvar[:, None]
        )
        return standing + self.conductance[:, None] * drops**2

    def flows(self, injection: Floats) -> Floats:
        """[branch, case] at the from end, for injection [node, case]."""
        return self.flow_susceptance[:, None] * self.flow_angles.differences(injection)

    def ptdf(self, nodes: Ints, branches: Ints | slice = slice(None)) -> Floats:
        return self.flow_susceptance[branches, None] * self.flow_angles.sensitivities(nodes, branches)

    def weighted_ptdf(self, branches: Ints, weights: Floats) -> Floats:
        """[node, case]: PTDF' @ weights [branch, case], without forming the PTDF."""
        angles = self.flow_angles
        return angles.solve(angles.incidence[branches].T @ (self.flow_susceptance[branches, None] * weights))

    def branch_losses(self, injection: Floats) -> Floats:
        """[branch, case]: what the active power [node, case] loses."""
        return self.conductance[:, None] * self.loss_angles.differences(injection) ** 2

    def marginal_losses(self, injection: Floats, branches: Ints) -> Floats:
        """[node, case]: the loss in these branches per MW more at a node."""
        angles = self.loss_angles
        weighted = self.conductance[branches, None] * angles.differences(injection)[branches]
        return 2 * angles.solve(angles.incidence[branches].T @ weighted)

    def loss_coefficients(
        self,
        nodes: Ints,
        background: Floats,
        steady_mw: Floats,
        branches: Ints | slice = slice(None),
        shares: Floats | None = None,
    ) -> tuple[Floats, Floats, Floats]:
        """B [node, node], B0 [case, node] and B00 [case] for power at `nodes` on top of `background`.

        That power is taken out at the reference, or in these `shares` [node].
        """
        per_mw = self.loss_angles.sensitivities(nodes, branches)
        if shares is not None:
            per_mw -= self.loss_angles.incidence[branches] @ self.loss_angles.solve(shares[:, None])
        angles = self.loss_angles.differences(background)[branches]
        weighted = self.conductance[branches, None] * per_mw
        quadratic = per_mw.T @ weighted
        constant = self.conductance[branches] @ angles**2 + steady_mw[branches].sum(axis=0)
        return (quadratic + quadratic.T) / 2, 2 * angles.T @ weighted, constant
