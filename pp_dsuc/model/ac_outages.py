"""AC power flows after the outage of a branch, by lightsim2grid's Newton method on an admittance matrix.

As in pandapower, the slack takes up all that changes, every voltage set point is kept, and what has lost its slack is
dead.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Bools, Complex, Ints
from pp_dsuc.model.ac import Admittances, Outage

MOST_STEPS = 15
EXACT = 1e-9  # of the largest injection
GONE = 1e-10  # of a lost admittance: what rounding leaves of it


class Loaded(NamedTuple):
    """A grid at a solution of its power flow."""

    admittances: Admittances
    end_node: Ints  # [2 l]
    injection_mva: Complex  # [n], as are all below
    voltage: Complex
    is_pv: Bools
    is_slack: Bools  # one in each island

    def after(self, outage: Outage) -> Complex | None:
        """[n]: the voltages, with NaN where dead. None if the power flow diverges."""
        from lightsim2grid.algorithm import NRSing_KLU  # which loads pandas

        nodes = without(self.admittances, self.end_node, outage)
        part, voltage = parts_of(nodes), np.full(len(self.voltage), np.nan, dtype=complex)
        touched = part[self.end_node[outage.ends]]
        for slack in np.flatnonzero(self.is_slack):
            own = np.flatnonzero(part == part[slack])
            voltage[own] = self.voltage[own]
            if part[slack] not in touched or len(own) == 1:
                continue
            matrix = csc_matrix(nodes if len(own) == len(part) else nodes[own][:, own])
            leads, holds, injection = own == slack, self.is_pv[own], self.injection_mva[own]
            first, pv, pq = (np.flatnonzero(each).astype(np.int32) for each in (leads, holds & ~leads, ~holds & ~leads))
            exact = max(EXACT * np.abs(injection).max(), 1e-13 * np.abs(matrix.data).max())
            newton = NRSing_KLU()
            if not newton.compute_pf(matrix, voltage[own], injection, first, 1.0 * leads, pv, pq, MOST_STEPS, exact):
                return None
            voltage[own] = newton.get_V()
        return voltage


def without(admittances: Admittances, end_node: Ints, outage: Outage) -> csr_array:
    """[n, n]."""
    ends = admittances.ends
    entries = np.concatenate([np.arange(ends.indptr[end], ends.indptr[end + 1]) for end in outage.ends])
    rows = np.repeat(end_node[outage.ends], np.diff(ends.indptr)[outage.ends])
    lost = outage.share * ends.data[entries]
    left = admittances.nodes - csr_array((lost, (rows, ends.indices[entries])), admittances.nodes.shape)
    left.data[np.abs(left.data) < GONE * np.abs(lost).max(initial=0.0)] = 0.0
    left.eliminate_zeros()
    return left


def parts_of(nodes: csr_array) -> Ints:
    """[n]: a label that the nodes share which are connected."""
    links = csr_array((np.ones(nodes.nnz), nodes.indices, nodes.indptr), nodes.shape)
    return connected_components(links, connection="strong")[1]


def carrying(outage: Outage, count: int) -> Bools:
    """[end]: all but those of a branch that is lost. One with circuits left counts as if each carried as much."""
    return ~np.isin(np.arange(count), outage.ends) | (not outage.is_whole)
