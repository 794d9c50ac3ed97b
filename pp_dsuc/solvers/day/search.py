"""The commitment of the slow units with the least expected cost, and a plan for it that meets the beliefs."""

from dataclasses import replace

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result, Search
from pp_dsuc.model.outcomes import distinct, draw_pool, representative
from pp_dsuc.model.problem import FREE, Outcomes, Problem, Solution
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.currency import converted, exchange_rate
from pp_dsuc.solvers.day.formulation import TwoStage
from pp_dsuc.solvers.incumbent import Trace, enough, failure_notes
from pp_dsuc.solvers.margins import Margins, even_dispatch, first_margins
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.formulation import Formulation
from pp_dsuc.solvers.milp.linear import recording_failures
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import LEAN, Neighbourhoods
from pp_dsuc.solvers.milp.statuses import Point
from pp_dsuc.solvers.relaxed import RelaxedMargins
from pp_dsuc.solvers.solve import solve, solve_again, solve_quickly

LEAST_OUTCOMES, MOST_OUTCOMES = 10, 50
UNIT_PERIODS = 4000  # over all outcomes, up to which the model is quick to solve
MOST_WHOLE = 1000  # statuses of quick-start units over all outcomes
SAMPLED_GAP = 0.01  # a finer proof on a few drawn outcomes of a large study says nothing about the next ones
GOOD_GAP = 1e-3
NODES = 200
MOST_BRANCHINGS = 30
LOSS_ROUNDS = 2
SEARCH_SHARE = 0.65  # of the time that is left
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
        self._outcomes = _outcomes(self._merged.problem)
        self._whole = _quick_statuses(self._merged.problem) * len(self._outcomes.weights) <= MOST_WHOLE

    def run(self, clock: Clock) -> Result | None:
        """First with the beliefs relaxed, which is seldom too little. If it is, once more with them in full."""
        merged, problem = self._merged, self._merged.problem
        model = self._model(RelaxedMargins(problem))
        point, bound = self._commit(model, clock.part(SEARCH_SHARE))
        if point is None:
            return None
        result = self._plan(model, point, clock)
        if result.evaluation.violations and point.holds and not clock.is_up:
            missed = float(np.nanmax([0.0, *(each.missing_mw for each in result.evaluation.violations)]))
            around = merged.totals(result.evaluation.solution.p_mw)
            strict = self._model(
                first_margins(problem, around, min(missed, 2e-3 * problem.demand_mw.mean()) * problem.is_lossy)
            )
            if (found := self._commit(strict, clock.part(SEARCH_SHARE))[0]) is not None:
                other = self._plan(strict, found, clock)
                if other.evaluation.rank[:3] < result.evaluation.rank[:3]:
                    own = slice(model.lowest.shape[1])  # valued without the plan's cost
                    result, point = (
                        other,
                        model.complete(clock, found.on[:, own].round(), found.starts[:, own].round()) or found,
                    )
        cost = point.objective / self._rate
        search = Search(cost, min(bound / self._rate, cost), len(self._outcomes.weights), self._whole)
        trace = np.array(self._trace).reshape(-1, 3) / [1, 1, self._rate]
        return replace(result, trace=trace, bound_eur=-np.inf, search=search if point.holds else None)

    def _model(self, margins: Margins) -> TwoStage:
        plan = Formulation(margins, margins.around, [])
        return TwoStage(margins.problem, self._outcomes, even_dispatch(margins.problem), self._whole, plan)

    def _commit(self, model: TwoStage, clock: Clock) -> tuple[Point | None, float]:
        """The best commitment, and the model's bound."""
        options = self._problem.options
        self._report(f"Solving the relaxation over {len(self._outcomes.weights)} outcomes", 0.0)
        if (root := model.solve(clock)) is None:
            return None, -np.inf
        near = Neighbourhoods(model, root, options.seed, self._trace)
        for _ in range(LOSS_ROUNDS if self._problem.is_lossy else 0):
            near.move_losses(near.root.p, clock)
        self._report("Committing the slow units", 0.3)
        near.offer(dive(model, near.root, model.lowest, model.highest, clock))
        bound, good = near.root.objective if near.root.holds else -np.inf, min(options.gap, GOOD_GAP)
        if near.best is None or bound < enough(near.best.objective, good):
            self._report("Improving the commitment", 0.6)
            near.improve(clock, near.disputed(), good / 2)
        if options.solver == "milp" or self._whole or (near.root.holds and not near.holds):
            bound = max(bound, self._close_gap(near, bound, clock))
        return near.best, bound

    def _close_gap(self, near: Neighbourhoods[TwoStage], bound: float, clock: Clock) -> float:
        model, options = near.formulation, self._problem.options
        gap = options.gap if self._whole or self._problem.scenarios is not None else max(options.gap, SAMPLED_GAP)
        limits = {} if options.solver == "milp" else {"mip_max_nodes": NODES}
        for _ in range(MOST_BRANCHINGS):
            target = enough(near.best.objective, gap) if near.best is not None and near.holds else np.inf
            if bound >= target or clock.is_up or not near.root.holds:
                break
            self._report("Closing the gap", 0.8)
            found, outcome = model.branch(
                clock, None, near.best, True, enough=target, mip_rel_gap=0.9 * gap, **limits, **LEAN
            )
            bound = max(bound, outcome.bound)
            if found is None:
                break
            changed = model.add_broken_limits() | model.refine(found)
            near.best = (near.best and model.redo(clock, near.best)) or near.best
            near.offer(model.redo(clock, found))
            if not changed or (limits and not outcome.finished):
                break
        return bound

    def _plan(self, model: TwoStage, point: Point, clock: Clock) -> Result:
        """The cheapest at the forecast, with the slow units as the point has them."""
        problem, units = self._problem, self._problem.units
        on = self._merged.split_status(model.by_unit(point.on), model.by_unit(point.starts))
        given = replace(problem, units=replace(units, fixed=np.where(units.quick, FREE, on)))
        result = solve_quickly(given, clock.part(SEARCH_SHARE), self._report)
        return replace(result, evaluation=Evaluation(problem, result.evaluation.solution))


def _quick_statuses(problem: Problem) -> int:
    return int(problem.units.quick.sum()) * problem.shape[0]


def _outcomes(problem: Problem) -> Outcomes:
    """Those that the search sees. Where few quick-start units matter, their being whole counts more than many."""
    count, own = problem.options.outcomes, problem.scenarios
    if own is not None and (count is None or count >= len(own.weights)):
        return distinct(own)
    if count is None:
        count = UNIT_PERIODS // max(int(problem.units.thermal.sum()) * problem.shape[0], 1)
        count = int(np.clip(min(count, MOST_WHOLE // max(_quick_statuses(problem), 1)), LEAST_OUTCOMES, MOST_OUTCOMES))
    pool = draw_pool(problem, np.random.default_rng([problem.options.seed, 0]))
    return representative(pool, problem.inputs.sign, min(count, len(pool) // 2))
