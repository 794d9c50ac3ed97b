"""The AC grid, as pandapower holds it after a power flow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse import csr_array, vstack

from pp_dsuc.arrays import Bools, Complex, Floats, Ints
from pp_dsuc.grid.elements import Net


@dataclass(frozen=True, eq=False)
class AcGrid:
    """Nodes and branches are numbered as in a Topology."""

    base_mva: float
    bus: Any  # pandapower's own matrices
    branch: Any
    gen: Any

    @staticmethod
    def of(solved: Net) -> "AcGrid":
        """After any power flow, whose algorithms keep different things. The inner node of an ssc is left out."""
        ppc, lookups = solved._ppc, solved._pd2ppc_lookups
        kept = ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE
        kept[lookups["bus"][np.asarray(lookups["aux"].get("ssc", []), dtype=np.int64)]] = False
        bus, branch, gen = (
            ppc["bus"][kept],
            ppc["branch"][ppc["internal"]["branch_is"]],
            ppc["gen"][ppc["internal"]["gen_is"]],
        )
        number = np.cumsum(kept) - 1
        for table, columns in (
            (bus, [idx_bus.BUS_I]),
            (branch, [idx_brch.F_BUS, idx_brch.T_BUS]),
            (gen, [idx_gen.GEN_BUS]),
        ):
            table[:, columns] = number[table[:, columns].real.astype(np.int64)]
        return AcGrid(float(ppc["baseMVA"]), bus, branch, gen)

    @property
    def voltage(self) -> Complex:
        """[node], after an AC power flow."""
        return self.bus[:, idx_bus.VM] * np.exp(1j * np.radians(self.bus[:, idx_bus.VA]))

    @property
    def end_node(self) -> Ints:
        """Of the branches' from ends, and then of their to ends."""
        return self.branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.T.ravel().astype(np.int64)

    @property
    def is_pv(self) -> Bools:
        """[node], as is `is_slack`."""
        return self.bus[:, idx_bus.BUS_TYPE] == idx_bus.PV

    @property
    def is_slack(self) -> Bools:
        return self.bus[:, idx_bus.BUS_TYPE] == idx_bus.REF

    @property
    def load_admittance(self) -> Complex:
        """[node], in MVA per pu squared: the part of its load that moves with the voltage as a constant impedance does.

        A constant current moves half as much, which is exact in the slope.
        """
        bus = self.bus
        shares = bus[:, [idx_bus.CZD_P, idx_bus.CZD_Q]] + bus[:, [idx_bus.CID_P, idx_bus.CID_Q]] / (
            2 * bus[:, [idx_bus.VM]]
        )
        return np.nan_to_num(bus[:, [idx_bus.PD, idx_bus.QD]] * shares) @ [1, -1j]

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
