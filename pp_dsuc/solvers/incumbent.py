"""What a search has reached so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pp_dsuc.model.evaluator import Evaluation, Result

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

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def result(self, failures: Sequence[str] = ()) -> Result:
        assert self.best is not None
        bound, notes = self.bound, failure_notes(failures)
        # HiGHS's tolerances can lift a bound a hair above a cost that it equals.
        if bound > self.cost + 1e-6 * max(abs(self.cost), 1.0):
            notes.append("The bound is withheld: it lay above this schedule's cost, so HiGHS's answer was not exact.")
            bound = -np.inf
        return Result(self.best, np.array(self.trace).reshape(-1, 3), min(bound, self.cost), tuple(notes))
