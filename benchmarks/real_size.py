"""A thousand units, thousands of buses and a thousand uncertain inputs. Each run has one thread."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandapower as pp
from large_studies import FLEETS, fleet_path, large_study
from peers import peer

import pp_dsuc as uc
from pp_dsuc.model.options import parse_options
from pp_dsuc.runs.preparing import prepare

TEXAS, CAROLINA, FRANCE = "case_ACTIVSg2000", "case_ACTIVSg500", "pglib_opf_case6515_rte"
GRIDS = [TEXAS, f"{TEXAS}+uncertain", CAROLINA, f"{CAROLINA}+uncertain", FRANCE]
WEEKS = ["week+certain", "week"]
SCRIPT = Path(__file__).resolve().with_name("large_studies.py")


def ours(name: str, given: argparse.Namespace, source: Path | None = None, **options) -> None:
    command = [sys.executable, SCRIPT, name, given.rts, json.dumps(options)]
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    result = subprocess.check_output(command, text=True, env=environment).splitlines()[-1]
    print(name, source.name if source else "", options or "", result, flush=True)


def fleets(given: argparse.Namespace) -> None:
    for name in FLEETS:
        ours(name, given)
        print(name, "Egret", peer(given.peer_python, "egret", fleet_path(name), 0.01, 1200), flush=True)


def grids(given: argparse.Namespace) -> None:
    for name in [*GRIDS, f"{TEXAS}+lossless"]:
        ours(name, given, time_limit_s=300)
    if given.release:
        ours(TEXAS, given, given.release)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.json")).write_text(json.dumps(as_instance(large_study(f"{TEXAS}+lossless", ""))))
        print(TEXAS, "lossless, PyPSA", peer(given.peer_python, "pypsa", path, 0.01, 300), flush=True)


def as_instance(study: uc.Study) -> dict:
    """In the form of network_uc.py. HiGHS takes no quadratic cost in a MILP, so each curve becomes its chord."""
    from pandapower.pypower import idx_brch

    problem = prepare(study.net, study.profiles, parse_options(study.options)).islands[0].problem
    net, units, fuel = study.net, problem.units, problem.units.fuel
    pp.rundcpp(net)
    place, branch = net._pd2ppc_lookups["bus"], net._ppc["branch"].real
    branch = branch[branch[:, idx_brch.BR_STATUS] > 0]
    shares = np.bincount(place[net.load.bus], net.load.p_mw, len(net._ppc["bus"])) / net.load.p_mw.sum()
    low, high = units.p_min[0], units.p_max[0]
    columns = {
        "bus": [place[net[et].bus[index]] for et, index in units.keys],
        "p_min": low,
        "p_max": high,
        "mc": fuel.c1[0] + fuel.c2[0] * (low + high),
        "no_load": fuel.c0[0] - fuel.c2[0] * low * high,
        "start_cost": units.tier_cost.max(axis=1),
        "min_up": np.ceil(units.min_up_h).astype(int),
        "min_down": np.ceil(units.min_down_h).astype(int),
        "ramp": np.minimum(units.ramp_up_mw, high),
        "ramp_su_sd": np.minimum(units.startup_mw[0], high),
        "on0": np.ones(len(low), dtype=bool),
        "p0": np.full(len(low), np.nan),
    }
    ends, tap = branch[:, :2].astype(int).T, np.where(branch[:, idx_brch.TAP] == 0, 1, branch[:, idx_brch.TAP])
    return {
        "load": np.outer(problem.demand_mw, shares).tolist(),
        "units": {f"g{g}": {name: each[g].item() for name, each in columns.items()} for g in np.flatnonzero(high > 0)},
        "branches": {
            "f": ends[0].tolist(),
            "t": ends[1].tolist(),
            "x": (branch[:, idx_brch.BR_X] * tap / net.sn_mva).tolist(),
            "rate": problem.branches.rating_mw[0].clip(max=1e5).tolist(),
        },
    }


def weeks(given: argparse.Namespace) -> None:
    for name in WEEKS:
        ours(name, given, solver=None)


def limits(given: argparse.Namespace) -> None:
    """With a gap that none of them can reach."""
    for limit_s in given.limits:
        for name in [*FLEETS, *GRIDS, *WEEKS]:
            ours(name, given, gap=1e-7, time_limit_s=limit_s)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fleets, grids, weeks, limits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts", help="RTS-GMLC's RTS_Data folder")
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release to compare with")
    parser.add_argument("--limits", nargs="+", type=float, default=[10, 30, 120])
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    uc.networks.kazarlis(210).run(gap=0.1)  # compiles
    for part in arguments.only:
        parts[part](arguments)
