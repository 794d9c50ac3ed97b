"""What commitments really cost on RTS-GMLC days that they were not learned from, by a separately written judge.

Usage: realised_cost.py RTS_DATA_FOLDER JUDGE.py ROWS.csv [DAYS_OF_THE_MONTH [RULE ...]]

JUDGE.py is a two-stage model that shares no code with pp_dsuc's solvers; docs/benchmarks.md says what it assumes.
Rows that ROWS.csv already has are not measured again.
"""

import copy
import runpy
import sys
import time
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import pp_dsuc as uc

MONTHS = (1, 3, 5, 7, 9, 11)
EXPECTED = {"objective": "expected", "reserve_fraction": 0}
OURS = {"belief": {"solver": "milp", "gap": 0.01, "time_limit_s": 30}, "expected": EXPECTED, "as-read": EXPECTED}
RULES = ("deterministic", "reserve", "belief", "expected", "as-read", "peer", "perfect")


def as_judged(study: uc.Study, day) -> uc.Study:
    """With the judge's own simplifications: every start is a warm one, and the battery is idle."""
    study = copy.deepcopy(study)
    study.net.storage["in_service"] = False
    warm = day.th["Start Heat Warm MBTU"] * day.th["Fuel Price $/MMBTU"] + day.th["Non Fuel Start Cost $"]
    for et in ("ext_grid", "gen", "sgen"):
        for element, name in study.net[et].name[study.net[et].name.isin(warm.index)].items():
            uc.set_unit(study.net, element, et, startup_cost_eur=warm[name])
    return study


def measure(rule: str, day, study: uc.Study, forecast: pd.DataFrame, actual: pd.DataFrame) -> dict:
    planned, real = (each.loc[day.date, day.farms].to_numpy() for each in (forecast, actual))
    study, more, start = study if rule == "as-read" else as_judged(study, day), {}, time.process_time()
    if rule in OURS:
        schedule = study.run(**OURS[rule], threads=1)
        on = day.commitment(schedule)
    elif rule == "peer":
        on = day.solve(day.similar_days(forecast, actual), gap=0.01, integer_turbines=False)["on"]
    elif rule == "perfect":
        judged = day.solve([real], None)
    else:
        reserve = 0.03 * day.load.sum(axis=1) + (0.2 * planned.sum(axis=1) if rule == "reserve" else 0.0)
        on = day.solve([planned], reserve=reserve, gap=0.01)["on"]
    seconds = time.process_time() - start
    if rule != "perfect":
        judged = day.solve([real], on)
    if rule in OURS:
        replayed = uc.replay(schedule, study.actuals, redispatch=True).cost_eur
        more = {"replay_off": abs(replayed / judged["cost"] - 1), "holds": schedule.status != "violated"}
    return {"date": day.date, "rule": rule, "cost": judged["cost"], "shed": judged["shed"], "cpu_s": seconds, **more}


def show(rows: pd.DataFrame) -> None:
    costs = rows.pivot(index="date", columns="rule", values="cost")
    if {"perfect", "peer"} <= set(costs):
        by_rule, to_peer = rows.groupby("rule"), costs.sub(costs.peer, axis=0)
        table = by_rule.agg(days=("cost", "size"), cost=("cost", "mean"), shed=("shed", "sum"), cpu_s=("cpu_s", "mean"))
        table["over_perfect_%"] = 100 * (costs.sum() / costs.notna().mul(costs.perfect, axis=0).sum() - 1)
        table["mean_of_days_%"] = 100 * (costs.div(costs.perfect, axis=0).mean() - 1)
        table["to_peer"], table["its_error"] = to_peer.mean(), to_peer.sem()
        table["replay_off_%"], table["holds"] = 100 * by_rule.replay_off.max(), by_rule.holds.sum()
        print(table.reindex(RULES).dropna(how="all").round(2).to_string())


def main(folder: str, judge_file: str, file: str, days: str = "5,15,25", *rules: str) -> None:
    judge, path = runpy.run_path(judge_file), Path(file)
    columns = ["date", "rule", "cost", "shed", "cpu_s", "replay_off", "holds"]
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    wind = [
        judge["hourly_wind"](f"{folder}/timeseries_data_files/WIND/{k}_wind.csv") for k in ("DAY_AHEAD", "REAL_TIME")
    ]
    for month, number in ((month, int(number)) for number in days.split(",") for month in MONTHS):
        date = f"2020-{month:02}-{number:02}"
        if left := [each for each in rules or RULES if (date, each) not in {(r["date"], r["rule"]) for r in rows}]:
            day = judge["Day"](folder, date)
            others = [each for each in MONTHS if each != month]
            study = uc.from_rts_gmlc(folder, date, learn_months=others) if OURS.keys() & left else day.study
            for rule in left:
                rows.append(measure(rule, day, study, *wind))
                pd.DataFrame(rows, columns=columns).to_csv(path, index=False)
    show(pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
