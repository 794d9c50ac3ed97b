"""The Lagrangian bound (Geoffrion 1974), and a proof that no schedule is feasible.

    q(y) = y'b + sum over units of min of (cost(p) - y'A p)  <=  the cost of every feasible schedule

That holds at any multipliers y. A rule that has none is left out, which can only lower the bound.
"""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.axes import during
from pp_dsuc.model.problem import FREE, Problem
from pp_dsuc.solvers.backend.linear import ABSENT, LinearModel
from pp_dsuc.solvers.chance.bound_margins import BoundMargins, loss_error_range
from pp_dsuc.solvers.chance.margins import even_dispatch, linear_balance
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.screening import limit_rows
from pp_dsuc.solvers.common.shortcuts import IGNORES, rules_in, without
from pp_dsuc.solvers.common.timing import read_timing
from pp_dsuc.solvers.formulation.couplings import DcLines
from pp_dsuc.solvers.formulation.dc_model import DcModel
from pp_dsuc.solvers.formulation.storage import Stores
from pp_dsuc.solvers.lagrangian.coupling import CouplingConstraints
from pp_dsuc.solvers.lagrangian.iterate import Iterate
from pp_dsuc.solvers.lagrangian.sweep import Plans, Rows, sweep
from pp_dsuc.solvers.lagrangian.tables import C0, C1, Scratch
from pp_dsuc.solvers.milp.model import CommitmentModel


def lagrangian_bound(iterate: Iterate) -> float:
    """At its multipliers. Uncertainty counts only with margins for a bound."""
    coupling, problem, (energy, reserve, flows) = iterate.coupling, iterate.coupling.problem, iterate.multipliers()
    # The loss lies above its tangent, so that only a shortage of power can be charged for.
    energy = energy.clip(0) if problem.is_lossy else energy
    weights, demand = linear_balance(problem, iterate.around)
    ptdf, room = limit_rows(problem.branches, iterate.limits)
    pay = energy[:, None] * weights  # [t, g], for a MW
    np.subtract.at(pay, np.array([each.period for each in iterate.limits], dtype=np.int64), flows[:, None] * ptdf)
    need = coupling.margins.spinning
    if coupling.margins.is_for_bound:
        need, room = coupling.reserve_mw, room - coupling.moves(iterate.limits)
    bound = float(energy @ (demand + loss_error_range(problem, iterate.around)[0]) + reserve @ need - flows @ room)
    bound += _own_value(coupling, pay, reserve) + _tied_value(coupling, pay, reserve)
    return bound if np.isfinite(bound) else -np.inf


def is_infeasible_in(problem: Problem, t: int, clock: Clock) -> bool:
    """Whether the linear relaxation of that period alone has no solution, whatever went before it."""
    timing, ignored = read_timing(problem), rules_in(problem, "lagrangian", IGNORES)
    forced = problem.with_units(fixed=np.where(timing.forced_on, 1, np.where(timing.forced_off, 0, FREE)))
    alone = without(during(forced, slice(t, t + 1)), "the initial state", "stored energy", *ignored)
    model = CommitmentModel(DcModel(BoundMargins(alone), even_dispatch(alone), []))
    return (point := model.solve(clock)) is not None and not point.is_feasible and model.is_infeasible(clock)


def _own_value(coupling: CouplingConstraints, pay: Floats, reserve: Floats) -> float:
    (periods, count), p, fleet = pay.shape, np.zeros(pay.T.shape), coupling.relaxed_fleet
    plans = Plans(p > 0, p, p.copy(), np.zeros(count))
    multiplier, (penalty, residual) = np.append(np.ones(periods), reserve), np.zeros((2, 2 * periods))
    rows = Rows(pay.T.copy(), np.zeros(0, dtype=np.int64), 0, np.zeros((count, 0)), multiplier, penalty, residual)
    sweep(np.flatnonzero(~coupling.tied), plans, fleet, rows, Scratch.suiting(fleet))
    return float(plans.value.sum())


def _tied_value(coupling: CouplingConstraints, pay: Floats, reserve: Floats) -> float:
    """Their costs count by the tangent at zero, and their reserve as if it took nothing from their output."""
    problem, units, fleet = coupling.problem, coupling.problem.units, coupling.relaxed_fleet
    if not (present := units.available & coupling.tied).any():
        return 0.0
    model, costs = LinearModel(), fleet.periods.transpose(2, 1, 0)
    at_zero, slope = costs[C0] - reserve[:, None] * fleet.max_reserve_mw, costs[C1] - pay
    for mw, rise in fleet.breakpoints.transpose(1, 2, 0):
        at_zero, slope = at_zero - rise * mw.clip(max=0), slope + rise * (mw < 0)
    p = model.add_variables(present, units.p_min, units.p_max, slope)
    Stores(model, problem, p, np.full(len(problem.storage.unit), ABSENT))
    DcLines(model, problem, p)
    return model.objective + float(at_zero[present].sum()) if model.solve(Clock()) else -np.inf
