"""The evaluator's check of each unit's own rules, period by period, and its transition costs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import SLACK_H, SLACK_MW, Key, Problem, Solution

SYSTEM: Key = ("", -1)


class Violation(NamedTuple):
    """A rule that is broken. Only a belief constraint has a belief and a threshold."""

    period: int
    constraint: str
    key: Key
    missing_mw: float
    belief: float = np.nan
    threshold: float = np.nan
    outage: Key | None = None


class Before(NamedTuple):
    """The state of every unit as a period begins."""

    on: Bools
    hours: Floats  # in that state
    p_mw: Floats


def history(problem: Problem, solution: Solution) -> Iterator[Before]:
    units = problem.units
    free = np.isnan(units.initial_status_h)
    on = np.where(free, solution.on[0], units.initial_status_h > 0)
    before = Before(on, np.where(free, np.inf, np.abs(units.initial_status_h)), units.initial_p_mw)
    for now, p_mw in zip(solution.on, solution.p_mw, strict=True):
        yield before
        before = Before(now, np.where(now == before.on, before.hours, 0.0) + problem.step_h, p_mw)


def transition_costs(problem: Problem, solution: Solution) -> Floats:
    """[t]."""
    units, costs = problem.units, []
    for on, before in zip(solution.on, history(problem, solution), strict=True):
        reached = np.isfinite(units.tier_hours) & (units.tier_hours <= before.hours[:, None] + SLACK_H)
        startup = (units.tier_cost * reached).max(axis=1)
        costs.append(startup @ (on & ~before.on) + units.shutdown_cost @ (before.on & ~on))
    return np.array(costs)


def ceilings(problem: Problem, solution: Solution) -> Floats:
    """[t, g]: the output that a unit's reserve can take it to."""
    units, on = problem.units, solution.on
    ceiling = units.p_max * on
    for t, before in enumerate(history(problem, solution) if problem.options.reserve_within_ramps else ()):
        reach = np.where(before.on, before.p_mw + units.ramp_up_mw, units.startup_mw[t])
        stops = ~on[t + 1] & units.available[t + 1] if t + 1 < len(on) else False
        reach = np.fmin(reach, np.where(stops, units.shutdown_mw[t], np.inf))
        # Output beyond the ramp is a violation of its own.
        ceiling[t] = np.minimum(ceiling[t], np.maximum(reach, solution.p_mw[t]))
    return ceiling


def stored_energy(problem: Problem, p: Floats) -> Floats:
    """[t, s]: the MWh in each storage at the end of each period."""
    storage, output = problem.storage, p[:, problem.storage.unit]
    gained = np.where(output < 0, -output * storage.charge_efficiency, -output / storage.discharge_efficiency)
    return storage.initial_mwh + problem.step_h * np.cumsum(gained, axis=0)


def storage_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    """What is missing is given as the power that would make it up in one period."""
    storage, energy = problem.storage, stored_energy(problem, solution.p_mw)
    is_last = (np.arange(len(energy)) == len(energy) - 1)[:, None]
    excess_mwh = {
        "max_energy": energy - storage.max_mwh,
        "min_energy": storage.min_mwh - energy,
        "final_energy": (storage.final_mwh - energy) * is_last,
    }
    for name, excess in excess_mwh.items():
        for t, s in np.argwhere(excess > SLACK_MW).tolist():
            yield Violation(t, name, problem.units.keys[storage.unit[s]], float(excess[t, s] / problem.step_h))


def unit_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    units, ceiling = problem.units, ceilings(problem, solution)
    for t, before in enumerate(history(problem, solution)):
        on, p, share = solution.on[t], solution.p_mw[t], solution.participation[t]
        up, down = share * solution.reserve_up_mw[t], share * solution.reserve_down_mw[t]
        starts, stays = on & ~before.on, on & before.on
        # An outage trips a unit whatever its minimum time and its ramp say.
        stops = before.on & ~on & units.available[t]
        excess_mw = {
            "max_p": p + up - ceiling[t],
            "min_p": units.p_min[t] * on - p + down,
            "max_reserve": np.maximum(up, down) - units.max_reserve_mw,
            "ramp_up": np.where(stays, p - before.p_mw - units.ramp_up_mw, 0.0),
            "ramp_down": np.where(stays, before.p_mw - p - units.ramp_down_mw, 0.0),
            "startup_ramp": np.where(starts, p - units.startup_mw[t], 0.0),
            "shutdown_ramp": np.where(stops, before.p_mw - units.shutdown_mw[max(t - 1, 0)], 0.0),
        }
        broken = {
            "min_up": stops & (before.hours < units.min_up_h - SLACK_H),
            "min_down": starts & (before.hours < units.min_down_h - SLACK_H),
            "must_run": units.must_run & units.available[t] & ~on,
            "availability": on & ~units.available[t],
            "participation": (share < 0) | ((share > 0) & ~(on & units.thermal)),
            "not_a_number": ~np.isfinite(p + up + down),
        }
        for name, excess in excess_mw.items():
            for g in np.flatnonzero(excess > SLACK_MW):
                yield Violation(t, name, units.keys[g], float(excess[g]))
        for name, mask in broken.items():
            for g in np.flatnonzero(mask):
                yield Violation(t, name, units.keys[g], np.nan)
        responding = problem.responds and (on & units.thermal).any()
        if abs(share.sum() - responding) > 1e-6:
            yield Violation(t, "participation", SYSTEM, np.nan)
