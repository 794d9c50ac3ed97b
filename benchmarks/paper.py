"""Reruns every experiment of Zhai and Shi, and prints our figures beside theirs.

Usage: paper.py [FOLDER]. Each experiment is a sweep in a folder of its own, with its plots in report.html.
An interrupted run resumes.
"""

import sys
import time
from pathlib import Path

import pandas as pd

import pp_dsuc as uc

PAPER_TCV = {"plain": (19.95, 20.93, 20.95), "priority": (19.70, 19.93, 19.78), "enhanced": (19.45, 19.58, 19.76)}
PAPER_DEVIATIONS = {"cost_mid_eur": 312.12, "tcv": 0.198}
WIND = {"ieee30": {"wind_mw": [28, 56, 84]}, "illinois200": {"wind_share": [0.1, 0.2, 0.3]}}
DEVIATION = {"load_deviation": [0.1, 0.15, 0.2]}
VARIANT_SEEDS, TRIALS = 5, 50


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(2).to_string()}", flush=True)


def variants(folder: Path) -> None:
    vary = {"variant": [*PAPER_TCV, "hybrid"], **WIND["ieee30"]}
    runs = uc.sweep("ieee30", vary, seeds=VARIANT_SEEDS, out=folder / "variants", balance="fixed", losses="paper")
    ours = runs.pivot_table("tcv", "variant", "wind_mw", aggfunc="median", sort=False)
    theirs = pd.DataFrame(PAPER_TCV, ours.columns).T
    show(
        f"TCV by variant and wind, median of {VARIANT_SEEDS} seeds", pd.concat({"ours": ours, "paper": theirs}, axis=1)
    )


def pboxes(folder: Path) -> None:
    for study, wind in WIND.items():
        for vary in (wind, DEVIATION):
            (name,) = vary
            runs = uc.sweep(
                study, {"balance": ["fixed", "reserve"], **vary}, out=folder / f"{study}_{name}", losses="paper"
            )
            columns = ["status", "tcv", "cost_eur", "cost_low_eur", "cost_mid_eur", "cost_high_eur", "time_s"]
            show(f"Cost p-boxes of {study} by {name}", runs.set_index(["balance", name])[columns])


def stability(folder: Path) -> None:
    rows = {"paper": PAPER_DEVIATIONS}
    for variant, balance in (("enhanced", "fixed"), ("hybrid", "fixed"), ("hybrid", "reserve")):
        start = time.perf_counter()
        runs = uc.sweep(
            "ieee30",
            seeds=TRIALS,
            out=folder / f"trials_{variant}_{balance}",
            variant=variant,
            balance=balance,
            losses="paper",
        )
        means = runs[list(PAPER_DEVIATIONS)].mean().add_prefix("mean_")
        rows[f"{variant}, {balance}"] = {
            **runs[list(PAPER_DEVIATIONS)].std(),
            **means,
            "wall_s": time.perf_counter() - start,
        }
    print(f"\nStandard deviations over {TRIALS} trials\n{pd.DataFrame(rows).T.round(4).to_string()}")


if __name__ == "__main__":
    out = Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper")
    for experiment in (variants, pboxes, stability):
        experiment(out)
