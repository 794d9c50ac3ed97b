"""The bound: from the linear relaxation, and from branch and bound."""

from pp_dsuc.solvers.clock import Report
from pp_dsuc.solvers.incumbent import enough
from pp_dsuc.solvers.margins import even_dispatch
from pp_dsuc.solvers.milp.dispatcher import Dispatcher
from pp_dsuc.solvers.milp.formulation import Formulation
from pp_dsuc.solvers.milp.neighbourhoods import LEAN, Neighbourhoods
from pp_dsuc.solvers.relaxed import RelaxedMargins, proves_itself

MOST_PROOFS = 30
WORTHWHILE = 0.05  # of the gap: a refinement that closed less is the last


class Prover:
    """Raises the bound of the dispatcher's incumbent, by a model that is a relaxation of the problem."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._found, self._problem = dispatcher, dispatcher.found, dispatcher.merged.original
        self._own: Formulation | None = None
        self._tangents = 0  # how many of the dispatcher's outputs that model knows

    def bound_linearly(self, near: Neighbourhoods | None, report: Report) -> None:
        found, clock = self._found, self._dispatcher.bounding_clock
        if not self._problem.responds:
            return
        point = near.root if near is not None and proves_itself(self._problem) else None
        if point is None and not clock.is_up:
            report("Bounding the cost", 1.0)
            point = self._model(near).solve(clock)
        if point is not None and point.holds:  # or its objective has a penalty in it
            found.raise_bound(point.objective)
        if found.best is not None and not found.holds and not clock.is_up and self._model(near).is_infeasible(clock):
            found.raise_bound(float("inf"))

    def close_gap(self, near: Neighbourhoods) -> None:
        """Branch and bound, refining the relaxation wherever its solutions lean on being one."""
        found, dispatcher = self._found, self._dispatcher
        for _ in range(MOST_PROOFS):
            if found.is_settled or dispatcher.clock.is_up:
                return
            model, before, cost = self._model(near), found.bound, found.cost
            model.anticipate_flows(near.root, near.best)
            target, gap = enough(cost, found.gap), 0.9 * found.gap
            point, outcome = model.branch(
                dispatcher.clock, None, near.best, True, enough=target, mip_rel_gap=gap, **LEAN
            )
            found.raise_bound(outcome.bound)
            if point is None:
                return
            overloads, refined = model.add_broken_limits(), model.refine(point)
            near.offer(near.formulation.redo(dispatcher.clock, point))
            dispatcher.dispatch(near)
            gaining = proves_itself(self._problem) or found.bound - before > WORTHWHILE * (cost - found.bound)
            if not overloads and not (refined and gaining):
                return

    def _model(self, near: Neighbourhoods | None) -> Formulation:
        if near is not None and proves_itself(self._problem):
            return near.formulation
        merged, outputs, best = self._dispatcher.merged, self._dispatcher.outputs, self._found.best
        if self._own is None:
            around = merged.totals(even_dispatch(self._problem) if best is None else best.solution.p_mw)
            cuts = [] if near is None else near.formulation.system.flows.cuts
            self._own = Formulation(RelaxedMargins(merged.problem), around, cuts)
        else:
            for p in outputs[self._tangents :]:
                self._own.system.linearise(p)
        self._tangents = len(outputs)
        return self._own
