"""Time and memory at ten times the units, the periods and the uncertain inputs. Each size has a process of its own.

The steps are timed apart from any MILP search: reading the study, the margins, 100 iterations of the pack, and the
evaluation with its cost p-box.
"""

import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandas as pd

import pp_dsuc as uc
from pp_dsuc.model.evaluator import Result
from pp_dsuc.model.options import parse_options
from pp_dsuc.results.assemble import assemble_schedule
from pp_dsuc.solvers.clock import Clock
from pp_dsuc.solvers.gwo.hunt import FOLLOW, SCATTER, Step
from pp_dsuc.solvers.gwo.pack import Pack
from pp_dsuc.solvers.margins import even_dispatch, first_margins
from pp_dsuc.solvers.milp.schedule import with_response
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.profiles import read_horizon

BASE = (50, 24, 50)  # units, periods, uncertain inputs
SIZES = [BASE, (500, 24, 50), (50, 240, 50), (50, 24, 500)]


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


def measure(units: int, periods: int, inputs: int) -> dict[str, float]:
    uc.networks.kazarlis().run(variant="plain", iterations=1)  # compiles, and sets the floor for memory
    floor, study, times = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, make_study(units, periods, inputs), {}

    def timed(name, function):
        start = time.perf_counter()
        result = function()
        times[name] = times.get(name, 0.0) + time.perf_counter() - start
        return result

    horizon = timed("read", lambda: read_horizon(study.net, study.profiles, None))
    (island,) = timed("read", lambda: build_islands(horizon, parse_options(study.options)))
    margins = timed("margins", lambda: first_margins(island.problem, even_dispatch(island.problem)))
    with ThreadPoolExecutor(1) as executor:
        pack = timed("pack", lambda: Pack(margins, executor, 1))
        steps = [Step(FOLLOW if done else SCATTER, 1.0, True, 0, done) for done in range(101)]
        timed("pack", lambda: list(map(pack.advance, steps)))
    evaluation = timed("evaluate", lambda: with_response(margins, pack.alpha(True), Clock()))
    timed("evaluate", lambda: assemble_schedule(horizon, [island], [Result(evaluation, np.zeros((0, 3)), -np.inf)], 0))
    added_mb = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - floor) / 1024
    return {
        **{f"{name}_s": seconds for name, seconds in times.items()},
        "total_s": sum(times.values()),
        "added_mb": added_mb,
    }


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(*map(int, sys.argv[1:]))))
    else:
        rows = {
            size: json.loads(subprocess.check_output([sys.executable, __file__, *map(str, size)])) for size in SIZES
        }
        table = pd.DataFrame(rows).T.rename_axis(["units", "periods", "inputs"])
        print(table.assign(against_base=table.total_s / table.total_s.iloc[0]).round(2).to_string())
