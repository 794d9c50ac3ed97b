"""The units as the dynamic programme reads them. Arrays have the unit first, so that its data lie together.

Where a cost curve is concave it counts by its chord, which lies below it. So a plan's value is still a bound.
"""

from typing import Any, NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.common.timing import read_timing
from pp_dsuc.solvers.common.tolerances import ZERO
from pp_dsuc.solvers.formulation.output import output_range

# What a period holds for a unit. Costs are per period, and the REWARD is for each MW of reserve. The output stays below
# HIGH, and with its reserve below TOP; the first and the last period of a run have such limits of their own.
LOW, HIGH, TOP, FIRST_HIGH, FIRST_TOP, LAST_HIGH, LAST_TOP, C0, C1, C2, REWARD = range(COLUMNS := 11)
MOST_PIECES = 512


class Fleet(NamedTuple):
    periods: Floats  # [g, t, column]
    forced_on: Bools  # [g, t], as are the next four
    forced_off: Bools
    trips: Bools  # an outage follows, which ends a run whatever its length
    start_cost: Floats  # by the periods since the stop
    first_start_cost: Floats  # of a unit that has been off from the beginning
    breakpoints: Floats  # [g, breakpoint, 2]: the output, and the rise in slope
    cold: Ints  # [g], as are all below: the periods off from which a start gets no dearer
    min_up: Ints
    min_down: Ints
    was_on: Ints
    stop_cost: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    max_reserve_mw: Floats
    ramps_reserve: Bools  # its reserve has to fit under the ramps


class Scratch(NamedTuple):
    """One thread's working memory. A run is a stretch of periods on."""

    periods: Floats  # [t, column], with the prices folded into the costs
    curves: Floats  # [t + 2, piece, 5]: a run's least cost by its last output, at the period in which it began
    counts: Ints  # [t + 2], of pieces
    runs: Ints  # [t]: the beginnings of those that can still be the best
    stopped: Floats  # [t + 1]: the least cost before t, where a run has just ended
    began: Ints  # [t + 1]: that run's beginning
    follows: Ints  # [t + 1]: the stop that comes before a start at t, or -1
    gain: Floats  # [t + 1]: no less than what being on from t can earn

    @staticmethod
    def suiting(fleet: Fleet) -> "Scratch":
        periods = fleet.periods.shape[1]
        pieces = min((periods + 2) * (fleet.breakpoints.shape[1] + 4), MOST_PIECES)
        counts, runs, began, follows = np.zeros((4, periods + 2), dtype=np.int64)
        stopped, gain = np.zeros((2, periods + 1))
        curves = np.empty((periods + 2, pieces, 5))
        return Scratch(np.zeros((periods, COLUMNS)), curves, counts, runs, stopped, began, follows, gain)


def fleet_table(problem: Problem, within_ramps: bool) -> Fleet:
    """Every plan that keeps a unit's rules is open to it here, at no higher cost."""
    units, timing, step_h = problem.units, read_timing(problem), problem.step_h
    low, high = output_range(problem, timing)
    span = np.maximum(units.p_max.max(axis=0) - units.p_min.min(axis=0), 0.0)
    costs = [step_h * each for each in _convex_costs(problem)]
    first, last, last_top = units.startup_mw.copy(), timing.shutdown_mw.copy(), timing.last_top_mw.copy()
    first[0, timing.was_on != 0] = last[-1] = last_top[-1] = np.inf  # no start and no stop
    tops = (high, first, last_top) if within_ramps else (units.p_max,) * 3
    periods = np.stack([low, high, tops[0], first, tops[1], last, tops[2], *costs, 0 * low], axis=-1)
    by_gap = timing.start_cost.T
    fleet = Fleet(
        periods=periods.transpose(1, 0, 2),
        forced_on=timing.forced_on.T,
        forced_off=timing.forced_off.T,
        trips=timing.trips.T,
        start_cost=by_gap,
        first_start_cost=timing.first_start_cost.T,
        breakpoints=np.stack([units.fuel.breakpoint_mw, step_h * units.fuel.slope_rise.clip(0)], axis=-1),
        cold=np.maximum((by_gap < by_gap[:, -1:]).sum(axis=1), timing.min_down),
        min_up=timing.min_up,
        min_down=timing.min_down,
        was_on=timing.was_on,
        stop_cost=1.0 * units.shutdown_cost,
        ramp_up_mw=np.minimum(units.ramp_up_mw, span),
        ramp_down_mw=np.minimum(units.ramp_down_mw, span),
        max_reserve_mw=np.minimum(units.max_reserve_mw * 1.0, span),
        ramps_reserve=np.full(len(span), within_ramps),
    )
    arrays: list[Any] = [np.array(each, order="C") for each in fleet]
    return Fleet(*arrays)


def _convex_costs(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """c0, c1 and c2 [t, g], with a chord for each part of the curve that is concave."""
    units, fuel = problem.units, problem.units.fuel

    def concave(p: Floats) -> Floats:
        breakpoints = fuel.slope_rise.clip(max=0) * np.maximum(p[..., None] - fuel.breakpoint_mw, 0.0)
        return fuel.c2.clip(max=0) * p**2 + breakpoints.sum(axis=-1)

    first = concave(units.p_min)
    slope = (concave(units.p_max) - first) / np.maximum(units.p_max - units.p_min, ZERO)
    return fuel.c0 + first - slope * units.p_min, fuel.c1 + slope, fuel.c2.clip(0)
