"""Sets up the optimal power flows that `securing.py` asks for, each from a point at which a power flow converges.

`optimise.py` has the method, and `rules.py` what the rest of the schedule asks of a period.
"""

from collections.abc import Iterator

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.solvers.acopf.limits import BALANCE, AcLimits, Point
from pp_dsuc.solvers.acopf.optimise import Effort, Optimum, optimise
from pp_dsuc.solvers.acopf.plan import Plan
from pp_dsuc.solvers.acopf.power_flow import State
from pp_dsuc.solvers.acopf.rules import Span
from pp_dsuc.solvers.acopf.task import Task, Tasks
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.cost_scaling import median_marginal_cost, scaled
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.dispatch.economic import shared_out

EXACT, ROUGH, NEARBY = Effort(1e-5, 0.15), Effort(2e-4, 0.15), Effort(1e-5, 0.02)
HIGH_START_PU = 1.04


class Periods:
    """Costs are in the unit that suits HiGHS, also the DC price of `energy` [t]. No method changes a plan."""

    def __init__(self, given: Evaluation, ac: AcProblem) -> None:
        (self.problem, scale), prices, units = scaled(given.problem), given.solution.prices, given.problem.units
        self._ac, self._tasks, usual = ac, Tasks(self.problem, given), median_marginal_cost(self.problem)
        self.energy = np.full(self.problem.shape[0], usual) if prices is None else scale * prices.energy
        self._price = np.clip(self.energy, usual, 20 * usual)
        least_ramp = np.minimum(
            np.minimum(units.ramp_up_mw, units.ramp_down_mw), np.minimum(units.startup_mw, units.shutdown_mw)
        )
        self.has_ramps = bool((least_ramp < units.p_max).any())

    def alone(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """With the units that are on, and the periods before and after as they are."""
        return self._first(plan, self._limits(plan, self._task(plan, t)), EXACT, clock)

    def together(self, plan: Plan, span: range, effort: Effort, clock: Clock) -> list[Optimum]:
        return self._optimise(plan, [self._limits(plan, self._task(plan, t)) for t in span], effort, clock, True)

    def relaxed(self, plan: Plan, t: int, start_eur: Floats | None, ramps: bool, clock: Clock) -> Optimum | None:
        """The units whose `start_eur` [g] is finite may run in part."""
        task = self._task(plan, t)
        if start_eur is not None:
            task = task.with_optional_units(np.maximum(start_eur, SETTINGS.slight * self._price[t]))
        return self._first(plan, self._limits(plan, task), ROUGH, clock, ramps)

    def set_points_only(self, plan: Plan, t: int, clock: Clock) -> Optimum | None:
        """For the dispatch as it is, whose mismatch does not count."""
        task = self._task(plan, t)
        limits = self._limits(plan, task.within(task.response.p, task.response.p))
        limits.weights[BALANCE] = 0.0
        return self._first(plan, limits, ROUGH, clock)

    def balance_only(self, plan: Plan, t: int, rises: bool, clock: Clock) -> Optimum | None:
        """With the set points as they are. All units move one way, and within the DC limits in place of the AC ones."""
        task, p = self._task(plan, t, with_dc_limits=True), plan.solution.p_mw[t]
        limits = self._limits(plan, task.within(p, p + np.inf) if rises else task.within(p - np.inf, p))
        limits.weights[BALANCE.stop :], fixed = 0.0, slice(len(limits.controls.p), None)
        values = limits.controls.vector(p, np.abs(plan.voltage[t]), plan.q_mvar[t])
        limits.bounds[:, fixed] = np.clip(values, *limits.bounds)[fixed]
        return self._first(plan, limits, EXACT, clock)

    def _task(self, plan: Plan, t: int, with_dc_limits: bool = False) -> Task:
        return self._tasks.read(plan.solution, t, plan.caution[t], plan.stressed[t], with_dc_limits)

    def _limits(self, plan: Plan, task: Task) -> AcLimits:
        return AcLimits(self._ac[task.response.t], task, plan.stressed[task.response.t], plan.caution[task.response.t])

    def _first(self, plan: Plan, limits: AcLimits, effort: Effort, clock: Clock, ramps: bool = True) -> Optimum | None:
        return next(iter(self._optimise(plan, [limits], effort, clock, ramps)), None)

    def _optimise(
        self, plan: Plan, periods: list[AcLimits], effort: Effort, clock: Clock, ramps: bool
    ) -> list[Optimum]:
        starts = []
        for limits in periods:
            if clock.is_up or (point := next(filter(None, self._starting_points(plan, limits)), None)) is None:
                return []
            starts.append((limits, point))
        # The penalties are multiples of the price, and have to outbid lost load before any is shed.
        prices = np.where(plan.may_shed, np.maximum(self._price, self.problem.options.lost_load_cost), self._price)
        span = Span([each.task for each in periods], plan.solution, ramps and self.has_ramps)
        return optimise(span, starts, float(prices[span.periods].max()), effort, clock)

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
            values = controls.vector(p, vm_pu, q_mvar)
            values[controls.q[controls.optional]] = 0.0
            yield limits.at(values := np.clip(values, *limits.bounds), [State(voltage, 0.0, None)])
        # Reactive power from an optional unit takes that unit's least output.
        p = np.where(limits.task.optional, self.problem.units.p_min[t], controls.output(values))
        values[controls.p] = p[controls.units]
        yield limits.supported(values, flat)
