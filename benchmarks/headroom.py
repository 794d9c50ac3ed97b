"""A schedule with all that its running units can give as its up reserve, so that every rule is judged alike."""

import dataclasses

import pandas as pd

import pp_dsuc as uc
from pp_dsuc.model.unit_rules import headroom
from pp_dsuc.results.restore import restore


def with_all_headroom(schedule: uc.Schedule) -> uc.Schedule:
    """Within the units' limits, their ramps and their max_reserve_mw."""
    up_mw = schedule.reserve_up_mw.copy()
    for problem, solution in restore(schedule):
        options = problem.options.model_copy(update={"reserve_within_ramps": True})
        room = headroom(dataclasses.replace(problem, options=options), solution)
        up_mw[problem.units.keys] = pd.DataFrame(room, up_mw.index)
    return dataclasses.replace(schedule, reserve_up_mw=up_mw)
