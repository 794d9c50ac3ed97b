"""The commitment of the slow units with the least expected cost, and a plan for it that meets the beliefs."""

from dataclasses import replace

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result, Search
from pp_dsuc.model.outcomes import distinct, draw_pool, representative
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.currency import converted, exchange_rate
from pp_dsuc.solvers.day.committing import commit_slow_units
from pp_dsuc.solvers.day.formulation import TwoStage
from pp_dsuc.solvers.incumbent import Trace, failure_notes
from pp_dsuc.solvers.margins import Margins, even_dispatch, first_margins
from pp_dsuc.solvers.milp.formulation import Formulation
from pp_dsuc.solvers.milp.linear import recording_failures
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.relaxation import missed_mw
from pp_dsuc.solvers.milp.statuses import Point
from pp_dsuc.solvers.relaxed import RelaxedMargins
from pp_dsuc.solvers.solve import solve, solve_again, solve_quickly

LEAST_OUTCOMES, MOST_OUTCOMES = 10, 50
UNIT_PERIODS = 4000  # over all outcomes, up to which the model is quick to solve
MOST_WHOLE = 1000  # statuses of quick-start units over all outcomes
SMALL_FLEET = 200  # unit-periods
FEW_OUTCOMES = 3
SEARCH_SHARE, PLAN_SHARE = 0.65, 0.8  # of the time that is left
GAVE_UP = (
    "The search for the least expected cost found no commitment {}, so this is the cheapest schedule at the forecast."
)


def solve_expected(problem: Problem, clock: Clock, report: Report) -> Result:
    """No belief is traded for cost: where no plan for the commitment holds, the forecast's own search has its turn."""
    with recording_failures() as failures:
        result = _Stages(problem, report).run(clock)
    if result is None or result.evaluation.violations:
        other = solve(problem, clock, report)
        if result is None or other.evaluation.rank[:3] < result.evaluation.rank[:3]:
            note = GAVE_UP.format("in time" if result is None else "that meets the constraints as well")
            result = replace(other, notes=(*other.notes, note))
        result = replace(result, bound_eur=np.inf if other.bound_eur == np.inf else -np.inf)
    return replace(result, notes=(*result.notes, *failure_notes(failures)))


def solve_expected_again(problem: Problem, last: Solution, clock: Clock, report: Report) -> Result:
    """For a problem that has changed a little. Slow units may be added, but none is dropped for the forecast's sake."""
    fixed = np.where(last.on & ~problem.units.quick, 1, problem.units.fixed)
    result = solve_again(replace(problem, units=replace(problem.units, fixed=fixed)), last, clock, report)
    return replace(result, evaluation=Evaluation(problem, result.evaluation.solution), bound_eur=-np.inf)


class _Stages:
    def __init__(self, problem: Problem, report: Report) -> None:
        self._problem, self._report, self._rate = problem, report, exchange_rate(problem)
        self._merged, self._trace = Merged(converted(problem, self._rate)), Trace()

    def run(self, clock: Clock) -> Result | None:
        """First with the beliefs relaxed, which is seldom too little. If it is, once more with them in full."""
        model, point, bound = self._commit_in_time(clock.part(SEARCH_SHARE))
        if point is None:
            return None
        result = self._plan(model, point, clock)
        if result.evaluation.violations and point.holds and not clock.is_up:
            strict = self._model(self._margins_after(result.evaluation), model.outcomes)
            found, _ = commit_slow_units(strict, self._trace, clock.part(SEARCH_SHARE), self._report)
            other = result if found is None else self._plan(strict, found, clock)
            if found is not None and other.evaluation.rank[:3] < result.evaluation.rank[:3]:
                # The first model values it without the plan's own cost.
                on, starts = (each[:, : len(model.owners)].round() for each in (found.on, found.starts))
                result, point = other, model.complete(clock, on, starts) or found
        cost, trace = point.objective / self._rate, np.array(self._trace).reshape(-1, 3) / [1, 1, self._rate]
        search = Search(cost, min(bound / self._rate, cost), len(model.outcomes.weights), model.is_whole)
        return replace(result, trace=trace, bound_eur=-np.inf, search=search if point.holds else None)

    def _commit_in_time(self, clock: Clock) -> tuple[TwoStage, Point | None, float]:
        """Under a time limit a few outcomes come first, so that there is a commitment if all of them take too long."""
        problem = self._merged.problem
        margins, outcomes = RelaxedMargins(problem), _outcomes(problem, problem.options.outcomes)
        if clock.left_s == np.inf or len(outcomes.weights) <= FEW_OUTCOMES:
            model = self._model(margins, outcomes)
            return model, *commit_slow_units(model, self._trace, clock, self._report)
        few, before_s = self._model(margins, _outcomes(problem, FEW_OUTCOMES)), clock.left_s
        first = few, *commit_slow_units(few, Trace(), clock, self._report, quickly=True)
        if clock.left_s < len(outcomes.weights) / FEW_OUTCOMES * (before_s - clock.left_s):
            return first
        model = self._model(margins, outcomes)
        point, bound = commit_slow_units(model, self._trace, clock, self._report)
        return first if point is None else (model, point, bound)

    def _model(self, margins: Margins, outcomes: Outcomes) -> TwoStage:
        problem, plan = margins.problem, Formulation(margins, margins.around, [])
        whole = _can_be_whole(problem, len(outcomes.weights))
        return TwoStage(problem, outcomes, even_dispatch(problem), whole, plan)

    def _margins_after(self, failed: Evaluation) -> Margins:
        problem, around = self._merged.problem, self._merged.totals(failed.solution.p_mw)
        return first_margins(problem, around, missed_mw(failed) if problem.is_lossy else 0.0)

    def _plan(self, model: TwoStage, point: Point, clock: Clock) -> Result:
        """The cheapest at the forecast, with the slow units as the point has them."""
        problem, units = self._problem, self._problem.units
        on = self._merged.split_status(model.by_unit(point.on), model.by_unit(point.starts))
        given = replace(problem, units=replace(units, fixed=np.where(units.quick, units.fixed, on)))
        result = solve_quickly(given, clock.part(PLAN_SHARE), self._report)
        return replace(result, evaluation=Evaluation(problem, result.evaluation.solution))


def _can_be_whole(problem: Problem, outcomes: int) -> bool:
    """In a larger fleet single quick-start units matter less, and searching over them does more harm than good."""
    statuses, is_small = _quick_statuses(problem), problem.units.thermal.sum() * problem.shape[0] <= SMALL_FLEET
    return statuses == 0 or bool(is_small and statuses * outcomes <= MOST_WHOLE)


def _quick_statuses(problem: Problem) -> int:
    return int(problem.units.quick.sum()) * problem.shape[0]


def _outcomes(problem: Problem, count: int | None) -> Outcomes:
    """Those that the search sees. Where few quick-start units matter, their being whole counts more than many."""
    own = problem.scenarios
    if own is not None and (count is None or count >= len(own.weights)):
        return distinct(own)
    if count is None:
        count = UNIT_PERIODS // max(int(problem.units.thermal.sum()) * problem.shape[0], 1)
        count = int(np.clip(min(count, MOST_WHOLE // max(_quick_statuses(problem), 1)), LEAST_OUTCOMES, MOST_OUTCOMES))
    pool = draw_pool(problem, np.random.default_rng([problem.options.seed, 0]))
    return representative(pool, problem.inputs.sign, min(count, len(pool) // 2))
