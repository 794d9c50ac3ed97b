"""Quick measures of how hard each of many days [day, t, j] is on a plan, by which `estimate.py` forms its strata.

They only have to put the days in order. A poor one widens the estimate's error, and cannot bias it (Cochran 1977).
"""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import HUGE, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.common.tolerances import ZERO


def merit_order_cost(problem: Problem, plan: Solution, days: Floats) -> Floats:
    """With no grid and no ramps, and with storage as planned."""
    units, inputs, costs = problem.units, problem.inputs, np.zeros(len(days))
    running, price = plan.on & ~units.quick & units.thermal, problem.options.lost_load_cost
    low, high = units.p_min * running, units.p_max * (running | (units.quick & units.available))
    slopes = (units.fuel.per_hour(high) - running * units.fuel.per_hour(low)) / np.maximum(high - low, ZERO)
    left = problem.demand_mw - plan.p_mw @ (units.non_committable & ~units.sheds) - low.sum(axis=1)
    for t, deviations in enumerate(days.transpose(1, 0, 2)):
        order = np.argsort(slopes[t])
        widths = np.append((high - low)[t, order], HUGE)
        curve = np.cumsum(widths * np.append(np.minimum(slopes[t, order], price), price))
        room = left[t] - deviations @ (inputs.sign * (inputs.unit < 0))
        need = room - units.p_max[t] @ units.renewable - deviations @ (inputs.unit >= 0)
        hourly = np.interp(need, np.append(0.0, np.cumsum(widths)), np.append(0.0, curve))
        costs += problem.step_h * (hourly + price * np.maximum(-room, 0.0))
    return costs


def ramp_stress(problem: Problem, plan: Solution, days: Floats) -> Floats:
    """The MW by which the steepest step exceeds what the ramps leave."""
    units, steps = problem.units, np.diff(days @ problem.inputs.sign, axis=1, prepend=0.0)
    running, span = plan.on & units.thermal, units.p_max - units.p_min
    if not (running & (np.minimum(units.ramp_up_mw, units.ramp_down_mw) < span)).any():
        return np.zeros(len(days))
    moves = np.nan_to_num(np.diff(plan.p_mw, axis=0, prepend=units.initial_p_mw[None]))
    up, down = (
        (running * np.minimum(ramp - way * moves, span).clip(0)).sum(axis=1)
        for ramp, way in ((units.ramp_up_mw, 1), (units.ramp_down_mw, -1))
    )
    steps[:, 0] *= np.isfinite(units.initial_p_mw).any()  # or the first period is free
    return np.maximum(-steps - up, steps - down).max(axis=1)


def flow_stress(problem: Problem, plan: Solution, days: Floats) -> Floats:
    """The greatest overload in MW, if the running units shared the imbalance by their size."""
    branches, units, worst = problem.branches, problem.units, np.full(len(days), -HUGE)
    sizes = plan.on * units.thermal * (units.p_max - units.p_min + ZERO)
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), ZERO)
    for t, planned in enumerate(branches.flows(plan.p_mw)):
        factors = branches.at(t)
        flows = planned + days[:, t] @ (factors.input_ptdf.T - np.outer(problem.inputs.sign, factors.ptdf @ shares[t]))
        worst = np.maximum(worst, (np.abs(flows) - branches.rating_mw[t]).max(axis=1, initial=-HUGE))
    return worst
