"""Takes the DC model's results through the AC stage that the options ask for, if they ask for one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pp_dsuc.io.checkpoint import Checkpoint
from pp_dsuc.model.ac import AcProblem
from pp_dsuc.model.correction import Correction
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.results.assemble import assemble_schedule
from pp_dsuc.results.restore import kept_units
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.ac_loop import correct_by_ac
from pp_dsuc.runs.ac_secure import AcSecurity
from pp_dsuc.runs.bounds import with_true_bound
from pp_dsuc.runs.preparing import Prepared
from pp_dsuc.runs.rolling import roll
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.fixed_schedule import dispatched
from pp_dsuc.solvers.objectives import commit_again
from pp_dsuc.study.ac.problem import build_ac_problem
from pp_dsuc.study.build import Island

Finished = tuple[Schedule, list[Result]]


@dataclass(eq=False)
class AcStage:
    """It is made before the search, so that bad input is refused early. `start` is when the run began."""

    study: Prepared
    start: float
    report: Report
    may_commit: bool = True

    def __post_init__(self) -> None:
        self._options = self.study.islands[0].problem.options
        wanted = self.study.islands if self._options.ac_secure else []
        self._problems: list[AcProblem] = [build_ac_problem(self.study.horizon, island) for island in wanted]

    def keep_voltages(self) -> None:
        """At the net's own set points."""
        for period in (period for each in self._problems for period in each):
            own = period.resources
            period.resources = replace(own, adjustable=own.adjustable & ~own.holds_voltage)

    def finish(self, results: list[Result], clock: Clock) -> Finished:
        """Linked islands keep the shares that they have in these results."""
        islands = [
            replace(island, problem=own.evaluation.problem)
            for island, own in zip(self.study.islands, results, strict=True)
        ]
        assemble = partial(assemble_schedule, self.study.horizon, islands, start=self.start)
        if self._options.ac_correction and not self._options.ac_secure:
            solve = partial(self._corrected, islands)
            schedule, results = correct_by_ac(
                islands, results, lambda own: assemble(self._true(own)), clock, self.report, solve
            )
            return schedule, self._true(results)
        results = self._true(results)
        if not self._options.ac_secure:
            return assemble(results), results

        def secure(given: list[Result], may_start: bool, time: Clock) -> Finished:
            return AcSecurity(
                self.study.horizon, islands, self._problems, given, assemble, self.report, may_start
            ).secure(time)

        return (
            self._secured_and_run(secure, results, clock)
            if self.study.realities
            else secure(results, self.may_commit, clock)
        )

    def _true(self, results: list[Result]) -> list[Result]:
        return [with_true_bound(self.study, each) for each in results]

    def _corrected(self, islands: list[Island], k: int, correction: Correction, last: Solution, clock: Clock) -> Result:
        problem = correction.applied_to(islands[k].problem)
        if not self.may_commit:
            return dispatched(problem, last.on, self.report)
        if self._options.window_h is None:
            return commit_again(problem, last, clock, self.report)
        return self._rolled_anew(k, problem, correction, clock)

    def _rolled_anew(self, k: int, problem: Problem, correction: Correction, clock: Clock) -> Result:
        """Solving it in one piece would give it a foresight that the windows do not have."""
        real = self.study.realities[k].settled_as(problem) if self.study.realities else None
        real = real and real._replace(problem=correction.applied_to(real.problem))
        return roll(replace(problem, restarts={}), 0, Checkpoint(None, ""), clock, self.report, real)

    def _secured_and_run(
        self, secure: Callable[[list[Result], bool, Clock], Finished], results: list[Result], clock: Clock
    ) -> Finished:
        """A unit that is started for an AC limit changes the state that its window leaves. So the run is made again."""
        dc_cost_eur, added = sum(own.evaluation.cost_eur.sum() for own in results), False
        for left in range(self._options.ac_rounds, -1, -1):
            schedule, secured = secure(results, left > 0 and not clock.is_up, clock.part(0.5 if left else 1.0))
            added = schedule.started_for_ac | added
            if not schedule.started_for_ac.iloc[: max(results[0].evaluation.problem.restarts, default=0)].any(
                axis=None
            ):
                break
            problems = [own.evaluation.problem for own in results]
            results = []
            for k, problem in enumerate(problems):
                needed = kept_units(schedule, problem)
                problem = problem.with_units(fixed=np.where(needed, 1, problem.units.fixed))
                results.append(self._rolled_anew(k, problem, Correction.none(problem), clock.part(0.5 / len(problems))))
        schedule.started_for_ac = added
        schedule.security_cost_eur = schedule.cost_eur - float(dc_cost_eur)
        return schedule, secured
