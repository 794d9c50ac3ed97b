"""Branch limits in each outcome, added only where a solution breaks them."""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.model.branches import by_state
from pp_dsuc.model.covered_flows import SIDES
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.milp.flows import MOST_PER_ROUND, OVERLOAD_MW
from pp_dsuc.solvers.milp.linear import LinearModel

NEAR_LIMIT = 0.97


class Side(NamedTuple):
    period: int
    outcome: int
    limit: int
    side: int


class Limits:
    def __init__(self, model: LinearModel, problem: Problem, p: Ints, shed: Ints, price: Floats) -> None:
        """`price` [k] is that of a MW of overload."""
        assert problem.loads is not None
        self._model, self._branches, self._price = model, problem.branches, price
        self._columns = np.concatenate([p, shed], axis=-1)
        by_unit = (each.ptdf for each in problem.branches.factors)
        self._ptdfs = [np.hstack(each) for each in zip(by_unit, problem.loads.ptdfs, strict=True)]
        self._rows: dict[Side, int] = {}

    def set_deviations(self, deviations: Floats) -> None:
        """[t, k, j]."""
        self._base = self._branches.base_flow_mw[:, None] + self._branches.moves(deviations)
        if self._rows:
            self._model.set_upper_sides(np.array(list(self._rows.values())), self._room(list(self._rows)))

    def flows(self) -> Floats:
        """[t, k, l], in the last solution."""
        values = self._model.value(self._columns)
        return self._base + by_state(self._branches.state, values, [each.T for each in self._ptdfs])

    def missing(self) -> list[Side]:
        """If the last solution breaks a limit that the model lacks: those that it loads most."""
        branches, found, is_broken = self._branches, list[Side](), False
        for t, by_outcome in enumerate(self.flows() if branches.keys else ()):
            limits = branches.reachable(t, by_outcome.min(axis=0), by_outcome.max(axis=0), NEAR_LIMIT)
            flows, rating = (
                branches.at(t).rows(by_outcome.T, limits).T + branches.shifts(limits, t),
                branches.ratings(limits, t),
            )
            for k, own in enumerate(flows):
                worst: dict[int, Side] = {}  # of a branch's outages the worst is enough for now
                excess = np.abs(own) - rating
                for place in sorted(np.flatnonzero(np.abs(own) > NEAR_LIMIT * rating), key=lambda each: -excess[each]):
                    side = Side(t, k, int(limits[place]), int(own[place] < 0))
                    if side not in self._rows and len(worst) < MOST_PER_ROUND:
                        worst.setdefault(side.limit % len(branches.keys), side)
                        is_broken |= excess[place] > OVERLOAD_MW
                found += worst.values()
        return found if is_broken else []

    def refine(self) -> bool:
        if not (sides := self.missing()):
            return False
        (t, k, limit, side), every = np.array(sides).T, np.ones(len(sides))
        slopes = SIDES[side, None] * self._branches.rows(self._ptdfs, t, limit)
        overload = self._model.add_variables(every, cost=self._price[k])
        rows = self._model.add_rows(every, (slopes, self._columns[t, k]), (-1.0, overload), upper=self._room(sides))
        self._rows.update(zip(sides, rows.tolist(), strict=True))
        return True

    def _room(self, sides: list[Side]) -> Floats:
        branches, (t, k, limit, side) = self._branches, np.array(sides).T
        limits, place = np.unique(limit, return_inverse=True)
        by_branch, base = self._base.transpose(2, 0, 1), branches.shifts(limits)[t, place]
        for s in np.unique(branches.state[t]):
            base += (branches.state[t] == s) * branches.factors[s].rows(by_branch, limits)[place, t, k]
        return branches.ratings(limits)[t, place] - SIDES[side] * base
