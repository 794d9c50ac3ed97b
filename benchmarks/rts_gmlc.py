"""RTS-GMLC: learned uncertainty against held-out days, the time to a 1% gap, and a rolling week.

Usage: rts_gmlc.py RTS_DATA_FOLDER [margins|days|windy|week ...]
"""

import copy
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import pp_dsuc as uc
from pp_dsuc.model.options import parse_options
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.time.profiles import read_horizon
from pp_dsuc.study.uncertainty.models import uncertain_cells

SPLITS = [((1, 5, 9), (3, 7, 11)), ((3, 7, 11), (1, 5, 9))]
RULES = ("learned", "independent farms", "fixed percentage", "worst case")
FIXED_SHARE = 0.2
FAST = {"solver": "milp", "gap": 0.01, "time_limit_s": 60}


def under_rule(study: uc.Study, rule: str) -> uc.Study:
    study = copy.deepcopy(study)
    farms = sorted(uncertain_cells(study.net, "sgen"))
    if rule == "independent farms":
        uc.set_dependence(study.net, farms, "sgen", "independent")
    elif rule == "worst case":
        study.options["belief_balance"] = 1
    elif rule == "fixed percentage":
        uc.set_dependence(study.net, farms, "sgen", None)
        uc.set_uncertainty(study.net, farms, "sgen", uc.Interval(1 - FIXED_SHARE, 1 + FIXED_SHARE), relative=True)
    return study


def margins(folder: str) -> None:
    """Every held-out hour, without scheduling: is the wind below the output that the belief relies on?"""
    for rule in RULES:
        short, relied_on = [], []
        for learn, held_out in SPLITS:
            for month in held_out:
                start = pd.Timestamp(2020, month, 1)
                study = under_rule(month_study(folder, start, learn), rule)
                options = parse_options(study.options)
                (island,) = build_islands(read_horizon(study.net, study.profiles, None), options)
                problem, actual = island.problem, study.actuals["sgen", "p_mw"].sum(axis=1).to_numpy()
                firm = problem.inputs.forecast_mw.sum(axis=1) + [lowest_mw(problem, t) for t in range(len(actual))]
                short.append(actual < firm - options.tolerance_mw)
                relied_on.append(firm)
        by_month = " ".join(f"{each.mean():.1%}" for each in short)
        hours = np.concatenate(short)
        print(
            f"{rule:18} short in {hours.mean():.2%} of {len(hours)} h (by month {by_month}), "
            f"relies on {np.concatenate(relied_on).mean():.0f} MW of wind",
            flush=True,
        )


@cache
def month_study(folder: str, start: pd.Timestamp, learn: tuple[int, ...]) -> uc.Study:
    return uc.from_rts_gmlc(folder, start, start.days_in_month, learn)


def lowest_mw(problem, t: int) -> float:
    size = len(problem.inputs.keys)
    total = uc.evidence.QuadraticForm(problem.noises[t], 0.0, np.ones(size), np.zeros((size, size))).to_ds()
    pbox = total.to_pbox()
    return pbox.low[np.searchsorted(np.cumsum(pbox.mass), 1 - problem.options.belief_balance + 1e-12)]


def days(folder: str) -> None:
    for date in ("2020-01-27", "2020-03-05", "2020-04-14", "2020-07-06", "2020-08-12", "2020-11-25"):
        study, start = uc.from_rts_gmlc(folder, date), time.perf_counter()
        schedule = study.run(**FAST)
        seconds, ac = time.perf_counter() - start, uc.validate_ac(schedule)
        converged = ac.periods.converged.sum()
        print(f"{date} {schedule} gap {schedule.gap:.2%} in {seconds:.1f} s, AC converges in {converged} h", flush=True)


def windy(folder: str) -> None:
    """Two hard days, and of each other month that for which most wind was forecast."""
    wind = pd.read_csv(next(Path(folder).rglob("DAY_AHEAD_wind.csv"))).drop(columns=["Year", "Period"])
    windiest = wind.groupby(["Month", "Day"]).sum().sum(axis=1).groupby("Month").idxmax().tolist()
    for month, day in [(1, 27), (11, 25), *windiest[2:10:2], *windiest[1::2]]:
        study, start = uc.from_rts_gmlc(folder, date := f"2020-{month:02}-{day:02}"), time.perf_counter()
        schedule = study.run(solver="milp", gap=0.015, time_limit_s=60, threads=1)
        print(f"{date} {schedule} gap {schedule.gap:.2%} in {time.perf_counter() - start:.0f} s", flush=True)


def week(folder: str) -> None:
    study, start = uc.from_rts_gmlc(folder, "2020-07-06", days=7), time.perf_counter()
    schedule = study.run(solver="milp", gap=0.01, window_h=24)
    print(f"{schedule}, {len(schedule.violations)} violations, {time.perf_counter() - start:.0f} s")
    print(uc.replay(schedule, study.actuals))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (margins, days, windy, week)}
    for name in sys.argv[2:] or parts:
        parts[name](sys.argv[1])
