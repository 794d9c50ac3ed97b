"""One period's AC limits as functions of its controls x, with their reduced gradients (Dommel and Tinney 1968).

    excess(x) <= 0   for   the mismatch,   Vmin <= |V| <= Vmax,   Qmin <= Q <= Qmax,   |S| <= rating,   sums of flows

With `ac_secure="stressed"` they hold at both ends of the covered imbalance too. Those of `outages.py` follow them.
"""

import copy
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Complex, Floats
from pp_dsuc.model.ac import AcPeriod
from pp_dsuc.model.branches import SIDES
from pp_dsuc.model.problem import HUGE
from pp_dsuc.solvers.acopf.controls import MILLI, Controls
from pp_dsuc.solvers.acopf.network import Network, Slopes, end_power, loading_slopes
from pp_dsuc.solvers.acopf.outages import OutageLimits, Screened, Watched
from pp_dsuc.solvers.acopf.power_flow import PowerFlow, State
from pp_dsuc.solvers.acopf.task import Task
from pp_dsuc.solvers.common.settings import SETTINGS

# What is kept clear of each limit: in pu, as a share of the load, and as a share of a rating.
SPARE_PU, SPARE_MVAR, SPARE_RATING = 4e-5, 1e-5, 1e-4
AT_THE_ENDS = 5.0  # times as much, as they move with the dispatch; likewise after outages
NEEDED = 0.3  # of what is to be spared
MISMATCH = 1e-5  # of the load, which is as good as none
PU_WEIGHT = 0.3  # of the load: the MW that a pu counts as
BALANCE = slice(0, 2)  # the places of the forecast's mismatch among the limits


class Case(NamedTuple):
    """The forecast, or an end of the covered imbalance."""

    injection_mva: Complex  # [n], besides the controls
    moves: Floats  # [g]: the response
    slack_unit: int  # whose limits the mismatch has to keep; -1 for none
    swing_mw: Floats  # [down | up, 2 l]: how far the active power into each end can move besides
    sum_swing_mw: Floats  # [forward | backward, sum]
    slack: Floats  # [n]: each node's share of the mismatch


class Point(NamedTuple):
    values: Floats  # [control]
    states: list[State]  # by case and then by watched outage, as are the networks
    networks: list[Network]
    excess: Floats  # over each limit, weighted to compare with MW


class AcLimits:
    """With a `caution` above 1, more is kept clear of each limit.

    Attributes
    ----------
    bounds
        [end, control].
    weights
        [limit]: how much each one's excess counts.
    """

    def __init__(self, ac: AcPeriod, task: Task, stressed: bool, caution: float) -> None:
        self.task, self.ac, self.controls, self._t = task, ac, Controls(ac, task), task.response.t
        self.size_mw = max(float(np.abs(ac.injection_mva).sum()), float(np.abs(task.response.p).sum()), 1e-3)
        self._curved = np.array([ac.resources.curves[r] is not None for r in self.controls.free], dtype=bool)
        self._has_curves = any(each is not None for each in ac.resources.curves)
        self._cases = [self._forecast(), *([self._end(-1.0), self._end(1.0)] if stressed else [])]
        self._spare = self._intact_spare = caution * np.concatenate([self._spare_in(case) for case in self._cases])
        self.bounds, self.weights = self.controls.bounds(), np.ones(len(self._spare))
        self.weights[BALANCE] = 2.0  # or power that is missing could relieve a limit
        self._slack, self._watched = self._slack_at(task.response.p)[1], dict[int, Watched]()
        self._after = OutageLimits(ac, self.controls, int(self._slack.argmax()), PU_WEIGHT * self.size_mw, self.size_mw)
        self._spare_after = caution * AT_THE_ENDS * self._after.sizes(SPARE_PU, SPARE_RATING, SPARE_MVAR)
        self._networks: dict[bytes, list[Network]] = {}  # by the last steps

    def at(self, values: Floats, near: list[State]) -> Point | None:
        """None if a power flow diverges. It starts from the states that are `near`, or else from the forecast's."""
        vm_pu, states, fed = np.ones(self.ac.node_count), list[State](), self.controls.feeds @ values
        vm_pu[self.controls.pv_nodes] = values[self.controls.vm] / MILLI
        networks, count = self._networks_at(values[self.controls.steps]), len(self._cases)
        for place, network in enumerate(networks):
            injection = self._cases[place * (place < count)].injection_mva + fed
            if (state := network.solve(injection, vm_pu, near[place] if place < len(near) else states[0])) is None:
                return None
            states.append(state)
        excess = [self._excess(values, *each) for each in zip(self._cases, networks, states, strict=False)]
        for watched, network, state in zip(self._watched.values(), networks[count:], states[count:], strict=True):
            voltage = np.where(network.alive, state.voltage, np.nan)
            excess.append(
                self._after.excess(network.admittances, watched.outage, voltage, *self._given(values))[watched.rows]
            )
        return Point(values, states, networks, np.concatenate(excess) + self._spare)

    def screen(self, point: Point, wanted: Bools) -> dict[int, Screened]:
        """The `wanted` outages [c]."""
        found = self._after.screen(
            point.networks[0].admittances, wanted, point.states[0].voltage, *self._given(point.values)
        )
        return {c: each._replace(excess=each.excess + self._spare_after) for c, each in found.items()}

    def failing(self, screened: dict[int, Screened], is_solved: bool) -> dict[int, float]:
        """By how much each outage misses its limits. Only once the watched ones are solved do the others count."""
        allowed = self._allowed(self._spare_after)
        broken = {c: each for c, each in screened.items() if each.diverges or (each.excess > allowed).any()}
        if not is_solved:
            broken = {c: each for c, each in broken.items() if c in self._watched} or broken
        return {c: float(each.excess.clip(0).sum()) + self.size_mw * each.diverges for c, each in broken.items()}

    def watching(self, point: Point, screened: dict[int, Screened]) -> tuple["AcLimits", Point | None]:
        """These limits with the worst of those outages as well, and the same point in them."""
        other, count = copy.copy(self), len(self._intact_spare)
        other._watched, other._networks = self._after.to_watch(screened, self._watched), {}
        other._spare = np.concatenate(
            [self._intact_spare, *(self._spare_after[w.rows] for w in other._watched.values())]
        )
        other.weights = np.append(self.weights[:count], np.full(len(other._spare) - count, SETTINGS.ac_outage_weight))
        starts = [State(np.nan_to_num(screened[c].voltage, nan=1.0), 0.0, None) for c in other._watched]
        return other, other.at(point.values, [*point.states[: len(self._cases)], *starts])

    def supported(self, values: Floats, start: Complex) -> Point | None:
        """Where the voltages collapse: with the reactive power at which the free resources would hold theirs."""
        controls, case, bounds = self.controls, self._cases[0], self.bounds
        able = controls.q[np.ptp(bounds[:, controls.q], axis=0) > 0]
        nodes = np.abs(controls.feeds[:, able]).argmax(axis=0)
        pv, vm_pu = controls.is_pv | np.isin(np.arange(len(start)), nodes), np.ones(len(start))
        vm_pu[nodes], vm_pu[controls.pv_nodes] = values[controls.vm].mean() / MILLI, values[controls.vm] / MILLI
        flow = PowerFlow(self.ac.admittances_at(values[controls.steps]).nodes, pv, case.slack, self.ac.reference)
        injection = case.injection_mva + controls.feeds @ values
        if (state := flow.solve(injection, vm_pu, start)) is None:
            return None
        more = np.zeros(len(values))
        more[able] = (flow.power(state.voltage) - injection).imag[nodes] / np.bincount(nodes)[nodes]
        return self.at(np.clip(values + more, *bounds), [State(state.voltage, 0.0, None)])

    def slopes(self, point: Point) -> tuple[Floats, Point]:
        """[limit, control], and the point with its exact factors."""
        rows, states, cases = [], [], list[Case | Watched]([*self._cases, *self._watched.values()])
        for own, network, near in zip(cases, point.networks, point.states, strict=True):
            slopes, state = network.slopes(near)
            states.append(state)
            if isinstance(own, Case):
                rows.append(self._slopes(point.values, own, network, state.voltage, slopes))
            else:
                rows.append(self._after.slopes(network.admittances, state.voltage, slopes)[own.rows])
        return np.vstack(rows), point._replace(states=states)

    def is_balanced(self, point: Point) -> bool:
        return bool((point.excess[BALANCE] <= MISMATCH * self.size_mw).all())

    def is_clean(self, point: Point) -> bool:
        """By the limits that count."""
        allowed = self._allowed(self._spare)
        allowed[BALANCE] = MISMATCH * self.size_mw
        return bool(((point.excess <= allowed) | (self.weights == 0)).all())

    def holder_mvar(self, point: Point) -> Floats:
        """[holder]: what its node has to give at the forecast, as far as its own limits go."""
        controls, given = self.controls, self._pv_mvar(point.values, self._cases[0], point.networks[0], point.states[0])
        return np.clip(
            given[controls.holder_places],
            *self.ac.resources.limits(self._t, controls.holders, controls.output(point.values)),
        )

    def active_room_mw(self, point: Point) -> Floats:
        """[side, l]: how much more active power each branch and each sum can take, forward and backward."""
        network, voltage = point.networks[0], point.states[0].voltage
        power, scale = end_power(self.ac, network.admittances, voltage)
        most = np.sqrt(np.maximum((self.ac.end_rating_mva * scale) ** 2 - power.imag**2, 0.0))
        (rise_from, rise_to), (fall_from, fall_to) = (np.split(most - way * power.real, 2) for way in (1, -1))
        of_sums = self.ac.sums.rating_mw - SIDES[:, None] * self._sums(network, voltage)
        return np.hstack([np.minimum([rise_from, fall_from], [fall_to, rise_to]), of_sums])

    def _allowed(self, spare: Floats) -> Floats:
        return np.maximum((1 - NEEDED) * spare, 1e-7 * min(self.size_mw, 4e3))

    def _networks_at(self, steps: Floats) -> list[Network]:
        if (key := steps.tobytes()) not in self._networks:
            intact = [Network(self.ac, self.controls, steps, each.slack) for each in self._cases]
            after = [
                Network(self.ac, self.controls, steps, self._slack, each.outage) for each in self._watched.values()
            ]
            self._networks = {key: intact + after}
        return self._networks[key]

    def _given(self, values: Floats) -> tuple[Complex, Floats]:
        """At the forecast: what is fed in [n], and the reactive limits [end, PV node]."""
        limits = self._reactive_limits(self.controls.output(values))[:, : len(self.controls.pv_nodes)]
        return self.ac.injection_mva + self.controls.feeds @ values, limits

    def _pv_mvar(self, values: Floats, case: Case, network: Network, state: State) -> Floats:
        """[PV node]: what its holders give together."""
        given = network.power(state.voltage) - case.injection_mva - self.controls.feeds @ values
        return given.imag[self.controls.pv_nodes]

    def _sums(self, network: Network, voltage: Complex) -> Floats:
        sums, (at_from, at_to) = self.ac.sums, np.split(voltage[self.ac.end_node], 2)
        if not len(sums.weights):
            return sums.offset_mw
        flows = np.split(end_power(self.ac, network.admittances, voltage)[0].real, 2)[0]
        return (
            self._summed(flows, np.angle(at_from * np.conj(at_to))) + sums.ptdf @ self.task.response.p + sums.offset_mw
        )

    def _summed(self, flows: Floats, angles: Floats) -> Floats:
        """[sum, ...], from [l, ...]."""
        weights, per_rad = self.ac.sums.weights, self.ac.sums.mw_per_rad[:, None]
        return (weights * (per_rad == 0)) @ flows + (weights * per_rad) @ angles

    def _worst_power(self, case: Case, network: Network, voltage: Complex) -> tuple[Complex, Floats]:
        power, scale = end_power(self.ac, network.admittances, voltage)
        low, high = power.real + case.swing_mw
        return np.where(high > -low, high, low) + 1j * power.imag, scale

    def _reactive_limits(self, p: Floats) -> Floats:
        """[end, row]: of each PV node, and then of each free resource with a curve."""
        controls, resources = self.controls, self.ac.resources
        pv = [controls.by_pv_node(end) for end in resources.limits(self._t, controls.holders, p)]
        curved = resources.limits(self._t, controls.free[self._curved], p)
        is_off = self.task.optional[resources.unit[controls.free[self._curved]]]
        return np.hstack([pv, np.where(is_off, [curved[0].clip(max=0), curved[1].clip(min=0)], curved)])

    def _spare_in(self, case: Case) -> Floats:
        low, high = self._reactive_limits(self.task.response.p + case.moves)
        voltage = SPARE_PU * PU_WEIGHT * self.size_mw * ~self.controls.is_pv
        reactive = np.minimum(SPARE_MVAR * self.size_mw, (high - low) / 100)
        branch = SPARE_RATING * np.minimum(self.ac.end_rating_mva, self.size_mw)
        sums = np.tile(SPARE_RATING * np.minimum(self.ac.sums.rating_mw, self.size_mw), 2)
        more = 1.0 if case is self._cases[0] else AT_THE_ENDS
        return more * np.concatenate([[0.0, 0.0], voltage, voltage, reactive, reactive, branch, sums])

    def _excess(self, values: Floats, case: Case, network: Network, state: State) -> Floats:
        ac, units, t, g = self.ac, self.task.problem.units, self._t, case.slack_unit
        p, size, mismatch = self.controls.output(values) + case.moves, np.abs(state.voltage), state.mismatch_mw
        if g >= 0:
            balance = [p[g] + mismatch - units.p_max[t, g], units.p_min[t, g] - p[g] - mismatch]
        else:
            balance = [mismatch, -mismatch] if case is self._cases[0] else [-HUGE, -HUGE]
        voltage = PU_WEIGHT * self.size_mw * np.concatenate([size - ac.max_vm_pu, ac.min_vm_pu - size])
        given = np.append(self._pv_mvar(values, case, network, state), values[self.controls.q[self._curved]])
        (low, high), (power, scale) = self._reactive_limits(p), self._worst_power(case, network, state.voltage)
        overload = np.abs(power) / scale - ac.end_rating_mva
        sums = SIDES[:, None] * self._sums(network, state.voltage) + case.sum_swing_mw - ac.sums.rating_mw
        return np.maximum(np.concatenate([balance, voltage, given - high, low - given, overload, *sums]), -HUGE)

    def _slopes(self, values: Floats, case: Case, network: Network, voltage: Complex, slopes: Slopes) -> Floats:
        controls, mismatch, size = self.controls, slopes.mismatch.copy(), PU_WEIGHT * self.size_mw * slopes.size
        mismatch[controls.p[controls.units == case.slack_unit]] += 1.0
        given = np.vstack([slopes.pv_mvar, np.eye(len(values))[controls.q[self._curved]]])
        low, high = self._curve_slopes(controls.output(values) + case.moves) if self._has_curves else (0.0, 0.0)
        overload = loading_slopes(self.ac, *self._worst_power(case, network, voltage), slopes)
        turn_from, turn_to = np.split(slopes.turn[self.ac.end_node], 2)
        sums = self._summed(np.split(slopes.end_power.real, 2)[0], turn_from - turn_to)
        return np.vstack([mismatch, -mismatch, size, -size, given - high, low - given, overload, sums, -sums])

    def _curve_slopes(self, p: Floats) -> Floats:
        """[end, row, control]: how the outputs move the reactive limits."""
        controls, resources, step = self.controls, self.ac.resources, 1e-6 * self.size_mw
        slopes = np.zeros((2, len(controls.pv_nodes) + self._curved.sum(), controls.count))
        curved = resources.unit[[each is not None for each in resources.curves]]
        for place in np.flatnonzero(np.isin(controls.units, curved)):
            move = step * (np.arange(len(p)) == controls.units[place])
            slopes[:, :, place] = (self._reactive_limits(p + move) - self._reactive_limits(p - move)) / (2 * step)
        return slopes

    def _forecast(self) -> Case:
        """Its mismatch ends at zero. Until then all units share it, as one alone may be too weakly connected."""
        ac, units = self.ac, self.task.problem.units
        (forward, backward), of_sums = np.split(self.task.swing_mw, [self.task.problem.branches.real], axis=1)
        sizes = self.task.response.on * units.thermal * np.abs(units.p_max[self._t])
        slack = np.bincount(ac.unit_node, sizes, ac.node_count) if sizes.any() else 1.0 * self.controls.is_pv
        swing = np.array([-np.append(backward, forward), np.append(forward, backward)])
        return Case(ac.injection_mva, np.zeros(len(sizes)), -1, swing, of_sums, slack / slack.sum())

    def _end(self, way: float) -> Case:
        ac, response, problem = self.ac, self.task.response, self.task.problem
        outcome, injection = response.at(response.covered_end(way)[None]), ac.injection_mva.copy()
        fed = problem.inputs.sign * outcome.deviations[0] * (problem.inputs.unit < 0)
        np.add.at(injection, ac.input_node, fed * (1 + 1j * ac.input_mvar_per_mw))
        np.add.at(injection, ac.unit_node, moves := outcome.p_mw[0] - response.p)
        g, slack = self._slack_at(outcome.p_mw[0])
        return Case(injection, moves, g, np.zeros((2, len(ac.end_node))), np.zeros((2, len(ac.sums.weights))), slack)

    def _slack_at(self, p: Floats) -> tuple[int, Floats]:
        """The unit that is the slack when the schedule is played, or -1, and a 1 at its node [n]."""
        ac, on, g = self.ac, self.task.response.on, self.controls.lead
        if g < 0 and (on * ac.slack_rank).any():
            room = np.clip(self.task.problem.units.p_max[self._t] - p, 0, 1e6)
            g = int(np.argmax(on * (ac.slack_rank + room / 2e6)))
        return g, 1.0 * (np.arange(ac.node_count) == (ac.reference if g < 0 else ac.unit_node[g]))
