"""What the system asks of the units, in the terms that get a price: balance, reserve and flows."""

import copy

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.covered_flows import SIDES, CoveredFlows
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.solvers.gwo.tables import even_reserve
from pp_dsuc.solvers.margins import Margins, first_margins, margins_move
from pp_dsuc.solvers.milp.curvature import strongest_modes
from pp_dsuc.solvers.milp.flow_planes import at_imbalance
from pp_dsuc.solvers.milp.flows import MOST_PER_ROUND, Cut
from pp_dsuc.solvers.priced.tables import fleet_table
from pp_dsuc.solvers.relaxed import RelaxedMargins

LAST_PRICE = 1e3  # times the usual one, at which a row gives way
PAD = 0.005  # of the up reserve: by about so much the margins move in a dispatch
CAUTION = 1.05  # on margins, which depend on the dispatch and on who holds the reserve
SHORTAGES = ("shortage", "balance_up", "spinning_reserve", "largest_unit", "reserve_requirement")


class Market:
    """Storage and DC lines have rules that a single unit's plan knows nothing of. They are `tied` [g], and stay put."""

    def __init__(self, margins: Margins) -> None:
        """With relaxed margins it asks for nothing that a schedule which holds does not give."""
        self.margins, self.problem = margins, margins.problem
        problem, units = self.problem, self.problem.units
        self.tied = np.isin(np.arange(problem.shape[1]), [*problem.storage.unit, *problem.links.ends.ravel()])
        # Up reserve has to fit under the ramps, and spinning reserve may not have to. One row stands for both.
        within_ramps = problem.options.reserve_within_ramps or not margins.spinning.any()
        self.relaxed_fleet = self.fleet = fleet_table(problem, within_ramps)
        even, farms, up, self.pad_mw = even_reserve(margins, up=True, down=True), margins.farm_units, margins.up, 0.0
        if margins.is_relaxed:  # each MW that a farm is curtailed by takes at most its weight off the need
            self.fleet.max_reserve_mw[farms], self.fleet.ramps_reserve[farms] = units.p_max[:, farms].max(axis=0), False
            beyond = (margins.sensitivities[:, problem.inputs.farms] - 1).clip(0)
            up = up - (beyond * units.p_max[:, farms]).sum(axis=1)
        elif problem.holds_reserve:
            self.fleet, none = fleet_table(problem, within_ramps=True), np.zeros(len(farms))
            if margins.has_farms:  # they count as capped, as they are wherever it matters to a branch
                even.cap_mw[:, farms] = even.p_mw[:, farms]
                up = np.array([margins.up_at(t, none, none) for t in range(len(up))])
            up, self.pad_mw = CAUTION**2 * up, PAD * margins_move(problem) * float(up.max())
        self.reserve_mw = margins.spinning + (up - problem.options.tolerance_mw).clip(0)
        self.flexible_mw = ((units.p_max - units.p_min) * units.available * ~units.sheds).mean(axis=0) + 1e-9
        self.first_prices, self.usual_price = self._merit_order()
        self.last_price = LAST_PRICE * self.usual_price
        self.modes, self.mode_period = self._loss_modes()
        self._covered = [
            CoveredFlows(margins.response(even, t)) for t in range(problem.shape[0] * bool(problem.branches.keys))
        ]
        self._learned = np.zeros((*problem.branches.rating_mw.shape, 2))  # [t, l, side]: added to the moves
        self._moves: dict[tuple[int, int], Floats] = {}

    def margins_at(self, p: Floats) -> Margins:
        """For a dispatch near p. Its own needs are found once it is known, and until then the wolves' will do."""
        if not margins_move(self.problem):
            return self.margins
        if self.margins.has_farms:
            return first_margins(self.problem, p, self.pad_mw)
        margins = copy.copy(self.margins)
        margins.around, margins.pad_mw = p, self.pad_mw
        margins.up, margins.down = (each + (CAUTION - 1) * np.abs(each) for each in (margins.up, margins.down))
        vars(margins).pop("most_up", None)
        return margins

    def overloads(self, p: Floats, watched: set[Cut]) -> list[Cut]:
        """The worst in each period with this output [t, g], besides those that are watched."""
        branches, found = self.problem.branches, list[Cut]()
        for t, (covered, flows) in enumerate(zip(self._covered, branches.flows(p), strict=False)):
            forward, backward = CAUTION * covered.swings.T + 2 * self.pad_mw + self._learned[t].T
            limits = branches.reachable(t, flows - backward, flows + forward)
            planned = covered.factors.rows(flows, limits) + branches.shifts(limits, t)
            excess = (planned[:, None] * SIDES + self._move(t, limits) - branches.ratings(limits, t)[:, None]).ravel()
            worst = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)].tolist()
            # Of a branch's outages the worst is enough for now.
            by_branch: dict[int, Cut] = {}
            for cut in (Cut(t, int(limits[row // 2]), row % 2) for row in worst):
                if len(by_branch) == MOST_PER_ROUND:
                    break
                if cut not in watched:
                    by_branch.setdefault(cut.limit % len(flows), cut)
            found += by_branch.values()
        return found

    def moves(self, cuts: list[Cut]) -> Floats:
        """[k]: about how far each flow can move. They are known for all that `overloads` has given."""
        return np.array([self._moves[cut.period, cut.limit][cut.side] for cut in cuts])

    def learn_from(self, failed: Evaluation, spare: float) -> None:
        """Asks for what a dispatch has missed, with this share of a rating, or a tenth of it of the load, to spare."""
        lacking = np.zeros(len(self.reserve_mw))
        for each in failed.violations:
            if each.constraint in SHORTAGES:
                lacking[each.period] = max(
                    lacking[each.period], each.missing_mw + spare * abs(self.problem.load_mw[each.period]) / 10
                )
        self.reserve_mw = self.reserve_mw + lacking
        solution, branches = failed.solution, self.problem.branches
        for t, flows in enumerate(branches.flows(solution.p_mw) if branches.keys else ()):
            covered = CoveredFlows(failed.responses[t])
            limits, room = covered.loaded(flows)
            excess = (covered.margins(covered.effects(limits), room) - room).reshape(-1, 2)
            for limit, move, over in zip(limits.tolist(), self._move(t, limits), excess, strict=True):
                more = np.where(over > SLACK_MW, over + spare * branches.rating_mw[t, limit % len(flows)], 0.0)
                self._moves[t, limit] = move + more
                self._learned[t, limit % len(flows)] += more

    def _move(self, t: int, limits: Ints) -> Floats:
        """[limit, side]."""
        new = np.array([limit for limit in limits.tolist() if (t, limit) not in self._moves], dtype=np.int64)
        if len(new):
            moves = self._first_moves(self._covered[t], new).reshape(-1, 2)
            self._moves.update(((t, limit), move) for limit, move in zip(new.tolist(), moves, strict=True))
        return np.array([self._moves[t, limit] for limit in limits.tolist()]).reshape(-1, 2)

    def _first_moves(self, covered: CoveredFlows, limits: Ints) -> Floats:
        """[row]: with the reserve shared evenly, or for a bound by the outcomes that need no response."""
        margins, none = self.margins, np.zeros(2 * len(limits))
        if not isinstance(margins, RelaxedMargins):
            return CAUTION * covered.margins(covered.effects(limits), none) + 2 * self.pad_mw
        if margins.has_farms or self.problem.options.belief_network < 1:
            return none
        return at_imbalance(margins, covered, covered.effects(limits), 0.0).clip(0)

    def _loss_modes(self) -> tuple[Floats, Ints]:
        """[g, m] and their periods [m]: the directions in which the loss bends most."""
        by_state = [strongest_modes(each, self.flexible_mw) for each in self.problem.unit_hessians]
        modes = [by_state[state] for state in self.problem.losses.state]
        return np.vstack(modes).T, np.repeat(np.arange(len(modes)), [len(each) for each in modes])

    def _merit_order(self) -> tuple[Floats, float]:
        """[t]: the full-load cost of the last unit needed. Also a price that gives the scale."""
        problem, units = self.problem, self.problem.units
        capacity = units.p_max.clip(0) * (units.available & ~self.tied & ~units.sheds)
        average = problem.step_h * units.fuel.per_hour(capacity) / np.maximum(capacity, 1e-9) * (capacity > 0)
        order = np.argsort(average, axis=1, kind="stable")
        average, capacity = (np.take_along_axis(each, order, axis=1) for each in (average, capacity))
        last = (capacity.cumsum(axis=1) < (problem.demand_mw + self.reserve_mw)[:, None]).sum(axis=1)
        prices = average[np.arange(len(last)), np.minimum(last, problem.shape[1] - 1)]
        paid = np.abs(average[average != 0])
        return prices, max(float(np.abs(prices).mean()), float(np.quantile(paid, 0.1)) if len(paid) else 1.0)
