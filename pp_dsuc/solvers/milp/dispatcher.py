"""Turns the model's commitments into evaluated schedules, and keeps time back for the last one."""

import time

from pp_dsuc.arrays import Floats
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.incumbent import Incumbent
from pp_dsuc.solvers.margins import Margins
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import Neighbourhoods
from pp_dsuc.solvers.milp.schedule import redispatch
from pp_dsuc.solvers.milp.statuses import Point

FINISH = 2.0  # times the length of a dispatch, kept back for the last one and for the schedule's evaluation


class Dispatcher:
    """Its schedules go to `found`. `outputs` lists their dispatches [t, group], where there are losses."""

    def __init__(
        self, merged: Merged, margins: Margins, found: Incumbent, clock: Clock, expected_s: float = 0.0
    ) -> None:
        self.merged, self.margins, self.found, self._clock = merged, margins, found, clock
        self.outputs: list[Floats] = []
        self._failures: dict[bytes, Evaluation | None] = {}  # by each commitment that has been dispatched
        self._points: dict[bytes, Point] = {}
        self._longest_s = expected_s

    @property
    def clock(self) -> Clock:
        """The time that is left for searching."""
        return self._clock.part(0.97, keeping_s=FINISH * self._longest_s)

    @property
    def bounding_clock(self) -> Clock:
        """A bound needs no dispatch after it, so it can have the time that is kept for one."""
        has_spare = self.clock.is_up and self.found.holds and self._clock.left_s > self._longest_s
        return self._clock.part(0.5) if has_spare else self.clock

    def failed_at(self, point: Point) -> Evaluation | None:
        """This commitment's dispatch, if that did not hold."""
        return self._failures.get(self.merged.split_status(point.on, point.starts).tobytes())

    def dispatch(self, near: Neighbourhoods) -> None:
        """The model's best commitment, unless it has been dispatched as it is. The losses move to the result."""
        point, start = near.best, time.monotonic()
        if point is None:
            return
        on = self.merged.split_status(point.on, point.starts)
        if on.tobytes() in self._failures and not (near.formulation.leans and point.beats(self._points[on.tobytes()])):
            return
        self._points[on.tobytes()] = point
        around, cuts = self.merged.split_output(point.p), near.formulation.system.flows.binding(point.p)
        # After Ctrl-C or at the very end, the best commitment is still worth one dispatch.
        least_s = 1.0 if self.found.best is None else FINISH * self._longest_s
        schedule = redispatch(self.margins, on, around, cuts, Clock(max(self._clock.left_s, least_s)))
        self.found.keep(schedule)
        self._failures[on.tobytes()] = schedule if schedule and schedule.violations else None
        self._longest_s = max(self._longest_s, time.monotonic() - start)
        if schedule is not None and self.merged.problem.is_lossy:
            self.outputs.append(self.merged.totals(schedule.solution.p_mw))
            near.move_losses(self.outputs[-1], self.clock)
