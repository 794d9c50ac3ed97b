"""The outages of an island's units and DC lines.

A DC line within the island goes like a branch, with no redispatch. Its ends are two rows, whose power is then lost.
"""

from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import DC_ENDS, Key, bus_of, describe, table_of
from pp_dsuc.model.problem import Problem
from pp_dsuc.study.net.injections import dcline_injections
from pp_dsuc.study.network.islands import IslandElements
from pp_dsuc.study.network.monitored import Sum
from pp_dsuc.study.time.profiles import Horizon


class LostFeeds(NamedTuple):
    fails: Bools  # [g]: the units that the others make up for
    inner_ends: list[Sum]  # of the DC lines within the island, two each
    inner_buses: Ints  # [line, end], rows of net.bus
    fixed_keys: list[Key]  # the ends of fixed DC lines to other islands, as are the next two
    fixed_buses: Ints
    fixed_mw: Floats  # [t, end], into the grid


def read_lost_feeds(horizon: Horizon, own: IslandElements, wanted: list[Key]) -> LostFeeds:
    net, units, asked = horizon.net, own.units, set(wanted)
    lines = [element for et, element in wanted if et == "dcline"]
    is_fixed = np.array(
        [(DC_ENDS[0], each) not in units.keys and (DC_ENDS[1], each) not in units.keys for each in net.dcline.index],
        bool,
    )
    injections, inner, outer = np.array(dcline_injections(horizon, is_fixed)), list[Sum](), dict[Key, Floats]()
    for element in lines:
        ends, power = [(et, element) for et in DC_ENDS], injections[..., net.dcline.index.get_loc(element)]
        present = own.has_bus[:, _buses(horizon, ends)].T
        if present.any(axis=1).all():
            _check_joined(horizon, own, ends)
            none = np.zeros(len(horizon))
            for end, mw in zip(ends, power, strict=True):
                inner.append(Sum(end, {end: 1.0}, mw, none - np.inf, none + np.inf, none, none))
        else:
            outer |= {end: mw * here for end, mw, here in zip(ends, power, present, strict=True) if here.any()}
    fails = np.array([(table_of(et), element) in asked for et, element in units.keys], dtype=bool) & ~units.sheds
    inner_keys = [each.key for each in inner]
    fails &= [key not in inner_keys for key in units.keys]
    fixed = {key: mw for key, mw in outer.items() if key not in units.keys}
    fixed_mw = np.reshape(list(fixed.values()), (-1, len(horizon))).T
    buses = _buses(horizon, inner_keys).reshape(-1, 2)
    return LostFeeds(fails, inner, buses, list(fixed), _buses(horizon, list(fixed)), fixed_mw)


def check_makeup(problem: Problem) -> None:
    if problem.has_unit_outages and problem.options.ac_secure:
        raise InputError(
            "ac_secure cannot keep the reserve for the outage of a unit, or of a DC line between islands. Set "
            "n_minus_1=True for the branches alone, or use ac_correction."
        )
    if problem.options.ac_outages and (lines := [k for et, k in problem.branches.outages.keys if et == "dcline"]):
        raise InputError(
            f"ac_outages cannot secure the outage of dcline {lines[0]}. Give n_minus_1 a list of branches alone."
        )
    # A failure that loses less is then no milder.
    if problem.has_unit_outages and (problem.branches.emergency < 1).any():
        raise InputError(
            "The outage of a unit needs limits after an outage that are no lower than those before. Raise "
            "emergency_rating to 1 or more, and each max_loading_percent_nminus1 to its max_loading_percent."
        )


def _buses(horizon: Horizon, ends: list[Key]) -> Ints:
    return horizon.net.bus.index.get_indexer([bus_of(horizon.net, each) for each in ends])


def _check_joined(horizon: Horizon, own: IslandElements, ends: list[Key]) -> None:
    for place in own.states:
        nodes = place.topology.node_of_bus.to_numpy()[_buses(horizon, ends)]
        if (nodes >= 0).all() and np.ptp(place.topology.island[nodes]):
            line = describe(horizon.net, "dcline", ends[0][1])
            raise InputError(
                f"n_minus_1: switching parts the ends of {line} in some periods, so its outage cannot be covered. "
                "Give n_minus_1 a list without it."
            )
