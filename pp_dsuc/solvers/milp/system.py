"""The constraints that tie the units together. Each can be missed at a price, so a model always solves."""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence.boxes import curvature_range
from pp_dsuc.model.problem import Problem, ShadowPrices, Solution
from pp_dsuc.solvers.margins import Margins, hold_reserve, linear_balance
from pp_dsuc.solvers.milp.curvature import LossCurvature
from pp_dsuc.solvers.milp.flows import FlowCuts
from pp_dsuc.solvers.milp.linear import LinearModel, Term
from pp_dsuc.solvers.milp.reserves import Reserves
from pp_dsuc.solvers.milp.storage import Stores

# Prices of a missing MW, as multiples of the dearest marginal cost. The balance gives way last.
OVERLOAD_PRICE, RESERVE_PRICE, BALANCE_PRICE = 1e3, 1e4, 1e5


class System:
    """Balance, reserves and branch limits over given columns for status and output."""

    def __init__(
        self,
        model: LinearModel,
        margins: Margins,
        on: Ints,
        p: Ints,
        around: Floats,
        room: Ints | None = None,
        proves: bool = False,
    ) -> None:
        """`room` caps each unit's up reserve in place of its headroom. If it `proves`, losses are bounded below."""
        self.model, self.margins, self.problem, self.on, self.p = model, margins, margins.problem, on, p
        self.dearest_price = _dearest_megawatt(self.problem)
        self._every_period = np.ones(len(p), dtype=bool)
        self._by_tangents = proves and self.problem.is_lossy
        self.curvature = LossCurvature(model, self.problem, p)
        self.curvature.centre(around)
        self._add_balance(around)
        self.reserves = Reserves(model, margins, on, p, room, RESERVE_PRICE * self.dearest_price)
        self.stores = Stores(model, self.problem, p, BALANCE_PRICE * self.dearest_price / 2)
        self.flows = FlowCuts(model, margins, p, self.reserves.share, OVERLOAD_PRICE * self.dearest_price)

    def linearise(self, p: Floats, reach: Floats | float = np.inf) -> None:
        """Moves the loss model to p. The rest of the loss is charged at the last solution's prices."""
        self._weights, self._demand = linear_balance(self.problem, p)
        if self._by_tangents:
            self._add_tangent(p)
        else:
            prices = self.energy_prices
            self.model.rewrite_equations(self._balance, self._weights, self.p, self._demand)
            self.curvature.centre(p, reach)
            self.curvature.charge(prices)

    def overstate_losses(self, by_mw: float) -> None:
        """Asks the running units for so much more headroom, which a dispatch with the true losses can use."""
        self.model.add_rows(
            self._every_period, (self.problem.units.p_max, self.on), (-1.0, self.p), (1.0, self._short), lower=by_mw
        )

    def loss_error_mw(self, p: Floats) -> float:
        imbalance = self.problem.imbalance_mw(p)
        if self._by_tangents:
            return float(-(imbalance + self.model.value(self._short)).min())
        return float(np.abs((self._weights * p).sum(axis=1) - self._demand - imbalance).max())

    @property
    def energy_prices(self) -> Floats:
        """[t]: what a MW more at the reference bus costs in the last solution, short of any penalty."""
        return np.clip(self.model.duals(self._balance), 0.0, self.dearest_price)

    def shadow_prices(self) -> ShadowPrices:
        return ShadowPrices(
            *(each / self.problem.step_h for each in (self.model.duals(self._balance), self.flows.shadow_prices()))
        )

    def solution(self) -> Solution:
        units, on = self.problem.units, self.model.value(self.on) > 0.5
        p = np.clip(self.model.value(self.p), units.p_min, units.p_max) * on
        return hold_reserve(self.margins, on, p, self.model.value(self.reserves.share))

    def _add_balance(self, around: Floats) -> None:
        model, problem, every = self.model, self.problem, self._every_period
        low, high = self.margins.best_imbalance.T
        planned = model.add_variables(every, low, high)
        price = (BALANCE_PRICE if problem.responds else RESERVE_PRICE) * self.dearest_price
        self._short, over = (model.add_slack(every, price) for _ in range(2))
        self._weights, self._demand = linear_balance(problem, around)
        if self._by_tangents:
            self._add_tangent(around, (-self.curvature.slopes, self.curvature.pieces))
            return
        terms = ((self._weights, self.p), (-1.0, planned), (1.0, self._short), (-1.0, over))
        self._balance = model.add_rows(every, *terms, lower=self._demand, upper=self._demand)
        square = model.add_variables(high > low, cost=problem.options.imbalance_cost * problem.step_h)
        for point in np.linspace(low, high, 9):
            model.add_rows(high > low, (1.0, square), (-2 * point, planned), lower=-(point**2))

    def _add_tangent(self, p: Floats, *more: Term) -> None:
        """Negative resistances can bend the loss below its tangent, by no more than this allows for."""
        units, count = self.problem.units, p.shape[1]
        reach = np.maximum(np.maximum(units.p_max, 0) * units.count - p, p - np.minimum(units.p_min, 0) * units.count)
        quadratic = self.curvature.rest if more else self.problem.losses.quadratic[:count, :count]
        bend = curvature_range(quadratic, -reach, reach)[0]
        self.model.add_rows(
            self._every_period, (self._weights, self.p), (1.0, self._short), *more, lower=self._demand + bend
        )


def _dearest_megawatt(problem: Problem) -> float:
    units, fuel = problem.units, problem.units.fuel
    reach = np.minimum(np.maximum(units.p_max, -units.p_min), np.abs(problem.demand_mw).max())
    marginal = np.abs(fuel.c1) + 2 * np.abs(fuel.c2) * reach + np.abs(fuel.kink_slope).sum(axis=1)
    return (float(marginal.max()) + 1.0) * problem.step_h
