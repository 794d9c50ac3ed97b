"""Writes a schedule into a net as ConstControl profiles."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, check_net, describe
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.net.controllers import (
    ORIGINAL,
    STAND_IN,
    controller_profiles,
    count_steps_for,
    profile_controllers,
    remove_own_controllers,
)
from pp_dsuc.study.time.profiles import FLAG_COLUMNS, GRID, SCHEDULED, STATUS_COLUMNS, Frames
from pp_dsuc.validation.playback import Playback


def write_timeseries(net: Net, schedule: Schedule) -> None:
    """Add controllers to a net, so that pandapower's `run_timeseries(net)` plays a schedule.

    Units that are off go out of service, and the slack moves when its unit is off. A secure schedule's voltage set
    points and reactive powers are played too. Time steps count from 0, unless the net's own profiles carry the
    schedule's period labels. The net's other controllers stay, and a second call replaces what the first one added.

    Parameters
    ----------
    net : pandapowerNet
        The net that was scheduled. It is changed in place, and may get a stand-in `gen` where an element of another
        kind has to hold a voltage or a set point.
    schedule : Schedule
        From `run_uc`, `evaluate` or `load_schedule`.

    Raises
    ------
    InputError
        If `schedule` is not a `Schedule`, or the net lacks its elements.

    Examples
    --------
    >>> from pandapower.timeseries import run_timeseries
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> schedule = uc.run_uc(net, [180, 340], solver="milp")
    >>> uc.write_timeseries(net, schedule)
    >>> run_timeseries(net, verbose=False)
    >>> round(net.res_load.p_mw.sum())  # in the last period
    340
    """
    check_schedule(schedule)
    play_into(net, Playback(schedule))


def check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        raise InputError(f"Expected a Schedule from run_uc or load_schedule, not a {type(schedule).__name__}.")


def play_into(net: Net, playback: Playback) -> dict[Key, int]:
    """Returns the gen that was added for each element with a stand-in."""
    check_net(net)
    _check_same_elements(net, playback)
    theirs = controller_profiles(net)
    steps = _time_steps(theirs, playback.horizon.index)
    remove_own_controllers(net)
    cells = {key: dict(columns) for key, columns in playback.cells.items()}
    for (et, column), frame in theirs.items():
        # A profile that the schedule did not use must not move power under it.
        if column in (*SCHEDULED.get(et, ()), *GRID.get(et, ())) and column not in STATUS_COLUMNS:
            for element in frame.columns.intersection(playback.horizon.net[et].index):
                values = playback.values((et, element), column)
                cells.setdefault((et, column), {})[element] = values.astype(bool) if column in FLAG_COLUMNS else values
    added = {}
    for each in playback.stand_ins:
        name = f"stand-in for {describe(net, *each.key)}"
        index = pp.create_gen(net, each.bus, 0.0, each.vm_pu[0], name=name, type=STAND_IN, in_service=False)
        added[each.key] = int(index)
        for column in ("p_mw", "vm_pu", "min_q_mvar", "max_q_mvar", "in_service", "slack"):
            cells.setdefault(("gen", column), {})[int(index)] = getattr(each, column)
    rows = profile_controllers(net)
    level = max((np.max(level) for level in rows.level), default=-1)
    order = max(rows.order, default=-2) + 1
    as_stored = isinstance(steps, pd.DatetimeIndex) and any(_counts_time(each) for each in rows.object)
    for (et, column), columns in cells.items():
        frame = pd.DataFrame(columns, index=steps)
        frame = frame.loc[:, ~_already_played(frame, theirs.get((et, column)))]
        frame = frame.set_axis(steps.as_unit("ms").astype("int64")) if as_stored else frame
        if frame.shape[1]:
            _add_controller(net, et, column, frame, level, order)
    if len(net.controller):
        count_steps_for(net, len(steps))
    return added


def _add_controller(net: Net, et: str, column: str, frame: pd.DataFrame, level: float, order: float) -> None:
    elements = frame.columns.tolist()
    if column not in net[et]:
        net[et][column] = np.nan
    original = [None if pd.isna(value) else value for value in net[et].loc[elements, column].tolist()]
    # With recycling, run_timeseries would miss units going out of service and hide diverged steps.
    ConstControl(
        net,
        et,
        column,
        elements,
        elements,
        DFData(frame),
        recycle=False,
        level=level,
        order=order,
        **{ORIGINAL: original},
    )


def _check_same_elements(net: Net, playback: Playback) -> None:
    own = playback.horizon.net
    for (et, _), columns in playback.cells.items():
        elements = pd.Index(list(columns))
        differs = ~elements.isin(net[et].index if et in net else [])
        if not differs.any() and "bus" in own[et]:
            differs = net[et].bus[elements].to_numpy() != own[et].bus[elements].to_numpy()
        if differs.any():
            raise InputError(
                f"{describe(own, et, elements[differs][0])} of the schedule is missing from this net, or stands "
                "on another bus. Pass the net that the schedule was made for, or a copy of schedule.net."
            )


def _time_steps(theirs: Frames, periods: pd.Index) -> pd.Index:
    labelled_alike = bool(theirs) and all(periods.isin(frame.index).all() for frame in theirs.values())
    return periods.rename(None) if labelled_alike else pd.RangeIndex(len(periods))


def _counts_time(controller: ConstControl) -> bool:
    """Whether its time index has become integers, as it does in a JSON file."""
    return hasattr(controller.data_source, "df") and controller.data_source.df.index.dtype.kind == "i"


def _already_played(ours: pd.DataFrame, theirs: pd.DataFrame | None) -> np.ndarray:
    """The columns that a controller of the user's writes anyway. Left to it, they stay theirs to change."""
    if theirs is None:
        return np.zeros(ours.shape[1], dtype=bool)
    return ours.eq(theirs.reindex(index=ours.index, columns=ours.columns)).all().to_numpy()
