"""Each kind of rule on a small day, against PyPSA, Egret or the separately written model of tests/rule_model.py.

Usage: rule_peers.py [PYTHON], where that Python has the packages of requirements-peers.txt.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

LOAD_MW = [90, 70, 110, 170, 215, 150]  # at bus 2
# Bus, least and most MW, EUR per MWh, per hour on and per start, and tonnes per MWh. All are off before.
UNITS = {
    "coal": (0, 30, 120, 15, 100, 200, 1.0),
    "gas": (1, 20, 80, 35, 150, 300, 0.4),
    "oil": (2, 10, 60, 80, 60, 50, 0.7),
}
LINES = ((0, 1), (1, 2), (0, 2))
EXPORT_MW, ZONE_MW, TONNES, LOST_LOAD, FIXED = 85, 25, 640, 70, {"oil": {0: 1, 1: 1}, "gas": {2: 0}}
POWER_MW, ENERGY_MWH, LOSS_PER_H = 30, 90, 0.04
PEERS = {
    "none": "Egret",
    "zone reserve": "Egret",
    "interface": "Egret",
    "fixed commitment": "Egret",
    "budget": "PyPSA",
    "budget's price": "PyPSA",
    "self-discharge": "PyPSA",
    "shedding": "PyPSA",
}


def by_pypsa(rule: str) -> float:
    """It has a shadow price only in a linear programme, so for that all units run."""
    import pypsa

    network, switched = pypsa.Network(snapshots=range(len(LOAD_MW))), rule != "budget's price"
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=LOAD_MW)
    for name, (_, low, high, price, hourly, start, tonnes) in UNITS.items():
        network.add("Carrier", name, co2_emissions=tonnes)
        rules = {"committable": True, "stand_by_cost": hourly, "start_up_cost": start, "up_time_before": 0}
        limits = {"p_nom": high, "p_min_pu": low / high}
        network.add(
            "Generator", name, bus="bus", carrier=name, marginal_cost=price, **limits, **rules if switched else {}
        )
    if rule.startswith("budget"):
        network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=TONNES)
    if rule == "shedding":
        network.add("Generator", "shed", bus="bus", p_nom=max(LOAD_MW), marginal_cost=LOST_LOAD)
    if rule == "self-discharge":
        size = {"p_nom": POWER_MW, "max_hours": ENERGY_MWH / POWER_MW}
        network.add("StorageUnit", "battery", bus="bus", **size, standing_loss=LOSS_PER_H)
    network.optimize(solver_name="highs", output_flag=False, mip_rel_gap=0)
    return network.objective if switched else -network.global_constraints.mu["co2"]


def by_egret(rule: str) -> float:
    import highspy
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model

    def series(values: list) -> dict:
        return {"data_type": "time_series", "values": values}

    generators = {
        name: {
            "generator_type": "thermal",
            "bus": str(bus),
            "p_min": low,
            "p_max": high,
            "zone": "east" if bus else "west",
            "area": "all",
            **dict.fromkeys(("ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity"), 1000),
            "min_up_time": 1,
            "min_down_time": 1,
            "initial_status": -5,
            "initial_p_output": 0,
            "startup_cost": start,
            "p_cost": {
                "data_type": "cost_curve",
                "cost_curve_type": "piecewise",
                "values": [(mw, hourly + price * mw) for mw in (low, high)],
            },
        }
        for name, (bus, low, high, price, hourly, start, _) in UNITS.items()
    }
    line = {
        "reactance": 0.001,
        "resistance": 0,
        "charging_susceptance": 0,
        "branch_type": "line",
        "rating_long_term": 999,
    }
    line |= {"angle_diff_min": -90, "angle_diff_max": 90}
    elements = {
        "bus": {str(bus): {"base_kv": 110} for bus in range(3)},
        "branch": {f"{a}{b}": {"from_bus": str(a), "to_bus": str(b), **line} for a, b in LINES},
        "load": {"load": {"bus": "2", "p_load": series(LOAD_MW)}},
        "generator": generators,
    }
    if rule == "zone reserve":
        elements["zone"] = {"east": {"spinning_reserve_requirement": ZONE_MW}}
    if rule == "interface":
        limits = {"minimum_limit": -999, "maximum_limit": EXPORT_MW}
        elements["interface"] = {"export": {"lines": ["01", "02"], "line_orientation": [1, 1], **limits}}
    for name, statuses in FIXED.items() if rule == "fixed commitment" else ():
        generators[name]["fixed_commitment"] = series([statuses.get(t) for t in range(len(LOAD_MW))])
    system = {"time_keys": list(map(str, range(len(LOAD_MW)))), "time_period_length_minutes": 60, "baseMVA": 1.0}
    system |= {"reference_bus": "0", "reference_bus_angle": 0, "spinning_reserve_minutes": 60}
    model = create_tight_unit_commitment_model(ModelData({"elements": elements, "system": system}), "btheta_power_flow")
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := f"{folder}/model.lp")
        highs = highspy.Highs()
        highs.silent(), highs.readModel(path), highs.setOptionValue("mip_rel_gap", 0), highs.run()
    return highs.getObjectiveValue()


def by_us(rule: str, solver: str) -> float:
    import pandapower as pp
    import pandas as pd

    import pp_dsuc as uc

    net, profiles = pp.create_empty_network(), {("load", "p_mw"): pd.DataFrame(LOAD_MW)}
    pp.create_buses(net, 3, 110, zone=["west", "east", "east"]), pp.create_load(net, 2, 100)
    pp.create_lines_from_parameters(net, *zip(*LINES, strict=True), 1, 0, 10, 0, 10)
    for name, (bus, low, high, price, hourly, start, _) in UNITS.items():
        gen = pp.create_gen(net, bus, 0, name=name, min_p_mw=low, max_p_mw=high, slack=net.gen.empty)
        pp.create_poly_cost(net, gen, "gen", price, hourly)
        uc.set_unit(net, gen, startup_cost_eur=start, initial_status_h=-5, must_run=rule == "budget's price")
    if rule == "zone reserve":
        uc.set_reserve(net, "east", ZONE_MW, zone="east")
    if rule == "interface":
        uc.set_interface(net, "export", [0, 2], max_mw=EXPORT_MW)
    if rule == "fixed commitment":
        profiles["gen", "commitment"] = pd.DataFrame(FIXED, range(len(LOAD_MW)))
    if rule.startswith("budget"):
        uc.set_budget(net, "co2", list(UNITS), max_total=TONNES, per_mwh=[each[-1] for each in UNITS.values()])
    if rule == "self-discharge":
        pp.create_storage(net, 2, 0, ENERGY_MWH, soc_percent=0, min_p_mw=-POWER_MW, max_p_mw=POWER_MW)
        uc.set_storage(net, 0, self_discharge_percent_per_day=100 * (1 - (1 - LOSS_PER_H) ** 24))
    options = {"losses": "none", "gap": 0, "shed_load": rule == "shedding", "lost_load_cost": LOST_LOAD}
    schedule = uc.run_uc(net, profiles, solver=solver, **options)
    return schedule.budgets.price_eur[0] if rule == "budget's price" else schedule.cost_eur


def against_own_model(seeds: int = 60) -> None:
    """Several products with response times, and storage that holds them, which neither peer has in this form."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from rule_model import random_rules

    for solver in ("milp", "gwo"):
        pairs = [(rules.study().run(solver=solver), rules.optimum()) for rules in map(random_rules, range(seeds))]
        worst = max(abs(own.cost_eur / optimum - 1) for own, optimum in pairs)
        print(
            f"All rules, {solver}: {sum(own.violations.empty for own, _ in pairs)} of {seeds} hold, within {worst:.1e}"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["--peers"]:
        print(
            "\n" + json.dumps({rule: (by_egret if peer == "Egret" else by_pypsa)(rule) for rule, peer in PEERS.items()})
        )
    else:
        command = [sys.argv[1] if sys.argv[1:] else sys.executable, __file__, "--peers"]
        theirs = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1])
        for rule, peer in PEERS.items():
            print(f"{rule}: {peer} {theirs[rule]:.4f}, MILP {by_us(rule, 'milp'):.4f}, GWO {by_us(rule, 'gwo'):.4f}")
        against_own_model()
