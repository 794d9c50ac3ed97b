"""The node-and-branch model that pandapower builds for its own power flow."""

import copy
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pp_dsuc.arrays import Bools, Floats, Ints
from pp_dsuc.errors import InputError
from pp_dsuc.grid.admittances import AcGrid
from pp_dsuc.grid.elements import WINDINGS, Key, Net, check_net, describe, describe_all, flag, pf_options, table_of
from pp_dsuc.grid.ratings import static_columns

# A DC power flow passes over these or splits the grid at them, so their flows would be wrong.
UNSUPPORTED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "source_dc", "load_dc")
GRID_OPTIONS = ("trafo_model", "trafo3w_losses", "switch_rx_ratio")  # of user_pf_options
NUMERIC = re.compile(r"(^scaling|_(mw|mvar|mva|kv|ka|km|pu|percent|degree))$")
NEGLECT_OPEN = "neglect_open_switch_branches"  # another, which a DC power flow does not take


@dataclass(frozen=True, eq=False)
class Topology:
    """Supplied nodes and in-service branches. Fused buses share a node; some elements add nodes."""

    base_mva: float
    node_of_bus: pd.Series  # -1 for a bus that is dead
    island: Ints  # [node]
    reference: Ints  # [island], a node
    shunt_mw: Floats  # [node], drawn at 1 pu
    standing_mvar: Floats  # [node], fed in at 1 pu by all but loads, sgens and storage; line charging included
    regulated: Bools  # [node]: a gen or an ext_grid holds its voltage
    vm_pu: Floats  # [node], for the loss model
    set_vm_pu: Floats  # [node]: the voltage set point, or 1
    branches: list[Key]
    from_node: Ints  # [branch], as are all below
    to_node: Ints
    r_pu: Floats
    x_pu: Floats
    ratio: Floats
    shift_rad: Floats
    leakage_pu: Floats  # shunt conductance: iron and corona losses
    grid: AcGrid  # with loads, sgens and storage at zero

    @property
    def incidence(self) -> csr_array:
        """[branch, node]: +1 at the from end, -1 at the to end."""
        count = len(self.branches)
        places = (np.tile(np.arange(count), 2), np.concatenate([self.from_node, self.to_node]))
        return csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(self.island)))


def read_topology(net: Net, ac_voltages: bool = False) -> Topology:
    check_net(net)
    _refuse_unsupported(net)
    solved = _dc_solved_copy(net)
    internal, (nodes, keys) = solved._ppc["internal"], numbering(solved)
    bus, branch = internal["bus"].real, internal["branch"].real
    node_of_bus = pd.Series(nodes, index=net.bus.index)
    from_node, to_node = (branch[:, end].astype(np.int64) for end in (idx_brch.F_BUS, idx_brch.T_BUS))
    links = csr_array((np.ones(len(branch)), (from_node, to_node)), shape=(len(bus), len(bus)))
    island = connected_components(links, directed=False)[1].astype(np.int64)
    leakage = branch[:, idx_brch.BR_G] + branch[:, idx_brch.BR_G_ASYM] / 2
    charging = np.bincount(np.append(from_node, to_node), np.tile(branch[:, idx_brch.BR_B] / 2, 2), len(bus))
    return Topology(
        base_mva=float(internal["baseMVA"]),
        node_of_bus=node_of_bus,
        island=island,
        reference=_references(net, node_of_bus, island),
        shunt_mw=bus[:, idx_bus.GS],
        standing_mvar=np.nan_to_num(bus[:, idx_bus.BS] - bus[:, idx_bus.QD] + charging * internal["baseMVA"]),
        regulated=bus[:, idx_bus.BUS_TYPE] != idx_bus.PQ,
        vm_pu=_ac_voltages(net, len(bus)) if ac_voltages else np.ones(len(bus)),
        set_vm_pu=np.nan_to_num(bus[:, idx_bus.VM], nan=1.0),
        branches=keys,
        from_node=from_node,
        to_node=to_node,
        r_pu=branch[:, idx_brch.BR_R],
        x_pu=branch[:, idx_brch.BR_X],
        ratio=np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP]),
        shift_rad=np.radians(branch[:, idx_brch.SHIFT]),
        leakage_pu=leakage,
        grid=AcGrid.of(solved),
    )


def numbering(solved: Net) -> tuple[Ints, list[Key]]:
    """In the last power flow: the node of each row of net.bus or -1, and the branches that took part."""
    ppc, nodes = solved._ppc, solved._pd2ppc_lookups["bus"][solved.bus.index.to_numpy()]
    keys = [key for key, on in zip(_branch_keys(solved), ppc["internal"]["branch_is"], strict=True) if on]
    return np.where(nodes < np.count_nonzero(ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE), nodes, -1), keys


def slack_elements(net: Net) -> list[Key]:
    """The in-service elements that a power flow takes as slack, external grids first."""
    grids = net.ext_grid.index[flag(net.ext_grid, "in_service", True)]
    gens = net.gen.index[flag(net.gen, "in_service", True) & flag(net.gen, "slack", False)]
    return [("ext_grid", int(index)) for index in grids] + [("gen", int(index)) for index in gens]


def working_copy(net: Net) -> Net:
    """A deep copy without controllers, whose profiles can be far larger than the grid."""
    shallow = copy.copy(net)
    shallow["controller"] = net.controller.iloc[:0]
    shallow.pop("output_writer", None)
    shallow.pop("profiles", None)
    return copy.deepcopy(shallow)


def _refuse_unsupported(net: Net) -> None:
    for et in UNSUPPORTED:
        table = net.get(et)
        if table is not None and (active := flag(table, "in_service", True)).any():
            raise InputError(
                f"{describe_all(net, [(et, index) for index in table.index[active]])}: pp_dsuc cannot model "
                f"a {et}. Take it out of service, or stand in for it with an impedance, dcline or load."
            )
    for et, table in net.items():
        if (
            isinstance(table, pd.DataFrame)
            and len(table)
            and "in_service" in table
            and not et.startswith(("res_", "_"))
        ):
            for column in table.columns.intersection(["bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"]):
                if (lost := ~table[column].isin(net.bus.index)).any():
                    index = table.index[lost][0]
                    raise InputError(
                        f"{describe(net, et, index)}: its {column} {table.at[index, column]} is not in "
                        "net.bus. Connect it to a bus that exists, or drop it."
                    )


def _dc_solved_copy(net: Net) -> Net:
    if not any(net.bus.at[net[et].at[index, "bus"], "in_service"] for et, index in slack_elements(net)):
        cure = "Put an ext_grid in service, or set slack=True on a gen"
        raise InputError(f"The net has no slack. {cure}{', on a bus that is in service' * bool(slack_elements(net))}.")
    solved = working_copy(net)
    solved["tcsc"] = solved.tcsc.iloc[:0]  # rundcpp refuses even one that is out of service
    for et in ("load", "sgen", "gen", "storage"):
        solved[et]["p_mw"] = solved[et]["q_mvar"] = 0.0
    options = pf_options(net)
    if options.get("consider_line_temperature") and "temperature_degree_celsius" in net.line:
        warmer = (net.line.temperature_degree_celsius - 20) * net.line.get("alpha", 4e-3)
        solved.line["r_ohm_per_km"] *= 1 + warmer.fillna(0.0)
    for et in ("line", "trafo") if options.get(NEGLECT_OPEN) else ():
        opened = net.switch.element[(net.switch.et == et[0]) & ~flag(net.switch, "closed", True)]
        solved[et].loc[opened, "in_service"] = False
    try:
        with warnings.catch_warnings(action="ignore"):
            # Compiling pandapower's bus lookup takes longer than it saves on any net.
            pp.rundcpp(solved, numba=False, **{name: options[name] for name in GRID_OPTIONS if name in options})
    except Exception as error:  # pandapower raises anything from UserWarning to FloatingPointError
        _check_numbers(net)
        _check_branches(net, solved)
        raise InputError(
            f"pandapower cannot run a DC power flow on this net ({type(error).__name__}: {error}). "
            "Mend the net until pandapower.rundcpp(net) works."
        ) from error
    _check_branches(net, solved)
    return solved


def _check_numbers(net: Net) -> None:
    """Names a cell that has text where pandapower wants a number."""
    for et in pp.toolbox.pp_elements(other_elements=False):
        for column in filter(NUMERIC.search, map(str, net.get(et, ()))):
            static_columns(net)(et, column, 0.0)


def _check_branches(net: Net, solved: Net) -> None:
    ppc = solved.get("_ppc") or {}
    if "branch_is" not in ppc.get("internal", {}) or np.ndim(ppc["branch"]) != 2:
        return
    branch = ppc["branch"].real
    data = branch[:, [idx_brch.BR_R, idx_brch.BR_X, idx_brch.TAP, idx_brch.SHIFT]]
    broken = (branch[:, idx_brch.BR_STATUS] > 0) & ((data[:, 1] == 0) | ~np.isfinite(data).all(axis=1))
    if broken.any():
        et, index = _branch_keys(solved)[int(np.argmax(broken))]
        raise InputError(
            f"{describe(net, table_of(et), index)}: its reactance is zero or its data is missing. "
            "Complete its impedance, or replace it by a closed bus-bus switch."
        )


def _branch_keys(solved: Net) -> list[Key]:
    """A key for each row of the full branch matrix."""
    keys: list[Key] = []
    for et, _ in sorted(solved._pd2ppc_lookups["branch"].items(), key=lambda item: item[1]):
        index = solved[et].index
        if et == "switch":
            index = index[solved._impedance_bb_switches]
        keys += [(kind, int(element)) for kind in (WINDINGS if et == "trafo3w" else [et]) for element in index]
    return keys


def _references(net: Net, node_of_bus: pd.Series, island: Ints) -> Ints:
    """One reference per island. Further slacks in it are ordinary injections."""
    reference = np.unique(island, return_index=True)[1].astype(np.int64)
    for et, index in reversed(slack_elements(net)):
        if (node := node_of_bus[net[et].at[index, "bus"]]) >= 0:
            reference[island[node]] = node
    return reference


def _ac_voltages(net: Net, nodes: int) -> Floats:
    solved = working_copy(net)
    try:
        pp.runpp(solved)
    except Exception as error:
        raise InputError(
            f'voltages="ac" needs an AC power flow of the net as it stands, which fails ({error}). '
            'Give the net set points that converge, or use voltages="flat".'
        ) from error
    return np.abs(solved._ppc["internal"]["V"])[:nodes]
