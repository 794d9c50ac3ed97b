"""The bound's cuts on flows when farms fall short, against the evaluator's worst outcome at random decisions."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, problem_of
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.model.covered_flows import CoveredFlows
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.farm_need import FarmNeed
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.chance.shortfall_cuts import ShortfallCuts
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS


def windy_ring(seed):
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 5, 110)
    for a in range(5):
        add_line(net, a, (a + 1) % 5, rng.uniform(35, 80), x=rng.uniform(10, 30))
    for bus, price in ((0, 20), (2, 35), (4, 60)):
        add_unit(net, bus, 10, 160, price, c0=200)
    pp.create_loads(net, [0, 2, 3], [50, 70, 40])
    for bus in (1, 3, 4):
        farm = pp.create_sgen(net, bus, rng.uniform(15, 50), controllable=True, min_p_mw=0, max_p_mw=70)
        model = [uc.Triangular(0, 1, 1.3), stats.beta(2, 1, scale=1.4), uc.Triangular(0.4, 1, 1.2)][rng.integers(3)]
        uc.set_uncertainty(net, farm, "sgen", model, relative=True, focal_elements=12)
    if seed % 2:
        uc.set_uncertainty(net, [0, 2], "load", uc.Interval(0.9, 1.1), relative=True)
    if seed % 3:
        uc.set_dependence(net, net.sgen.index, "sgen", 0.5 + np.eye(3) / 2)
    return net


def random_response(margins, rng):
    """With just the up reserve that it needs. Also its set points, caps and reserves as the cuts count them."""
    problem, farms = margins.problem, margins.problem.inputs.farm_units
    forecast, most = problem.units.p_max[0, farms], problem.supply_range[1][0, farms]
    level = np.clip(rng.uniform(-0.3, 1.3, 3) * most, 0, most)
    solution = Solution.without_reserve(problem, problem.units.available, problem.units.p_max.copy())
    solution.p_mw[0, farms], solution.cap_mw[0, farms] = np.minimum(level, forecast), level
    need = margins.up_at(0, (forecast - level).clip(0), above := (level - forecast).clip(0))
    solution.up_mw[0, problem.units.thermal] = max(need, 0.0) * rng.dirichlet(np.full(3, 0.5))
    return margins.response(solution, 0), np.array([solution.p_mw[0, farms], above, 0 * above])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_cut_from_any_point_lies_below_the_worst_outcome_at_every_other(seed):
    problem = problem_of(windy_ring(seed), None, losses="none", tolerance_mw=0)
    least, own, rng = BoundMargins(problem), Margins(problem, problem.units.p_max), np.random.default_rng(seed)
    points, cuts, shares = [random_response(own, rng) for _ in range(40)], ShortfallCuts(least, FarmNeed(least)), []
    flows = [CoveredFlows(response) for response, _ in points]
    for k in range(10):
        rows = [each.effects(np.arange(5)).pick(np.array([k])) for each in flows]
        worst = [each.worst(row) for each, row in zip(flows, rows, strict=True)]
        for place in rng.choice(40, 3):
            cut = cuts.cut(points[place][0], rows[place], worst[place].used[0])
            moves = np.array(
                [
                    np.dot(cut.by_up, [row.of_up[0], response.up_total]) + (cut.by_farm * farms).sum()
                    for (response, farms), row in zip(points, rows, strict=True)
                ]
            )
            assert (cut.mw + moves - moves[place] <= np.ravel([each.mw for each in worst]) + 1e-6).all()
            shares += [cut.mw / worst[place].mw[0]] if worst[place].used[0] > 0 else []
    assert np.mean(shares) > 1 / 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_they_never_lower_the_bound_nor_lift_it_above_a_schedule(seed, monkeypatch):
    def run():
        return uc.run_uc(windy_ring(seed), [130, 160], losses="none", solver="milp", gap=1e-6)

    usual = run()
    monkeypatch.setitem(vars(SETTINGS), "most_farms", 0)
    plain = run()
    assert usual.status != "violated"
    assert plain.lower_bound_eur - 1e-3 <= usual.lower_bound_eur <= min(plain.cost_eur, usual.cost_eur) + 1e-6


def lifts_by_branching(seed):
    """Of cuts on the need, each of which is checked against the true need at 30 random caps."""
    options = {"belief_balance": 1 if seed % 5 == 3 else 0.8, "dependence": "unknown" if seed == 9 else "independent"}
    problem = problem_of(windy_ring(seed), None, losses="dc" if seed % 4 == 2 else "none", **options)
    rng, p, farms = np.random.default_rng(seed), problem.units.p_max, problem.inputs.farm_units
    true, relaxed = Margins(problem, p), BoundMargins(problem)
    plain, branching = FarmNeed(relaxed), FarmNeed(relaxed)
    branching.branching = Clock()
    levels = rng.random((30, 3)) * problem.supply_range[1][0, farms] - p[0, farms]
    points = [((-each).clip(0), each.clip(0)) for each in levels]
    needs = np.array([true.up_at(0, *each) for each in points])
    for point in points[:8]:
        cut = branching.valid_cut(relaxed, 0, *point)
        assert (np.array([cut.at(*each) for each in points]) <= needs + 1e-6).all()
        yield cut.at(*point) - plain.valid_cut(relaxed, 0, *point).at(*point)


@pytest.mark.slow_unless(seeds=[(1,)])
@pytest.mark.parametrize("seeds", [(1,), range(2, 12)])
def test_branching_over_the_caps_lifts_a_cut_but_never_above_the_need(seeds):
    assert max(lift for seed in seeds for lift in lifts_by_branching(seed)) > 0.2
