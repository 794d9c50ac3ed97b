"""The Lagrangian bound: at any prices, no schedule that holds costs less than the units' best plans and their pay."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import linear_balance, needed
from pp_dsuc.solvers.milp.couplings import Transfers
from pp_dsuc.solvers.milp.curvature import bend_range
from pp_dsuc.solvers.milp.flows import cut_rows
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.storage import Stores
from pp_dsuc.solvers.priced.market import Market
from pp_dsuc.solvers.priced.sweep import Plans, Rows, sweep
from pp_dsuc.solvers.priced.tables import C0, C1, Scratch
from pp_dsuc.solvers.priced.wolf import Wolf


def lagrangian_bound(wolf: Wolf) -> float:
    """At its prices. Rules that have none are left out, and so is the uncertainty unless the market is relaxed."""
    market, (energy, reserve, flows) = wolf.market, wolf.prices()
    problem, units = market.problem, market.problem.units
    # The loss lies above its tangent, so that only a shortage of power can be charged for.
    energy = energy.clip(0) if problem.is_lossy else energy
    (weights, demand), (ptdf, room) = linear_balance(problem, wolf.around), cut_rows(problem.branches, wolf.cuts)
    reach = np.maximum(units.p_max.clip(0) - wolf.around, wolf.around - units.p_min.clip(max=0))
    demand = demand + bend_range(problem.losses.state, problem.unit_hessians, reach)[0]
    pay = energy[:, None] * weights  # [t, g], for a MW
    np.subtract.at(pay, np.array([cut.period for cut in wolf.cuts], dtype=np.int64), flows[:, None] * ptdf)
    need = np.array([needed(edge, problem.options.belief_reserve) for edge in market.margins.spinning_need])
    if market.margins.is_relaxed:
        need, room = market.reserve_mw, room - market.moves(wolf.cuts)
    bound = float(energy @ demand + reserve @ need - flows @ room)
    bound += _own_value(market, pay, reserve) + _tied_value(market, pay, reserve)
    return bound if np.isfinite(bound) else -np.inf


def _own_value(market: Market, pay: Floats, reserve: Floats) -> float:
    periods, count = pay.shape
    p = np.zeros((count, periods))
    plans = Plans(p > 0, p, p.copy(), np.zeros(count))
    price, (stiffness, lacking) = np.append(np.ones(periods), reserve), np.zeros((2, 2 * periods))
    rows = Rows(pay.T.copy(), np.zeros(0, dtype=np.int64), 0, np.zeros((count, 0)), price, stiffness, lacking)
    sweep(np.flatnonzero(~market.tied), plans, market.relaxed_fleet, rows, Scratch.suiting(market.relaxed_fleet))
    return float(plans.value.sum())


def _tied_value(market: Market, pay: Floats, reserve: Floats) -> float:
    """Their costs count by the tangent at zero, and their reserve as if it took nothing from their output."""
    problem, units = market.problem, market.problem.units
    if not (present := units.available & market.tied).any():
        return 0.0
    model, costs = LinearModel(), market.relaxed_fleet.periods.transpose(2, 1, 0)
    at_zero, slope = costs[C0] - reserve[:, None] * market.relaxed_fleet.max_reserve_mw, costs[C1] - pay
    for kink, rise in market.relaxed_fleet.kinks.transpose(1, 2, 0):
        at_zero, slope = at_zero - rise * kink.clip(max=0), slope + rise * (kink < 0)
    p = model.add_variables(present, units.p_min, units.p_max, slope)
    Stores(model, problem, p, np.full(len(problem.storage.unit), ABSENT))
    Transfers(model, problem, p)
    return model.objective + float(at_zero[present].sum()) if model.solve(Clock()) else -np.inf
