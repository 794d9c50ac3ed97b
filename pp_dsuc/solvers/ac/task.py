"""What one period's AC optimisation may change, and the linear rules that the rest of the schedule sets it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.model.covered_flows import SIDES, CoveredFlows
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.model.response import Response
from pp_dsuc.solvers.ac.ramps import Reach
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel

NEAR = 0.7  # of its rating: a limit after an outage that is this loaded becomes a rule
SPARE_RESERVE = 0.003  # as the need moves a little with the marginal losses
SPARE_MW = 1e-3
SLIGHT = 1e-7  # of the penalty: keeps the reserve where it is, if that costs nothing


class Held(NamedTuple):
    """Columns [g], or their values."""

    up: np.ndarray
    down: np.ndarray
    spinning: np.ndarray
    started: np.ndarray  # how far each optional unit is on


class Needs(NamedTuple):
    up_mw: float
    down_mw: float  # below zero where spill has room to spare
    spinning_mw: float
    swing_mw: Floats  # [side, l]: what the covered outcomes add to each intact flow, forward and backward
    flow_rows: Floats  # [row, g]: DC flows, such as those after outages, which stay within `flow_room`
    flow_room: Floats


@dataclass(frozen=True, eq=False)
class Task:
    response: Response
    reach: Reach
    needs: Needs
    keeps_reserve: bool  # each unit holds at least what it does now
    optional: Bools  # [g]: off, but allowed to run in part
    start_eur: Floats  # [g], per hour, for having an optional unit on
    non_spinning_mw: Floats  # [g]: the up reserve that a unit which stays off can hold
    products_mw: Floats  # [up | down, g], which each unit keeps

    @property
    def problem(self) -> Problem:
        return self.response.problem

    def with_output(self, low: Floats, high: Floats) -> "Task":
        low, high = np.clip([low, high], self.reach.low, self.reach.high)
        return replace(self, reach=self.reach._replace(low=low, high=high))

    def add_rules(self, model: LinearModel, p: Ints, penalty: float) -> Held:
        units, response, needs = self.problem.units, self.response, self.needs
        able = (response.on | self.optional) & units.thermal
        non_spinning = self.non_spinning_mw > 0
        up, down = (
            model.add_variables(
                holders & (need > 0 or now.any()),
                self.keeps_reserve * now * ~self.optional,
                np.where(non_spinning, self.non_spinning_mw, np.maximum(units.max_reserve_mw - products_mw, 0.0)),
                SLIGHT * penalty * (2 - (now > 0)),
            )
            for holders, need, now, products_mw in (
                (able | non_spinning, needs.up_mw, response.up, self.products_mw[0]),
                (able, needs.down_mw, response.down, self.products_mw[1]),
            )
        )
        spinning = model.add_variables(able & (needs.spinning_mw > 0 or self.problem.options.reserve_largest_unit))
        held = Held(up, down, spinning, model.add_variables(self.optional, 0.0, 1.0, self.start_eur))
        self._add_unit_limits(model, p, held)
        self._add_totals(model, p, held, penalty)
        if len(needs.flow_room):
            every, outputs = np.ones(len(needs.flow_room)), np.broadcast_to(p, needs.flow_rows.shape)
            overload = model.add_slack(every, penalty)
            model.add_rows(every, (needs.flow_rows, outputs), (-1.0, overload), upper=needs.flow_room)
        return held

    def _add_unit_limits(self, model: LinearModel, p: Ints, held: Held) -> None:
        units, spinning, spins = self.problem.units, held.spinning, held.spinning != ABSENT

        def at_most(where: Bools, limit: Floats, *terms: tuple[float, Ints]) -> None:
            if where.any():
                model.add_rows(where, *terms, (-limit, held.started), upper=np.where(self.optional, 0.0, limit))

        ramped = ((1.0, held.up), (float(self.problem.options.reserve_within_ramps), spinning))
        rises = (held.up != ABSENT) & self.response.on
        at_most(self.optional | rises | spins, self.reach.top, (1.0, p), *ramped)
        at_most(self.optional | (held.down != ABSENT), -self.reach.bottom, (-1.0, p), (1.0, held.down))
        highest, most_held = (
            units.p_max[self.response.t] - self.products_mw[0],
            units.max_reserve_mw - self.products_mw[0],
        )
        at_most(spins, np.maximum(highest, self.reach.low), (1.0, p), (1.0, held.up), (1.0, spinning))
        at_most(spins & np.isfinite(most_held), most_held.clip(0), (1.0, held.up), (1.0, spinning))

    def _add_totals(self, model: LinearModel, p: Ints, held: Held, penalty: float) -> None:
        response, needs, spinning, none = self.response, self.needs, held.spinning, np.full(len(p), ABSENT)
        # A renewable that is curtailed has that much less to spill.
        spills = np.isfinite(response.floor) * response.weights
        down_mw = needs.down_mw - response.down @ ~self.problem.units.thermal + spills @ response.p
        wanted = np.array([needs.up_mw > 0, self.problem.holds_reserve, needs.spinning_mw > 0])
        if wanted.any():
            columns = np.array([[held.up, none], [held.down, p], [spinning, none]]).reshape(3, -1)
            terms = ((np.append(np.ones(len(p)), spills), columns), (1.0, model.add_slack(wanted, penalty)))
            model.add_rows(wanted, *terms, lower=[needs.up_mw, down_mw, needs.spinning_mw])
        if self.problem.options.reserve_largest_unit:
            able, others = spinning != ABSENT, np.broadcast_to(spinning, (len(p), len(p)))
            own = ((1.0, p), (1.0, held.up), (-1.0, model.add_slack(able, penalty)))
            model.add_rows(able, *own, (np.eye(len(p)) - 1, others), upper=0.0)


def read_task(
    response: Response,
    reach: Reach,
    needs: Needs,
    keeps_reserve: bool,
    start_eur: Floats,
    non_spinning_mw: Floats,
    products_mw: Floats,
) -> Task:
    """`start_eur` [g] is finite for the units that may be started."""
    units, t, optional = response.problem.units, response.t, np.isfinite(start_eur)
    ceiling = reach.top if response.problem.options.reserve_within_ramps else units.p_max[t]
    top = np.minimum(reach.top, ceiling - products_mw[0])
    reach = reach._replace(bottom=np.maximum(reach.bottom, units.p_min[t] + products_mw[1]), top=top)
    up, down = keeps_reserve * response.up, np.where(units.thermal, keeps_reserve * response.down, response.down)
    low, high = np.maximum(reach.low, reach.bottom + down), np.minimum(reach.high, reach.top - up)
    # Storage, loads and DC lines keep their plan. An uncertain farm that rose would call for more reserve.
    stores, farms = units.non_committable & ~units.sheds, np.isin(np.arange(len(low)), response.problem.inputs.unit)
    low, high = np.where(stores, response.p, low), np.where(stores | farms, response.p, high)
    # Where the ramps leave no room, the set point stays.
    low, high = np.where(low > high, np.clip(response.p, units.p_min[t], units.p_max[t]), [low, high])
    bottom, top = np.minimum(reach.bottom, low - down), np.maximum(reach.top, high + up)
    low, high = np.where(response.on, [low, high], optional * np.array([bottom.clip(max=0), top.clip(min=0)]))
    reach, start_eur = Reach(low, high, bottom, top), np.where(optional, start_eur, 0)
    return Task(response, reach, needs, keeps_reserve, optional, start_eur, non_spinning_mw * ~optional, products_mw)


def read_needs(response: Response, caution: float) -> Needs:
    """With a `caution` above 1, there is more to spare."""
    problem, options, up, down = response.problem, response.problem.options, 0.0, 0.0
    if problem.holds_reserve:
        edges = (negated_left(response.imbalance), right_edge(response.unspilled))
        up, down = (float(edge.quantile(options.belief_balance)) for edge in edges)
        spare = caution * SPARE_RESERVE if problem.is_lossy or caution > 1 else 0.0
        up, down = (each + spare * abs(each) - options.tolerance_mw for each in (up, down))
    spinning = float(right_edge(problem.spinning_need[response.t]).quantile(options.belief_reserve))
    return Needs(max(up, 0.0), down, spinning, *_flow_needs(response, caution))


def within_what_is_met(needs: Needs, response: Response, spinning_mw: float) -> Needs:
    """For a period that breaks a constraint as it is: no more is asked than it gives now."""
    return needs._replace(
        up_mw=min(needs.up_mw, response.up_total),
        down_mw=min(needs.down_mw, response.down_total),
        # Spinning reserve that is short anyway must not keep the units from covering the losses.
        spinning_mw=needs.spinning_mw if needs.spinning_mw <= spinning_mw + SLACK_MW else 0.0,
        flow_room=np.maximum(needs.flow_room, needs.flow_rows @ response.p),
    )


def _flow_needs(response: Response, caution: float) -> tuple[Floats, Floats, Floats]:
    branches, t, spare = response.problem.branches, response.t, (caution - 1) * SPARE_RESERVE
    count, factors = len(branches.keys), branches.at(t)
    flows = branches.base_flow_mw[t] + factors.ptdf @ response.p
    limits, margins = np.arange(count), np.zeros(2 * count)
    covered = CoveredFlows(response) if count and response.problem.inputs.keys else None
    if branches.outages.keys:
        moves = margins if covered is None else covered.rough(covered.effects(limits))
        limits = np.union1d(limits, branches.reachable(t, flows - moves[1::2], flows + moves[::2], NEAR))
    signed, rating = (factors.rows(flows, limits)[:, None] * SIDES).ravel(), np.repeat(branches.ratings(limits, t), 2)
    margins = 0 * signed if covered is None else covered.margins(covered.effects(limits), NEAR * rating - signed)
    reached = signed + (1 + spare) * margins
    after = np.flatnonzero((reached > NEAR * rating) & (np.arange(len(rating)) >= 2 * count))
    rows = SIDES[after % 2, None] * factors.rows(factors.ptdf, limits[after // 2])
    room = (rating - reached)[after] + rows @ response.p - caution * SPARE_MW
    return (1 + spare) * margins[: 2 * count].reshape(-1, 2).T, rows, room
