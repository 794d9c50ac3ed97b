"""Costs of any size are solved, and a failure of HiGHS is recovered from or told."""

import highspy
import pandapower as pp
import pytest
from builders import judge, one_bus, problem_of, run, triangle, unit

import pp_dsuc as uc
from pp_dsuc.solvers.backend.linear import LinearModel
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.search import Search

UNBOUNDED = highspy.HighsModelStatus.kUnbounded


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_unit_of_money_changes_nothing(scale):
    def solved(scale):
        net = triangle(rating_mw=55)
        net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]] *= scale
        uc.set_unit(net, 1, startup_cost_eur=300 * scale, initial_status_h=-1)
        return run(net, [50, 100], solver="milp")

    usual, scaled = solved(1), solved(scale)
    assert (scaled.status, scaled.cost_eur / scale) == ("optimal", pytest.approx(usual.cost_eur))
    assert scaled.lower_bound_eur / scale == pytest.approx(usual.cost_eur, rel=1e-3)
    assert scaled.prices.to_numpy() / scale == pytest.approx(usual.prices.to_numpy(), abs=0.01)


@pytest.mark.parametrize("solver", ["milp", "gwo"])
def test_a_unit_of_last_resort_spoils_no_price_and_is_used_where_nothing_else_holds(solver):
    net = triangle(rating_mw=50)
    net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]], net.gen["min_p_mw"] = [[10, 0], [1e9, 0]], 0.0
    schedule = run(net, [60, 80], solver=solver, losses="none")
    assert (schedule.status, schedule.p_mw["gen", 1].tolist()) == ("optimal", pytest.approx([0, 10], abs=1e-6))
    assert schedule.prices["total"].iloc[0].tolist() == pytest.approx([10] * 3)


def test_a_start_that_costs_more_than_any_penalty_is_made():
    net = one_bus(unit(0, 99.999, 10), unit(0, 50, 10, startup_cost_eur=1e9, initial_status_h=-1))
    schedule = run(net, [100], solver="milp")
    assert (schedule.status, schedule.cost_eur) == ("optimal", pytest.approx(1e9 + 1000))


def test_a_failed_solve_is_tried_another_way(monkeypatch):
    expected, attempt = run(triangle(), [100, 150], solver="milp"), LinearModel._attempt
    monkeypatch.setattr(
        LinearModel, "_attempt", lambda model, clock, options: attempt(model, clock, options) if options else UNBOUNDED
    )
    schedule = run(triangle(), [100, 150], solver="milp")
    assert (schedule.status, schedule.cost_eur) == ("optimal", pytest.approx(expected.cost_eur))
    assert schedule.notes == expected.notes


@pytest.mark.parametrize("solver", ["milp", "gwo"])
def test_where_every_way_fails_the_notes_say_what_is_missing_and_why(solver, monkeypatch):
    monkeypatch.setattr(LinearModel, "_attempt", lambda *_: UNBOUNDED)
    schedule = run(triangle(), [100, 150], solver=solver)
    assert (schedule.status, schedule.lower_bound_eur, schedule.prices.empty) == ("feasible", None, True)
    for words in ("HiGHS failed", "no bound on the cost, because of HiGHS", "no prices"):
        assert any(words in note for note in schedule.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time_limit_s": 1e-6}, "time_limit_s ran out"),
        ({"window_h": 1}, "a rolling run"),
        ({"balance": "fixed"}, "no prices and no bound"),
    ],
)
def test_a_missing_bound_has_its_reason(options, words):
    schedule = run(triangle(), [100, 150], **options)
    assert schedule.lower_bound_eur is None
    assert any(words in note and "bound" in note for note in schedule.notes)


@pytest.mark.parametrize("bound", [1001.0, float("inf")])
def test_a_bound_above_a_schedule_that_holds_is_withheld(bound):
    search = Search(problem_of(one_bus(unit(0, 200, 10)), [100]), Clock())
    search.offer(judge(search.problem, [[100]]))
    search.raise_bound(bound)
    result = search.result()
    assert (result.bound_eur, "withheld" in result.notes[0]) == (float("-inf"), True)


@pytest.mark.parametrize("solver", ["milp", "gwo"])
def test_two_curtailable_farms_with_losses_find_the_schedule_that_holds(solver):
    net = triangle()
    uc.set_unit(net, [0, 1], must_run=True, max_reserve_mw=6)
    for bus in (1, 2):
        uc.set_uncertainty(
            net, pp.create_sgen(net, bus, 0.0, controllable=True), "sgen", uc.WeibullWind(70, 2, 9), focal_elements=30
        )
    schedule = run(net, [80], solver=solver)
    assert schedule.violations.empty
    assert schedule.p_mw["sgen"].sum(axis=1)[0] >= 12  # the reserve alone can stand in for that much


def test_the_time_for_searching_ends_before_the_deadline(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    search = Search(problem_of(triangle(), [50]), Clock(100))
    now[0] = 90
    assert not search.clock.is_up
    now[0] = 99
    assert search.clock.is_up
    assert not search.deadline.is_up
