"""Buses and branches. pandapower's from_ppc is right for buses, loads, shunts and lines; the rest is built here."""

import warnings

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.pypower import from_ppc

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.matpower.case import Case
from pp_dsuc.io.matpower.generators import add_dclines, add_generators
from pp_dsuc.study.network.monitored import ANGLE_COLUMNS

ASSUMED_KV = 110.0
NO_RATING_MVA = 99999.0  # from_ppc's own placeholder
LEAST_REACTANCE = 1e-8
ISOLATED = 4


def build_net(case: Case) -> Net:
    _repair(case)
    bus, branch = case.bus, case.branch
    kv = bus.base_kv.to_numpy()
    transforms = (kv[branch.f_bus] != kv[branch.t_bus]) | (branch.tap != 1) | (branch["shift"] != 0)
    net = _lines_and_buses(case, branch[~transforms])
    _add_transformers(net, case, branch[transforms])
    _add_angle_limits(net, case)
    voltages = add_generators(net, case)
    add_dclines(net, case, voltages)
    net.res_bus = pd.DataFrame({"vm_pu": bus.vm, "va_degree": bus.va, "p_mw": np.nan, "q_mvar": np.nan})
    return net


def _repair(case: Case) -> None:
    bus, branch = case.bus, case.branch
    if (unknown := bus.base_kv <= 0).any():
        bus.loc[unknown, "base_kv"] = ASSUMED_KV
        case.notes.append(
            f"{unknown.sum()} buses have no baseKV; {ASSUMED_KV:g} kV is assumed, which changes no per-unit value."
        )
    if (resistive := branch.br_x == 0).any():
        branch.loc[resistive, "br_x"] = np.maximum(LEAST_REACTANCE, 1e-6 * branch.br_r[resistive].abs())
        case.notes.append(
            f"{resistive.sum()} branches have no reactance and got a tiny one, which a DC power flow needs."
        )
    live = (bus.bus_type != ISOLATED).to_numpy()
    for table in (branch, case.dcline):
        table["br_status"] = (table.br_status > 0) & live[table.f_bus] & live[table.t_bus]
    case.gen["gen_status"] = (case.gen.gen_status > 0) & live[case.gen.gen_bus]
    branch["tap"] = branch.tap.replace(0.0, 1.0)
    branch["rate_a"] = branch.rate_a.where(np.isfinite(branch.rate_a) & (branch.rate_a > 0), 0.0)
    branch["name"] = [f"{a} to {b}" for a, b in zip(*map(case.bus_numbers, (branch.f_bus, branch.t_bus)), strict=True)]
    branch["case_row"] = branch.index + 1


def _add_angle_limits(net: Net, case: Case) -> None:
    """In MATPOWER, 360 degrees or more mean none, and so do two zeros."""
    low, high = case.branch.angmin.fillna(0.0), case.branch.angmax.fillna(0.0)
    is_set = (low != 0) | (high != 0)
    low, high = low.where(is_set & (low > -360)).to_numpy(), high.where(is_set & (high < 360)).to_numpy()
    for et, first_bus in (("line", "from_bus"), ("trafo", "hv_bus")):
        rows = net[et].get("case_row", pd.Series(dtype=int)).to_numpy(dtype=int) - 1
        if np.isfinite([low[rows], high[rows]]).any():
            turned = net[et][first_bus].to_numpy() != case.branch.f_bus.to_numpy()[rows]
            net[et][list(ANGLE_COLUMNS)] = np.where(turned, [-high[rows], -low[rows]], [low[rows], high[rows]]).T


def _lines_and_buses(case: Case, lines: pd.DataFrame) -> Net:
    numbers = case.bus_numbers(slice(None))
    ppc = {
        "baseMVA": case.base_mva,
        "bus": case.bus.assign(bus_i=case.bus.index).to_numpy(),
        "branch": lines.drop(columns=["name", "case_row"]).to_numpy(dtype=float),
        "gen": np.zeros((0, case.gen.shape[1])),
        "bus_name": case.texts.get("bus_name", list(map(str, numbers))),
        "branch_name": lines["name"].to_numpy(),
    }
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        net = from_ppc(ppc)
    del net["_from_ppc_lookups"]
    net.name = case.path.stem
    net.bus["bus_number"], net.line["case_row"] = numbers, lines.case_row.to_numpy()
    for table, word in ((net.load, "Load"), (net.sgen, "Negative load")):
        table["name"] = np.array([f"{word} at bus {number}" for number in case.bus_numbers(table.bus)], dtype=object)
    return net


def _add_transformers(net: Net, case: Case, branch: pd.DataFrame) -> None:
    """MATPOWER's tap is at the from bus. Where that is the low side, the branch is turned round."""
    if branch.empty:
        return
    kv, tap = case.bus.base_kv.to_numpy(), branch.tap.to_numpy()
    turned = kv[branch.f_bus] < kv[branch.t_bus]
    hv, lv = np.where(turned, [branch.t_bus, branch.f_bus], [branch.f_bus, branch.t_bus])
    ratio, sn_mva = np.where(turned, 1 / tap, tap), branch.rate_a.replace(0.0, NO_RATING_MVA).to_numpy()
    percent = np.where(turned, tap**2, 1.0) * 100 * sn_mva / case.base_mva
    r, x = branch.br_r.to_numpy() * percent, branch.br_x.to_numpy() * percent
    pp.create_transformers_from_parameters(
        net,
        hv,
        lv,
        sn_mva,
        kv[hv],
        kv[lv],
        vkr_percent=r,
        vk_percent=np.sign(x) * np.hypot(r, x),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(turned, -1, 1) * branch["shift"].to_numpy(),
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(ratio - 1),
        tap_step_percent=100 * np.abs(ratio - 1),
        tap_changer_type="Ratio",
        in_service=branch.br_status.to_numpy(),
        name=branch["name"].to_numpy(),
        max_loading_percent=100.0,
        case_row=branch.case_row.to_numpy(),
    )
    # A pandapower transformer can only draw magnetising current, so its charging becomes two shunts.
    charged = branch[branch.br_b != 0]
    for buses, share in ((charged.f_bus, 1 / charged.tap**2), (charged.t_bus, 1.0)):
        if len(charged):
            pp.create_shunts(
                net,
                buses.to_numpy(),
                q_mvar=(-charged.br_b / 2 * share * case.base_mva).to_numpy(),
                vn_kv=kv[buses],
                in_service=charged.br_status.to_numpy(),
                name=("Charging of " + charged["name"]).to_numpy(),
            )
