"""Separation: the flow limits that a solution breaks most, each with the cut that it lacks.

Flows are [t, l]. A branch may carry its `overload_mw` more than its limits allow. The cuts are those of `chance/`,
and the limits are found by `common/screening.py`, which cites the method.
"""

from collections.abc import Sequence

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import MOST_OUTAGES, SIDES
from pp_dsuc.model.chance_flows import ChanceFlows
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_outages import emergency_limits
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.flow_cuts import FlowCut, robust_cut
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.chance.quantile_cuts import QuantileCuts
from pp_dsuc.solvers.chance.shortfall_cuts import ShortfallCuts, has_shortfall_cuts
from pp_dsuc.solvers.common.screening import FlowLimit, worst_overloads
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ROUNDING
from pp_dsuc.solvers.formulation.curtailment import Curtailment
from pp_dsuc.solvers.formulation.unit_outages import UnitOutages

Cuts = Sequence[tuple[FlowLimit, FlowCut]]


class Separation:
    def __init__(self, margins: Margins, farms: Curtailment) -> None:
        self._margins, self._branches = margins, margins.problem.branches
        self._cleared: dict[int, bytes | None] = {}  # the decisions with which a period last broke no further limit
        self._quantiles, self._shortfalls = QuantileCuts(margins), None
        if isinstance(margins, BoundMargins) and has_shortfall_cuts(margins.problem):
            self._shortfalls = ShortfallCuts(margins, farms.need)

    def missing(self, solution: Solution, every_flow: Floats, overload_mw: Floats, may_solve: bool) -> Cuts:
        """For the limits that the last solution, which is given, breaks most.

        Unless it `may_solve`, the cuts that take a linear programme are left out: HiGHS crashes on one in its callback.
        """
        shortfalls = self._shortfalls if may_solve else None
        decisions = np.hstack([solution.p_mw, solution.up_mw, solution.down_mw, solution.cap_mw, solution.floor_mw])
        decisions = np.hstack([decisions, every_flow, overload_mw])
        found = dict[FlowLimit, FlowCut]()
        for t, flows in enumerate(every_flow if self._branches.keys else ()):
            if self._cleared.get(t) != (state := decisions[t].round(8).tobytes()):
                covered = ChanceFlows(self._margins.response(solution, t))
                found |= (
                    cuts := self._broken(
                        covered, *covered.loaded(flows, self._margins.pad_mw), overload_mw[t], shortfalls
                    )
                )
                self._cleared[t] = None if cuts or shortfalls is not self._shortfalls else state
        return list(found.items())

    def look_again(self) -> None:
        """At all periods, as stronger cuts can be had now."""
        self._cleared.clear()

    def missing_after(
        self, solution: Solution, every_flow: Floats, overload_mw: Floats, outages: UnitOutages
    ) -> tuple[Cuts, list[int]]:
        """Likewise for the outages of units, with the failure that each cut is for."""
        problem, cuts, failing = self._margins.problem, list[tuple[FlowLimit, FlowCut]](), list[int]()
        for t, flows in enumerate(every_flow if self._branches.keys else ()):
            covered, shifts = ChanceFlows(self._margins.response(solution, t)), outages.shifts(solution, t)
            left = (emergency_limits(problem, t)[:, None] - flows[:, None] * SIDES) - self._margins.pad_mw
            room = left - np.column_stack([shifts.max(axis=1, initial=-np.inf), -shifts.min(axis=1, initial=np.inf)])
            near = np.flatnonzero((covered.reach > room).any(axis=1))
            for limit, cut in self._broken(covered, near, room[near].ravel(), overload_mw[t], None).items():
                overload = overload_mw[t, limit.limit]
                excess = SIDES[limit.side] * shifts[limit.limit] + cut.mw - left[limit[1:]] - overload
                worst = np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess > 0), MOST_OUTAGES)].tolist()
                cuts, failing = cuts + [(limit, cut)] * len(worst), failing + worst
        return cuts, failing

    def _broken(
        self, covered: ChanceFlows, limits: Ints, room: Floats, overload_mw: Floats, shortfalls: ShortfallCuts | None
    ) -> dict[FlowLimit, FlowCut]:
        """The worst of these limits whose move does not fit into its room [row] and its overload."""
        margins, t, cuts = self._margins, covered.response.t, {}
        if not len(limits):
            return {}
        overload = overload_mw[limits % len(self._branches.keys)] / covered.factors.shares_left(limits)
        # Where each round is dear, a part of the pad may be used up.
        room += np.repeat(overload, 2) + 2 * ROUNDING + margins.pad_mw / 2 * margins.problem.is_large
        worst = covered.worst(effects := covered.effects(limits))
        moves = np.minimum(worst.mw, covered.quick(effects, 1 - covered.belief)) if covered.belief < 1 else worst.mw

        def is_broken(limit: FlowLimit, row: int) -> bool:
            own, its_worst = effects.pick(np.array([row])), worst.pick(np.array([row]))
            if covered.belief == 1:
                cut = robust_cut(margins, covered, limit, own, its_worst)
                worthwhile = room[row] + SETTINGS.quantile_leeway[0] * moves[row]
                if shortfalls is not None and cut.mw <= room[row] and moves[row] > worthwhile:
                    other = shortfalls.cut(covered.response, own, its_worst.used[0])
                    cut = other if other.mw > worthwhile else cut
            else:
                cut = self._quantiles.cut(covered, limit, own, its_worst, room[row])
            if margins.is_for_bound:  # up to the tolerance, the slack may have given what goes where the losses do
                from_slack = abs(own.of_slack[0]) * margins.problem.options.tolerance_mw
                cut = cut._replace(mw=cut.mw - from_slack) if cut.mw > from_slack else FlowCut(0.0)
            cuts[limit] = cut
            return cut.mw > room[row]

        return {each: cuts[each] for each in worst_overloads(self._branches, t, limits, moves - room, is_broken)}
