"""The large-fleet method alone on congested grids, against the whole model's linear programme and its optimum."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, problem_of

import pp_dsuc as uc
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.lagrangian.search import LagrangianSearch
from pp_dsuc.solvers.milp.search import MilpSearch

SHAPE = np.array([0.7, 0.6, 0.8, 1.0, 0.95, 0.75])


def congested_fleet(seed):
    """A ring with chords. Two large units stand behind lines that are too weak for them."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 10, 110)
    for a, b in [*((bus, (bus + 1) % 8) for bus in range(8)), (0, 4), (2, 6)]:
        add_line(net, a, b, rng.uniform(50, 110), x=rng.uniform(10, 30))
    for bus in rng.integers(8, size=12):
        data = {"min_up_h": rng.integers(1, 4), "startup_cost_eur": rng.uniform(0, 400), "ramp_up_mw_per_h": 50}
        add_unit(net, bus, rng.uniform(5, 25), rng.uniform(50, 90), rng.uniform(20, 70), rng.uniform(0, 300), **data)
    for leaf in (8, 9):
        add_line(net, leaf, rng.integers(8), rng.uniform(50, 70))
        add_unit(net, leaf, 30, 300, 10, c0=900)
    pp.create_loads(net, range(8), rng.uniform(30, 100, 8))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_the_bound_lies_between_the_linear_programme_and_the_optimum(seed):
    net = congested_fleet(seed)
    options = {"losses": "none", "solver": "milp", "gap": 1e-5, "n_minus_1": True, "emergency_rating": 1.2}
    options |= {"overload_cost": [60, None, 150][seed % 3], "shed_load": seed % 3 > 0, "lost_load_cost": 90}
    load = SHAPE * net.load.p_mw.sum()
    optimum, problem = uc.run_uc(net, load, **options), problem_of(net, load, **options)
    assert (whole := MilpSearch(Search(problem, Clock()))).build([], Clock())
    LagrangianSearch(search := Search(problem, Clock())).run()
    assert optimum.status == "optimal" and search.cost < 1.01 * optimum.cost_eur
    assert whole.local.root.objective * (1 - 2e-3) < search.bound <= optimum.cost_eur * (1 + 1e-8)


def test_a_unit_behind_a_weak_line_pays_its_whole_fixed_costs_in_the_bound():
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 50)
    pp.create_load(net, 0, 100.0)
    add_unit(net, 0, 0, 200, 40)
    add_unit(net, 1, 10, 500, 10, c0=1000)
    LagrangianSearch(search := Search(problem_of(net, None, losses="none"), Clock())).run()
    assert search.bound == pytest.approx(1000 + 50 * 10 + 50 * 40)


def test_a_unit_that_cannot_come_down_to_its_lines_limit_in_time_refutes_the_study():
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 50)
    pp.create_load(net, 0, 100.0)
    add_unit(net, 0, 0, 200, 40, c0=10)
    add_unit(net, 1, 10, 500, 10, initial_status_h=5, initial_p_mw=90, ramp_down_mw_per_h=30)
    LagrangianSearch(search := Search(problem_of(net, [100] * 5, losses="none"), Clock())).run()
    assert search.bound == np.inf and [each.period for each in search.incumbent.violations] == [0]
    assert [(each.period, each.key, each.missing_mw) for each in search.causes] == [(0, ("line", 0), pytest.approx(10))]
