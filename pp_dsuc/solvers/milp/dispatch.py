"""The cheapest dispatch and participation for a given commitment."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.model.unit_rules import transition_costs
from pp_dsuc.solvers.margins import Margins, margins_move, uncurtailed
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.system import System
from pp_dsuc.solvers.timing import FREE, read_timing

MOST_SOLVES = 200
MARGIN_ROUNDS = 5
FIRST_PAD_MW = 1e-3
LOSS_ERROR_MW = 1e-6
COST_TOLERANCE = 1e-8


class Dispatch:
    """The linear programme for one commitment and one set of margins."""

    def __init__(self, margins: Margins, on: Bools, around: Floats, cuts: list[Cut]) -> None:
        problem = margins.problem
        units, model = problem.units, LinearModel()
        self._low, self._high = _output_limits(problem, on)
        status = model.add_variables(on, 1.0, 1.0, units.fuel.c0 * problem.step_h)
        p = model.add_variables(on, self._low, self._high, units.fuel.c1 * problem.step_h)
        can_bind = (units.ramp_up_mw < self._high[1:] - self._low[:-1]) | (
            units.ramp_down_mw < self._high[:-1] - self._low[1:]
        )
        # Limits that move faster than the ramp leave no choice, and the evaluator reports the breach.
        rise = np.maximum(units.ramp_up_mw, self._low[1:] - self._high[:-1])
        fall = np.maximum(units.ramp_down_mw, self._low[:-1] - self._high[1:])
        model.add_rows(on[1:] & on[:-1] & can_bind, (1.0, p[1:]), (-1.0, p[:-1]), lower=-fall, upper=rise)
        self.system = System(model, margins, status, p, around)
        self.system.flows.add(cuts)

    def estimate(self) -> float:
        """A quick cost, with missing power priced in, to compare commitments by."""
        if not self._solve_with_limits():
            return np.inf
        return self.system.model.objective + float(transition_costs(self.system.problem, self.system.solution()).sum())

    def optimise(self) -> Solution | None:
        """Refines costs and losses in turn. A shrinking trust region makes the losses settle."""
        system, radius, solution = self.system, np.inf, None
        for _ in range(MOST_SOLVES):
            if not self._solve_with_limits():
                break
            previous, solution = solution, system.solution()
            p, refined = solution.p_mw, system.fuel.refine(COST_TOLERANCE)
            error = system.loss_error_mw(p)
            if error > LOSS_ERROR_MW:
                system.linearise(p)
                if previous is not None:
                    radius = max(min(0.6 * radius, 2 * np.abs(p - previous.p_mw).max()), 10 * error)
                    system.model.set_bounds(system.p, *np.clip([p - radius, p + radius], self._low, self._high))
            elif not refined:
                break
        return solution

    def _solve_with_limits(self) -> bool:
        for _ in range(MOST_SOLVES):
            if not self.system.model.solve():
                return False
            if not (self.system.flows.refine() or self.system.reserves.refine()):
                break
        return True


def first_margins(problem: Problem, p: Floats) -> Margins:
    return Margins(problem, uncurtailed(problem, p), FIRST_PAD_MW * margins_move(problem))


def redispatch(margins: Margins, on: Bools, around: Floats, cuts: list[Cut]) -> Evaluation | None:
    """Solves, then repeats with the margins of that dispatch until the evaluator finds nothing to gain."""
    problem, best = margins.problem, None
    for done in range(1, MARGIN_ROUNDS + 1):
        dispatch = Dispatch(margins, on, around, cuts)
        solution = dispatch.optimise()
        if solution is None:
            break
        found = Evaluation(problem, solution)
        improved = best is None or found.rank < best.rank
        best = found if best is None or improved else best
        settled = done > 1 and (not found.violations or (done > 2 and not improved and not _nearly_holds(found)))
        if settled or not margins_move(problem):
            break
        around, cuts = (solution.p_mw, dispatch.system.flows.cuts if problem.options.belief_network == 1 else [])
        margins = Margins(problem, around, FIRST_PAD_MW * 8 ** (done - 1))
    return best


def _nearly_holds(evaluation: Evaluation) -> bool:
    return all(violation.missing_mw < 0.5 for violation in evaluation.violations)


def _output_limits(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """What each unit can reach, given when it starts and stops. Its own limits win over its ramps."""
    units, timing = problem.units, read_timing(problem)
    before = np.vstack([np.where(timing.was_on == FREE, on[0], timing.was_on > 0), on[:-1]])
    after = np.vstack([on[1:], on[-1]])
    high = np.minimum(np.where(before, np.inf, units.startup_mw), np.where(after, np.inf, timing.shutdown_mw))
    low, high = units.p_min.copy(), np.clip(high, units.p_min, units.p_max)
    least = most = units.initial_p_mw
    for t in range(len(on)):
        ramped = before[t] & ~np.isnan(least)
        low[t], high[t] = np.where(
            ramped, np.clip([least - units.ramp_down_mw, most + units.ramp_up_mw], low[t], high[t]), [low[t], high[t]]
        )
        least, most = low[t], high[t]
    return low * on, high * on
