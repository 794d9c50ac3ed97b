"""One period's elastic AC optimal power flow, by sequential linear programming within a trust region."""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.ac.limits import Limits, Point
from pp_dsuc.solvers.ac.step import Proposal, Step
from pp_dsuc.solvers.ac.task import Held
from pp_dsuc.solvers.clock import Clock

MOST_STEPS = 80
PENALTIES = (8.0, 200.0)  # times the price of energy. A low one allows long steps, and a high one is the last word.
FIRST_RADIUS = 0.15  # of each control's span
VOLTAGE_SPAN = 100.0  # at the most, in the controls' unit
STUCK = 0.01  # of the penalties: a step that promises less will not remove them
CORRECTIONS = 2


class Goal(NamedTuple):
    price: float  # of energy
    weights: Floats  # [limit], on the penalty
    precision: float  # as a share of the cost


class Optimum(NamedTuple):
    point: Point
    held: Held
    holds: bool  # the task's linear rules


class Trial(NamedTuple):
    proposal: Proposal
    point: Point
    merit: float


def optimise(limits: Limits, start: Point, bounds: Floats, goal: Goal, clock: Clock) -> Optimum | None:
    """The least cost plus penalties within `bounds` [end, control]. None if not even one step could be taken."""
    span, vm = np.minimum(bounds[1] - bounds[0], limits.size_mw / 2), limits.controls.vm
    span[vm] = np.minimum(bounds[1] - bounds[0], VOLTAGE_SPAN)[vm]
    radius, heading, level = FIRST_RADIUS * span, np.zeros(len(span)), 0
    close = goal.precision * goal.price * limits.size_mw
    (slopes, point), taken = limits.slopes(start), None
    for _ in range(MOST_STEPS):
        box = np.clip([point.values - radius, point.values + radius], *bounds)
        step = Step(limits, point, slopes, box, PENALTIES[level] * goal.price, goal.weights)
        if (proposal := step.propose(point.excess, clock)) is None:
            break
        # The first step is always taken, as only a proposal says what the linear rules cost.
        merit = np.inf if taken is None else step.merit(taken, point.excess)
        gain, penalties = merit - step.merit(proposal, proposal.excess), step.penalty_eur(point.excess)
        if taken is not None and gain < max(close, STUCK * penalties):
            is_clean = limits.is_clean(point._replace(excess=point.excess * (goal.weights > 0)))
            if is_clean and taken.holds:
                break
            if gain <= STUCK * penalties or not taken.holds:
                if level + 1 == len(PENALTIES):
                    break
                radius, level = np.maximum(radius, 0.02 * span), level + 1
                continue
        trial = _try(limits, step, proposal, np.inf if taken is None else merit - 0.75 * gain, clock)
        if trial is None or (taken is not None and merit - trial.merit < 0.1 * gain):
            radius = 0.4 * radius
            continue
        move, did_well = trial.point.values - point.values, taken is None or merit - trial.merit > 0.5 * gain
        growth = np.where(np.abs(move) > 0.95 * radius, 1.6, 1.0) if did_well else 0.7
        radius = np.minimum(radius * np.where(move * heading < 0, 0.45, growth), span)
        (slopes, point), taken, heading = limits.slopes(trial.point), trial.proposal, move
    return None if taken is None else Optimum(point, taken.held, taken.holds)


def _try(limits: Limits, step: Step, proposal: Proposal, good: float, clock: Clock) -> Trial | None:
    """Where the limits' curvature keeps the merit from being `good`, it is allowed for and the step is solved again."""
    best = None
    for left in range(CORRECTIONS, -1, -1):
        if (point := limits.at(proposal.values, step.point.states)) is None:
            break
        merit = step.merit(proposal, point.excess)
        if best is not None and merit >= best.merit:
            break
        best = Trial(proposal, point, merit)
        if merit <= good or left == 0:
            break
        if (again := step.propose(point.excess - step.slopes @ (point.values - step.point.values), clock)) is None:
            break
        proposal = again
    return best
