"""Line outage distribution factors."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.grid.matrices import BLOCK, AngleSolver, Matrices
from pp_dsuc.grid.topology import Topology

NOISE = 1e-10  # a smaller factor is a rounded zero


def splits(topology: Topology, outages: list[list[int]]) -> Bools:
    """Whether each set of branches is all that joins two parts of the grid.

    Whatever circulates in the grid's meshes then adds up to zero over them (Pritchard and Thurimella 2011).
    """
    angles = AngleSolver(topology, np.ones(len(topology.from_node)), topology.reference)
    drawn = np.random.default_rng(0).standard_normal((len(topology.from_node), 6))
    circulating = drawn - angles.incidence @ angles.solve(angles.incidence.T @ drawn)
    return np.array([np.linalg.svd(circulating[each], compute_uv=False)[-1] < 1e-7 for each in outages], dtype=bool)


def outage_factors(matrices: Matrices, lost: Ints, circuits: Ints, monitored: Ints) -> Floats:
    """[monitored, outage, winding]: the share of each lost flow that moves there. A monitored branch may be -1.

    `lost` [outage, winding] are places among the monitored, or -1 for none. No outage may split the grid. A branch of
    several `circuits` loses one. Its own flow is then that of the others, scaled up to the whole number, which compares
    with its whole rating.
    """
    topology, windings = matrices.topology, np.eye(lost.shape[1])
    factors, angles = np.zeros((len(monitored), *lost.shape)), matrices.flow_angles
    if not (lost >= 0).any():
        return factors
    by_angle = angles.incidence[monitored].multiply((matrices.flow_susceptance[monitored] * (monitored >= 0))[:, None])
    for start in range(0, len(lost), BLOCK):
        own, count = lost[start : start + BLOCK], circuits[start : start + BLOCK, None]
        sent = topology.incidence[monitored[own].ravel()].T.toarray() * ((own >= 0) / count).ravel()
        transfer = (by_angle @ angles.solve(sent)).reshape(-1, *own.shape)
        bypass = windings - transfer[own, np.arange(len(own))[:, None]] * (own >= 0)[..., None]
        moved = np.einsum("lcw,cwv->lcv", transfer, np.linalg.inv(bypass))
        c, winding = np.nonzero((own >= 0) & (count == 1))
        moved[own[c, winding], c] = -windings[winding]
        factors[:, start : start + BLOCK] = moved * (np.abs(moved) > NOISE)
    return factors
