"""The expected cost in plain words, with what it rests on."""

from collections.abc import Iterator

from pp_dsuc.model.evaluator import Result
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.solvers.day.estimate import Estimate


def expectation_notes(schedule: Schedule, results: list[Result], estimates: list[Estimate]) -> list[str]:
    return [*_estimate_notes(schedule, estimates), *_bound_notes(schedule, results), *_standby_notes(schedule)]


def _estimate_notes(schedule: Schedule, estimates: list[Estimate]) -> Iterator[str]:
    if schedule.expected_cost_eur is None:
        yield "There is no expected cost, because time ran out first. Allow more time, or use compare() for one."
        return
    days, window_h = max(each.days for each in estimates), schedule.options["window_h"]
    if len(schedule.scenarios):
        over = f"your {days} scenario{'s' * (days > 1)}"
    elif days == 1:
        over = "the forecast alone, as nothing is uncertain"
    else:
        over = f"{days} drawn outcomes that the search did not see"
    known = "its whole course" if window_h is None else f"{window_h:g} h at a time, from the state planned from"
    yield f"The expected cost is over {over}. The day is run by DC flow, by an operator who knows {known}."
    if any(each.overloads for each in estimates):
        yield "In some of those outcomes a branch is overloaded whatever is shed. That is not charged for."


def _bound_notes(schedule: Schedule, results: list[Result]) -> Iterator[str]:
    searches = [each.search for each in results if each.search is not None]
    if schedule.lower_bound_eur is None or not searches:
        if schedule.options["ac_correction"] and not schedule.options["ac_secure"]:
            yield "There is no bound on the expected cost, because the search did not see the AC corrections."
        return
    count, lossy = max(each.outcomes for each in searches), any(each.evaluation.problem.is_lossy for each in results)
    yield (
        f"The bound refers to the mean cost over the search's own {count} outcome{'s' * (count > 1)}"
        + ("" if all(each.is_whole for each in searches) else ", in which quick-start units may run in part")
        + (", with linearised losses" if lossy else "")
        + ". It bounds neither the cost at the forecast nor "
        + ("that of any other outcome." if len(schedule.scenarios) else "the true expected cost.")
    )


def _standby_notes(schedule: Schedule) -> Iterator[str]:
    standby_mw = schedule.reserve_up_mw[schedule.commitment.columns].where(~schedule.commitment, 0.0).sum(axis=1).max()
    if standby_mw > 0:
        yield (
            f"Quick-start units that are off hold up to {standby_mw:,.4g} MW of the up reserve. Beliefs and the cost "
            "p-box count them as able to give any part of that; the expected cost and a replay with redispatch keep "
            "their least output and their minimum times."
        )
