"""The AC grid, as pandapower holds it after a power flow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower.pypower import idx_bus, idx_gen
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse import csr_array, vstack

from pp_dsuc.arrays import Complex, Floats, Ints
from pp_dsuc.grid.elements import Net


@dataclass(frozen=True, eq=False)
class AcGrid:
    """Nodes and branches are numbered as in a Topology, unless a FACTS device has added a node."""

    base_mva: float
    bus: Any  # pandapower's own matrices
    branch: Any
    gen: Any
    voltage: Complex | None  # [node], after an AC power flow

    @staticmethod
    def of(solved: Net) -> "AcGrid":
        """pandapower skips an AC power flow in which every bus is a slack, and then there is no voltage."""
        internal = solved._ppc["internal"]
        return AcGrid(float(solved._ppc["baseMVA"]), *(internal.get(name) for name in ("bus", "branch", "gen", "V")))

    def admittances(self, branches: Ints) -> tuple[csr_array, csr_array]:
        """In MVA per pu squared: [node, node], and [end, node] for these branches' from ends and then their to ends."""
        nodes, from_ends, to_ends = (csr_array(each) for each in makeYbus(self.base_mva, self.bus, self.branch))
        return self.base_mva * nodes, self.base_mva * csr_array(vstack([from_ends[branches], to_ends[branches]]))

    @property
    def shunt_mw(self) -> Floats:
        """[node], drawn at 1 pu."""
        return self.bus[:, idx_bus.GS].real

    @property
    def drawn_mvar(self) -> Floats:
        """[node], whatever the voltage."""
        return np.nan_to_num(self.bus[:, idx_bus.QD].real)

    @property
    def regulating_mvar(self) -> Floats:
        """[node]: what the elements that hold its voltage give."""
        nodes = self.gen[:, idx_gen.GEN_BUS].real.astype(np.int64)
        return np.bincount(nodes, self.gen[:, idx_gen.QG].real, len(self.bus)).astype(float)
