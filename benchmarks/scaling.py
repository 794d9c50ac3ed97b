"""Time and memory of a whole run at ten times the units, the periods and the uncertain inputs.

Each size has a process of its own, one thread, and runs the MILP to a proven 1%.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np
import pandapower as pp
import pandas as pd

import pp_dsuc as uc

BASE = (50, 24, 50)  # units, periods, uncertain inputs
SIZES = [BASE, (500, 24, 50), (50, 240, 50), (50, 24, 500), (5000, 24, 50), (500, 240, 50), (500, 24, 500)]


def make_study(units: int, periods: int, inputs: int) -> uc.Study:
    """The Kazarlis units, spread over a ring of 20 buses with losses, and fuzzy loads of unequal size."""
    study, rng = uc.networks.kazarlis(units), np.random.default_rng(0)
    net, total = study.net, study.profiles["load", "p_mw"][0].to_numpy()
    pp.create_buses(net, 19, 400.0)
    pp.create_lines_from_parameters(net, range(20), np.roll(range(20), 1), 1.0, 50 / units, 10.0, 0.0, units / 10)
    net.gen["bus"], net.load = np.arange(units) % 20, net.load.iloc[:0]
    pp.create_loads(net, np.arange(inputs) % 20, rng.uniform(1, 2, inputs))
    uc.set_uncertainty(net, net.load.index, "load", uc.Triangular(0.97, 1, 1.03), relative=True)
    return uc.Study(net, pd.Series(0.9 * np.resize(total, periods)), {"reserve_fraction": 0.05})


def measure(units: int, periods: int, inputs: int) -> dict:
    make_study(210, 24, 1).run(gap=0.1)  # compiles, and sets the floor for memory
    floor, study = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, make_study(units, periods, inputs)
    start = time.perf_counter()
    schedule = study.run(solver="milp", gap=0.01, threads=1, time_limit_s=300)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"seconds": seconds, "peak_mb": peak / 1024, "added_mb": (peak - floor) / 1024, "gap": schedule.gap}


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(*map(int, sys.argv[1:]))))
    else:
        for size in SIZES:
            row = json.loads(subprocess.check_output([sys.executable, __file__, *map(str, size)]))
            print(size, {name: value and round(value, 4) for name, value in row.items()}, flush=True)
