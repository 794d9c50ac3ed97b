"""The problem as the compiled kernels read it.

A belief is a function of the MW to spare alone (see `chance/margins.py`), so it is tabulated once for each period.
So is a flow's move, over the mean PTDF of the units that respond.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.branches import SIDES
from pp_dsuc.model.chance_flows import ChanceFlows
from pp_dsuc.model.covered_flows import Effects
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.chance.margins import Margins, even_reserve
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.timing import read_timing
from pp_dsuc.solvers.common.tolerances import ROUNDING

UP, DOWN, SPINNING = 0, 1, 2


class Fleet(NamedTuple):
    """See `Units` and `Timing` for the fields."""

    step_h: float
    reserve_within_ramps: bool
    reserve_swing: bool
    order: Ints  # the priority list: units by full-load average cost
    p_min: Floats
    p_max: Floats
    startup_mw: Floats
    shutdown_mw: Floats
    forced_on: Bools
    forced_off: Bools
    min_up: Ints
    min_down: Ints
    was_on: Ints
    first_least_mw: Floats
    first_most_mw: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    max_reserve_mw: Floats
    renewable: Bools  # or non-committable
    c0: Floats
    c1: Floats
    c2: Floats
    breakpoint_mw: Floats
    slope_rise: Floats
    start_cost: Floats
    first_start_cost: Floats
    shutdown_cost: Floats


class Needs(NamedTuple):
    """What the system asks of the units."""

    responds: bool
    covers_largest_unit: bool
    tolerance_mw: float
    imbalance_cost: float
    weights: Floats  # [t, g]: the imbalance is weights . output - demand
    demand_mw: Floats  # [t]
    band_mw: Floats  # [t, 2], into which repair moves the imbalance
    reserve_mw: Floats  # [t, kind], the kinds being UP, DOWN and SPINNING
    threshold: Floats  # [kind]
    curve_mw: Floats  # [t, kind, 2]: the room at which belief begins, and at which it suffices
    curve: Floats  # [t, kind, point]: the constraint violation over that stretch


class WatchedFlows(NamedTuple):
    """The branches that are watched."""

    threshold: float
    state: Ints  # [t]
    ptdf: Floats  # [state, l, g]
    base_flow_mw: Floats  # [t, l]
    rating_mw: Floats  # [t, l]
    response: Floats  # [l, 2], the range of the response's mean PTDF
    margin_mw: Floats  # [t, l, UP | DOWN, side, point] over that range


class Reserve(NamedTuple):
    """Each [g], for the period at hand."""

    up: Floats
    down: Floats
    bottom: Floats  # of the outputs within reach
    top: Floats


def fleet_table(problem: Problem, plan: Floats | None) -> Fleet:
    """Non-committable units are held to their output in `plan` [t, g], or stay as idle as they can."""
    units, timing = problem.units, read_timing(problem)
    capacity = np.maximum(units.p_max, 0.0).sum(axis=0)
    full_load = (units.fuel.per_hour(units.p_max) * units.available).sum(axis=0)
    average = np.divide(full_load, capacity, out=np.full(len(capacity), np.inf), where=capacity > 0)
    arrays = {**vars(units), **vars(units.fuel), **vars(timing), "order": np.argsort(average, kind="stable")}
    arrays["renewable"], held = ~units.thermal, np.clip(0.0, units.p_min, units.p_max) if plan is None else plan
    arrays["first_least_mw"], arrays["first_most_mw"] = units.first_reach
    for name in ("p_min", "p_max"):
        arrays[name] = np.where(units.non_committable, held, arrays[name])
    return Fleet(
        float(problem.step_h),
        problem.options.reserve_within_ramps,
        problem.options.reserve_swing,
        *(np.array(arrays[name], order="C") for name in Fleet._fields[3:]),
    )


def needs_table(margins: Margins, weights: Floats, demand_mw: Floats, aim_at_best: bool) -> Needs:
    options, periods = margins.problem.options, len(demand_mw)
    curve_mw, curve = np.empty((periods, 3, 2)), np.empty((periods, 3, SETTINGS.belief_points))
    thresholds = (options.belief_balance, options.belief_balance, options.belief_reserve)
    shortfall, none = margins.shortfall, np.zeros(len(margins.problem.inputs.farms))
    if margins.has_farms:  # a wolf's farms are seldom right at their forecast, and so they count as capped
        shortfall = [margins.shortfall_at(t, none, none) for t in range(periods)]
    for t, edges in enumerate(zip(shortfall, margins.surplus, margins.spinning_need, strict=True)):
        for kind, (edge, threshold) in enumerate(zip(edges, thresholds, strict=True)):
            curve_mw[t, kind] = begins, suffices = edge.values[0], edge.quantile(threshold)
            curve[t, kind] = threshold - edge.probability(
                np.linspace(begins, suffices, SETTINGS.belief_points + 1)[:-1]
            )
    if margins.problem.responds or aim_at_best:
        band = margins.best_imbalance
    else:
        # Beyond the points at which either side holds, more imbalance can only do harm.
        ends = (curve_mw[:, :2, 1] - options.tolerance_mw) * [1.0, -1.0]
        band = np.sort(ends, axis=1)
    reserve = (
        np.maximum(curve_mw[:, :2, 1] + margins.pad_mw - options.tolerance_mw, 0.0) * margins.problem.holds_reserve
    )
    return Needs(
        responds=margins.problem.responds,
        covers_largest_unit=options.reserve_largest_unit,
        tolerance_mw=float(options.tolerance_mw),
        imbalance_cost=float(options.imbalance_cost),
        weights=np.array(weights, order="C"),
        demand_mw=demand_mw,
        band_mw=np.array(band, order="C"),
        reserve_mw=np.column_stack([reserve, margins.spinning]),
        threshold=np.array(thresholds, dtype=float),
        curve_mw=curve_mw,
        curve=np.maximum(curve, ROUNDING),
    )


def flows_table(margins: Margins, watched: Ints) -> WatchedFlows:
    problem, branches = margins.problem, margins.problem.branches
    ptdf = np.array([each.rows(each.ptdf, watched) for each in branches.factors], order="C")
    moving = ptdf * problem.holds_reserve
    response = np.column_stack([moving.min(axis=(0, 2)), moving.max(axis=(0, 2))])
    points = np.linspace(response[:, 0], response[:, 1], SETTINGS.response_points if moving.any() else 1)
    margin = np.zeros((problem.shape[0], len(watched), 2, 2, len(points)))
    if len(watched) and problem.inputs.keys:
        for way in (UP, DOWN):
            # Only the total counts here, as each point brings its own PTDF.
            even = even_reserve(margins, up=way == UP, down=way == DOWN)
            for t in range(len(margin)):
                margin[t, :, way] = _moves(ChanceFlows(margins.response(even, t)), watched, points)
    return WatchedFlows(
        threshold=float(problem.options.belief_network),
        state=np.array(branches.state, order="C"),
        ptdf=ptdf,
        base_flow_mw=np.array([branches.at(t).rows(each, watched) for t, each in enumerate(branches.base_flow_mw)]),
        rating_mw=np.array(branches.ratings(watched), order="C"),
        response=response,
        margin_mw=margin,
    )


def typical_swings(margins: Margins) -> Floats:
    """[t, l, side]: about how far each flow can move."""
    even = even_reserve(margins, up=True, down=True)
    return np.array([ChanceFlows(margins.response(even, t)).reach for t in range(len(even.p_mw))])


def _moves(covered: ChanceFlows, limits: Ints, points: Floats) -> Floats:
    """[limit, side, point]."""
    own, up, down = covered.effects(limits), covered.response.up_total, covered.response.down_total
    signed = (points[..., None] * SIDES).ravel()
    per_item, of_slack = np.tile(own.per_item, (len(points), 1)), np.tile(own.of_slack, len(points))
    effects = Effects(per_item, signed * up, signed * down, of_slack)
    return covered.estimates(effects).reshape(len(points), -1, 2).transpose(1, 2, 0)
