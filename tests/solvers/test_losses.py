"""What the solvers make of the losses: bounds on them from both sides, and a dispatch that settles."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, problem_of

import pp_dsuc as uc
from pp_dsuc.solvers.chance.bound_margins import loss_error_range
from pp_dsuc.solvers.chance.margins import even_dispatch, linear_balance
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.dispatch.economic import Dispatch
from pp_dsuc.solvers.formulation.loss_secant import loss_secant


def ring(seed, negative=0, count=6):
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, count, 110)
    for bus in range(count):
        add_line(net, bus, (bus + 1) % count, rng.uniform(30, 90), r=rng.uniform(1, 6) * (-1 if bus < negative else 1))
        add_unit(net, bus, 5, rng.uniform(50, 300), 20)
        pp.create_load(net, bus, rng.uniform(10, 50))
    return problem_of(net, None), rng


def beyond_tangent(problem, around, outputs):
    """By the loss formula itself."""
    tangent = problem.losses.at(around)[0] + (outputs - around[0]) @ problem.losses.gradient(around)[0]
    return np.array([problem.losses.at(each, 0) for each in outputs]) - tangent


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_secant_lies_above_the_loss_of_every_output_that_keeps_the_limits(seed):
    problem, rng = ring(seed, negative=seed % 2)
    around, outputs = even_dispatch(problem), rng.random((20_000, 6)) ** 3 * problem.units.p_max
    weights, demand = linear_balance(problem, around)
    flows = problem.branches.base_flow_mw + outputs @ problem.branches.at(0).ptdf.T
    kept = outputs[(np.abs(flows) <= problem.branches.rating_mw).all(axis=1) & (outputs @ weights[0] >= demand)]
    slopes, constant = loss_secant(problem, 0, around[0], (weights[0], demand[0]), Clock())
    assert len(kept) > 200 and (kept @ slopes + constant >= beyond_tangent(problem, around, kept)).all()
    assert (kept @ slopes + constant).max() < loss_error_range(problem, around)[1, 0] / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_negative_resistances_take_no_more_off_the_losses_than_a_bound_allows_for(seed):
    problem, rng = ring(seed, negative=2)
    around, corners = even_dispatch(problem), (rng.random((1000, 6)) < 0.5) * problem.units.p_max
    outputs = np.vstack([corners, rng.random((3000, 6)) * problem.units.p_max])
    least = beyond_tangent(problem, around, outputs).min()
    assert 10 * least < loss_error_range(problem, around)[0, 0] <= least < 0


def test_a_surplus_does_not_pass_for_loss_in_the_bound():
    """The cheap unit's minimum exceeds the load, so the dear one has to run."""
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 150, r=8)
    add_unit(net, 0, 140, 2000, 10)
    add_unit(net, 1, 0, 2000, 50)
    pp.create_load(net, 1, 100.0)
    schedule = uc.run_uc(net)
    assert schedule.cost_eur == pytest.approx(5000, rel=0.05) and schedule.gap < 0.01


@pytest.mark.slow
def test_the_dispatch_settles_where_many_units_behind_one_line_move_as_one(monkeypatch):
    """All cost the same, so the least loss has each area serve its own load, and costs just that load."""
    net, rng, solves = empty_net(), np.random.default_rng(0), []
    hub = pp.create_bus(net, 110)
    for _ in range(10):
        add_line(net, hub, bus := pp.create_bus(net, 110), 5000, r=1)
        pp.create_load(net, bus, rng.uniform(50, 250))
        for _ in range(30):
            add_unit(net, bus, 0, rng.uniform(10, 20), 1)
    place = Dispatch._place_regions
    monkeypatch.setattr(Dispatch, "_place_regions", lambda *given: solves.append(1) or place(*given))
    monkeypatch.setitem(vars(SETTINGS), "loss_modes", 2)
    monkeypatch.setitem(vars(SETTINGS), "many_outputs", 0)
    schedule = uc.evaluate(net, None, uc.run_uc(net, losses="none").commitment | True)
    assert schedule.cost_eur == pytest.approx(net.load.p_mw.sum(), rel=1e-4)
    assert len(solves) < 20
