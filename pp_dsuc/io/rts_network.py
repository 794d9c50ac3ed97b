"""RTS-GMLC's source tables as a pandapower net."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.matpower.case import case_from_fields
from pp_dsuc.io.matpower.network import build_net
from pp_dsuc.study.ac.resources import CONTROLLABLE_VM
from pp_dsuc.study.units.costs import pieces_through
from pp_dsuc.study.units.data import set_unit
from pp_dsuc.study.units.storage import set_storage

THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
SYNCHRONOUS = (*THERMAL, "SYNC_COND", "HYDRO", "ROR")
CURTAILABLE = ("WIND", "PV", "CSP")
BUS_TYPES = {"PQ": 1, "PV": 2, "Ref": 3}


def build_rts_net(bus: pd.DataFrame, branch: pd.DataFrame, gen: pd.DataFrame, storage: pd.DataFrame) -> Net:
    machines = gen[gen["Unit Type"].isin(SYNCHRONOUS)].reset_index(drop=True)
    net = build_net(case_from_fields(Path("RTS-GMLC"), _as_matpower(bus, branch, machines)))
    net.bus["area"] = bus["Area"]
    for et in ("line", "trafo"):
        net[et]["name"] = branch["UID"].to_numpy()[net[et].case_row.astype(int) - 1]
    for et in ("ext_grid", "gen", "sgen"):
        for index, row in net[et].get("case_row", pd.Series(dtype=float)).dropna().items():
            _add_machine(net, et, index, machines.iloc[int(row) - 1])
    place = pd.Series(net.bus.index, net.bus.bus_number)
    plants = gen[gen["Unit Type"].isin([*CURTAILABLE, "RTPV"])]
    pp.create_sgens(
        net,
        place[plants["Bus ID"]].to_numpy(),
        0.0,
        name=plants["GEN UID"].to_numpy(),
        min_p_mw=0.0,
        max_p_mw=plants["PMax MW"].to_numpy(),
        controllable=plants["Unit Type"].isin(CURTAILABLE).to_numpy(),
    )
    for _, unit in gen[gen["Unit Type"] == "STORAGE"].merge(storage[storage["position"] == "head"]).iterrows():
        volume, efficiency = 1e3 * unit["Max Volume GWh"], np.sqrt(unit["Storage Roundtrip Efficiency"] / 100)
        index = pp.create_storage(
            net,
            place[unit["Bus ID"]],
            0.0,
            volume,
            soc_percent=1e5 * unit["Initial Volume GWh"] / volume,
            name=unit["GEN UID"],
            max_p_mw=unit["Pump Load MW"],
            min_p_mw=-unit["PMax MW"],
        )
        set_storage(net, index, charge_efficiency=efficiency, discharge_efficiency=efficiency)
    return net


def _as_matpower(bus: pd.DataFrame, branch: pd.DataFrame, machines: pd.DataFrame) -> dict[str, object]:
    def matrix(table: pd.DataFrame, *columns: str | float) -> np.ndarray:
        return np.column_stack(
            [table[each] if isinstance(each, str) else np.full(len(table), each) for each in columns]
        )

    bus = bus.assign(type=bus["Bus Type"].map(BUS_TYPES))
    return {
        "baseMVA": 100.0,
        "bus": matrix(
            bus,
            "Bus ID",
            "type",
            "MW Load",
            "MVAR Load",
            "MW Shunt G",
            "MVAR Shunt B",
            "Area",
            "V Mag",
            "V Angle",
            "BaseKV",
            "Zone",
            1.05,
            0.95,
        ),
        "branch": matrix(
            branch, "From Bus", "To Bus", "R", "X", "B", "Cont Rating", "LTE Rating", "STE Rating", "Tr Ratio", 0, 1
        ),
        "gen": matrix(
            machines,
            "Bus ID",
            "MW Inj",
            "MVAR Inj",
            "QMax MVAR",
            "QMin MVAR",
            "V Setpoint p.u.",
            100,
            1,
            "PMax MW",
            "PMin MW",
        ),
        "bus_name": bus["Bus Name"].tolist(),
        "gen_name": machines["GEN UID"].tolist(),
    }


def _add_machine(net: Net, et: str, index: int, unit: pd.Series) -> None:
    if unit["Unit Type"] not in THERMAL:
        net[et].at[index, "controllable"] = False
        net[et].at[index, CONTROLLABLE_VM] = True  # only its output is given
        return
    price = unit["Fuel Price $/MMBTU"]
    outputs = unit["PMax MW"] * unit.filter(like="Output_pct_").dropna().to_numpy(dtype=float)
    # Heat rates are BTU per kWh: the average up to the first point, and then one for each step.
    rates = np.array([unit["HR_avg_0"], *unit.filter(like="HR_incr_").dropna()], dtype=float)[: len(outputs)]
    costs = np.cumsum(np.diff(outputs, prepend=0.0) * (rates / 1000 * price + unit["VOM"]))
    pieces, no_load = pieces_through(np.column_stack([outputs, costs]))
    pp.create_pwl_cost(net, index, et, pieces, check=False)
    hours = (0.0, unit["Start Time Warm Hr"], unit["Start Time Cold Hr"])
    heats = np.maximum.accumulate([unit[f"Start Heat {state} MBTU"] for state in ("Hot", "Warm", "Cold")])
    set_unit(
        net,
        index,
        et,
        min_up_h=unit["Min Up Time Hr"],
        min_down_h=unit["Min Down Time Hr"],
        ramp_up_mw_per_h=60 * unit["Ramp Rate MW/Min"],
        ramp_down_mw_per_h=60 * unit["Ramp Rate MW/Min"],
        startup_cost_eur=list(dict(zip(hours, heats * price + unit["Non Fuel Start Cost $"], strict=True)).items()),
        shutdown_cost_eur=unit["Non Fuel Shutdown Cost $"],
        no_load_cost_eur=no_load,
        must_run=unit["Unit Type"] == "NUCLEAR",
        quick_start=unit["Unit Type"] == "CT",
    )
