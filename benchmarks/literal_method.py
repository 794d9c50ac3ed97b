"""The compiled GWO against the paper's method taken literally, on the 30-bus study.

The literal method does the DS arithmetic anew for every wolf and hour. A sample of that is timed and scaled.
Neither figure for it includes moving and repairing the wolves, so both flatter it.
"""

import resource
import statistics
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

import pp_dsuc as uc
from pp_dsuc import evidence
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.problem import Problem
from pp_dsuc.model.solution import Solution
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.time.profiles import read_horizon

WOLVES, ITERATIONS, ROUNDS, SAMPLE = 100, 500, 5, 4


def random_wolf(problem: Problem, rng: np.random.Generator) -> Solution:
    low, high = problem.units.p_min, problem.units.p_max
    p = low + rng.uniform(0.2, 0.6, low.shape) * (high - low)
    reserve = np.full(p.shape, 10.0 / p.shape[1])
    return replace(Solution.without_reserve(problem, p > 0, p), up_mw=reserve, down_mw=reserve)


def full_evaluation(problem: Problem, wolf: Solution) -> None:
    """Beliefs for every hour, and the cost p-box by which the paper ranks wolves."""
    evidence.total(Evaluation(problem, wolf).cost_structures()).condense()


def bare_sums(problem: Problem, wolf: Solution) -> None:
    """Only the sum of the three inputs, made into a p-box, once per hour."""
    for deviations in problem.inputs.deviations:
        evidence.total(deviations).condense()


def seconds(function, *arguments, **options) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def main() -> None:
    study, rng = uc.networks.ieee30(), np.random.default_rng(0)
    (island,) = build_islands(read_horizon(study.net, study.profiles, None), parse_options(study.options))
    study.run(wolves=3, iterations=1)  # compiles
    times: dict[str, list[float]] = {}
    for seed in range(ROUNDS):  # interleaved, so that a busy machine slows all alike
        for variant in ("hybrid", "enhanced"):
            taken = seconds(study.run, wolves=WOLVES, iterations=ITERATIONS, variant=variant, seed=seed)
            times.setdefault(f"run_uc, {variant}", []).append(taken)
        for method in (full_evaluation, bare_sums):
            sample = sum(seconds(method, island.problem, random_wolf(island.problem, rng)) for _ in range(SAMPLE))
            times.setdefault(f"literal, {method.__name__}", []).append(sample / SAMPLE * WOLVES * ITERATIONS)
    ours = statistics.median(times["run_uc, hybrid"])
    for name, taken in times.items():
        print(f"{name:26} {statistics.median(taken):9.2f} s {statistics.median(taken) / ours:8.1f} x the hybrid")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    asked = seconds(subprocess.run, [sys.executable, "-m", "pp_dsuc", "--help"], capture_output=True, check=True)
    print(f"pp-dsuc --help {asked:.2f} s")


if __name__ == "__main__":
    main()
