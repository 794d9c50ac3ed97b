"""An iterate of the augmented Lagrangian method (Hestenes 1969): a plan for each unit, and a multiplier for each row.

    L(p, y) = cost(p) + y'r(p) + rho/2 |r(p)|^2,      y <- y + rho r(p)  after each sweep over the units

r is the residual of the coupling constraints. A small penalty parameter rho gives good multipliers, and so a bound. A
large one drives r to zero, and so gives a schedule.
"""

import copy
from collections.abc import Iterator
from itertools import compress

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.chance.margins import even_dispatch, linear_balance
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import FlowLimit, limit_rows
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ZERO
from pp_dsuc.solvers.lagrangian.bound import Multipliers
from pp_dsuc.solvers.lagrangian.coupling import CouplingConstraints
from pp_dsuc.solvers.lagrangian.sweep import Plans, Rows, sweep
from pp_dsuc.solvers.lagrangian.tables import Scratch


class Iterate:
    """Its rows are those of `Rows`. A flow's row has the part taken out that a change of all outputs would bring.

    That leaves the balance's multiplier near the mean price of all buses, wherever the reference is.
    """

    def __init__(self, coupling: CouplingConstraints) -> None:
        """Each unit begins with its best plan at the prices of the merit order."""
        problem, units, (periods, count) = coupling.problem, coupling.problem.units, coupling.problem.shape
        self.coupling, self._rng, self.limits = coupling, np.random.default_rng(problem.options.seed), list[FlowLimit]()
        on, idle = units.available & coupling.tied, np.clip(0.0, units.p_min, units.p_max) * coupling.tied
        self.plans = Plans(on.T.copy(), idle.T.copy(), np.zeros((count, periods)), np.zeros(count))
        self.around, self._work = even_dispatch(problem), Scratch.suiting(coupling.fleet)
        self._multiplier = self._mean_multiplier = np.append(coupling.first_prices, np.zeros(periods))
        (self._residual, self._misses), self._own_penalty = np.zeros((2, 2 * periods)), np.ones(2 * periods)
        self._watch([], np.zeros(0, dtype=bool))
        self._step(0.0)

    def copy(self) -> "Iterate":
        other = copy.copy(self)
        other.plans, other._rng = copy.deepcopy(self.plans), np.random.default_rng(self.coupling.problem.options.seed)
        return other

    @property
    def on(self) -> Bools:
        """[t, g], as is `p`."""
        return self.plans.on.T.copy()

    @property
    def p(self) -> Floats:
        return self.plans.p.T.copy()

    @property
    def is_stuck(self) -> bool:
        """Whether some row has been missed for a while, which no dispatch is then likely to meet."""
        return bool((self._misses > SETTINGS.patience).any())

    @property
    def missing_mw(self) -> Floats:
        """[t]."""
        balance, reserve, flows = np.split(self._residual, [len(self.around), 2 * len(self.around)])
        return np.abs(balance) + reserve.clip(0) + np.bincount(self._period, flows.clip(0), len(balance))

    def multipliers(self) -> Multipliers:
        """The recent means."""
        energy, reserve, flows = np.split(self._mean_multiplier, [len(self.around), 2 * len(self.around)])
        energy = energy + np.bincount(self._period, self._mean_ptdf * flows, len(energy))
        return Multipliers(energy, reserve, self.limits, flows, self.around)

    def sweeps(self, first: float, last: float, count: int, clock: Clock) -> Iterator[int]:
        """Takes rho from first to last, in fewer sweeps if time is short. Yields how many are done."""
        allowed_s, share = clock.left_s, 0.0
        for done in range(1, count + 1):
            if share >= 1 or clock.is_up:
                return
            share = max(done / count, 1 - clock.left_s / allowed_s if allowed_s < np.inf else 0.0)
            if done % 3 == 1:
                self._watch_flows()
            self._step(first * (last / first) ** share, presses=last > first and share > 0.5)
            yield done

    def bring_to_rest(self, rho: float, clock: Clock) -> None:
        """Until no status changes and no row stays missed. What is still open then, a dispatch can close."""
        calm = 0
        for _ in range(SETTINGS.sweeps[-1]):
            calm, before = 0 if self._watch_flows() else calm, self.on
            if clock.is_up or (calm > SETTINGS.patience and not self.is_stuck):
                return
            self._step(rho, presses=True)
            calm = calm + 1 if np.array_equal(before, self.on) else 0
            rho = rho if calm else min(1.1 * rho, SETTINGS.penalties[-1])

    def _step(self, rho: float, presses: bool = False) -> None:
        """If it `presses`, the penalty on a row that stays missed grows, until a unit is switched for it."""
        coupling, units, periods, rows = self.coupling, self.coupling.problem.units, len(self.around), self._rows(rho)
        sweep(self._rng.permutation(np.flatnonzero(~coupling.tied)), self.plans, coupling.fleet, rows, self._work)
        modes, is_balance = 2 * periods + np.arange(rows.two_sided), np.arange(len(self._residual)) < periods
        side, self._residual = np.where(is_balance, np.sign(self._residual), 1.0), np.delete(rows.residual, modes)
        self._misses = (self._misses + 1) * ((side * self._residual > SETTINGS.pad_mw) & presses)
        (met, missed, most), highest = SETTINGS.own_penalty, SETTINGS.most_multiplier * coupling.usual_price
        self._own_penalty = np.clip(
            self._own_penalty * np.where(self._misses > SETTINGS.patience, missed, met), 1.0, most
        )
        moved = self._multiplier + np.delete(rows.penalty, modes) * self._residual
        ceiling = np.append(np.full(2 * periods, highest), np.where(np.isinf(self._price), highest, self._price))
        self._multiplier = np.clip(moved, -highest * is_balance, ceiling)
        self._mean_multiplier = self._mean_multiplier + SETTINGS.averaging * (self._multiplier - self._mean_multiplier)
        # Power that is missing would come from the reference bus, with losses that no schedule has.
        balanced = self.plans.p.T + self._residual[:periods, None] * coupling.shares
        balanced = np.clip(balanced, units.p_min.clip(max=0), units.p_max.clip(0))
        self.around = self.around + SETTINGS.loss_step * (balanced - self.around)

    def _rows(self, rho: float) -> Rows:
        """The loss is charged by its tangent, and by rows without a multiplier for its curvature."""
        coupling, problem, periods, p = self.coupling, self.coupling.problem, len(self.around), self.plans.p
        weights, demand = linear_balance(problem, self.around)
        balance = demand - (weights * p.T).sum(axis=1)
        flows = (
            np.einsum("gk,gk->k", self._ptdf, p[:, self._period]) - self._room + self._mean_ptdf * balance[self._period]
        )
        off_centre = np.einsum("gk,gk->k", coupling.modes, (self.around.T - p)[:, coupling.mode_period])
        scale = rho * coupling.usual_price / max(float(np.abs(problem.load_mw).mean()), ZERO)
        penalty = scale * self._own_penalty * np.append(np.ones(2 * periods), self._flow_penalty)
        # An overload that has a price takes what would lift the multiplier above that.
        flows = np.minimum(flows, (self._price - self._multiplier[2 * periods :]) / (penalty[2 * periods :] + ZERO))
        curvature = 2 * self._multiplier[coupling.mode_period].clip(0)
        relief = np.hstack([coupling.modes, self._mean_ptdf * weights.T[:, self._period] - self._ptdf])
        return Rows(
            weights=np.ascontiguousarray(weights.T),
            period=np.append(coupling.mode_period, self._period),
            two_sided=len(curvature),
            relief=np.ascontiguousarray(relief),
            multiplier=np.insert(self._multiplier, 2 * periods, 0 * curvature),
            penalty=np.insert(penalty, 2 * periods, curvature),
            residual=np.concatenate([balance, coupling.reserve_mw - self.plans.reserve.sum(axis=0), off_centre, flows]),
        )

    def _watch_flows(self) -> bool:
        """Adds the worst overloads, if there are any, and forgets the limits that are of no concern."""
        new, flows = self.coupling.overloads(self.p, set(self.limits)), slice(2 * len(self.around), None)
        has_price = self._mean_multiplier[flows] > SETTINGS.slight / 10 * self.coupling.usual_price
        self._watch(new, has_price | (self._residual[flows] > (SETTINGS.near_limit - 1) * self._rating))
        return bool(new)

    def _watch(self, new: list[FlowLimit], kept: Bools) -> None:
        coupling, rows = self.coupling, np.append(np.ones(2 * len(self.around), dtype=bool), kept)
        self.limits = [*compress(self.limits, kept), *new]
        self._multiplier, self._mean_multiplier, self._residual, self._misses = (
            np.append(each[rows], np.zeros(len(new)))
            for each in (self._multiplier, self._mean_multiplier, self._residual, self._misses)
        )
        self._own_penalty = np.append(self._own_penalty[rows], np.ones(len(new)))
        ptdf, room = limit_rows(coupling.problem.branches, self.limits)
        self._period, limits, _ = np.array(self.limits, dtype=np.int64).reshape(-1, 3).T
        self._rating = coupling.problem.branches.ratings(limits)[self._period, np.arange(len(limits))]
        branches = coupling.problem.branches
        self._price = coupling.problem.overload_prices[limits % max(len(branches.keys), 1)]
        self._ptdf = ptdf.T.copy()
        self._room = room - coupling.moves(self.limits)
        self._mean_ptdf = ptdf @ coupling.shares
        # A flow that the units can hardly move needs a higher penalty for the same effect.
        variance = (ptdf - self._mean_ptdf[:, None]) ** 2 @ coupling.shares
        self._flow_penalty = SETTINGS.flow_penalty / np.maximum(variance, 1 / SETTINGS.own_penalty[-1])
