"""The reactive power that loads, sgens and storage feed in at each node."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Net
from pp_dsuc.grid.ratings import ColumnReader
from pp_dsuc.grid.topology import Topology


def reactive_injection(net: Net, topology: Topology, read: ColumnReader) -> Floats:
    """[node, period]."""
    # The extra last row collects what stands on dead buses, whose node is -1.
    injection = np.zeros((len(topology.island) + 1, len(read("load", "q_mvar", 0.0))))
    for et, sign in (("load", -1), ("storage", -1), ("sgen", 1)):
        q_mvar = read(et, "q_mvar", 0.0) * read(et, "scaling", 1.0) * read(et, "in_service", 1.0)
        np.add.at(injection, topology.node_of_bus.loc[net[et].bus].to_numpy(), sign * q_mvar.T)
    return injection[:-1]
