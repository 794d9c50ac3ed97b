"""One run of one peer, printed as JSON. `peers.py` starts it, possibly in another Python environment.

Usage: peer_runs.py pypsa|egret|mealpy FILE GAP TIME_LIMIT_S SEED. Times count from the data being read.
"""

import json
import logging
import sys
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import highspy
import numpy as np


def solve_with_highs(highs: highspy.Highs, start: float, gap: float, limit_s: float) -> dict:
    trace = []
    highs.cbMipImprovingSolution.subscribe(
        lambda event: trace.append((time.perf_counter() - start, event.data_out.objective_function_value))
    )
    left = max(limit_s - (time.perf_counter() - start), 1.0)
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": gap, "time_limit": left}.items():
        highs.setOptionValue(name, value)
    highs.run()
    proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return {"trace": trace, "bound": highs.getInfo().mip_dual_bound, "proved": proved, "highs": version("highspy")}


def run_pypsa(path: Path, gap: float, limit_s: float, _: int) -> dict:
    import pandas as pd
    import pypsa

    data = json.loads(path.read_text())
    start = time.perf_counter()
    load, units, lines = pd.DataFrame(data["load"]), pd.DataFrame(data["units"]).T.infer_objects(), data["branches"]
    network = pypsa.Network(snapshots=load.index)
    buses = load.columns = load.columns.astype(str)
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=load)
    names = [str(place) for place in range(len(lines["x"]))]
    network.add("Line", names, bus0=buses[lines["f"]], bus1=buses[lines["t"]], x=lines["x"], s_nom=lines["rate"])
    ramp, edge = units.ramp / units.p_max, units.ramp_su_sd / units.p_max
    network.add(
        "Generator",
        units.index,
        bus=units.bus.astype(str),
        committable=True,
        p_nom=units.p_max,
        p_min_pu=units.p_min / units.p_max,
        marginal_cost=units.mc,
        stand_by_cost=units.no_load,
        start_up_cost=units.start_cost,
        min_up_time=units.min_up,
        min_down_time=units.min_down,
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=edge,
        ramp_limit_shut_down=edge,
        up_time_before=24 * units.on0,
        down_time_before=24 * ~units.on0,
        p_init=units.p0,
    )
    result = solve_with_highs(network.optimize.create_model().to_highspy(), start, gap, limit_s)
    return {**result, "seconds": time.perf_counter() - start}


def run_egret(path: Path, gap: float, limit_s: float, _: int) -> dict:
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    data = create_ModelData(str(path))
    start, highs = time.perf_counter(), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        create_tight_unit_commitment_model(data).write(f"{folder}/model.lp")
        highs.readModel(f"{folder}/model.lp")
    return {**solve_with_highs(highs, start, gap, limit_s), "seconds": time.perf_counter() - start}


def run_mealpy(path: Path, _gap: float, _limit_s: float, seed: int) -> dict:
    """mealpy knows no constraints, so it searches the statuses, with exact dispatch, a repair and a penalty."""
    from mealpy import GWO, FloatVar

    data = json.loads(path.read_text())
    low, high, c0, c1, c2, hours, hot, cold, initial = np.array(data["units"]).T
    load = np.array(data["load"])
    order, prices = (
        np.argsort(c0 / high + c1 + c2 * high),
        np.sort(np.concatenate([c1 + 2 * c2 * low, c1 + 2 * c2 * high])),
    )
    outputs = np.clip((prices[:, None] - c1) / (2 * c2), low, high)

    def cost(genes: np.ndarray) -> float:
        total, was_on, held = 0.0, initial > 0, np.abs(initial)
        for wish, demand in zip(genes.reshape(len(load), -1) > 0.5, load, strict=True):
            on = np.where(held < hours, was_on, wish)
            for g in order:
                if on @ high < 1.1 * demand - 1e-9 and held[g] >= hours[g]:
                    on[g] = True
            p = np.clip((np.interp(demand, outputs @ on, prices) - c1) / (2 * c2), low, high)
            total += on @ (c0 + p * (c1 + c2 * p)) + (on & ~was_on) @ (hot * (1 + (held > hours + cold)))
            total += 1e3 * (max(1.1 * demand - 1e-9 - on @ high, 0) + abs(on @ p - demand))
            was_on, held = on, np.where(on == was_on, held + 1, 1)
        return total

    start, size = time.perf_counter(), len(load) * len(low)
    problem = {"obj_func": cost, "bounds": FloatVar(np.zeros(size), np.ones(size)), "minmax": "min", "log_to": None}
    best = GWO.OriginalGWO(epoch=500, pop_size=100).solve(problem, seed=seed)
    seconds = time.perf_counter() - start
    return {"trace": [(seconds, best.target.fitness)], "bound": None, "proved": False, "seconds": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    peer, file, gap, limit, seed = sys.argv[1:]
    run = {"pypsa": run_pypsa, "egret": run_egret, "mealpy": run_mealpy}[peer]
    print("\n" + json.dumps(run(Path(file), float(gap), float(limit), int(seed))))
