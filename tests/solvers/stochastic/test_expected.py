"""objective="expected", against enumeration, brute force and sums by hand. PP_DSUC_SEEDS sets how many seeds."""

import os

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import scipy.stats
from brute_force import ROUNDING_MW, true_beliefs
from builders import one_bus, triangle, unit
from random_nets import random_case
from two_stage import tiny_study

import pp_dsuc as uc

FIRST, COUNT = int(os.environ.get("PP_DSUC_FIRST_SEED", 0)), int(os.environ.get("PP_DSUC_SEEDS", 3))
SEEDS = range(FIRST, FIRST + COUNT)
EXPECTED = {"objective": "expected", "losses": "none", "tolerance_mw": 0}


def peaky(**turbine):
    """100 MW from a slow unit at 10 EUR, 50 more from one at 20 that idles dearly, and 50 from a turbine at 60."""
    slow = unit(0, 50, 20, c0=400, initial_status_h=-9)
    quick = unit(10, 50, 60, **{"quick_start": True, "startup_cost_eur": 100, "initial_status_h": -9, **turbine})
    return one_bus(unit(0, 100, 10), slow, quick)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_two_stage_optimum_equals_enumeration(seed):
    study = tiny_study(seed)
    schedule = uc.run_uc(
        study.net(),
        study.profiles,
        scenarios=study.scenarios,
        lost_load_cost=study.lost_load_cost,
        gap=1e-6,
        **EXPECTED,
    )
    optimum, slow = study.optimum(), [tuple(map(int, schedule.commitment["gen", g])) for g in (0, 1)]
    if np.isinf(optimum):
        assert (schedule.status, schedule.lower_bound_eur) == ("violated", None)
        return
    assert study.expected_cost(slow) == pytest.approx(optimum, rel=1e-5)
    assert (schedule.expected_cost_eur, schedule.expected_cost_error_eur) == (pytest.approx(optimum, rel=1e-4), 0)
    assert schedule.lower_bound_eur <= optimum * (1 + 1e-7)
    assert schedule.status == "optimal"
    real = uc.replay(schedule, study.scenarios[0][1], redispatch=True)
    assert real.cost_eur == pytest.approx(study.day_cost(slow, study.loads[0], study.winds[0]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*SEEDS[1:], 25, 97])  # in the last two, the cheapest response overloads a line
def test_the_beliefs_hold_by_brute_force_and_none_is_traded_for_cost(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    for index in case.net.gen.index[case.net.gen.controllable]:
        uc.set_unit(case.net, index, quick_start=rng.random() < 0.5, min_down_h=rng.choice([None, 2]))
    schedule = case.run(objective="expected", outcomes=4)
    beliefs, ranges = true_beliefs(case, schedule, seed)
    stated = schedule.beliefs.assign(joint=schedule.periods.joint_belief)[beliefs.columns]
    assert (beliefs - stated).min().min() >= -1e-9
    for key, on in schedule.commitment.items():
        row, highest = case.net.gen.loc[key[1]], ranges.loc[key].high
        assert (highest <= row.max_p_mw * (on | row.quick_start) + ROUNDING_MW).all()
    if schedule.status == "violated":
        assert case.run().status == "violated"
    else:
        again = uc.evaluate(case.net, case.profiles, schedule.commitment, schedule.p_mw, **schedule.options)
        assert again.status != "violated"
        assert again.cost_eur == pytest.approx(schedule.cost_eur)
        assert again.expected_cost_eur == pytest.approx(schedule.expected_cost_eur, rel=1e-3)


@pytest.mark.parametrize(("chance", "commits"), [(0.1, False), (0.4, True)])
def test_a_slow_unit_is_committed_only_where_the_peak_is_likely_enough(chance, commits):
    """A peak of 130 MW costs 400 + 600 with the slow unit, of which 400 in any case, and 100 + 1800 without."""
    net = peaky()
    uc.set_uncertainty(net, 0, "load", uc.DSStructure([60, 130], [60, 130], [1 - chance, chance]))
    schedule = uc.run_uc(net, [100], belief_balance=1, **EXPECTED)
    truth = (1 - chance) * 600 + chance * 1000 + min(400 + chance * 600, chance * 1900)
    assert schedule.commitment.iloc[0].tolist() == [True, commits, False]
    assert abs(schedule.expected_cost_eur - truth) <= 4 * schedule.expected_cost_error_eur <= 0.08 * truth
    assert schedule.beliefs.min(axis=None) == 1
    assert schedule.cost_eur == pytest.approx(10 * (60 + 70 * chance) + 400 * commits)
    assert (schedule.reserve_up_mw["gen", 2].iloc[0] > 0) != commits
    assert "neither the cost at the forecast nor the true expected cost" in " ".join(schedule.notes)
    assert uc.simulate(schedule, 500).ok


def test_the_flag_changes_nothing_at_the_forecast():
    schedules = []
    for flag in (None, True):
        net = peaky(quick_start=flag)
        uc.set_uncertainty(net, 0, "load", uc.Interval(60, 130))
        schedules.append(uc.run_uc(net, [100], solver="milp", losses="none"))
    for name in ("commitment", "p_mw", "reserve_up_mw", "beliefs"):
        pd.testing.assert_frame_equal(*(getattr(each, name) for each in schedules))
    assert not schedules[1].reserve_up_mw.where(~schedules[1].commitment, 0).any(axis=None)
    assert schedules[1].expected_cost_eur is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("turbine", "non_spinning_mw"),
    [({}, [50, 50, 50]), ({"min_down_h": 3, "initial_status_h": -1}, [0, 0, 50]), ({"startup_ramp_mw": 15}, [15] * 3)],
)
def test_a_turbine_counts_as_reserve_only_as_far_as_it_can_start(turbine, non_spinning_mw):
    """The cheap unit can rise by 19.55 MW of the 44.55 that are needed."""
    net = peaky(**turbine)
    uc.set_uncertainty(net, 0, "load", uc.DSStructure([80, 125], [80, 125], [0.99, 0.01]))
    schedule = uc.evaluate(net, [100] * 3, pd.DataFrame({0: 1, 1: 0, 2: [0] * 3}), belief_balance=1, **EXPECTED)
    assert schedule.reserve_up_mw["gen", 2].tolist() == pytest.approx(np.minimum(non_spinning_mw, 25))
    assert schedule.beliefs.balance_up.tolist() == [1 if each >= 25 else 0.99 for each in non_spinning_mw]
    assert uc.run_uc(net, [100] * 3, belief_balance=1, **EXPECTED).status == "optimal"


@pytest.mark.slow
def test_the_sampling_error_is_that_of_the_true_mean():
    """One unit, whose cost at a normal load has a known mean."""
    net = one_bus(unit(0, 300, 10, c2=0.5))
    uc.set_uncertainty(net, 0, "load", scipy.stats.norm(100, 15))
    on, truth = pd.DataFrame({0: [1]}), 10 * 100 + 0.5 * (100**2 + 15**2)
    found = [uc.evaluate(net, [100], on, seed=seed, **EXPECTED) for seed in range(5)]
    scores = np.array([(each.expected_cost_eur - truth) / each.expected_cost_error_eur for each in found])
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 2.2
    assert found[0].cost_eur == pytest.approx(10 * 100 + 0.5 * 100**2)


@pytest.mark.slow
def test_a_turbine_that_was_off_is_played_in_the_stressed_ac_check_and_the_schedule_can_be_secured():
    net = triangle()
    net.gen["max_p_mw"] = [110.0, 60.0]
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.08
    uc.set_unit(net, 1, quick_start=True, no_load_cost_eur=500)
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.75, 1.25), relative=True)
    schedule = uc.run_uc(net, [100], objective="expected", ac_secure="stressed", belief_balance=1)
    assert not schedule.commitment["gen", 1].any() and schedule.reserve_up_mw["gen", 1].iloc[0] > 15
    check = uc.validate_ac(schedule, stressed=True)
    assert schedule.status == "feasible" and check.ok
    assert check.stressed.slack_mismatch_mw.abs().max() < 1
    assert schedule.expected_cost_eur > schedule.cost_eur and schedule.lower_bound_eur is None


def frames(*mw):
    return {("load", "p_mw"): pd.DataFrame({0: mw})}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scenarios": [(1, frames(90, 90)), (0, frames(90, 90))]}, "Scenario 1: its weight is 0. Give a number above"),
        ({"scenarios": [(-1, frames(90, 90))]}, "Scenario 0: its weight is -1"),
        ({"scenarios": [(np.nan, frames(90, 90))]}, "Scenario 0: its weight is nan"),
        ({"scenarios": [(1, frames(90))]}, "Scenario 0: .* 1 rows for 2 periods"),
        ({"scenarios": [frames(90, 90)]}, "no pair of a weight"),
        ({"scenarios": []}, "no list with a scenario"),
        ({"scenarios": [(1, {("load", "p_mw"): pd.DataFrame({7: [1, 2]})})]}, "Scenario 0: .* no load 7"),
        ({"scenarios": [(1, {("gen", "p_mw"): pd.DataFrame({1: [1, 2]})})]}, "gen 1 is scheduled"),
        ({"scenarios": [(1, frames(90, 90))], "objective": "forecast"}, 'Set objective="expected"'),
        ({"actuals": frames(90, 90)}, "Set window_h"),
        ({"balance": "fixed"}, "beyond the paper's method"),
        ({"lost_load_cost": 0}, "lost_load_cost is 0"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(uc.InputError, match=message):
        uc.run_uc(peaky(), [90, 90], **EXPECTED | given)


@pytest.mark.slow
def test_scenarios_and_the_expected_cost_are_saved_and_leave_the_net_alone(tmp_path):
    net = peaky()
    before = pp.to_json(net)
    schedule = uc.run_uc(net, [90, 90], scenarios=[(3, {}), (1, frames(90, 140))], **EXPECTED)
    assert pp.to_json(net) == before
    assert schedule.expected_cost_eur == pytest.approx(0.75 * 1800 + 0.25 * (1900 + 800) + 400)
    schedule.save(tmp_path)
    loaded = uc.load_schedule(tmp_path)
    pd.testing.assert_frame_equal(loaded.scenarios, schedule.scenarios)
    assert uc.summarize(loaded) == uc.summarize(schedule)
    assert uc.compare({"loaded": loaded}).realised_cost_eur.iloc[0] == pytest.approx(schedule.expected_cost_eur)


@pytest.mark.slow
@pytest.mark.parametrize(("least_mw", "counts"), [(15, True), (45, False)])
def test_a_turbine_whose_least_output_finds_no_room_is_no_reserve(least_mw, counts):
    """Beside a unit of 90 to 110 MW, a load of 113 MW can be served only if the turbine can give 23 MW or less."""
    net = one_bus(unit(90, 110, 10, must_run=True), unit(least_mw, 50, 80, quick_start=True))
    uc.set_uncertainty(net, 0, "load", uc.Interval(95, 115))
    schedule = uc.run_uc(net, [105], belief_balance=1, **EXPECTED)
    assert (schedule.status != "violated") == counts
    assert (uc.replay(schedule, frames(113), redispatch=True).lost_load_mwh == 0) == counts


def test_a_slow_unit_is_committed_where_only_it_can_make_way_for_the_turbine():
    turbine = unit(30, 60, 80, quick_start=True)
    net = one_bus(unit(90, 110, 10, must_run=True), unit(0, 15, 20, c0=500, max_reserve_mw=0), turbine)
    uc.set_uncertainty(net, 0, "load", uc.DSStructure([100, 130], [100, 130], [0.999, 0.001]))
    schedule = uc.run_uc(net, [100], belief_balance=1, **EXPECTED)
    assert (schedule.status, schedule.commitment.iloc[0].tolist()) == ("optimal", [True, True, False])


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["ramp", "line"])
def test_shedding_that_is_rare_and_not_from_a_peak_is_not_missed(cause):
    """Where two loads from 50 to 90 MW differ by over 33, on 1.5% of the days each way, 2.33 MW on average are shed."""
    if cause == "ramp":
        net, load, shed_mwh = one_bus(unit(0, 120, 10, must_run=True, ramp_up_mw_per_h=33)), [70, 70], 7**3 / 6 / 40**2
    else:
        net, load, shed_mwh = triangle(), [140], 2 * 7**3 / 6 / 40**2
        net.line.loc[2, "max_i_ka"] *= 11 / 500
        net.gen.loc[1, "in_service"], net.poly_cost["cp2_eur_per_mw2"] = False, 0.0
        pp.create_load(net, 1, 70.0)
    uc.set_uncertainty(net, net.load.index, "load", uc.Interval(50, 90))
    for seed in range(2):
        found = uc.evaluate(net, load, pd.DataFrame({0: [1] * len(load)}), seed=seed, **EXPECTED)
        assert abs(found.expected_cost_eur - 1400 - 9990 * shed_mwh) < 3.5 * found.expected_cost_error_eur
        assert found.expected_lost_load_mwh == pytest.approx(shed_mwh, rel=0.6)


@pytest.mark.parametrize(
    "load", [scipy.stats.norm(100, 20), scipy.stats.gamma(4, 60, 10)], ids=lambda each: each.dist.name
)
def test_the_expected_cost_does_not_overrate_the_tails_of_few_slices(load):
    net = one_bus(unit(0, 400, 0))
    net.poly_cost["cp2_eur_per_mw2"] = 1.0
    uc.set_uncertainty(net, 0, "load", load, focal_elements=4)
    schedule = uc.run_uc(net, **EXPECTED)
    assert schedule.expected_cost_eur == pytest.approx(load.mean() ** 2 + load.var(), rel=0.01)


def test_the_plan_does_not_shed_load_to_spare_a_unit_that_its_reserve_needs():
    net = one_bus(unit(10, 100, 10), unit(10, 100, 30, c0=200))
    schedule = uc.run_uc(net, [95], **EXPECTED, shed_load=True, reserve_mw=20)
    assert schedule.shed_mw.to_numpy().sum() == 0
    assert schedule.expected_cost_eur == pytest.approx(85 * 10 + 10 * 30 + 200)
