"""The augmented Lagrangian method's steps in a search (Batut and Renaud 1992).

1. Sweeps at a middling penalty give first multipliers.
2. From there a rising penalty gives a commitment, which is dispatched exactly, or else mended period by period.
3. From there too, a falling penalty gives the bound.
4. The statuses on which those iterates have differed make a core problem. Its duals give a better bound, and the MILP's
   steps on it a better schedule.

The iterates do without shedding load, unless no schedule comes of that.
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.margins import even_dispatch, first_margins
from pp_dsuc.solvers.common.search import Search, enough
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.shortcuts import IGNORES, rules_in
from pp_dsuc.solvers.common.timing import read_timing
from pp_dsuc.solvers.dispatch.schedule import redispatch
from pp_dsuc.solvers.formulation.dc_model import DcModel
from pp_dsuc.solvers.lagrangian.bound import Multipliers, Priced, lagrangian_bound, refuted_in
from pp_dsuc.solvers.lagrangian.by_periods import by_periods, can_go_by_periods
from pp_dsuc.solvers.lagrangian.core import Core, Subset
from pp_dsuc.solvers.lagrangian.coupling import CouplingConstraints
from pp_dsuc.solvers.lagrangian.iterate import Iterate
from pp_dsuc.solvers.milp.local_search import widened
from pp_dsuc.solvers.milp.probing import Probed

LOW, MIDDLE, HIGH, _ = SETTINGS.penalties
FIRST_SWEEPS, SCHEDULE_SWEEPS, BOUND_SWEEPS = SETTINGS.sweeps


class LagrangianSearch:
    def __init__(self, search: Search) -> None:
        self.search, problem, start = search, search.problem, time.monotonic()
        self._margins = first_margins(problem, even_dispatch(problem))
        self._whole = CouplingConstraints(self._margins)  # on which bounds are taken
        # Evaluating a schedule, and labelling it, each take about as long as its margins do.
        self._evaluations_s = 3 * (time.monotonic() - start)
        search.deadline = search.deadline.part(keeping_s=self._evaluations_s)
        search.report("Pricing the units (the first run compiles that)")
        self._begin_with(~problem.units.sheds | problem.units.sheds.all())
        self._commitments = list[np.ndarray]()  # of the iterates
        timing = read_timing(problem)
        self._has_choices = not (timing.forced_on | timing.forced_off).all()
        self._checked = set[int]()  # the periods that were tried alone
        self._is_congested = False  # so that a model of the whole horizon is too slow

    def run(self, only_bound: bool = False) -> bool:
        """Says whether that is all that is worth doing. If not, a model of the whole commitment has to follow."""
        search, problem = self.search, self.search.problem
        if not np.isfinite(self._dual.plans.value).all():  # some unit cannot keep its own rules
            return False
        self._first_sweeps()
        if not (self._has_choices or problem.is_lossy or only_bound):  # then it is one linear programme
            self._dispatch_the_horizon()
            if search.is_over:
                return True
        if only_bound:
            search.run(self._raise_bound)
            return True
        self._find_schedule()
        search.run(self._raise_bound, *([] if self._is_congested else [self._solve_the_core]))
        self._refute_where_it_fails()
        has_time = search.deadline.left_s > SETTINGS.whole_model_dispatches * search.dispatch_s
        wants_more = problem.options.solver == "milp" or bool(rules_in(problem, "lagrangian", IGNORES))
        return search.is_over or not has_time or (search.is_feasible and not wants_more)

    def _begin_with(self, kept: Bools) -> None:
        self._units = Subset(self.search.problem, kept)
        self._dual = self._primal = Iterate(self._on_own_units(self._whole))

    def _on_own_units(self, whole: CouplingConstraints) -> CouplingConstraints:
        kept, margins = self._units.kept, whole.margins
        return (
            whole
            if kept.all()
            else CouplingConstraints(margins.carried_to(self._units.problem, margins.around[:, kept]))
        )

    def _first_sweeps(self) -> None:
        list(self._dual.sweeps(MIDDLE, MIDDLE, FIRST_SWEEPS, self.search.clock.part(SETTINGS.sweep_share)))
        self._bound_at(self._dual)

    def _bound_at(self, iterate: Iterate) -> Priced:
        given = iterate.multipliers()
        return self._priced(given._replace(around=self._units.spread(given.around)))

    def _priced(self, multipliers: Multipliers) -> Priced:
        self.search.raise_bound((priced := lagrangian_bound(self._whole, multipliers)).bound)
        return priced

    def _find_schedule(self) -> None:
        search, problem, clock = self.search, self.search.problem, self.search.clock.part(SETTINGS.sweep_share)
        search.report("Finding a first schedule")
        self._primal = iterate = self._dual.copy()
        for done in iterate.sweeps(MIDDLE, HIGH, SCHEDULE_SWEEPS, clock):
            if done % 10 == 0:
                self._bound_at(iterate)
        iterate.bring_to_rest(HIGH, clock)
        self._commitments.append(on := self._units.statuses(iterate.on))
        if len(iterate.limits) * iterate.on.shape[1] > SETTINGS.most_flow_nonzeros:
            start = time.monotonic()
            self._go_by_periods()
            self._is_congested = search.is_feasible
            # A model of all periods takes longer than those of some did, and building it cannot be cut short.
            if not search.is_feasible and search.clock.left_s > time.monotonic() - start:
                self._dispatch_the_horizon()
        else:
            self._dispatch_the_horizon()
            if not (search.is_feasible or search.bound == np.inf) and self._units.kept.all():
                self._go_by_periods()
        search.offer(
            search.best or Evaluation(problem, Solution.without_reserve(problem, on, self._units.spread(iterate.p)))
        )
        if search.is_feasible:
            search.trace.append((time.monotonic(), 0.0, search.cost))
        elif not (self._units.kept.all() or search.is_over):
            self._begin_with(np.ones(problem.shape[1], dtype=bool))
            self._first_sweeps()
            self._find_schedule()

    def _dispatch_the_horizon(self) -> None:
        if (iterate := self._primal).is_stuck and self._units.kept.all():
            self._try_to_refute(
                [int(self.search.problem.demand_mw.argmax()), *np.argsort(-iterate.missing_mw, kind="stable")[:3]]
            )
        margins, units = iterate.coupling.margins_at(iterate.p), self._units

        def bound_by(dc: DcModel) -> None:
            """Where the statuses have no say, these duals are the best."""
            if not self._has_choices:
                self._priced(units.multipliers(dc))

        dispatch = partial(redispatch, margins, iterate.on, iterate.p, iterate.limits, solved=bound_by)
        self.search.dispatch(lambda clock: units.evaluation(dispatch(clock)))
        if units.kept.all():
            self._refute_where_it_fails()

    def _refute_where_it_fails(self) -> None:
        if self.search.best is not None and (violations := self.search.best.violations):
            worst = sorted(violations, key=lambda each: -np.nan_to_num(each.missing_mw))
            self._try_to_refute(list(dict.fromkeys([0, *(each.period for each in worst)]))[:4])

    def _go_by_periods(self) -> None:
        search, iterate = self.search, self._primal
        if can_go_by_periods(search.problem):
            search.report("Mending one period at a time")
            found = by_periods(self._units.problem, iterate.on, iterate.p, iterate.limits, search.clock)
            search.offer(self._units.evaluation(found))

    def _try_to_refute(self, periods: list[int]) -> None:
        search, clock = self.search, self.search.clock.part(SETTINGS.sweep_share)
        search.report("Checking that a schedule can hold")
        for t in map(int, periods):
            if search.bound < np.inf and t not in self._checked and not clock.is_up:
                self._checked.add(t)
                if (causes := refuted_in(search.problem, t, clock)) is not None:
                    search.causes = tuple(causes)
                    search.raise_bound(np.inf)

    def _raise_bound(self) -> None:
        search, iterate, clock = self.search, self._dual, self.search.clock.part(2 * SETTINGS.sweep_share)
        if search.problem.inputs.keys and clock.left_s > self._evaluations_s:
            self._whole = CouplingConstraints(BoundMargins(search.problem))
            iterate = Iterate(self._on_own_units(self._whole))
            list(iterate.sweeps(MIDDLE, MIDDLE, FIRST_SWEEPS, clock.part(2 * SETTINGS.sweep_share)))
        # Multipliers on flows settle slowly. The core's duals do that better, unless its losses blur them.
        is_for_the_core = iterate.limits and not (self._is_congested or search.problem.is_lossy)
        count = FIRST_SWEEPS if is_for_the_core else BOUND_SWEEPS
        for done in iterate.sweeps(MIDDLE, LOW, count, clock):
            search.report("Bounding the cost", done / count)
            if done > count / 2:
                self._commitments.append(self._units.statuses(iterate.on))
            if done % 10 == 0:
                self._bound_at(iterate)
            if search.is_proved:
                return

    def _solve_the_core(self) -> None:
        """It is widened until the bound comes near its linear programme, and dived in where that promises more."""
        search, units, best = self.search, self.search.problem.units, self.search.incumbent.solution
        search.report("Settling the statuses in doubt")
        if search.bound < enough(search.cost, SETTINGS.wide_gap):  # such a schedule says little of the best one
            best = replace(best, on=self._commitments[0])
        is_open = widened(np.any([each != best.on for each in self._commitments], axis=0))
        sheds, limits, gap = np.asarray((best.p_mw > 0).any(axis=0)), self._primal.limits, search.problem.options.gap
        if search.is_feasible:  # a last dispatch that is cut short now loses only its gain
            search.dispatch_s /= SETTINGS.dispatches_kept
        probed = Probed.nothing(search.problem.shape)
        for left in range(SETTINGS.siftings - 1, -1, -1):
            core = Core(search, self._margins, best.on, best.p_mw, is_open, sheds)
            core.restrict(probed)
            if not core.milp.build(limits, search.clock):
                return
            if search.is_feasible and core.objective < enough(search.cost, max(gap, SETTINGS.poor_gap)):
                self._priced(core.multipliers())  # in case that time runs out
                if (probed := core.probe(probed)).says_anything:
                    self._whole.restrict(probed)
                    core.restrict(probed)
            priced, limits = self._priced(core.multipliers()), core.binding_limits()
            more_open = (priced.on != best.on) & ~is_open & units.thermal
            more_sheds = (priced.pay > units.fuel.c1 * search.problem.step_h).any(axis=0) & units.sheds & ~sheds
            is_near = search.bound >= enough(core.objective, gap / 10)
            is_last = is_near or not (left and self._is_worth_more and (more_open.any() or more_sheds.any()))
            if is_last or search.cost - core.objective > core.objective - search.bound:
                search.run(core.dive)
            if is_last or search.is_over:
                break
            is_open, sheds = is_open | widened(more_open), sheds | more_sheds
        if self._is_worth_more:
            search.run(core.improve)

    @property
    def _is_worth_more(self) -> bool:
        """Further cores and neighbourhoods can take minutes, for hundredths of a percent."""
        search = self.search
        return search.problem.options.solver == "milp" or search.bound < enough(search.cost, SETTINGS.poor_gap / 2)
