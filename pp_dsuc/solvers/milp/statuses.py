"""A linear model with statuses that have to be whole, and what can be done on any such model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.branching import Outcome, branch_and_bound
from pp_dsuc.solvers.milp.commitment import StatusColumns
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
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


class Choice(Protocol):
    """Binaries besides the statuses. A linear programme fixes them only where it must."""

    binary: Ints  # [t, any]

    def refine(self, hint: Floats | None) -> bool: ...

    def release(self) -> None: ...

    def made_integral(self, values: Floats) -> Floats: ...


class StatusModel(ABC):
    """`problem` has a unit for each column of `status`.

    It `leans` once a linear programme has got a lower cost by leaving one of the `priced` choices open.
    """

    def __init__(
        self,
        model: LinearModel,
        problem: Problem,
        status: StatusColumns,
        p: Ints,
        priced: list[Choice],
        others: list[Choice],
    ) -> None:
        self.model, self.problem, self.status, self._p, self._choices = model, problem, status, p, priced + others
        self._priced, self.leans = priced, False
        timing, count = read_timing(problem), problem.units.count
        self.lowest, self.highest = 1.0 * timing.forced_on * count, 1.0 * ~timing.forced_off * count
        self.tolerance = min(max(problem.options.gap, 1e-7), 1e-3) / 10
        # A group can start one unit and stop another in the same period, which its status does not show.
        self._counted_starts = np.where(count > 1, status.start, ABSENT)

    @abstractmethod
    def add_broken_limits(self) -> bool:
        """Adds the branch limits that the last solution breaks, if there are any."""

    @abstractmethod
    def breaks_limits(self) -> bool:
        """Whether there are any such."""

    @abstractmethod
    def refine(self, point: Point) -> bool:
        """Brings the model closer to the truth at the last solution."""

    @abstractmethod
    def linearise(self, p: Floats) -> None:
        """Moves the losses to this output."""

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
            point = self._point(self.model.reduced_costs(self.status.on))
            if left and self.add_broken_limits():
                continue
            rounds += 1
            if not polish or rounds > COST_ROUNDS or not self.refine(point):
                break
        return point

    def is_infeasible(self, clock: Clock) -> bool:
        """The prices of missing power are finite, so only a hard solve can tell that nothing holds."""
        self._bound_status(None, None)
        return self.model.avoid_slack(clock) is False

    def complete(
        self, clock: Clock, on: Floats, starts: Floats | None = None, hint: Floats | None = None
    ) -> Point | None:
        """The best that this commitment allows. Where in doubt, each `Choice` follows the output `hint`."""
        if starts is not None:
            self.model.set_bounds(self._counted_starts, starts, starts)
        point = self.solve(clock, on, on)
        while point is not None and (fixed := [each for each in self._choices if each.refine(hint)]):
            before: Point = point
            point = self.solve(clock, on, on)
            self.leans |= fixed[0] in self._priced and (point is None or before.beats(point))
        for each in self._choices:
            each.release()
        self.model.set_bounds(self._counted_starts, 0.0, self.problem.units.count)
        return point

    def redo(self, clock: Clock, point: Point) -> Point | None:
        """The same decisions, in the model as it is now."""
        return self.complete(clock, point.on.round(), point.starts.round(), point.p)

    def branch(
        self, clock: Clock, free: Bools | None, around: Point | None, strict: bool, **options: Any
    ) -> tuple[Point | None, Outcome]:
        """Branch and bound over the `free` statuses, the others as in `around`. `strict` forbids any slack."""
        start = None
        if around is not None and around.is_integral and self.redo(clock, around):
            start = self.model.values
            for each in self._choices:
                start = each.made_integral(start)
        if free is None or around is None:
            self._bound_status(None, None)
        else:
            self._bound_status(
                np.where(free, self.lowest, around.on.round()), np.where(free, self.highest, around.on.round())
            )
        self.model.allow_slack(not strict)
        integers = np.hstack([self.status.on, self._counted_starts, *(each.binary for each in self._choices)])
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
        return self.breaks_limits()

    def _bound_status(self, lowest: Floats | None, highest: Floats | None) -> None:
        self.model.set_bounds(
            self.status.on, self.lowest if lowest is None else lowest, self.highest if highest is None else highest
        )

    def _point(self, reduced_costs: Floats) -> Point:
        on, starts, p = (self.model.value(each) for each in (self.status.on, self.status.start, self._p))
        return Point(self.model.objective, on, starts, p, reduced_costs, not self.model.uses_slack)
