"""The one rule by which a schedule meets an outcome. Beliefs, flows, costs and all checks follow it.

1. A renewable gives what it has, up to its cap.
2. A shortfall is shared in proportion to the up reserve, and a surplus in proportion to the down reserve. A
   quick-start unit that is off can hold a share too, and counts as able to give any part of it.
3. What the down reserve cannot take, renewables spill in proportion to what they give above their floors.
4. The rest is not covered, and falls on the slack.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.curvature import curvature_range, flat
from pp_dsuc.evidence.hull import Hull, Part
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.structure import bent
from pp_dsuc.model.problem import SLACK_MW, Problem
from pp_dsuc.model.solution import Solution


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happens for given values of the inputs. Each is [sample] unless it says otherwise."""

    deviations: Floats  # [sample, j]: what reaches the grid before the response
    moves: Floats  # [sample, g]: what the response adds
    p_mw: Floats  # [sample, g]: the output in the end
    imbalance_mw: Floats  # the surplus before the response
    added_loss_mw: Floats
    shortfall_mw: Floats  # beyond the reserve
    surplus_mw: Floats  # beyond the reserve and all spill


class Response:
    """One period of a solution. With `around` [g], it is taken to balance, with the marginal losses of that output."""

    def __init__(self, problem: Problem, solution: Solution, t: int, around: Floats | None = None) -> None:
        inputs, count = problem.inputs, problem.shape[1]
        self.problem, self.t, self.on, self.p = problem, t, solution.on[t], solution.p_mw[t]
        self.up, self.down = solution.up_mw[t], solution.down_mw[t]
        self.up_total, self.down_total = float(self.up.sum()), float(self.down.sum())
        self.planned_imbalance_mw = float(problem.imbalance_mw(self.p, t)) if around is None else 0.0
        marginal_loss = problem.losses.gradient(self.p if around is None else around, t)
        # The surplus that a MW more brings: [g] and [j].
        self.weights, self.sensitivities = 1 - marginal_loss[:count], inputs.sign - marginal_loss[count:]
        self.hessian = problem.input_hessians[problem.losses.state[t]]
        self.floor = solution.floor_mw[t] - self.p  # [g], from the set point, as are the next two
        self.shift, self.ceiling = np.zeros(len(inputs.keys)), np.full(len(inputs.keys), np.inf)  # [j]
        farms, fed = inputs.farms, inputs.unit[inputs.farms]
        self.shift[farms] = inputs.forecast_mw[t, farms] - self.p[fed]
        self.ceiling[farms] = (np.minimum(solution.cap_mw[t], problem.units.rated_mw[t]) - self.p)[fed].clip(0)

    def at(self, deviations: Floats) -> Outcome:
        """For deviations [sample, j] from the forecast."""
        inputs, delivered = self.problem.inputs, self.delivered(deviations)
        change = delivered @ self.sensitivities + np.einsum("sj,sj->s", delivered @ self.hessian, delivered)
        imbalance, given = self.planned_imbalance_mw + change, np.zeros((len(delivered), len(self.p)))
        given[:, inputs.unit[inputs.farms]] = delivered[:, inputs.farms]
        moves, excess = self.shared(imbalance), np.maximum(imbalance - self.down_total, 0.0)
        # Actuals can lie below all that the evidence allows, and then a renewable has less to take back.
        left = np.maximum(self.p + given - self.problem.units.p_min[self.t], 0.0)
        lacking = np.maximum(-moves - left, 0.0) * self.problem.units.renewable
        moves, excess = moves + lacking, excess + lacking.sum(axis=1)
        spillers = np.flatnonzero(np.isfinite(self.floor))
        room = np.maximum(given[:, spillers] - self.floor[spillers], 0.0)
        spillable = room @ self.weights[spillers]
        moves[:, spillers] -= room * _share(excess, spillable)[:, None]
        return Outcome(
            deviations=delivered,
            moves=moves,
            p_mw=self.p + given + moves,
            imbalance_mw=imbalance,
            added_loss_mw=delivered @ inputs.sign - change,
            shortfall_mw=np.maximum(-imbalance - self.up_total, 0.0),
            surplus_mw=np.maximum(excess - spillable, 0.0),
        )

    def delivered(self, deviations: Floats) -> Floats:
        """[..., j]: how far each input lies from its set point, once capped."""
        return np.minimum(deviations + self.shift, self.ceiling)

    def shared(self, imbalance_mw: Floats) -> Floats:
        """[sample, g]: how far each resource moves within its reserve."""
        raised, lowered = _share(-imbalance_mw, self.up_total), _share(imbalance_mw, self.down_total)
        return raised[:, None] * self.up - lowered[:, None] * self.down

    def flows(self, outcome: Outcome, limits: Ints) -> Floats:
        """[sample, limit]."""
        branches, factors = self.problem.branches, self.problem.branches.at(self.t)
        ptdf, input_ptdf = (factors.rows(each, limits) for each in (factors.ptdf, factors.input_ptdf))
        planned = factors.rows(branches.base_flow_mw[self.t], limits) + branches.shifts(limits, self.t) + ptdf @ self.p
        from_slack = np.outer(outcome.shortfall_mw - outcome.surplus_mw, factors.rows(factors.slack_ptdf, limits))
        return planned + outcome.deviations @ input_ptdf.T + outcome.moves @ ptdf.T + from_slack

    def covered_end(self, way: float) -> Floats:
        """[j]: as far toward the greatest shortfall (-1) or surplus (+1) as the reserve covers."""
        if not self.problem.inputs.keys:
            return np.zeros(0)
        parts = [Part(places, *block.cover[:2]) for places, block in self.problem.noises[self.t].blocks]
        (corner,), share = Hull(parts, self.sensitivities).corner(way * self.sensitivities[None]), 0.0
        for width in 1 / 100 ** np.arange(4):
            shares = np.minimum(share + np.linspace(0, width, 101), 1.0)
            outcome = self.at(shares[:, None] * corner)
            covered = np.logical_and.accumulate(outcome.shortfall_mw + outcome.surplus_mw <= SLACK_MW)
            share = float(shares[covered].max(initial=share))
        return share * corner

    def running_cost_eur(self, outcome: Outcome) -> Floats:
        """Fuel and uncovered imbalance, without starts and stops."""
        problem, uncovered = self.problem, outcome.shortfall_mw + outcome.surplus_mw
        return problem.step_h * (self.hourly_eur(outcome.p_mw) + problem.options.imbalance_cost * uncovered**2)

    def hourly_eur(self, p: Floats) -> Floats:
        """[sample], for the outputs [sample, g]."""
        problem = self.problem
        return problem.units.fuel.per_hour(p, self.t) @ self.on + p @ (problem.non_spinning_price[self.t] * ~self.on)

    @cached_property
    def input_floor(self) -> Floats:
        """[j]: the floors of the units that the inputs feed."""
        return np.append(self.floor, np.inf)[self.problem.inputs.unit]

    @cached_property
    def certain_spillers(self) -> Ints:
        """The renewables that spill and are not uncertain."""
        return np.setdiff1d(np.flatnonzero(self.floor < 0), self.problem.inputs.unit)

    @cached_property
    def curvature(self) -> Floats:
        """Bounds on the imbalance apart from its linear part."""
        return self.planned_imbalance_mw + curvature_range(
            self.hessian, *self.delivered(np.array(self.problem.noises[self.t].hull))
        )

    def noise(self, floors: Floats | float = np.inf) -> Noise:
        """The delivered deviations, or what is left of them once spilled to these floors [j]."""
        return capped_noise(self.problem, self.t, self.shift, np.minimum(self.ceiling, floors))

    @cached_property
    def form(self) -> QuadraticForm:
        """The imbalance before the response."""
        return QuadraticForm(self.noise(), self.planned_imbalance_mw, self.sensitivities, self.hessian)

    @cached_property
    def imbalance(self) -> DSStructure:
        return self.form.to_ds()

    @cached_property
    def unspilled(self) -> DSStructure:
        """The surplus that is left for the down reserve if every renewable spills all that it may."""
        certain = float((self.weights * np.minimum(self.floor, 0.0))[self.certain_spillers].sum())
        if np.isinf(self.input_floor).all():
            return self.imbalance.affine(1.0, certain) if certain else self.imbalance
        middle, spread = self.curvature.mean(), np.ptp(self.curvature) / 2
        return QuadraticForm(
            self.noise(self.input_floor), certain + middle, self.sensitivities, flat(len(self.hessian)), spread
        ).to_ds()


def capped_noise(problem: Problem, t: int, shift: Floats, ceiling: Floats) -> Noise:
    """min(deviation + shift, ceiling) for the inputs [j] that feed a curtailable unit, and the others as they are."""
    if len(problem.inputs.farms) == 0:
        return problem.noises[t]
    symbols = list(problem.noises[t].symbols)
    for j in problem.inputs.farms:
        symbols[j] = bent(symbols[j].affine(1.0, shift[j]), ceiling[j], 1.0, 0.0)
    return replace(problem.noises[t], symbols=tuple(symbols))


def _share(wanted: Floats, held: Floats | float) -> Floats:
    return np.clip(wanted, 0.0, held) / np.maximum(held, 1e-300)
