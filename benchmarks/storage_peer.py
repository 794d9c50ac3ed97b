"""A day with storage, against PyPSA's optimum. Needs PyPSA beside pp_dsuc, or its Python as the argument."""

import subprocess
import sys

LOAD_MW = [60, 50, 45, 55, 90, 130, 150, 120, 95, 140, 160, 80]
UNITS = {"base": (100, 10), "mid": (30, 25), "peak": (100, 60)}  # MW, EUR per MWh
POWER_MW, ENERGY_MWH, CHARGE, DISCHARGE = 25, 80, 0.9, 0.85


def by_pypsa() -> float:
    import pypsa

    network = pypsa.Network(snapshots=range(len(LOAD_MW)))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=LOAD_MW)
    for name, (size, price) in UNITS.items():
        network.add("Generator", name, bus="bus", p_nom=size, marginal_cost=price)
    network.add(
        "StorageUnit",
        "battery",
        bus="bus",
        p_nom=POWER_MW,
        max_hours=ENERGY_MWH / POWER_MW,
        efficiency_store=CHARGE,
        efficiency_dispatch=DISCHARGE,
        state_of_charge_initial=ENERGY_MWH / 4,
        state_of_charge_set=[float("nan")] * (len(LOAD_MW) - 1) + [ENERGY_MWH / 4],
    )
    network.optimize(solver_name="highs", output_flag=False)
    return network.objective


def by_us(solver: str) -> float:
    import pandapower as pp

    import pp_dsuc as uc

    net = pp.create_empty_network()
    pp.create_load(net, bus := pp.create_bus(net, 110), 100)
    for size, price in UNITS.values():
        gen = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=size, slack=net.gen.empty)
        pp.create_poly_cost(net, gen, "gen", price)
    pp.create_storage(net, bus, 0, ENERGY_MWH, soc_percent=25, min_p_mw=-POWER_MW, max_p_mw=POWER_MW)
    uc.set_storage(net, 0, charge_efficiency=CHARGE, discharge_efficiency=DISCHARGE)
    return uc.run_uc(net, LOAD_MW, solver=solver, gap=0).cost_eur


if __name__ == "__main__":
    if sys.argv[1:] == ["--pypsa"]:
        print(by_pypsa())
    else:
        python = sys.argv[1] if sys.argv[1:] else sys.executable
        theirs = subprocess.run([python, __file__, "--pypsa"], capture_output=True, text=True, check=True).stdout
        print(f"PyPSA {float(theirs.split()[-1]):.4f}, MILP {by_us('milp'):.4f}, GWO {by_us('gwo'):.4f} EUR")
