"""Which outages a study asks for, and their factors."""

import re
from itertools import compress

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import WINDINGS, Key, Net, describe, table_of
from pp_dsuc.grid.outages import outage_factors
from pp_dsuc.grid.topology import Topology
from pp_dsuc.model.branches import Outages
from pp_dsuc.model.options import Options
from pp_dsuc.study.network.monitored import Monitor
from pp_dsuc.study.time.profiles import Horizon

TABLES = ("line", "trafo", "trafo3w", "impedance")
MOST_PAIRS = 50_000_000  # of an outage and a branch


def wanted_outages(net: Net, branches: list[Key], options: Options) -> list[Key]:
    """Of the elements behind these branches."""
    elements = list(dict.fromkeys((table_of(et), index) for et, index in branches if table_of(et) in TABLES))
    if isinstance(options.n_minus_1, bool):
        return elements if options.n_minus_1 else []
    keys = list(dict.fromkeys(_find(net, label) for label in options.n_minus_1))
    if absent := [key for key in keys if key not in elements]:
        raise InputError(f"n_minus_1: {describe(net, *absent[0])} carries no flow in this net. Leave it out.")
    return keys


def island_outages(
    horizon: Horizon, monitor: Monitor, wanted: list[Key]
) -> tuple[Outages, list[tuple[Ints, Floats, Ints]]]:
    """With the `lost`, `lodf` and `circuits` of each state's Factors. An outage moves nothing where it splits."""
    rows_of: dict[Key, list[int]] = {}
    for row, (et, index) in enumerate(monitor.branch_keys):
        rows_of.setdefault((table_of(et), index), []).append(row)
    own, size = [key for key in wanted if key in rows_of], len(monitor.keys)
    if len(own) * size * len(monitor.states) > MOST_PAIRS:
        states = f" in {len(monitor.states)} states of the grid" * (len(monitor.states) > 1)
        raise InputError(
            f"{len(own)} outages on {size} branches{states} exceed the limit of {MOST_PAIRS} pairs. "
            "Give n_minus_1 a list of the outages that matter."
        )
    found, splits, covers = [], np.zeros(len(own), dtype=bool), np.zeros(len(own), dtype=bool)
    for place, branches in zip(monitor.states, monitor.branches, strict=True):
        carrying = _carrying(monitor.branch_keys, place.topology, branches)
        covers |= np.array([not carrying[rows_of[key]].any() for key in own], dtype=bool)
        live = {c: rows for c, key in enumerate(own) if (rows := [row for row in rows_of[key] if carrying[row]])}
        # With all but one of its windings gone, nothing flows through a three-winding transformer.
        live = {c: rows[: max(len(rows) - 1, 1)] for c, rows in live.items()}
        lost, lodf = np.zeros((len(own), 2), dtype=np.int64), np.zeros((len(own), size, 2))
        circuits, present = _circuits(horizon, own, int(place.supply.periods[0])), np.flatnonzero(branches >= 0)
        failing = [branches[rows].tolist() for rows in live.values()]
        moved = outage_factors(place.supply.matrices, failing, circuits[list(live)].tolist(), branches[present])
        for (c, rows), factors in zip(live.items(), moved, strict=True):
            if factors is None:
                splits[c] = True
            else:
                covers[c], lost[c], lodf[c, present, : len(rows)] = True, rows, factors
        found.append((lost, lodf, circuits))
    outages = Outages(list(compress(own, covers)), list(compress(own, splits)))
    return outages, [(lost[covers], lodf[covers], circuits[covers]) for lost, lodf, circuits in found]


def _carrying(keys: list[Key], topology: Topology, branches: Ints) -> Bools:
    """[row]: not out, and with no open switch, behind which pandapower ends it at a node that is no bus."""
    at_bus = np.isin([topology.from_node, topology.to_node], topology.node_of_bus)
    ends = np.append(at_bus.sum(axis=0), 0)[branches]
    return ends >= [1 if et in WINDINGS else 2 for et, _ in keys]


def _circuits(horizon: Horizon, keys: list[Key], t: int) -> Ints:
    tables = {et for et, _ in keys} & {"line", "trafo"}
    counts = {
        et: dict(zip(horizon.net[et].index, horizon.values(et, "parallel", 1.0)[t], strict=True)) for et in tables
    }
    return np.array([max(int(counts[et][index]), 1) if et in counts else 1 for et, index in keys], dtype=np.int64)


def _find(net: Net, label: str) -> Key:
    """From "line 3", or from a name."""
    spelled = re.fullmatch(r"([a-z]+(?:3w)?)[ _:]*(\d+)", label.strip().lower())
    if spelled and spelled[1] in TABLES and int(spelled[2]) in net[spelled[1]].index:
        return spelled[1], int(spelled[2])
    names = [(str(name), (et, int(index))) for et in TABLES for index, name in net[et].name.dropna().items()]
    found = [key for name, key in names if name == label.strip()]
    if len(found) != 1:
        hint = did_you_mean(label, [name for name, _ in names], 3) if names and not found else ""
        raise InputError(
            f"n_minus_1: {len(found) or 'no'} branches go by {label!r}. Write it like 'line 3'. {hint}".strip()
        )
    return found[0]
