"""Nodal prices from the shadow prices of a dispatch."""

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.model.solution import ShadowPrices, Solution
from pp_dsuc.study.build import Island
from pp_dsuc.study.network.island_state import referred_to, taken_out

COMPONENTS = ("total", "energy", "loss", "congestion")


def nodal_prices(index: pd.Index, islands: list[Island], solutions: list[Solution]) -> pd.DataFrame:
    """EUR per MWh of further load, with the columns (component, bus). An island without shadow prices is left out."""
    found = [
        _island_prices(island, own.p_mw, own.prices)
        for island, own in zip(islands, solutions, strict=True)
        if own.prices
    ]
    buses = islands[0].states[0].topology.node_of_bus.index.astype("int64")
    parts = np.fmax.reduce([np.full((3, len(index), len(buses)), np.nan), *found]) + 0.0
    priced = np.isfinite(parts[0]).any(axis=0)
    frames = {
        component: pd.DataFrame(values[:, priced], index, buses[priced]).sort_index(axis=1)
        for component, values in zip(COMPONENTS, (parts.sum(axis=0), *parts), strict=True)
    }
    return pd.concat(frames, axis=1, names=["component", "bus"])


def _island_prices(island: Island, p: Floats, prices: ShadowPrices) -> Floats:
    """[component, t, bus]; NaN while a bus is not in the island."""
    found = np.full((3, len(p), len(island.states[0].topology.node_of_bus)), np.nan)
    for state, place in enumerate(island.states):
        t, injection, nodes = place.supply.periods, place.injection_mw.copy(), place.topology.node_of_bus.to_numpy()
        np.add.at(injection, place.nodes_of(island.unit_buses), p[t].T)
        loss = 0 * injection
        if island.problem.options.losses != "none":
            marginal = place.supply.matrices.marginal_losses(taken_out(injection, place.unit_shares), place.branches)
            loss = -prices.energy[t] * referred_to(place.unit_shares, marginal)
        congestion = island.monitor.nodal(state, prices.branch[t])
        # Energy is priced at the reference bus, wherever the model has drawn its losses.
        energy = (prices.energy + prices.reserve)[t] + (loss + congestion)[place.reference] + 0 * loss
        parts = [energy, loss - loss[place.reference], congestion - congestion[place.reference]]
        if island.problem.options.shed_load:  # a MW more could be shed too, although all that there is has been
            parts[0] -= np.maximum(sum(parts) - prices.reserve[t] - island.problem.options.lost_load_cost, 0.0)
        found[:, t] = np.where(np.isin(nodes, place.nodes), np.array(parts)[:, nodes].transpose(0, 2, 1), np.nan)
    return found
