"""A part of a problem's horizon, begun from the state that the schedule before it leaves."""

from dataclasses import fields, replace

import numpy as np

from pp_dsuc.arrays import Bools
from pp_dsuc.evidence.dependence import right_edge
from pp_dsuc.model.problem import BY_PERIOD, HUGE, Problem, ShadowPrices, Solution
from pp_dsuc.model.unit_rules import headroom, stored_energy

_ARRAYS = [each.name for each in fields(Solution) if each.name != "prices"]


def window(problem: Problem, start: int, end: int, past: Solution | None = None) -> Problem:
    """Periods [start, end). `past` covers all that come before."""
    t, units, fuel = slice(start, end), problem.units, problem.units.fuel
    by_period = {name: values[t] for name, values in vars(units).items() if name in BY_PERIOD}
    part = replace(
        problem,
        demand_mw=problem.demand_mw[t],
        load_mw=problem.load_mw[t],
        reserve_mw=problem.reserve_mw[t],
        units=replace(units, **by_period, fuel=replace(fuel, c0=fuel.c0[t], c1=fuel.c1[t], c2=fuel.c2[t])),
        inputs=replace(
            problem.inputs, forecast_mw=problem.inputs.forecast_mw[t], deviations=problem.inputs.deviations[t]
        ),
        branches=replace(
            problem.branches, rating_mw=problem.branches.rating_mw[t], base_flow_mw=problem.branches.base_flow_mw[t]
        ),
        losses=replace(problem.losses, linear=problem.losses.linear[t], constant=problem.losses.constant[t]),
    )
    if past is None:
        return part
    on, p = past.on[-1], past.p_mw[-1]
    periods = np.logical_and.accumulate(past.on[::-1] == on).sum(axis=0)
    carried = np.where(
        np.isnan(units.initial_status_h), HUGE, np.maximum(units.initial_status_h * np.where(on, 1, -1), 0)
    )
    hours = periods * problem.step_h + np.where(periods == start, carried, 0.0)
    swing = problem.options.reserve_swing
    state = {
        "initial_status_h": np.where(on, hours, -hours),
        "initial_p_mw": np.where(on & units.thermal, p, np.nan),
        "initial_up_mw": past.up_mw[-1] if swing else units.initial_up_mw,
        "initial_down_mw": past.down_mw[-1] if swing else units.initial_down_mw,
        "held_on": _held_on(problem, past),
    }
    storage = problem.storage
    energy = np.clip(stored_energy(problem, past.p_mw)[-1], storage.min_mwh, storage.max_mwh)
    return replace(part, units=replace(part.units, **state), storage=replace(storage, initial_mwh=energy))


def _held_on(problem: Problem, past: Solution) -> Bools:
    """[g]: the units whose stop would take from the last period of the past what it needs."""
    units, options, t = problem.units, problem.options, len(past.on) - 1
    on, p, up = past.on[t], past.p_mw[t], past.up_mw[t]
    held = on & (p + up > units.shutdown_mw[t] + 1e-6)
    if not options.reserve_within_ramps:
        return held
    room = headroom(window(problem, 0, t + 1), past)[t]
    need = float(right_edge(problem.spinning_need[t]).quantile(options.belief_reserve))
    if options.reserve_largest_unit:
        need = max(need, float((p + room)[on & units.thermal].max(initial=0.0)))
    # A stop cuts a unit's headroom to its stop ramp. Units are free to stop while the others' headroom is enough.
    lost = np.where(on & ~held, np.maximum(p + room - units.shutdown_mw[t], 0.0), 0.0)
    order = np.argsort(lost, kind="stable")
    held[order] |= np.cumsum(lost[order]) > max(room.sum() - up.sum() - need, 0.0) + 1e-6
    return held


def first_periods(solution: Solution, count: int) -> Solution:
    prices = None if solution.prices is None else ShadowPrices(*(each[:count] for each in solution.prices))
    return Solution(**{name: getattr(solution, name)[:count] for name in _ARRAYS}, prices=prices)


def joined(parts: list[Solution]) -> Solution:
    priced = [each.prices for each in parts if each.prices is not None]
    prices = ShadowPrices(*map(np.concatenate, zip(*priced, strict=True))) if len(priced) == len(parts) else None
    return Solution(
        **{name: np.concatenate([getattr(each, name) for each in parts]) for name in _ARRAYS}, prices=prices
    )
