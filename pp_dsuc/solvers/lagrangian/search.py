"""The augmented Lagrangian method's steps in a search (Batut and Renaud 1992).

1. Sweeps at a middling penalty give first multipliers.
2. From there a rising penalty gives a commitment, which is dispatched exactly, or else mended period by period.
3. From there too, a falling penalty gives the bound.
4. The statuses on which those iterates have differed are settled by the MILP's steps, with all others fixed.
"""

import time

import numpy as np

from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import even_dispatch, first_margins
from pp_dsuc.solvers.common.search import Search, enough
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.shortcuts import IGNORES, rules_in
from pp_dsuc.solvers.dispatch.schedule import redispatch
from pp_dsuc.solvers.lagrangian.bound import is_infeasible_in, lagrangian_bound
from pp_dsuc.solvers.lagrangian.by_periods import by_periods, can_go_by_periods
from pp_dsuc.solvers.lagrangian.coupling import CouplingConstraints
from pp_dsuc.solvers.lagrangian.iterate import Iterate
from pp_dsuc.solvers.milp.local_search import widened
from pp_dsuc.solvers.milp.search import MilpSearch

LOW, MIDDLE, HIGH, _ = SETTINGS.penalties
FIRST_SWEEPS, SCHEDULE_SWEEPS, BOUND_SWEEPS = SETTINGS.sweeps


class LagrangianSearch:
    def __init__(self, search: Search) -> None:
        self.search, problem, start = search, search.problem, time.monotonic()
        coupling = CouplingConstraints(first_margins(problem, even_dispatch(problem)))
        # Evaluating a schedule, and labelling it, each take about as long as its margins do.
        self._evaluations_s = 3 * (time.monotonic() - start)
        search.deadline = search.deadline.part(keeping_s=self._evaluations_s)
        search.report("Pricing the units (the first run compiles that)")
        self._dual = self._primal = Iterate(coupling)
        self._commitments = list[np.ndarray]()  # of the iterates
        self._is_congested = False  # so that a model of the whole horizon is too slow

    def run(self, only_bound: bool = False) -> bool:
        """Says whether that is all that is worth doing. If not, a model of the whole commitment has to follow."""
        search, problem = self.search, self.search.problem
        if not np.isfinite(self._dual.plans.value).all():  # some unit cannot keep its own rules
            return False
        list(self._dual.sweeps(MIDDLE, MIDDLE, FIRST_SWEEPS, search.clock.part(SETTINGS.sweep_share)))
        search.raise_bound(lagrangian_bound(self._dual))
        if only_bound:
            search.run(self._raise_bound)
            return True
        self._find_schedule()
        search.run(self._raise_bound, *([] if self._is_congested else [self._settle_doubts]))
        has_time = search.deadline.left_s > SETTINGS.whole_model_dispatches * search.dispatch_s
        wants_more = problem.options.solver == "milp" or bool(rules_in(problem, "lagrangian", IGNORES))
        return search.is_over or not has_time or (search.is_feasible and not wants_more)

    def _find_schedule(self) -> None:
        search, problem, clock = self.search, self.search.problem, self.search.clock.part(SETTINGS.sweep_share)
        search.report("Finding a first schedule")
        self._primal = iterate = self._dual.copy()
        for done in iterate.sweeps(MIDDLE, HIGH, SCHEDULE_SWEEPS, clock):
            if done % 10 == 0:
                search.raise_bound(lagrangian_bound(iterate))
        iterate.bring_to_rest(HIGH, clock)
        on, p = iterate.on, iterate.p
        self._commitments.append(on)
        if len(iterate.limits) * problem.shape[1] > SETTINGS.most_flow_nonzeros:
            start = time.monotonic()
            self._go_by_periods()
            self._is_congested = search.is_feasible
            # A model of all periods takes longer than those of some did, and building it cannot be cut short.
            if not search.is_feasible and search.clock.left_s > time.monotonic() - start:
                self._dispatch_the_horizon()
        else:
            self._dispatch_the_horizon()
            if not (search.is_feasible or search.bound == np.inf):
                self._go_by_periods()
        search.offer(search.best or Evaluation(problem, Solution.without_reserve(problem, on, p)))
        if search.is_feasible:
            search.trace.append((time.monotonic(), 0.0, search.cost))

    def _dispatch_the_horizon(self) -> None:
        if (iterate := self._primal).is_stuck:
            self._try_to_refute()
        margins = iterate.coupling.margins_at(iterate.p)
        self.search.dispatch(lambda clock: redispatch(margins, iterate.on, iterate.p, iterate.limits, clock))

    def _go_by_periods(self) -> None:
        search, iterate = self.search, self._primal
        if can_go_by_periods(search.problem):
            search.report("Mending one period at a time")
            search.offer(by_periods(search.problem, iterate.on, iterate.p, iterate.limits, search.clock))

    def _try_to_refute(self) -> None:
        """In the peak, and in the periods that miss most."""
        search, clock = self.search, self.search.clock.part(SETTINGS.sweep_share)
        search.report("Checking that a schedule can hold")
        periods = [search.problem.demand_mw.argmax(), *np.argsort(-self._primal.missing_mw, kind="stable")[:3]]
        if any(is_infeasible_in(search.problem, int(t), clock) for t in dict.fromkeys(periods) if not clock.is_up):
            search.raise_bound(np.inf)

    def _raise_bound(self) -> None:
        search, iterate, clock = self.search, self._dual, self.search.clock.part(2 * SETTINGS.sweep_share)
        if search.problem.inputs.keys and clock.left_s > self._evaluations_s:
            iterate = Iterate(CouplingConstraints(BoundMargins(search.problem)))
            list(iterate.sweeps(MIDDLE, MIDDLE, FIRST_SWEEPS, clock.part(2 * SETTINGS.sweep_share)))
        for done in iterate.sweeps(MIDDLE, LOW, BOUND_SWEEPS, clock):
            search.report("Bounding the cost", done / BOUND_SWEEPS)
            if done > BOUND_SWEEPS / 2:
                self._commitments.append(iterate.on)
            if done % 10 == 0:
                search.raise_bound(lagrangian_bound(iterate))
            if search.is_proved:
                return

    def _settle_doubts(self) -> None:
        search, units, best = self.search, self.search.problem.units, self.search.incumbent.solution
        search.report("Settling the statuses in doubt")
        doubts = widened(np.any([each != best.on for each in self._commitments], axis=0))
        restricted = search.problem.with_units(fixed=np.where(doubts | ~units.thermal, units.fixed, best.on))
        if not (milp := MilpSearch(search, best.p_mw, restricted)).build(self._primal.limits, search.clock):
            return
        milp.local.dive(search.clock)
        if milp.local.cost < search.cost:
            milp.dispatch()
        # Neighbourhoods take minutes here, for hundredths of a percent.
        if search.problem.options.solver == "milp" or search.bound < enough(search.cost, SETTINGS.poor_gap / 2):
            search.run(lambda: milp.offer(best.on), milp.improve)
