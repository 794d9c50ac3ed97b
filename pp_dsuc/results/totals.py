"""A schedule summed up by unit and by period."""

from typing import Any

import pandas as pd

from pp_dsuc.model.branches import CUT_OFF
from pp_dsuc.results.tables import element_name


def starts_of(schedule: Any) -> pd.Series:
    """A unit that was off before the first period can start in it."""
    on = schedule.commitment
    before = [not schedule.net[et].get("initial_status_h", {}).get(element, 1) < 0 for et, element in on.columns]
    return (on.astype(int).diff() > 0).sum() + (on.iloc[0] & ~pd.Series(before, on.columns, dtype=bool))


def unit_totals(schedule: Any) -> pd.DataFrame:
    step_h, p_mw = schedule.options["step_h"], schedule.p_mw
    totals = {
        "name": pd.Series([element_name(schedule.net, key) for key in p_mw.columns], p_mw.columns),
        "energy_mwh": p_mw.sum() * step_h,
        "peak_mw": p_mw.max(),
        "hours_on": schedule.commitment.sum() * float(step_h),
        **(
            {"hours_for_ac": schedule.started_for_ac.sum() * float(step_h)} if schedule.options.get("ac_secure") else {}
        ),
        "starts": starts_of(schedule).astype(float),
        "mean_up_reserve_mw": schedule.reserve_up_mw.mean(),
        "mean_down_reserve_mw": schedule.reserve_down_mw.mean(),
    }
    return pd.DataFrame(totals).sort_values("energy_mwh", ascending=False).reset_index()


def is_uncertain(schedule: Any) -> bool:
    return bool((schedule.periods.imbalance_max_mw > schedule.periods.imbalance_min_mw).any())


def period_totals(schedule: Any) -> pd.DataFrame:
    """With the beliefs and the range of the imbalance only where something is uncertain."""
    periods = schedule.periods
    if is_uncertain(schedule):
        return periods.join(schedule.beliefs.add_prefix("belief_")).reset_index()
    return periods.drop(columns=periods.filter(regex="belief|imbalance_(low|high|min|max)").columns).reset_index()


def counted_insecure(schedule: Any) -> pd.DataFrame:
    """All but the load behind an outage that splits the grid, which N-1 does not cover."""
    return schedule.insecure[schedule.insecure.kind != CUT_OFF]


def redispatch_totals(schedule: Any) -> pd.DataFrame:
    """A row per unit that is changed, the largest change first."""
    mwh = schedule.redispatch_mw.loc[:, schedule.redispatch_mw.any()] * schedule.options["step_h"]
    mwh = mwh.iloc[:, (-mwh.abs().sum()).argsort(kind="stable")]
    return mwh.columns.to_frame(index=False).assign(
        name=[element_name(schedule.net, key) for key in mwh],
        up_mwh=mwh.clip(lower=0).sum().to_numpy(),
        down_mwh=(-mwh).clip(lower=0).sum().to_numpy(),
    )
