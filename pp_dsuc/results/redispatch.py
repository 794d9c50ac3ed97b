"""Labels what a redispatch has changed, and why."""

from itertools import compress

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.tables import CAUSE_TYPES, by_element, records
from pp_dsuc.study.build import Island


def add_redispatch(
    schedule: Schedule,
    market: Schedule,
    islands: list[Island],
    given: list[Floats],
    cost_eur: float,
    by_ac: pd.DataFrame | None,
) -> None:
    """`market` is the `given` dispatch as it was judged, and `by_ac` what its AC check found."""
    index, shown = schedule.p_mw.index, ~np.concatenate([each.problem.units.sheds for each in islands])
    keys = compress((key for each in islands for key in each.problem.units.keys), shown)
    before = by_element(index, dict(zip(keys, np.hstack(given)[:, shown].T, strict=True)))
    change = schedule.p_mw[before.columns] - before
    schedule.redispatch_mw = change.where(change.abs() > SLACK_MW, 0.0)
    schedule.redispatch_cost_eur = round(schedule.cost_eur - cost_eur, 6) + 0.0
    shed = market.shed_mw.sum(axis=1)
    tables = [
        market.violations.assign(missing=market.violations.missing_mw, unit="MW"),
        market.overloads.assign(constraint="overload", missing=market.overloads.overload_mw, unit="MW"),
        shed[shed > SLACK_MW].rename("missing").reset_index().assign(constraint="shortage", unit="MW"),
        *([] if by_ac is None else [by_ac.assign(constraint="ac_" + by_ac.kind)]),
    ]
    unset = {"et": "", "element": pd.NA, "name": "", "outage": ""}
    rows = [unset | row for each in tables for row in each.to_dict("records")]
    is_moved = schedule.redispatch_mw.any(axis=None) or schedule.status == "violated" or len(market.violations)
    schedule.redispatch_causes = records(rows if is_moved else [], CAUSE_TYPES, index)
