"""Mends a schedule period by period: its voltage set points, then its dispatch, and then its commitment."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.ac.flow import State
from pp_dsuc.solvers.ac.limits import BALANCE, Limits, Point
from pp_dsuc.solvers.ac.optimise import Goal, Optimum, optimise
from pp_dsuc.solvers.ac.plan import Plan
from pp_dsuc.solvers.ac.starts import possible_starts
from pp_dsuc.solvers.ac.task import Task, read_needs, read_reach, read_task, within_what_is_met
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.currency import converted, exchange_rate, usual_marginal_cost
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.schedule import with_response
from pp_dsuc.solvers.timing import read_timing

PRECISION, ROUGH = 1e-5, 2e-4  # of a period's cost
MOST_STARTS = 12  # rounds of them in one period
MOST_PASSES = 4
USED, MOSTLY = 1e-3, 0.7  # of an optional unit
MORE_CAUTION = 4.0
HIGH_START_PU = 1.04


class Securer:
    def __init__(self, given: Evaluation, ac: AcProblem) -> None:
        self.given, self.ac, self._rate = given, ac, exchange_rate(given.problem)
        self._problem = problem = converted(given.problem, self._rate)
        self._timing, self.plan = read_timing(problem), Plan.first(problem, ac, given.solution)
        self._caution, usual = np.ones(problem.shape[0]), usual_marginal_cost(problem)
        self._excused = {each.period for each in given.violations}
        prices = given.solution.prices
        self._energy = np.full(problem.shape[0], usual) if prices is None else self._rate * prices.energy
        self._price = np.clip(self._energy, usual, 20 * usual)
        self._is_stressed = problem.options.ac_secure == "stressed" and problem.holds_reserve
        self._keeps_reserve = np.full(problem.shape[0], self._is_stressed)

    def secure(self, clock: Clock, report: Report) -> None:
        """Deals with every period that is waiting, for as long as there is time."""
        changed = self.plan.waiting.copy()
        self._mend_waiting(clock, report)
        without_starts = copy.deepcopy(self.plan)
        for _ in range(MOST_PASSES):
            for t in range(len(changed)):
                if self.plan.waiting[t]:
                    self._mend(t, clock)
                if not (self.plan.clean[t] or self.plan.hopeless[t] or clock.is_up):
                    report("Starting units for the AC limits", t / len(changed))
                    self._start_units(t, clock)
            self._mend_waiting(clock, report)
        # Even when time is up, the other units have to make room for those that were added.
        for t in np.flatnonzero(self.plan.unbalanced).tolist():
            self._make_do(t, Clock())
        if self.plan.unbalanced.any() or self.plan.clean.sum() < without_starts.clean.sum():
            self.plan = without_starts
        for t in np.flatnonzero(changed & ~self.plan.clean).tolist():
            self._make_do(t, clock)

    def evaluate(self, clock: Clock) -> Evaluation:
        """In the corrected model, with the best response for the new set points unless the ends were secured."""
        plan = self.plan
        problem = plan.correction.applied_to(self.given.problem)
        evaluation = Evaluation(problem, copy.deepcopy(plan.solution)) if self._is_stressed else None
        if evaluation is None or self.newly_broken(evaluation).any():
            solution = copy.deepcopy(plan.solution)
            evaluation = with_response(Margins(problem, solution.p_mw), solution, clock)
        plan.solution = copy.deepcopy(evaluation.solution)
        return evaluation

    def newly_broken(self, evaluation: Evaluation) -> Bools:
        """[t]."""
        broken = {each.period for each in evaluation.violations} - self._excused
        return np.isin(np.arange(len(self._caution)), list(broken))

    def try_again(self, periods: Bools, with_caution: Bools) -> None:
        """Each is [t]. A cautious try keeps further from every limit, and leaves the reserve where it is."""
        self._caution[with_caution] *= MORE_CAUTION
        self._keeps_reserve |= with_caution
        self.plan.waiting |= periods
        self.plan.hopeless &= ~periods

    def _mend_waiting(self, clock: Clock, report: Report) -> None:
        for t in np.flatnonzero(self.plan.waiting).tolist():
            report("Choosing voltages and redispatching", t / len(self._caution))
            self._mend(t, clock)

    def _mend(self, t: int, clock: Clock) -> None:
        """With the units that are on. The dispatch changes only if that makes the period clean."""
        if clock.is_up:
            return
        limits, found = self._optimise(self._task(t), PRECISION, clock)
        self.plan.waiting[t], self.plan.clean[t] = clock.is_up, False
        if found is not None and found.holds and limits.is_clean(found.point):
            self.plan.adopt(limits, found)
        elif found is not None:
            self.plan.adopt_set_points(limits, found)

    def _start_units(self, t: int, clock: Clock) -> None:
        """All units that could start do so in part, at first. If not even that is enough, none is started."""
        before = copy.deepcopy(self.plan)
        for _ in range(MOST_STARTS):
            needy = ~self.plan.clean & ~self.plan.hopeless
            statuses, start_eur = possible_starts(
                self._problem, self._timing, self.plan.solution, t, self._energy, needy
            )
            if not statuses:
                break
            limits, found = self._optimise(self._task(t, np.maximum(start_eur, 1e-3 * self._price[t])), ROUGH, clock)
            if found is None or not (found.holds and limits.is_clean(found.point)):
                break
            started = found.held.started
            for g in np.flatnonzero((started >= min(started.max(), MOSTLY)) & (started > USED)).tolist():
                self.plan.switch_on(self._problem, g, statuses[g])
            self.plan.adopt_set_points(limits, found)
            self._mend(t, clock)
            if self.plan.clean[t]:
                return
            if started.max() <= USED:
                break
        self.plan = before
        self.plan.hopeless[t] = not clock.is_up

    def _make_do(self, t: int, clock: Clock) -> None:
        """For a period with no remedy: the best voltages for its dispatch, which changes only to cover the loss."""
        if clock.is_up:
            return
        task = self._task(t)
        p = np.clip(task.response.p, task.reach.low, task.reach.high)
        limits, found = self._optimise(task.with_output(p, p), ROUGH, clock, balance=0.0)
        if found is None:
            return
        self.plan.adopt_set_points(limits, found)
        rises = found.point.states[0].mismatch_mw > 0
        task = task.with_output(p, task.reach.high) if rises else task.with_output(task.reach.low, p)
        limits, found = self._optimise(self._within_dc_limits(task), PRECISION, clock, ac_limits=0.0)
        if found is not None and found.holds and limits.is_balanced(found.point):
            self.plan.adopt(limits, found)

    def _within_dc_limits(self, task: Task) -> Task:
        """The intact flows keep their DC limits, or grow no further beyond them."""
        branches, needs, t = self._problem.branches, task.needs, task.response.t
        rows, base = np.vstack([branches.per_unit, -branches.per_unit]), branches.base_flow_mw[t]
        room = np.tile(branches.rating_mw[t], 2) - np.append(base, -base) - needs.swing_mw.ravel()
        near = room < np.maximum(rows * task.reach.low, rows * task.reach.high).sum(axis=1)
        room = np.maximum(room, rows @ task.response.p)
        rows, room = np.vstack([needs.outage_rows, rows[near]]), np.append(needs.outage_room, room[near])
        return replace(task, needs=needs._replace(outage_rows=rows, outage_room=room))

    def _task(self, t: int, start_eur: Floats | None = None) -> Task:
        problem, solution = self._problem, self.plan.solution
        response = Response(problem, solution, t, solution.p_mw[t])
        needs = read_needs(response, self._caution[t])
        if t in self._excused:
            needs = within_what_is_met(needs, response, self.given.spinning_mw[t])
        start_eur = np.full(problem.shape[1], np.inf) if start_eur is None else start_eur
        reach = read_reach(problem, self._timing, solution, t)
        return read_task(response, reach, needs, bool(self._keeps_reserve[t]), start_eur)

    def _optimise(
        self, task: Task, precision: float, clock: Clock, balance: float = 2.0, ac_limits: float = 1.0
    ) -> tuple[Limits, Optimum | None]:
        """`balance` and `ac_limits` weigh the two. Where the second does not count, the set points stay."""
        t = task.response.t
        limits = Limits(self.ac, task, self._is_stressed, self._caution[t])
        bounds, weights = limits.controls.bounds(), np.full(len(limits.spare), ac_limits)
        weights[BALANCE] = balance
        if (start := next(filter(None, self._starting_points(limits, bounds)), None)) is None:
            return limits, None
        if not ac_limits:
            bounds[:, len(limits.controls.p) :] = start.values[len(limits.controls.p) :]
        return limits, optimise(limits, start, bounds, Goal(self._price[t], weights, precision), clock)

    def _starting_points(self, limits: Limits, bounds: Floats) -> Iterator[Point | None]:
        """The period's last set points or those of the period before, the net's own, and high ones."""
        plan, resources, controls, t = self.plan, self.ac.resources, limits.controls, limits.task.response.t
        flat, own = np.exp(1j * self.ac.start_rad), np.ones(self.ac.node_count)
        own[resources.node[resources.holds_voltage]] = resources.vm_pu[t, resources.holds_voltage]
        known = [each for each in (t, t - 1) if each >= 0 and np.isfinite(plan.voltage[each, 0])]
        starts = [(np.abs(plan.voltage[each]), plan.q_mvar[each], plan.voltage[each]) for each in known[:1]]
        starts += [(each, resources.q_mvar[t], flat) for each in (own, np.full(len(own), HIGH_START_PU))]
        for vm_pu, q_mvar, voltage in starts:
            values = controls.vector(limits.task.response.p, vm_pu, q_mvar)
            values[controls.q[controls.optional]] = 0.0
            yield limits.at(values := np.clip(values, *bounds), [State(voltage, 0.0, None)])
        yield limits.supported(values, bounds, flat)
