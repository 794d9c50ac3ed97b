"""The energy in storage, and how much reserve that backs."""

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution


def stored_energy(problem: Problem, p: Floats) -> Floats:
    """[t, s]: the MWh in each storage at the end of each period."""
    return _levels(problem, p)[1]


def fullest(problem: Problem) -> Floats:
    """[t, s]: the most that each storage can hold by the end of each period."""
    storage, level = problem.storage, problem.storage.initial_mwh
    gains = -problem.units.p_min[:, storage.unit] * storage.charge_efficiency * problem.step_h
    return np.array([level := np.minimum(storage.retention * level + gain, storage.max_mwh) for gain in gains])


def fresh_periods(problem: Problem) -> Bools:
    """[t]: those from which the energy that the response may take is counted anew. Each begins a window."""
    periods, window_h = problem.shape[0], problem.options.window_h
    return np.arange(periods) % (periods if window_h is None else max(round(window_h / problem.step_h), 1)) == 0


def spare_energy(problem: Problem, solution: Solution) -> Floats:
    """[up | down, start | end, t, s]: what is left above the least energy, and below the most, whatever happens.

    The response may use all of its reserve in every period. A MW of it moves the energy most while discharging.
    """
    storage, levels = problem.storage, np.array(_levels(problem, solution.p_mw))
    each = np.array([solution.up_mw, solution.down_mw])[..., storage.unit] * problem.step_h
    each /= storage.discharge_efficiency
    windows = np.split(each, np.flatnonzero(fresh_periods(problem))[1:], axis=1)
    moved = np.concatenate([own.cumsum(axis=1) for own in windows], axis=1)
    return np.array([levels - storage.min_mwh, storage.max_mwh - levels]) - np.stack([moved - each, moved], axis=1)


def sustained_mw(problem: Problem, solution: Solution) -> Floats:
    """[up | down, t, s]: the further reserve that each storage could keep up for its `reserve_h`."""
    storage, spare = problem.storage, spare_energy(problem, solution).min(axis=1).clip(0)
    hours = storage.reserve_h / storage.discharge_efficiency
    return np.divide(spare, hours, out=np.zeros(spare.shape), where=hours > 0)


def _levels(problem: Problem, p: Floats) -> tuple[Floats, Floats]:
    """[t, s], as each period begins and as it ends."""
    storage, output = problem.storage, p[:, problem.storage.unit]
    gained = np.where(output < 0, -output * storage.charge_efficiency, -output / storage.discharge_efficiency)
    before, after = np.empty(output.shape), np.empty(output.shape)
    for t in range(len(p) if output.size else 0):
        before[t] = (
            problem.restarts[t].stored_mwh if t in problem.restarts else after[t - 1] if t else storage.initial_mwh
        )
        after[t] = storage.retention * before[t] + problem.step_h * gained[t]
    return before, after
