"""The two-stage model: the day in each outcome, and beside it a plan at the forecast that meets the beliefs."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.solvers.day.recourse import Recourse
from pp_dsuc.solvers.milp.commitment import StatusColumns
from pp_dsuc.solvers.milp.formulation import Formulation
from pp_dsuc.solvers.milp.linear import ABSENT, LinearModel
from pp_dsuc.solvers.milp.statuses import Choice, Point, StatusModel

PLAN_WEIGHT = 1e-4  # of the cost of a plan that is refined, or it would wander from one solve to the next


class TwoStage(StatusModel):
    """Its statuses are the slow units', the quick ones' in each outcome if they are `whole`, and then the plan's.

    With relaxed margins in the `plan`, the model is a relaxation. Such a plan only screens the commitment, and is
    never refined, unless quick units are whole.
    """

    def __init__(
        self, problem: Problem, outcomes: Outcomes, around: Floats, whole: bool, plan: Formulation | None = None
    ) -> None:
        model = LinearModel() if plan is None else plan.model
        model.scale_costs(0.0 if plan is None or plan.proves else PLAN_WEIGHT)
        exact = whole and problem.units.quick.any()
        self._plan = plan if plan is not None and (exact or not plan.proves) else None
        self.outcomes, self.is_whole = outcomes, whole
        self.day = day = Recourse(model, problem, outcomes, around)
        if plan is not None:
            for own, planned in ((day.status.on, plan.status.on), (day.status.start, plan.status.start)):
                slow = own[:, : len(day.slow)]
                model.add_rows(slow != ABSENT, (1.0, slow), (-1.0, planned[:, day.slow]), lower=0.0, upper=0.0)
        owners = day.owners if whole else day.slow
        status = [each[:, : len(owners)] for each in day.status]
        if self._plan is not None:
            quick = np.flatnonzero(problem.units.quick)
            owners = np.append(owners, quick)
            status = [np.hstack([own, its[:, quick]]) for own, its in zip(status, self._plan.status, strict=True)]
        self.owners, decided = owners, replace(problem, units=problem.units.picked(owners))
        priced, others = (
            day.choices if whole else [],
            list[Choice]([] if self._plan is None else [self._plan.non_spinning]),
        )
        super().__init__(model, decided, StatusColumns(*status), day.p.reshape(len(day.p), -1), priced, others)

    def by_unit(self, values: Floats) -> Floats:
        """From [t, status] to [t, g]. A quick unit gets the last of its own, or 0 if it has none."""
        result = np.zeros(self.day.problem.shape)
        result[:, self.owners] = values
        return result

    def add_broken_limits(self) -> bool:
        return self.day.limits.refine() | (self._plan is not None and self._plan.add_broken_limits())

    def breaks_limits(self) -> bool:
        return bool(self.day.limits.missing()) or (self._plan is not None and self._plan.breaks_limits())

    def refine(self, point: Point) -> bool:
        refined = self.day.fuel.add_tangents(self.tolerance) | self.day.settle_losses()
        return refined | (self._plan is not None and self._plan.system.need.refine(exact=False))

    def linearise(self, p: Floats) -> None:
        self.day.linearise(p.reshape(self.day.p.shape))
