"""The constraints that tie the units together. Each can be missed at a price, so a model always solves."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.solvers.margins import Margins, hold_reserve
from pp_dsuc.solvers.milp.flows import FlowCuts
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel, Term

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
        self._unpinned = np.zeros(len(p), dtype=bool)
        self.fuel = FuelCuts(model, self.problem, on, p)
        self._add_balance(around)
        self._add_participation()
        self._add_up_reserve()
        self._add_down_reserve()
        self.flows = FlowCuts(model, margins, p, self.share, OVERLOAD_PRICE * self._price)

    def linearise(self, p: Floats) -> None:
        self._weights, self._demand = linear_balance(self.problem, p)
        self.model.rewrite_equations(self._balance, self._weights, self.p, self._demand)

    def loss_error_mw(self, p: Floats) -> float:
        return float(np.abs((self._weights * p).sum(axis=1) - self._demand - self.problem.imbalance_mw(p)).max())

    def solution(self) -> Solution:
        units, on = self.problem.units, self.model.value(self.on) > 0.5
        p = np.clip(self.model.value(self.p), units.p_min, units.p_max) * on
        return hold_reserve(self.margins, on, p, self.model.value(self.share))

    def pin_down_reserve(self) -> bool:
        """Where spill leaves down reserve to the units, makes each hold exactly its share of it."""
        units, p = self.problem.units, self.model.value(self.p)
        room = np.clip(p - units.p_min * self.model.value(self.on), 0.0, None)
        left = np.maximum(self.margins.down - (room * units.renewable).sum(axis=1), 0.0)
        shares = self.model.value(self.share) * left[:, None]
        uneven = self._unpinned & (shares > np.minimum(room, units.max_reserve_mw) + 1e-6).any(axis=1)
        self._unpinned = self._unpinned & ~uneven
        self._add_down_shares(uneven, left)
        self._require(uneven, self.margins.down - left, *self._spill())
        return bool(uneven.any())

    def _add_balance(self, around: Floats) -> None:
        model, problem, every = self.model, self.problem, self._every_period
        low, high = self.margins.best_imbalance.T
        planned = model.add_variables(every, low, high)
        price = (BALANCE_PRICE if problem.responds else RESERVE_PRICE) * self._price
        short, over = (model.add_variables(every, cost=price) for _ in range(2))
        self._weights, self._demand = linear_balance(problem, around)
        terms = ((self._weights, self.p), (-1.0, planned), (1.0, short), (-1.0, over))
        self._balance = model.add_rows(every, *terms, lower=self._demand, upper=self._demand)
        square = model.add_variables(high > low, cost=problem.options.imbalance_cost * problem.step_h)
        for point in np.linspace(low, high, 9):
            model.add_rows(high > low, (1.0, square), (-2 * point, planned), lower=-(point**2))

    def _add_participation(self) -> None:
        problem, margins = self.problem, self.margins
        wanted = self._every_period & problem.responds & bool(problem.inputs.keys)
        self.share = self.model.add_variables(wanted[:, None] & (self.p != ABSENT) & ~problem.units.renewable)
        self.model.add_rows(self.share != ABSENT, (1.0, self.share), (-1.0, self.on), upper=0.0)
        stake = np.maximum(np.maximum(margins.up, margins.down), 1.0)
        unheld = self.model.add_variables(wanted, cost=RESERVE_PRICE * self._price * stake)
        self.model.add_rows(wanted, (1.0, self.share), (1.0, unheld), lower=1.0, upper=1.0)

    def _add_up_reserve(self) -> None:
        model, units, margins = self.model, self.problem.units, self.margins
        running = (self.p != ABSENT) & ~units.renewable
        self.spinning = model.add_variables(running & (margins.spinning > 0)[:, None])
        held = ((margins.up[:, None], self.share), (1.0, self.spinning))
        holds = running & (margins.up + margins.spinning > 0)[:, None]
        model.add_rows(holds, *held, (1.0, self.p), (-units.p_max, self.on), upper=0.0)
        limited = holds & (units.max_reserve_mw < units.p_max - units.p_min)
        model.add_rows(limited, *held, (-units.max_reserve_mw, self.on), upper=0.0)
        self._require(margins.spinning > 0, margins.spinning, (1.0, self.spinning))

    def _add_down_reserve(self) -> None:
        """With spill the units' part is a variable, and share x part is relaxed to share x whole."""
        model, units, down = self.model, self.problem.units, self.margins.down
        self._unpinned = (down > 0) & (units.renewable & (units.p_max > units.p_min)).any(axis=1)
        self._add_down_shares((down > 0) & ~self._unpinned, down)
        holds = self._unpinned[:, None] & (self.share != ABSENT)
        held = model.add_variables(holds, upper=units.max_reserve_mw)
        model.add_rows(holds, (1.0, held), (-down[:, None], self.share), upper=0.0)
        model.add_rows(holds, (1.0, self.p), (-1.0, held), (-units.p_min, self.on), lower=0.0)
        self._require(self._unpinned, down, (1.0, held), *self._spill())

    def _add_down_shares(self, periods: Bools, reserve: Floats) -> None:
        units, holds = self.problem.units, periods[:, None] & (self.share != ABSENT)
        held = (-reserve[:, None], self.share)
        self.model.add_rows(holds, (1.0, self.p), held, (-units.p_min, self.on), lower=0.0)
        limited = holds & (units.max_reserve_mw < np.minimum(reserve[:, None], units.p_max - units.p_min))
        self.model.add_rows(limited, held, (units.max_reserve_mw, self.on), lower=0.0)

    def _spill(self) -> tuple[Term, Term]:
        units = self.problem.units
        return (1.0 * units.renewable, self.p), (-units.p_min * units.renewable, self.on)

    def _require(self, periods: Bools, least: Floats, *terms: Term) -> None:
        missing = self.model.add_variables(periods, cost=RESERVE_PRICE * self._price)
        self.model.add_rows(periods, *terms, (1.0, missing), lower=least)


def _dearest_megawatt(problem: Problem) -> float:
    units, fuel = problem.units, problem.units.fuel
    reach = np.minimum(np.maximum(units.p_max, -units.p_min), np.abs(problem.demand_mw).max())
    marginal = np.abs(fuel.c1) + 2 * np.abs(fuel.c2) * reach + np.abs(fuel.kink_slope).sum(axis=1)
    return (float(marginal.max()) + 1.0) * problem.step_h
