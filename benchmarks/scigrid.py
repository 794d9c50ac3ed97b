"""The German grid of SciGRID-DE: its dispatch beside PyPSA's, its redispatch, and its commitment.

Usage: scigrid.py scigrid-de.nc PEER_PYTHON, which has benchmarks/requirements-peers.txt.
As in PyPSA's example, lines are limited to 70% and three are reinforced. The commitment data are pypsa-eur's.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

# The least output as a share, hours up, hours down, and the cost of a start per MW.
COMMITTED = {
    "Gas": (0.45, 3, 2, 34.2),
    "Hard Coal": (0.325, 5, 6, 35.64),
    "Brown Coal": (0.4, 7, 6, 19.14),
    "Nuclear": (0.5, 6, 10, 16.5),
}
KV = 380.0


def by_pypsa(path: str) -> dict:
    """Its dispatch, and the tables of the network. This runs in the peer's Python."""
    import pypsa

    network = pypsa.Network(path)
    network.lines["s_max_pu"] = 0.7
    network.lines.loc[["316", "527", "602"], "s_nom"] = 1715
    start = time.perf_counter()
    network.optimize(solver_options={"threads": 1, "output_flag": False}, io_api="direct")
    seconds, branches = time.perf_counter() - start, pd.concat([network.lines, network.transformers])
    tables = {
        "branches": branches[["bus0", "bus1", "x_pu_eff"]].assign(mw=branches.s_nom * branches.s_max_pu),
        "units": network.generators[["bus", "p_nom", "carrier", "marginal_cost"]],
        "stores": network.storage_units[["bus", "p_nom", "max_hours", "marginal_cost", "efficiency_store"]],
        "available": network.generators_t.p_max_pu,
        "load": network.loads_t.p_set.rename(columns=network.loads.bus),
    }
    tables = {name: json.loads(table.to_json(orient="split", double_precision=15)) for name, table in tables.items()}
    return {"seconds": seconds, "cost": network.objective, "buses": list(network.buses.index), **tables}


def study_of(data: dict, committed: bool):
    import pandapower as pp

    import pp_dsuc as uc

    branches, units, stores, available, load = (
        pd.DataFrame(**data[name]) for name in ("branches", "units", "stores", "available", "load")
    )
    net, bus = pp.create_empty_network(), pd.Index(data["buses"]).get_indexer
    pp.create_buses(net, len(data["buses"]), KV)
    ohm, ka = (branches.x_pu_eff * KV**2).to_numpy(), (branches.mw / KV / np.sqrt(3)).to_numpy()
    pp.create_lines_from_parameters(net, bus(branches.bus0), bus(branches.bus1), 1.0, 0.0, ohm, 0.0, ka)
    pp.create_loads(net, bus(load.columns), load.max().to_numpy())
    plants, farms = units.drop(available.columns), units.loc[available.columns]
    limits = {"min_p_mw": 0.0, "max_p_mw": plants.p_nom.to_numpy(), "controllable": True}
    pp.create_gens(net, bus(plants.bus), 0.0, slack=np.arange(len(plants)) == 0, **limits)
    pp.create_poly_costs(net, net.gen.index, "gen", plants.marginal_cost.to_numpy())
    pp.create_sgens(net, bus(farms.bus), 0.0, controllable=True)
    for row in stores.itertuples():
        sizes = {"min_p_mw": -row.p_nom, "max_p_mw": row.p_nom, "min_e_mwh": 0, "soc_percent": 0}
        index = pp.create_storage(net, bus([row.bus])[0], 0.0, row.p_nom * row.max_hours, **sizes)
        efficiencies = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), row.efficiency_store)
        uc.set_storage(net, index, **efficiencies, final_soc_percent=0)
        pp.create_pwl_cost(net, index, "storage", [[-row.p_nom, 0, -row.marginal_cost], [0, row.p_nom, 0]])
    for g, row in enumerate(plants.itertuples() if committed else ()):
        if row.carrier in COMMITTED:
            least, up_h, down_h, start = COMMITTED[row.carrier]
            net.gen.loc[g, "min_p_mw"] = least * row.p_nom
            uc.set_unit(
                net, g, min_up_h=up_h, min_down_h=down_h, startup_cost_eur=start * row.p_nom, initial_status_h=24
            )
    profiles = {("load", "p_mw"): load, ("sgen", "p_mw"): available * farms.p_nom}
    return uc.Study(net, {key: pd.DataFrame(each.to_numpy()) for key, each in profiles.items()}, {"losses": "none"})


def main(path: str, python: str) -> None:
    import pandapower.networks as pn

    import pp_dsuc as uc

    data = json.loads(subprocess.check_output([python, __file__, path], text=True).splitlines()[-1])
    print(f"PyPSA's dispatch: {data['cost']:,.2f} EUR in {data['seconds']:.1f} s")
    uc.run_uc(pn.case9(), [300, 320])  # so that no run pays for the imports
    study, plate = study_of(data, False), study_of(data, False)
    plate.net.line["max_i_ka"] = np.inf
    market, start = plate.run(threads=1), time.perf_counter()
    secure = study.redispatch(market.p_mw, threads=1)
    print(
        f"Redispatch: {market.cost_eur:,.2f} + {secure.redispatch_cost_eur:,.2f} EUR, {secure}, raising "
        f"{secure.redispatch_mw.clip(lower=0).sum().sum():,.0f} MWh in {time.perf_counter() - start:.1f} s"
    )
    for limit_s in (None, 60, 180):
        name, options = ("Commitment", {"gap": 0.01, "time_limit_s": limit_s}) if limit_s else ("Dispatch", {})
        study, start = study_of(data, name == "Commitment"), time.perf_counter()
        schedule = study.run(threads=1, **options)
        print(f"{name}: {schedule}, gap {schedule.gap:.2%} in {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:]) if len(sys.argv) > 2 else print("\n" + json.dumps(by_pypsa(sys.argv[1])))
