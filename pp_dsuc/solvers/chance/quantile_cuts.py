"""Cuts on how far a flow moves at a belief below 1.

    move = Q(c) + lift,      Q(c) = the quantile of (PTDF_inputs - c x sensitivities) . x

The reserves enter through c, the flow that a MW of the response causes (Bienstock, Chertkov and Harnett 2014). For
normal inputs Q is convex. A model that finds schedules takes its tangents. One that proves a bound takes lines below
the lower convex hull of a table of it, which is refined as in the method of Piyavskii (1972).
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence.enclosure import upper_edge
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.evidence.small_terms import likely_drift
from pp_dsuc.model.chance_flows import ChanceFlows
from pp_dsuc.model.covered_flows import Effects, Worst
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.chance.farm_need import near_quantile
from pp_dsuc.solvers.chance.flow_cuts import FlowCut, at_imbalance, worst_case_cut
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.common.screening import FlowLimit
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING, ZERO


class QuantileCuts:
    """For the limits of one model."""

    def __init__(self, margins: Margins) -> None:
        self._margins, self._tables = margins, dict[FlowLimit, _Table]()
        self._known: dict[tuple[FlowLimit, float], float] = {}  # Q, by c
        self._farm_ends = cache(partial(_farm_ends, margins.problem))

    def cut(self, flows: ChanceFlows, limit: FlowLimit, row: Effects, worst: Worst, room: float) -> FlowCut:
        """For a row whose worst case does not fit into its room."""
        if self._margins.is_for_bound:
            move = min(flows.estimates(row)[0], worst.mw[0])
            worthwhile = max(room + SETTINGS.table_accuracy * move, 0.0)
            cut = self._below_both(flows, limit, row, move) if move > worthwhile else FlowCut(0.0)
            return cut if cut.mw > room + SETTINGS.quantile_leeway[0] * move else FlowCut(0.0)
        move = self._likely(flows, limit, row) if worst.mw[0] > 0 else 0.0
        if move <= max(room, 0.0):
            return FlowCut(0.0)
        # The lesser of the quantile and the worst case is not convex. A cut on one may shut out what the other allows.
        if (move >= worst.mw[0] or not flows.has_many) and room < (1 - SETTINGS.table_accuracy) * move:
            cut = self._below_both(flows, limit, row, min(move, worst.mw[0]))
            if cut.mw > room + SETTINGS.quantile_leeway[0] * move:
                return cut
        if move >= worst.mw[0]:
            return worst_case_cut(flows, row, worst)
        # The slopes are not exact, so a cut from afar could shut out the best point. One from nearby overshoots, as a
        # quantile has steps and the cuts have to come to an end.
        (under, over), cut = SETTINGS.quantile_leeway, self._tangent(flows, row, move)
        if move - room > 2 * under * move:
            return cut._replace(mw=(1 - under) * move)
        by_up, by_down = (((1 + over) * first, (1 + over) * second) for first, second in (cut.by_up, cut.by_down))
        return FlowCut((1 + over) * move + SETTINGS.pad_mw, by_up, by_down, (1 + over) * cut.by_farm)

    def _likely(self, flows: ChanceFlows, limit: FlowLimit, row: Effects) -> float:
        """A round moves few of the reserves, so most rows are as they were."""
        if len(flows.response.problem.inputs.farms) or len(flows.response.certain_spillers):
            return flows.likely(row)
        lift = flows.above(row)[1][0]
        if (key := (limit, round(flows.slopes(row)[0], 10))) not in self._known:
            self._known[key] = flows.likely(row) - lift
        return float(self._known[key] + lift)

    def _tangent(self, flows: ChanceFlows, row: Effects, move: float) -> FlowCut:
        response = flows.response
        up, down, (linear,) = response.up_total, response.down_total, flows.above(row)[0]
        by_farm = self._farm_slopes(flows, linear[: len(response.shift)])
        if up + down < ROUNDING:
            return FlowCut(move, by_farm=by_farm)
        widths = response.problem.noises[response.t].widths
        spreads = [float(np.linalg.norm(each * widths)) for each in (linear[: len(widths)], response.sensitivities)]
        step = max(SETTINGS.quantile_step * spreads[0] / max(spreads[1], ZERO), ROUNDING)
        rows, changes = row.pick(np.zeros(3, dtype=np.int64)), np.array([0.0, step, -step])
        rows = rows._replace(of_up=rows.of_up + changes * up, of_down=rows.of_down + changes * down)
        if flows.is_plain:  # the shape of such a sum changes slowly
            mean, sd = flows.moments(rows)
            _, more, less = mean + (move - mean[0]) * sd / max(sd[0], ZERO)
        else:
            more, less = (flows.likely(rows.pick(np.array([k]))) for k in (1, 2))
        rise, slope = float(more - less) / (2 * step), float(flows.slopes(row)[0])
        if min(up, down) >= ROUNDING and row.of_up[0] / up < row.of_down[0] / down:  # then one side counts, or none
            best = flows.steadiest(row)[0]
            by_up, by_down = max(rise, 0.0) / up * (slope > best), min(rise, 0.0) / down * (slope < best)
        else:
            by_down = (rise - up) / (up + down)
            by_up = by_down + 1
        return FlowCut(move, (by_up, -by_up * slope), (by_down, -by_down * slope), by_farm)

    def _farm_slopes(self, flows: ChanceFlows, linear: Floats) -> Floats:
        """[set point | cap | spill, farm], by how often each is at its cap or floor near the quantile (Hong 2009)."""
        response, farms = flows.response, flows.response.problem.inputs.farms
        if not len(farms):
            return np.zeros((3, 0))
        (low, high), others, own = self._farm_ends(response.t), linear.copy(), linear[farms]
        given, others[farms] = np.where(own > 0, high, low) + response.shift[farms], 0.0
        ceiling, floor = response.ceiling[farms], np.where(own < 0, response.input_floor[farms], np.inf)
        rest = upper_edge(others, response.problem.noises[response.t]).quantile(
            np.random.default_rng(0).random(len(low))
        )
        near = near_quantile(rest + np.minimum(given, np.minimum(ceiling, floor)) @ own, flows.belief)
        at_floor = (np.minimum(given[near], ceiling) >= floor).mean(axis=0)
        at_cap = ((given[near] >= ceiling) & (ceiling < floor)).mean(axis=0)
        return np.array([-own * (1 - at_cap - at_floor), own * at_cap, -own * at_floor])

    def _below_both(self, flows: ChanceFlows, limit: FlowLimit, row: Effects, move: float) -> FlowCut:
        problem = self._margins.problem
        if len(problem.inputs.farms) or not problem.holds_reserve:
            return FlowCut(0.0)
        if limit not in self._tables:
            self._tables[limit] = _Table(self._margins, flows, limit, row)
        return self._tables[limit].cut(row, SETTINGS.table_accuracy * move)


class _Node(NamedTuple):
    c: float
    mw: float


class _Table:
    """Bounds on Q from below. Between them it falls no faster than the imbalance is large, but for a small risk.

    At an imbalance s that every schedule covers, the move is at least min(worst at s, least Q(c) + s c) - s c.
    """

    def __init__(self, margins: Margins, flows: ChanceFlows, limit: FlowLimit, row: Effects) -> None:
        problem, t, self._weights = margins.problem, limit.period, flows.response.sensitivities
        self._noise, self._inputs = problem.noises[t], row.per_item[0, : len(self._weights)]
        ptdf = (1 - 2 * limit.side) * flows.factors.rows(flows.factors.ptdf, np.array([limit.limit]))[0]
        ends = ptdf[problem.units.available[t]].min(initial=0.0), ptdf[problem.units.available[t]].max(initial=0.0)
        risk, tolerance = (1 - flows.belief) * SETTINGS.bound_risk, problem.options.tolerance_mw
        self._level = max(flows.belief - risk * (1 + margins.drift[t].any()), 0.0)
        self._falls = [max(float(each.quantile(1 - risk)), ZERO) for each in margins.linear_edges(t)]
        self._drift = likely_drift(margins.drift[t], self._noise, risk) if margins.drift[t].any() else 0.0
        self._nodes = [self._at(c) for c in sorted({*ends, 0.0})]
        needs, shares = np.maximum([margins.up[t], margins.down[t]], ZERO), np.linspace(0, 1, SETTINGS.imbalance_levels)
        up, down = (needs - tolerance).clip(0)
        self._s = s = np.append(-up * shares, down * shares[1:])
        self._used = np.abs(s) / np.where(s < 0, *needs)  # of the reserve
        self._doubt = self._used * np.abs(ptdf).max() * tolerance  # as its total can lie below the need by that
        self._worst = at_imbalance(margins, flows, row.pick(np.zeros(len(s), dtype=np.int64)), s)

    def cut(self, row: Effects, accuracy_mw: float) -> FlowCut:
        """The highest at these reserves. Nodes are added until no further one could lift it by much."""
        s, used = self._s, self._used
        rest = used * np.where(s < 0, row.of_up[0], -row.of_down[0]) - self._doubt
        while True:
            c, mw = self._corners()
            values = mw - self._drift * np.abs(c) + np.outer(s, c)
            least = np.minimum(values.min(axis=1), self._worst) + rest
            at_nodes = np.minimum(values[:, : len(self._nodes)].min(axis=1), self._worst) + rest
            best, hope = int(least.argmax()), int(at_nodes.argmax())
            if at_nodes[hope] - least[best] <= accuracy_mw or len(self._nodes) >= SETTINGS.table_nodes:
                break
            self._nodes = sorted([*self._nodes, self._at(c[values[hope].argmin()])])
        if least[best] <= 0:
            return FlowCut(0.0)
        slope = float(used[best])
        return FlowCut(least[best], by_up=(slope, 0.0)) if s[best] < 0 else FlowCut(least[best], by_down=(-slope, 0.0))

    def _corners(self) -> tuple[Floats, Floats]:
        """Of a function that lies below Q: the nodes, and then the valleys between them."""
        (c, mw), (rightward, leftward) = np.array(self._nodes).T, self._falls
        step = ((mw[:-1] - mw[1:] + leftward * np.diff(c)) / (leftward + rightward)).clip(0, np.diff(c))
        valleys = np.maximum(mw[:-1] - rightward * step, mw[1:] - leftward * (np.diff(c) - step))
        return np.append(c, c[:-1] + step), np.append(mw, valleys)

    def _at(self, c: float) -> _Node:
        edge = upper_edge(self._inputs - c * self._weights, self._noise, from_below=True)
        return _Node(float(c), float(edge.quantile(self._level)))


def _farm_ends(problem: Problem, t: int) -> tuple[Floats, Floats]:
    """[sample, farm]: the lower and the upper ends of their deviations."""
    draws = draw(problem.noises[t], SETTINGS.slope_samples, np.random.default_rng(1))
    return draws.low[:, problem.inputs.farms], draws.high[:, problem.inputs.farms]
