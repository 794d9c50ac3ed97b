"""Which outages a study asks for, and their factors."""

import re

import numpy as np

from pp_dsuc.arrays import Ints
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Key, Net, describe
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.outages import outage_factors
from pp_dsuc.grid.topology import Topology, table_of
from pp_dsuc.model.branches import Outages
from pp_dsuc.model.options import Options

TABLES = ("line", "trafo", "trafo3w", "impedance")
MOST_PAIRS = 50_000_000  # of an outage and a branch


def wanted_outages(net: Net, topology: Topology, options: Options) -> dict[Key, list[int]]:
    """Each element, with the branches that stand for it."""
    elements: dict[Key, list[int]] = {}
    for branch, (et, index) in enumerate(topology.branches):
        if table_of(et) in TABLES:
            elements.setdefault((table_of(et), index), []).append(branch)
    # With all but one of its windings gone, nothing flows through a three-winding transformer.
    elements = {key: branches[: max(len(branches) - 1, 1)] for key, branches in elements.items()}
    if isinstance(options.n_minus_1, bool):
        return elements if options.n_minus_1 else {}
    keys = [_find(net, label) for label in options.n_minus_1]
    if absent := [key for key in keys if key not in elements]:
        raise InputError(f"n_minus_1: {describe(net, *absent[0])} carries no flow in this net. Leave it out.")
    return {key: elements[key] for key in keys}


def island_outages(
    net: Net, matrices: Matrices, wanted: dict[Key, list[int]], monitored: Ints, options: Options
) -> Outages:
    """`monitored` ascends, and holds every branch of the island that is rated or can fail."""
    own = {key: branches for key, branches in wanted.items() if branches[0] in monitored}
    if len(own) * len(monitored) > MOST_PAIRS:
        raise InputError(
            f"{len(own)} outages on {len(monitored)} branches exceed the limit of {MOST_PAIRS} pairs. "
            "Give n_minus_1 a list of the outages that matter."
        )
    circuits = {(et, index): _circuits(net, et, index) for et, index in own}
    found = dict(
        zip(own, outage_factors(matrices, list(own.values()), list(circuits.values()), monitored), strict=True)
    )
    covered = {key: factors for key, factors in found.items() if factors is not None}
    branches, padded = np.zeros((len(covered), 2), dtype=np.int64), np.zeros((len(covered), len(monitored), 2))
    for c, (key, factors) in enumerate(covered.items()):
        branches[c], padded[c, :, : len(own[key])] = np.searchsorted(monitored, own[key]), factors
    counts, splitting = np.array([circuits[key] for key in covered]), [key for key in own if key not in covered]
    return Outages(list(covered), branches, padded, counts, options.emergency_rating, splitting)


def _circuits(net: Net, et: str, index: int) -> int:
    return max(int(net[et].at[index, "parallel"]), 1) if et in ("line", "trafo") else 1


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
