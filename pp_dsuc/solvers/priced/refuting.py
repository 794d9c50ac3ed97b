"""A proof that no schedule holds, from one period in which every unit may give anything from nothing to its most."""

import numpy as np

from pp_dsuc.model.covered_flows import SIDES
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import even_dispatch, needed
from pp_dsuc.solvers.milp.curvature import bend_range
from pp_dsuc.solvers.milp.flows import MOST_PER_ROUND, Cut, cut_rows
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.priced.market import Market
from pp_dsuc.solvers.priced.wolf import Wolf
from pp_dsuc.solvers.timing import read_timing

PERIODS = 3
MOST_SOLVES = 100
CLEARLY_MW = 100 * SLACK_MW


def cannot_hold(market: Market, wolf: Wolf, clock: Clock) -> bool:
    """Tries the periods in which the wolf misses most, and the peak."""
    problem = market.problem
    spinning = [needed(edge, problem.options.belief_reserve) for edge in market.margins.spinning_need]
    periods = [int(problem.demand_mw.argmax()), *np.argsort(-wolf.missing_mw, kind="stable")[:PERIODS].tolist()]
    return any(_fails(problem, t, spinning[t], clock) for t in dict.fromkeys(periods))


def _fails(problem: Problem, t: int, spinning_mw: float, clock: Clock) -> bool:
    units, branches, losses, timing = problem.units, problem.branches, problem.losses, read_timing(problem)
    can_run, must_run = ~timing.forced_off[t], timing.forced_on[t]
    low = np.where(must_run, units.p_min[t], units.p_min[t].clip(max=0)) * can_run
    high = np.where(must_run, units.p_max[t], units.p_max[t].clip(0)) * can_run
    model, one = LinearModel(), np.ones(1, dtype=bool)
    columns = model.add_variables(np.ones(len(low)), low, high, units.fuel.c1[t])[None]
    model.add_rows(
        one, (1.0 * units.provides_reserve, columns), upper=high @ units.provides_reserve - spinning_mw + CLEARLY_MW
    )
    p = np.clip(even_dispatch(problem)[t], low, high)
    for done in range(MOST_SOLVES):
        weights = 1 - losses.gradient(p, t)[: len(p)]
        bent = bend_range(losses.state[[t]], problem.unit_hessians, np.maximum(high - p, p - low)[None])
        least, most = weights @ p - problem.imbalance_mw(p, t) + bent
        model.add_rows(one, (weights, columns), lower=least - CLEARLY_MW, upper=most + CLEARLY_MW)
        flows = branches.base_flow_mw[t] + branches.at(t).ptdf @ p
        limits = branches.reachable(t, flows, flows)
        planned = branches.at(t).rows(flows, limits) + branches.shifts(limits, t)
        excess = (planned[:, None] * SIDES - branches.ratings(limits, t)[:, None]).ravel() - 2 * CLEARLY_MW
        worst = np.argsort(-excess)[: min(np.count_nonzero(excess > 0), MOST_PER_ROUND)].tolist()
        if done > 0 and not worst and problem.imbalance_mw(p, t) > -2 * CLEARLY_MW:
            return False
        ptdf, room = cut_rows(branches, [Cut(t, int(limits[row // 2]), row % 2) for row in worst])
        model.add_rows(np.ones(len(room)), (ptdf, columns), upper=room + CLEARLY_MW)
        if not (solved := model.avoid_slack(clock)):
            return solved is False
        p = model.value(columns[0])
    return False
