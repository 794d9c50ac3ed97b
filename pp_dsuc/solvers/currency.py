"""Costs in a unit that suits HiGHS, whose tolerances are absolute."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import Problem, ShadowPrices

SUITABLE = (0.5, 2000.0)  # a usual marginal cost per period


def steepest_costs(problem: Problem) -> Floats:
    """[g]: a bound on the size of each unit's marginal cost, per MWh."""
    units, fuel = problem.units, problem.units.fuel
    reach = np.minimum(np.maximum(units.p_max, -units.p_min), np.abs(problem.demand_mw).max())
    marginal = np.abs(fuel.c1) + 2 * np.abs(fuel.c2) * reach + np.abs(fuel.kink_slope).sum(axis=1)
    return marginal.max(axis=0)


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
    units, fuel = problem.units, problem.units.fuel
    fuel = replace(fuel, c0=rate * fuel.c0, c1=rate * fuel.c1, c2=rate * fuel.c2, kink_slope=rate * fuel.kink_slope)
    return replace(
        problem,
        units=replace(units, fuel=fuel, tier_cost=rate * units.tier_cost, shutdown_cost=rate * units.shutdown_cost),
        options=problem.options.model_copy(update={"imbalance_cost": rate * problem.options.imbalance_cost}),
    )


def converted_back(problem: Problem, result: Result, rate: float) -> Result:
    if rate == 1:
        return result
    solution = result.evaluation.solution
    prices = None if solution.prices is None else ShadowPrices(*(each / rate for each in solution.prices))
    evaluation = Evaluation(problem, replace(solution, prices=prices))
    return Result(evaluation, result.trace / [1.0, 1.0, rate], result.bound_eur / rate, result.notes)
