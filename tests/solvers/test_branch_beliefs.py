"""A belief_network below 1, against the exact Gaussian model, sampled flows and the belief of 1."""

from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from builders import add_line, add_unit, empty_net, problem_of
from gaussian_dispatch import Grid, all_running, least_cost, worst_overload_rate
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.model import covered_flows
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import Margins

OPTIONS = {"losses": "none", "belief_balance": 0.95, "tolerance_mw": 0, "gap": 1e-6, "threads": 1}
MODELS = {
    "normal": stats.norm(1, 0.1),
    "skewed": stats.expon(0.9, 0.1),
    "fuzzy": uc.Triangular(0.94, 1, 1.06),
    "p-box": uc.PBox(np.linspace(0.85, 1.1, 20), np.linspace(0.9, 1.15, 20)),
}


def meshed(seed, loads, model=None):
    """Eight buses and five units, with every second line rated near what it carries if they share the load evenly."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 8, 110)
    for a, b in [*((k, (k + 1) % 8) for k in range(8)), (0, 4), (1, 6)]:
        add_line(net, a, b, 500, x=rng.uniform(10, 30), r=1.0)
    for bus in (0, 2, 3, 5, 7):
        add_unit(net, bus, 5, 150, rng.uniform(10, 40), c2=0.01)
    pp.create_loads(net, rng.integers(8, size=loads), 300 * rng.dirichlet(np.full(loads, 2.0)))
    net.gen["p_mw"] = 60.0
    pp.rundcpp(net)
    net.line.loc[::2, "max_loading_percent"] = net.res_line.loading_percent[::2] * 1.1 + 4
    if model is not None:
        uc.set_uncertainty(net, net.load.index, "load", model, relative=True)
    return all_running(net)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("loads", "belief"), [(40, 0.9), (40, 0.99), (6, 0.9)])
def test_normal_loads_cost_what_the_exact_model_says(seed, loads, belief):
    grid = Grid(meshed(seed, loads))
    certain, exact = (least_cost(grid, grid.load_mw, spread, 0.95, belief) for spread in (0, 0.1))
    schedule = uc.run_uc(meshed(seed, loads, MODELS["normal"]), [300], belief_network=belief, **OPTIONS)
    assert exact > certain + 1
    assert schedule.cost_eur - certain < 1.06 * (exact - certain)
    assert 0.6 * (schedule.cost_eur - certain) - 1e-6 < schedule.lower_bound_eur - certain < exact - certain


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("loads", "belief"), [(40, 0.99), (4, 0.9)])
def test_skewed_loads_overload_a_branch_nearly_as_often_as_allowed_and_no_more(seed, loads, belief):
    grid, samples = Grid(meshed(seed, loads)), 100_000
    options = OPTIONS | {"belief_balance": 0.9999, "belief_network": belief}
    schedule = uc.run_uc(meshed(seed, loads, MODELS["skewed"]), [300], **options)
    drawn = grid.load_mw * MODELS["skewed"].rvs((samples, loads), np.random.default_rng(seed))
    rate, allowed = worst_overload_rate(grid, schedule, drawn), 1 - belief
    assert 0.4 * allowed < rate < allowed + 3 * np.sqrt(allowed / samples)  # rarer where up and down shares differ


def test_a_unit_behind_a_full_line_can_hold_down_reserve():
    net = empty_net()
    add_line(net, *pp.create_buses(net, 2, 110), 60)
    add_unit(net, 0, 0, 100, 10)
    add_unit(net, 1, 40, 100, 30, must_run=True)
    uc.set_uncertainty(net, pp.create_load(net, 1, 100), "load", stats.norm(100, 5))
    schedule = uc.run_uc(net, [100], belief_network=0.9, **OPTIONS)
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([60, 40], abs=0.01)


CASES = [
    (kind, loads, more)
    for kind in MODELS
    for loads in (3, 36)
    for more in ("dependence='independent'", "dependence='perfect'", "dependence='unknown'", "losses='dc'")
] + [
    ("normal", 36, more)
    for more in ("n_minus_1=True, emergency_rating=4", "solver='gwo', iterations=5", "tolerance_mw=2")
]


@cache
def solved(case, belief):
    kind, loads, more = CASES[case]
    net = meshed(case, loads, MODELS[kind])
    net.line["max_loading_percent"] += 2
    uc.set_unit(net, [1, 3], must_run=False, startup_cost_eur=100)
    return net, uc.run_uc(net, [250, 300], **OPTIONS | {"gap": 1e-4} | eval(f"dict({more})"), belief_network=belief)


@pytest.mark.slow
@pytest.mark.parametrize("case", range(len(CASES)))
def test_a_lower_belief_is_no_dearer_and_bounds_every_schedule_of_a_higher_one(case):
    (_, lowest), *higher = (solved(case, belief) for belief in (0.8, 0.95, 1))
    assert lowest.status != "violated" and uc.simulate(lowest, 4000).ok
    for low, (_, high) in ((lowest, higher[0]), (higher[0][1], higher[1])):
        if high.status != "violated":
            assert low.status != "violated"
            assert low.lower_bound_eur <= high.cost_eur + 1e-6
            assert low.cost_eur <= high.cost_eur * (1 + 1e-4)
    assert not any("withheld" in note for _, each in (solved(case, 0.8), *higher) for note in each.notes)


@pytest.mark.slow
def test_the_screen_of_a_large_grid_changes_no_schedule(monkeypatch):
    net = meshed(0, 40, MODELS["skewed"])
    usual = uc.run_uc(net, [300], belief_network=0.9, **OPTIONS)
    monkeypatch.setattr(covered_flows, "MOST_EFFECTS", 0)
    screened = uc.run_uc(net, [300], belief_network=0.9, **OPTIONS)
    assert screened.cost_eur == pytest.approx(usual.cost_eur, rel=1e-4)
    assert 0.9 <= screened.beliefs.network.min() < 0.92
    assert uc.run_uc(net, [100], belief_network=0.9, **OPTIONS).beliefs.network.min() < 1


@pytest.mark.parametrize(("kind", "belief"), [*((kind, 0.9) for kind in MODELS), ("normal", 1)])
def test_with_losses_and_many_loads_the_bounds_margins_lie_below_those_of_any_dispatch(kind, belief):
    net, rng = pn.case57(), np.random.default_rng(0)
    uc.set_uncertainty(net, net.load.index, "load", MODELS[kind], relative=True)
    problem = problem_of(net, [1000.0], losses="dc", belief_balance=belief)
    least, units = BoundMargins(problem), problem.units
    for _ in range(10):
        p = units.p_max * rng.uniform(0.4, 0.8, units.p_max.shape)
        own = Margins(problem, p * 1020 / p.sum())
        assert own.up / 4 < least.up <= own.up and own.down / 4 < least.down <= own.down
