"""Identical units as one unit with an integer status, which rids the search of their symmetry."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import FREE, SLACK_H, Problem
from pp_dsuc.model.unit_rules import starts
from pp_dsuc.solvers.timing import Timing, read_timing


class Merged:
    """Only units whose ramps never bind are merged: for those, any split of the total is as good as the even one."""

    def __init__(self, problem: Problem) -> None:
        self.original, self._timing = problem, read_timing(problem)
        groups: dict[bytes | int, list[int]] = {}
        for g, mergeable in enumerate(_mergeable(problem)):
            groups.setdefault(_signature(problem, self._timing, g) if mergeable else g, []).append(g)
        self.groups = list(groups.values())
        self.problem = _reduced(problem, self.groups) if len(self.groups) < problem.shape[1] else problem

    def totals(self, values: np.ndarray) -> Floats:
        """[t, group], from values [t, g]."""
        return np.column_stack([values[:, group].sum(axis=1) for group in self.groups]).astype(float)

    def counts(self, on: Bools) -> tuple[Floats, Floats]:
        """[t, group]: how many units run, and how many start."""
        return self.totals(on), self.totals(starts(self.original, on))

    def split_output(self, totals: Floats) -> Floats:
        p = np.empty(self.original.shape)
        for place, group in enumerate(self.groups):
            p[:, group] = totals[:, [place]] / len(group)
        return p

    def split_status(self, running: Floats, starting: Floats) -> Bools:
        """Which units of each group run, given how many do and how many start."""
        on, started = (each.round().astype(np.int64) for each in (running, starting))
        result = np.zeros(self.original.shape, dtype=bool)
        for place, group in enumerate(self.groups):
            result[:, group] = (
                on[:, [place]] > 0 if len(group) == 1 else self._assign(group, on[:, place], started[:, place])
            )
        return result

    def _assign(self, group: list[int], on: Ints, started: Ints) -> Bools:
        """Matches starts to earlier stops at the least cost, and stops whichever unit has run longest."""
        g, timing, units = group[0], self._timing, self.original.units
        first = on[0] if timing.was_on[g] == FREE else len(group) * timing.was_on[g]
        stops = started - np.diff(on, prepend=first)
        start_times, stop_times = (np.repeat(np.arange(len(on)), each) for each in (started, stops))
        idle = len(group) - first
        gaps = start_times[:, None] - np.append(np.zeros(idle), stop_times)
        is_stop = np.arange(gaps.shape[1]) >= idle
        hours = gaps * self.original.step_h + np.where(is_stop, 0.0, timing.hours_before[g])
        cost = (units.tier_cost[g] * (units.tier_hours[g] <= hours[..., None] + SLACK_H)).max(axis=-1)
        source = linear_sum_assignment(np.where(is_stop & (gaps < timing.min_down[g]), np.inf, cost))[1]
        running, freed = list(range(first)), list(range(first, len(group)))
        result = np.zeros((len(on), len(group)), dtype=bool)
        for t in range(len(on)):
            freed += [running.pop(0) for _ in range(stops[t])]
            running += [freed[each] for each in source[start_times == t]]
            result[t, running] = True
        return result


def _mergeable(problem: Problem) -> Bools:
    units, fuel = problem.units, problem.units.fuel
    span = units.p_max.max(axis=0) - units.p_min.min(axis=0)
    free = (np.minimum(units.startup_mw, units.shutdown_mw) >= units.p_max).all(axis=0)
    free &= np.minimum(units.ramp_up_mw, units.ramp_down_mw) >= span
    free &= ~(units.initial_p_mw > units.p_max.max(axis=0)) & ~(units.initial_p_mw < units.p_min.min(axis=0))
    convex = (fuel.c2 >= 0).all(axis=0) & (fuel.slope_rise >= 0).all(axis=1)
    return free & convex & units.available.all(axis=0) & units.thermal & (not problem.options.reserve_largest_unit)


def _signature(problem: Problem, timing: Timing, g: int) -> bytes:
    units, fuel = problem.units, problem.units.fuel
    by_period = (units.p_min, units.p_max, fuel.c0, fuel.c1, fuel.c2, timing.forced_on, timing.forced_off)
    by_unit = (
        fuel.breakpoint_mw,
        fuel.slope_rise,
        units.tier_hours,
        units.tier_cost,
        units.shutdown_cost,
        units.max_reserve_mw,
    )
    hours_off = timing.hours_before[g] * (timing.was_on[g] == 0) if timing.was_on[g] != FREE else 0.0
    parts = [each[:, g] for each in by_period] + [
        each[g] for each in (*by_unit, timing.min_up, timing.min_down, timing.was_on)
    ]
    parts += [units.quick[g] and problem.loads is not None, units.fixed[:, g]]
    parts += [hours_off, problem.losses.linear[:, g], *(each[g] for each in problem.losses.quadratics)]
    parts += [each.ptdf[:, g] for each in problem.branches.factors]
    budgets, members = problem.budgets, problem.products.members[:, g]
    parts += [budgets.per_mwh[:, g], budgets.per_hour[:, g], budgets.per_start[:, g], members]
    parts += [units.ramp_up_mw[g], units.ramp_down_mw[g]] if members.any() else []
    return (np.concatenate([np.ravel(each) for each in parts]).round(12) + 0.0).tobytes()


def _reduced(problem: Problem, groups: list[list[int]]) -> Problem:
    kept, (_, count) = np.array([group[0] for group in groups]), problem.shape
    units = replace(problem.units.picked(kept), count=np.array([len(group) for group in groups]))
    inputs = problem.inputs
    if (loads := problem.loads) is not None:
        rows = [*kept, *range(count, len(loads.loss_quadratics[0]))]
        loads = replace(loads, loss_quadratics=[each[rows] for each in loads.loss_quadratics])
    return replace(
        problem,
        units=units,
        loads=loads,
        storage=replace(problem.storage, unit=np.searchsorted(kept, problem.storage.unit)),
        inputs=replace(inputs, unit=np.where(inputs.unit >= 0, np.searchsorted(kept, inputs.unit), -1)),
        branches=problem.branches.of_units(kept),
        losses=problem.losses.of(np.append(kept, count + np.arange(len(inputs.keys)))),
        links=replace(problem.links, ends=np.searchsorted(kept, problem.links.ends)),
        products=replace(problem.products, members=problem.products.members[:, kept]),
        budgets=problem.budgets.of_units(kept),
    )
