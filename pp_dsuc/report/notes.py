"""What a user has to know about how a run ended: what is proved, what is missing and what is not covered."""

from collections.abc import Iterator

import numpy as np

from pp_dsuc.evidence.curvature import curvature_of
from pp_dsuc.evidence.noise import COPULA_POINTS
from pp_dsuc.grid.elements import describe, describe_all
from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.model.evaluator import Evaluation, Result
from pp_dsuc.model.problem import FREE, SLACK_MW, Problem
from pp_dsuc.model.unit_rules import swing_beyond_ramps
from pp_dsuc.report.rules import overload_lines, shed_lines
from pp_dsuc.results.saved import INTERRUPTED
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.time.periods import period_label

PROVED_INFEASIBLE = "It is proved that no schedule meets every constraint. This one misses as little as was found."
ONLY_IN_DC = (
    "That proof is for the DC model, which takes ratings at nominal voltage and splits flows by reactance alone. The "
    "overloads are small enough for an AC schedule to exist: try ac_secure=True."
)
AC_LEEWAY = 0.25  # of a rating: about what higher voltages and the true split of flows can make up for
MOST_CAUSES = 5
WIDE_GAP = 0.01
FIXED_BALANCE = (
    'With balance="fixed" (the paper\'s model) set points never move. The uncertainty is wider than tolerance_mw, '
    'so no schedule can have TCV 0. Use balance="reserve" for one that holds.'
)


def outcome_notes(schedule: Schedule, results: list[Result], interrupted: bool) -> list[str]:
    options, notes = schedule.options, []
    too_wide = schedule.periods.imbalance_high_mw - schedule.periods.imbalance_low_mw > 2 * options["tolerance_mw"]
    if options["balance"] == "fixed" and schedule.tcv > 0 and too_wide.any():
        notes.append(FIXED_BALANCE)
    if interrupted:
        notes.append(INTERRUPTED)
    return [
        *notes,
        *_missing_figures(schedule, results, interrupted),
        *_weak_references(results),
        *_causes(schedule, results),
        *caveats(schedule, results),
    ]


def caveats(schedule: Schedule, results: list[Result]) -> list[str]:
    """What the beliefs rest on, and what they leave out."""
    notes = shed_lines(schedule) + overload_lines(schedule)
    groups = [group for each in results for group in each.evaluation.problem.inputs.groups]
    if any(not isinstance(group.dependence, str) for group in groups):
        notes.append(
            f"Beliefs below 1 and the cost p-box rest on {COPULA_POINTS} points of a copula, and carry sampling error."
        )
    return [*notes, *_swings(schedule, results)]


def _weak_references(results: list[Result]) -> Iterator[str]:
    """Where a branch that most units' power takes to the losses could not carry them alone."""
    for evaluation in (each.evaluation for each in results if each.evaluation.violations):
        branches, t = evaluation.problem.branches, int(evaluation.loss_mw.argmax())
        if branches.at(t).slack_ptdf.any():
            continue
        share = np.abs(np.median(branches.at(t).ptdf[: branches.real], axis=1))
        beyond = np.flatnonzero(share * evaluation.loss_mw[t] > branches.rating_mw[t, : branches.real])
        if len(beyond):
            (et, element), rating = branches.keys[k := beyond[share[beyond].argmax()]], branches.rating_mw[t, k]
            yield (
                f"All losses are drawn at the reference bus, behind {et} {element} with only {rating:.0f} MW. "
                "Leave losses and balance at their defaults, or make a unit on a strong bus the slack (net.gen.slack)."
            )


def _missing_figures(schedule: Schedule, results: list[Result], interrupted: bool) -> Iterator[str]:
    options = schedule.options
    if options["balance"] == "fixed":
        yield 'With balance="fixed" there are no prices and no bound on the cost.'
        return
    if interrupted or options["time_limit_s"] is not None:
        cause = "the search was interrupted first" if interrupted else "time_limit_s ran out first. Allow more time"
    else:
        cause = "its linear model could not be solved"
    if any("HiGHS" in note for each in results for note in each.notes):
        cause = "of HiGHS's trouble, which another note names"
    elif any(each.notes for each in results):
        cause = "of what another note names"
    if len(schedule.violations):
        if any(each.bound_eur == np.inf for each in results):
            yield PROVED_INFEASIBLE
            if any(_books_losses_elsewhere(each.evaluation.problem) for each in results if each.bound_eur == np.inf):
                yield (
                    "That proof books the losses of a part that switching cuts off to the rest of its island, so a "
                    'schedule may exist in reality. Check it with losses="none".'
                )
            if may_hold_in_ac(schedule):
                yield ONLY_IN_DC
            elif options["ac_secure"]:
                yield "That proof is for the DC model. No AC dispatch was found that does better."
        else:
            yield "No schedule that holds was found, so there is no bound. It is not proved that none exists."
    elif options["ac_secure"] or (options["objective"] == "expected" and options["ac_correction"]):
        pass  # which has a note of its own
    elif options["window_h"] is not None:
        yield "There is no bound on the cost, because a rolling run never solves the whole horizon."
    elif schedule.lower_bound_eur is None:
        yield f"There is no bound on the cost, because {cause}."
    elif options["objective"] == "forecast" and (schedule.gap or 0.0) > max(WIDE_GAP, 2 * options["gap"]):
        yield from _weak_bound(results)
    buses = len(schedule.prices.columns) // 4
    if buses == 0 or any(each.evaluation.solution.prices is None for each in results):
        where = " for some islands" if buses else ""
        yield f"There are no prices{where}: they come from an exact dispatch, and {_without_dispatch(schedule, cause)}."


def _causes(schedule: Schedule, results: list[Result]) -> Iterator[str]:
    """The violations can have further limits, which a longer search might have kept."""
    causes = sorted((cause for each in results for cause in each.causes), key=lambda cause: -cause.missing_mw)
    named = [
        describe(schedule.net, *each.key)
        + (f" after the outage of {describe(schedule.net, *each.outage)}" if each.outage else "")
        + f" by {each.missing_mw:,.4g} MW in period {period_label(schedule.p_mw.index[each.period])}"
        for each in causes[:MOST_CAUSES]
    ]
    if named:
        more = f", and {len(causes) - MOST_CAUSES} more" * (len(causes) > MOST_CAUSES)
        yield f"Even with units free to run in part, the least overload is that of {'; '.join(named)}{more}."


def _books_losses_elsewhere(problem: Problem) -> bool:
    return problem.is_lossy and any(et == CUT_OFF for et, _ in problem.branches.keys)


def can_be_secured(schedule: Schedule) -> bool:
    """Whether ac_secure takes its study."""
    return schedule.options.get("overload_cost") is None and schedule.makeup_mw.empty


def may_hold_in_ac(schedule: Schedule) -> bool:
    """Whether all that a DC schedule breaks are limits of the intact grid's branches, and those not by far."""
    rows, options = schedule.violations, schedule.options
    if options["ac_secure"] or options["balance"] == "fixed" or (rows.outage != "").any():
        return False
    if not can_be_secured(schedule):
        return False
    is_slight = schedule.branches.worst_loading_percent.max() < 100 * (1 + AC_LEEWAY)
    return bool(rows.constraint.str.startswith(("flow", "angle")).all() and is_slight)


def _weak_bound(results: list[Result]) -> Iterator[str]:
    problems = [each.evaluation.problem for each in results]
    causes = {
        "negative resistances make the losses fall as some flows grow": any(
            not curvature_of(each).is_convex for problem in problems for each in problem.unit_hessians
        ),
        "it takes branch limits at the forecast only, with a belief_network below 1": any(
            each.has_chance_flows and (each.is_farm.any() or each.is_large) for each in problems
        ),
        "it lets uncertain farms that are curtailed make up for each other": any(
            each.is_farm.any() for each in problems
        ),
        "it can run many units in part, each to relieve a congested branch, for a part of their fixed costs": any(
            _is_congested(each.evaluation) for each in results
        ),
        "it takes a concave cost by its chord": any((each.units.fuel.c2 < 0).any() for each in problems),
    }
    if found := [text for text, applies in causes.items() if applies]:
        yield f"The schedule may be far better than its gap says. The bound is weak here, as {', and '.join(found)}."


def _is_congested(evaluation: Evaluation) -> bool:
    """With a binding limit for each period, and fixed costs that a unit can avoid."""
    prices, units = evaluation.solution.prices, evaluation.problem.units
    has_fixed_costs = (units.fuel.c0 > 0) | units.tier_cost.any(axis=1)
    can_save = (has_fixed_costs & units.thermal & ~units.must_run & (units.fixed == FREE)).any()
    return bool(can_save and prices is not None and np.count_nonzero(prices.branch) >= len(prices.branch))


def _without_dispatch(schedule: Schedule, cause: str) -> str:
    if len(schedule.violations):
        return "this schedule has none that holds"
    if schedule.options["window_h"] is not None and schedule.options["time_limit_s"] is None:
        return "a window that was resumed or that failed has none"
    return f"there is none because {cause}"


def _swings(schedule: Schedule, results: list[Result]) -> Iterator[str]:
    keys, most = [], 0.0
    for evaluation in (each.evaluation for each in results):
        excess = swing_beyond_ramps(evaluation.problem, evaluation.solution).max(axis=0, initial=0.0)
        keys += [evaluation.problem.units.keys[g] for g in np.flatnonzero(excess > SLACK_MW)]
        most = max(most, float(excess.max()))
    if keys and not schedule.options["reserve_swing"]:
        yield (
            f"{describe_all(schedule.net, keys, 3)}: each period's reserve is within a ramp of the set point before, "
            f"but a swing from one end of it to the other would exceed the ramp by up to {most:.3g} MW. "
            "reserve_swing=True covers that too."
        )
