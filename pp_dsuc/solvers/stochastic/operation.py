"""Runs a day as an operator would who knows its course: the slow units as committed, and all else as it suits.

    min fuel + starts of quick units + lost load   subject to   the rows of `second_stage.py` for that one outcome

This is the wait-and-see problem of a given first stage (Birge and Louveaux 2011).
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import starts, transition_costs
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.cost_scaling import scaled
from pp_dsuc.solvers.common.search import Trace
from pp_dsuc.solvers.common.settings import LEAN, SETTINGS
from pp_dsuc.solvers.common.shortcuts import without
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO
from pp_dsuc.solvers.milp.local_search import LocalSearch
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.model import Point
from pp_dsuc.solvers.stochastic.second_stage import UNSTORED_PRICE
from pp_dsuc.solvers.stochastic.two_stage import TwoStage


class Operation(NamedTuple):
    """Each is [t] unless it says otherwise."""

    on: Bools  # [t, g]
    p_mw: Floats  # [t, g]
    flow_mw: Floats  # [t, l]
    shed_mw: Floats
    surplus_mw: Floats
    spill_mw: Floats
    starts: Floats  # of quick-start units
    cost_eur: Floats
    unstored_eur: Floats  # its part for what storage lacks at the end


class Recourse:
    """For one window and its plan. The quick-start units that are `kept` [t, g] run whatever the outcome."""

    def __init__(self, problem: Problem, plan: Solution, kept: Bools) -> None:
        self.problem = problem.with_units(fixed=np.where(problem.units.quick & ~kept, problem.units.fixed, plan.on))
        self._plan = plan
        self._build(self.problem)

    def run(self, deviations: Floats, clock: Clock, exact: bool) -> Operation | None:
        """For deviations [t, j]. Unless it is `exact`, starts are only rounded from the linear model."""
        if (root := self._relax(deviations, clock)) is None and not clock.is_up:
            # Only a commitment that breaks the ramps leaves no dispatch, and the evaluator has reported that.
            self._build(without(self.problem, "ramps"))
            root = self._relax(deviations, clock)
        point = root and self._best_starts(root, clock, exact)
        for _ in range(SETTINGS.settling_rounds):
            if (point := point and self._model.redo(clock, point)) is None or not self._model.day.settle_losses():
                break
        return None if point is None else self._operation(point, deviations)

    def _build(self, problem: Problem) -> None:
        self._merged = Merged(scaled(problem)[0])
        forecast = Outcomes(np.zeros((1, *problem.inputs.forecast_mw.shape)), np.ones(1))
        self._model = TwoStage(self._merged.problem, forecast, self._merged.totals(self._plan.p_mw), True)

    def _relax(self, deviations: Floats, clock: Clock) -> Point | None:
        self._model.day.set_deviations(deviations[None])
        return self._model.solve(clock)

    def _best_starts(self, root: Point, clock: Clock, exact: bool) -> Point | None:
        local = LocalSearch(self._model, root, Trace())
        if exact and self.problem.is_lossy:
            local.move_losses(root.p, clock)
        local.dive(clock)
        if exact or local.best is None:
            local.branch_and_cut(clock, SETTINGS.operation_gap, mip_max_nodes=SETTINGS.limited_nodes, **LEAN)
        return local.best

    def _operation(self, point: Point, deviations: Floats) -> Operation:
        problem, merged, day, value = self.problem, self._merged, self._model.day, self._model.model.value
        units, inputs = problem.units, problem.inputs
        on = merged.split_status(self._model.by_unit(point.on), self._model.by_unit(point.starts))
        p = on * merged.split_output(point.p) / np.maximum(merged.split_output(merged.totals(on)), ZERO)
        shed, surplus = (
            np.where(each > ROUNDING, each, 0.0) for each in (value(day.shed).sum(axis=-1), value(day.surplus))
        )
        supply, done = units.p_max.copy(), Solution.without_reserve(problem, on, p)
        supply[:, inputs.farm_units] = (inputs.forecast_mw + deviations)[:, inputs.farms]
        price, running = problem.options.lost_load_cost, (units.fuel.per_hour(p) * on).sum(axis=1)
        cost = transition_costs(problem, done).sum(axis=1) + problem.step_h * (running + price * (shed + surplus)[:, 0])
        unstored = np.zeros(len(cost))
        unstored[-1] = UNSTORED_PRICE * price * value(day.unstored)[0] @ problem.storage.discharge_efficiency
        cost[-1] += UNSTORED_PRICE * price * value(day.overspent).sum()
        return Operation(
            on=on,
            p_mw=p,
            flow_mw=day.flows.flows()[:, 0] + problem.branches.shifts(np.arange(len(problem.branches.keys))),
            shed_mw=shed[:, 0],
            surplus_mw=surplus[:, 0],
            spill_mw=np.maximum(supply - p, 0.0) @ units.renewable,
            starts=starts(problem, on) @ (1.0 * units.quick),
            cost_eur=cost + unstored,
            unstored_eur=unstored,
        )
