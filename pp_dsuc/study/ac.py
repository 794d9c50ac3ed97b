"""From an island to its AC problem."""

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.grid.admittances import AcGrid
from pp_dsuc.grid.elements import Key, describe
from pp_dsuc.grid.ratings import end_ratings, static_columns
from pp_dsuc.grid.topology import slack_elements
from pp_dsuc.model.ac import AcProblem, Admittances
from pp_dsuc.study.build import Island
from pp_dsuc.study.profiles import Horizon
from pp_dsuc.study.resources import FACTS, read_resources

SLACK_RANKS = {"ext_grid": 4, "gen": 3, "sgen": 2, "storage": 1}
OWN_SLACK = 9  # added to the rank of the net's own slack
# The tables whose profiles the AC problem follows by itself.
FOLLOWED = ("load", "gen", "sgen", "storage", "ext_grid", "dcline", "line", "poly_cost")


def build_ac_problem(horizon: Horizon, island: Island) -> AcProblem:
    place, problem, topology = island.place, island.problem, island.place.matrices.topology
    nodes, rated, resources = island.place.nodes, place.rated_branches, read_resources(horizon, island)
    injection = (place.injection_mw + topology.shunt_mw[:, None] + 1j * place.injection_mvar)[nodes].T
    np.subtract.at(injection.T, resources.node, 1j * (resources.q_mvar * resources.present).T)
    rating, by_current = end_ratings(horizon.net, problem.branches.keys, horizon.values)
    low, high = _voltage_limits(horizon, island)
    return AcProblem(
        admittances=[island_admittances(island, topology.grid)] * len(horizon),
        injection_mva=injection,
        shunt_mw=np.tile(topology.shunt_mw[nodes], (len(horizon), 1)),
        unit_node=np.searchsorted(nodes, place.unit_nodes),
        slack_rank=_slack_ranks(horizon, island),
        input_node=np.searchsorted(nodes, place.input_nodes),
        input_mvar_per_mw=np.array([_mvar_per_mw(horizon, key) for key in problem.inputs.keys]),
        reference=int(np.searchsorted(nodes, topology.reference[place.number])),
        start_rad=place.matrices.flow_angles.angles(np.zeros((len(topology.island), 1)))[nodes, 0],
        min_vm_pu=low[nodes],
        max_vm_pu=high[nodes],
        end_node=np.searchsorted(nodes, np.append(topology.from_node[rated], topology.to_node[rated])),
        end_rating_mva=rating,
        rated_by_current=by_current,
        resources=resources,
    )


def island_admittances(island: Island, grid: AcGrid) -> Admittances:
    nodes, (between, ends) = island.place.nodes, grid.admittances(island.place.rated_branches)
    return Admittances(between[nodes][:, nodes], ends[:, nodes])


def needs_a_power_flow(horizon: Horizon) -> bool:
    """Whether the net has something that the AC problem knows only once pandapower has played it."""
    net = horizon.net
    by_voltage = np.nan_to_num(net.load.filter(regex="^const_").to_numpy(dtype=float)).any()
    acting = any(net[et].in_service.any() for et in ("controller", *FACTS))
    return bool(by_voltage or acting or any(et not in FOLLOWED for et, _ in horizon.frames))


def _voltage_limits(horizon: Horizon, island: Island) -> Floats:
    """[end, node]. Buses that a closed switch joins share the narrowest."""
    topology, read = island.place.matrices.topology, static_columns(horizon.net)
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


def _slack_ranks(horizon: Horizon, island: Island) -> Floats:
    net, topology, units = horizon.net, island.place.matrices.topology, island.problem.units.keys
    reference = topology.reference[island.place.number]
    own = next((key for key in slack_elements(net) if topology.node_of_bus[net[key[0]].bus[key[1]]] == reference), None)
    return np.array([float(own in units) * (SLACK_RANKS[key[0]] + OWN_SLACK * (key == own)) for key in units])


def _mvar_per_mw(horizon: Horizon, key: Key) -> float:
    """A load keeps its power factor, unless it has a q_mvar profile."""
    if key[0] != "load" or horizon.has_profile("load", "q_mvar", key[1]):
        return 0.0
    p_mw, q_mvar = np.nan_to_num(horizon.net.load.loc[key[1], ["p_mw", "q_mvar"]].to_numpy(dtype=float))
    return float(q_mvar / p_mw) if p_mw else 0.0
