"""Finds what gives reactive power in an island, and within which limits."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe, flag
from pp_dsuc.model.ac import Curve, Resources
from pp_dsuc.model.problem import HUGE
from pp_dsuc.study.ac.capability import converter_limits, read_curves
from pp_dsuc.study.build import Island
from pp_dsuc.study.net.injections import in_service
from pp_dsuc.study.time.profiles import Horizon

CONTROLLABLE_VM = "controllable_vm"  # a column of gen and ext_grid; unset, it is True for units
FACTS = ("svc", "ssc")


class _Row(NamedTuple):
    key: Key
    node: Ints  # [state]: in its topology, or -1
    holds_voltage: bool
    adjustable: bool
    present: Bools  # [t]
    mvar_limits: Floats  # [end, t], as is the next
    vm_limits: Floats
    set_point: Floats  # [t], in pu or in Mvar


def read_resources(horizon: Horizon, island: Island) -> list[Resources]:
    """By state of the grid. They differ only in their nodes."""
    units, state, rows = island.problem.units.keys, island.problem.branches.state, []
    for row in (*_elements(horizon, island), *_inner_sources(horizon, island)):
        inside = np.array([node in each.node_set for node, each in zip(row.node.tolist(), island.states, strict=True)])
        if (present := row.present & inside[state]).any():
            rows.append(
                row._replace(
                    node=np.where(inside, row.node, [each.reference for each in island.states]), present=present
                )
            )
    places = {key: g for g, key in enumerate(units)}
    curves, holds = read_curves(horizon.net, strict=True), np.array([row.holds_voltage for row in rows])
    low, high = np.stack([row.mvar_limits for row in rows], axis=-1)
    least_pu, most_pu = np.stack([row.vm_limits for row in rows], axis=-1)
    for r, row in enumerate(rows):
        if row.key in curves and row.key not in places:
            low[:, r], high[:, r] = curves[row.key].at(island.fixed_generation_mw.get(row.key, np.zeros(len(low))))
        _check_limits(horizon, row.key, "reactive power", low[:, r], high[:, r])
        _check_limits(horizon, row.key, "voltage", least_pu[:, r], most_pu[:, r])
    own_curves = {
        row.key: curves.get(row.key) for row in rows if row.key in places and (row.holds_voltage or row.adjustable)
    }
    set_points = np.column_stack([row.set_point for row in rows])
    nodes = [np.searchsorted(each.nodes, [row.node[s] for row in rows]) for s, each in enumerate(island.states)]
    resources = Resources(
        keys=[row.key for row in rows],
        node=nodes[0],
        unit=np.array([places.get(row.key, -1) for row in rows]),
        holds_voltage=holds,
        adjustable=np.array([row.adjustable for row in rows]),
        curves=list[Curve | None](own_curves.get(row.key) for row in rows),
        present=np.column_stack([row.present for row in rows]),
        min_mvar=low.clip(-HUGE, HUGE),
        max_mvar=high.clip(-HUGE, HUGE),
        min_vm_pu=least_pu,
        max_vm_pu=most_pu,
        vm_pu=np.where(holds, set_points, 1.0),
        q_mvar=np.where(holds, 0.0, set_points),
    )
    return [replace(resources, node=own) for own in nodes]


def _elements(horizon: Horizon, island: Island) -> Iterator[_Row]:
    net, read, units = horizon.net, cache(horizon.values), set(island.problem.units.keys)
    by_bus, none = np.array([each.topology.node_of_bus for each in island.states]).T, _unlimited(horizon)

    def limits(et: str, column: str, k: int) -> Floats:
        return np.array([read(et, f"min_{column}", -np.inf)[:, k], read(et, f"max_{column}", np.inf)[:, k]])

    def rows(et: str, bus: str = "bus") -> Iterator[tuple[int, Key, Ints, Bools]]:
        present, nodes = in_service(horizon, et, bus), by_bus[net.bus.index.get_indexer(net[et][bus])]
        return ((k, (et, index), nodes[k], present[:, k]) for k, index in enumerate(net[et].index.tolist()))

    for et in ("ext_grid", "gen"):
        if_unit, otherwise = (flag(net[et], CONTROLLABLE_VM, default) for default in (True, False))
        for k, key, node, present in rows(et):
            mvar, vm_pu = limits(et, "q_mvar", k), limits(et, "vm_pu", k)
            yield _Row(
                key,
                node,
                True,
                (if_unit if key in units else otherwise)[k],
                present,
                mvar,
                vm_pu,
                read(et, "vm_pu", 1.0)[:, k],
            )
    for et, sign in (("sgen", 1.0), ("storage", -1.0)):
        controllable = flag(net[et], "controllable", False)
        for k, key, node, present in (each for each in rows(et) if each[1] in units):
            q_mvar = read(et, "q_mvar", 0.0)[:, k] * read(et, "scaling", 1.0)[:, k]
            mvar = converter_limits(limits(et, "q_mvar", k), q_mvar, controllable[k])
            yield _Row(
                key, node, False, controllable[k], present, mvar if sign > 0 else -mvar[::-1], none, sign * q_mvar
            )
    for end in ("from", "to"):
        for k, key, node, present in rows("dcline", f"{end}_bus"):
            mvar, vm_pu = limits("dcline", f"q_{end}_mvar", k), read("dcline", f"vm_{end}_pu", 1.0)[:, k]
            yield _Row(key, node, True, False, present, mvar, none, vm_pu)
    for et in FACTS:
        for k, key, node, present in rows(et):
            regulates = present & flag(net[et], "controllable", True)[k]
            yield _Row(key, node, True, False, regulates, none, none, read(et, "set_vm_pu", 1.0)[:, k])


def _inner_sources(horizon: Horizon, island: Island) -> Iterator[_Row]:
    """An extended ward holds the voltage of a node of its own."""
    none, always = _unlimited(horizon), np.ones(len(horizon), dtype=bool)
    ends = [dict(zip(each.topology.branches, each.topology.to_node.tolist(), strict=True)) for each in island.states]
    for element, vm_pu in zip(horizon.net.xward.index.tolist(), horizon.values("xward", "vm_pu").T, strict=True):
        node = np.array([own.get(("xward", element), -1) for own in ends])
        yield _Row(("xward", element), node, True, False, always, none, none, vm_pu)


def _unlimited(horizon: Horizon) -> Floats:
    return np.outer([-np.inf, np.inf], np.ones(len(horizon)))


def _check_limits(horizon: Horizon, key: Key, what: str, low: Floats, high: Floats) -> None:
    if (low > high).any():
        raise InputError(
            f"{describe(horizon.net, *key)}: its least {what} lies above its greatest. Swap or correct them."
        )
