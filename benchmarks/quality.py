"""How near the hybrid GWO comes to the best known costs, and how well time limits are kept.

Usage: quality.py [FOLDER of the network-uc instances].
"""

import sys
import time
from pathlib import Path

from network_uc import read_network_uc

import pp_dsuc as uc

SEEDS = 5
KAZARLIS_OPTIMA = {10: 563_937.7, 100: 5_597_770.2}
BEST_KNOWN = {"case30": 117_219, "case118": 2_262_199, "case_illinois200": 1_227_393}


def main() -> None:
    cases = {f"kazarlis {units}": (uc.networks.kazarlis(units), cost) for units, cost in KAZARLIS_OPTIMA.items()}
    cases["ieee30"] = uc.networks.ieee30(), uc.networks.ieee30().run(solver="milp", gap=1e-5).cost_eur
    for name, cost in BEST_KNOWN.items() if len(sys.argv) > 1 else ():
        cases[name] = read_network_uc(Path(sys.argv[1], f"{name}.json")), cost
    for name, (study, best) in cases.items():
        runs = uc.sweep(study, seeds=SEEDS, solver="gwo")
        excess = 100 * (runs.cost_eur / best - 1)
        print(
            f"{name:18} median {excess.median():.3f}% and at worst {excess.max():.3f}% above {best:,.1f}; "
            f"{runs.time_s.median():.1f} s on one thread; {sorted(set(runs.status))}",
            flush=True,
        )
    for solver, limit_s in (("gwo", 5), ("milp", 5), ("milp", 20)):
        study, start = uc.networks.illinois200(), time.perf_counter()
        schedule = study.run(solver=solver, time_limit_s=limit_s)
        print(f"illinois200, {solver}, limit {limit_s} s: {time.perf_counter() - start:.1f} s, {schedule}")


if __name__ == "__main__":
    main()
