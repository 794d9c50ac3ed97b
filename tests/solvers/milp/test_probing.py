"""The units that the flow limits need, against every commitment that can be dispatched."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, problem_of
from scipy.optimize import linprog

import pp_dsuc as uc
from pp_dsuc.solvers.chance.margins import even_dispatch
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import FlowLimit
from pp_dsuc.solvers.milp.probing import probe


def congested_ring(seed):
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 5, 110)
    for bus in range(5):
        add_line(net, bus, (bus + 1) % 5, rng.uniform(15, 45), x=rng.uniform(10, 30))
        add_unit(net, bus, rng.uniform(5, 30), rng.uniform(80, 120), rng.uniform(10, 60), c0=300)
        pp.create_load(net, bus, rng.uniform(10, 70))
    return net


def feasible_commitments(net):
    """By flows that pandapower gives for each gen's output."""
    flows = []
    for p in np.eye(5):
        net.gen["p_mw"] = p
        pp.rundcpp(net)
        flows.append(net.res_line.p_from_mw.to_numpy(copy=True))
    base, rating = flows[0], net.line.max_i_ka.to_numpy() * np.sqrt(3) * 110
    ptdf, limits = (np.array(flows) - base).T, net.gen[["min_p_mw", "max_p_mw"]].to_numpy()
    rows = np.vstack([ptdf, -ptdf]), np.append(rating - base, rating + base)
    for on in map(np.array, itertools.product([False, True], repeat=5)):
        if linprog(np.zeros(5), *rows, np.ones((1, 5)), [net.load.p_mw.sum()], limits * on[:, None]).success:
            yield on


@pytest.mark.slow
def test_probing_finds_the_units_that_every_feasible_commitment_runs():
    found = true = 0
    for net in map(congested_ring, range(8)):
        problem = problem_of(net, None, losses="none")
        limits = [FlowLimit(0, limit, side) for limit in range(5) for side in (0, 1)]
        (needed,), (most_mw,) = probe(problem, np.ones((1, 5), dtype=bool), even_dispatch(problem), limits, Clock())
        always, ever = (way(list(feasible_commitments(net)), axis=0) for way in (np.all, np.any))
        assert not (ever & (most_mw < net.gen.min_p_mw)).any()
        assert (needed <= always).all()
        found, true = found + needed.sum(), true + always.sum()
    assert found >= 0.8 * true > 2


def test_the_linear_bound_counts_a_unit_that_a_pocket_needs_for_one_mw():
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 99)
    pp.create_load(net, 1, 100.0)
    add_unit(net, 0, 0, 200, 10)
    add_unit(net, 1, 40, 400, 50, c0=1000)
    schedule = uc.run_uc(net, losses="none", wolves=4, iterations=1)  # which does not branch
    assert schedule.lower_bound_eur == pytest.approx(60 * 10 + 40 * 50 + 1000)


@pytest.mark.parametrize("many_statuses", [0, 5000])
def test_the_linear_bound_does_without_a_unit_whose_minimum_two_lines_cannot_carry(many_statuses, monkeypatch):
    """Either line alone could, if the other units pushed against its flow."""
    monkeypatch.setattr("pp_dsuc.model.problem.MANY_STATUSES", many_statuses)
    net = empty_net()
    pp.create_buses(net, 3, 110)
    for a, b, rating in ((0, 1, 30), (0, 2, 30), (1, 2, 500)):
        add_line(net, a, b, rating)
    pp.create_loads(net, [1, 2], 150.0)
    add_unit(net, 0, 70, 400, 10)
    for bus in (1, 2):
        add_unit(net, bus, 1, 400, 50)
    schedule = uc.run_uc(net, losses="none", wolves=4, iterations=1)
    assert [schedule.cost_eur, schedule.lower_bound_eur] == pytest.approx([300 * 50] * 2)
