"""An upper bound on the losses, so that a relaxation cannot pass off any surplus as loss.

    (p - p0)' H (p - p0)  <=  sum over the convex modes of (low + high) x - low high,      x = mode . (p - p0)

Each secant spans the range of its x over all outputs that keep the flow limits, which two linear programmes find. That
is optimisation-based bound tightening (Quesada and Grossmann 1995).
"""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.backend.linear import LinearModel
from pp_dsuc.solvers.chance.bound_margins import widest_range
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import FlowLimit, limit_rows
from pp_dsuc.solvers.common.tolerances import ROUNDING


def loss_secant(
    problem: Problem, t: int, around: Floats, tangent: tuple[Floats, float], clock: Clock
) -> tuple[Floats, float] | None:
    """Slopes [g] and a constant that lie above what the loss adds to its tangent at the output `around` [g].

    Every output that balances has weights . p >= least, and those two are the `tangent`.
    """
    model, (weights, least) = LinearModel(), tangent
    p = model.add_variables(np.ones((1, len(around))), *widest_range(problem)[:, t])
    model.add_rows([True], (weights, p), lower=least)
    hard = np.flatnonzero(np.isinf(problem.overload_prices)).tolist()
    limits = [FlowLimit(t, limit, side) for limit in hard for side in (0, 1)]
    if limits:
        ptdf, room = limit_rows(problem.branches, limits)
        model.add_rows(np.isfinite(room), (ptdf, p), upper=room + problem.options.tolerance_mw)

    def ranges(directions: Floats) -> Floats:
        """[low | high, direction], from `around`."""
        ends = np.full((2, len(directions)), np.nan)
        for (side, k), sign in np.ndenumerate(np.outer([1.0, -1.0], np.ones(len(directions)))):
            model.set_costs(p, sign * directions[k])
            if model.solve(clock):
                ends[side, k] = sign * (model.objective - ROUNDING * (1 + abs(model.objective)))
        return ends - directions @ around

    if np.isnan(scale := np.ptp(ranges(np.eye(len(around))), axis=0)).any():
        return None
    strengths, directions = np.linalg.eigh(problem.unit_hessians[problem.losses.state[t]] * np.outer(scale, scale))
    modes = (directions * np.sqrt(strengths.clip(0)) / scale[:, None]).T[strengths > 0]
    if np.isnan(ends := ranges(modes)).any():
        return None
    slopes = ends.sum(axis=0) @ modes
    return slopes, float(-ends[0] @ ends[1] - slopes @ around)
