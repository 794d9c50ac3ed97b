"""Where to draw each bus: at its coordinates, or else by its distances through the grid."""

import json
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.grid.elements import Net

PIVOTS = 60
ROUNDS = 60
NEIGHBOURS = 7


def bus_places(net: Net, ends: Ints) -> tuple[Floats, bool]:
    """[bus, 2] within a unit square, and whether they are the net's own. `ends` [edge, 2] are rows of net.bus."""
    places = np.array([_point(each) for each in net.bus.get("geo", [None] * len(net.bus))])
    is_own = bool(np.isfinite(places).all(axis=1).mean() > 0.8 and np.nanstd(places, axis=0).max() > 0)
    if not is_own:
        places = _by_distances(len(places), ends)
    else:
        places = _completed(places, ends)
        if (np.abs(places) <= [180, 90]).all() and np.abs(places[:, 1]).min() > 20 and np.ptp(places[:, 1]) < 30:
            places[:, 0] *= np.cos(np.radians(places[:, 1].mean()))  # degrees of longitude are shorter
    places -= places.min(axis=0)
    return places / max(places.max(), 1e-12), is_own


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return float(x), float(y)
    except (ValueError, TypeError, KeyError):
        return np.nan, np.nan


def _completed(places: Floats, ends: Ints) -> Floats:
    """A bus without coordinates goes to a neighbour's."""
    for _ in range(ROUNDS):
        for own, other in (ends.T, ends.T[::-1]):
            lacking = np.isnan(places[own, 0]) & np.isfinite(places[other, 0])
            places[own[lacking]] = places[other[lacking]]
    return np.where(np.isfinite(places), places, np.nanmean(places, axis=0))


def _by_distances(count: int, ends: Ints) -> Floats:
    """Pivot MDS, by Brandes and Pich (2006). Near buses then push each other apart, and branches pull."""
    rng = np.random.default_rng(0)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (count, count)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True, indices=rng.permutation(count)[:PIVOTS]).T
    squares = np.where(np.isfinite(hops), hops, 1.5 * hops[np.isfinite(hops)].max() + 1) ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    places = np.pad(directions[:, :2] * np.sqrt(sizes[:2]), ((0, 0), (0, max(2 - count, 0))))
    places = places / max(np.abs(places).max(), 1e-12) * np.sqrt(count) + rng.normal(0, 0.1, (count, 2))
    for step in np.linspace(0.3, 0.03, ROUNDS if count > 2 else 0):
        near = KDTree(places).query(places, min(NEIGHBOURS, count))[1][:, 1:]
        apart = places[:, None] - places[near]
        force = (apart / ((apart**2).sum(axis=-1, keepdims=True) + 0.01)).sum(axis=1)
        along = np.diff(places[ends], axis=1)[:, 0]
        np.add.at(force, ends[:, 0], along / 4)
        np.add.at(force, ends[:, 1], -along / 4)
        places += step * force / np.maximum(np.linalg.norm(force, axis=1, keepdims=True), 1.0)
    return places
