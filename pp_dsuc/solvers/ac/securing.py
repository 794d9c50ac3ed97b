"""Mends a schedule: its voltage set points and its dispatch, and where that is not enough its commitment."""

import copy

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.solvers.ac.optimise import Effort
from pp_dsuc.solvers.ac.periods import EXACT, NEARBY, Periods
from pp_dsuc.solvers.ac.plan import Plan
from pp_dsuc.solvers.ac.ramps import runs_of, tied_by_ramps
from pp_dsuc.solvers.ac.starts import possible_starts
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.schedule import with_response

MOST_STARTS = 12  # rounds of them in one period
MOST_PASSES = 4
TRACE, MOSTLY = 1e-3, 0.7  # of an optional unit
MORE_CAUTION = 4.0
NEIGHBOURS = 3  # on either side, that may move to let a period's units ramp
LONGEST_SPAN = 12


class Securer:
    def __init__(self, given: Evaluation, ac: AcProblem) -> None:
        self.given, self.ac, self._periods = given, ac, Periods(given, ac)
        self.plan = Plan.first(given.problem, ac, given.solution)
        # From each period's last optimisation: by how much it missed, and whether a ramp held it back.
        self._lack, self._ramp_binds = np.zeros(len(self.plan.clean)), np.zeros(len(self.plan.clean), dtype=bool)

    def secure(self, clock: Clock, report: Report) -> None:
        """Deals with every period that is waiting, for as long as there is time."""
        open_periods = self.plan.waiting.copy()
        self._make_clean(clock, report)
        if (at_the_ends := self.plan.hopeless & self.plan.stressed).any():  # the forecast alone may have a remedy
            self.plan.stressed &= ~at_the_ends
            self.try_again(at_the_ends, np.zeros(len(at_the_ends), dtype=bool))
            self._make_clean(clock, report)
        for t in np.flatnonzero(open_periods & ~self.plan.clean).tolist():
            self._make_do(t, clock)
        report("Redispatching within the ramps", 0.0)
        tied = tied_by_ramps(self._periods.problem, self.plan.solution) & open_periods & self.plan.clean
        for span in runs_of(tied, LONGEST_SPAN):
            if len(span) > 1:
                self._mend_together(span, NEARBY, clock)

    def evaluate(self, clock: Clock) -> Evaluation:
        """In the corrected model, with the best response for the new set points unless the ends were secured."""
        problem, solution = self.plan.correction.applied_to(self.given.problem), copy.deepcopy(self.plan.solution)
        evaluation = Evaluation(problem, solution) if self.plan.stressed.any() else None
        if evaluation is None or self.newly_broken(evaluation).any():
            evaluation = with_response(Margins(problem, solution.p_mw), solution, clock)
        self.plan.solution = copy.deepcopy(evaluation.solution)
        return evaluation

    def newly_broken(self, evaluation: Evaluation) -> Bools:
        """[t]."""
        broken = {each.period for each in evaluation.violations} - self._periods.excused
        return np.isin(np.arange(len(self.plan.clean)), list(broken))

    def try_again(self, periods: Bools, with_caution: Bools) -> None:
        """Each is [t]."""
        self.plan.caution[with_caution] *= MORE_CAUTION
        self.plan.waiting |= periods
        self.plan.hopeless &= ~periods

    def _make_clean(self, clock: Clock, report: Report) -> None:
        count, open_periods = len(self.plan.clean), self.plan.waiting.copy()
        self._mend_waiting(clock, report)
        self._let_neighbours_move(open_periods & ~self.plan.clean & self._ramp_binds, clock)
        without_starts = copy.deepcopy(self.plan)
        for _ in range(MOST_PASSES):
            # The units that the worst period needs often serve those around it as well.
            for done, t in enumerate(np.argsort(-self._lack, kind="stable").tolist()):
                if self.plan.waiting[t]:
                    self._mend(t, clock)
                if not (self.plan.clean[t] or self.plan.hopeless[t] or clock.is_up):
                    report("Starting units for the AC limits", done / count)
                    self._start_units(t, clock)
            self._mend_waiting(clock, report)
        # Even when time is up, the other units have to make room for those that were added.
        for t in np.flatnonzero(self.plan.unbalanced).tolist():
            self._make_do(t, Clock())
        if self.plan.unbalanced.any() or self.plan.clean.sum() < without_starts.clean.sum():
            self.plan = without_starts
            self.plan.hopeless = ~self.plan.clean & (not clock.is_up)

    def _mend_waiting(self, clock: Clock, report: Report) -> None:
        for t in np.flatnonzero(self.plan.waiting).tolist():
            report("Choosing voltages and redispatching", t / len(self.plan.clean))
            self._mend(t, clock)

    def _mend(self, t: int, clock: Clock) -> None:
        """With the units that are on. The dispatch changes only if that makes the period clean."""
        if clock.is_up:
            return
        plan, found = self.plan, self._periods.alone(self.plan, t, clock)
        plan.waiting[t], plan.clean[t] = clock.is_up, False
        self._lack[t] = np.inf if found is None else 0.0 if found.is_clean else found.point.excess.clip(0).sum()
        self._ramp_binds[t] = found is not None and found.meets_a_ramp
        if found is not None and found.is_clean:
            plan.adopt(found)
            if plan.stressed[t]:  # the ends have moved a little with the dispatch
                self._mend_together(range(t, t + 1), NEARBY, clock)
        elif found is not None:
            plan.adopt_set_points(found)

    def _mend_together(self, span: range, effort: Effort, clock: Clock) -> None:
        found = self._periods.together(self.plan, span, effort, clock)
        if all(each.is_clean for each in found):
            for each in found:
                self.plan.adopt(each)

    def _let_neighbours_move(self, unclean: Bools, clock: Clock) -> None:
        """For the periods [t] in which only the ramps stand in the way."""
        held_back = np.zeros(len(unclean), dtype=bool)
        for t in np.flatnonzero(unclean).tolist():
            found = self._periods.without_ramps(self.plan, t, clock)
            held_back[t] = found is not None and found.is_clean
        near = np.convolve(held_back, np.ones(2 * NEIGHBOURS + 1))[NEIGHBOURS:-NEIGHBOURS] > 0
        for span in runs_of(held_back | (near & self.plan.clean), 2 * LONGEST_SPAN):
            if held_back[span].any():
                self._mend_together(span, EXACT, clock)
                if (self.plan.stressed & self.plan.clean)[span].all():
                    self._mend_together(span, NEARBY, clock)

    def _start_units(self, t: int, clock: Clock) -> None:
        """All units that could start do so in part, at first. If not even that is enough, none is started."""
        before, plan, periods = copy.deepcopy(self.plan), self.plan, self._periods
        for done in range(MOST_STARTS):
            needy = ~plan.clean & ~plan.hopeless
            statuses, start_eur = possible_starts(
                periods.problem, periods.timing, plan.solution, t, periods.energy, needy
            )
            found = periods.with_starts(plan, t, start_eur, clock) if statuses else None
            if found is None or not found.is_clean:
                break
            # A trace of a unit may be rounding, and so counts only if the period does not do without it.
            started, least = found.held.started, TRACE if done == 0 else 0.0
            for g in np.flatnonzero((started >= min(started.max(), MOSTLY)) & (started > least)).tolist():
                plan.switch_on(periods.problem, g, statuses[g])
            plan.adopt_set_points(found)
            self._mend(t, clock)
            if plan.clean[t]:
                return
            if started.max() == 0:
                break
        self.plan = before
        self.plan.hopeless[t] = not clock.is_up

    def _make_do(self, t: int, clock: Clock) -> None:
        """For a period with no remedy: the best voltages for its dispatch, which changes only to cover the loss."""
        if (found := self._periods.set_points_only(self.plan, t, clock)) is None:
            return
        self.plan.adopt_set_points(found)
        found = self._periods.balance_only(self.plan, t, found.point.states[0].mismatch_mw > 0, clock)
        if found is not None and found.holds and found.limits.is_balanced(found.point):
            self.plan.adopt(found)
