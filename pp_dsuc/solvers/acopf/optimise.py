"""An elastic AC optimal power flow, by sequential linear programming within a trust region.

    min fuel(x) + penalty x sum of max(excess(x), 0)   subject to   the linear rules

Each step solves that with the excess linearised, and is taken if the true merit falls by enough of what it foresaw.
Where it does not, a second-order correction comes first, and then a smaller region (Fletcher and Sainz de la
Maza 1989).
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.acopf.limits import AcLimits, Point
from pp_dsuc.solvers.acopf.rules import Held, Rules
from pp_dsuc.solvers.acopf.step import Linearised, Proposal, Step
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS

VOLTAGE_SPAN = 100.0  # at the most, in the controls' unit


class Effort(NamedTuple):
    precision: float  # as a share of the cost
    first_radius: float  # as a share of each control's span


class Optimum(NamedTuple):
    """Of one period."""

    limits: AcLimits
    point: Point
    held: Held
    keeps_rules: bool  # the linear ones
    merit_eur: float  # of all periods that were optimised with it
    failing: Mapping[int, float] = MappingProxyType({})  # the outages that do not hold, and by how much

    @property
    def keeps_limits(self) -> bool:
        """Those that were watched."""
        return self.keeps_rules and self.limits.is_clean(self.point)

    @property
    def is_clean(self) -> bool:
        return self.keeps_limits and not self.failing

    @property
    def steps(self) -> Floats:
        return self.point.values[self.limits.controls.steps]


class _Trial(NamedTuple):
    proposal: Proposal
    points: list[Point]
    merit: float


class _Region:
    """How far each of a period's controls may move in a step."""

    def __init__(self, limits: AcLimits, share: float) -> None:
        self._bounds, widths, vm = limits.bounds, limits.bounds[1] - limits.bounds[0], limits.controls.vm
        self._span = np.minimum(widths, limits.size_mw / 2)
        self._span[vm] = np.minimum(widths[vm], VOLTAGE_SPAN)
        self._span[limits.controls.steps] = widths[limits.controls.steps]
        self._radius, self._heading = share * self._span, np.zeros(len(widths))

    def around(self, values: Floats) -> Floats:
        return np.clip([values - self._radius, values + self._radius], *self._bounds)

    def shrink(self) -> None:
        self._radius *= 0.4

    def reopen(self) -> None:
        self._radius = np.maximum(self._radius, 0.02 * self._span)

    def follow(self, move: Floats, did_well: bool) -> None:
        """It grows for a control that keeps pushing one way, and shrinks for one that turns."""
        growth = np.where(np.abs(move) > 0.95 * self._radius, 1.6, 1.0) if did_well else 0.7
        self._radius = np.minimum(self._radius * np.where(move * self._heading < 0, 0.45, growth), self._span)
        self._heading = move


def optimise(
    span: Rules, starts: list[tuple[AcLimits, Point]], price: float, effort: Effort, clock: Clock
) -> list[Optimum]:
    """The least cost plus penalties, for periods in a row. Empty if not even one step could be taken."""
    periods = [_linearised(*each) for each in starts]
    regions, level, taken = [_Region(each.limits, effort.first_radius) for each in periods], 0, None
    close = effort.precision * price * sum(each.limits.size_mw for each in periods)
    step = Step(span, periods, SETTINGS.ac_penalties[level] * price)
    for _ in range(SETTINGS.ac_steps):
        boxes = [region.around(each.point.values) for region, each in zip(regions, periods, strict=True)]
        step.move_to(periods, boxes)
        excess = [each.point.excess for each in periods]
        if (proposal := step.propose(clock)) is None:
            break
        # The first step is always taken, as only a proposal says what the linear rules cost.
        merit = np.inf if taken is None else step.merit(taken, excess)
        gain, penalties = merit - step.merit(proposal, proposal.excess), step.penalty_eur(excess)
        if taken is not None and gain < max(close, SETTINGS.ac_stuck * penalties):
            is_stuck = gain <= SETTINGS.ac_stuck * penalties or not taken.keeps_rules
            is_clean = taken.keeps_rules and all(each.limits.is_clean(each.point) for each in periods)
            if is_clean or (is_stuck and level + 1 == len(SETTINGS.ac_penalties)):
                break
            if is_stuck:
                level += 1
                step = Step(span, periods, SETTINGS.ac_penalties[level] * price)
                for region in regions:
                    region.reopen()
                continue
        trial = _try(step, proposal, np.inf if taken is None else merit - 0.75 * gain, clock)
        if trial is None or (taken is not None and merit - trial.merit < 0.1 * gain):
            for region in regions:
                region.shrink()
            continue
        for region, each, point in zip(regions, periods, trial.points, strict=True):
            region.follow(point.values - each.point.values, taken is None or merit - trial.merit > 0.5 * gain)
        periods = [_linearised(each.limits, point) for each, point in zip(periods, trial.points, strict=True)]
        taken = trial.proposal
    if taken is None:
        return []
    merit = step.merit(taken, [each.point.excess for each in periods])
    return [
        Optimum(each.limits, each.point, held, taken.keeps_rules, merit)
        for each, held in zip(periods, taken.held, strict=True)
    ]


def _linearised(limits: AcLimits, point: Point) -> Linearised:
    slopes, point = limits.slopes(point)
    return Linearised(limits, point, slopes)


def _try(step: Step, proposal: Proposal, good: float, clock: Clock) -> _Trial | None:
    """Where the limits' curvature keeps the merit from being `good`, it is allowed for and the step is solved again."""
    best = None
    for left in range(SETTINGS.ac_corrections, -1, -1):
        reached = (each.limits.at(x, each.point.states) for each, x in zip(step.periods, proposal.values, strict=True))
        if len(points := [each for each in reached if each is not None]) < len(step.periods):
            break
        merit = step.merit(proposal, [each.excess for each in points])
        if best is not None and merit >= best.merit:
            break
        best = _Trial(proposal, points, merit)
        if merit <= good or left == 0:
            break
        step.allow_for(points)
        if (again := step.propose(clock)) is None:
            break
        proposal = again
    return best
