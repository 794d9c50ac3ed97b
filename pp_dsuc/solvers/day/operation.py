"""Runs a day as an operator would who knows its course: the slow units as committed, and all else as it suits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import history, transition_costs
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.currency import converted, exchange_rate
from pp_dsuc.solvers.day.formulation import TwoStage
from pp_dsuc.solvers.day.recourse import UNSTORED_PRICE
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import LEAN
from pp_dsuc.solvers.milp.statuses import Point

GAP = 1e-4
NODES = 500
MOST_BRANCHINGS = 10
MOST_LOSS_ROUNDS = 10
ROUNDING_MW = 1e-6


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


class Operator:
    """For one window and its plan. The quick-start units that are `kept` [t, g] run whatever the outcome."""

    def __init__(self, problem: Problem, plan: Solution, kept: Bools) -> None:
        units = problem.units
        fixed = np.where(units.quick & ~kept, units.fixed, plan.on)
        self.problem, self._plan = replace(problem, units=replace(units, fixed=fixed)), plan
        self._build(self.problem)

    def run(self, deviations: Floats, clock: Clock, exact: bool) -> Operation | None:
        """For deviations [t, j]. Unless it is `exact`, starts are only rounded from the linear model."""
        self._model.day.set_deviations(deviations[None])
        if (root := self._model.solve(clock)) is None and not clock.is_up:
            # Only a commitment that breaks the ramps leaves no dispatch, and the evaluator has reported that.
            self._build(replace(self.problem, units=self.problem.units.without_ramps()))
            self._model.day.set_deviations(deviations[None])
            root = self._model.solve(clock)
        if root is None or (point := self._whole(root, clock, exact)) is None:
            return None
        for _ in range(MOST_LOSS_ROUNDS):
            if (point := self._model.redo(clock, point)) is None:
                return None
            if not self._model.day.settle_losses():
                break
        return self._operation(point, deviations)

    def _build(self, problem: Problem) -> None:
        self._merged = Merged(converted(problem, exchange_rate(problem)))
        forecast = Outcomes(np.zeros((1, *problem.inputs.forecast_mw.shape)), np.ones(1))
        self._model = TwoStage(self._merged.problem, forecast, self._merged.totals(self._plan.p_mw), whole=True)

    def _whole(self, root: Point, clock: Clock, exact: bool) -> Point | None:
        model = self._model
        if exact and self.problem.is_lossy:
            model.linearise(root.p)
            root = model.solve(clock) or root
        best = dive(model, root, model.lowest, model.highest, clock)
        for _ in range(MOST_BRANCHINGS):
            if best is not None and (not exact or best.objective - root.objective <= GAP * abs(best.objective)):
                break
            found, _ = model.branch(clock, None, best, False, mip_rel_gap=GAP, mip_max_nodes=NODES, **LEAN)
            is_flawed = found is not None and model.add_broken_limits()
            checked = None if found is None else model.redo(clock, found)
            if checked is not None and (best is None or checked.beats(best)):
                best = checked
            if not is_flawed:
                break
        return best

    def _operation(self, point: Point, deviations: Floats) -> Operation:
        problem, merged, day, value = self.problem, self._merged, self._model.day, self._model.model.value
        units, inputs = problem.units, problem.inputs
        on = merged.split_status(self._model.by_unit(point.on), self._model.by_unit(point.starts))
        p = on * merged.split_output(point.p) / np.maximum(merged.split_output(merged.totals(on)), 1e-9)
        shed, surplus = (
            np.where(each > ROUNDING_MW, each, 0.0) for each in (value(day.shed).sum(axis=-1), value(day.surplus))
        )
        supply, done = units.p_max.copy(), Solution.without_reserve(problem, on, p)
        supply[:, inputs.unit[inputs.farms]] = (inputs.forecast_mw + deviations)[:, inputs.farms]
        price, running = problem.options.lost_load_cost, (units.fuel.per_hour(p) * on).sum(axis=1)
        cost = transition_costs(problem, done) + problem.step_h * (running + price * (shed + surplus)[:, 0])
        unstored = np.zeros(len(cost))
        unstored[-1] = UNSTORED_PRICE * price * value(day.unstored)[0] @ problem.storage.discharge_efficiency
        cost[-1] += UNSTORED_PRICE * price * value(day.overspent).sum()
        return Operation(
            on=on,
            p_mw=p,
            flow_mw=day.limits.flows()[:, 0] + problem.branches.shifts(np.arange(len(problem.branches.keys))),
            shed_mw=shed[:, 0],
            surplus_mw=surplus[:, 0],
            spill_mw=np.maximum(supply - p, 0.0) @ units.renewable,
            starts=(on & ~np.array([each.on for each in history(problem, done)])) @ (1.0 * units.quick),
            cost_eur=cost + unstored,
            unstored_eur=unstored,
        )
