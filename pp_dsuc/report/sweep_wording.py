"""The findings of a sweep in plain words."""

import pandas as pd

from pp_dsuc.io.sweep_folder import varied_columns


def verdict(runs: pd.DataFrame) -> str:
    violated, failed = ((runs.status == status).sum() for status in ("violated", "failed"))
    held = len(runs) - violated - failed
    rest = [f"{violated} violated"] * bool(violated) + [f"{failed} failed"] * bool(failed)
    return (
        f"{held} of {len(runs)} runs found a schedule that meets every constraint of the DC model"
        + (f" ({', '.join(rest)})" if rest else "")
        + ". A sweep runs no AC check."
    )


def groups(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per combination of the varied values."""
    varied = varied_columns(runs)
    marked = runs.assign(holds=runs.status.isin(["feasible", "optimal"]), everything=0)
    totals = marked.groupby(varied or ["everything"], sort=False, dropna=False).agg(
        runs=("seed", "size"),
        hold=("holds", "sum"),
        mean_cost_eur=("cost_eur", "mean"),
        std_cost_eur=("cost_eur", "std"),
        mean_tcv=("tcv", "mean"),
        std_tcv=("tcv", "std"),
        mean_time_s=("time_s", "mean"),
    )
    return totals.reset_index(drop=not varied).round({"mean_tcv": 4, "std_tcv": 4})


def costs(runs: pd.DataFrame) -> list[str]:
    solved = runs.dropna(subset="cost_eur")
    if solved.empty:
        return []
    return [
        *(
            f"{word} {solved.cost_eur[row]:,.0f} EUR at the forecast, with {_setting(runs, row)}."
            for word, row in (
                ("The cheapest run costs", solved.cost_eur.idxmin()),
                ("The dearest costs", solved.cost_eur.idxmax()),
            )
        ),
        f"The p-boxes reach from {solved.cost_low_eur.min():,.0f} to {solved.cost_high_eur.max():,.0f} EUR.",
    ]


def tightest(runs: pd.DataFrame) -> list[str]:
    if runs.tcv.isna().all():
        return []
    if not runs.tcv.max():
        return ["Every belief reaches its threshold in every run."]
    return [
        f"TCV lies between {runs.tcv.min():.4g} and {runs.tcv.max():.4g}, "
        f"at worst with {_setting(runs, runs.tcv.idxmax())}."
    ]


def failures(runs: pd.DataFrame) -> list[str]:
    return [
        f"{len(rows)} run{'s' * (len(rows) > 1)}, first with {_setting(runs, rows.index[0])}: {error}"
        for error, rows in runs[runs.status == "failed"].groupby("error", sort=False)
    ]


def _setting(runs: pd.DataFrame, row: int) -> str:
    return ", ".join(f"{name} {runs.at[row, name]}" for name in (*varied_columns(runs), "seed"))
