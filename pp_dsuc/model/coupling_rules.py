"""The evaluator's check of the rules that tie periods or units together: storage, DC lines, products and budgets."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import SLACK_MW, Key, Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.storage import spare_energy, stored_energy, sustained_mw
from pp_dsuc.model.unit_rules import Violation, rise_within_reach, starts


def coupling_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    yield from _storage_violations(problem, solution)
    mismatch = problem.links.mismatch_mw(solution.p_mw).min(axis=-1) * solution.on[:, problem.links.ends[:, 0]]
    yield from _beyond({"dcline_balance": mismatch}, problem.links.keys)
    if problem.products.keys:
        yield from _product_violations(problem, solution)
    if problem.budgets.keys:
        yield from _budget_violations(problem, solution)


def budget_use(problem: Problem, on: Bools, p: Floats) -> Floats:
    """[t, b]. A restart brings with it what the window before has really used beyond its plan."""
    use = problem.budgets.use(problem.step_h, on, starts(problem, on), p)
    for t, real in problem.restarts.items():
        use[t] += real.overspent
    return use


def _beyond(excess_mw: dict[str, Floats], keys: Sequence[Key]) -> Iterator[Violation]:
    """Each excess is [t, key]."""
    for name, excess in excess_mw.items():
        for t, place in np.argwhere(excess > SLACK_MW).tolist():
            yield Violation(t, name, keys[place], float(excess[t, place]))


def _is_last(problem: Problem) -> Bools:
    """[t, 1]."""
    return (np.arange(problem.shape[0]) == problem.shape[0] - 1)[:, None]


def _storage_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    """What is missing is given as the power that would make it up in one period."""
    storage, energy = problem.storage, stored_energy(problem, solution.p_mw)
    excess_mwh = {
        "max_energy": energy - storage.max_mwh,
        "min_energy": storage.min_mwh - energy,
        "final_energy": (storage.final_mwh - energy) * _is_last(problem),
    }
    if storage.reserve_h.any():
        beyond = np.maximum(excess_mwh["max_energy"], excess_mwh["min_energy"]).clip(0)
        excess_mwh["reserve_energy"] = -spare_energy(problem, solution)[:, 1].min(axis=0) - beyond
    keys = [problem.units.keys[g] for g in storage.unit]
    return _beyond(
        {name: np.where(each > SLACK_MW, each, 0.0) / problem.step_h for name, each in excess_mwh.items()}, keys
    )


def _product_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    units, products, held, stores = problem.units, problem.products, solution.held_mw, problem.storage.unit
    rise = rise_within_reach(problem, solution) - solution.up_mw
    fall = np.minimum(solution.p_mw, solution.floor_mw) - units.p_min * solution.on
    fall = np.minimum(fall, np.where(units.provides_reserve, units.max_reserve_mw, np.inf)) - solution.down_mw
    room = np.array([rise, fall]).clip(0) * solution.on
    room[..., stores] = np.minimum(room[..., stores], sustained_mw(problem, solution))
    ramps = np.where(products.upward, units.ramp_up_mw[:, None], units.ramp_down_mw[:, None]) / problem.step_h
    in_time = np.multiply(
        ramps, products.within_h, out=np.full(ramps.shape, np.inf), where=np.isfinite(products.within_h)
    )
    excess_mw = {
        "product_up": held @ products.upward - room[0],
        "product_down": held @ ~products.upward - room[1],
        "product_time": (held @ products.no_slower.T - in_time).max(axis=-1),
        "product_not_eligible": np.maximum(held * ~products.eligible, -held).max(axis=-1),
    }
    yield from _beyond(excess_mw, units.keys)
    yield from _beyond({"reserve_requirement": products.need_mw - products.totals(held)}, products.keys)


def _budget_violations(problem: Problem, solution: Solution) -> Iterator[Violation]:
    """As the power that would make it up in the last period."""
    budgets, used = problem.budgets, budget_use(problem, solution.on, solution.p_mw).sum(axis=0)
    excess = {"budget_max": used - budgets.most, "budget_min": budgets.least - used}
    per_mw = budgets.scale * problem.step_h
    return _beyond(
        {name: np.where(_is_last(problem), each / per_mw, 0.0) for name, each in excess.items()}, budgets.keys
    )
