"""From an island to its AC problem."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.admittances import AcGrid
from pp_dsuc.grid.elements import Key, bus_of, describe, follows_voltage, pf_options, table_of
from pp_dsuc.grid.ratings import after_an_outage, end_ratings, static_columns
from pp_dsuc.grid.topology import Topology, slack_elements
from pp_dsuc.model.ac import AcPeriod, AcProblem, Admittances, Outage, Sums
from pp_dsuc.study.ac.resources import FACTS, read_resources
from pp_dsuc.study.ac.steps import StepReader
from pp_dsuc.study.build import Island
from pp_dsuc.study.network.contingencies import circuits_of
from pp_dsuc.study.network.island_state import IslandState
from pp_dsuc.study.time.periods import period_ranges
from pp_dsuc.study.time.profiles import Horizon

SLACK_RANKS = {"ext_grid": 4, "gen": 3, "sgen": 2, "storage": 1}
OWN_SLACK = 9  # added to the rank of the net's own slack
# The tables whose profiles the AC problem follows by itself.
FOLLOWED = ("load", "gen", "sgen", "storage", "ext_grid", "dcline", "line", "poly_cost")


def build_ac_problem(horizon: Horizon, island: Island) -> AcProblem:
    if split := [t for each in island.states if len(each.parts) != 1 for t in each.supply.periods]:
        raise InputError(
            f"ac_secure needs each island in one piece, but that of bus {island.reference_bus} is split or dead in "
            f"{period_ranges(horizon.index, horizon.index[split])}. Schedule those periods as a study of their own."
        )
    ratings, by_current = end_ratings(horizon.net, island.monitor.branch_keys, horizon.values)
    options, steps = island.problem.options, StepReader(horizon, island)
    emergency = end_ratings(
        horizon.net, island.monitor.branch_keys, after_an_outage(horizon.values, options.emergency_rating)
    )[0]
    mvar_per_mw, periods = np.array([_mvar_per_mw(horizon, key) for key in island.problem.inputs.keys]), {}
    for state, (place, resources) in enumerate(zip(island.states, read_resources(horizon, island), strict=True)):
        topology, supply, nodes, rated = place.topology, place.supply, place.nodes, island.monitor.branches[state]
        injection = (place.injection_mw + topology.shunt_mw[:, None] + 1j * supply.injection_mvar)[nodes]
        np.subtract.at(injection, resources.node, 1j * (resources.q_mvar * resources.present)[supply.periods].T)
        ends = np.hstack([np.append(each, place.reference)[rated] for each in (topology.from_node, topology.to_node)])
        low, high = _voltage_limits(horizon, topology)
        shared: dict[str, Any] = {
            "admittances": island_admittances(island, state, topology.grid),
            "shunt_mw": topology.shunt_mw[nodes],
            "unit_node": np.searchsorted(nodes, place.nodes_of(island.unit_buses)),
            "slack_rank": _slack_ranks(horizon, island, place),
            "input_node": np.searchsorted(nodes, place.nodes_of(island.input_buses)),
            "reference": int(np.searchsorted(nodes, place.reference)),
            "start_rad": supply.matrices.flow_angles.angles(np.zeros((len(topology.island), 1)))[nodes, 0],
            "end_node": np.searchsorted(nodes, ends),
            "outages": _outages(horizon, island, state) if options.ac_outages else [],
            "parts": {},
            "emergency_vm_pu": options.emergency_vm_pu,
            "enforces_mvar": bool(pf_options(horizon.net).get("enforce_q_lims")),
        }
        for t, own in zip(supply.periods.tolist(), injection.T, strict=True):
            periods[t] = AcPeriod(
                **shared,
                injection_mva=own.copy(),
                saturated=np.zeros(len(resources.keys), dtype=np.int64),
                state=state,
                input_mvar_per_mw=mvar_per_mw,
                min_vm_pu=low[nodes],
                max_vm_pu=high[nodes],
                end_rating_mva=ratings[t],
                rated_by_current=by_current,
                sums=_sums(island, t),
                resources=resources,
                steps=steps.read(t, shared["end_node"]),
                emergency_mva=emergency[t],
            )
    return [periods[t] for t in range(len(horizon))]


def island_admittances(island: Island, state: int, grid: AcGrid) -> Admittances:
    """A branch that is out has no current."""
    nodes, rated = island.states[state].nodes, island.monitor.branches[state]
    between, ends = grid.admittances(rated[rated >= 0])
    present = eye_array(2 * len(rated), format="csr")[:, np.flatnonzero(np.tile(rated >= 0, 2))]
    return Admittances(between[nodes][:, nodes], csr_array(present @ ends[:, nodes]))


def needs_a_power_flow(horizon: Horizon, islands: list[Island]) -> bool:
    """Whether the net has something that the AC problem knows only once pandapower has played it."""
    net = horizon.net
    by_voltage = follows_voltage(net).any()
    acting = any(net[et].in_service.any() for et in ("controller", *FACTS))
    acting |= bool(pf_options(net).get("enforce_q_lims"))
    moves_load = any(table_of(et) == "load" for each in islands for et, _ in each.problem.units.keys)
    return bool(by_voltage or acting or moves_load or any(et not in FOLLOWED for et, _ in horizon.frames))


def _outages(horizon: Horizon, island: Island, state: int) -> list[Outage]:
    outages, monitor, ends = island.problem.branches.outages, island.monitor, defaultdict[Key, list[int]](list)
    keys = list(dict.fromkeys([*outages.keys, *outages.splitting]))
    for row, (et, index) in enumerate(monitor.branch_keys):
        if monitor.branches[state, row] >= 0:
            ends[table_of(et), index] += [row, row + len(monitor.branch_keys)]
    circuits = circuits_of(horizon, keys, int(island.states[state].supply.periods[0]))
    return [Outage.of(key, np.array(ends[key], dtype=np.int64), own) for key, own in zip(keys, circuits, strict=True)]


def _sums(island: Island, t: int) -> Sums:
    sums, branches, keys = island.monitor.sums, island.problem.branches, island.problem.units.keys
    ptdf = np.array([[each.weights.get(key, 0.0) for key in keys] for each in sums]).reshape(len(sums), len(keys))
    offset = (
        np.array([each.fixed_mw[t] - each.mw_per_rad[t] * each.shift_rad[t] for each in sums]) - island.middle_mw[t]
    )
    per_rad, rating = np.array([each.mw_per_rad[t] for each in sums]), branches.rating_mw[t, branches.real :]
    return Sums(island.monitor.weights, per_rad, ptdf, offset, rating)


def _voltage_limits(horizon: Horizon, topology: Topology) -> Floats:
    """[end, node]. Buses that a closed switch joins share the narrowest."""
    read = static_columns(horizon.net)
    low, high = read("bus", "min_vm_pu", -np.inf)[0], read("bus", "max_vm_pu", np.inf)[0]
    if (crossed := low > high).any():
        raise InputError(
            f"{describe(horizon.net, 'bus', horizon.net.bus.index[crossed][0])}: min_vm_pu lies above max_vm_pu. "
            "Swap or correct them."
        )
    # The extra last column collects the dead buses, whose node is -1.
    limits, nodes = np.outer([-np.inf, np.inf], np.ones(len(topology.island) + 1)), topology.node_of_bus.to_numpy()
    np.maximum.at(limits[0], nodes, low)
    np.minimum.at(limits[1], nodes, high)
    return limits[:, :-1]


def _slack_ranks(horizon: Horizon, island: Island, place: IslandState) -> Floats:
    net, nodes, units = horizon.net, place.topology.node_of_bus, island.problem.units.keys
    own = next((key for key in slack_elements(net) if nodes[bus_of(net, key)] == place.reference), None)
    return np.array([float(own in units) * (SLACK_RANKS.get(key[0], 0) + OWN_SLACK * (key == own)) for key in units])


def _mvar_per_mw(horizon: Horizon, key: Key) -> float:
    """A load keeps its power factor, unless it has a q_mvar profile."""
    if key[0] != "load" or horizon.has_profile("load", "q_mvar", key[1]):
        return 0.0
    p_mw, q_mvar = np.nan_to_num(horizon.net.load.loc[key[1], ["p_mw", "q_mvar"]].to_numpy(dtype=float))
    return float(q_mvar / p_mw) if p_mw else 0.0
