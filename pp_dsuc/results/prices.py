"""Nodal prices from the shadow prices of a dispatch."""

import numpy as np
import pandas as pd

from pp_dsuc.model.problem import Solution
from pp_dsuc.study.build import Island

COMPONENTS = ("total", "energy", "loss", "congestion")


def nodal_prices(index: pd.Index, islands: list[Island], solutions: list[Solution]) -> pd.DataFrame:
    """EUR per MWh of further load, with the columns (component, bus). An island without shadow prices is left out."""
    frames = {
        component: [pd.DataFrame(index=index, columns=pd.Index([], dtype="int64"), dtype=float)]
        for component in COMPONENTS
    }
    for island, solution in zip(islands, solutions, strict=True):
        if solution.prices is None:
            continue
        place, (energy, by_branch, reserve) = island.place, solution.prices
        matrices, injection = place.matrices, place.injection_mw.copy()
        np.add.at(injection, place.unit_nodes, solution.p_mw.T)
        lossy = island.problem.options.losses != "none"
        loss = -energy * matrices.marginal_losses(injection, place.own_branches) if lossy else 0 * injection
        parts = [energy + reserve + 0 * injection, loss, matrices.weighted_ptdf(place.rated_branches, by_branch.T)]
        nodes = matrices.topology.node_of_bus
        nodes = nodes[(nodes >= 0) & (matrices.topology.island[nodes] == place.number)]
        for component, values in zip(COMPONENTS, (sum(parts), *parts), strict=True):
            frames[component].append(
                pd.DataFrame(np.asarray(values)[nodes].T + 0.0, index, nodes.index.astype("int64"))
            )
    joined = {component: pd.concat(each, axis=1).sort_index(axis=1) for component, each in frames.items()}
    return pd.concat(joined, axis=1, names=["component", "bus"])
