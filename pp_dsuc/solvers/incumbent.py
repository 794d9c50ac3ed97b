"""What a search has reached so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.solvers.clock import Report

Trace = list[tuple[float, ...]]  # the time, and the estimates of TCV and cost, for each iteration and improvement


def enough(cost: float, gap: float) -> float:
    """The bound that proves this cost to lie within the gap."""
    return cost - max(gap, 1e-8) * abs(cost) if np.isfinite(cost) else np.inf


def failure_notes(failures: Sequence[str]) -> list[str]:
    """`failures` are the statuses of the solves that HiGHS gave up."""
    if not failures:
        return []
    return [
        f"HiGHS failed on {len(failures)} linear models (status: {', '.join(sorted(set(failures)))}), "
        "so the schedule may be far from the best. Look for costs or limits of extreme size."
    ]


@dataclass(eq=False)
class Incumbent:
    gap: float
    best: Evaluation | None = None
    bound: float = -np.inf  # no schedule that holds costs less
    trace: Trace = field(default_factory=list)
    on_change: Callable[[], None] | None = None

    @property
    def holds(self) -> bool:
        return self.best is not None and not self.best.violations

    @property
    def cost(self) -> float:
        """Of the best schedule, if that holds."""
        return float(self.best.cost_eur.sum()) if self.best is not None and self.holds else np.inf

    @property
    def is_settled(self) -> bool:
        return self.holds and self.bound >= enough(self.cost, self.gap)

    def keep(self, evaluation: Evaluation | None) -> None:
        if evaluation is not None and (self.best is None or evaluation.rank < self.best.rank):
            self.best = evaluation
            self._changed()

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self._changed()

    def _changed(self) -> None:
        if self.on_change is not None:
            self.on_change()

    def result(self, failures: Sequence[str] = ()) -> Result:
        assert self.best is not None
        bound, notes = self.bound, failure_notes(failures)
        # HiGHS's tolerances can lift a bound a hair above a cost that it equals.
        if bound > self.cost + 1e-6 * max(abs(self.cost), 1.0):
            notes.append("The bound is withheld: it lay above this schedule's cost, so HiGHS's answer was not exact.")
            bound = -np.inf
        return Result(self.best, np.array(self.trace).reshape(-1, 3), min(bound, self.cost), tuple(notes))


def reporting(found: Incumbent, report: Report, rate: float) -> Report:
    """Adds the cost and the gap to each stage, and reports again when they move. `rate` is what a EUR counts as."""
    last = ("Searching", 0.0)

    def with_standing(stage: str, done: float) -> None:
        nonlocal last
        last, standing = (stage, done), ""
        if found.holds:
            standing = f": {found.cost / rate:,.0f} EUR"
            if np.isfinite(found.bound) and found.cost != 0:
                standing += f", gap {max(found.cost - found.bound, 0.0) / abs(found.cost):.2%}"
        report(stage + standing, done)

    found.on_change = lambda: with_standing(*last)
    return with_standing
