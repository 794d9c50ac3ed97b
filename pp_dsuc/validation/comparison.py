"""Schedules side by side, each run on the same days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, describe_all
from pp_dsuc.model.axes import field_values
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.outcomes import draw_days, has_spread
from pp_dsuc.model.problem import Problem, Units
from pp_dsuc.model.solution import Solution
from pp_dsuc.results.days import scenarios_from
from pp_dsuc.results.restore import horizon_of, kept_units, restore
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.solvers.common.clock import Report
from pp_dsuc.solvers.stochastic.windows import Runner
from pp_dsuc.study.time.actuals import Powers, deviations_of, make_inputs, read_actuals, scheduled_units
from pp_dsuc.validation.replay import operation_table

MOST_SAMPLES = 10_000
TOTALS = ("realised_cost_eur", "lost_load_mwh", "spill_mwh", "quick_starts", "max_loading_percent")
ONLY_FOR_THE_PLAN = ("keys", "fixed", "must_run", "must_stay_on", "max_reserve_mw", "last_top_mw")  # fields of Units


@dataclass(frozen=True, eq=False)
class Comparison:
    table: pd.DataFrame
    basis: str  # the days, in words
    notes: list[str]


def compared(schedules: Any, actuals: Any, samples: int, seed: int, report: Report) -> Comparison:
    _check(schedules, samples, seed)
    days, weights, basis = _days(schedules, actuals, samples, seed)
    # One price for all, or a schedule could look cheap by valuing lost load at less.
    price = max(parse_options(each.options).lost_load_cost for each in schedules.values())
    runs, fleets = [], {}
    for done, (name, schedule) in enumerate(schedules.items()):
        report(f"Running {name}", done / len(schedules))
        priced = replace(schedule, options={**schedule.options, "lost_load_cost": price})
        islands = _islands(name, priced, days)
        runs.append(_run(schedule, islands, days, exact=actuals is not None))
        fleets[name] = {key: data for problem, _ in islands for key, data in _unit_data(problem.units)}
    totals, names = np.array(runs), pd.Index(list(schedules), name="schedule", tupleize_cols=False)
    means = pd.DataFrame(weights @ totals, names, TOTALS).assign(max_loading_percent=totals[..., -1].max(axis=1))
    costs = totals[..., 0]
    extra, is_sample = costs - costs[means.realised_cost_eur.argmin()], basis.startswith(f"{samples} outcomes")
    errors = [each.std(axis=1, ddof=1) / np.sqrt(samples) if is_sample else 0.0 for each in (costs, extra)]
    table = pd.DataFrame([_planned(each) for each in schedules.values()], names).assign(
        realised_cost_eur=means.realised_cost_eur,
        realised_error_eur=errors[0],
        extra_cost_eur=extra @ weights,
        extra_error_eur=errors[1],
    )
    notes = [f"Lost load costs {price:,.0f} EUR per MWh for every schedule.", *_differences(schedules, fleets)]
    return Comparison(table.join(means[list(TOTALS[1:])]), basis, notes)


def _check(schedules: Any, samples: Any, seed: Any) -> None:
    if not isinstance(schedules, Mapping) or not schedules:
        raise InputError('There is nothing to compare. Give the schedules by name: {"ours": schedule, ...}.')
    for name, value, least, most in (("samples", samples, 2, MOST_SAMPLES), ("seed", seed, 0, 2**63)):
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most}.")
    first_name, first = next(iter(schedules.items()))
    for name, each in schedules.items():
        if not isinstance(each, Schedule):
            raise InputError(
                f"{name} is a {type(each).__name__}. Give a Schedule, from run_uc, evaluate or load_schedule."
            )
        index, other = each.p_mw.index, first.p_mw.index
        differs = len(index) != len(other) or each.options["step_h"] != first.options["step_h"]
        if differs or (index.dtype.kind == other.dtype.kind == "M" and not index.isin(other).all()):
            raise InputError(
                f"{name} has {len(index)} periods from {index[0]}, but {first_name} has {len(other)} from {other[0]}. "
                "Compare schedules of the same periods."
            )


def _days(schedules: Mapping[Any, Schedule], actuals: Any, samples: int, seed: int) -> tuple[list[Powers], Floats, str]:
    """With their weights, and what they are. An input is drawn by the first schedule that has it uncertain."""
    if actuals is not None:
        return [read_actuals(horizon_of(next(iter(schedules.values()))), actuals)], np.ones(1), "the actuals"
    for name, schedule in schedules.items():
        if len(schedule.scenarios):
            weights, days = zip(*scenarios_from(schedule.scenarios), strict=True)
            return list(days), np.array(weights), f"the {len(days)} scenarios of {name}"
    drawn, rng = [Powers() for _ in range(samples)], np.random.default_rng([seed, 2])
    for problem, _ in (pair for schedule in schedules.values() for pair in restore(schedule)):
        if new := [j for j in np.flatnonzero(has_spread(problem)) if problem.inputs.keys[j] not in drawn[0]]:
            for day, values in zip(drawn, problem.inputs.forecast_mw + draw_days(problem, samples, rng), strict=True):
                day |= {problem.inputs.keys[j]: values[:, j] for j in new}
    if not drawn[0]:
        return [{}], np.ones(1), "the forecast, as nothing is uncertain"
    return drawn, np.full(samples, 1 / samples), f"{samples} outcomes drawn from the evidence"


def _islands(name: Any, schedule: Schedule, days: list[Powers]) -> list[tuple[Problem, Solution]]:
    """With an input for all that these days give."""
    horizon, keys = horizon_of(schedule), list(dict.fromkeys(key for day in days for key in day))
    scheduled = scheduled_units(horizon)
    for et, element in keys:
        if element not in horizon.net[et].index or (et, element) in scheduled:
            raise InputError(
                f"{describe(horizon.net, et, element)} is an input on these days, but {name} lacks it or schedules it. "
                "Compare schedules of the same net."
            )
    make_inputs(horizon.net, keys)
    return restore(replace(schedule, net=horizon.net), to_be_run=True)


def _run(schedule: Schedule, islands: list[tuple[Problem, Solution]], days: list[Powers], exact: bool) -> Floats:
    """[day, TOTALS]."""
    totals = np.zeros((len(days), len(TOTALS)))
    for problem, plan in islands:
        runner = Runner(problem, plan, kept_units(schedule, problem))
        for row, deviations in zip(totals, (deviations_of(problem, day) for day in days), strict=True):
            run = runner.run(deviations, exact)
            energies = problem.step_h * run.shed_mw.sum(), problem.step_h * run.spill_mw.sum()
            row[:-1] += run.cost_eur.sum(), *energies, run.starts.sum()
            row[-1] = max(row[-1], operation_table(problem, run, deviations).max_loading_percent.max())
    return totals


def _planned(schedule: Schedule) -> dict[str, Any]:
    is_blind = (schedule.periods.imbalance_max_mw == schedule.periods.imbalance_min_mw).all()
    return {
        "status": schedule.status,
        "cost_eur": schedule.cost_eur,
        "weakest_belief": np.nan if is_blind else schedule.beliefs.min(axis=None),
        "reserve_up_mw": schedule.reserve_up_mw.sum(axis=1).mean(),
    }


def _unit_data(units: Units) -> Iterator[tuple[Key, list[float]]]:
    """What bears on each thermal unit's cost on the day."""
    fields = [(axes, value) for name, axes, value in field_values(units) if name not in ONLY_FOR_THE_PLAN]
    for g in np.flatnonzero(units.thermal):
        data = []
        for axes, value in fields:
            own, is_padded = 1.0 * np.ravel(np.take(value, g, axes.place_of("g"))), axes.names.startswith("g ")
            own = own[np.isfinite(own) & (own != 0)] if is_padded else np.where(np.isnan(own), np.inf, own)
            data += own.round(6).tolist()
        yield units.keys[g], data


def _differences(schedules: Mapping[Any, Schedule], fleets: dict[Any, dict[Key, list[float]]]) -> Iterator[str]:
    """What makes the realised costs differ besides the commitment."""
    first_name, first = next(iter(schedules.items()))
    for name, each in schedules.items():
        for option in ("losses", "n_minus_1", "overload_cost", "window_h"):
            if (own := each.options.get(option)) != (other := first.options.get(option)):
                yield f"{name} is run with {option}={own!r}, and {first_name} with {other!r}."
        if keys := [key for key in fleets[first_name] if fleets[name].get(key) != fleets[first_name][key]]:
            yield f"{name} and {first_name} have different data for {describe_all(first.net, keys, 3)}."
        if not np.allclose(each.periods.load_mw, first.periods.load_mw, rtol=1e-3):
            yield f"{name} was made for another load than {first_name}, and keeps it where these days give none."
