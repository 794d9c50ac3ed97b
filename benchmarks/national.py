"""N-1 on UnitCommitment.jl's instances, on one thread, beside the costs that it publishes for Gurobi.

Usage: national.py FOLDER [CASE[+uncertain|+truncated|+flows] ...]
FOLDER has the instances, and gurobi.csv with the columns group, best_cost, lower_bound and median_s.
Each run has a process of its own, for the sake of its peak memory.
"""

import resource
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.model.evaluator import Evaluation
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.outage_screen import block_peaks
from pp_dsuc.model.solution import Solution
from pp_dsuc.model.unit_outages import Failures, rooms
from pp_dsuc.results.restore import solution_of
from pp_dsuc.runs.preparing import prepare
from pp_dsuc.solvers.common.clock import Clock, silent
from pp_dsuc.solvers.solve import solve

GAPS = dict.fromkeys(("1354pegase", "1888rte", "1951rte", "2848rte", "2868rte", "3375wp"), 0.003)
GAPS |= {"6468rte": 0.01, "6515rte": 0.01, "13659pegase": 0.02}
PTDF_CUTOFF, LODF_CUTOFF = 0.005, 0.001  # UnitCommitment.jl's
SAMPLE = 4  # outages of each kind


def island_of(study: uc.Study, **options):
    return prepare(study.net, study.profiles, parse_options(study.options | options)).islands[0]


def truncated(study: uc.Study, schedule: uc.Schedule) -> str:
    """The same study with small factors dropped, and the first bus as the reference."""
    island = island_of(study, solver="milp", gap=1e-4, threads=1)
    problem, place, own = island.problem, island.states[0], island.problem.branches.factors[0]
    buses = np.arange(len(study.net.bus))
    ptdf = island.monitor.ptdf(0, buses)
    ptdf = ptdf - ptdf[:, :1]
    ptdf, lodf = ptdf * (np.abs(ptdf) >= PTDF_CUTOFF), own.lodf * (np.abs(own.lodf) >= LODF_CUTOFF)
    factors = replace(own, ptdf=ptdf[:, island.unit_buses], lodf=lodf, lodf_peaks=block_peaks(lodf))
    base = (ptdf @ place.injection_mw[place.nodes_of(buses)]).T
    problem = replace(problem, branches=replace(problem.branches, factors=[factors], base_flow_mw=base))
    ours, found = Evaluation(problem, solution_of(schedule, problem)), solve(problem, Clock(60), silent)
    return (
        f"with truncated factors that schedule costs {ours.cost_eur.sum():,.0f}, and the best one found "
        f"{found.evaluation.cost_eur.sum():,.0f}"
    )


def flow_errors(study: uc.Study) -> str:
    """Against rundcpp, in the peak with all units at one share of their size, and with a DC line added."""
    net, rng = study.net, np.random.default_rng(0)
    pp.create_dcline(net, *rng.choice(net.bus.index, 2, replace=False), 300.0, 0, 0, 1, 1)
    options = {"n_minus_1": "all", "shed_load": False}
    problem = island_of(study, **options).problem
    branches, units, t = problem.branches, problem.units, int(problem.demand_mw.argmax())
    p = units.p_max * (problem.demand_mw / units.p_max.sum(axis=1))[:, None]
    flows, rows = branches.flows(p)[t], np.arange(branches.real)
    lines, gens = [each for _, each in branches.keys[: branches.real]], [each for _, each in units.keys]
    net.load["p_mw"] = study.profiles["load", "p_mw"].iloc[t]

    def error(ours_mw, p_mw, lost=None) -> float:
        net.gen.loc[gens, "p_mw"] = p_mw
        if lost:
            net[lost[0]].loc[lost[1], "in_service"] = False
        pp.rundcpp(net)
        if lost:
            net[lost[0]].loc[lost[1], "in_service"] = True
        return float(np.abs(net.res_line.p_from_mw[lines].fillna(0).to_numpy() - ours_mw).max())

    errors, count = {"line": [], "dcline": [], "gen": []}, len(branches.outages.keys)
    for c in [*rng.choice(count - 1, SAMPLE), count - 1]:
        after, key = branches.at(t).rows(flows, (c + 1) * len(flows) + rows), branches.outages.keys[c]
        errors[key[0]].append(error(after, p[t], key))
    failures, solution = Failures.of(problem), Solution.without_reserve(problem, p > 0, p)
    room = rooms(replace(problem, options=problem.options.model_copy(update={"reserve_within_ramps": False})), solution)
    makeup = failures.by_room(p[t, failures.source], room[t])
    shifts = failures.shifts(problem, t, makeup)
    for f in rng.choice(len(makeup), SAMPLE):
        outputs = (p[t] + makeup[f]) * (np.arange(len(gens)) != failures.source[f])
        errors["gen"].append(error((flows + shifts[:, f])[rows], outputs))
    return "worst error of a flow in MW after the outage of a " + ", ".join(
        f"{k}: {max(v):.0e}" for k, v in errors.items()
    )


def measure(folder: Path, name: str) -> str:
    case, _, change = name.partition("+")
    study, gap = uc.from_ucjl(next(folder.glob(f"case{case}_*.json.gz"))), GAPS.get(case, 0.003)
    if change == "flows":
        return flow_errors(study)
    if change == "uncertain":
        uc.set_uncertainty(study.net, study.net.load.index, "load", stats.norm(1, 0.01), relative=True)
        study.options, gap = study.options | {"belief_balance": 0.95, "belief_network": 0.97}, 0.01
    uc.run_uc(pn.case9(), [300, 320])  # so that no run pays for the imports
    start = time.perf_counter()
    schedule = study.run(solver="milp", gap=gap, threads=1, time_limit_s=900)
    line = f"{schedule.status} {schedule.cost_eur:,.0f} gap {schedule.gap:.2%} in {time.perf_counter() - start:.1f} s"
    line += f" and {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB"
    for row in pd.read_csv(folder / "gurobi.csv").query(f"group == 'matpower/case{case}'").itertuples():
        line += f", {schedule.cost_eur / row.best_cost - 1:+.2%} against Gurobi's {row.best_cost:,} in {row.median_s} s"
    return f"{line}; {truncated(study, schedule)}" if change == "truncated" else line


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(names := sys.argv[2:] or [*GAPS, "1951rte+uncertain", "1354pegase+truncated"]) == 1:
        print(f"{names[0]:22} {measure(Path(sys.argv[1]), names[0])}", flush=True)
    else:
        for each in names:
            subprocess.run([sys.executable, __file__, sys.argv[1], each], check=True)
