"""The evaluator: every reported belief, violation and cost comes from here, from the final set points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.evidence import DSStructure, QuadraticForm
from pp_dsuc.evidence.boxes import curvature_range
from pp_dsuc.evidence.dependence import right_edge
from pp_dsuc.model.period_cost import PeriodCost
from pp_dsuc.model.problem import SLACK_MW, Key, Problem, Solution
from pp_dsuc.model.unit_rules import SYSTEM, Violation, ceilings, storage_violations, transition_costs, unit_violations

BELIEF_COLUMNS = ("balance_up", "balance_down", "spinning_reserve", "network")
_COLUMN_OF = {"largest_unit": "spinning_reserve", "flow_forward": "network", "flow_backward": "network"}


@dataclass(frozen=True)
class Check:
    """One side of a belief constraint in one period."""

    period: int
    constraint: str
    key: Key
    belief: float
    plausibility: float
    threshold: float
    spare_mw: float  # at the threshold; negative if power is missing
    outage: Key | None = None

    @property
    def holds(self) -> bool:
        return self.spare_mw >= -SLACK_MW


class Evaluation:
    """A solution judged against its problem."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        units, p = problem.units, solution.p_mw
        self.loss_mw = problem.losses.at(p)
        self.imbalance_mw = problem.imbalance_mw(p)
        self.flow_mw = problem.branches.flows(p)
        self.spill_mw = np.maximum(p - units.p_min, 0.0) * (units.renewable & problem.responds)  # [t, g]
        held = solution.participation.sum(axis=1)
        self.up_mw, self.down_mw = held * solution.reserve_up_mw, held * solution.reserve_down_mw
        self._headroom_mw = np.clip(ceilings(problem, solution) - p, 0.0, units.max_reserve_mw)
        self.spinning_mw = np.maximum(self._headroom_mw.sum(axis=1) - self.up_mw, 0.0)
        self._forms = problem.imbalance_forms(p)
        self.imbalances = [(form + centre).to_ds() for form, centre in zip(self._forms, self.imbalance_mw, strict=True)]
        self.flow_low_mw, self.flow_high_mw = np.empty_like(self.flow_mw), np.empty_like(self.flow_mw)
        kinds = (self._system_checks, self._largest_unit_checks, self._branch_checks)
        self.checks = [check for t in range(len(p)) for kind in kinds for check in kind(t)]

    @cached_property
    def violations(self) -> list[Violation]:
        found = [*unit_violations(self.problem, self.solution), *storage_violations(self.problem, self.solution)]
        if self.problem.responds:
            for t in np.flatnonzero(np.abs(self.imbalance_mw) > SLACK_MW):
                name = "shortage" if self.imbalance_mw[t] < 0 else "surplus"
                found.append(Violation(int(t), name, SYSTEM, abs(float(self.imbalance_mw[t]))))
        found += [
            Violation(c.period, c.constraint, c.key, -c.spare_mw, c.belief, c.threshold, c.outage)
            for c in self.checks
            if not c.holds
        ]
        return sorted(found, key=lambda violation: violation.period)

    @property
    def tcv(self) -> float:
        return float(sum(max(check.threshold - check.belief, 0.0) for check in self.checks if not check.holds))

    @property
    def beliefs(self) -> Floats:
        """[t, BELIEF_COLUMNS]; the network's is that of its weakest limit."""
        beliefs = np.ones((len(self.loss_mw), len(BELIEF_COLUMNS)))
        for check in self.checks:
            column = BELIEF_COLUMNS.index(_COLUMN_OF.get(check.constraint, check.constraint))
            beliefs[check.period, column] = min(beliefs[check.period, column], check.belief)
        return beliefs

    @cached_property
    def period_costs(self) -> list[PeriodCost]:
        transitions = transition_costs(self.problem, self.solution)
        return [
            PeriodCost(
                self.problem, self.solution, t, float(transitions[t]), self.spill_mw[t], form + self.imbalance_mw[t]
            )
            for t, form in enumerate(self._forms)
        ]

    @cached_property
    def cost_eur(self) -> Floats:
        """[t], at the forecast."""
        return np.array([cost.at(x) for cost, x in zip(self.period_costs, self.imbalance_mw, strict=True)])

    def cost_structures(self) -> list[DSStructure]:
        return [cost.over(x) for cost, x in zip(self.period_costs, self.imbalances, strict=True)]

    @property
    def rank(self) -> tuple[float, float, float, float]:
        """Lower is better: broken hard rules, then TCV, then the MW that beliefs lack, then cost."""
        hard = sum(np.nan_to_num(v.missing_mw, nan=1e6) for v in self.violations if np.isnan(v.threshold))
        soft = sum(-check.spare_mw for check in self.checks if not check.holds) * self.problem.responds
        return float(np.ceil(hard * 1e3)), round(self.tcv, 9), round(soft, 3), float(self.cost_eur.sum())

    def _system_checks(self, t: int) -> list[Check]:
        problem, options, form = self.problem, self.problem.options, self._forms[t]
        surplus = self.imbalances[t]
        spillable = (problem.inputs.unit >= 0) & problem.responds
        if spillable.any():
            # What a renewable fails to deliver it cannot spill either.
            rest = QuadraticForm(form.noise, self.imbalance_mw[t], form.linear - spillable, form.quadratic)
            surplus = rest.to_ds()
        down = self.down_mw[t] + self.spill_mw[t].sum()
        sides = (
            ("balance_up", -self.imbalances[t], self.up_mw[t] + options.tolerance_mw, options.belief_balance),
            ("balance_down", surplus, down + options.tolerance_mw, options.belief_balance),
            ("spinning_reserve", problem.spinning_need[t], self.spinning_mw[t], options.belief_reserve),
        )
        return [_at_most(t, name, SYSTEM, need, limit, threshold) for name, need, limit, threshold in sides]

    def _largest_unit_checks(self, t: int) -> list[Check]:
        """The others' headroom must replace a unit's output, and still hold the whole up reserve."""
        units, running = self.problem.units, self.solution.on[t] & self.problem.units.thermal
        if not (self.problem.options.reserve_largest_unit and running.any()):
            return []
        lost = np.where(running, self.solution.p_mw[t] + self._headroom_mw[t], -np.inf)
        g, spare = int(lost.argmax()), self._headroom_mw[t].sum() - self.up_mw[t]
        need = DSStructure(lost[g], lost[g])
        return [_at_most(t, "largest_unit", units.keys[g], need, spare, self.problem.options.belief_reserve)]

    def _branch_checks(self, t: int) -> list[Check]:
        """Only for the limits that some outcome can exceed: every other has a belief of 1."""
        branches, imbalance, threshold = self.problem.branches, self._forms[t], self.problem.options.belief_network
        response = branches.per_unit @ self.solution.participation[t]
        intact = (self.flow_mw[t], branches.per_input - np.outer(response, imbalance.linear), response)
        self.flow_low_mw[t], self.flow_high_mw[t] = _flow_range(imbalance, *intact)
        limits = branches.reachable(t, self.flow_low_mw[t], self.flow_high_mw[t])
        centre, linear, response = (branches.rows(each, limits) for each in intact)
        (low, high), rating, checks = _flow_range(imbalance, centre, linear, response), branches.ratings(limits)[t], []
        for k in np.flatnonzero(np.maximum(high, -low) > rating + SLACK_MW):
            flow = QuadraticForm(imbalance.noise, centre[k], linear[k], -response[k] * imbalance.quadratic).to_ds()
            flow = DSStructure(np.clip(flow.low, low[k], high[k]), np.clip(flow.high, low[k], high[k]), flow.mass)
            key, outage = branches.names(int(limits[k]))
            if outage is None:
                self.flow_low_mw[t, limits[k]], self.flow_high_mw[t, limits[k]] = flow.support
            for name, side, worst in (("flow_forward", flow, high[k]), ("flow_backward", -flow, -low[k])):
                if worst > rating[k] + SLACK_MW:
                    checks.append(replace(_at_most(t, name, key, side, rating[k], threshold), outage=outage))
        return checks


def _flow_range(imbalance: QuadraticForm, centre: Floats, linear: Floats, response: Floats) -> tuple[Floats, Floats]:
    """[branch], for flows centre + linear . deviations - response x the loss's curvature."""
    by_loss = -response * curvature_range(imbalance.quadratic, *imbalance.noise.hull)[:, None]
    least, most = imbalance.noise.linear_range(linear)
    return centre + least + by_loss.min(axis=0), centre + most + by_loss.max(axis=0)


@dataclass(frozen=True, eq=False)
class Result:
    """What a solver returns."""

    evaluation: Evaluation
    trace: Floats  # [iteration, 3]: the time, and its own estimate of the best TCV and cost
    bound_eur: float  # proven for every schedule that holds; -inf if there is none, inf if none can hold


def _at_most(t: int, constraint: str, key: Key, need: DSStructure, limit: float, threshold: float) -> Check:
    belief, plausibility = need.belief(high=limit + SLACK_MW), need.plausibility(high=limit + SLACK_MW)
    worst = need.support[1] if threshold == 1 or len(need) == 1 else float(right_edge(need).quantile(threshold))
    return Check(t, constraint, key, belief, plausibility, threshold, float(limit - worst))
