"""The optimum of a small study, by dispatching every commitment. It takes no part of any search or shortcut."""

import itertools

import numpy as np

from pp_dsuc.model.options import parse_options
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import unit_violations
from pp_dsuc.runs.preparing import prepare
from pp_dsuc.solvers.chance.margins import even_dispatch, first_margins
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.dispatch.schedule import redispatch

MOST_STATUSES = 6
ON_STATUSES = ("min_up", "min_down", "must_run", "availability", "fixed_commitment")


def cheapest(study):
    """The least cost of a schedule that holds, or None where there are too many commitments or several islands."""
    island, *others = prepare(study.net, study.profiles, parse_options(study.options)).islands
    problem, units = island.problem, island.problem.units
    if others or (free := units.available & ~units.must_run).sum() > MOST_STATUSES:
        return None
    around, best = even_dispatch(problem), np.inf
    margins = first_margins(problem, around)
    for statuses in itertools.product((False, True), repeat=free.sum()):
        on = units.available.copy()
        on[free] = statuses
        broken = {each.constraint for each in unit_violations(problem, Solution.without_reserve(problem, on, 0.0 * on))}
        if broken.isdisjoint(ON_STATUSES) and ((on * units.p_max).sum(axis=1) >= problem.demand_mw).all():
            schedule = redispatch(margins, on, around, [], Clock())
            best = best if schedule is None or schedule.violations else min(best, schedule.cost_eur.sum())
    return best
