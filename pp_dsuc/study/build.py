"""From a net and its profiles to one Problem per island."""

from dataclasses import dataclass, replace

import numpy as np

from pp_dsuc.arrays import Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Key, describe_all
from pp_dsuc.grid.matrices import Matrices
from pp_dsuc.grid.ratings import PLACEHOLDER_MW, branch_ratings
from pp_dsuc.grid.reactive import reactive_injection
from pp_dsuc.grid.topology import Topology, read_topology, table_of
from pp_dsuc.model.branches import Branches
from pp_dsuc.model.options import Options
from pp_dsuc.model.problem import Loads, Losses, Problem
from pp_dsuc.study.columns import check_version
from pp_dsuc.study.contingencies import island_outages, wanted_outages
from pp_dsuc.study.injections import (
    LOAD_TABLES,
    SIGN,
    dcline_injections,
    flowing_power,
    keeping_power_factors,
    multiplier,
    nominal_power,
)
from pp_dsuc.study.inputs import UncertainInput, input_arrays, read_inputs
from pp_dsuc.study.profiles import Horizon
from pp_dsuc.study.storage import read_storage
from pp_dsuc.study.typical import WITHOUT_DATA, assume_typical_data, lacks_commitment_data
from pp_dsuc.study.uncertainty import UNCERTAIN_TABLES
from pp_dsuc.study.unit_data import UNIT_TABLES
from pp_dsuc.study.units import UnitRow, build_units, find_units

MOST_UNIT_PERIODS = 2_000_000


@dataclass(frozen=True, eq=False)
class Background:
    """Everything that is not scheduled, at the forecast."""

    injection_mw: Floats  # [node, t]
    injection_mvar: Floats  # [node, t], with that of scheduled sgens and storage
    load_mw: Floats  # [node, t]
    steady_loss_mw: Floats  # [branch, t]: iron losses, and those of reactive power
    renewable_mw: dict[Key, Floats]  # [t], the forecast of each curtailable unit
    generation_mw: dict[Key, Floats]  # [t], of each other gen and sgen


@dataclass(frozen=True, eq=False)
class Place:
    """Where an island's problem lies in the grid."""

    number: int
    matrices: Matrices
    injection_mw: Floats  # [node, t], with every unit at zero
    injection_mvar: Floats  # [node, t], with the units' q_mvar as the net has it
    unit_nodes: Ints
    input_nodes: Ints
    own_branches: Ints
    rated_branches: Ints

    @property
    def nodes(self) -> Ints:
        return np.flatnonzero(self.matrices.topology.island == self.number)


@dataclass(frozen=True, eq=False)
class Island:
    problem: Problem
    place: Place
    reference_bus: int
    fixed_generation_mw: dict[Key, Floats]  # [t]


def build_islands(horizon: Horizon, options: Options, to_be_run: bool = False) -> list[Island]:
    """Adds what the user should know to the horizon's notes. A day that is `to_be_run` can shed load."""
    net = horizon.net
    for et in {"ext_grid", *UNCERTAIN_TABLES}:
        check_version(net, et)
    topology = read_topology(net, ac_voltages=options.voltages == "ac")
    if options.typical_unit_data:
        assume_typical_data(horizon, find_units(replace(horizon, notes=[])))
    matrices, rows, inputs = Matrices(topology, options.losses), find_units(horizon), read_inputs(horizon)
    if len(horizon) > 1 and lacks_commitment_data(rows):
        horizon.notes.append(WITHOUT_DATA)
    if len(horizon) * len(rows) > MOST_UNIT_PERIODS:
        raise InputError(
            f"{len(rows)} units over {len(horizon)} periods exceed the limit of {MOST_UNIT_PERIODS} unit-periods. "
            "Schedule fewer periods at a time."
        )
    background = _background(horizon, matrices, rows, inputs)
    rating = _ratings(horizon, topology)

    def island_of(key: Key) -> int:
        node = _nodes(horizon, topology, [key])[0]
        return int(topology.island[node]) if node >= 0 else -1

    unit_island, input_island = ([island_of(each.key) for each in group] for group in (rows, inputs))
    if stranded := [row.key for row, island in zip(rows, unit_island, strict=True) if island < 0]:
        horizon.notes.append(f"{describe_all(net, stranded)}: not connected to a slack, so not scheduled.")
    islands, fixed_island = [], {key: island_of(key) for key in background.generation_mw}
    for island, reference in enumerate(topology.reference):
        its_rows = [row for row, place in zip(rows, unit_island, strict=True) if place == island]
        its_inputs = [each for each, place in zip(inputs, input_island, strict=True) if place == island]
        bus = int(topology.node_of_bus.eq(reference).idxmax())
        if not its_rows:
            raise InputError(f"The island of bus {bus} has no unit to schedule. Set controllable=True on a gen in it.")
        problem, located = _island_problem(horizon, options, matrices, island, its_rows, its_inputs, background, rating)
        if to_be_run:
            problem = replace(problem, loads=_loads(problem, located, background))
        fixed = {key: p_mw for key, p_mw in background.generation_mw.items() if fixed_island[key] == island}
        islands.append(Island(problem, located, bus, fixed))
    if splitting := [key for island in islands for key in island.problem.branches.outages.splitting]:
        horizon.notes.append(
            f"N-1 does not cover {len(splitting)} outages that split the grid, all listed in the table of outages: "
            f"{describe_all(net, splitting)}."
        )
    return islands


def _nodes(horizon: Horizon, topology: Topology, keys: list[Key]) -> Ints:
    return np.array([topology.node_of_bus.at[horizon.net[et].at[index, "bus"]] for et, index in keys], dtype=np.int64)


def _background(horizon: Horizon, matrices: Matrices, rows: list[UnitRow], inputs: list[UncertainInput]) -> Background:
    net, topology, scheduled = horizon.net, matrices.topology, {row.key: row.renewable for row in rows}
    # The extra last row collects what stands on dead buses, whose node is -1.
    injection = np.zeros((len(topology.island) + 1, len(horizon)))
    load, unsupplied = np.zeros_like(injection), []
    renewable: dict[Key, Floats] = {}
    generation: dict[Key, Floats] = {}
    injection[:-1] -= topology.shunt_mw[:, None]
    for et, sign in SIGN.items():
        index, nominal = net[et].index, nominal_power(horizon, et)
        for each in inputs:
            if each.key[0] == et:
                nominal[:, index.get_loc(each.key[1])] = each.p_mw
        if et == "load":
            reactive = reactive_injection(net, topology, keeping_power_factors(horizon, nominal))
        fixed = np.array([(et, element) not in scheduled for element in index], dtype=bool)
        curtailable = np.array([scheduled.get((et, element), False) for element in index], dtype=bool)
        power = flowing_power(horizon, et, nominal, fixed | curtailable)
        renewable |= {(et, int(index[k])): power[:, k] for k in np.flatnonzero(curtailable)}
        nodes = topology.node_of_bus.loc[net[et].bus].to_numpy()
        np.add.at(injection, nodes[fixed], sign * power.T[fixed])
        if et in UNIT_TABLES:
            present = fixed & multiplier(horizon, et).any(axis=0)
            generation |= {(et, int(index[k])): power[:, k] for k in np.flatnonzero(present)}
        if et in LOAD_TABLES:
            np.add.at(load, nodes, power.T)
        unsupplied += [(et, int(element)) for element in index[fixed & (nodes < 0) & power.any(axis=0)]]
    for column, power in zip(("from_bus", "to_bus"), dcline_injections(horizon), strict=True):
        nodes = topology.node_of_bus.loc[net.dcline[column]].to_numpy()
        np.add.at(injection, nodes, power.T)
        unsupplied += [("dcline", int(element)) for element in net.dcline.index[(nodes < 0) & power.any(axis=0)]]
    if unsupplied:
        horizon.warnings.append(
            f"Unsupplied and left out, with up to {load[-1].max():.4g} MW of load: {describe_all(net, unsupplied)}. "
            "Connect them, or give their island a slack."
        )
    mvar = reactive - topology.grid.drawn_mvar[:, None]
    return Background(injection[:-1], mvar, load[:-1], matrices.steady_loss_mw(reactive), renewable, generation)


def _ratings(horizon: Horizon, topology: Topology) -> Floats:
    rating = branch_ratings(horizon.net, topology.branches, horizon.values)
    # Loading is a current, which rundcpp too takes at a bus's voltage set point.
    lowest_pu = np.minimum(topology.set_vm_pu[topology.from_node], topology.set_vm_pu[topology.to_node])
    unrated = [
        (table_of(et), index)
        for (et, index), least in zip(topology.branches, rating.min(axis=0), strict=True)
        if least >= PLACEHOLDER_MW and et not in ("xward", "switch")
    ]
    if unrated:
        horizon.notes.append(
            f"{len(unrated)} of {len(topology.branches)} branches have no rating or a placeholder of "
            f"{PLACEHOLDER_MW:g} MW or more, so their loading is not really checked: "
            f"{describe_all(horizon.net, unrated, 3)}."
        )
    return rating * np.where(lowest_pu > 0.5, np.minimum(lowest_pu, 1.0), 1.0)


def _island_problem(
    horizon: Horizon,
    options: Options,
    matrices: Matrices,
    island: int,
    rows: list[UnitRow],
    inputs: list[UncertainInput],
    background: Background,
    rating: Floats,
) -> tuple[Problem, Place]:
    topology, periods, count = matrices.topology, len(horizon), len(rows)
    inside = topology.island == island
    injection, load = background.injection_mw * inside[:, None], background.load_mw[inside].sum(axis=0)
    swing = sum(np.abs([x.support for x in each.deviations]).max() for each in inputs)
    reserve = _reserve_mw(options, periods) * _load_share(background.load_mw, load, len(topology.reference))
    other = float(
        np.abs(injection).sum(axis=0).max() + swing + reserve.max() + background.steady_loss_mw.sum(axis=0).max()
    )
    units = build_units(horizon, rows, background.renewable_mw, other, np.maximum(injection.sum(axis=0) + swing, 0.0))
    uncertain = input_arrays(horizon, inputs, units.keys, options.dependence)
    nodes = _nodes(horizon, topology, units.keys + uncertain.keys)
    sign = np.concatenate([np.ones(count), uncertain.sign])
    own = np.flatnonzero(inside[topology.from_node])
    outages = wanted_outages(horizon.net, topology, options)
    can_fail = np.isin(own, [branch for each in outages.values() for branch in each])
    rated = own[np.isfinite(rating[:, own]).any(axis=0) | can_fail]
    ptdf = matrices.ptdf(nodes, rated) * sign
    ptdf[np.abs(ptdf) < 1e-12] = 0.0
    branches = Branches(
        keys=[topology.branches[place] for place in rated],
        rating_mw=rating[:, rated],
        base_flow_mw=matrices.flows(injection)[rated].T,
        per_unit=ptdf[:, :count].copy(),
        per_input=ptdf[:, count:].copy(),
        outages=island_outages(horizon.net, matrices, outages, rated, options),
    )
    if options.losses != "none":
        quadratic, linear, constant = matrices.loss_coefficients(nodes, injection, background.steady_loss_mw, own)
        losses = Losses(quadratic * np.outer(sign, sign), linear * sign, constant)
    else:
        losses = Losses(np.zeros((len(nodes), len(nodes))), np.zeros((periods, len(nodes))), np.zeros(periods))
    storage, demand = read_storage(horizon.net, units.keys), -injection.sum(axis=0)
    problem = Problem(options, horizon.step_h, demand, load, reserve, units, storage, uncertain, branches, losses)
    return problem, Place(
        island, matrices, injection, background.injection_mvar, nodes[:count], nodes[count:], own, rated
    )


def _loads(problem: Problem, place: Place, background: Background) -> Loads:
    is_load, load, matrices = problem.inputs.is_load, background.load_mw, place.matrices
    nodes = np.union1d(place.nodes[(load[place.nodes] > 0).any(axis=1)], place.input_nodes[is_load])
    of_input = np.where(is_load, np.searchsorted(nodes, place.input_nodes), -1)
    ptdf, every = (
        matrices.ptdf(nodes, place.rated_branches),
        np.concatenate([place.unit_nodes, place.input_nodes, nodes]),
    )
    first = len(every) - len(nodes)
    linear, quadratic = np.zeros((problem.shape[0], len(nodes))), np.zeros((len(every), len(nodes)))
    if problem.options.losses != "none":
        found = matrices.loss_coefficients(every, place.injection_mw, background.steady_loss_mw, place.own_branches)
        quadratic, linear = found[0][:, first:], found[1][:, first:]
        quadratic[problem.shape[1] : first] *= problem.inputs.sign[:, None]
    return Loads(load[nodes].T, of_input, np.where(np.abs(ptdf) < 1e-12, 0.0, ptdf), linear, quadratic)


def _reserve_mw(options: Options, periods: int) -> Floats:
    if isinstance(options.reserve_mw, tuple) and len(options.reserve_mw) != periods:
        raise InputError(
            f"Option reserve_mw has {len(options.reserve_mw)} values but the profiles have {periods} periods. "
            "Give one per period, or a single number."
        )
    return np.full(periods, options.reserve_mw, dtype=float)


def _load_share(load_by_node: Floats, island_load: Floats, islands: int) -> Floats:
    everywhere = load_by_node.sum(axis=0)
    return np.divide(island_load, everywhere, out=np.full(len(everywhere), 1 / islands), where=everywhere > 0).clip(0)
