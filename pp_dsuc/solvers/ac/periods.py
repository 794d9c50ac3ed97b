"""Sets up and runs the AC optimisations of a plan's periods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.coupling_rules import budget_use
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.response import Response
from pp_dsuc.model.unit_rules import headroom, non_spinning_room
from pp_dsuc.solvers.ac.flow import State
from pp_dsuc.solvers.ac.limits import BALANCE, Limits, Point
from pp_dsuc.solvers.ac.optimise import Effort, Optimum, optimise
from pp_dsuc.solvers.ac.plan import Plan
from pp_dsuc.solvers.ac.ramps import read_reach, without_ramps
from pp_dsuc.solvers.ac.task import Needs, Task, read_needs, read_task, within_what_is_met
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.currency import converted, exchange_rate, usual_marginal_cost
from pp_dsuc.solvers.timing import read_timing

EXACT, ROUGH, NEARBY = Effort(1e-5, 0.15), Effort(2e-4, 0.15), Effort(1e-5, 0.02)
HIGH_START_PU = 1.04


class Periods:
    """Costs are in the unit that suits HiGHS. No method changes a plan.

    Attributes
    ----------
    excused
        The periods that broke a constraint of the DC model from the start.
    energy
        [t]: the DC schedule's price.
    """

    def __init__(self, given: Evaluation, ac: AcProblem) -> None:
        self._ac, self._spinning_mw = ac, given.spinning_mw
        rate, prices = exchange_rate(given.problem), given.solution.prices
        self.problem = converted(given.problem, rate)
        self.timing, self.excused = read_timing(self.problem), {each.period for each in given.violations}
        usual = usual_marginal_cost(self.problem)
        self.energy = np.full(self.problem.shape[0], usual) if prices is None else rate * prices.energy
        self._price = np.clip(self.energy, usual, 20 * usual)
        problem, solution, budgets = given.problem, given.solution, given.problem.budgets
        self._stored_headroom_mw = headroom(problem, solution) @ problem.units.non_committable
        left = budgets.less(budget_use(problem, solution.on, solution.p_mw).sum(axis=0))
        scale, hours = np.tile(budgets.scale, 2), problem.step_h * problem.shape[0]
        self._budget_rows = np.vstack([budgets.per_mwh, -budgets.per_mwh]) / scale[:, None]
        self._budget_room = (
            solution.p_mw @ self._budget_rows.T + np.append(left.most, -left.least).clip(0) / scale / hours
        )

    def alone(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """With the units that are on, and the periods before and after as they are."""
        return self._first(plan, self._limits(plan, self._task(plan, t, range(t, t + 1))), EXACT, clock)

    def together(self, plan: Plan, span: range, effort: Effort, clock: Clock) -> list[Optimum]:
        """With the ramps between them as constraints."""
        return self._optimise(plan, [self._limits(plan, self._task(plan, t, span)) for t in span], effort, clock)

    def relaxed(self, plan: Plan, t: int, start_eur: Floats | None, ramps: bool, clock: Clock) -> Optimum | None:
        """The units whose `start_eur` [g] is finite may run in part."""
        costs = None if start_eur is None else np.maximum(start_eur, 1e-3 * self._price[t])
        task = self._task(plan, t, range(t, t + 1) if ramps else None, costs)
        return self._first(plan, self._limits(plan, task), ROUGH, clock)

    def set_points_only(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """For the dispatch as it is, whose mismatch does not count."""
        task = self._task(plan, t, range(t, t + 1))
        limits = self._limits(plan, task.with_output(task.response.p, task.response.p))
        limits.weights[BALANCE] = 0.0
        return self._first(plan, limits, ROUGH, clock)

    def balance_only(self, plan: Plan, t: int, rises: bool, clock: Clock) -> Optimum | None:
        """With the set points as they are. All units move one way, and within the DC limits in place of the AC ones."""
        task = _within_dc_limits(self._task(plan, t, range(t, t + 1)))
        low, high = (task.response.p, task.reach.high) if rises else (task.reach.low, task.response.p)
        limits = self._limits(plan, task.with_output(low, high))
        limits.weights[BALANCE.stop :] = 0.0
        fixed = slice(len(limits.controls.p), None)
        values = limits.controls.vector(task.response.p, np.abs(plan.voltage[t]), plan.q_mvar[t])
        limits.bounds[:, fixed] = np.clip(values, *limits.bounds)[fixed]
        return self._first(plan, limits, EXACT, clock)

    def _task(self, plan: Plan, t: int, span: range | None, start_eur: Floats | None = None) -> Task:
        """Ramps tie it to the periods outside the span. With no span there are none."""
        response = Response(self.problem, plan.solution, t, plan.solution.p_mw[t])
        needs = self._with_couplings(read_needs(response, plan.caution[t]), plan, t)
        if t in self.excused:
            needs = within_what_is_met(needs, response, self._spinning_mw[t])
        start_eur = np.full(self.problem.shape[1], np.inf) if start_eur is None else start_eur
        reach = (
            without_ramps(self.problem, t)
            if span is None
            else read_reach(self.problem, self.timing, plan.solution, t, span)
        )
        non_spinning_mw = non_spinning_room(self.problem, plan.solution.on)[t]
        upward, keeps_reserve = self.problem.products.upward, bool(plan.stressed[t] or plan.caution[t] > 1)
        products_mw = np.array([upward, ~upward]) @ plan.solution.held_mw[t].T
        return read_task(response, reach, needs, keeps_reserve, start_eur, non_spinning_mw, products_mw)

    def _with_couplings(self, needs: Needs, plan: Plan, t: int) -> Needs:
        """Storage keeps the reserve that it has, and the period stays within its share of each budget."""
        up_mw, limited = plan.solution.up_mw[t] @ self.problem.units.non_committable, np.isfinite(self._budget_room[t])
        return needs._replace(
            up_mw=max(needs.up_mw - up_mw, 0.0),
            spinning_mw=max(needs.spinning_mw - max(self._stored_headroom_mw[t] - up_mw, 0.0), 0.0),
            flow_rows=np.vstack([needs.flow_rows, self._budget_rows[limited]]),
            flow_room=np.append(needs.flow_room, self._budget_room[t, limited]),
        )

    def _limits(self, plan: Plan, task: Task) -> Limits:
        return Limits(self._ac[task.response.t], task, plan.stressed[task.response.t], plan.caution[task.response.t])

    def _first(self, plan: Plan, limits: Limits, effort: Effort, clock: Clock) -> Optimum | None:
        return next(iter(self._optimise(plan, [limits], effort, clock)), None)

    def _optimise(self, plan: Plan, periods: list[Limits], effort: Effort, clock: Clock) -> list[Optimum]:
        starts = []
        for limits in periods:
            if clock.is_up or (point := next(filter(None, self._starting_points(plan, limits)), None)) is None:
                return []
            starts.append((limits, point))
        # The penalties are multiples of the price, and have to outbid lost load before any is shed.
        prices = np.where(plan.may_shed, np.maximum(self._price, self.problem.options.lost_load_cost), self._price)
        return optimise(starts, float(prices[[each.task.response.t for each in periods]].max()), effort, clock)

    def _starting_points(self, plan: Plan, limits: Limits) -> Iterator[Point | None]:
        """The period's last set points or those of the period before, the net's own, and high ones."""
        ac, resources, controls, t = limits.ac, limits.ac.resources, limits.controls, limits.task.response.t
        flat, own = np.exp(1j * ac.start_rad), np.ones(ac.node_count)
        own[resources.node[resources.holds_voltage]] = resources.vm_pu[t, resources.holds_voltage]
        alike = [each for each in (t, t - 1) if each >= 0 and self._ac[each].state == ac.state]
        known = [each for each in alike if np.isfinite(plan.voltage[each][0])]
        starts = [(np.abs(plan.voltage[each]), plan.q_mvar[each], plan.voltage[each]) for each in known[:1]]
        starts += [(each, resources.q_mvar[t], flat) for each in (own, np.full(len(own), HIGH_START_PU))]
        for vm_pu, q_mvar, voltage in starts:
            values = controls.vector(limits.task.response.p, vm_pu, q_mvar)
            values[controls.q[controls.optional]] = 0.0
            yield limits.at(values := np.clip(values, *limits.bounds), [State(voltage, 0.0, None)])
        # Reactive power from an optional unit takes that unit's least output.
        p = np.where(limits.task.optional, limits.task.reach.bottom, controls.output(values))
        values[controls.p] = p[controls.units]
        yield limits.supported(values, flat)


def _within_dc_limits(task: Task) -> Task:
    """The intact flows keep their DC limits, or grow no further beyond them."""
    branches, needs, t = task.problem.branches, task.needs, task.response.t
    rows, base = np.vstack([branches.at(t).ptdf, -branches.at(t).ptdf]), branches.base_flow_mw[t]
    room = np.tile(branches.rating_mw[t], 2) - np.append(base, -base) - needs.swing_mw.ravel()
    near = room < np.maximum(rows * task.reach.low, rows * task.reach.high).sum(axis=1)
    room = np.maximum(room, rows @ task.response.p)
    rows, room = np.vstack([needs.flow_rows, rows[near]]), np.append(needs.flow_room, room[near])
    return replace(task, needs=needs._replace(flow_rows=rows, flow_room=room))
