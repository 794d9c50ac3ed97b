"""Turns the phase shifters that are controllable into profiles, which every later stage then follows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_dsuc.arrays import Floats
from pp_dsuc.grid.elements import Key
from pp_dsuc.model.linked import are_linked
from pp_dsuc.runs.islands import solve_islands
from pp_dsuc.runs.preparing import Prepared
from pp_dsuc.solvers.common.clock import Clock, Report
from pp_dsuc.solvers.formulation.shifts import Shifters
from pp_dsuc.solvers.milp.shifting import choose_shifts
from pp_dsuc.study.network.shifters import shift_factors
from pp_dsuc.study.network.steps import standing
from pp_dsuc.study.time.profiles import Frames

SHARE = 0.4  # of the time
ROUNDS = 2  # as the flows are linear in a tap only if it leaves the ratio as it is


def with_phase_shifts(
    study: Prepared, clock: Clock, report: Report, restrict: Callable[[Prepared], Prepared] = lambda study: study
) -> Prepared:
    """`restrict` puts the decisions that are given into a study."""
    if not (shifters := study.shifters):
        return study
    report("Setting the phase shifters", 0.0)
    clock, first = clock.part(SHARE), {each.key: each.given for each in shifters}
    for left in range(ROUNDS, 0, -1):
        own, taps, is_linear = restrict(study), standing(study.horizon), True
        problems, taps = [each.problem for each in own.islands], {key: taps[key].round() for key in first}
        # Their shares have to be settled, and a large fleet's commitment is too much for one model.
        if are_linked(problems) or any(each.is_large for each in problems):
            found = [each.evaluation for each in solve_islands(own, None, clock.part(0.5 / left), report)]
            problems = [
                e.problem.with_units(fixed=1 * e.solution.on) if e.problem.is_large else e.problem for e in found
            ]
        for island, problem in zip(own.islands, problems, strict=True):
            mine, factors, is_ideal = shift_factors(own.horizon, island, shifters)
            if mine:
                bounds, now = np.array([each[1:3] for each in mine], dtype=float).T, standing(own.horizon)
                before, now_at = np.array([each.given for each in mine]), np.column_stack([now[s.key] for s in mine])
                chosen = choose_shifts(problem, Shifters(bounds, before, now_at, factors), clock.part(1 / left))
                taps |= {each.key: steps for each, steps in zip(mine, chosen.T, strict=True)}
                is_linear &= is_ideal or np.array_equal(chosen, now_at)
        study = study.with_taps(_frames(study.horizon.index, taps))
        if is_linear:
            break
    return replace(study, chosen_taps=tuple(first))


def _frames(index: pd.Index, taps: dict[Key, Floats]) -> Frames:
    return {
        (et, "tap_pos"): pd.DataFrame({k: steps for (own, k), steps in taps.items() if own == et}, index)
        for et in dict.fromkeys(et for et, _ in taps)
    }
