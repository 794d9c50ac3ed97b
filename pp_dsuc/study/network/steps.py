"""The taps and shunts that the user leaves to the schedule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, Net, describe, describe_all, flag, table_of
from pp_dsuc.grid.ratings import static_columns
from pp_dsuc.grid.topology import Topology, read_topology
from pp_dsuc.study.network.states import grid_profiles, net_in, state_of_period
from pp_dsuc.study.time.profiles import Horizon

# By table: the column that marks an element, and the one that is scheduled.
STEPPED = {
    "trafo": ("controllable_tap", "tap_pos"),
    "trafo3w": ("controllable_tap", "tap_pos"),
    "shunt": ("controllable_step", "step"),
}
MOST_POSITIONS = 201


class Stepper(NamedTuple):
    key: Key
    lowest: int
    highest: int
    given: float  # in the net

    @property
    def positions(self) -> Floats:
        return np.arange(self.lowest, self.highest + 1.0)


def marked(net: Net) -> list[Key]:
    return [(et, k) for et, (mark, _) in STEPPED.items() for k in net[et].index[flag(net[et], mark, False)].tolist()]


def read_steppers(horizon: Horizon) -> list[Stepper]:
    """One that has a profile follows that."""
    keys = [(et, k) for et, k in marked(horizon.net) if not horizon.has_profile(et, STEPPED[et][1], k)]
    return [_stepper(horizon.net, key) for key in keys]


def standing(horizon: Horizon) -> dict[Key, Floats]:
    """[t]: the position of each marked element, by the net and its profiles."""
    found = {each.key: np.full(len(horizon), each.given) for each in read_steppers(horizon)}
    return found | {
        (et, k): horizon.frames[et, STEPPED[et][1]][k].to_numpy(dtype=float)
        for et, k in marked(horizon.net)
        if (et, k) not in found
    }


def topology_at(horizon: Horizon, t: int, positions: dict[Key, float]) -> Topology:
    """Of that period, with these taps."""
    taps: dict[tuple[str, str], pd.DataFrame] = {}
    for et in {et for et, _ in positions}:
        taps[et, "tap_pos"] = pd.DataFrame({k: [float(each)] for (own, k), each in positions.items() if own == et})
    return read_topology(net_in(net_in(horizon.net, grid_profiles(horizon), t), taps, 0))


def rows_of(topology: Topology, key: Key) -> list[int]:
    """A transformer's branches."""
    return [row for row, (et, index) in enumerate(topology.branches) if (table_of(et), index) == key]


def phase_shifters(horizon: Horizon) -> list[Stepper]:
    """Those whose tap turns the angle. A tap that changes nothing is refused."""
    taps, found = [each for each in read_steppers(horizon) if each.key[0] != "shunt"], dict[Stepper, bool]()
    for t in np.unique(state_of_period(horizon), return_index=True)[1].tolist() if taps else ():
        if not (open_taps := [each for each in taps if each not in found]):
            break
        low, high = (topology_at(horizon, t, {s.key: s.positions[end] for s in open_taps}) for end in (0, -1))
        for each in (each for each in open_taps if rows_of(low, each.key)):
            rows = rows_of(low, each.key)
            found[each] = not np.allclose(low.shift_rad[rows], high.shift_rad[rows])
            if not found[each] and np.allclose(low.ratio[rows], high.ratio[rows]):
                raise InputError(
                    f"{describe(horizon.net, *each.key)} has controllable_tap, but its tap changes nothing. Give it a "
                    "tap_changer_type, a tap_side, a tap_neutral and a tap_step_percent or tap_step_degree."
                )
    return [each for each, shifts in found.items() if shifts]


def step_notes(horizon: Horizon, shifters: list[Stepper], is_ac: bool) -> Iterator[str]:
    net, free = horizon.net, [each.key for each in read_steppers(horizon)]
    if followed := [key for key in marked(net) if key not in free]:
        yield f"{describe_all(net, followed)}: controllable, but its profile is followed."
    if not is_ac and (kept := [key for key in free if key not in [each.key for each in shifters]]):
        yield f"{describe_all(net, kept)}: controllable, but kept as it stands. Only ac_secure=True schedules voltages."


def _stepper(net: Net, key: Key) -> Stepper:
    (et, index), read = key, static_columns(net)
    mark, row = STEPPED[et][0], net[et].index.get_loc(index)
    columns = ("", "max_step", "step") if et == "shunt" else ("tap_min", "tap_max", "tap_pos")
    low, high, given = (float(read(et, each, np.nan if each else 0.0)[0, row]) for each in columns)
    if not 0 < np.floor(high) - np.ceil(low) < MOST_POSITIONS:
        cure = "a max_step of 1 or more" if et == "shunt" else "a tap_min below its tap_max"
        raise InputError(
            f"{describe(net, *key)} has {mark}, but no range of 2 to {MOST_POSITIONS} whole steps. Give it {cure}, or "
            f"set {mark}=False."
        )
    for number, controller in net.controller.object[net.controller.in_service.astype(bool)].items():
        if not isinstance(controller, ConstControl) and _moves(controller, key):
            raise InputError(
                f"{describe(net, *key)} has {mark}, but controller {number} moves it too. Take that out of service, or "
                f"set {mark}=False."
            )
    unset = 0.0 if et == "shunt" else float(read(et, "tap_neutral", 0.0)[0, row])
    return Stepper(key, int(np.ceil(low)), int(np.floor(high)), unset if np.isnan(given) else given)


def _moves(controller: object, key: Key) -> bool:
    """By the names that pandapower's tap, shunt and station controllers have for what they move."""
    names = [("element", "element_index"), ("output_element", "output_element_index")]
    moved = [(getattr(controller, et, None), getattr(controller, index, ())) for et, index in names]
    moved.append(("shunt", getattr(controller, "shunt_index", ())))
    return any(et == key[0] and key[1] in np.ravel(indices) for et, indices in moved)
