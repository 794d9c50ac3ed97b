"""Sets up the optimal power flows that `securing.py` asks for, each from a point at which a power flow converges.

`optimise.py` has the method, and `rules.py` what the rest of the schedule asks of a period.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.acopf.limits import BALANCE, AcLimits, Point
from pp_dsuc.solvers.acopf.optimise import Effort, Optimum, optimise
from pp_dsuc.solvers.acopf.plan import Plan
from pp_dsuc.solvers.acopf.power_flow import State
from pp_dsuc.solvers.acopf.rounding import with_whole_steps
from pp_dsuc.solvers.acopf.rules import Rules, Span, Unbound
from pp_dsuc.solvers.acopf.task import Task, Tasks
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.cost_scaling import median_marginal_cost, move_price, scaled
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.dispatch.economic import shared_out

EXACT, ROUGH, NEARBY = Effort(1e-5, 0.15), Effort(2e-4, 0.15), Effort(1e-5, 0.02)
ANY = Effort(np.inf, 0.15)  # point that is clean
HIGH_START_PU = 1.04
Starts = list[tuple[AcLimits, Point]]


class Periods:
    """Costs are in the unit that suits HiGHS, also the DC price of `energy` [t]. No method changes a plan."""

    def __init__(self, given: Evaluation, ac: AcProblem) -> None:
        (self.problem, scale), prices, units = scaled(given.problem), given.solution.prices, given.problem.units
        self._ac, self._tasks, usual = ac, Tasks(self.problem, given), median_marginal_cost(self.problem)
        self.energy = np.full(self.problem.shape[0], usual) if prices is None else scale * prices.energy
        self._price = np.clip(self.energy, usual, 20 * usual) + self.problem.units.change_fee.max()
        least_ramp = np.minimum(
            np.minimum(units.ramp_up_mw, units.ramp_down_mw), np.minimum(units.startup_mw, units.shutdown_mw)
        )
        self.has_ramps = bool((least_ramp < units.p_max).any())

    def alone(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """With the units that are on, and the periods before and after as they are."""
        task = self._task(plan, t)

        def within(steps: Floats) -> Optimum | None:
            return self._first(plan, self._limits(plan, replace(task, step_range=steps)), EXACT, clock)

        return with_whole_steps(within, self._ac[t].steps.bounds, task.move_eur)

    def freed(self, plan: Plan, t: int, outages: Bools, clock: Clock) -> Optimum | None:
        """Any point at which these outages [c] hold, with every unit on that could be, and with no rule on any.

        No unit needs its least output, and the ends of a DC line are free of each other. No more load is shed.
        """
        task, units, on = self._task(plan, t), self.problem.units, plan.solution.on.copy()
        on[t] |= units.thermal & units.available[t] & (units.fixed[t] != 0)
        free = [units.p_min[t].clip(max=0), units.p_max[t].clip(0)]
        ends = np.where(units.sheds, np.minimum(task.output_range, task.response.p), free)
        response = Response(self.problem, replace(plan.solution, on=on), t, task.response.p)
        task = replace(task, response=response, output_range=ends * on[t], swing_mw=0 * task.swing_mw)
        limits = AcLimits(self._ac[t], replace(task, step_range=self._ac[t].steps.bounds), False, 1.0)
        return next(iter(self._optimise(plan, Unbound(task), [limits], outages[None], ANY, clock)), None)

    def together(self, plan: Plan, span: range, effort: Effort, clock: Clock) -> list[Optimum]:
        return self._in_span(plan, [self._limits(plan, self._task(plan, t)) for t in span], effort, clock, True)

    def relaxed(self, plan: Plan, t: int, start_eur: Floats | None, ramps: bool, clock: Clock) -> Optimum | None:
        """The units whose `start_eur` [g] is finite may run in part, and steps need not be whole."""
        task = replace(self._task(plan, t), step_range=self._ac[t].steps.bounds)
        if start_eur is not None:
            task = task.with_optional_units(np.maximum(start_eur, SETTINGS.slight * self._price[t]))
        return self._first(plan, self._limits(plan, task), ROUGH, clock, ramps)

    def set_points_only(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """For the dispatch as it is, whose mismatch does not count."""
        task = self._task(plan, t)

        def within(steps: Floats) -> Optimum | None:
            limits = self._limits(plan, replace(task.within(task.response.p, task.response.p), step_range=steps))
            limits.weights[BALANCE] = 0.0
            return self._first(plan, limits, ROUGH, clock)

        return with_whole_steps(within, self._ac[t].steps.bounds, np.inf)

    def balance_only(self, plan: Plan, t: int, rises: bool, clock: Clock) -> Optimum | None:
        """With the set points as they are. All units move one way, and within the DC limits in place of the AC ones."""
        task, p = self._task(plan, t, with_dc_limits=True), plan.solution.p_mw[t]
        limits = self._limits(plan, task.within(p, p + np.inf) if rises else task.within(p - np.inf, p))
        limits.weights[BALANCE.stop :], fixed = 0.0, slice(len(limits.controls.p), None)
        values = limits.controls.vector(p, np.abs(plan.voltage[t]), plan.q_mvar[t], plan.steps[t])
        limits.bounds[:, fixed] = np.clip(values, *limits.bounds)[fixed]
        return self._first(plan, limits, EXACT, clock)

    def _task(self, plan: Plan, t: int, with_dc_limits: bool = False) -> Task:
        """With the steps as they are."""
        task = self._tasks.read(plan.solution, t, plan.caution[t], plan.stressed[t], with_dc_limits)
        return replace(
            task,
            step_range=np.tile(plan.steps[t], (2, 1)),
            steps_before=plan.steps[t - 1].copy() if t else self._ac[0].steps.given.round(),
            move_eur=move_price(self.problem, self._price[t], np.abs(task.response.p).sum()),
        )

    def _limits(self, plan: Plan, task: Task) -> AcLimits:
        return AcLimits(self._ac[task.response.t], task, plan.stressed[task.response.t], plan.caution[task.response.t])

    def _first(self, plan: Plan, limits: AcLimits, effort: Effort, clock: Clock, ramps: bool = True) -> Optimum | None:
        return next(iter(self._in_span(plan, [limits], effort, clock, ramps)), None)

    def _in_span(self, plan: Plan, periods: list[AcLimits], effort: Effort, clock: Clock, ramps: bool) -> list[Optimum]:
        span = Span([each.task for each in periods], plan.solution, ramps and self.has_ramps)
        return self._optimise(plan, span, periods, ~plan.waived[span.periods], effort, clock)

    def _optimise(
        self, plan: Plan, rules: Rules, periods: list[AcLimits], outages: Bools, effort: Effort, clock: Clock
    ) -> list[Optimum]:
        """With these outages [period, c]."""
        starts = []
        for limits in periods:
            if clock.is_up or (point := next(filter(None, self._starting_points(plan, limits)), None)) is None:
                return []
            starts.append((limits, point))
        # The penalties are multiples of the price, and have to outbid lost load before any is shed.
        prices = np.where(plan.may_shed, np.maximum(self._price, self.problem.options.lost_load_cost), self._price)
        solve = partial(optimise, rules, price=float(prices[rules.periods].max()), effort=effort, clock=clock)
        return _with_outages(solve, starts, outages) if outages.any() else solve(starts)

    def _starting_points(self, plan: Plan, limits: AcLimits) -> Iterator[Point | None]:
        """The period's last set points or those of the period before, the net's own, and high ones."""
        ac, resources, controls, t = limits.ac, limits.ac.resources, limits.controls, limits.task.response.t
        flat, own = np.exp(1j * ac.start_rad), np.ones(ac.node_count)
        own[resources.node[resources.holds_voltage]] = resources.vm_pu[t, resources.holds_voltage]
        alike = [each for each in (t, t - 1) if each >= 0 and self._ac[each].state == ac.state]
        known = [each for each in alike if np.isfinite(plan.voltage[each][0])]
        starts = [(np.abs(plan.voltage[each]), plan.q_mvar[each], plan.voltage[each]) for each in known[:1]]
        starts += [(each, resources.q_mvar[t], flat) for each in (own, np.full(len(own), HIGH_START_PU))]
        p = limits.task.response.p
        if plan.unbalanced[t]:  # the others make room for the units that were added
            room = (p - limits.task.output_range[0]).clip(0) * self.problem.units.thermal
            p = p - shared_out(self.problem.imbalance_mw(p, t).clip(0), room[None])[0]
        for vm_pu, q_mvar, voltage in starts:
            values = controls.vector(p, vm_pu, q_mvar, plan.steps[known[0] if known else t])
            values[controls.q[controls.optional]] = 0.0
            yield limits.at(values := np.clip(values, *limits.bounds), [State(voltage, 0.0, None)])
        # Reactive power from an optional unit takes that unit's least output.
        p = np.where(limits.task.optional, self.problem.units.p_min[t], controls.output(values))
        values[controls.p] = p[controls.units]
        yield limits.supported(values, flat)


def _with_outages(solve: Callable[[Starts], list[Optimum]], starts: Starts, outages: Bools) -> list[Optimum]:
    """Watches more of them until all hold, or until those that are watched cannot."""
    found = list[Optimum]()
    screened = [limits.screen(point, own) for (limits, point), own in zip(starts, outages, strict=True)]
    for _ in range(SETTINGS.ac_outage_rounds):
        watching = [limits.watching(point, own) for (limits, point), own in zip(starts, screened, strict=True)]
        starts = [
            start if point is None else (limits, point) for (limits, point), start in zip(watching, starts, strict=True)
        ]
        if not (again := solve(starts)):
            break
        starts, before = [(each.limits, each.point) for each in again], [each.failing for each in found]
        screened = [limits.screen(point, own) for (limits, point), own in zip(starts, outages, strict=True)]
        found = [
            each._replace(failing=each.limits.failing(own, each.keeps_limits))
            for each, own in zip(again, screened, strict=True)
        ]
        is_stuck = not all(each.keeps_limits for each in found) or before == [each.failing for each in found]
        if is_stuck or all(each.is_clean for each in found):
            break
    return found
