"""From the linear relaxation to a good commitment, and on to a proof."""

import time
from collections.abc import Iterator

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.milp.formulation import INTEGRAL, Formulation, Point

DIVE_SHARE = 0.2  # of the fractional statuses, rounded up in each step of a dive
DIVE_STEPS = 8  # that should still fit into the time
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


class Neighbourhoods:
    """Improves a commitment by small MILPs. Their size is bounded by nodes, not time, so results repeat."""

    def __init__(self, formulation: Formulation, root: Point, seed: int, trace: list[tuple[float, ...]]) -> None:
        self.formulation, self.root, self._trace = formulation, root, trace
        self.best: Point | None = None
        self._rng = np.random.default_rng(seed)
        self._open = formulation.lowest < formulation.highest

    def offer(self, point: Point | None) -> bool:
        if point is None or (self.best is not None and not _beats(point, self.best)):
            return False
        self.best = point
        if point.holds and self.formulation.problem.responds:
            self._trace.append((time.monotonic(), 0.0, point.objective))
        return True

    def move_losses(self, p: Floats, clock: Clock) -> None:
        """Linearises the losses at p, and values the relaxation and the best commitment anew."""
        if self.formulation.solve(clock, polish=False) is None:  # for its prices
            return
        self.formulation.system.linearise(p)
        self.root = self.formulation.solve(clock) or self.root
        if self.best is not None:
            self.best = self.formulation.redo(clock, self.best) or self.best

    def dive(self, clock: Clock) -> None:
        self.offer(self._dive(clock, self.root, self.formulation.lowest, self.formulation.highest))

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
            if relaxed is None or not _beats(relaxed, self.best):
                continue
            branch = Neighbourhoods(f, relaxed, 0, [])
            branch.offer(self._dive(clock, relaxed, lowest, highest))
            # Worth a search only if the dive ends nearer to the best than its relaxation lies below it.
            if branch.best is not None and branch.best.objective + relaxed.objective < 2 * self.best.objective:
                branch.improve(clock, _widened(branch.disputed(), 1) & (lowest < highest), gap)
            self.offer(branch.best)

    def _dive(self, clock: Clock, point: Point, lowest: Floats, highest: Floats) -> Point | None:
        """Rounds up the statuses that are nearest to it, a few at a time, and solves again."""
        f, share, start, steps = self.formulation, DIVE_SHARE, time.monotonic(), 0
        while (rest := _fractions(point.on)).any():
            # Short of time, larger steps still reach a schedule.
            hurry = DIVE_STEPS * (time.monotonic() - start) / max(steps, 1) / max(clock.left_s, 1e-9)
            chosen, steps = rest >= np.quantile(rest[rest > 0], 1 - min(max(share, hurry), 1.0)), steps + 1
            if share == 0:
                chosen = np.arange(rest.size).reshape(rest.shape) == rest.argmax()
            raised = np.where(chosen, np.ceil(point.on), lowest)
            trial = f.solve(clock, raised, highest, polish=False)
            if clock.is_up:
                return None
            if trial is not None and (trial.holds or not point.holds):
                point, lowest, share = trial, raised, DIVE_SHARE
            elif share > 0:
                share = 0
            else:
                lowered = np.where(chosen, np.floor(point.on), highest)
                other = f.solve(clock, lowest, lowered, polish=False)
                if other is not None and (trial is None or _beats(other, trial)):
                    point, highest, share = other, lowered, DIVE_SHARE
                elif trial is not None:
                    point, lowest, share = trial, raised, DIVE_SHARE
                else:
                    return None
        return f.complete(clock, point.on.round(), np.ceil(point.starts - INTEGRAL))

    def improve(self, clock: Clock, free: Bools, gap: float) -> bool:
        """Solves for the free statuses. Branch limits that its answer breaks are added for the next try."""
        f, improved = self.formulation, False
        for _ in range(REPAIRS * bool(free.any())):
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
            if found is None or (self.best is not None and not _beats(found, self.best)):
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
        for start in (
            range(0, max(periods - length // 2, 1), length // 2) if periods > length or count * periods > size else ()
        ):
            yield self._pick((np.arange(periods) >= start) & (np.arange(periods) < start + length), size)
        yield _widened(self.disputed(), 1) & self._open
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


def _beats(point: Point, other: Point) -> bool:
    return (not point.holds, point.objective + 1e-7 * abs(point.objective)) < (not other.holds, other.objective)


def _fractions(on: Floats) -> Floats:
    rest = on - np.floor(on + INTEGRAL)
    return np.where(rest > INTEGRAL, rest, 0.0)


def _widened(mask: Bools, periods: int) -> Bools:
    for _ in range(periods):
        mask = mask | np.vstack([mask[1:], mask[-1:]]) | np.vstack([mask[:1], mask[:-1]])
    return mask
