"""The parts of one run give the same result wherever they run, and the quick screen of flows misses nothing."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_unit, triangle
from random_nets import random_case

import pp_dsuc as uc
from pp_dsuc.solvers.common.settings import SETTINGS


def two_islands():
    net = triangle()
    bus = pp.create_bus(net, 110)
    pp.create_load(net, bus, 40.0)
    net.gen.loc[add_unit(net, bus, 5, 60, 20), "slack"] = True
    add_unit(net, bus, 5, 60, 35)
    uc.set_uncertainty(net, net.load.index, "load", uc.Triangular(0.9, 1, 1.1), relative=True)
    return uc.Study(net, [120.0, 170.0, 140.0], {"solver": "milp", "objective": "expected", "losses": "none"})


@pytest.mark.slow
def test_islands_and_outcomes_in_threads_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    study = two_islands()
    alone, threaded = study.run(threads=1), study.run(threads=2)
    with distributed.LocalCluster(
        1, 2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = study.run(scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 4
    for other in (threaded, remote):
        assert other.p_mw.equals(alone.p_mw)
        assert other.expected_cost_eur == alone.expected_cost_eur


@pytest.mark.slow
def test_ac_periods_in_lanes(monkeypatch):
    monkeypatch.setitem(vars(SETTINGS), "ac_nodes_for_lanes", 0)
    study = uc.networks.ieee30()
    one, two = (study.run(solver="milp", gap=0.01, ac_secure=True, threads=threads) for threads in (1, 2))
    assert one.vm_pu.equals(two.vm_pu) and one.p_mw.equals(two.p_mw)
    assert uc.validate_ac(two).ok


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_large_grids_screen_encloses_the_worst_flows_and_changes_no_verdict(seed, monkeypatch):
    case = random_case(seed)
    exact = case.run()
    monkeypatch.setattr("pp_dsuc.model.covered_flows.MOST_EFFECTS", 0)
    screened = case.run()
    assert screened.p_mw.to_numpy() == pytest.approx(exact.p_mw.to_numpy(), abs=1e-6)
    assert screened.beliefs.equals(exact.beliefs)
    wider, worst = (each.branches.worst_loading_percent.to_numpy() for each in (screened, exact))
    assert (wider >= worst - 1e-6).all()
    assert np.array_equal(wider > 100.001, worst > 100.001)
