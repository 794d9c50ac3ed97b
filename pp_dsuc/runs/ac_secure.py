"""Secures a schedule in our own AC model, has pandapower check it, and tries again where the two disagree."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.model.ac import AcProblem, Resources
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.report.security import security_notes
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.security import add_security, outage_pairs, with_remedies
from pp_dsuc.results.totals import counted_insecure
from pp_dsuc.solvers.acopf.securing import Securer
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.study.ac.problem import island_admittances, needs_a_power_flow
from pp_dsuc.study.ac.resources import FACTS
from pp_dsuc.study.build import Island
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.validation.ac import FORECAST, OUTAGE, at_the_forecast, insecure_table, settled_mw, with_stressed_ends
from pp_dsuc.validation.power_flow import Solved

SEARCH_SHARE = 0.6  # of the time that is left; the rest is for the evaluator and pandapower
OFF_PU = 1e-6  # from a set point


class Round(NamedTuple):
    schedule: Schedule
    results: list[Result]
    broken: list[Bools]  # by island, [t]: the evaluator finds a fault that was not there before
    failed: Bools  # [t], as are all below: by something that a new try could mend
    unforeseen: Bools  # an outage fails that was to hold
    unsettled: Bools  # the slack is off its set point
    unfinished: Bools  # time ran out
    solved: list[Solved | None]

    @property
    def rank(self) -> tuple[int, ...]:
        return tuple(int(np.sum(each)) for each in (self.broken, self.failed, self.unforeseen, self.unsettled))


@dataclass(frozen=True, eq=False)
class AcSecurity:
    horizon: Horizon
    islands: list[Island]
    problems: list[AcProblem]
    given: list[Result]  # of the DC model
    assemble: Callable[[list[Result]], Schedule]
    report: Report
    may_start: bool  # further units

    def secure(self, clock: Clock) -> tuple[Schedule, list[Result]]:
        """The best of the rounds."""
        securers, rounds, untouched = self._securers(), list[Round](), None
        if needs_a_power_flow(self.horizon, self.islands):
            self._learn(securers, untouched := self._check_untouched())
        for _ in range(self.islands[0].problem.options.ac_rounds):
            for done, securer in enumerate(securers):
                securer.secure(clock.part(SEARCH_SHARE / (len(securers) - done)), self.report)
            start = time.monotonic()
            rounds.append(self._check(securers, [each.evaluate(clock) for each in securers]))
            if clock.left_s < 2 * (time.monotonic() - start) or not self._prepare_another(securers, rounds[-1]):
                break
        best = min(reversed(rounds), key=lambda each: each.rank)
        gave_up = bool(np.any(best.broken))
        if gave_up:  # no belief is traded for the AC check
            best = untouched or self._check_untouched()
        best.schedule.ac_rounds = len(rounds)
        best.schedule.notes[:0] = security_notes(
            best.schedule, self.given, best.unfinished, best.unsettled, gave_up, self.may_start
        )
        return best.schedule, best.results

    def _securers(self) -> list[Securer]:
        return [Securer(own.evaluation, ac, self.may_start) for own, ac in zip(self.given, self.problems, strict=True)]

    def _check_untouched(self) -> Round:
        return self._check(self._securers(), [each.evaluation for each in self.given])

    def _check(self, securers: list[Securer], evaluations: list[Evaluation]) -> Round:
        self.report("Checking by AC power flow", 0.0)
        # An AC dispatch can break DC limits and lose less, so the DC model's bound is none for it. Its proof
        # that nothing holds stays for as long as no AC dispatch has refuted it.
        results = [
            replace(
                result, evaluation=each, bound_eur=np.inf if each.violations and result.bound_eur == np.inf else -np.inf
            )
            for result, each in zip(self.given, evaluations, strict=True)
        ]
        schedule = self.assemble(results)
        add_security(schedule, self.islands, securers)
        check, solved = at_the_forecast(schedule, schedule.options["ac_outages"], keep_grids=True)
        if schedule.options["ac_secure"] == "stressed":
            check = with_stressed_ends(schedule, check, [(each.problem, each.solution) for each in evaluations])
        schedule.insecure = with_remedies(insecure_table(check), schedule.p_mw.index, securers)
        if len(counted_insecure(schedule)):
            schedule.status = "violated"
        mismatch = (check.periods.slack_mismatch_mw + schedule.periods.imbalance_mw).abs().to_numpy()
        rows, index = schedule.insecure[schedule.insecure.kind != "active"], schedule.p_mw.index
        after, rows = rows[(rows.case == OUTAGE) & (rows.kind != CUT_OFF)], rows[rows.case != OUTAGE]
        waived = outage_pairs(securers, [each.plan.waived for each in securers])
        unforeseen = [
            t for t, *own in zip(index.get_indexer(after.period), after.outage, strict=True) if (t, *own) not in waived
        ]
        ends_count = np.all([each.plan.stressed | (not each.given.problem.holds_reserve) for each in securers], axis=0)
        return Round(
            schedule,
            results,
            broken=[securer.newly_broken(each) for securer, each in zip(securers, evaluations, strict=True)],
            failed=index.isin(rows.period[rows.case == FORECAST]) | (index.isin(rows.period) & ends_count),
            unforeseen=np.isin(np.arange(len(index)), unforeseen),
            unsettled=mismatch > settled_mw(schedule),
            unfinished=np.any(
                [~(each.plan.clean | each.plan.hopeless) | each.out_of_time for each in securers], axis=0
            ),
            solved=solved,
        )

    def _prepare_another(self, securers: list[Securer], last: Round) -> bool:
        """Whether any period is worth a new try."""
        if not any(last.rank):
            return False
        surprising = (last.failed | last.unforeseen) & np.all([each.plan.clean for each in securers], axis=0)
        for securer, changed, broken in zip(securers, self._learn(securers, last), last.broken, strict=True):
            again = broken | surprising | (changed & (last.failed | last.unsettled))
            securer.try_again(again, with_caution=broken | surprising)
        return any(each.plan.waiting.any() for each in securers)

    def _learn(self, securers: list[Securer], checked: Round) -> list[Bools]:
        """By island, [t]: whether the AC problem differed from the grid as pandapower played it."""
        changed, settled = np.zeros((len(securers), len(checked.solved)), dtype=bool), settled_mw(checked.schedule)
        for k, (island, securer) in enumerate(zip(self.islands, securers, strict=True)):
            for t, solved in enumerate(checked.solved):
                if solved is not None:
                    changed[k, t] = _learn_period(island, securer, t, solved, settled[t] / 10)
        return list(changed)


def _learn_period(island: Island, securer: Securer, t: int, solved: Solved, close_mva: float) -> bool:
    """The user's controllers move taps and shunts, some loads follow their voltage, and some gens give theirs up."""
    grid, ac, plan, nodes = solved.grid, securer.ac[t], securer.plan, island.state_at(t).nodes
    if grid is None or len(grid.voltage) != len(island.state_at(t).topology.island):
        return False
    resources, units = ac.resources, island.problem.units.keys
    fed = 1j * grid.regulating_mvar[nodes]
    runs = resources.present[t] & plan.solution.on[t, resources.unit]
    np.add.at(fed, resources.node, 1j * plan.q_mvar[t] * runs)
    outputs = [solved.slack_mw.get(key, p_mw) for key, p_mw in zip(units, plan.solution.p_mw[t], strict=True)]
    np.add.at(fed, ac.unit_node, outputs)
    for key in solved.slack_mw.keys() & island.fixed_generation_mw.keys():
        fed[ac.reference] += solved.slack_mw[key] - island.fixed_generation_mw[key][t]
    admittances, voltage = island_admittances(island, ac.state, grid), grid.voltage[nodes]
    loads = grid.load_admittance[nodes]
    admittances = admittances._replace(nodes=csr_array(admittances.nodes + diags_array(loads)))
    error = voltage * np.conj(admittances.nodes @ voltage) - fed - ac.injection_mva
    error.imag[resources.node[resources.present[t] & [et in FACTS for et, _ in resources.keys]]] = 0.0
    admittances = ac.steps.added(admittances, plan.steps[t], -1.0)
    differs = np.abs(error).sum() > close_mva or abs(admittances.nodes - ac.admittances.nodes).max() > close_mva
    if differs:
        ac.admittances, ac.shunt_mw = admittances, grid.shunt_mw[nodes] + loads.real
        ac.injection_mva += error
    before, ac.saturated = ac.saturated, _saturated(resources, t, np.abs(voltage))
    return bool(differs or (before != ac.saturated).any())


def _saturated(resources: Resources, t: int, vm_pu: Floats) -> Ints:
    """With enforce_q_lims, pandapower lets go of a voltage whose gens are at their limit."""
    given = resources.holds_voltage & ~resources.adjustable & resources.present[t]
    given &= np.array([et in ("gen", "dcline") for et, _ in resources.keys])
    below = resources.vm_pu[t] - vm_pu[resources.node]
    return (np.sign(below) * (given & (np.abs(below) > OFF_PU))).astype(np.int64)
