"""The linear programme for one step of the AC optimisation of one period, or of several in a row."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.solvers.ac.limits import Limits, Point
from pp_dsuc.solvers.ac.task import Held
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

SEGMENTS = np.linspace(0, 1, 3)  # of a cost curve, on either side of the output
RULE_PRICE = 3.0  # times the penalty: reserves, ramps and outages give way after the AC limits
NEAR = 0.02  # of what a step could add to a limit


class Linearised(NamedTuple):
    """One period at a point."""

    limits: Limits
    point: Point
    slopes: Floats  # [limit, control]

    def foreseen(self, values: Floats, excess: Floats) -> Floats:
        return excess + self.slopes @ (values - self.point.values)


class Proposal(NamedTuple):
    """Each list is by period."""

    values: list[Floats]
    held: list[Held]
    excess: list[Floats]  # as the slopes foresee it
    missed_mw: float  # of the linear rules

    @property
    def holds(self) -> bool:
        return self.missed_mw < 1e-6


class Step:
    """The linear rules stay from step to step, and the limits come anew with each `move_to`."""

    def __init__(self, periods: list[Linearised], penalty: float) -> None:
        self.periods, self._model, self._penalty = periods, LinearModel(), penalty
        self._model.highs.setOptionValue("presolve", "off")
        self._blocks = [_Block(self._model, each, penalty) for each in periods]
        for before, after in pairwise(self._blocks):
            self._add_ramps(before, after)
        self._size = self._model.size

    def move_to(self, periods: list[Linearised], boxes: list[Floats]) -> None:
        """Each period's box [end, control] bounds its step."""
        self.periods = periods
        self._model.cut_back(self._size)
        for block, period, box in zip(self._blocks, periods, boxes, strict=True):
            block.move_to(period, box)

    def propose(self, clock: Clock) -> Proposal | None:
        model = self._model
        while model.solve(clock):
            values = [model.value(each.x) for each in self._blocks]
            excess = [each.period.foreseen(x, each.excess) for each, x in zip(self._blocks, values, strict=True)]
            added = [
                each.add_rows(own > 1e-9 * each.limits.size_mw) for each, own in zip(self._blocks, excess, strict=True)
            ]
            if not any(added):
                held = [Held(*(model.value(columns).clip(0) for columns in each.held)) for each in self._blocks]
                return Proposal(values, held, excess, model.slack_used)
        return None

    def allow_for(self, reached: list[Point]) -> None:
        """Moves each limit so that its slopes foresee these points, which takes in its curvature."""
        for block, point in zip(self._blocks, reached, strict=True):
            block.shift_to(point.excess - block.period.foreseen(point.values, 0 * point.excess))

    def merit(self, proposal: Proposal, excess: list[Floats]) -> float:
        """The cost with all penalties, where the limits have this excess."""
        total = self.penalty_eur(excess) + RULE_PRICE * self._penalty * proposal.missed_mw
        for each, values, held in zip(self._blocks, proposal.values, proposal.held, strict=True):
            total += each.fuel_eur(each.limits.controls.output(values)).sum()
            total += each.limits.task.start_eur @ held.started
        return float(total)

    def penalty_eur(self, excess: list[Floats]) -> float:
        return float(sum(each.prices @ own.clip(0) for each, own in zip(self._blocks, excess, strict=True)))

    def _add_ramps(self, before: "_Block", after: "_Block") -> None:
        model, problem = self._model, after.limits.task.problem
        both, swing = (before.p != ABSENT) & (after.p != ABSENT), float(problem.options.reserve_swing)
        spinning = (float(problem.options.reserve_within_ramps), after.held.spinning)
        rise = ((1.0, after.p), (-1.0, before.p), (1.0, after.held.up), spinning, (swing, before.held.down))
        fall = ((1.0, before.p), (-1.0, after.p), (1.0, after.held.down), (swing, before.held.up))
        for terms, ramp in ((rise, problem.units.ramp_up_mw), (fall, problem.units.ramp_down_mw)):
            where = both & np.isfinite(ramp)
            model.add_rows(where, *terms, (-1.0, model.add_slack(where, RULE_PRICE * self._penalty)), upper=ramp)


class _Block:
    """One period's columns and rows. A limit gets its row once it is near, or a proposal breaks it."""

    def __init__(self, model: LinearModel, period: Linearised, penalty: float) -> None:
        self._model, self.period, self.limits, controls = model, period, period.limits, period.limits.controls
        self.prices, self.excess = penalty * self.limits.weights, period.point.excess
        self.x, self.p = model.add_variables(np.ones(controls.count)), np.full(len(self.limits.task.optional), ABSENT)
        self.p[controls.units], self._rows = self.x[controls.p], np.full(len(self.excess), ABSENT)
        # An output is the low end of its box, and then the pieces of its cost curve.
        self._pieces = model.add_variables(np.repeat((self.p != ABSENT)[:, None], 2 * len(SEGMENTS) - 1, axis=1))
        model.add_rows(self.p != ABSENT, (1.0, self.p), (-1.0, self._pieces), lower=0.0, upper=0.0)
        self.held = self.limits.task.add_rules(model, self.p, RULE_PRICE * penalty)
        self._tie_reactive_power_to_starts()

    def move_to(self, period: Linearised, box: Floats) -> None:
        self.period, self.excess, self._rows[:] = period, period.point.excess, ABSENT
        self._model.set_bounds(self.x, *box)
        low, now, high = (self.limits.controls.output(each) for each in (box[0], period.point.values, box[1]))
        corners = np.vstack([low + SEGMENTS[:-1, None] * (now - low), now + SEGMENTS[:, None] * (high - now)])
        widths, rises = np.diff(corners, axis=0).T.clip(0), np.diff(self.fuel_eur(corners), axis=0).T
        self._model.set_bounds(self._pieces, np.column_stack([low, 0 * widths]), np.column_stack([low, widths]))
        self._model.set_costs(self._pieces[:, 1:], np.where(widths > 1e-9, rises, 0.0) / np.maximum(widths, 1e-9))
        self.add_rows(self.excess > -NEAR * np.abs(period.slopes) @ (box[1] - box[0]))

    def fuel_eur(self, p: Floats) -> Floats:
        """[..., g], per hour and apart from the cost of being on."""
        fuel, t = self.limits.task.problem.units.fuel, self.limits.task.response.t
        return fuel.per_hour(p, t) - fuel.c0[t]

    def add_rows(self, wanted: Bools) -> bool:
        new = np.flatnonzero(wanted & (self._rows == ABSENT) & (self.prices > 0))
        if len(new):
            every, slopes = np.ones(len(new)), self.period.slopes[new]
            over = self._model.add_variables(every, cost=self.prices[new])
            terms = ((slopes, np.broadcast_to(self.x, slopes.shape)), (-1.0, over))
            self._rows[new] = self._model.add_rows(every, *terms, upper=self._room(new))
        return len(new) > 0

    def shift_to(self, excess: Floats) -> None:
        self.excess, present = excess, np.flatnonzero(self._rows != ABSENT)
        self._model.set_upper_sides(self._rows[present], self._room(present))

    def _room(self, limits: Ints) -> Floats:
        return self.period.slopes[limits] @ self.period.point.values - self.excess[limits]

    def _tie_reactive_power_to_starts(self) -> None:
        """A unit that runs in part gives that part of its range."""
        limits, controls = self.limits, self.limits.controls
        if len(places := controls.optional) == 0:
            return
        started = self.held.started[limits.ac.resources.unit[controls.free[places]]]
        ends = np.clip(limits.bounds[:, controls.q[places]], -limits.size_mw, limits.size_mw)
        for way, end in zip((-1.0, 1.0), ends, strict=True):
            self._model.add_rows(
                np.ones(len(places)), (way, self.x[controls.q[places]]), (-way * end, started), upper=0.0
            )
