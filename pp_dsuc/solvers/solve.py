"""The two solvers, as sequences of the steps that they share."""

from dataclasses import replace

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.milp.dispatch import redispatch
from pp_dsuc.solvers.milp.search import Search

RELAXATION_SHARE = 0.85  # of a time limit
HUNT_SHARE = 0.3


def solve(problem: Problem, clock: Clock, report: Report) -> Result:
    search = Search(problem, clock, report)
    if problem.options.solver == "milp":
        _milp(search, clock, report)
    elif problem.options.variant == "hybrid":
        _hybrid(search, clock, report)
    else:
        _pack_alone(search, clock, report)
    assert search.best is not None
    return Result(search.best, np.array(search.trace).reshape(-1, 3), search.bound)


def solve_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little: the same commitment if it still holds, else the best one near it."""
    search = Search(problem, clock, report, around=last.p_mw)
    search.keep(redispatch(search.margins, last.on, last.p_mw, [], clock))
    if search.best is None or (search.best.violations and problem.responds):
        search.keep(Evaluation(problem, last))
        search.relax(clock)
        search.offer(last.on)
        search.improve()
    assert search.best is not None
    return Result(search.best, np.zeros((0, 3)), -np.inf)


def bound_of(problem: Problem, near: Evaluation, clock: Clock) -> float:
    """The linear bound, with the losses' tangent at this schedule."""
    search = Search(problem, clock, lambda *_: None, around=near.solution.p_mw)
    search.keep(near)
    search.bound_by_relaxation()
    return search.bound


def _milp(search: Search, clock: Clock, report: Report) -> None:
    _start(search, clock)
    search.bound_by_relaxation()
    if not search.is_settled:
        search.improve()
        search.prove()
    if search.best is None:  # out of time, or a problem in which a unit cannot keep its own rules
        _hunt(search, search.clock, report)


def _hybrid(search: Search, clock: Clock, report: Report) -> None:
    _start(search, clock)
    search.bound_by_relaxation()
    _hunt(search, search.clock.part(HUNT_SHARE if search.best else RELAXATION_SHARE), report)
    search.improve()


def _pack_alone(search: Search, clock: Clock, report: Report) -> None:
    """The paper's variants take nothing from linear models but the bound, the prices and the use of storage."""
    _hunt(search, clock.part(0.7), report)
    found, problem = search.best, search.problem
    assert found is not None
    exact = redispatch(search.margins, found.solution.on, found.solution.p_mw, [], search.clock)
    if len(problem.storage.unit):  # which the pack leaves idle
        search.keep(exact)
    elif exact is not None:
        found.solution = replace(found.solution, prices=exact.solution.prices)
    search.bound_by_relaxation()


def _start(search: Search, clock: Clock) -> None:
    early = clock.part(RELAXATION_SHARE)
    search.relax(early)
    search.dive(early)


def _hunt(search: Search, clock: Clock, report: Report) -> None:
    from pp_dsuc.solvers.gwo.search import hunt  # loads numba, which the MILP seldom needs

    hunt(search, clock, report)
