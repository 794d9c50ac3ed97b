"""Who holds the reserve, once the set points are settled. That costs nothing at the forecast, but it does later."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.covered_flows import CoveredFlows
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.model.response import Response
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import non_spinning_room
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.reserves import add_reserve_columns
from pp_dsuc.solvers.milp.running import add_reach, output_limits
from pp_dsuc.solvers.milp.system import System

MOST_SOLVES = 60
ROUNDING_MW = 1e-7
SLIGHT = 1e-3  # of the dearest price: settles what costs leave open


def choose_responders(margins: Margins, given: Solution, kept: Bools, clock: Clock) -> Solution:
    """The cheapest units rise and the dearest fall. Farms are capped, and spill, as little as the branches allow.

    The periods that are `kept` [t] stay as they are given.
    """
    problem, model, on = margins.problem, LinearModel(), given.on
    low, high = output_limits(problem, on)
    status, p = model.add_variables(on, 1.0, 1.0), model.add_variables(on, given.p_mw, given.p_mw)
    most_down_mw = np.maximum(margins.down_without_spill - problem.options.tolerance_mw, 0.0)
    most_down_mw = np.where(kept, given.down_mw.sum(axis=1), most_down_mw)
    reserve = add_reserve_columns(model, margins, on, most_down_mw, non_spinning_room(problem, on))
    holding = (reserve.up, reserve.non_spinning, reserve.down, reserve.held)
    for columns, held in zip(holding, (given.up_mw, given.up_mw, given.down_mw, given.held_mw), strict=True):
        model.set_bounds(columns[kept], np.maximum(held[kept] - ROUNDING_MW, 0.0), held[kept])
    reach = np.minimum(low, given.p_mw), np.maximum(high, given.p_mw)
    add_reach(model, problem, p, reserve, *reach, np.diff(given.p_mw, axis=0))
    system = System(model, margins, status, p, reserve, given.p_mw)
    system.caps.follow(given.p_mw)
    system.stores.follow(given.p_mw)
    scale = system.dearest_price / problem.step_h
    rising = _slopes(problem, given.p_mw, np.minimum(high - given.p_mw, margins.most_up[:, None]), scale)
    falling = _slopes(problem, given.p_mw, -np.minimum(given.p_mw - low, reserve.most_down_mw[:, None]), scale)
    rising = np.where(on, rising, _damped(problem.non_spinning_price, scale))
    for columns in (reserve.up, reserve.non_spinning):
        model.set_costs(columns, rising - min(rising.min(), 0.0) + SLIGHT * scale)
    model.set_costs(reserve.down, 2 * SLIGHT * scale * ~problem.units.thermal - falling + 0.01 * SLIGHT * scale)
    model.set_costs(reserve.held, np.full(reserve.held.shape, SLIGHT * scale))
    model.set_costs(reserve.spill, np.full(problem.shape, SLIGHT * scale))
    model.set_costs(system.caps.above, np.full(system.caps.above.shape, -2 * scale))
    for _ in range(MOST_SOLVES):
        if not model.solve(clock):
            return given
        if not system.need.refine(exact=True) | system.refine_flows():
            break
    return given.responding_as(system.solution(), ~kept)


def _slopes(problem: Problem, p: Floats, move: Floats, most: float) -> Floats:
    """[t, g]: the mean marginal cost over a move."""
    fuel, move = problem.units.fuel, np.where(np.abs(move) > 1e-6, move, 1e-6)
    return _damped((fuel.per_hour(p + move) - fuel.per_hour(p)) / move, most)


def _damped(prices: Floats, most: float) -> Floats:
    """Beyond `most` they are only kept in order."""
    return np.sign(prices) * most * np.log1p(np.abs(prices) / most)


def without_needless_caps(problem: Problem, solution: Solution) -> Solution:
    """Lifts each cap that is no curtailment and that no branch needs. That can only lower the need for up reserve."""
    liftable = (
        np.isfinite(solution.cap_mw) & (solution.p_mw >= problem.units.p_max - 1e-7) & np.isfinite(solution.floor_mw)
    )
    flows = problem.branches.flows(solution.p_mw)
    for t, g in np.argwhere(liftable).tolist():
        lifted = replace(solution, cap_mw=solution.cap_mw.copy())
        lifted.cap_mw[t, g] = np.inf
        if _keeps_limits(Response(problem, lifted, t), flows[t]):
            solution = lifted
    return solution


def with_free_spill(problem: Problem, solution: Solution) -> Solution:
    """Lets renewables spill beyond what the belief needs wherever the branches allow: all, or else the uncertain."""
    units = problem.units
    if not (problem.responds and units.renewable.any()):
        return solution
    taken = solution.down_mw + solution.held_mw @ ~problem.products.upward
    lowest = np.where(units.renewable, np.minimum(units.p_min + taken, solution.p_mw), np.inf)
    uncertain = np.where(np.isfinite(solution.floor_mw), np.maximum(lowest, problem.supply_range[0]), np.inf)
    choices = [replace(solution, floor_mw=np.minimum(solution.floor_mw, each)) for each in (lowest, uncertain)]
    floors = solution.floor_mw.copy()
    for t, flows in enumerate(problem.branches.flows(solution.p_mw)):
        chosen = next((each for each in choices if _keeps_limits(Response(problem, each, t), flows)), solution)
        floors[t] = chosen.floor_mw[t]
    return replace(solution, floor_mw=floors)


def _keeps_limits(response: Response, flows: Floats) -> bool:
    if not (len(flows) and response.problem.inputs.keys):
        return True
    covered = CoveredFlows(response)
    limits, room = covered.loaded(flows)
    return bool((covered.margins(covered.effects(limits), room) <= room + SLACK_MW / 2).all())
