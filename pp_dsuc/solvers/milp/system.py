"""The constraints that tie the units together. Each can be missed at a price, so a model always solves."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import ShadowPrices, Solution
from pp_dsuc.solvers.currency import steepest_costs, usual_marginal_cost
from pp_dsuc.solvers.margins import Margins, linear_balance
from pp_dsuc.solvers.milp.caps import Caps
from pp_dsuc.solvers.milp.couplings import add_budgets
from pp_dsuc.solvers.milp.curtailment import UpNeed
from pp_dsuc.solvers.milp.curvature import LossCurvature, bend_range
from pp_dsuc.solvers.milp.flows import FlowCuts
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel, Term
from pp_dsuc.solvers.milp.reserves import ReserveColumns, Reserves
from pp_dsuc.solvers.milp.storage import Stores

LAST_RESORT = 100  # times the usual marginal cost
# Prices of a missing MW, as multiples of the dearest marginal cost. The balance gives way last.
OVERLOAD_PRICE, RESERVE_PRICE, BALANCE_PRICE = 1e3, 1e4, 1e5


class System:
    """Balance, reserves and branch limits over given columns for status and output."""

    def __init__(
        self, model: LinearModel, margins: Margins, on: Ints, p: Ints, reserve: ReserveColumns, around: Floats
    ) -> None:
        """With relaxed margins, losses too are only bounded from below."""
        self.model, self.margins, self.problem, self.on, self.p = model, margins, margins.problem, on, p
        self.reserve, self.dearest_price = reserve, _dearest_megawatt(self.problem)
        self._every_period = np.ones(len(p), dtype=bool)
        self._by_tangents = margins.is_relaxed and self.problem.is_lossy
        self.curvature = LossCurvature(model, self.problem, p)
        self.curvature.centre(around)
        self._add_balance(around)
        reserve_price = RESERVE_PRICE * self.dearest_price
        self.reserves = Reserves(model, margins, on, p, reserve, reserve_price)
        self.caps = Caps(model, margins, p)
        self.need = UpNeed(model, margins, reserve.all_up, self.caps, around, reserve_price)
        lacking = model.add_slack(np.ones(len(self.problem.storage.unit)), BALANCE_PRICE * self.dearest_price / 2)
        self.stores = Stores(model, self.problem, p, lacking)
        self.stores.back(reserve)
        self._budget_rows = np.full(len(self.problem.budgets.keys), ABSENT)
        self.flows = FlowCuts(model, margins, p, reserve, self.caps.above, OVERLOAD_PRICE * self.dearest_price)

    def add_budgets(self, start: Ints) -> None:
        missed = self.model.add_slack(np.ones((1, len(self._budget_rows), 2)), RESERVE_PRICE * self.dearest_price)
        on, start, p = (each[:, None] for each in (self.on, start, self.p))
        self._budget_rows = add_budgets(self.model, self.problem, on, start, p, missed)[0]

    def refine_flows(self) -> bool:
        return self.flows.refine(self.solution())

    def linearise(self, p: Floats, reach: Floats | float = np.inf, prices: Floats | None = None) -> None:
        """Moves the loss model to p. The rest of the loss is charged at these prices [t], or the last solution's."""
        self._weights, self._demand = linear_balance(self.problem, p)
        if self._by_tangents:
            self._add_tangent(p)
        else:
            prices = self.energy_prices if prices is None else prices
            self.model.rewrite_equations(self._balance, self._weights, self.p, self._demand)
            self.curvature.centre(p, reach)
            self.curvature.charge(prices)

    def loss_error_mw(self, p: Floats) -> float:
        imbalance = self.problem.imbalance_mw(p)
        if self._by_tangents:
            return float(-(imbalance + self.model.value(self._short)).min())
        return float(np.abs((self._weights * p).sum(axis=1) - self._demand - imbalance).max())

    @property
    def energy_prices(self) -> Floats:
        """[t]: what a MW more at the reference bus costs in the last solution, short of any penalty."""
        return np.clip(self.model.duals(self._balance), 0.0, self.dearest_price)

    @property
    def pays_penalty(self) -> Bools:
        """[t]: whether a MW more of load has the price of a missed constraint in the last solution."""
        prices = self.shadow_prices()
        return (prices.energy + prices.reserve) * self.problem.step_h > OVERLOAD_PRICE / 100 * self.dearest_price

    def add_load(self, mw: Floats) -> None:
        """[t], at the reference bus."""
        self.model.shift_rows(self._balance, mw)
        self.model.shift_rows(self.reserves.spinning_rows, mw * self.reserves.spinning_per_load)

    def shadow_prices(self) -> ShadowPrices:
        reserve = self.model.duals(self.reserves.spinning_rows) * self.reserves.spinning_per_load
        step_h, budget = self.problem.step_h, -self.model.duals(self._budget_rows) / self.problem.budgets.scale
        return ShadowPrices(
            energy=self.model.duals(self._balance) / step_h,
            branch=self.flows.shadow_prices() / step_h,
            reserve=reserve / step_h,
            requirement=self.model.duals(self.reserves.requirement_rows) / step_h,
            budget=np.tile(budget, (len(reserve), 1)),
        )

    def solution(self) -> Solution:
        """The last one. With fractional or merged statuses, `on` only says that something runs."""
        value, farms = self.model.value, self.margins.farm_units
        p, reserve = value(self.p), self.reserve
        reserves = (value(reserve.all_up).sum(axis=-1), value(reserve.down), value(reserve.held))
        up, down, held = (np.where(each > 1e-9, each, 0.0) for each in reserves)
        solution = Solution.without_reserve(self.problem, value(self.on) > 1e-6, p)
        solution = replace(solution, up_mw=up, down_mw=down, held_mw=held)
        if self.margins.has_farms:
            solution.cap_mw[:, farms] = p[:, farms] + self.caps.values()[1]
            solution.floor_mw[:, farms] = (p - np.maximum(value(reserve.spill), 0.0))[:, farms]
        return solution

    def _add_balance(self, around: Floats) -> None:
        model, problem, every = self.model, self.problem, self._every_period
        low, high = self.margins.best_imbalance.T
        planned = model.add_variables(every, low, high)
        price = (BALANCE_PRICE if problem.responds else RESERVE_PRICE) * self.dearest_price
        self._short, over = (model.add_slack(every, price) for _ in range(2))
        self._weights, self._demand = linear_balance(problem, around)
        if self._by_tangents:
            self._add_tangent(around, (-self.curvature.slopes, self.curvature.pieces))
            most = self._demand + self._bend(problem.unit_hessians, around)[1]  # or surplus could pass for loss
            model.add_rows(every, (self._weights, self.p), (-1.0, over), upper=most)
            return
        terms = ((self._weights, self.p), (-1.0, planned), (1.0, self._short), (-1.0, over))
        self._balance = model.add_rows(every, *terms, lower=self._demand, upper=self._demand)
        square = model.add_variables(high > low, cost=problem.options.imbalance_cost * problem.step_h)
        for point in np.linspace(low, high, 9):
            model.add_rows(high > low, (1.0, square), (-2 * point, planned), lower=-(point**2))

    def _add_tangent(self, p: Floats, *more: Term) -> None:
        """Negative resistances can bend the loss below its tangent, by no more than this allows for."""
        least = self._demand + self._bend(self.curvature.rests if more else self.problem.unit_hessians, p)[0]
        self.model.add_rows(self._every_period, (self._weights, self.p), (1.0, self._short), *more, lower=least)

    def _bend(self, quadratics: list[Floats], p: Floats) -> Floats:
        """[end, t]: how far a loss of this curvature can lie from its tangent at p."""
        units = self.problem.units
        reach = np.maximum(np.maximum(units.p_max, 0) * units.count - p, p - np.minimum(units.p_min, 0) * units.count)
        return bend_range(self.problem.losses.state, quadratics, reach)


def _dearest_megawatt(problem: Problem) -> float:
    # A unit of last resort would lift the prices beyond what HiGHS can tell apart from the other costs.
    dearest = min(float(steepest_costs(problem).max()), LAST_RESORT * usual_marginal_cost(problem))
    if problem.units.sheds.any():  # load is shed before any constraint gives way
        dearest = max(dearest, problem.options.lost_load_cost / LAST_RESORT)
    return dearest * problem.step_h + problem.step_h
