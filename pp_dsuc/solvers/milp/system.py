"""The constraints that tie the units together. Each can be missed at a price, so a model always solves."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.solvers.margins import Margins, hold_reserve
from pp_dsuc.solvers.milp.flows import FlowCuts
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.reserves import Reserves

# Prices of a missing MW, as multiples of the dearest marginal cost. The balance gives way last.
OVERLOAD_PRICE, RESERVE_PRICE, BALANCE_PRICE = 1e3, 1e4, 1e5


def linear_balance(problem: Problem, p: Floats) -> tuple[Floats, Floats]:
    """Weights [t, g] and demand [t] such that, near p, the imbalance is weights . output - demand."""
    weights = 1 - problem.losses.gradient(p)[:, : p.shape[1]]
    return weights, (weights * p).sum(axis=1) - problem.imbalance_mw(p)


class System:
    """Balance, reserves, branch limits and fuel costs over given columns for status and output."""

    def __init__(self, model: LinearModel, margins: Margins, on: Ints, p: Ints, around: Floats) -> None:
        self.model, self.margins, self.problem, self.on, self.p = model, margins, margins.problem, on, p
        self._price = _dearest_megawatt(self.problem)
        self._every_period = np.ones(len(p), dtype=bool)
        self.fuel = FuelCuts(model, self.problem, on, p)
        self._add_balance(around)
        self.reserves = Reserves(model, margins, on, p, RESERVE_PRICE * self._price)
        self.flows = FlowCuts(model, margins, p, self.reserves.share, OVERLOAD_PRICE * self._price)

    def linearise(self, p: Floats) -> None:
        self._weights, self._demand = linear_balance(self.problem, p)
        self.model.rewrite_equations(self._balance, self._weights, self.p, self._demand)

    def loss_error_mw(self, p: Floats) -> float:
        return float(np.abs((self._weights * p).sum(axis=1) - self._demand - self.problem.imbalance_mw(p)).max())

    def solution(self) -> Solution:
        units, on = self.problem.units, self.model.value(self.on) > 0.5
        p = np.clip(self.model.value(self.p), units.p_min, units.p_max) * on
        return hold_reserve(self.margins, on, p, self.model.value(self.reserves.share))

    def _add_balance(self, around: Floats) -> None:
        model, problem, every = self.model, self.problem, self._every_period
        low, high = self.margins.best_imbalance.T
        planned = model.add_variables(every, low, high)
        price = (BALANCE_PRICE if problem.responds else RESERVE_PRICE) * self._price
        short, over = (model.add_slack(every, price) for _ in range(2))
        self._weights, self._demand = linear_balance(problem, around)
        terms = ((self._weights, self.p), (-1.0, planned), (1.0, short), (-1.0, over))
        self._balance = model.add_rows(every, *terms, lower=self._demand, upper=self._demand)
        square = model.add_variables(high > low, cost=problem.options.imbalance_cost * problem.step_h)
        for point in np.linspace(low, high, 9):
            model.add_rows(high > low, (1.0, square), (-2 * point, planned), lower=-(point**2))


def _dearest_megawatt(problem: Problem) -> float:
    units, fuel = problem.units, problem.units.fuel
    reach = np.minimum(np.maximum(units.p_max, -units.p_min), np.abs(problem.demand_mw).max())
    marginal = np.abs(fuel.c1) + 2 * np.abs(fuel.c2) * reach + np.abs(fuel.kink_slope).sum(axis=1)
    return (float(marginal.max()) + 1.0) * problem.step_h
