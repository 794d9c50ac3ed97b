"""Margins that no dispatch can undercut, so that a model built on them proves a bound."""

import math
from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.dependence import negated_left, right_edge
from pp_dsuc.evidence.edge import EXACT_PAIRS, Edge
from pp_dsuc.model.problem import Problem
from pp_dsuc.solvers.margins import SIDES, Margins, margins_move, uncurtailed

RESPONSE_POINTS = 25
# Of a sum's spread: more than the lattice adds in rounding outward, which differs from one dispatch to the next.
ROUNDING = 0.005


def margins_are_exact(problem: Problem) -> bool:
    """Whether ordinary margins hold for every dispatch, and are convex in the participation."""
    plain_lines = problem.options.belief_network == 1 or not (problem.branches.keys and problem.inputs.keys)
    return plain_lines and not margins_move(problem)


def proves_itself(problem: Problem) -> bool:
    """Whether the model that finds schedules is a relaxation as well."""
    pinned = bool(problem.inputs.keys) and problem.units.renewable.any()
    return margins_are_exact(problem) and not (problem.is_lossy or pinned)


class RelaxedMargins(Margins):
    """Each input counts with the loss sensitivity, out of all that the units' limits allow, that does least harm."""

    def __init__(self, problem: Problem) -> None:
        units, count = problem.units, problem.shape[1]
        low, high = np.minimum(units.p_min, 0.0) * units.count, np.maximum(units.p_max, 0.0) * units.count
        self._least_flow: dict[tuple[int, int], Floats] = {}
        super().__init__(
            problem, (low + high) / 2, drift=(high - low) @ np.abs(problem.losses.quadratic[:count, count:])
        )

    def _make_forms(self, p: Floats) -> list[QuadraticForm]:
        forms = super()._make_forms(p)
        return [
            replace(form, noise=self.problem.noise(t, uncurtailed(self.problem, p))) for t, form in enumerate(forms)
        ]

    def _edges(self, t: int, p: Floats) -> tuple[Edge, Edge]:
        form, spillable = self._forms[t], self.problem.inputs.unit >= 0
        shortfall = self._shortfall(t, uncurtailed(self.problem, p))
        lost = (np.abs(form.linear - 1) + self._drift[t]) * spillable @ self._reach(t)
        surplus = self._mildest(t, replace(form, linear=form.linear * ~spillable), -1.0)
        return shortfall, right_edge(surplus.affine(1.0, -lost))

    def _shortfall(self, t: int, p: Floats) -> Edge:
        return negated_left(self._mildest(t, replace(self._forms[t], noise=self.problem.noise(t, p)), 1.0))

    def _mildest(self, t: int, form: QuadraticForm, toward: float) -> DSStructure:
        """A structure that lies beyond the form's, in the direction `toward`, whatever the dispatch."""
        # Stretching one side of a symbol by drift / |coefficient| adds drift x |value| to its term.
        stretch = np.divide(toward * self._drift[t], form.linear, out=np.zeros(len(form.noise)), where=form.linear != 0)
        too_steep = np.abs(stretch) > 1
        symbols = [
            DSStructure(x.low + k * np.abs(x.low), x.high + k * np.abs(x.high), x.mass) if k else x
            for x, k in zip(form.noise.symbols, stretch * ~too_steep, strict=True)
        ]
        linear = QuadraticForm(
            replace(form.noise, symbols=tuple(symbols)), 0.0, form.linear, 0 * form.quadratic
        ).to_ds()
        curved = (toward * self._curved[t]).max()
        moves = self._drift[t].any() or form.quadratic.any()
        on_lattice = moves and (sum(len(x) > 1 for x in symbols) > 2 or math.prod(map(len, symbols)) > EXACT_PAIRS)
        rounding = ROUNDING * np.ptp(linear.support) * on_lattice
        return linear.affine(1.0, toward * (curved + rounding + (self._drift[t] * too_steep) @ self._reach(t)))

    def worst_flow(self, t: int, limits: Ints, response: Floats, curtailed: Floats) -> Floats:
        """Convex in the response and the curtailment, and less what the drift and the curvature can take off."""
        form, raw, fed = self._forms[t], self._raw[t], self.problem.inputs.unit >= 0
        per_input, per_unit = self._per_input(limits), self._per_unit(limits)[:, self.problem.units.thermal]
        linear = per_input - response[:, None] * form.linear
        least, most = raw.linear_range(linear * ~fed)
        worst = np.column_stack([most, -least])
        for column, side in enumerate(SIDES if fed.any() and not raw.aligned else ()):
            # A failure's effect is coefficient x (loss - curtailment). Curtailment gets the best coefficient there is.
            extremes = (per_unit.min(axis=1, initial=0.0), per_unit.max(axis=1, initial=0.0))
            best = np.max([side * (each[:, None] * form.linear - per_input) for each in extremes], axis=0).clip(0)
            worst[:, column] += np.maximum(side * linear * raw.hull[0] - best * np.maximum(curtailed, 0), 0.0) @ fed
        return worst - self._allowance(t, limits, self._reach(t) * fed * raw.aligned)[:, None]

    def flow(self, t: int, limits: Ints, response: Floats, curtailed: Floats) -> Floats:
        if self.problem.options.belief_network == 1:
            return self.worst_flow(t, limits, response, curtailed)
        return np.array([self._least_over_responses(t, k) for k in limits.tolist()]).reshape(-1, 2)

    def _least_over_responses(self, t: int, k: int) -> Floats:
        """Below a belief of 1 a margin is not convex, so only its least value is safe."""
        if (t, k) not in self._least_flow:
            row, form, reach = self._per_unit(np.array([k]))[0], self._forms[t], self._reach(t)
            responses = np.linspace(min(row.min(), 0.0), max(row.max(), 0.0), RESPONSE_POINTS)
            margins = np.array([self._quantile_flow(t, k, each) for each in responses])
            between = (responses[1] - responses[0]) / 2 * (np.abs(form.linear) @ reach + np.abs(self._curved[t]).max())
            rounding = ROUNDING * 2 * (np.abs(self._per_input(np.array([k]))[0]) + np.abs(responses).max()) @ reach
            allowance = self._allowance(t, np.array([k]), reach * (self.problem.inputs.unit >= 0))
            self._least_flow[t, k] = margins.min(axis=0) - between - rounding - allowance
        return self._least_flow[t, k]

    def _allowance(self, t: int, branches: Ints, unknown_mw: Floats) -> Floats:
        """[branch]: a bound on what the drift, the curvature and inputs of this unknown size do to a flow."""
        strongest = np.abs(self._per_unit(branches)).max(axis=1, initial=0.0)
        moved = (
            self._drift[t] @ self._reach(t) + np.abs(self._curved[t]).max() + np.abs(self._forms[t].linear) @ unknown_mw
        )
        return strongest * moved + np.abs(self._per_input(branches)) @ unknown_mw

    def _per_unit(self, limits: Ints) -> Floats:
        return self.problem.branches.rows(self.problem.branches.per_unit, limits)

    def _reach(self, t: int) -> Floats:
        return np.abs(self._forms[t].noise.hull).max(axis=0)
