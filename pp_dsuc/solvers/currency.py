"""Costs in a unit that suits HiGHS, whose tolerances are absolute."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import ShadowPrices

SUITABLE = (0.5, 2000.0)  # a usual marginal cost per period


def steepest_costs(problem: Problem) -> Floats:
    """[g]: a bound on the size of each unit's marginal cost, per MWh. Shedding load does not count."""
    units, fuel = problem.units, problem.units.fuel
    reach = np.minimum(np.maximum(units.p_max, -units.p_min), np.abs(problem.demand_mw).max())
    marginal = np.abs(fuel.c1) + 2 * np.abs(fuel.c2) * reach + np.abs(fuel.slope_rise).sum(axis=1)
    return marginal.max(axis=0) * ~units.sheds


def usual_marginal_cost(problem: Problem) -> float:
    costs = steepest_costs(problem)
    return float(np.quantile(costs[costs > 0], 0.5, method="lower")) if costs.any() else 1.0


def exchange_rate(problem: Problem) -> float:
    """A power of two, which changes no digit."""
    usual = usual_marginal_cost(problem)
    return 1.0 if SUITABLE[0] <= usual <= SUITABLE[1] else float(2.0 ** np.round(np.log2(32 / usual)))


def converted(problem: Problem, rate: float) -> Problem:
    if rate == 1:
        return problem
    prices = {name: rate * getattr(problem.options, name) for name in ("imbalance_cost", "lost_load_cost")}
    units = problem.units.priced(np.full(problem.shape[1], rate))
    return replace(problem, units=units, options=problem.options.model_copy(update=prices))


def converted_back(problem: Problem, result: Result, rate: float) -> Result:
    if rate == 1:
        return result
    solution = result.evaluation.solution
    prices = None if solution.prices is None else ShadowPrices(*(each / rate for each in solution.prices))
    evaluation = Evaluation(problem, replace(solution, prices=prices))
    return replace(result, evaluation=evaluation, trace=result.trace / [1, 1, rate], bound_eur=result.bound_eur / rate)
