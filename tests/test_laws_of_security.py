"""Redispatch, phase shifters and outages under AC, on the random studies in which all other features meet."""

import copy
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandapower as pp
import pytest
from laws import holds, run, shed_mwh, slack
from outage_truth import broken_after_outages, listed
from random_studies import NEVER_TOGETHER, build, random_recipe

import pp_dsuc as uc

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]
TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -3, "tap_max": 3, "tap_pos": 0}


def redispatched(study, p_mw):
    is_large = study.recipe.has("large_milp", "large_hybrid")
    with mock.patch("pp_dsuc.model.problem.MANY_STATUSES", 0) if is_large else nullcontext():
        return uc.redispatch(study.net, study.profiles, p_mw, **study.options)


@pytest.mark.parametrize("seed", range(15))
def test_a_redispatch_holds_where_a_run_does_and_keeps_what_is_secure(seed):
    recipe = random_recipe(seed).without("paper", "fixed_balance", "actuals", "ac_secure", "ac_correction")
    own, plate = run(study := build(recipe.adding("congestion"))), build(recipe.without("congestion", "n_minus_1"))
    schedule = redispatched(study, market := run(plate).p_mw)
    assert holds(schedule) or not holds(own)
    assert (schedule.p_mw - market)[schedule.redispatch_mw.columns].to_numpy() == pytest.approx(
        schedule.redispatch_mw.to_numpy(), abs=1e-4
    )
    if holds(own) and not recipe.has("expected", "scenarios", "rolling"):
        assert schedule.cost_eur >= (own.lower_bound_eur or -np.inf) - slack(own)
        assert own.cost_eur >= (schedule.lower_bound_eur or -np.inf) - slack(own)
        if not (shed_mwh(own) or len(own.overloads)):
            assert redispatched(study, own.p_mw).redispatch_mw.abs().max(axis=None) < 1e-3


@pytest.mark.parametrize("seed", range(15))
def test_a_phase_shifter_that_is_free_does_no_harm(seed):
    fixed = build(random_recipe(seed).without("actuals", "paper", "fixed_balance").adding("congestion"))
    shift = {"tap_changer_type": "Ideal", "tap_step_degree": 0.7, **TAP}
    pp.create_transformer_from_parameters(fixed.net, 0, 2, 100, 110, 110, 0.5, 15, 0, 0, **shift)
    free = copy.deepcopy(fixed)
    free.net.trafo["controllable_tap"] = True
    before, after = run(fixed), run(free)
    assert after.lower_bound_eur is None
    if holds(before):
        assert holds(after)
        # A window's gain can be the next one's loss, and neither the losses nor the outcomes choose the taps.
        is_exact = not fixed.recipe.has("rolling", "expected", "scenarios", "losses", "ac_secure", "ac_correction")
        assert after.cost_eur <= before.cost_eur + (1e-3 if is_exact else 0.05) * abs(before.cost_eur)


@pytest.mark.parametrize("seed", range(8))
def test_a_secured_schedule_lists_just_the_outages_that_fail(seed):
    recipe = random_recipe(seed).without("ac_correction", "actuals", "line_outage")
    refused = [name for name in recipe.features if frozenset((name, "ac_secure")) in NEVER_TOGETHER]
    study = build(recipe.without(*refused).adding("ac_secure", "n_minus_1"))
    net, band = study.net, (0.985, 1.06)
    tap = {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, **TAP}
    pp.create_transformer_from_parameters(net, 0, 2, 100, 110, 110, 0.5, 15, 0, 0, **tap)
    pp.create_shunt(net, net.load.bus[0], -4.0, step=0, max_step=2)
    net.trafo["controllable_tap"] = net.shunt["controllable_step"] = True
    study.options["emergency_vm_pu"] = band
    before = run(study)
    study.options["ac_outages"] = True
    after = run(study)
    found = broken_after_outages(after, study.options["emergency_rating"], band)
    assert listed(after.insecure, after) == pytest.approx(found, abs=1e-4, nan_ok=True)
    assert holds(after) or not holds(before)
    assert after.insecure.period[after.insecure.outage == ""].nunique() <= before.insecure.period.nunique()
