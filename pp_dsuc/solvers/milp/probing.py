"""What the flow limits of a period leave each unit, found by probing (Savelsbergh 1994).

    least or most p[g]   subject to   the balance,  the hard flow limits at the forecast,  every unit from off to full

Where the least is above 0, every feasible schedule runs the unit. Where the most is below its minimum, none does. A
relaxation sees neither, as it can run a unit in part, below its minimum output and for a part of its fixed costs.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.backend.linear import LinearModel
from pp_dsuc.solvers.chance.bound_margins import loss_error_range, widest_range
from pp_dsuc.solvers.chance.margins import linear_balance
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import FlowLimit, limit_rows
from pp_dsuc.solvers.common.settings import SETTINGS


class Probed(NamedTuple):
    """Each is [t, g]."""

    needed: Bools
    most_mw: Floats  # inf where it is not below the unit's own maximum

    @staticmethod
    def nothing(shape: tuple[int, int]) -> "Probed":
        return Probed(np.zeros(shape, dtype=bool), np.full(shape, np.inf))

    @property
    def says_anything(self) -> bool:
        return bool(self.needed.any() or np.isfinite(self.most_mw).any())


def probe(problem: Problem, asked: Bools, around: Floats, limits: list[FlowLimit], clock: Clock) -> Probed:
    """The units that are `asked` about [t, g]. Only these limits count, and the losses' tangent is at `around`."""
    (weights, demand), errors = linear_balance(problem, around), loss_error_range(problem, around)
    found, p_min, ranges = Probed.nothing(problem.shape), problem.units.p_min, widest_range(problem)
    for t in np.flatnonzero(asked.any(axis=1) & (not np.isfinite(problem.overload_prices).all())).tolist():
        low, high = ranges[:, t] * problem.units.available[t]
        period = _Period(problem, low, high, clock)
        period.model.add_rows(
            [True], (weights[t], period.p[None]), lower=demand[t] + errors[0, t], upper=demand[t] + errors[1, t]
        )
        period.add([each for each in limits if each.period == t])
        for g in np.flatnonzero(asked[t] & (p_min[t] >= 0)).tolist():
            if period.least_seen[g] > SETTINGS.pad_mw and period.extreme(g, 1.0) > SETTINGS.pad_mw:
                found.needed[t, g], low[g] = True, p_min[t, g]
            if period.most_seen[g] < high[g] - SETTINGS.pad_mw:
                most = -period.extreme(g, -1.0) + SETTINGS.pad_mw
                if most < problem.units.p_max[t, g] and (most >= p_min[t, g] or not found.needed[t, g]):
                    found.most_mw[t, g], high[g] = most, most * (most >= p_min[t, g])
            period.model.set_bounds(period.p, low, high)
    return found


class _Period:
    """It remembers the least and the most of each output [g] in its solutions, which spares most probes."""

    def __init__(self, problem: Problem, low: Floats, high: Floats, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self.model, self.least_seen, self.most_seen = LinearModel(presolve="off"), high.copy(), low.copy()
        self.p = self.model.add_variables(np.ones(len(low)), low, high)

    def add(self, limits: list[FlowLimit]) -> None:
        ptdf, room = limit_rows(self._problem.branches, limits)
        is_hard = self._problem.is_hard(np.array([each.limit for each in limits], dtype=np.int64))
        self.model.add_rows(np.isfinite(room) & is_hard, (ptdf, self.p[None]), upper=room)

    def extreme(self, g: int, sign: float) -> float:
        """The least of sign x its output, or -inf if that is not found."""
        self.model.set_costs(self.p, sign * (np.arange(len(self.p)) == g))
        if not self.model.solve(self._clock):
            return -np.inf
        p = self.model.value(self.p)
        self.least_seen, self.most_seen = np.minimum(self.least_seen, p), np.maximum(self.most_seen, p)
        return self.model.objective
