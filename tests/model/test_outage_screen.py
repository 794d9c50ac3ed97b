"""The compiled screen against all pairs in plain NumPy, and the test for a split against the grid's own graph."""

import itertools

import numpy as np
import pandapower.networks as pn
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.grid.outages import splits
from pp_dsuc.grid.topology import read_topology
from pp_dsuc.model import outage_screen


@pytest.mark.parametrize(("seed", "most", "cores"), [(0, 0, 1), (1, 0, 2), (2, 2, 1), (3, 2, 3), (4, 10, 2), (5, 1, 1)])
def test_the_screen_finds_the_pairs_that_a_full_table_does(seed, most, cores, monkeypatch):
    monkeypatch.setattr(outage_screen, "PAIRS_PER_THREAD", 10)
    rng, (rows, outages, windings) = np.random.default_rng(seed), (60, 150, 1 + seed % 2)
    lodf, lost = rng.uniform(-1, 1, (rows, outages, windings)) ** 41, rng.integers(rows, size=(outages, windings))
    planned, spread = rng.normal(0, 100, rows), rng.uniform(0, 5, rows) * (seed != 5)
    middle, room = planned + spread * rng.uniform(-1, 1, rows), np.where(rng.random(rows) < 0.1, np.inf, 170.0)
    flows = np.array([planned, middle, spread])
    found = outage_screen.pairs_at_risk(lodf, outage_screen.block_peaks(lodf), lost, flows, room, most, cores)

    sides = np.array([1, -1])[:, None, None]
    as_planned, in_the_middle = (sides * (each[:, None] + (lodf * each[lost]).sum(axis=2)) for each in flows[:2])
    at_worst = in_the_middle + spread[:, None] + (np.abs(lodf) * spread[lost]).sum(axis=2)
    floor = np.maximum(np.sort(as_planned)[..., -most] - 1e-6 if most else 0.0, room) + np.zeros((2, rows))
    expected = np.argwhere((at_worst > floor[..., None]).any(axis=0))
    assert 10 < len(expected) < rows * outages / 2
    assert found.T.tolist() == expected.tolist()


def test_the_sets_of_branches_that_split_a_grid_are_those_of_its_graph():
    topology = read_topology(pn.case30())
    ends, count = np.array([topology.from_node, topology.to_node]), len(topology.from_node)
    outages = [list(each) for size in (1, 2) for each in itertools.combinations(range(count), size)]
    graphs = (coo_array((np.ones(count - len(each)), np.delete(ends, each, axis=1)), (30, 30)) for each in outages)
    expected = [connected_components(each, directed=False)[0] > 1 for each in graphs]
    assert 100 < sum(expected) < len(outages) / 2 and splits(topology, outages).tolist() == expected
