"""The units without which a period cannot keep its flow limits, found by probing (Savelsbergh 1994).

    least p[g]   subject to   the balance,  the flow limits at the forecast,  every unit between off and its maximum

Where that is above 0, every feasible schedule runs the unit. A relaxation does not see this, as it can run a unit in
part, below its minimum output and for a part of its fixed costs.
"""

from itertools import compress

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.backend.linear import LinearModel
from pp_dsuc.solvers.chance.bound_margins import loss_error_range, widest_range
from pp_dsuc.solvers.chance.margins import linear_balance
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import FlowLimit, limit_rows
from pp_dsuc.solvers.common.settings import SETTINGS


def needed_units(problem: Problem, asked: Bools, around: Floats, limits: list[FlowLimit], clock: Clock) -> Bools:
    """[t, g], of those `asked` about. Only these limits count, and the losses have their tangent at `around`."""
    (weights, demand), errors = linear_balance(problem, around), loss_error_range(problem, around)
    (lows, highs), needed = widest_range(problem), np.zeros(asked.shape, dtype=bool)
    hard = list(compress(limits, problem.is_hard(np.array([each.limit for each in limits], dtype=np.int64))))
    for t in np.flatnonzero(asked.any(axis=1)):
        model, low, high = LinearModel(presolve="off"), lows[t], highs[t] * problem.units.available[t]
        (p,) = model.add_variables([np.ones(len(low))], low, high)
        model.add_rows([True], (weights[t], p[None]), lower=demand[t] + errors[0, t], upper=demand[t] + errors[1, t])
        ptdf, room = limit_rows(problem.branches, [each for each in hard if each.period == t])
        model.add_rows(np.isfinite(room), (ptdf, p[None]), upper=room)
        is_open = asked[t].copy()
        while is_open.any() and not clock.is_up:
            model.set_costs(p, np.arange(len(p)) == (g := is_open.argmax()))
            if not model.solve(clock):
                break
            is_open &= model.value(p) > SETTINGS.pad_mw  # any unit that this solution does without
            if is_open[g]:
                needed[t, g], is_open[g] = True, False
                model.set_bounds(p[[g]], problem.units.p_min[t, g], high[g])
    return needed
