"""AC correction: solve, run AC power flow, correct the losses and the ratings, and solve again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import table_of
from pp_dsuc.model.correction import Correction
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.linked import are_linked
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.model.solution import Solution
from pp_dsuc.report.wording import correction_notes
from pp_dsuc.results.corrections import as_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.solve import bound_of
from pp_dsuc.study.build import Island
from pp_dsuc.validation.ac import FORECAST, AcCheck, judge, settled_mw
from pp_dsuc.validation.playback import Playback
from pp_dsuc.validation.power_flow import Solved, run_power_flows

WATCHED = 0.85  # of its limit: a branch this loaded is corrected before it overloads
SPARE = 0.005  # of a rating, since flows and voltages move a little with each correction
LEAST_ACTIVE = 0.3  # of its rating: a branch with less left for active power has a reactive problem

Again = Callable[[int, Correction, Solution, Clock], Result]  # solves an island anew, from its last solution


def correct_by_ac(
    islands: list[Island],
    results: list[Result],
    assemble: Callable[[list[Result]], Schedule],
    clock: Clock,
    report: Report,
    again: Again,
) -> tuple[Schedule, list[Result]]:
    """The best of the rounds: one that holds, converges and has the fewest overloads, then the least mismatch."""
    corrections = [Correction.none(island.problem) for island in islands]
    limit, round_s = islands[0].problem.options.ac_rounds, 0.0
    rolls = islands[0].problem.options.window_h is not None
    is_linked = are_linked([island.problem for island in islands])  # then each has only its own share to work with
    rounds: list[tuple[tuple[float, int, int, float], list[Result], list[Correction], AcCheck]] = []
    while True:
        report(f"AC correction, round {len(rounds) + 1}", len(rounds) / limit)
        started_with, schedule = clock.left_s, assemble(results)
        try:
            solved = run_power_flows(playback := Playback(schedule))
        except InputError as error:
            schedule.notes.insert(0, f"No AC correction: {error}")
            return schedule, results
        check = judge(schedule, playback, solved, FORECAST)
        rounds.append((_shortcomings(schedule, check), results, corrections, check))
        round_s = max(round_s, np.nan_to_num(started_with - clock.left_s))
        if rounds[-1][0][2:] == (0, 0.0) or len(rounds) == limit or clock.left_s <= 2.5 * round_s:
            break
        corrections = [
            _corrected(island, result.evaluation, correction, playback, solved)
            for island, result, correction in zip(islands, results, corrections, strict=True)
        ]
        share = clock.part(1 / (limit - len(rounds)) / len(islands), keeping_s=1.5 * round_s)
        results = [
            replace(again(k, correction, result.evaluation.solution, share), trace=result.trace)
            for k, (result, correction) in enumerate(zip(results, corrections, strict=True))
        ]
    best = min(range(len(rounds)), key=lambda place: rounds[place][0])
    shortcomings, results, corrections, check = rounds[best]
    if is_linked:
        results = [replace(result, bound_eur=-np.inf) if best > 0 else result for result in results]
    elif best > 0 and not rolls and islands[0].problem.options.objective == "forecast":
        # Tightened ratings restrict the problem, so the bound is that of the corrected losses alone.
        relaxed = [
            replace(each, rating_mw=0 * each.rating_mw).applied_to(island.problem)
            for island, each in zip(islands, corrections, strict=True)
        ]
        results = [
            replace(result, bound_eur=bound_of(problem, result.evaluation.solution, clock.part(0.5)))
            for problem, result in zip(relaxed, results, strict=True)
        ]
    schedule = assemble(results)
    schedule.corrections = as_records(schedule.p_mw.index, islands, corrections)
    schedule.ac_rounds = len(rounds)
    schedule.notes[:0] = correction_notes(len(rounds), shortcomings[1:] == (0, 0, 0.0), check)
    return schedule, results


def _shortcomings(schedule: Schedule, check: AcCheck) -> tuple[float, int, int, float]:
    periods = check.periods
    # A shortage or a planned imbalance falls on the slack, and is no error of the loss model.
    error = (periods.slack_mismatch_mw + schedule.periods.imbalance_mw).abs() / settled_mw(schedule)
    violation = float(schedule.status == "violated") if schedule.options["balance"] == "reserve" else 0.0
    return (
        violation,
        int((~periods.converged).sum()),
        int((check.findings.kind == "overload").sum()),
        float(error.where(error > 1, 0.0).max()),
    )


def _corrected(
    island: Island, evaluation: Evaluation, old: Correction, playback: Playback, results: list[Solved | None]
) -> Correction:
    branches, members = island.problem.branches, {*island.problem.units.keys, *island.fixed_generation_mw}
    loss, demand, cut = old.loss_mw.copy(), old.demand_mw.copy(), old.rating_mw.copy()
    for t, solved in enumerate(results):
        if solved is None:
            continue
        mismatch = sum(p_mw - playback.p_mw[key].iloc[t] for key, p_mw in solved.slack_mw.items() if key in members)
        own = (island.state_at(t).topology.branches[k] for k in island.state_at(t).branches)
        lossy = dict.fromkeys((table_of(et), index) for et, index in own)
        more_loss = sum(solved.losses_mw.get(key, 0.0) for key in lossy) - evaluation.loss_mw[t]
        more_demand = mismatch + evaluation.imbalance_mw[t] - more_loss
        loss[t] += more_loss
        demand[t] += more_demand if abs(more_demand) > SLACK_MW else 0.0
        keys, rating = branches.keys[: branches.real], branches.rating_mw[t, : branches.real]
        loaded = np.array([np.divide(*solved.loadings.get((table_of(et), index), (0.0, 1.0))) for et, index in keys])
        dc = np.abs(evaluation.flow_mw[t, : len(keys)]) / rating
        # What AC adds to the DC flow may add to it directly, or in quadrature as reactive power does.
        allowed = np.minimum(1 - (loaded - dc), np.sqrt(np.maximum(1 - (loaded**2 - dc**2), 0.0))) - SPARE
        margin = np.abs(evaluation.flow_range_mw[:, t]).max(axis=0)[: len(keys)] / rating - dc
        margin *= island.problem.options.belief_network == 1
        for k in np.flatnonzero((loaded > WATCHED) & (allowed > LEAST_ACTIVE)):
            cut[t, k] = max(cut[t, k], branches.rating_mw[t, k] * (1 - allowed[k] - margin[k]))
    return replace(old, loss_mw=loss, demand_mw=demand, rating_mw=cut)
