"""A schedule against what really happened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.evidence import Interval
from pp_dsuc.grid.elements import Net, describe
from pp_dsuc.model.problem import SLACK_MW, Problem, Solution
from pp_dsuc.model.response import Response
from pp_dsuc.model.unit_rules import transition_costs
from pp_dsuc.results.restore import restore
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.controllers import snapshot
from pp_dsuc.study.history import averaged_to
from pp_dsuc.study.injections import multiplier, nominal_power
from pp_dsuc.study.profiles import Horizon, checked_frame
from pp_dsuc.study.uncertainty import UNCERTAIN_TABLES, set_uncertainty, uncertain_cells
from pp_dsuc.validation.timeseries import check_schedule

IMPLAUSIBLE = 10  # times an element's largest planned power


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """
    Attributes
    ----------
    periods
        The `imbalance_mw`; the `shortfall_mw` and `surplus_mw` that reserve and spill left uncovered; the `spill_mw`
        of all that renewables could have given and did not; the `max_loading_percent` of the DC flows; and `cost_eur`.
    shortfall_hours
        In which the shortfall exceeded the tolerance.
    uncovered_mwh, spill_mwh, cost_eur
        The totals. The cost includes starts, stops and the charge on uncovered imbalance.
    """

    periods: pd.DataFrame
    shortfall_hours: float
    uncovered_mwh: float
    spill_mwh: float
    cost_eur: float

    def __repr__(self) -> str:
        return (
            f"<Replay: short in {self.shortfall_hours:g} h by {self.uncovered_mwh:,.1f} MWh, "
            f"{self.spill_mwh:,.1f} MWh spilled, {self.cost_eur:,.2f} EUR>"
        )


def replay(schedule: Schedule, actuals: dict[tuple[str, str], pd.DataFrame]) -> Replay:
    """Applies the units' response to the actual power of loads and renewables.

    Parameters
    ----------
    actuals
        {("sgen", "p_mw"): DataFrame, ...} like profiles. With a time index they may be finer or longer than the
        schedule. Elements that are left out are at their forecast.
    """
    check_schedule(schedule)
    if not isinstance(actuals, dict) or not actuals:
        raise InputError("There are no actuals. Give them like profiles: {('sgen', 'p_mw'): DataFrame}.")
    net, index, step_h = snapshot(schedule.net), schedule.p_mw.index, schedule.options["step_h"]
    horizon, actual_mw = Horizon(net, schedule.profiles, index, step_h), {}
    peak_load_mw = np.nansum(np.abs(nominal_power(horizon, "load")), axis=1).max(initial=0.0)
    for key, given in actuals.items():
        if key not in [(et, "p_mw") for et in UNCERTAIN_TABLES]:
            raise InputError(f"Actuals {key!r} cannot be replayed. Give the p_mw of {', '.join(UNCERTAIN_TABLES)}.")
        frame, et = checked_frame(net, key, _for_periods(key, given, index)), key[0]
        planned, factors, uncertain = nominal_power(horizon, et), multiplier(horizon, et), uncertain_cells(net, et)
        for element, values in frame.items():
            if (et, element) in schedule.commitment or (et, element) in schedule.stored_mwh:
                raise InputError(f"{describe(net, et, element)} is scheduled, so its output is no input. Leave it out.")
            place = net[et].index.get_loc(element)
            _check_range(net, et, element, values, planned[:, place], peak_load_mw)
            if element not in uncertain:  # an input with no spread, to carry the deviation
                set_uncertainty(net, element, et, Interval(1, 1), relative=True)
            actual_mw[et, element] = values.to_numpy() * factors[:, place]
    parts = [_replay_island(problem, solution, actual_mw) for problem, solution in restore(replace(schedule, net=net))]
    periods = sum(parts[1:], parts[0]).set_axis(index)
    periods["max_loading_percent"] = np.max([each.max_loading_percent for each in parts], axis=0)
    short = np.any([each.shortfall_mw > schedule.options["tolerance_mw"] + SLACK_MW for each in parts], axis=0)
    totals = (short.sum(), periods.shortfall_mw.sum(), periods.spill_mw.sum())
    return Replay(periods, *(float(each * step_h) for each in totals), float(periods.cost_eur.sum()))  # type: ignore[call-arg]


def _check_range(net: Net, et: str, element: int, values: pd.Series, planned: np.ndarray, whole: float) -> None:
    """Catches a wrong unit, and markers for missing values. `whole` is the net's peak load."""
    row = net[et].loc[element]
    size = np.nanmax(np.abs([*planned, row.get("max_p_mw", 0.0), row.get("min_p_mw", 0.0), 1e-9], dtype=float))
    one_way = et in ("gen", "sgen") and not (planned < 0).any()
    wrong = (values.abs() > max(IMPLAUSIBLE * size, whole)) | (one_way & (values < -max(size / 2, whole / 100)))
    if wrong.any():
        raise InputError(
            f"{describe(net, et, element)}: its actual power is {values[wrong].iloc[0]:g} in period "
            f"{wrong.idxmax()}, far from the {size:g} MW that it is planned for. Give MW, and fill missing values."
        )


def _for_periods(key: tuple[str, str], given: Any, index: pd.Index) -> Any:
    if not isinstance(given, pd.DataFrame):
        return given
    if isinstance(given.index, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
        if (given.index.tz is None) != (index.tz is None):
            raise InputError(
                f"Of the actuals {key} and the schedule, only one has a time zone. Give both one, or neither."
            )
        if (means := averaged_to(given.sort_index(), index)).isna().all(axis=1).any():
            raise InputError(
                f"Actuals {key} run from {given.index.min()} to {given.index.max()}, and have nothing for the period "
                f"{means.isna().all(axis=1).idxmax()}. Give actuals for the whole schedule."
            )
        return means
    if len(given) != len(index):
        raise InputError(f"Actuals {key} have {len(given)} rows for {len(index)} periods. Give one row per period.")
    return given.set_axis(index)


def _replay_island(problem: Problem, solution: Solution, actual_mw: dict[Any, np.ndarray]) -> pd.DataFrame:
    inputs, units, rows = problem.inputs, problem.units, []
    actual, available = inputs.forecast_mw.copy(), units.p_max * units.renewable
    for j, key in enumerate(inputs.keys):
        actual[:, j] = actual_mw.get(key, actual[:, j])
    available[:, inputs.unit[inputs.unit >= 0]] = actual[:, inputs.unit >= 0]
    intact = np.arange(len(problem.branches.keys))
    for t, transition in enumerate(transition_costs(problem, solution)):
        response = Response(problem, solution, t)
        outcome = response.at((actual[t] - inputs.forecast_mw[t])[None])
        flows = response.flows(outcome, intact)[0]
        rows.append(
            {
                "imbalance_mw": outcome.imbalance_mw[0],
                "shortfall_mw": outcome.shortfall_mw[0],
                "surplus_mw": outcome.surplus_mw[0],
                "spill_mw": (available[t] - outcome.p_mw[0]) @ units.renewable,
                "max_loading_percent": 100 * (np.abs(flows) / problem.branches.ratings(intact, t)).max(initial=0.0),
                "cost_eur": transition + response.running_cost_eur(outcome)[0],
            }
        )
    return pd.DataFrame(rows)
