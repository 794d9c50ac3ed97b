"""Power as it really was, or as it may be in the user's own scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence import Interval
from pp_dsuc.grid.elements import Key, Net, describe, describe_all
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.study.net.injections import multiplier, nominal_power
from pp_dsuc.study.time.profiles import Frames, Horizon, checked_frame
from pp_dsuc.study.uncertainty.history import averaged_to
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES, set_uncertainty, uncertain_cells
from pp_dsuc.study.units.rows import find_units

IMPLAUSIBLE = 10  # times an element's largest planned power

Powers = dict[Key, Floats]  # [t]: the power that flows, with scaling and in_service applied
Scenarios = Sequence[tuple[float, Frames]]


def read_actuals(horizon: Horizon, actuals: Any) -> Powers:
    """An element without uncertainty gets one with no spread on the horizon's own net, to carry its deviation."""
    powers = _powers(horizon, actuals, scheduled_units(horizon))
    make_inputs(horizon.net, list(powers))
    return powers


def read_scenarios(horizon: Horizon, scenarios: Any) -> list[tuple[float, Powers]]:
    """Like `read_actuals` for each, with weights that add up to 1."""
    form = "Give a list of (weight, {('sgen', 'p_mw'): DataFrame}) pairs."
    if not isinstance(scenarios, list | tuple) or not scenarios:
        raise InputError(f"scenarios is no list with a scenario in it. {form}")
    found, scheduled = [], scheduled_units(horizon)
    for place, pair in enumerate(scenarios):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"Scenario {place} is no pair of a weight and its power. {form}")
        weight, frames = pair
        if not isinstance(weight, Real) or not 0 < float(weight) < np.inf:
            shown = repr(weight) if np.isscalar(weight) else f"a {type(weight).__name__}"
            other = ", or leave the scenario out" * (len(scenarios) > 1)
            raise InputError(f"Scenario {place}: its weight is {shown}. Give a number above 0{other}.")
        try:
            is_forecast = isinstance(frames, Mapping) and not frames
            found.append((float(weight), {} if is_forecast else _powers(horizon, frames, scheduled, "values")))
        except InputError as error:
            raise InputError(f"Scenario {place}: {error}") from None
    if certain := make_inputs(horizon.net, [key for _, powers in found for key in powers]):
        horizon.notes.append(
            f"{describe_all(horizon.net, certain)}: no uncertainty is set, so the beliefs and the reserve do not cover "
            "how far the scenarios stray. Call set_uncertainty for that."
        )
    total = sum(weight for weight, _ in found)
    return [(weight / total, powers) for weight, powers in found]


def deviations_of(problem: Problem, powers: Powers) -> Floats:
    """[t, j]. An input that is left out is at its forecast."""
    deviations = np.zeros(problem.inputs.forecast_mw.shape)
    for j, key in enumerate(problem.inputs.keys):
        if key in powers:
            deviations[:, j] = powers[key] - problem.inputs.forecast_mw[:, j]
    return deviations * problem.inputs.present


def with_scenarios(problem: Problem, scenarios: list[tuple[float, Powers]]) -> Problem:
    if not scenarios:
        return problem
    days = np.array([deviations_of(problem, powers) for _, powers in scenarios])
    return replace(problem, scenarios=Outcomes(days, np.array([weight for weight, _ in scenarios])))


def scheduled_units(horizon: Horizon) -> set[Key]:
    return {row.key for row in find_units(replace(horizon, notes=[])) if not row.renewable}


def make_inputs(net: Net, keys: list[Key]) -> list[Key]:
    """Gives those that have no uncertainty one with no spread, and returns them."""
    uncertain = {et: uncertain_cells(net, et) for et in UNCERTAIN_TABLES}
    certain = [(et, element) for et, element in dict.fromkeys(keys) if element not in uncertain[et]]
    for et in UNCERTAIN_TABLES:
        set_uncertainty(net, [element for own, element in certain if own == et], et, Interval(1, 1), relative=True)
    return certain


def _powers(horizon: Horizon, tables: Any, scheduled: set[Key], noun: str = "actuals") -> Powers:
    if not isinstance(tables, dict) or not tables:
        raise InputError(f"There are no {noun}. Give them like profiles: {{('sgen', 'p_mw'): DataFrame}}.")
    net, powers = horizon.net, {}
    peak_load_mw = np.nansum(np.abs(nominal_power(horizon, "load")), axis=1).max(initial=0.0)
    for key, given in tables.items():
        if key not in [(et, "p_mw") for et in UNCERTAIN_TABLES]:
            raise InputError(
                f"{noun.capitalize()} {key!r} cannot be replayed. Give the p_mw of {', '.join(UNCERTAIN_TABLES)}."
            )
        if isinstance(given, pd.DataFrame) and not given.shape[1]:
            continue
        frame, et = checked_frame(net, key, _for_periods(key, given, horizon.index, noun)), key[0]
        planned, factors = nominal_power(horizon, et), multiplier(horizon, et)
        for element, values in frame.items():
            if (et, element) in scheduled:
                raise InputError(f"{describe(net, et, element)} is scheduled, so its output is no input. Leave it out.")
            place = net[et].index.get_loc(element)
            _check_range(net, et, element, values, planned[:, place], peak_load_mw)
            powers[et, element] = values.to_numpy() * factors[:, place]
    return powers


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


def _for_periods(key: tuple[str, str], given: Any, index: pd.Index, noun: str) -> Any:
    if not isinstance(given, pd.DataFrame):
        return given
    if isinstance(given.index, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
        if (given.index.tz is None) != (index.tz is None):
            raise InputError(
                f"Of the {noun} {key} and the schedule, only one has a time zone. Give both one, or neither."
            )
        if (means := averaged_to(given.sort_index(), index)).isna().all(axis=1).any():
            raise InputError(
                f"{noun.capitalize()} {key} run from {given.index.min()} to {given.index.max()}, and have nothing "
                f"for the period {means.isna().all(axis=1).idxmax()}. Give {noun} for the whole schedule."
            )
        return means
    if len(given) != len(index):
        raise InputError(
            f"{noun.capitalize()} {key} have {len(given)} rows for {len(index)} periods. Give one row per period."
        )
    has_labels = given.index.is_unique and index.isin(given.index).all()
    return given.loc[index] if has_labels else given.set_axis(index)
