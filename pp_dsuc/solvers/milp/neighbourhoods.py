"""A model with its relaxation and its best commitment, which small MILPs improve."""

import time
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.incumbent import Trace
from pp_dsuc.solvers.milp.diving import dive
from pp_dsuc.solvers.milp.statuses import INTEGRAL, Point, StatusModel

NODES = 50
PROBES = 5
REPAIRS = 3
WINDOW_H = 12
# HiGHS's own sub-searches would repeat ours, and its restarts and strong branching cost more than they save here.
LEAN = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


Model = TypeVar("Model", bound=StatusModel)


class Neighbourhoods(Generic[Model]):
    """Improves a commitment by small MILPs. Their size is bounded by nodes, not time, so results repeat."""

    def __init__(self, formulation: Model, root: Point, seed: int, trace: Trace) -> None:
        self.formulation, self.root, self._trace = formulation, root, trace
        self.best: Point | None = None
        self._rng = np.random.default_rng(seed)
        self._open = formulation.lowest < formulation.highest

    @property
    def holds(self) -> bool:
        return self.best is not None and self.best.holds

    def offer(self, point: Point | None) -> bool:
        if point is None or (self.best is not None and not point.beats(self.best)):
            return False
        self.best = point
        if point.holds and self.formulation.problem.responds:
            self._trace.append((time.monotonic(), 0.0, point.objective))
        return True

    def move_losses(self, p: Floats, clock: Clock) -> None:
        """Linearises the losses at p, and values the relaxation and the best commitment anew."""
        if self.formulation.solve(clock, polish=False) is None:  # for its prices
            return
        self.formulation.linearise(p)
        self.root = self.formulation.solve(clock) or self.root
        if self.best is not None:
            self.best = self.formulation.redo(clock, self.best) or self.best

    def probe(self, clock: Clock, gap: float) -> None:
        """Decides each of the large units that the relaxation runs in part the other way, and starts afresh.

        Such a change moves many other units at once, which no small neighbourhood can follow.
        """
        f = self.formulation
        if self.best is None:
            return
        weight = (np.abs(self.root.on - self.best.on) * f.problem.units.p_max).sum(axis=0)
        for g in np.argsort(-weight, kind="stable")[: min(PROBES, np.count_nonzero(weight > 1e-3))]:
            leaning = (self.root.on - self.best.on) * (np.arange(len(weight)) == g)
            lowest = np.where(leaning > INTEGRAL, np.ceil(self.root.on - INTEGRAL), f.lowest)
            highest = np.where(leaning < -INTEGRAL, np.floor(self.root.on + INTEGRAL), f.highest)
            relaxed = f.solve(clock, lowest, highest, polish=False)
            if relaxed is None or not relaxed.beats(self.best):
                continue
            branch = Neighbourhoods(f, relaxed, 0, [])
            branch.offer(dive(f, relaxed, lowest, highest, clock))
            # Worth a search only if the dive ends nearer to the best than its relaxation lies below it.
            if branch.best is not None and branch.best.objective + relaxed.objective < 2 * self.best.objective:
                branch.improve(clock, widened(branch.disputed()) & (lowest < highest), gap)
            self.offer(branch.best)

    def improve(self, clock: Clock, free: Bools, gap: float) -> bool:
        """Solves for the free statuses. Branch limits that its answer breaks are added for the next try."""
        f, improved = self.formulation, False
        if not (free.any() or (f.leans and self.root.holds)):
            return False
        for _ in range(REPAIRS):
            around = self.root if self.best is None else self.best
            found, _ = f.branch(
                clock,
                free,
                around,
                around.holds,
                mip_max_nodes=NODES,
                mip_rel_gap=gap,
                mip_detect_symmetry=False,
                **LEAN,
            )
            if found is None or (self.best is not None and not found.beats(self.best)):
                break
            checked = f.redo(clock, found)
            improved |= self.offer(checked)
            if checked is None or checked.objective <= found.objective + gap * abs(found.objective):
                break
        return improved

    def disputed(self) -> Bools:
        """The statuses on which the relaxation and the best commitment disagree."""
        return np.abs(self.root.on - (self.root.on.round() if self.best is None else self.best.on)) > INTEGRAL

    def sweep(self, size: int) -> Iterator[Bools]:
        """Neighbourhoods of about `size` statuses: window by window, around the disputed ones, and by whole units."""
        periods, count = self._open.shape
        length = max(round(WINDOW_H / self.formulation.problem.step_h), 2)
        if periods > length or count * periods > size:
            for start in range(0, max(periods - length // 2, 1), length // 2):
                yield self._pick((np.arange(periods) >= start) & (np.arange(periods) < start + length), size)
        yield widened(self.disputed()) & self._open
        yield self._pick(np.ones(periods, dtype=bool), size)

    def _pick(self, periods: Bools, size: int) -> Bools:
        """The units that are in dispute or switch there, then those that the relaxation finds cheapest to move."""
        on = self.root.on if self.best is None else self.best.on
        switches = np.diff(on, axis=0, prepend=on[:1]) != 0
        penalty = np.where(self._open, np.abs(self.root.reduced_costs), np.inf)[periods].min(axis=0)
        rank = np.argsort(np.argsort(penalty)) / len(penalty)
        interest = (
            2.0 * self.disputed()[periods].any(axis=0)
            + 0.5 * switches[periods].any(axis=0)
            - rank
            + self._rng.random(len(rank))
        )
        order = np.argsort(-interest)
        chosen = order[np.cumsum(self._open[periods].sum(axis=0)[order]) <= size]
        return periods[:, None] & np.isin(np.arange(len(rank)), [order[0], *chosen]) & self._open


def widened(mask: Bools) -> Bools:
    """By a period either way."""
    return mask | np.vstack([mask[1:], mask[-1:]]) | np.vstack([mask[:1], mask[:-1]])
