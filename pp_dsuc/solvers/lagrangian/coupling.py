"""The coupling constraints, which tie the units together and which the Lagrangian relaxes (Muckstadt and Koenig 1977).

    balance    demand + losses - sum of p = 0
    reserve    spinning + up reserve needed - sum of what the units could hold <= 0
    flows      side x flow(p) + move - rating <= 0,    for the limits that the screen has found

For a schedule, the needs are estimates with some caution, and the exact dispatch has the last word. With margins for a
bound, they ask for nothing that a feasible schedule does not give.
"""

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import WORST_OUTAGES
from pp_dsuc.model.chance_flows import ChanceFlows
from pp_dsuc.solvers.chance.bound_margins import BoundMargins
from pp_dsuc.solvers.chance.flow_cuts import at_imbalance
from pp_dsuc.solvers.chance.margins import Margins, even_reserve, first_margins, margins_move
from pp_dsuc.solvers.common.screening import FlowLimit, worst_overloads
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import ZERO
from pp_dsuc.solvers.formulation.loss_curvature import strongest_modes
from pp_dsuc.solvers.lagrangian.tables import HIGH, LOW, fleet_table
from pp_dsuc.solvers.milp.probing import Probed


class CouplingConstraints:
    """Storage and DC lines have rules that a single unit's plan knows nothing of. They are `tied` [g], and stay put."""

    def __init__(self, margins: Margins) -> None:
        self.margins, self.problem = margins, margins.problem
        problem, units, farms = self.problem, self.problem.units, self.problem.inputs.farm_units
        self.tied = np.isin(np.arange(problem.shape[1]), [*problem.storage.unit, *problem.links.ends.ravel()])
        # Up reserve has to fit under the ramps, and spinning reserve may not have to. One row stands for both.
        within_ramps = problem.options.reserve_within_ramps or not margins.spinning.any()
        self.relaxed_fleet = self.fleet = fleet_table(problem, within_ramps)
        even, up, self.pad_mw = even_reserve(margins, up=True, down=True), margins.up, 0.0
        if margins.is_for_bound:  # each MW that a farm is curtailed by takes at most its weight off the need
            self.fleet.max_reserve_mw[farms], self.fleet.ramps_reserve[farms] = units.p_max[:, farms].max(axis=0), False
            up = up - ((margins.sensitivities[:, problem.inputs.farms] - 1).clip(0) * units.p_max[:, farms]).sum(axis=1)
        elif problem.holds_reserve:  # farms count as capped, as they are wherever it matters to a branch
            self.fleet, even.cap_mw[:, farms] = fleet_table(problem, within_ramps=True), even.p_mw[:, farms]
            up = SETTINGS.caution**2 * np.array([margins.up_at(t, *np.zeros((2, len(farms)))) for t in range(len(up))])
            self.pad_mw = SETTINGS.margin_drift * margins_move(problem) * float(up.max())
        self.reserve_mw = margins.spinning + (up - problem.options.tolerance_mw).clip(0)
        flexible_mw = ((units.p_max - units.p_min) * units.available * ~units.sheds).mean(axis=0) + ZERO
        self.shares, (self.first_prices, self.usual_price) = flexible_mw / flexible_mw.sum(), self._merit_order()
        by_state = [strongest_modes(each, flexible_mw) for each in problem.unit_hessians]
        modes = [by_state[state] for state in problem.losses.state]  # in which the loss is most curved
        self.modes, self.mode_period = np.vstack(modes).T, np.repeat(np.arange(len(up)), [len(each) for each in modes])
        self._covered = [ChanceFlows(margins.response(even, t)) for t in range(len(up) * bool(problem.branches.keys))]
        self._moves: dict[tuple[int, int], Floats] = {}  # by period and limit, [side]

    def restrict(self, probed: Probed) -> None:
        """The plans of a bound."""
        fleet, periods = self.relaxed_fleet, self.relaxed_fleet.periods.copy()
        is_barred = (probed.most_mw < self.problem.units.p_min).T & ~fleet.forced_on
        periods[..., HIGH] = np.clip(
            probed.most_mw.T, np.minimum(periods[..., LOW], periods[..., HIGH]), periods[..., HIGH]
        )
        forced_on = fleet.forced_on | (probed.needed.T & ~fleet.forced_off)
        self.relaxed_fleet = fleet._replace(
            periods=periods, forced_on=forced_on, forced_off=fleet.forced_off | is_barred
        )

    def margins_at(self, p: Floats) -> Margins:
        """For a dispatch near p. Its own needs are found once it is known, and until then these will do."""
        if not margins_move(self.problem):
            return self.margins
        if self.margins.has_farms:
            return first_margins(self.problem, p, self.pad_mw)
        margins = self.margins.carried_to(self.problem, p)
        raised = (each + (SETTINGS.caution - 1) * np.abs(each) for each in (margins.up, margins.down))
        margins.up, margins.down, margins.pad_mw = *raised, self.pad_mw
        return margins

    def overloads(self, p: Floats, watched: set[FlowLimit]) -> list[FlowLimit]:
        """The worst in each period with this output [t, g], besides those that are watched."""
        branches, found = self.problem.branches, list[FlowLimit]()
        for t, (covered, flows) in enumerate(zip(self._covered, branches.flows(p), strict=False)):
            reach = SETTINGS.caution * covered.reach + 2 * self.pad_mw
            limits, room = branches.at_risk(t, flows, reach, most=WORST_OUTAGES)
            excess = self._moves_of(t, limits.tolist()).ravel() - room
            found += worst_overloads(branches, t, limits, excess, lambda limit, _: limit not in watched)
        return found

    def moves(self, limits: list[FlowLimit]) -> Floats:
        """About how far uncertainty can move each flow."""
        (t, limit, side), moves = np.array(limits, dtype=np.int64).reshape(-1, 3).T, np.zeros(len(limits))
        for period in np.unique(t).tolist():
            own = t == period
            moves[own] = self._moves_of(period, limit[own].tolist())[np.arange(own.sum()), side[own]]
        return moves

    def _moves_of(self, t: int, limits: list[int]) -> Floats:
        """[limit, side]."""
        if not self.problem.inputs.keys:
            return np.zeros((len(limits), 2))
        if new := [each for each in limits if (t, each) not in self._moves]:
            moves = self._estimated_moves(self._covered[t], np.array(new)).reshape(-1, 2)
            self._moves.update(((t, limit), move) for limit, move in zip(new, moves, strict=True))
        return np.reshape([self._moves[t, limit] for limit in limits], (-1, 2))

    def _estimated_moves(self, covered: ChanceFlows, limits: Ints) -> Floats:
        """[row]: with the reserve shared evenly, or for a bound by the outcomes that need no response."""
        margins, none = self.margins, np.zeros(2 * len(limits))
        if not isinstance(margins, BoundMargins):
            return SETTINGS.caution * covered.estimates(covered.effects(limits)) + 2 * self.pad_mw
        if margins.has_farms or self.problem.options.belief_network < 1:
            return none
        return at_imbalance(margins, covered, covered.effects(limits), 0.0).clip(0)

    def _merit_order(self) -> tuple[Floats, float]:
        """[t]: the full-load cost of the last unit needed. Also a price that gives the scale."""
        problem, units = self.problem, self.problem.units
        capacity = units.p_max.clip(0) * (units.available & ~self.tied & ~units.sheds)
        average = problem.step_h * units.fuel.per_hour(capacity) / np.maximum(capacity, ZERO) * (capacity > 0)
        order = np.argsort(average, axis=1, kind="stable")
        average, capacity = (np.take_along_axis(each, order, axis=1) for each in (average, capacity))
        last = (capacity.cumsum(axis=1) < (problem.demand_mw + self.reserve_mw)[:, None]).sum(axis=1)
        prices = average[np.arange(len(last)), np.minimum(last, problem.shape[1] - 1)]
        paid = np.abs(average[average != 0])
        return prices, max(float(np.abs(prices).mean()), float(np.quantile(paid, 0.1)) if len(paid) else 1.0)
