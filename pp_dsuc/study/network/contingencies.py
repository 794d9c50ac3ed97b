"""Which outages a study asks for, and their factors."""

import re
from itertools import compress

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import WINDINGS, Key, Net, describe, table_of
from pp_dsuc.grid.outages import outage_factors, splits
from pp_dsuc.grid.topology import Topology
from pp_dsuc.model.branches import Outages
from pp_dsuc.model.options import Options
from pp_dsuc.model.outage_screen import block_peaks
from pp_dsuc.study.net.injections import in_service
from pp_dsuc.study.network.island_state import IslandState
from pp_dsuc.study.network.islands import IslandElements
from pp_dsuc.study.network.monitored import Monitor
from pp_dsuc.study.network.unit_outages import LostFeeds
from pp_dsuc.study.time.profiles import Horizon

TABLES = ("line", "trafo", "trafo3w", "impedance")
FEEDS = ("gen", "sgen", "ext_grid", "storage")
NAMED = (*TABLES, "dcline", *FEEDS)
MOST_PAIRS = 500_000_000  # of an outage and a branch, whose factors take 4 GB


def wanted_outages(horizon: Horizon, branches: list[Key], islands: list[IslandElements], options: Options) -> list[Key]:
    """Of the elements behind these branches, of the islands' units, and of DC lines."""
    net, elements = horizon.net, list(dict.fromkeys((table_of(et), k) for et, k in branches if table_of(et) in TABLES))
    if isinstance(options.n_minus_1, bool):
        return elements if options.n_minus_1 else []
    is_live = (in_service(horizon, "dcline", "from_bus") & in_service(horizon, "dcline", "to_bus")).any(axis=0)
    elements += [("dcline", int(each)) for each in net.dcline.index[is_live]]
    labels = ["all"] if options.n_minus_1 == "all" else options.n_minus_1
    keys, units = [_find(net, label) for label in labels if label.strip().lower() != "all"], set[Key]()
    if len(keys) < len(labels):
        keys += elements + [key for each in islands for key in compress(each.units.keys, each.units.thermal)]
    for each in islands:
        units |= set(each.units.keys) - set(each.inputs.keys)
    for key in sorted(set(keys) - set(elements) - units, key=keys.index):
        cause = "is no scheduled unit with a certain supply" if key[0] in FEEDS else "carries no flow in this net"
        raise InputError(f"n_minus_1: {describe(net, *key)} {cause}. Leave it out.")
    return list(dict.fromkeys(keys))


def island_outages(
    horizon: Horizon, monitor: Monitor, wanted: list[Key], feeds: LostFeeds, cores: int
) -> tuple[Outages, list[tuple[Ints, Floats, Floats, Ints, Floats]]]:
    """With the last five fields of each state's Factors. An outage moves nothing where it splits."""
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
    by_state = [
        _lost_rows(horizon, place, branches, monitor.branch_keys, {key: rows_of[key] for key in own})
        for place, branches in zip(monitor.states, monitor.branches, strict=True)
    ]
    splitting = np.array([each for *_, each in by_state])
    covered, found = np.asarray(~splitting.all(axis=0)), []
    windings = 1 + (bool(feeds.inner_ends) or any((lost[covered, 1] >= 0).any() for lost, *_ in by_state))
    ends = np.array([monitor.keys.index(each.key) for each in feeds.inner_ends], dtype=np.int64).reshape(-1, 2)
    for state, (place, branches, (lost, circuits, _)) in enumerate(
        zip(monitor.states, monitor.branches, by_state, strict=True)
    ):
        lost, circuits, rows = lost[covered, :windings], circuits[covered], np.full(size, -1)
        rows[: len(branches)] = branches
        lodf = outage_factors(place.supply.matrices, lost, circuits, rows)
        if len(ends):
            of_lines = -monitor.ptdf(state, feeds.inner_buses.ravel()).reshape(size, -1, 2)
            lost, lodf = np.vstack([lost, ends]), np.hstack([lodf, of_lines])
            circuits = np.append(circuits, np.ones(len(ends), dtype=np.int64))
        found.append((lost.clip(0), lodf, block_peaks(lodf), circuits, monitor.ptdf(state, feeds.fixed_buses)))
    keys = [*compress(own, covered), *(("dcline", each.key[1]) for each in feeds.inner_ends[::2])]
    uncovered = list(compress(own, np.asarray(splitting.any(axis=0))))
    return Outages(keys, uncovered, cores, feeds.fixed_keys, fixed_mw=feeds.fixed_mw), found


def _lost_rows(
    horizon: Horizon, place: IslandState, branches: Ints, keys: list[Key], rows_of: dict[Key, list[int]]
) -> tuple[Ints, Ints, Bools]:
    """For each outage in one state: its rows [c, winding] or -1, its circuits, and whether it splits the grid."""
    carrying, lost = _carrying(keys, place.topology, branches), np.full((len(rows_of), 2), -1)
    for own, rows in zip(lost, rows_of.values(), strict=True):
        live = [row for row in rows if carrying[row]]
        # With all but one of its windings gone, nothing flows through a three-winding transformer.
        live = live[: max(len(live) - 1, 1)]
        own[: len(live)] = live
    circuits = circuits_of(horizon, list(rows_of), int(place.supply.periods[0]))
    splitting = (lost[:, 0] >= 0) & (circuits == 1)
    if splitting.any():
        splitting[splitting] = splits(place.topology, [branches[own[own >= 0]].tolist() for own in lost[splitting]])
    lost[splitting] = -1
    return lost, circuits, splitting


def _carrying(keys: list[Key], topology: Topology, branches: Ints) -> Bools:
    """[row]: not out, and with no open switch, behind which pandapower ends it at a node that is no bus."""
    at_bus = np.isin([topology.from_node, topology.to_node], topology.node_of_bus)
    ends = np.append(at_bus.sum(axis=0), 0)[branches]
    return ends >= [1 if et in WINDINGS else 2 for et, _ in keys]


def circuits_of(horizon: Horizon, keys: list[Key], t: int) -> Ints:
    tables = {et for et, _ in keys} & {"line", "trafo"}
    counts = {
        et: dict(zip(horizon.net[et].index, horizon.values(et, "parallel", 1.0)[t], strict=True)) for et in tables
    }
    return np.array([max(int(counts[et][index]), 1) if et in counts else 1 for et, index in keys], dtype=np.int64)


def _find(net: Net, label: str) -> Key:
    """From "line 3", or from a name."""
    spelled = re.fullmatch(r"(ext_grid|[a-z]+(?:3w)?)[ _:]*(\d+)", label.strip().lower())
    if spelled and spelled[1] in NAMED and int(spelled[2]) in net[spelled[1]].index:
        return spelled[1], int(spelled[2])
    names = [(str(name), (et, int(index))) for et in NAMED for index, name in net[et].name.dropna().items()]
    found = [key for name, key in names if name == label.strip()]
    found = [key for key in found if key[0] in TABLES] or found  # a unit may share its name with its transformer
    if len(found) != 1:
        hint = did_you_mean(label, [name for name, _ in names], 3) if names and not found else ""
        raise InputError(
            f"n_minus_1: {len(found) or 'no'} branches or units go by {label!r}. Write it like 'line 3'. {hint}".strip()
        )
    return found[0]
