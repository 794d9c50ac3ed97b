"""The whole commitment problem as one linear model, with what can be done on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.branching import Outcome, branch_and_bound
from pp_dsuc.solvers.milp.commitment import add_commitment
from pp_dsuc.solvers.milp.flows import Cut
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.reserves import add_reserve_columns
from pp_dsuc.solvers.milp.system import System
from pp_dsuc.solvers.timing import read_timing

MOST_ROUNDS = 100
COST_ROUNDS = 4
INTEGRAL = 1e-6


@dataclass(frozen=True, eq=False)
class Point:
    """A solution of the model. Status and starts count the units of each group."""

    objective: float
    on: Floats  # [t, g]
    starts: Floats
    p: Floats
    reduced_costs: Floats  # of the status; zero unless it is from a linear programme
    holds: bool  # with no constraint missed at a price

    @property
    def is_integral(self) -> bool:
        return bool(np.abs(self.on - self.on.round()).max() < INTEGRAL)

    def beats(self, other: "Point") -> bool:
        if self.holds != other.holds:
            return self.holds
        return self.objective + 1e-7 * abs(self.objective) < other.objective


class Formulation:
    """With relaxed margins it stays a relaxation: losses enter by tangents, and nothing restrictive is added."""

    def __init__(self, margins: Margins, around: Floats, cuts: list[Cut]) -> None:
        self.problem, self.proves, self.model = margins.problem, margins.is_relaxed, LinearModel()
        self._tolerance = min(max(self.problem.options.gap, 1e-7), 1e-3) / 10
        timing, count = read_timing(self.problem), self.problem.units.count
        reserve = add_reserve_columns(self.model, margins, ~timing.forced_off, margins.down)
        self.columns = add_commitment(self.model, self.problem, timing, reserve)
        self._fuel = FuelCuts(self.model, self.problem, self.columns.on, self.columns.p)
        self.system = System(self.model, margins, self.columns.on, self.columns.p, reserve, around)
        self.system.flows.add(cuts)
        self.lowest, self.highest = 1.0 * timing.forced_on * count, 1.0 * ~timing.forced_off * count
        # A group can start one unit and stop another in the same period, which its status does not show.
        self._counted_starts = np.where(count > 1, self.columns.start, -1)

    def solve(
        self, clock: Clock, lowest: Floats | None = None, highest: Floats | None = None, polish: bool = True
    ) -> Point | None:
        """The linear programme with the status between these bounds, refined until it has all that it needs."""
        self._bound_status(lowest, highest)
        rounds = 0
        for left in range(MOST_ROUNDS, -1, -1):
            if not self.model.solve(clock):
                return None
            if polish and self.model.uses_slack:
                self.model.avoid_slack(clock)
            point = self._point(self.model.reduced_costs(self.columns.on))
            if left and self.system.refine_flows():
                continue
            rounds += 1
            if not polish or rounds > COST_ROUNDS or not self.refine(point):
                break
        return point

    def is_infeasible(self, clock: Clock) -> bool:
        """The prices of missing power are finite, so only a hard solve can tell that nothing holds."""
        self._bound_status(None, None)
        return self.model.avoid_slack(clock) is False

    def refine(self, point: Point) -> bool:
        """Brings the model closer to the truth at the last solution. Linear losses stay, so that costs compare."""
        refined = self._fuel.refine(self._tolerance)
        if self.proves and self.system.loss_error_mw(point.p) > self._tolerance * np.abs(self.problem.demand_mw).mean():
            self.system.linearise(point.p)
            refined = True
        return self.system.need.refine(exact=False) or refined

    def complete(
        self, clock: Clock, on: Floats, starts: Floats | None = None, hint: Floats | None = None
    ) -> Point | None:
        """The best that this commitment allows. Where in doubt, storage and farms follow the output `hint`."""
        if starts is not None:
            self.model.set_bounds(self._counted_starts, starts, starts)
        point = self.solve(clock, on, on)
        while point is not None and self.system.settle_binaries(hint):
            point = self.solve(clock, on, on)
        self.system.stores.release()
        self.system.caps.release()
        self.model.set_bounds(self._counted_starts, 0.0, self.problem.units.count)
        return point

    def redo(self, clock: Clock, point: Point) -> Point | None:
        """The same decisions, in the model as it is now."""
        return self.complete(clock, point.on.round(), point.starts.round(), point.p)

    def anticipate_flows(self, *points: Point | None) -> None:
        for point in filter(None, points):
            self.system.flows.anticipate(point.p)

    def branch(
        self, clock: Clock, free: Bools | None, around: Point | None, strict: bool, **options: Any
    ) -> tuple[Point | None, Outcome]:
        """Branch and bound over the `free` statuses, the others as in `around`. `strict` forbids any slack."""
        start = None
        if around is not None and around.is_integral and self.redo(clock, around):
            start = self.system.caps.made_integral(self.system.stores.made_integral(self.model.values))
        if free is None or around is None:
            self._bound_status(None, None)
        else:
            self._bound_status(
                np.where(free, self.lowest, around.on.round()), np.where(free, self.highest, around.on.round())
            )
        self.model.allow_slack(not strict)
        integers = np.hstack(
            [self.columns.on, self._counted_starts, self.system.stores.discharging, self.system.caps.uncurtailed]
        )
        outcome = branch_and_bound(
            self.model, integers, clock, start, self._overloads if free is None else None, **options
        )
        self.model.allow_slack(True)
        if outcome.values is None:
            return None, outcome
        self.model.adopt(outcome.values, outcome.objective)
        return self._point(0 * self.lowest), outcome

    def _overloads(self, values: Floats) -> bool:
        self.model.adopt(values, np.inf)
        return any(self.system.flows.missing(self.system.solution()))

    def _bound_status(self, lowest: Floats | None, highest: Floats | None) -> None:
        self.model.set_bounds(
            self.columns.on, self.lowest if lowest is None else lowest, self.highest if highest is None else highest
        )

    def _point(self, reduced_costs: Floats) -> Point:
        on, starts, p = (self.model.value(each) for each in (self.columns.on, self.columns.start, self.columns.p))
        return Point(self.model.objective, on, starts, p, reduced_costs, not self.model.uses_slack)
