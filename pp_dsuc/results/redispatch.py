"""Labels what a redispatch has changed, and why."""

from itertools import compress

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import CAUSE_TYPES, by_element, records
from pp_dsuc.study.build import Island


def add_changes(schedule: Schedule, islands: list[Island], given: list[Floats], cost_eur: float) -> None:
    """Against a dispatch that costs so much. The price of overloads counts in neither."""
    index, shown = schedule.p_mw.index, ~np.concatenate([each.problem.units.sheds for each in islands])
    keys = compress((key for each in islands for key in each.problem.units.keys), shown)
    before = by_element(index, dict(zip(keys, np.hstack(given)[:, shown].T, strict=True)))
    change = schedule.p_mw[before.columns] - before
    schedule.redispatch_mw = change.where(change.abs() > SLACK_MW, 0.0)
    schedule.redispatch_cost_eur = (
        round(schedule.cost_eur - float(schedule.overloads.cost_eur.sum()) - cost_eur, 6) + 0.0
    )


def causes(market: Schedule, by_ac: pd.DataFrame | None) -> pd.DataFrame:
    """From the market's dispatch as it was judged, and what its AC check found."""
    shed = market.shed_mw.sum(axis=1)
    broken = market.violations
    # A shortage or a surplus breaks the balance's beliefs as well.
    is_unbalanced = broken.period.isin(broken.period[broken.constraint.isin(["shortage", "surplus"])])
    broken = broken[~(is_unbalanced & broken.constraint.str.startswith("balance"))]
    tables = [
        broken.assign(missing=broken.missing_mw, unit="MW"),
        market.overloads.assign(constraint="overload", missing=market.overloads.overload_mw, unit="MW"),
        shed[shed > SLACK_MW].rename("missing").reset_index().assign(constraint="shortage", unit="MW"),
        *([] if by_ac is None else [by_ac.assign(constraint="ac_" + by_ac.kind)]),
    ]
    unset = {"et": "", "element": pd.NA, "name": "", "outage": ""}
    rows = [unset | row for each in tables for row in each.to_dict("records")]
    return records(rows, CAUSE_TYPES, market.p_mw.index)
