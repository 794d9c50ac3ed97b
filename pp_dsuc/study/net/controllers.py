"""A net's controllers: the user's profiles, and those that `write_timeseries` added."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net, check_net, describe
from pp_dsuc.study.net.restoring import restore_types

# Our controllers carry the table's own values under this attribute, which also marks them as ours.
ORIGINAL = "pp_dsuc_original"
STAND_IN = "pp_dsuc stand-in"  # the `type` of a gen that we added
STEP_COUNTER = "pp_dsuc step"  # the one column of a data source that we added
EPOCH_MS_FROM = 10**11  # to_json turns a time index into milliseconds since 1970


def profile_controllers(net: Net) -> pd.DataFrame:
    """The rows of net.controller that play a profile of the user's."""
    return net.controller.loc[[_plays_profile(each) and not hasattr(each, ORIGINAL) for each in net.controller.object]]


def controller_profiles(net: Net) -> dict[tuple[str, str], pd.DataFrame]:
    """What the user's ConstControls write in each step. Where two write one value, the later wins."""
    rows = profile_controllers(net)
    rows = rows[rows.in_service.astype(bool)]
    columns: dict[tuple[str, str], dict[Any, pd.Series]] = {}
    for index in sorted(rows.index, key=lambda index: (np.max(rows.level[index]), rows.order[index])):
        controller = rows.object[index]
        columns.setdefault((controller.element, controller.variable), {}).update(_columns(net, index, controller))
    return {key: pd.DataFrame(series) for key, series in columns.items() if series}


def count_steps_for(net: Net, steps: int) -> None:
    """`run_timeseries(net)` asks the data source of controller 0 for the number of steps, so that has to have one."""
    first = net.controller.object.get(0)
    if first is not None and not hasattr(first, "data_source"):
        first.data_source = DFData(pd.DataFrame({STEP_COUNTER: range(steps)}))
    elif first is None or first.data_source is None:  # which would take its values from a source that it was given
        last = int(net.controller.index[-1])
        net.controller = net.controller.rename(index={0: last, last: 0})
        for index, each in net.controller.object.items():
            each.index = index


def remove_own_controllers(net: Net) -> None:
    """Undoes `write_timeseries`, and what a time series run has left of it in the tables."""
    ours = [index for index, each in net.controller.object.items() if hasattr(each, ORIGINAL)]
    played = [each for each in net.controller.object[ours] if each.values is not None]
    for each in net.controller.object.drop(ours):
        if STEP_COUNTER in getattr(getattr(each, "data_source", None), "df", ()):
            del each.data_source
    # JSON turns a controller's booleans into True, so the step that ran last is told from the numbers.
    numeric = [each for each in played if each.variable not in ("in_service", "closed", "slack")]
    steps = [np.isclose(each.data_source.df.to_numpy(dtype=float), each.values).all(axis=1) for each in numeric]
    for controller in played:
        table, column, frame = net[controller.element], controller.variable, controller.data_source.df
        last = frame.to_numpy(dtype=float)[np.all([np.ones(len(frame)), *steps], axis=0)].T
        for element, written, original in zip(
            controller.element_index, last, getattr(controller, ORIGINAL), strict=True
        ):
            # A value that is no longer ours is an edit of the user's, and stays.
            if element in table.index and np.isclose(written, float(table.at[element, column])).any():
                table.at[element, column] = np.nan if original is None else original
    net.controller.drop(ours, inplace=True)
    if "type" in net.gen:
        added = net.gen.index[net.gen["type"].eq(STAND_IN).fillna(False)]
        net.gen.drop(added, inplace=True)
        net.res_gen.drop(added, inplace=True, errors="ignore")


def snapshot(net: Net) -> Net:
    """A private copy of the net as the user built it, without profiles and output writers."""
    check_net(net)
    shallow = copy.copy(net)
    shallow["controller"] = net.controller.drop(profile_controllers(net).index)
    for bulky in ("output_writer", "profiles"):
        shallow.pop(bulky, None)
    private = copy.deepcopy(shallow)
    restore_types(private)
    remove_own_controllers(private)
    return private


def reset_played_loads(private: Net, net: Net, profiles: dict[tuple[str, str], pd.DataFrame]) -> bool:
    """A run leaves p_mw at its last step beside an unchanged q_mvar, which would give a false power factor."""
    played = [
        element
        for each in profile_controllers(net).object
        if (each.element, each.variable) == ("load", "p_mw") and each.values is not None
        for element in np.atleast_1d(each.element_index).tolist()
        if element in profiles.get(("load", "p_mw"), ()) and element not in profiles.get(("load", "q_mvar"), ())
    ]
    for element in played:
        private.load.at[element, "p_mw"] = max(profiles["load", "p_mw"][element], key=abs)
    return bool(private.load.q_mvar[played].any())


def _plays_profile(controller: object) -> bool:
    return isinstance(controller, ConstControl) and controller.data_source is not None


def _columns(net: Net, index: int, controller: Any) -> dict[Any, pd.Series]:
    place = f"Controller {index} ({controller.element}.{controller.variable})"
    source, elements = controller.data_source, np.atleast_1d(controller.element_index).tolist()
    if controller.element == "controller":
        raise InputError(
            f"{place} steers another controller, which pp_dsuc cannot follow. "
            "Take it out of service, or pass profiles to run_uc."
        )
    try:
        if type(source).__name__ == "DFData":
            values = source.df.loc[:, controller.profile_name]
            frame = values.to_frame() if isinstance(values, pd.Series) else values
            frame = frame if controller.scale_factor == 1 else frame * controller.scale_factor
        else:
            steps = range(source.get_time_steps_len())
            read = source.get_time_step_value
            frame = pd.DataFrame(
                [np.atleast_1d(read(t, controller.profile_name, controller.scale_factor)) for t in steps]
            )
    except (AttributeError, KeyError, NotImplementedError, TypeError) as error:
        raise InputError(
            f"{place}: its data source gives no profile {controller.profile_name!r} ({error}). "
            "Mend the controller, take it out of service, or pass profiles to run_uc."
        ) from error
    if frame.shape[1] not in (1, len(elements)):
        raise InputError(f"{place} has {frame.shape[1]} profiles for {len(elements)} elements. Give one each.")
    if missing := [element for element in elements if element not in net[controller.element].index]:
        raise InputError(
            f"{place} writes to {describe(net, controller.element, missing[0])}, which is not in the net. "
            "Drop the controller, or correct its element_index."
        )
    if frame.index.dtype.kind == "i" and len(frame) and frame.index.min() > EPOCH_MS_FROM:
        frame = frame.set_axis(pd.to_datetime(frame.index, unit="ms"))
    return {element: frame.iloc[:, place % frame.shape[1]] for place, element in enumerate(elements)}
