"""Statuses that the user has fixed, and whether a unit can keep to them and to its limits."""

import numpy as np

from pp_dsuc.arrays import Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import describe
from pp_dsuc.model.problem import FREE, SLACK_H, SLACK_MW, Units
from pp_dsuc.study.time.periods import period_label
from pp_dsuc.study.time.profiles import COMMITMENT, Horizon
from pp_dsuc.study.units.rows import UnitRow


def fixed_statuses(horizon: Horizon, rows: list[UnitRow]) -> Ints:
    """[t, g]."""
    fixed = np.full((len(horizon), len(rows)), FREE)
    for g, row in enumerate(rows):
        et, element = row.key
        if row.thermal and horizon.has_profile(et, "must_run", element):
            fixed[horizon.frames[et, "must_run"][element].to_numpy(dtype=bool) & row.available, g] = 1
        if row.thermal and horizon.has_profile(et, COMMITMENT, element):
            given = horizon.frames[et, COMMITMENT][element].to_numpy(dtype=float)
            fixed[:, g] = np.where(np.isnan(given), fixed[:, g], given)
    return fixed


def check_statuses(horizon: Horizon, units: Units) -> None:
    for g in np.flatnonzero((units.fixed != FREE).any(axis=0)).tolist():
        _check_fixed(horizon, units, g)
    _note_deratings(horizon, units)


def _check_fixed(horizon: Horizon, units: Units, g: int) -> None:
    """Follows the longest time for which the unit can have been off, and on; -inf where it cannot be."""
    status = units.initial_status_h[g]
    off_h, on_h = (np.inf, np.inf) if np.isnan(status) else (-np.inf, status) if status > 0 else (-status, -np.inf)
    for t, (fixed, available) in enumerate(zip(units.fixed[:, g], units.available[:, g], strict=True)):
        stops = on_h >= units.min_up_h[g] - SLACK_H or (not available and on_h > -np.inf)
        starts = off_h >= units.min_down_h[g] - SLACK_H
        off_h, on_h = (
            max(hours, 0.0 if turns else -np.inf) + horizon.step_h for hours, turns in ((off_h, stops), (on_h, starts))
        )
        off_h = -np.inf if fixed == 1 or (units.must_run[g] and available) else off_h
        on_h = -np.inf if fixed == 0 or not available else on_h
        if max(off_h, on_h) > -np.inf:
            continue
        if fixed == 1:
            cause = (
                "its min_down_h or its initial status keeps it off" if available else "it is out of service or cut off"
            )
        else:
            cause = "it must run" if units.must_run[g] else "its min_up_h or its initial status keeps it on"
        raise InputError(
            f"{describe(horizon.net, *units.keys[g])} is fixed {'on' if fixed == 1 else 'off'} in period "
            f"{period_label(horizon.index[t])}, but {cause}. Leave more of its commitment open, or change that."
        )


def _note_deratings(horizon: Horizon, units: Units) -> None:
    """For a unit that can neither come down from its initial output in time, nor stop."""
    steps = np.arange(1, len(horizon) + 1)[:, None]
    lowest = units.initial_p_mw - steps * np.minimum(units.ramp_down_mw, 1e12)
    before = np.vstack([units.initial_p_mw, lowest[:-1]])
    stuck = (before > np.vstack([units.shutdown_mw[:1], units.shutdown_mw[:-1]]) + SLACK_MW) | units.must_run
    too_high = np.logical_and.accumulate(stuck & units.available) & (lowest > units.p_max + SLACK_MW)
    for g in np.flatnonzero(too_high.any(axis=0)):
        t = int(too_high[:, g].argmax())
        horizon.notes.append(
            f"{describe(horizon.net, *units.keys[g])}: its max_p_mw is {units.p_max[t, g]:g} in period "
            f"{period_label(horizon.index[t])}, but from initial_p_mw its ramp only gets it down to {lowest[t, g]:g}. "
            "Derate it in steps, raise ramp_down_mw_per_h, or give a trip as an in_service profile."
        )
