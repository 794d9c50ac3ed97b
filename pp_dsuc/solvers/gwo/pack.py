"""A pack of wolves with its leaders alpha, beta and delta (Mirjalili, Mirjalili and Lewis 2014).

The leaders are the best three so far. The losses are linearised at the alpha wolf, and the flow limits that every wolf
is judged by are those that a leader has come near.
"""

from concurrent.futures import Executor

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.margins import Margins, even_dispatch, first_margins, linear_balance, margins_move
from pp_dsuc.solvers.common.screening import near_limits
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.common.tolerances import LP_FEASIBILITY
from pp_dsuc.solvers.gwo.hunt import STAY, Scratch, Step, Wolves, advance
from pp_dsuc.solvers.gwo.tables import fleet_table, flows_table, needs_table, typical_swings


class Pack:
    def __init__(self, margins: Margins, executor: Executor, threads: int, plan: Floats | None = None) -> None:
        self.problem = problem = margins.problem
        self._executor = executor
        if (fitting := SETTINGS.most_genes // problem.units.p_max.size) < problem.options.wolves:
            raise InputError(
                f"{problem.options.wolves} wolves of this size need too much memory. Use {fitting} or fewer."
            )
        self.wolves = Wolves.empty(problem.options.wolves, problem.shape)
        self.leaders = Wolves.empty(3, problem.shape)
        self._fleet = fleet_table(problem, plan)
        self._scratch = [Scratch.empty(problem.shape) for _ in range(threads)]
        self._bounds = np.linspace(0, problem.options.wolves, threads + 1).astype(int).tolist()
        self._watched = set[int]()
        self._swings = typical_swings(margins)
        self._tabulate(margins, even_dispatch(problem))

    @property
    def alpha_output(self) -> Floats:
        return self.leaders.p[0] * self.leaders.on[0]

    def advance(self, step: Step) -> None:
        """Moves every wolf and elects the leaders."""
        tables = (step, self._fleet, self._needs, self._limits)
        jobs = [
            (first, end, self.wolves, self.leaders, scratch, *tables)
            for first, end, scratch in zip(self._bounds, self._bounds[1:], self._scratch, strict=False)
        ]
        others = [self._executor.submit(advance, *job) for job in jobs[1:]]
        advance(*jobs[0])
        for other in others:
            other.result()
        self._elect(self.wolves)

    def watch(self, limits: list[int]) -> None:
        self._watched.update(limits)
        self._limits = flows_table(self.margins, np.array(sorted(self._watched), dtype=np.int64))

    def refresh(self, repair: bool, margins_too: bool) -> None:
        """Moves the loss model, and the margins if asked, to the alpha wolf, then scores the leaders anew."""
        p = self.alpha_output
        newly_watched = self._watch_loaded_branches()
        if margins_too and margins_move(self.problem):
            self._tabulate(first_margins(self.problem, p), p)
        else:
            self.linearise(p)
            if newly_watched:
                self.watch([])
        self._rescore(3, repair)
        self._elect(Wolves.empty(0, self.problem.shape))

    def alpha(self, repair: bool) -> Solution:
        """The best wolf, repaired against its own losses until they no longer move. Its reserve is yet to be chosen."""
        for _ in range(SETTINGS.most_solves):
            before = self.alpha_output
            self.linearise(before)
            self._rescore(1, repair)
            if np.abs(self.alpha_output - before).max() < LP_FEASIBILITY:
                break
        return Solution.without_reserve(self.problem, self.leaders.on[0].copy(), self.alpha_output)

    def _tabulate(self, margins: Margins, p: Floats) -> None:
        self.margins = margins
        aim_at_best = self.problem.options.variant == "hybrid"
        self._needs = needs_table(self.margins, *linear_balance(self.problem, p), aim_at_best)
        self.watch([])

    def linearise(self, p: Floats) -> None:
        self._needs.weights[:], self._needs.demand_mw[:] = linear_balance(self.problem, p)

    def _rescore(self, count: int, repair: bool) -> None:
        tables = (Step(STAY, 0.0, repair, 0, 0), self._fleet, self._needs, self._limits)
        advance(0, count, self.leaders, self.leaders, self._scratch[0], *tables)

    def _watch_loaded_branches(self) -> bool:
        branches, before = self.problem.branches, len(self._watched)
        for output in self.leaders.p * self.leaders.on if branches.keys else ():
            for t, flows in enumerate(branches.flows(output)):
                self._watched.update(each.limit for each in near_limits(branches, t, flows, self._swings[t]))
        return len(self._watched) > before

    def _elect(self, wolves: Wolves) -> None:
        best = np.lexsort(np.vstack([self.leaders.score, wolves.score]).T[::-1])[:3].tolist()
        if best == [0, 1, 2]:
            return
        for old, new in zip(self.leaders, wolves, strict=True):
            old[:] = np.array([old[place] if place < 3 else new[place - 3] for place in best])
