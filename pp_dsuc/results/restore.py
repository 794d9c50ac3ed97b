"""From a Schedule back to the arrays that it was made of."""

import numpy as np

from pp_dsuc.model.options import parse_options
from pp_dsuc.model.problem import Problem, Solution
from pp_dsuc.results.corrections import from_records
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.controllers import snapshot
from pp_dsuc.study.profiles import Horizon


def restore(schedule: Schedule) -> list[tuple[Problem, Solution]]:
    """A pair for each island."""
    index = schedule.p_mw.index
    horizon = Horizon(snapshot(schedule.net), schedule.profiles, index, schedule.options["step_h"])
    return [
        (
            problem := from_records(index, island, schedule.corrections, schedule.ac_offsets).applied_to(
                island.problem
            ),
            solution_of(schedule, problem),
        )
        for island in build_islands(horizon, parse_options(schedule.options))
    ]


def solution_of(schedule: Schedule, problem: Problem) -> Solution:
    units = problem.units
    on = schedule.commitment.reindex(columns=units.keys, fill_value=True).to_numpy(dtype=bool) & units.available
    p, up, down = (
        each[units.keys].to_numpy(dtype=float)
        for each in (schedule.p_mw, schedule.reserve_up_mw, schedule.reserve_down_mw)
    )
    cap, floor = (
        each.reindex(columns=units.keys).fillna(np.inf).to_numpy(dtype=float)
        for each in (schedule.cap_mw, schedule.floor_mw)
    )
    # What lies above a floor is spilled, and not shared with the units. Format 1 counts it as down reserve.
    return Solution(on, p, up, np.minimum(down, np.maximum(floor - units.p_min, 0.0)), cap, floor)
