"""AC power flows after the outage of a branch, by lightsim2grid's Newton method on an admittance matrix.

As in pandapower, the slack takes up all that changes, every voltage set point is kept, and what has lost its slack is
dead.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_matrix, csr_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Bools, Complex, Ints
from pp_dsuc.model.ac import Admittances, Outage
from pp_dsuc.model.branches import Key

MOST_STEPS = 15
EXACT = 1e-9  # of the largest injection
GONE = 1e-10  # of a lost admittance: what rounding leaves of it
INTACT: Key = ("", -1)


class Opened:
    """A grid's admittances [n, n] after each outage. Grids with the same branches can share the cache of `parts`."""

    def __init__(self, admittances: Admittances, end_node: Ints, parts: dict[Key, Ints] | None = None) -> None:
        self._ends, self._parts = admittances.ends, {} if parts is None else parts
        # Every entry of an end has its place, even one that has cancelled out.
        nodes, ends, count = admittances.nodes.tocoo(), admittances.ends.tocoo(), admittances.nodes.shape[0]
        rows, columns = np.append(nodes.row, end_node[ends.row]), np.append(nodes.col, ends.col)
        self._nodes = csc_matrix((np.append(nodes.data, 0 * ends.data), (rows, columns)), (count, count))
        places = np.repeat(np.arange(count), np.diff(self._nodes.indptr)) * count + self._nodes.indices
        self._slots = np.searchsorted(places, ends.col.astype(np.int64) * count + end_node[ends.row])

    def without(self, outage: Outage) -> tuple[csc_matrix, Ints]:
        """With a label [n] that the nodes share which are connected."""
        starts, left = self._ends.indptr, copy.copy(self._nodes)
        entries = np.concatenate([np.arange(starts[end], starts[end + 1]) for end in outage.ends])
        lost, slots, left.data = outage.share * self._ends.data[entries], self._slots[entries], left.data.copy()
        np.subtract.at(left.data, slots, lost)
        left.data[slots] *= np.abs(left.data[slots]) > GONE * np.abs(lost)
        key = outage.key if outage.share == 1 else INTACT
        if key not in self._parts:
            links = csr_array((1.0 * (left.data != 0), left.indices, left.indptr), left.shape, copy=True)
            links.eliminate_zeros()
            self._parts[key] = connected_components(links, connection="strong")[1]
        return left, self._parts[key]


class Loaded(NamedTuple):
    """A grid at a solution of its power flow."""

    grid: Opened
    end_node: Ints  # [2 l]
    injection_mva: Complex  # [n], as are all below
    voltage: Complex
    is_pv: Bools
    is_slack: Bools  # one in each island

    def after(self, outage: Outage) -> Complex | None:
        """[n]: the voltages, with NaN where dead. None if the power flow diverges."""
        from lightsim2grid.algorithm import NRSing_KLU  # which loads pandas

        (nodes, part), voltage = self.grid.without(outage), np.full(len(self.voltage), np.nan, dtype=complex)
        touched = part[self.end_node[outage.ends]]
        for slack in np.flatnonzero(self.is_slack):
            own = np.flatnonzero(part == part[slack])
            voltage[own] = self.voltage[own]
            if part[slack] not in touched or len(own) == 1:
                continue
            matrix = nodes if len(own) == len(part) else nodes[:, own][own]
            leads, holds, injection = own == slack, self.is_pv[own], self.injection_mva[own]
            first, pv, pq = (np.flatnonzero(each).astype(np.int32) for each in (leads, holds & ~leads, ~holds & ~leads))
            exact = max(EXACT * np.abs(injection).max(), 1e-13 * np.abs(matrix.data).max())
            newton = NRSing_KLU()
            if not newton.compute_pf(matrix, voltage[own], injection, first, 1.0 * leads, pv, pq, MOST_STEPS, exact):
                return None
            voltage[own] = newton.get_V()
        return voltage


def carrying(outage: Outage, count: int) -> Bools:
    """[end]: all but those of a branch that is lost. One with circuits left counts as if each carried as much."""
    carries = np.ones(count, dtype=bool)
    carries[outage.ends] = not outage.is_whole
    return carries
