"""The cheapest dispatch for a given commitment."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.solution import ShadowPrices, Solution
from pp_dsuc.model.unit_rules import non_spinning_room, starts
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.currency import usual_marginal_cost
from pp_dsuc.solvers.margins import Margins, linear_balance
from pp_dsuc.solvers.milp.couplings import Transfers
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.reserves import add_reserve_columns
from pp_dsuc.solvers.milp.running import add_reach, output_limits
from pp_dsuc.solvers.milp.statuses import Choice
from pp_dsuc.solvers.milp.system import System

MOST_SOLVES = 200
LOSS_ERROR_MW = 1e-6
COST_TOLERANCE = 1e-9
LARGE_TOLERANCE = 1e-6  # each round is dear on a large problem
MANY_OUTPUTS = 5000  # from which that holds however few units can be switched
LEAST_PRICE = 0.3  # of the usual one, for the losses: where power is free, nothing else keeps outputs from swinging
SEGMENTS = 8
PRICING_MW = 0.05
MORE_LOAD_MW = 1e-4
HOPELESS = 3  # rounds after which a large problem that cannot hold is left as it is
PATIENCE = 25  # rounds after which windows only shrink


class Dispatch:
    """The linear programme for one commitment and one set of margins.

    A convex quadratic cost is cut into segments across a window. The windows follow the solution and shrink,
    which refines the costs without adding to the model, and is the trust region that makes the losses settle.
    """

    def __init__(self, margins: Margins, on: Bools, around: Floats, cuts: list[Cut]) -> None:
        self._problem = problem = margins.problem
        self._model = model = LinearModel()
        units, fuel = problem.units, problem.units.fuel
        self._low, self._high = output_limits(problem, on)
        self._bend = np.maximum(fuel.c2, 0.0) * on * (fuel.slope_rise >= 0).all(axis=1)
        status = model.add_variables(on, 1.0, 1.0, fuel.c0 * problem.step_h)
        self._p = p = model.add_variables(on, self._low, self._high, fuel.c1 * problem.step_h)
        self._around, self._price = np.clip(around, self._low, self._high), np.zeros(len(on))
        own_loss = np.array([np.diag(each)[: on.shape[1]] for each in problem.losses.quadratics])[problem.losses.state]
        curved = (self._bend > 0) | (on & (own_loss > 0))
        self._start = model.add_variables(curved)
        self._segments = model.add_variables(np.repeat(curved[..., None], SEGMENTS, axis=-1))
        model.add_rows(curved, (1.0, p), (-1.0, self._start), (-1.0, self._segments), lower=0.0, upper=0.0)
        reserve = add_reserve_columns(model, margins, on, margins.down, non_spinning_room(problem, on))
        add_reach(model, problem, p, reserve, self._low, self._high)
        straight = replace(units, fuel=replace(fuel, c2=fuel.c2 - self._bend))
        self._fuel = FuelCuts(model, replace(problem, units=straight), status, p)
        self.system = System(model, margins, status, p, reserve, around)
        self.system.flows.add(cuts)
        self.system.add_budgets(
            model.add_variables(starts(problem, on) & problem.budgets.per_start.any(axis=0), 1.0, 1.0)
        )
        self._choices: list[Choice] = [self.system.stores, self.system.caps, self._fuel, Transfers(model, problem, p)]
        self.could_hold = True

    def pin(self, p: Floats) -> None:
        """Leaves only the response to be found."""
        self._low = self._high = self._around = p

    def optimise(self, hint: Floats, clock: Clock) -> Solution | None:
        """If time runs out, the best that it got to. Where in doubt, each `Choice` follows the output `hint`."""
        problem, solution = self._problem, None
        lossy = problem.is_lossy
        p, reach, heading = self._around, self._high - self._low, np.zeros(self._low.shape)
        is_dear = problem.is_large or np.count_nonzero(reach) >= MANY_OUTPUTS
        tolerance = max(LARGE_TOLERANCE, problem.options.gap / 1000) if is_dear else COST_TOLERANCE
        usual_price = usual_marginal_cost(problem) * problem.step_h if is_dear else 0.0
        if lossy and is_dear:  # so that the first solve stays near where the losses are known
            self._price = np.full(len(p), usual_price)
            self.system.curvature.charge(self._price)
        cost, closing = np.inf, False
        is_farm = np.isin(np.arange(p.shape[1]), self.system.margins.farm_units)
        for done in range(MOST_SOLVES):
            low, high = np.clip([p - reach, p + reach], self._low, self._high)
            self._place_windows(low, high, p)
            if not self._solve_with_limits(hint, clock):
                if solution is not None and lossy and problem.responds:
                    solution = self._balanced_at_the_reference(solution)
                break
            solution, before = self.system.solution(), p
            solution = replace(solution, p_mw=np.clip(solution.p_mw, self._low, self._high))
            p, error = solution.p_mw, self.system.loss_error_mw(solution.p_mw)
            hint = np.where(is_farm, hint, p)  # or a choice could leave nothing within the next windows
            scale = np.abs(problem.units.fuel.per_hour(p) * solution.on).sum()
            coarseness = (self._bend * ((high - low) / SEGMENTS) ** 2).sum() / 4
            steady = not lossy or done > 0  # the first solve knows no prices for the curvature
            if steady and error <= LOSS_ERROR_MW and coarseness <= tolerance * scale + 1e-9:
                break
            if is_dear:
                if not self.could_hold and done >= HOPELESS and self._model.slack_used >= self.system.margins.pad_mw:
                    break
                last, cost = cost, self._hourly_cost(solution)
                is_done = max(abs(last - cost), coarseness) <= tolerance * scale
                closing |= is_done or done >= PATIENCE or not self.could_hold
            # A window grows while its unit keeps pushing one way, and shrinks once it turns or comes to rest.
            edge = 1.0 * ((p > high - 1e-9) & (high < self._high)) - ((p < low + 1e-9) & (low > self._low))
            pushing = (edge != 0) & (edge * heading >= 0) & (done < PATIENCE)
            reach, heading = reach * np.where(pushing, 1.2, np.where(edge != 0, 0.5, 0.35)), edge
            moved = np.abs(p - before).max(axis=1, keepdims=True)
            least = 0.3 * moved + np.minimum(
                2 * np.abs(problem.imbalance_mw(p) * problem.responds)[:, None], 0.4 * moved
            )
            reach = np.where((self._bend > 0) | lossy, np.maximum(reach, least), np.inf)
            if closing:  # on the balance alone
                reach = np.minimum(reach, 2 * np.abs(problem.imbalance_mw(p))[:, None] + LOSS_ERROR_MW)
            if lossy:
                self._price = np.maximum(self.system.energy_prices, LEAST_PRICE * usual_price)
                self.system.linearise(p, reach, self._price)
        return (
            solution if solution is None or not problem.responds else replace(solution, prices=self._prices(p, clock))
        )

    def _balanced_at_the_reference(self, solution: Solution) -> Solution:
        """Units there take up what the linear losses have missed, as they move no flow and no loss."""
        problem, p = self._problem, solution.p_mw
        lacking = -problem.imbalance_mw(p)[:, None]
        there = (linear_balance(problem, p)[0] == 1) & problem.units.thermal
        up, down = self._high - p - solution.up_mw, p - self._low - solution.down_mw
        room = there * np.maximum(np.where(lacking > 0, up, down), 0.0)
        share = np.clip(lacking / np.maximum(room.sum(axis=1, keepdims=True), 1e-9), -1.0, 1.0)
        return replace(solution, p_mw=p + share * room)

    def _hourly_cost(self, solution: Solution) -> float:
        """With what the linear losses have missed, at its price."""
        problem, p = self._problem, solution.p_mw
        fuel = (problem.units.fuel.per_hour(p) * solution.on).sum()
        return float(fuel - self._price @ problem.imbalance_mw(p) / problem.step_h)

    def _prices(self, p: Floats, clock: Clock) -> ShadowPrices | None:
        """With the windows opened a little, so that none of them sets a price."""
        lossy = self._problem.is_lossy
        self._fuel.follow(p, self._p != ABSENT)
        # Without losses the first solve finds the optimum to a segment, and so a narrower window still holds it.
        for reach in (PRICING_MW,) if lossy or not self._bend.any() else (PRICING_MW, PRICING_MW / 4):
            if lossy or self._bend.any():
                low, high = np.clip([p - reach, p + reach], self._low, self._high)
                self._place_windows(low, high, p)
                self.system.linearise(p, reach)
            if not self._solve(clock):
                return None
            p = self._model.value(self._p)
        return self._prices_of_more(clock)

    def _prices_of_more(self, clock: Clock) -> ShadowPrices:
        """Where a unit is just at a limit, a MW less and a MW more differ in price. If more can be had, that counts."""
        model, system, prices = self._model, self.system, self.system.shadow_prices()
        if model.uses_slack:
            return prices
        system.add_load(np.full(len(prices.energy), MORE_LOAD_MW))
        if model.avoid_slack(clock) is False and model.solve(clock):
            system.add_load(np.where(system.pays_penalty, -MORE_LOAD_MW, 0.0))
        return system.shadow_prices() if model.avoid_slack(clock) else prices

    def _place_windows(self, low: Floats, high: Floats, centre: Floats) -> None:
        width = ((high - low) / SEGMENTS)[..., None]
        self._model.set_bounds(self._p, low, high)
        self._model.set_bounds(self._start, low, low)
        self._model.set_bounds(self._segments, 0.0, width)
        middles = low[..., None] + width * (np.arange(SEGMENTS) + 0.5)
        damping = self._price[:, None] * np.maximum(self.system.curvature.rest_diagonal, 0.0)
        slopes = self._bend[..., None] * self._problem.step_h * middles + damping[..., None] * (
            middles - centre[..., None]
        )
        self._model.set_costs(self._segments, 2 * slopes)

    def _solve_with_limits(self, hint: Floats, clock: Clock) -> bool:
        system = self.system
        for _ in range(MOST_SOLVES):
            if not self._solve(clock):
                return False
            fixed = [each.refine(hint) for each in self._choices]
            if not (any(fixed) or system.need.refine(exact=True) | system.refine_flows()):
                break
        return True

    def _solve(self, clock: Clock) -> bool:
        if not self._model.solve(clock):
            return False
        if self.could_hold and self._model.uses_slack:
            self.could_hold = bool(self._model.avoid_slack(clock))
        return True
