"""The augmented Lagrangian method, made to take small studies whose optimum is known."""

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, problem_of, triangle
from enumeration import as_net, optimum, random_study
from random_nets import random_case

import pp_dsuc as uc
from pp_dsuc.model.options import parse_options
from pp_dsuc.runs.preparing import prepare
from pp_dsuc.solvers.chance.margins import even_dispatch
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.lagrangian.bound import refuted_in
from pp_dsuc.solvers.lagrangian.by_periods import by_periods
from pp_dsuc.solvers.lagrangian.search import LagrangianSearch


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr("pp_dsuc.model.problem.MANY_STATUSES", 0)


def lagrangian_bound(problem):
    search = Search(problem, Clock())
    if LagrangianSearch(search).run(only_bound=True):
        refuted = any(refuted_in(search.problem, t, Clock()) is not None for t in range(problem.shape[0]))
        search.raise_bound(np.inf if refuted else -np.inf)
    return search.bound / search.scale


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_lies_below_the_optimum_by_enumeration(seed):
    """Whose tangents understate a quadratic cost by up to 2e-5."""
    study = random_study(seed)
    best = optimum(study)
    assert -np.inf < lagrangian_bound(problem_of(*as_net(study), **study["options"])) <= best * (1 + 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_bound_lies_below_any_schedule_that_holds_with_losses_farms_and_storage(seed):
    case = random_case(seed)
    known, islands = case.run(), prepare(case.net, case.profiles, parse_options(case.options)).islands
    bound = sum(lagrangian_bound(each.problem) for each in islands)
    assert bound > -np.inf
    assert known.status == "violated" or bound <= known.cost_eur + 1e-6 * abs(known.cost_eur) + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_milp_still_ends_at_the_optimum(all_are_large, seed):
    study = random_study(seed)
    schedule, best = uc.run_uc(*as_net(study), solver="milp", gap=1e-6, **study["options"]), optimum(study)
    assert (np.inf if schedule.status == "violated" else schedule.cost_eur) == pytest.approx(best, rel=1e-4)


@pytest.mark.slow
def test_a_hundred_units_come_near_their_optimum_on_any_number_of_threads(all_are_large):
    one, two = (uc.networks.kazarlis(100).run(gap=2e-3, threads=threads) for threads in (1, 2))
    assert one.lower_bound_eur <= 5_597_770.2 <= one.cost_eur <= 1.003 * one.lower_bound_eur
    assert one.p_mw.equals(two.p_mw)


def test_a_reference_bus_that_cannot_take_the_losses_is_proved_and_named(all_are_large):
    net = triangle()
    net.gen["slack"], stub = False, pp.create_bus(net, 110)
    pp.create_gen(net, stub, 0.0, slack=True, controllable=False)
    add_line(net, stub, 2, 1.0)
    assert uc.run_uc(net, [150.0] * 3).status != "violated"
    schedule = uc.run_uc(net, [150.0] * 3, losses="paper")
    assert schedule.status == "violated"
    assert "It is proved" in schedule.notes[0]
    assert "reference bus, behind line 3 with only 1 MW" in schedule.notes[1]
    net.gen["slack"] = [True, False, False]
    assert uc.run_uc(net, [150.0] * 3, losses="paper").status != "violated"


def test_progress_shows_the_cost_and_the_gap(all_are_large, capsys):
    schedule = uc.networks.kazarlis(20).run(gap=0.02, progress=True)
    assert f"{schedule.cost_eur:,.0f} EUR, gap {schedule.gap:.2%}" in capsys.readouterr().err


def test_with_no_time_a_large_study_still_gets_a_schedule_and_no_false_claim(all_are_large):
    schedule = uc.networks.kazarlis(20).run(time_limit_s=1e-6)
    assert (schedule.status, schedule.lower_bound_eur) == ("violated", None)
    assert any("not proved" in note for note in schedule.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_schedule_that_is_mended_period_by_period_holds_and_is_no_cheaper_than_the_optimum(seed):
    """From statuses drawn at random. It looks no period ahead, so it may find none."""
    study = random_study(seed)
    problem, found = problem_of(*as_net(study), **study["options"]), []
    for on in np.random.default_rng(seed).random((4, *problem.shape)) < 0.8:
        found.append(by_periods(problem, on, even_dispatch(problem), [], Clock()))
    for each in filter(None, found):
        assert not each.violations and each.cost_eur.sum() >= optimum(study) * (1 - 1e-6)
    assert any(found) == (optimum(study) < np.inf)


def test_a_congested_fleet_gets_its_schedule_and_prices_without_a_model_of_the_whole_day(all_are_large, monkeypatch):
    net, load_mw = triangle(rating_mw=80), [100.0, 150.0, 140.0]
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.95, 1.05), relative=True)
    whole = uc.run_uc(net, load_mw, solver="milp")
    monkeypatch.setitem(vars(SETTINGS), "most_flow_nonzeros", 0)
    monkeypatch.setattr("pp_dsuc.solvers.lagrangian.search.redispatch", None)
    schedule = uc.run_uc(net, load_mw)
    assert schedule.violations.empty and schedule.cost_eur == pytest.approx(whole.cost_eur, rel=1e-3)
    assert schedule.prices.total.to_numpy() == pytest.approx(whole.prices.total.to_numpy(), rel=0.01)
