"""The linear programme for one step of a period's AC optimisation."""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.solvers.ac.limits import Limits, Point
from pp_dsuc.solvers.ac.task import Held
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

SEGMENTS = np.linspace(0, 1, 3)  # of a cost curve, on either side of the output
RULE_PRICE = 3.0  # times the penalty: reserves and outages give way after the AC limits
NEAR = 0.02  # of what a step could add to a limit


class Proposal(NamedTuple):
    values: Floats  # [control]
    held: Held
    missed_mw: float  # of the task's linear rules
    excess: Floats  # as the slopes foresee it

    @property
    def holds(self) -> bool:
        return self.missed_mw < 1e-6


def fuel_eur(limits: Limits, p: Floats) -> Floats:
    """[..., g], per hour and apart from the cost of being on."""
    fuel, t = limits.task.problem.units.fuel, limits.task.response.t
    return fuel.per_hour(p, t) - fuel.per_hour(np.zeros(p.shape[-1]), t)


class Step:
    """Each limit's excess costs the penalty times its weight. It gets its row once it is near, or is broken."""

    def __init__(
        self, limits: Limits, point: Point, slopes: Floats, box: Floats, penalty: float, weights: Floats
    ) -> None:
        """`box` [end, control] bounds the step."""
        self.point, self.slopes, self._limits, controls = point, slopes, limits, limits.controls
        self._prices, self._rule_price = penalty * weights, RULE_PRICE * penalty
        self._model = model = LinearModel()
        model.highs.setOptionValue("presolve", "off")
        self._x = model.add_variables(np.ones(controls.count), *box)
        p = np.full(len(limits.task.optional), ABSENT)
        p[controls.units] = self._x[controls.p]
        self._add_fuel(p, box)
        self._held = limits.task.add_rules(model, p, self._rule_price)
        self._tie_reactive_power_to_starts()
        self._rows, self._excess = np.full(len(slopes), ABSENT), point.excess
        self._add_rows(point.excess > -NEAR * np.abs(slopes) @ (box[1] - box[0]))

    def propose(self, excess: Floats, clock: Clock) -> Proposal | None:
        """With each limit's excess at the point taken to be this."""
        model, present = self._model, self._rows != ABSENT
        if excess is not self._excess:
            model.set_upper_sides(self._rows[present], self.slopes[present] @ self.point.values - excess[present])
        self._excess = excess
        while model.solve(clock):
            values = model.value(self._x)
            reached = excess + self.slopes @ (values - self.point.values)
            if not self._add_rows(reached > 1e-9 * self._limits.size_mw):
                held = Held(*(model.value(each).clip(0) for each in self._held))
                return Proposal(values, held, model.slack_used, reached)
        return None

    def merit(self, proposal: Proposal, excess: Floats) -> float:
        """The cost with all penalties, where the limits have this excess."""
        task, p = self._limits.task, self._limits.controls.output(proposal.values)
        rules_eur = task.start_eur @ proposal.held.started + self._rule_price * proposal.missed_mw
        return float(fuel_eur(self._limits, p).sum() + rules_eur + self.penalty_eur(excess))

    def penalty_eur(self, excess: Floats) -> float:
        return float(self._prices @ excess.clip(0))

    def _add_rows(self, wanted: Bools) -> bool:
        new = np.flatnonzero(wanted & (self._rows == ABSENT) & (self._prices > 0))
        if len(new):
            every, slopes = np.ones(len(new)), self.slopes[new]
            over = self._model.add_variables(every, cost=self._prices[new])
            terms = ((slopes, np.broadcast_to(self._x, slopes.shape)), (-1.0, over))
            self._rows[new] = self._model.add_rows(every, *terms, upper=slopes @ self.point.values - self._excess[new])
        return len(new) > 0

    def _add_fuel(self, p: Ints, box: Floats) -> None:
        low, now, high = (self._limits.controls.output(each) for each in (box[0], self.point.values, box[1]))
        corners = np.vstack([low + SEGMENTS[:-1, None] * (now - low), now + SEGMENTS[:, None] * (high - now)])
        widths, rises = np.diff(corners, axis=0).T, np.diff(fuel_eur(self._limits, corners), axis=0).T
        pieces = self._model.add_variables(widths > 1e-9, 0.0, widths, rises / np.maximum(widths, 1e-9))
        self._model.add_rows((widths > 1e-9).any(axis=1), (1.0, p), (-1.0, pieces), lower=low, upper=low)

    def _tie_reactive_power_to_starts(self) -> None:
        """A unit that runs in part gives that part of its range."""
        limits, controls = self._limits, self._limits.controls
        if len(places := controls.optional) == 0:
            return
        started = self._held.started[limits.ac.resources.unit[controls.free[places]]]
        ends = np.clip(controls.bounds()[:, controls.q[places]], -limits.size_mw, limits.size_mw)
        for way, end in zip((-1.0, 1.0), ends, strict=True):
            given = (way, self._x[controls.q[places]])
            self._model.add_rows(np.ones(len(places)), given, (-way * end, started), upper=0.0)
