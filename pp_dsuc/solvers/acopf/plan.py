"""A schedule on its way to passing the AC check, and the corrections with which the DC model agrees with it.

    DC losses + correction = AC losses,      DC flow + shift reaches rating - cut where the AC flow reaches its rating

With those the one evaluator judges its beliefs and costs.
"""

import copy
from dataclasses import dataclass

import numpy as np

from pp_dsuc.arrays import Bools, Complex, Floats
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.correction import Correction
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_rules import non_spinning_room
from pp_dsuc.solvers.acopf.controls import MILLI
from pp_dsuc.solvers.acopf.optimise import Optimum
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY


@dataclass(eq=False)
class Plan:
    """Its arrays change in place."""

    solution: Solution
    correction: Correction  # with which the DC model agrees with the AC power flow at the forecast
    vm_pu: Floats  # [t, r]: the set point of each resource that holds a voltage, else NaN
    q_mvar: Floats  # [t, r]
    steps: Floats  # [t, s]
    waived: Bools  # [t, c]: the outages that need not hold
    no_remedy: Bools  # [t, c]: those that do not even with all units free
    conflicts: Bools  # [t, c]: those that then do, but not together with the others
    voltage: list[Complex]  # [t][n]; NaN where no power flow has converged
    clean: Bools  # [t], as are all below: by this model
    waiting: Bools  # yet to be optimised as it stands
    hopeless: Bools
    unbalanced: Bools  # a unit was added, and no other has made room yet
    stressed: Bools  # both ends of the reserve count too
    may_shed: Bools  # nothing else has helped
    closed: Bools  # no unit may be added, as the others could not make room for it
    caution: Floats  # above 1, each limit has more to spare and the reserve stays where it is

    @staticmethod
    def first(problem: Problem, ac: AcProblem, solution: Solution) -> "Plan":
        """With the net's own set points."""
        resources, none = ac[0].resources, np.zeros(problem.shape[0], dtype=bool)
        return Plan(
            solution=copy.deepcopy(solution),
            correction=Correction.none(problem),
            vm_pu=np.where(resources.holds_voltage, resources.vm_pu, np.nan),
            q_mvar=resources.q_mvar.copy(),
            steps=np.array([np.clip(each.steps.given.round(), *each.steps.bounds) for each in ac]),
            waived=np.ones((len(ac), len(ac[0].outages)), dtype=bool),
            no_remedy=np.zeros((len(ac), len(ac[0].outages)), dtype=bool),
            conflicts=np.zeros((len(ac), len(ac[0].outages)), dtype=bool),
            voltage=[np.full(each.node_count, np.nan, dtype=complex) for each in ac],
            clean=none.copy(),
            waiting=~none,
            hopeless=none.copy(),
            unbalanced=none.copy(),
            stressed=np.full(len(none), problem.options.ac_secure == "stressed" and problem.holds_reserve),
            may_shed=none.copy(),
            closed=none.copy(),
            caution=np.ones(len(none)),
        )

    def adopt_set_points(self, found: Optimum) -> None:
        limits = found.limits
        t, controls, resources = limits.task.response.t, limits.controls, limits.ac.resources
        values, state = found.point.values, found.point.states[0]
        self.steps[t] = found.steps.round()
        self.voltage[t], self.q_mvar[t, controls.free] = state.voltage, values[controls.q]
        self.vm_pu[t] = np.where(resources.holds_voltage, np.abs(state.voltage)[resources.node], np.nan)
        self.vm_pu[t, controls.holders] = values[controls.vm][controls.holder_places] / MILLI
        self.vm_pu[t] = np.where(limits.ac.saturated == 0, self.vm_pu[t], resources.vm_pu[t])
        self.q_mvar[t, controls.holders] = limits.holder_mvar(found.point)
        self.q_mvar[t, resources.holds_voltage] = 0.0  # which pandapower works out for itself

    def adopt(self, found: Optimum) -> None:
        limits = found.limits
        self.adopt_set_points(found)
        task, solution, units, t = limits.task, self.solution, limits.task.problem.units, limits.task.response.t
        p = np.clip(limits.controls.output(found.point.values), *task.output_range)
        moved = units.renewable & (np.abs(p - solution.p_mw[t]) > LP_FEASIBILITY)
        p = np.where(units.renewable & ~moved, solution.p_mw[t], p)
        solution.cap_mw[t, moved] = np.where(p < units.p_max[t] - LP_FEASIBILITY, p, np.inf)[moved]
        solution.floor_mw[t] = np.where(np.isfinite(solution.floor_mw[t]), np.minimum(solution.floor_mw[t], p), np.inf)
        solution.p_mw[t], solution.up_mw[t] = p, np.where(units.thermal, found.held.up, solution.up_mw[t])
        solution.down_mw[t] = np.where(units.thermal, found.held.down, solution.down_mw[t])
        self.clean[t], self.waiting[t] = found.is_clean and limits.weights.all(), False
        self.unbalanced[t] &= not limits.is_balanced(found.point)
        self._correct(found)

    def switch_on(self, problem: Problem, g: int, statuses: Bools) -> None:
        """At the least output from which the unit's ramps reach the periods in which it was on."""
        solution, units = self.solution, problem.units
        added, p = statuses & ~solution.on[:, g], solution.p_mw[:, g]
        solution.on[:, g], p[added] = statuses, units.p_min[added, g]
        # Reserve that it held while off goes, and also where it now has to rest after a stop.
        lost = (added | ~statuses) & (
            solution.up_mw[:, g] > non_spinning_room(problem, solution.on)[:, g] + LP_FEASIBILITY
        )
        solution.up_mw[lost, g] = 0.0
        for t in np.flatnonzero(added):
            before = p[t - 1] + solution.up_mw[t - 1, g] - units.ramp_down_mw[g] if t else units.first_reach[0][g]
            p[t] = np.fmax(p[t], before)
        for t in np.flatnonzero(added[:-1])[::-1]:
            p[t] = max(p[t], p[t + 1] + solution.up_mw[t + 1, g] - units.ramp_up_mw[g])
        self.waiting |= added | lost
        self.unbalanced |= added
        self.clean &= ~(added | lost)

    def _correct(self, found: Optimum) -> None:
        """A period that is not clean keeps the DC limits of its branches."""
        limits = found.limits
        problem, ac, t, correction = limits.task.problem, limits.ac, limits.task.response.t, self.correction
        p, state, branches = self.solution.p_mw[t], found.point.states[0], problem.branches
        drawn = ac.shunt_mw @ np.abs(state.voltage) ** 2 - ac.injection_mva.real.sum()
        missing = 0.0 if limits.is_balanced(found.point) else state.mismatch_mw
        more = drawn - problem.demand_mw[t]
        correction.demand_mw[t] = more if abs(more) > LP_FEASIBILITY else 0.0
        correction.loss_mw[t] = problem.imbalance_mw(p, t) + missing - correction.demand_mw[t]
        room = limits.active_room_mw(found.point)
        rated = self.clean[t] & np.isfinite(room).all(axis=0)
        (forward, backward), flows = np.where(rated, room, 0.0), branches.base_flow_mw[t] + branches.at(t).ptdf @ p
        correction.intact.shift_mw[t] = np.where(rated, (backward - forward) / 2 - flows, 0.0)
        correction.intact.cut_mw[t] = np.where(rated, branches.rating_mw[t] - (backward + forward) / 2, 0.0)
