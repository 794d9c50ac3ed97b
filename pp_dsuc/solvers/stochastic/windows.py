"""Runs a schedule's horizon window by window, as a rolling horizon does. One that does not roll has a single window.

Each window is the wait-and-see problem of `operation.py`, and knows nothing of the deviations after its end.
"""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.axes import during, with_unset
from pp_dsuc.model.coupling_rules import budget_use
from pp_dsuc.model.problem import HUGE, Problem, State
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.storage import stored_energy
from pp_dsuc.model.windows import begun_from, state_after, window, window_starts
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.timing import read_timing
from pp_dsuc.solvers.stochastic.operation import Operation, Recourse


class Runner:
    """Each window begins from the state that the one before has left, or `as_planned` from the problem's restart."""

    def __init__(self, problem: Problem, plan: Solution, kept: Bools, as_planned: bool = False) -> None:
        self._problem, self._plan, self._kept, starts = problem, plan, kept, window_starts(problem)
        self._spans = [slice(start, min(start + starts.step, starts.stop)) for start in starts]
        fresh = [t for t in self._spans if t.start == 0 or (as_planned and t.start in problem.restarts)]
        self._recourses = {t.start: window_recourse(problem, plan, kept, t) for t in fresh}
        # With more quick-start units, rounding their starts costs next to nothing.
        self._has_few_starts = int(problem.units.quick.sum()) * starts.step <= SETTINGS.exact_starts

    def run(self, deviations: Floats, exact: bool = False) -> Operation:
        """For deviations [t, j]. Unless it has to be `exact`, many starts are only rounded."""
        return finished(self.run_in_time(deviations, Clock(), exact))

    def run_in_time(self, deviations: Floats, clock: Clock, exact: bool = False) -> Operation | None:
        parts, state = list[Operation](), None
        for t in self._spans:
            recourse = self._recourses.get(t.start) or window_recourse(self._problem, self._plan, self._kept, t, state)
            if (run := recourse.run(deviations[t], clock, exact or self._has_few_starts)) is None:
                return None
            if t.stop < len(deviations) and t.stop not in self._recourses:
                # What a storage lacks is handed on, and so only the last window pays for it.
                run = run._replace(cost_eur=run.cost_eur - run.unstored_eur, unstored_eur=0 * run.unstored_eur)
                state = state_after(recourse.problem, run.on, run.p_mw)
            parts.append(run)
        return Operation(*map(np.concatenate, zip(*parts, strict=True)))


def finished(operation: Operation | None) -> Operation:
    """For a run that had all the time it needs."""
    if operation is None:
        raise RuntimeError("HiGHS found no way to run the day.")
    return operation


def window_recourse(problem: Problem, plan: Solution, kept: Bools, t: slice, state: State | None = None) -> Recourse:
    """From this state, or else from that which the window was planned from.

    It hands over what the plan needs next: the stored energy, and slow units that can stop in time. Of a budget it
    gets what the plan uses, and its share of the rest.
    """
    part = window(problem, t.start, t.stop, during(plan, slice(t.start)) if t.start else None)
    part = replace(
        with_unset(part, ["units.initial_up_mw", "units.initial_down_mw", "units.must_stay_on"]), restarts={}
    )
    use = budget_use(window(problem, 0, len(plan.on)), plan.on, plan.p_mw)
    share = (t.stop - t.start) / problem.shape[0]
    part = replace(part, budgets=problem.budgets.less(use.sum(axis=0)).around(use[t].sum(axis=0), share))
    if t.stop < problem.shape[0]:
        p_max = part.units.p_max.copy()
        p_max[-1] = np.clip(_ceiling(problem, plan.on, t.stop - 1), part.units.p_min[-1], p_max[-1])
        final = np.minimum(stored_energy(part, plan.p_mw[t])[-1], problem.storage.max_mwh)
        part = replace(part.with_units(p_max=p_max), storage=replace(part.storage, final_mwh=final))
    return Recourse(part if state is None else begun_from(part, state), during(plan, t), kept[t])


def _ceiling(problem: Problem, on: Bools, t: int) -> Floats:
    """[g]: the output from which a slow unit can still come down for its next stop."""
    units, stops = problem.units, on[t:-1] & ~on[t + 1 :]
    if not stops.any():
        return np.full(problem.shape[1], np.inf)
    ahead = stops.argmax(axis=0)
    top = read_timing(problem).shutdown_mw[t + ahead, np.arange(len(ahead))] + ahead * units.ramp_down_mw.clip(max=HUGE)
    return np.where(stops.any(axis=0) & on[t] & ~units.quick, top, np.inf)
