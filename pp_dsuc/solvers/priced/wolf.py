"""A wolf with prices: a plan for each unit, and a price for each row that the plans have yet to meet."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from itertools import compress

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import transition_costs
from pp_dsuc.solvers.margins import even_dispatch, linear_balance
from pp_dsuc.solvers.milp.flows import Cut, cut_rows
from pp_dsuc.solvers.priced.market import Market
from pp_dsuc.solvers.priced.sweep import Plans, Rows, sweep
from pp_dsuc.solvers.priced.tables import Scratch

LOSS_STEP = 0.25  # of the way to the plans that the loss model moves with each sweep
STEADYING = 0.15  # likewise for the mean prices
FLOW_STIFFNESS = 0.2
LEAST_SPREAD = 1e-4
MISSED_MW = 1e-3
PATIENCE = 5  # sweeps
PRESSING, EASING, MOST_PRESSURE = 1.5, 0.95, 1e4


class Wolf:
    """Its rows are those of `Rows`. A flow's row has the part taken out that a change of all outputs would bring.

    That leaves the balance's price near the mean of all buses, wherever the reference is.
    """

    def __init__(self, market: Market, seed: int) -> None:
        problem, units = market.problem, market.problem.units
        periods, count = problem.shape
        self.market, self._rng = market, np.random.default_rng(seed)
        self.movers = np.flatnonzero(~market.tied)
        idle = np.clip(0.0, units.p_min, units.p_max) * market.tied
        on = (units.available & market.tied).T.copy()
        self.plans = Plans(on, idle.T.copy(), np.zeros((count, periods)), np.zeros(count))
        self.around, self.price = even_dispatch(problem), np.append(market.first_prices, np.zeros(periods))
        self.cuts: list[Cut] = []
        self._steady, self._misses, self._pressure = self.price, np.zeros(2 * periods), np.ones(2 * periods)
        self.lacking, self._work = np.zeros(2 * periods), Scratch.suiting(market.fleet)
        self._watch([], np.zeros(0, dtype=bool))

    def child(self, seed: list[int], leaders: Sequence[Wolf] = ()) -> Wolf:
        """With these prices, and each unit's plan from any of the leaders."""
        child, leaders = copy.copy(self), leaders or [self]
        child._rng, child._work = np.random.default_rng(seed), Scratch.suiting(self.market.fleet)
        units = np.arange(len(self.plans.value))
        chosen = child._rng.integers(len(leaders), size=len(units))
        by_leader = zip(*(each.plans for each in leaders), strict=True)
        child.plans = Plans(*(np.array(each)[chosen, units] for each in by_leader))
        return child

    @property
    def on(self) -> Bools:
        """[t, g], as is `p`."""
        return self.plans.on.T.copy()

    @property
    def p(self) -> Floats:
        return self.plans.p.T.copy()

    def step(self, stiffness: float, presses: bool = False) -> None:
        """At a stiffness of 1, the price moves by the usual one if a whole load is missing.

        If it `presses`, a row that is missed again and again grows stiffer, until some unit is switched for it.
        """
        market, units, periods = self.market, self.market.problem.units, len(self.around)
        rows = self._rows(stiffness)
        sweep(self._rng.permutation(self.movers), self.plans, market.fleet, rows, self._work)
        modes = 2 * periods + np.arange(rows.two_sided)
        before, self.lacking = self.lacking, np.delete(rows.lacking, modes)
        self._count_misses(before, presses)
        self.price = np.clip(
            self.price + np.delete(rows.stiffness, modes) * self.lacking, -market.last_price, market.last_price
        )
        self.price[periods:] = self.price[periods:].clip(0)
        self._steady = self._steady + STEADYING * (self.price - self._steady)
        # Power that is missing would come from the reference bus, with losses that no schedule has.
        balanced = self.plans.p.T + self.lacking[:periods, None] * market.flexible_mw / market.flexible_mw.sum()
        balanced = np.clip(balanced, units.p_min.clip(max=0), units.p_max.clip(0))
        self.around = self.around + LOSS_STEP * (balanced - self.around)

    def _count_misses(self, before: Floats, presses: bool) -> None:
        is_balance = np.arange(len(before)) < len(self.around)
        missed = (np.where(is_balance, np.sign(before), 1.0) * self.lacking > MISSED_MW) & presses
        self._misses = (self._misses + 1) * missed
        self._pressure = np.clip(
            self._pressure * np.where(self._misses > PATIENCE, PRESSING, EASING), 1.0, MOST_PRESSURE
        )

    @property
    def is_stuck(self) -> bool:
        """Whether some row has been missed for a while, which no dispatch is then likely to meet."""
        return bool((self._misses > PATIENCE).any())

    def _rows(self, stiffness: float) -> Rows:
        """The loss is charged by its tangent, and by rows without a price for its curvature."""
        market, problem, periods, p = self.market, self.market.problem, len(self.around), self.plans.p
        weights, demand = linear_balance(problem, self.around)
        balance = demand - (weights * p.T).sum(axis=1)
        flows = _by_row(self._ptdf, p, self._period) - self._room + self._mean * balance[self._period]
        off_centre = _by_row(market.modes, self.around.T - p, market.mode_period)
        scale = stiffness * market.usual_price / max(float(np.abs(problem.load_mw).mean()), 1e-9)
        bending = 2 * self.price[market.mode_period].clip(0)
        relief = np.hstack([market.modes, self._mean * weights.T[:, self._period] - self._ptdf])
        return Rows(
            weights=np.ascontiguousarray(weights.T),
            period=np.append(market.mode_period, self._period),
            two_sided=len(bending),
            relief=np.ascontiguousarray(relief),
            price=np.insert(self.price, 2 * periods, 0 * bending),
            stiffness=np.insert(
                scale * self._pressure * np.append(np.ones(2 * periods), self._relative_stiffness), 2 * periods, bending
            ),
            lacking=np.concatenate([balance, market.reserve_mw - self.plans.reserve.sum(axis=0), off_centre, flows]),
        )

    def watch_flows(self) -> bool:
        """Adds the worst overloads, if there are any, and forgets the limits that are of no concern."""
        new, first = self.market.overloads(self.p, set(self.cuts)), 2 * len(self.around)
        self._watch(
            new, (self._steady[first:] > 1e-4 * self.market.usual_price) | (self.lacking[first:] > -0.1 * self._rating)
        )
        return bool(new)

    def prices(self) -> tuple[Floats, Floats, Floats]:
        """The recent means, for energy at the reference bus [t], reserve [t] and room on each cut [k]."""
        periods = len(self.around)
        energy, reserve, flows = np.split(self._steady, [periods, 2 * periods])
        return energy + np.bincount(self._period, self._mean * flows, periods), reserve, flows

    @property
    def missing_mw(self) -> Floats:
        """[t]."""
        balance, reserve, flows = np.split(self.lacking, [len(self.around), 2 * len(self.around)])
        return np.abs(balance) + reserve.clip(0) + np.bincount(self._period, flows.clip(0), len(balance))

    def cost(self) -> float:
        """With what is still missing, or to spare, at its price."""
        problem, on, p = self.market.problem, self.on, self.p
        fuel = problem.step_h * (problem.units.fuel.per_hour(p) * on).sum()
        starts = transition_costs(problem, Solution.without_reserve(problem, on, p)).sum()
        return float(fuel + starts + self.price @ self.lacking)

    def _watch(self, new: list[Cut], kept: Bools) -> None:
        market, rows = self.market, np.append(np.ones(2 * len(self.around), dtype=bool), kept)
        self.cuts = [*compress(self.cuts, kept), *new]
        self.price, self._steady, self.lacking, self._misses = (
            np.append(each[rows], np.zeros(len(new))) for each in (self.price, self._steady, self.lacking, self._misses)
        )
        self._pressure = np.append(self._pressure[rows], np.ones(len(new)))
        ptdf, room = cut_rows(market.problem.branches, self.cuts)
        self._period = np.array([cut.period for cut in self.cuts], dtype=np.int64)
        limits = np.array([cut.limit for cut in self.cuts], dtype=np.int64)
        self._rating = market.problem.branches.ratings(limits)[self._period, np.arange(len(limits))]
        self._ptdf, self._room = ptdf.T.copy(), room - market.moves(self.cuts)
        shares = market.flexible_mw / market.flexible_mw.sum()
        self._mean = ptdf @ shares
        spread = (ptdf - self._mean[:, None]) ** 2 @ shares
        self._relative_stiffness = FLOW_STIFFNESS / np.maximum(spread, LEAST_SPREAD)


def _by_row(factors: Floats, p: Floats, period: Ints) -> Floats:
    """[k], from factors [g, k] on the outputs [g, t] of each row's period."""
    return np.einsum("gk,gk->k", factors, p[:, period])
