"""A first schedule and a bound from one wolf, and a better schedule from a pack."""

import time
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.clock import Clock, Report, silent
from pp_dsuc.solvers.incumbent import Incumbent, enough
from pp_dsuc.solvers.margins import even_dispatch, first_margins
from pp_dsuc.solvers.milp.dispatcher import Dispatcher
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.improving import improve
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import widened
from pp_dsuc.solvers.milp.relaxation import build
from pp_dsuc.solvers.milp.schedule import redispatch
from pp_dsuc.solvers.parallel import in_threads
from pp_dsuc.solvers.priced.bound import lagrangian_bound
from pp_dsuc.solvers.priced.market import Market
from pp_dsuc.solvers.priced.refuting import cannot_hold
from pp_dsuc.solvers.priced.stiffness import MIDDLE, SOFT, STIFF, run, sweeps
from pp_dsuc.solvers.priced.wolf import Wolf
from pp_dsuc.solvers.relaxed import RelaxedMargins

OPENING, HARDENING, SOFTENING = 30, 50, 100  # sweeps
BOUND_EVERY = 10
REPAIRS = 2
SPARE = 0.01
WOLVES, ROUNDS = 4, 6
CONGESTED = 2  # limits with a price, in a period
WORTHWHILE = 0.1  # of the gap: a round that gains less is the last
SEARCH_SHARE = 0.15  # of the time that is left, for each step before a dispatch
EVALUATIONS = 3
WHOLE_MODEL = 30  # dispatches, in whose time it might get anywhere


def search_by_prices(problem: Problem, found: Incumbent, clock: Clock, report: Report) -> bool:
    """Says whether that is all that is worth doing. If not, the model of the whole commitment has to follow."""
    search = PricedSearch(problem, found, clock, report)
    if not search.open():
        return False
    search.first_schedule()
    for step in (search.raise_bound, search.settle_doubts, search.hunt_if_congested):
        if found.is_settled or found.bound == np.inf or search.clock.is_up:
            return True
        step()
    return found.is_settled or not search.has_time_for_all or (found.holds and problem.options.solver == "gwo")


def bound_by_prices(problem: Problem, found: Incumbent, clock: Clock) -> None:
    search = PricedSearch(problem, found, clock, silent)
    if search.open():
        search.raise_bound()


class PricedSearch:
    def __init__(self, problem: Problem, found: Incumbent, clock: Clock, report: Report) -> None:
        self.problem, self.found, self._report, start = problem, found, report, time.monotonic()
        self.market = Market(first_margins(problem, even_dispatch(problem)))
        self._margins_s, self._dispatch_s = time.monotonic() - start, 0.0
        # Evaluating a schedule, and labelling it, each take about as long as its margins do.
        self._clock = clock.part(keeping_s=EVALUATIONS * self._margins_s)
        self.scout = self.alpha = Wolf(self.market, problem.options.seed)
        self._ever, self._always = np.zeros(problem.shape, dtype=bool), np.ones(problem.shape, dtype=bool)
        self._dispatched: set[bytes] = set()

    @property
    def clock(self) -> Clock:
        """The time for searching, once that for a last dispatch is set aside."""
        return self._clock.part(keeping_s=self._dispatch_s)

    @property
    def has_time_for_all(self) -> bool:
        return self._clock.left_s > WHOLE_MODEL * self._dispatch_s

    @property
    def doubts(self) -> Bools:
        """[t, g]: the statuses on which its plans have differed."""
        return self._ever & ~self._always

    def open(self) -> bool:
        """First prices. Says whether every unit has a plan that keeps its own rules."""
        self._report("Pricing the units (the first run compiles that)", 0.0)
        self.scout.step(0.0)
        if not np.isfinite(self.scout.plans.value).all():
            return False
        run(self.scout, MIDDLE, MIDDLE, OPENING, self.clock.part(SEARCH_SHARE))
        self.found.raise_bound(lagrangian_bound(self.scout))
        return True

    def first_schedule(self) -> None:
        self._report("Finding a first schedule", 0.0)
        self.alpha, start = self.scout.child([self.problem.options.seed]), MIDDLE
        for repair in range(REPAIRS + 1):
            for done in sweeps(self.alpha, start, STIFF, HARDENING, self.clock.part(SEARCH_SHARE)):
                if done % BOUND_EVERY == 0 and repair == 0:
                    self.found.raise_bound(lagrangian_bound(self.alpha))
            if repair == 0 and self.alpha.is_stuck:
                self.try_to_refute()
            failed = self._dispatch(self.alpha)
            if self.found.holds or failed is None or self.found.bound == np.inf or self.clock.is_up:
                return
            self.market.learn_from(failed, SPARE * 2**repair)

    def raise_bound(self) -> None:
        self._report("Bounding the cost", 0.0)
        wolf, clock = self.scout, self.clock.part(2 * SEARCH_SHARE)
        if self.problem.inputs.keys and clock.left_s > EVALUATIONS * self._margins_s:
            wolf = Wolf(Market(RelaxedMargins(self.problem)), self.problem.options.seed)
            wolf.step(0.0)
            run(wolf, MIDDLE, MIDDLE, OPENING, clock.part(0.3))
        for done in sweeps(wolf, MIDDLE, SOFT, SOFTENING, clock):
            self._report("Bounding the cost", done / SOFTENING)
            if done > SOFTENING / 2:
                self._note(wolf.on)
            if done % BOUND_EVERY == 0:
                self.found.raise_bound(lagrangian_bound(wolf))
            if self.found.is_settled:
                return

    def hunt_if_congested(self) -> None:
        """Elsewhere the pack has added nothing to what the linear model finds sooner."""
        if self.found.holds and (self.alpha.prices()[2] > 0).sum() >= CONGESTED * self.problem.shape[0]:
            self.hunt()

    def hunt(self) -> None:
        """Each wolf takes every unit's plan from one of the three leaders, and is then repaired by prices.

        The grey wolves' a, which falls from round to round, sets how soft those prices begin.
        """
        options, clock, leaders = self.problem.options, self.clock.part(2 * SEARCH_SHARE), [self.alpha]
        for done in range(ROUNDS):
            self._report("Hunting", done / ROUNDS)
            a = 2 * (1 - (done / ROUNDS) ** 2)
            pack = [leaders[0].child([options.seed, done, k], leaders) for k in range(WOLVES)]
            in_threads(run, [(wolf, STIFF ** (1 - a / 2), STIFF, HARDENING, clock) for wolf in pack], options.cores)
            before = leaders[0].cost()
            leaders = sorted([*leaders, *pack], key=lambda wolf: (wolf.is_stuck, wolf.cost()))[:3]
            cost, gap = leaders[0].cost(), self.found.gap
            if clock.is_up or enough(cost, gap) < self.found.bound or cost >= enough(before, WORTHWHILE * gap):
                break
        for each in leaders:
            self._note(each.on)
        self.alpha = leaders[0]
        self._dispatch(self.alpha)

    def settle_doubts(self) -> None:
        """By the MILP's own steps, in a model in which every other status is fixed."""
        problem, units, best, clock = (
            self.problem,
            self.problem.units,
            self.found.result().evaluation.solution,
            self.clock,
        )
        self._report("Settling the statuses in doubt", 0.0)
        self._note(best.on)
        fixed = np.where(widened(self.doubts) | ~units.thermal, units.fixed, best.on)
        merged = Merged(replace(problem, units=replace(units, fixed=fixed)))
        margins = first_margins(merged.original, best.p_mw)
        if (near := build(merged, margins, best.p_mw, self.alpha.cuts, self.found.trace, clock)) is None:
            return
        model, dispatcher = (
            near.formulation,
            Dispatcher(merged, first_margins(problem, best.p_mw), self.found, self._clock, self._dispatch_s),
        )
        near.offer(dive(model, near.root, model.lowest, model.highest, clock))
        if near.holds and near.best is not None and near.best.objective < self.found.cost:
            dispatcher.dispatch(near)
        if not self.found.is_settled:
            near.offer(model.complete(clock, *merged.counts(best.on)))
            improve(near, dispatcher, self._report)

    def try_to_refute(self) -> None:
        self._report("Checking that a schedule can hold", 0.0)
        if cannot_hold(self.market, self.alpha, self.clock.part(SEARCH_SHARE)):
            self.found.raise_bound(np.inf)

    def _note(self, on: Bools) -> None:
        self._ever, self._always = self._ever | on, self._always & on

    def _dispatch(self, wolf: Wolf) -> Evaluation | None:
        if (on := wolf.on).tobytes() in self._dispatched:
            return None
        self._dispatched.add(on.tobytes())
        self._note(on)
        problem, start = self.problem, time.monotonic()
        schedule = redispatch(self.market.margins_at(wolf.p), on, wolf.p, wolf.cuts, self._clock)
        self._dispatch_s = max(self._dispatch_s, time.monotonic() - start)
        if schedule is None and self.found.best is None:
            schedule = Evaluation(problem, Solution.without_reserve(problem, on, wolf.p))
        self.found.keep(schedule)
        if self.found.holds:
            self.found.trace.append((time.monotonic(), 0.0, self.found.cost))
        return schedule
