"""The steps from a linear relaxation to an evaluated schedule with a bound. Both solvers are made of them."""

import time

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.clock import Clock, Report
from pp_dsuc.solvers.margins import Margins, even_dispatch, margins_move
from pp_dsuc.solvers.milp.dispatch import first_margins, redispatch
from pp_dsuc.solvers.milp.formulation import Formulation, Point, as_counts
from pp_dsuc.solvers.milp.merging import Merged
from pp_dsuc.solvers.milp.neighbourhoods import LEAN, Neighbourhoods
from pp_dsuc.solvers.relaxed import RelaxedMargins, margins_are_exact

NEIGHBOURHOOD = 300  # statuses
LOSS_ROUNDS = 2
MOST_SWEEPS = 3
MOST_PROOFS = 30
RETRIES = 3
RESCUE_NODES = 500
FINISH = 2.0  # times the length of a dispatch, kept back for the last one and for the schedule's evaluation


class Search:
    """
    Attributes
    ----------
    best
        The best schedule that has been dispatched and evaluated.
    bound
        No schedule that holds costs less.
    trace
        The time, and the estimates of TCV and cost, for each iteration and each improvement.
    """

    def __init__(self, problem: Problem, clock: Clock, report: Report, around: Floats | None = None) -> None:
        self.problem, self._clock, self._report = problem, clock, report
        self.best: Evaluation | None = None
        self.bound = -np.inf
        self.merged, self._dispatch_s = Merged(problem), 0.0
        self._holds: dict[bytes, bool] = {}  # by each commitment that has been dispatched
        self.margins = first_margins(problem, even_dispatch(problem) if around is None else around)
        self._lossy = bool(problem.losses.quadratic.any())
        pinned = bool(problem.inputs.keys) and problem.units.renewable.any()
        # Then the model that finds schedules is a relaxation as well, and proves the bound itself.
        self._exact = margins_are_exact(problem) and not (self._lossy or pinned)
        self._near: Neighbourhoods | None = None
        self._proof: Formulation | None = None
        self.trace: list[tuple[float, ...]] = []

    @property
    def clock(self) -> Clock:
        return self._clock.part(0.97, keeping_s=FINISH * self._dispatch_s)

    @property
    def root(self) -> Point | None:
        return None if self._near is None else self._near.root

    @property
    def congested(self) -> list[int]:
        return [] if self._near is None else [cut[1] for cut in self._near.formulation.system.flows.cuts]

    @property
    def is_settled(self) -> bool:
        return bool(np.isfinite(self._cost)) and self.bound >= self._enough(self._cost)

    @property
    def _cost(self) -> float:
        """Of the best schedule, if that holds."""
        return np.inf if self.best is None or self.best.violations else float(self.best.cost_eur.sum())

    def relax(self, clock: Clock) -> None:
        self._report("Solving the relaxation", 0.0)
        self._build(even_dispatch(self.problem), clock)
        around = self.merged.totals(even_dispatch(self.problem))
        for _ in range(LOSS_ROUNDS * self._lossy):
            if self._near is not None:
                around = self._near.root.p
                self._near.move_losses(around, clock)
        if self.root is not None and margins_move(self.problem) and not clock.is_up:
            self.margins = first_margins(self.problem, self.merged.split_output(around))
            self._build(self.merged.split_output(around), clock)
        if self.root is not None and self._exact and self.problem.responds:
            self.bound = self.root.objective

    def dive(self, clock: Clock) -> None:
        if self._near is not None:
            self._report("Finding a first schedule", 0.0)
            self._near.dive(clock)
            self.dispatch()

    def offer(self, on: Bools) -> None:
        """Takes a commitment from elsewhere, if it is better."""
        if self._near is not None:
            starts = on & ~np.vstack([self.problem.units.initial_status_h > 0, on[:-1]])
            starts[0] &= ~np.isnan(self.problem.units.initial_status_h)
            self._near.offer(
                self._near.formulation.complete(self.clock, self.merged.totals(on), self.merged.totals(starts))
            )

    def improve(self) -> None:
        """Sweeps over small neighbourhoods. If the dispatch then fails where the model held, again with its margins."""
        for retry in range(RETRIES):
            near = self._near
            if near is None:
                return
            self._sweep(near)
            if near.root.holds and not (near.best and near.best.holds):
                self._branch_everywhere(near, mip_max_nodes=RESCUE_NODES, mip_max_improving_sols=1)
                self._sweep(near)
            point = near.best
            self.dispatch()
            if self._exact or not self.problem.responds or point is None or not point.holds or self.clock.is_up:
                return
            if self._holds.get(self._status(point).tobytes(), True) or point.objective >= self._enough(self._cost):
                return
            self._rebuild_around(point, retry)

    def bound_by_relaxation(self) -> None:
        if self.problem.responds and not (self._exact and self.root) and not self.clock.is_up:
            self._report("Bounding the cost", 1.0)
            point = self._prover().solve(self.clock)
            self.bound = max(self.bound, -np.inf if point is None else point.objective)
        # The prices of missing power are finite, so only a hard solve can tell that nothing holds.
        if self.problem.responds and self.best is not None and self.best.violations and not self.clock.is_up:
            self.bound = np.inf if self._prover().is_infeasible(self.clock) else self.bound

    def prove(self) -> None:
        """Branch and bound on a relaxation, which is refined wherever its solutions lean on being one."""
        near, gap = self._near, self.problem.options.gap
        if near is None:
            return
        self._report("Closing the gap", 1.0)
        for _ in range(MOST_PROOFS if near.root.holds else 0):
            if self.is_settled or self.clock.is_up:
                return
            proof, before, cost = self._prover(), self.bound, self._cost
            proof.anticipate_flows(near.root, near.best)
            found, outcome = proof.branch(
                self.clock, None, near.best, True, enough=self._enough(cost), mip_rel_gap=0.9 * gap, **LEAN
            )
            self.bound = max(self.bound, outcome.bound)
            if found is None:
                break
            overloads = proof.system.flows.refine()
            refined = proof.refine(found)
            near.offer(near.formulation.redo(self.clock, found))
            self.dispatch()
            if not overloads and not (refined and (self._exact or self.bound - before > 0.05 * (cost - self.bound))):
                break
        # What the relaxation could not settle, the model of the true margins solves to its own gap.
        if not (self.is_settled or self.clock.is_up) and (not self._exact or not (near.best and near.best.holds)):
            self._branch_everywhere(near)
            self.improve()

    def dispatch(self) -> None:
        """Turns the best commitment in the model into a schedule."""
        near, start = self._near, time.monotonic()
        if near is None or near.best is None:
            return
        if (on := self._status(near.best)).tobytes() in self._holds:
            return
        around, cuts = self.merged.split_output(near.best.p), near.formulation.system.flows.binding(near.best.p)
        # After Ctrl-C or at the very end, the best commitment is still worth one dispatch.
        clock = (
            Clock(max(self._clock.left_s, FINISH * self._dispatch_s))
            if self.best
            else Clock(max(self._clock.left_s, 1.0))
        )
        found = redispatch(self.margins, on, around, cuts, clock, near.best.holds)
        self.keep(found)
        self._holds[on.tobytes()] = found is not None and not found.violations
        self._dispatch_s = max(self._dispatch_s, time.monotonic() - start)
        if found is not None and self._lossy:
            p = self.merged.totals(found.solution.p_mw)
            near.move_losses(p, self.clock)
            if self._proof is not None:
                self._proof.system.linearise(p)

    def keep(self, evaluation: Evaluation | None) -> None:
        if evaluation is not None and (self.best is None or evaluation.rank < self.best.rank):
            self.best = evaluation

    def _status(self, point: Point) -> Bools:
        return self.merged.split_status(as_counts(point.on), as_counts(point.starts))

    def _enough(self, cost: float) -> float:
        return cost - max(self.problem.options.gap, 1e-8) * abs(cost) if np.isfinite(cost) else np.inf

    def _build(self, p: Floats, clock: Clock) -> None:
        """The model around a dispatch."""
        around, merged = self.merged.totals(p), self.merged.problem
        margins = self.margins if merged is self.problem else Margins(merged, around, self.margins.pad_mw)
        cuts = [] if self._near is None else self._near.formulation.system.flows.reusable
        formulation = Formulation(margins, around, cuts, proves=False)
        if (root := formulation.solve(clock)) is not None:
            self._near = Neighbourhoods(formulation, root, self.problem.options.seed, self.trace)
            if self._lossy:
                self._near.move_losses(around, clock)

    def _rebuild_around(self, point: Point, retry: int) -> None:
        pad_mw = 1e-4 * 10**retry * float(np.abs(self.problem.demand_mw).mean())
        p, unpadded = self.merged.split_output(point.p), self.margins
        self.margins = Margins(self.problem, p, pad_mw)
        self._build(p, self.clock)
        self.margins = unpadded
        if self._near is not None:
            self._near.formulation.system.overstate_losses(pad_mw)
            self._near.offer(self._near.formulation.redo(self.clock, point))

    def _sweep(self, near: Neighbourhoods) -> None:
        gap = self.problem.options.gap
        for sweep in range(MOST_SWEEPS):
            before = np.inf if near.best is None else near.best.objective
            for free in near.sweep(NEIGHBOURHOOD):
                close = near.best is not None and near.root.objective >= self._enough(near.best.objective)
                if close or self.clock.is_up:
                    return
                self._report("Improving the schedule", sweep / MOST_SWEEPS)
                near.improve(self.clock, free, min(gap, 1e-3) / 10)
            if sweep == 0:
                near.probe(self.clock, min(gap, 1e-3) / 10)
            if near.best is None or before - near.best.objective < min(gap, 1e-3) / 10 * abs(near.best.objective):
                return

    def _branch_everywhere(self, near: Neighbourhoods, **limits: int) -> None:
        """With hard constraints where that can be done, else missing as little as possible."""
        f = near.formulation
        for strict in (True, False)[not near.root.holds or self.bound == np.inf :]:
            for _ in range(MOST_PROOFS):
                found, _ = f.branch(self.clock, None, near.best, strict, mip_rel_gap=self.problem.options.gap, **limits)
                if found is None:
                    break
                overloads = f.system.flows.refine()
                checked = f.redo(self.clock, found)
                near.offer(checked)
                if checked is None or not (overloads or self._enough(checked.objective) > found.objective):
                    return

    def _prover(self) -> Formulation:
        if self._exact and self._near is not None:
            return self._near.formulation
        if self._proof is None:
            merged = self.merged.problem
            around = self.merged.totals(even_dispatch(self.problem) if self.best is None else self.best.solution.p_mw)
            margins = Margins(merged, around) if margins_are_exact(merged) else RelaxedMargins(merged)
            cuts = [] if self._near is None else self._near.formulation.system.flows.reusable
            self._proof = Formulation(margins, around, cuts, proves=True)
        return self._proof
