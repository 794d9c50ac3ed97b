"""The compiled sweep: each unit in turn takes its best plan, given what the others leave of each residual.

    p[g] = argmin of cost(p[g]) + y'r + rho/2 |r|^2,    the other units as they are

This is one pass of block coordinate descent on the augmented Lagrangian (Bertsekas 1982). With no penalty rho the units
do not see each other, and the sum of their plans' values is their part of a Lagrangian bound.
"""

from collections.abc import Callable
from typing import NamedTuple

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.jit import compiled, kernel, source_digest
from pp_dsuc.solvers.lagrangian.single_unit import ceilings, plan
from pp_dsuc.solvers.lagrangian.tables import C0, C1, C2, COLUMNS, REWARD, Fleet, Scratch


class Plans(NamedTuple):
    on: Bools  # [g, t], as are the next two
    p: Floats
    reserve: Floats  # the most that each could hold
    value: Floats  # [g], at the prices that it was planned for


class Rows(NamedTuple):
    """The balance of each period, then its reserve, then further rows k on the outputs of one period."""

    weights: Floats  # [g, t], of output in the balance
    period: Ints  # [k]
    two_sided: int  # how many of those come first. The others cost nothing while there is room
    relief: Floats  # [g, k]: by how much a MW lowers the residual
    multiplier: Floats  # [row], as are the next two
    penalty: Floats  # by how much the multiplier rises with each MW of residual
    residual: Floats


@kernel
def _reserve_multiplier(rows: Rows, row: int, held: float) -> tuple[float, float]:
    """For a MW more than is held now, and what holding that much is worth beyond this multiplier."""
    penalty = rows.penalty[row]
    now = max(rows.multiplier[row] + penalty * rows.residual[row], 0.0)
    if penalty == 0:
        return now, 0.0
    without = max(rows.multiplier[row] + penalty * (rows.residual[row] + held), 0.0)
    return now, (without**2 - now**2) / (2 * penalty) - now * held


@kernel
def _quote(g: int, plans: Plans, fleet: Fleet, rows: Rows, offer: Floats) -> None:
    """Fills `offer` [t, column] with the unit's costs, less what the rows pay for it."""
    periods = len(offer)
    for t in range(periods):
        for k in range(COLUMNS):
            offer[t, k] = fleet.periods[g, t, k]
        _pay(offer[t], rows.weights[g, t], rows.multiplier[t], rows.penalty[t], rows.residual[t], plans.p[g, t])
        if fleet.max_reserve_mw[g] > 0:
            offer[t, REWARD], worth = _reserve_multiplier(rows, periods + t, plans.reserve[g, t])
            offer[t, C0] -= worth
    for k in range(len(rows.period)):
        row, t = 2 * periods + k, rows.period[k]
        if k < rows.two_sided or rows.multiplier[row] + rows.penalty[row] * rows.residual[row] > 0:
            _pay(
                offer[t], rows.relief[g, k], rows.multiplier[row], rows.penalty[row], rows.residual[row], plans.p[g, t]
            )


@kernel
def _pay(offer: Floats, effect: float, multiplier: float, penalty: float, residual: float, p: float) -> None:
    offer[C1] -= effect * (multiplier + penalty * (residual + effect * p))
    offer[C2] += penalty * effect**2 / 2


@kernel
def _count_in(g: int, sign: float, plans: Plans, rows: Rows) -> None:
    periods = plans.p.shape[1]
    for t in range(periods):
        rows.residual[t] -= sign * rows.weights[g, t] * plans.p[g, t]
        rows.residual[periods + t] -= sign * plans.reserve[g, t]
    for k in range(len(rows.period)):
        rows.residual[2 * periods + k] -= sign * rows.relief[g, k] * plans.p[g, rows.period[k]]


@kernel
def _find_reserve(g: int, plans: Plans, fleet: Fleet) -> None:
    on, p, periods = plans.on[g], plans.p[g], fleet.periods[g]
    for t in range(len(on)):
        is_first = t == 0 or not on[t - 1]
        top = ceilings(periods[t], is_first, t + 1 == len(on) or not on[t + 1])[1]
        if fleet.ramps_reserve[g] and not is_first:
            top = min(top, p[t - 1] + fleet.ramp_up_mw[g])
        plans.reserve[g, t] = min(max(top - p[t], 0.0), fleet.max_reserve_mw[g]) * on[t]


def _compile(digest: str) -> Callable[..., str]:
    def sweep(order: Ints, plans: Plans, fleet: Fleet, rows: Rows, work: Scratch) -> str:
        for g in order:
            _quote(g, plans, fleet, rows, work.periods)
            _count_in(g, -1.0, plans, rows)
            plans.value[g] = plan(g, fleet, work, plans.on[g], plans.p[g])
            _find_reserve(g, plans, fleet)
            _count_in(g, 1.0, plans, rows)
        return digest

    return compiled(sweep)


sweep = _compile(source_digest(__file__, "curves", "tables", "single_unit"))
