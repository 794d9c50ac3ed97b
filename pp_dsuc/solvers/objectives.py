"""The way into the solvers: picks the search that suits a problem's objective."""

from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.solve import solve, solve_again
from pp_dsuc.solvers.stochastic.search import solve_expected, solve_expected_again


def commit(problem: Problem, clock: Clock, report: Report) -> Result:
    return (solve_expected if problem.options.objective == "expected" else solve)(problem, clock, report)


def commit_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little."""
    method = solve_expected_again if problem.options.objective == "expected" else solve_again
    return method(problem, last, clock, report)
