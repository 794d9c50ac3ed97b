"""A core problem (Balas and Zemel 1980): the units that matter, with only some of their statuses open.

Most of a large fleet is plainly on or off, and next to no load is shed. A linear programme over the rest is quick, and
its duals say through the Lagrangian which further statuses and units it lacks. That is sifting (Bixby et al. 1992).
"""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.axes import among_units, of_units
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.solvers.chance.margins import Margins
from pp_dsuc.solvers.common.screening import FlowLimit
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.common.settings import SETTINGS
from pp_dsuc.solvers.formulation.dc_model import DcModel
from pp_dsuc.solvers.lagrangian.bound import Multipliers
from pp_dsuc.solvers.milp.probing import Probed, probe
from pp_dsuc.solvers.milp.search import MilpSearch


class Subset:
    """The `kept` units [g] of a problem. Any other stays off, or sheds nothing."""

    def __init__(self, whole: Problem, kept: Bools) -> None:
        self.whole, self.kept = whole, kept
        self.problem = whole if kept.all() else of_units(whole, np.flatnonzero(kept))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From [t, kept] to [t, g]."""
        result = np.zeros(self.whole.shape, dtype=values.dtype)
        result[:, self.kept] = values
        return result

    def statuses(self, on: Bools) -> Bools:
        """Likewise."""
        return self.spread(on) | (self.whole.units.available & self.whole.units.sheds)

    def solution(self, own: Solution) -> Solution:
        idle = Solution.without_reserve(self.whole, self.statuses(own.on), np.zeros(self.whole.shape))
        return among_units(replace(idle, prices=own.prices), own, np.flatnonzero(self.kept))

    def multipliers(self, dc: DcModel, columns: Ints | slice = slice(None), scale: float = 1.0) -> Multipliers:
        """The last duals of a model that has the kept units in these `columns`, and its money times `scale`."""
        (limits, flows, caps), (energy, reserve) = dc.flows.multipliers(), dc.system_multipliers()
        by_unit = np.zeros((len(limits), self.whole.shape[1]))
        by_unit[:, self.kept] = caps[:, columns] / scale
        around = self.spread((dc.model.value(dc.p) / dc.problem.units.count)[:, columns])
        return Multipliers(
            energy / scale, reserve / scale, limits, flows / scale, around, by_unit, caps.sum(axis=1) / scale
        )

    def evaluation(self, own: Evaluation | None) -> Evaluation | None:
        return own if own is None or self.kept.all() else Evaluation(self.whole, self.solution(own.solution))


class Core:
    """Statuses that are not `open` [t, g] are as in `on`. Of the loads, only the `sheds` [g] can be shed."""

    def __init__(self, search: Search, margins: Margins, on: Bools, p: Floats, is_open: Bools, sheds: Bools) -> None:
        self._search, whole, units = search, search.problem, search.problem.units
        is_idle = units.thermal & ~(on | is_open).any(axis=0) & ~(units.initial_status_h > 0)
        restricted = whole.with_units(fixed=np.where(is_open | ~units.thermal, units.fixed, on))
        self.subset = Subset(restricted, ~is_idle & (sheds | ~units.sheds))
        own, around = Search(self.subset.problem, search.deadline), p[:, self.subset.kept]
        own.dispatch_s = search.dispatch_s
        self.milp = MilpSearch(own, around, margins.carried_to(own.problem, around))

    @property
    def objective(self) -> float:
        """Of its linear programme."""
        return self.milp.local.root.objective / self.milp.search.scale

    def multipliers(self) -> Multipliers:
        """The duals of that."""
        return self.subset.multipliers(self.milp.local.model.dc, self.milp.merged.group_of, self.milp.search.scale)

    def probe(self, known: Probed) -> Probed:
        """Adds to what is known of the whole problem, for the units that its linear programme runs in part."""
        search, local, merged = self._search, self.milp.local, self.milp.merged
        asked, around = self.subset.spread(local.in_part()[:, merged.group_of]), search.incumbent.solution.p_mw
        clock = search.clock.part(SETTINGS.heuristic_share)
        found = probe(search.problem, asked, around, local.model.dc.flows.known, clock)
        return Probed(known.needed | found.needed, np.minimum(known.most_mw, found.most_mw))

    def restrict(self, probed: Probed) -> None:
        """Before or after its linear programme is first solved."""
        needed, most = (each[:, self.subset.kept] for each in probed)
        groups = self.milp.merged.groups
        self.milp.probed = Probed(
            self.milp.merged.totals(needed) > 0, np.column_stack([most[:, each].max(axis=1) for each in groups])
        )
        if self.milp.has_model:
            self.milp.local.restrict(self.milp.probed, self._search.clock)

    def binding_limits(self) -> list[FlowLimit]:
        return self.milp.local.model.dc.flows.binding(self.milp.local.root.p)

    def dive(self) -> None:
        own = self.milp.search
        self.milp.local.dive(own.clock)
        if self.milp.local.cost / own.scale < self._search.cost:
            self.milp.dispatch()
            self._hand_over()

    def improve(self) -> None:
        self.milp.offer(self._search.incumbent.solution.on[:, self.subset.kept])
        self.milp.improve()
        self._hand_over()

    def _hand_over(self) -> None:
        """Its best schedule, to the search of the whole problem."""
        own, search = self.milp.search, self._search
        if own.best is not None and (own.cost / own.scale < search.cost or not search.is_feasible):
            search.offer(Evaluation(search.problem, self.subset.solution(own.result().evaluation.solution)))
