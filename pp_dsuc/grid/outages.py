"""Line outage distribution factors."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.topology import Topology

DOUBTFUL = 1e-4  # a determinant this small may be a split, which the topology then decides


def outage_factors(
    matrices: Matrices, outages: list[list[int]], circuits: list[int], monitored: Ints
) -> list[Floats | None]:
    """For each set of branches, [monitored, lost]: the share of each lost flow that moves there. None for a split.

    A branch of several `circuits` loses one. Its own flow is then that of the others, scaled up to the whole number,
    which compares with its whole rating.
    """
    topology, place_of = matrices.topology, {branch: place for place, branch in enumerate(monitored.tolist())}
    lost = np.array(sorted({branch for each in outages for branch in each}), dtype=np.int64)
    transfer = matrices.ptdf(topology.from_node[lost], monitored) - matrices.ptdf(topology.to_node[lost], monitored)
    results: list[Floats | None] = []
    for branches, count in zip(outages, circuits, strict=True):
        columns, own = transfer[:, np.searchsorted(lost, branches)] / count, [place_of[branch] for branch in branches]
        bypass = np.eye(len(branches)) - columns[own]
        if count == 1 and abs(np.linalg.det(bypass)) < DOUBTFUL and _splits(topology, branches):
            results.append(None)
            continue
        factors = columns @ np.linalg.inv(bypass)
        if count == 1:
            factors[own] = -np.eye(len(branches))
        results.append(factors)
    return results


def _splits(topology: Topology, branches: list[int]) -> bool:
    ends = tuple(np.delete(each, branches) for each in (topology.from_node, topology.to_node))
    links = csr_array((np.ones(len(ends[0])), ends), shape=(len(topology.island),) * 2)
    return bool(connected_components(links, directed=False)[0] > len(topology.reference))
