"""Beliefs, bounds and optima against brute force, on seeded random studies. PP_DSUC_SEEDS sets how many."""

import os
from functools import cache

import numpy as np
import pytest
from brute_force import ROUNDING_MW, true_beliefs
from builders import QUICK
from enumeration import as_net, optimum, random_study
from random_nets import random_case, restriction

import pp_dsuc as uc

FIRST, COUNT = int(os.environ.get("PP_DSUC_FIRST_SEED", 0)), int(os.environ.get("PP_DSUC_SEEDS", 5))
SEEDS = range(FIRST, FIRST + COUNT)
OTHER_SOLVERS = {1: {"solver": "gwo", **QUICK}, 3: {"solver": "gwo", "variant": "enhanced", **QUICK}}


@cache
def solved(seed):
    case = random_case(seed)
    return case, case.run()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_stated_response_keeps_every_limit_as_often_as_the_belief_says(seed):
    case, schedule = solved(seed)
    if solver := OTHER_SOLVERS.get(seed % 5):
        schedule = case.run(**solver)
    beliefs, ranges = true_beliefs(case, schedule, seed)
    stated = schedule.beliefs.assign(joint=schedule.periods.joint_belief)[beliefs.columns]
    assert (beliefs - stated).min().min() >= -1e-9, f"{beliefs}\n{stated}"
    if schedule.status == "violated":
        assert len(schedule.violations) and schedule.lower_bound_eur is None
    else:
        assert (stated.min()[:3] >= [case.options["belief_balance"]] * 2 + [case.options["belief_network"]]).all()
    for (et, index), on in schedule.commitment.items():
        assert_unit_can_follow(
            case.net[et].loc[index], on, schedule.p_mw[et, index], ranges.loc[et, index], case.options
        )
    assert ranges.low.drop("storage", errors="ignore").min() >= -ROUNDING_MW


def assert_unit_can_follow(unit, on, p_mw, reach, options):
    up, down = (np.nan_to_num(unit.get(f"ramp_{way}_mw_per_h", np.nan), nan=np.inf) for way in ("up", "down"))
    was_on = on.shift(fill_value=on.iloc[0] if np.isnan(status := unit.get("initial_status_h", np.nan)) else status > 0)
    lowest, highest = (reach[end].shift() if options["reserve_swing"] else p_mw.shift() for end in ("low", "high"))
    excess = [
        reach.high - unit.max_p_mw * on,
        unit.min_p_mw * on - reach.low,
        np.maximum(reach.high - p_mw, p_mw - reach.low) - unit.get("max_reserve_mw", np.nan),
        (reach.high - lowest - up)[on & was_on],
        (highest - reach.low - down)[on & was_on],
        (reach.high - max(unit.min_p_mw, up))[on & ~was_on],
        (reach.high - max(unit.min_p_mw, down))[on & ~on.shift(-1, fill_value=True)],
    ]
    assert not any((each > ROUNDING_MW).any() for each in excess)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_restriction_never_undercuts_the_bound_and_never_holds_where_the_study_does_not(seed):
    case, study = solved(seed)
    name, restricted = restriction(case, seed)
    other = restricted.run()
    if study.status == "violated":
        assert other.status == "violated", name
    else:
        cost_eur = other.cost_eur if other.status != "violated" else np.inf
        assert study.lower_bound_eur <= min(cost_eur, study.cost_eur) + 1e-6 * abs(study.cost_eur) + 1e-3, name
        if name == "no curtailment":
            assert study.cost_eur <= cost_eur * (1 + study.options["gap"]) + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_equals_that_of_a_separately_written_model(seed):
    study = random_study(seed)
    expected, schedule = optimum(study), uc.run_uc(*as_net(study), solver="milp", gap=1e-6, **study["options"])
    if np.isfinite(expected):
        assert schedule.cost_eur == pytest.approx(expected, rel=2e-5)
        assert schedule.lower_bound_eur <= expected * (1 + 2e-5)
        assert schedule.status == "optimal"
    else:
        assert (schedule.status, schedule.lower_bound_eur) == ("violated", None)
        assert "proved that no schedule" in schedule.notes[0]
