"""Taps, shunts and phase shifters, against every position by pandapower's power flow."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from ac_truth import faults, play
from outage_truth import broken_after_outages
from stepped_nets import shifted_loop, substation, two_routes

import pp_dsuc as uc

DAY = [18, 20, 19, 30, 42, 44, 43, 44, 30, 19]


def least_generation(net, et, positions=None):
    """By (tap, step), for those that keep every voltage."""
    net, found = copy.deepcopy(net), {}
    for tap, step in positions or product(range(-6, 7), range(4)):
        net[et]["tap_pos"], net.shunt["step"] = tap, step
        pp.runpp(net, numba=False)
        if net.res_bus.vm_pu.between(net.bus.min_vm_pu.fillna(0), net.bus.max_vm_pu.fillna(2)).all():
            found[tap, step] = net.res_gen.p_mw.sum()
    return found


@pytest.mark.slow_unless(seed=[0], windings=[2])
@pytest.mark.parametrize(("windings", "et"), [(2, "trafo"), (3, "trafo3w")])
@pytest.mark.parametrize("seed", range(6))
def test_a_tap_and_a_shunt_equal_enumeration(seed, windings, et):
    net = substation(seed, windings)
    schedule, feasible = uc.run_uc(net, ac_secure=True, gap=0), least_generation(net, et)
    assert (0, 0) not in feasible
    assert (schedule.tap_pos[et, 0][0], schedule.shunt_step["shunt", 0][0]) == min(feasible, key=feasible.get)
    assert schedule.cost_eur == pytest.approx(50 * min(feasible.values()), rel=1e-5)


@pytest.fixture(scope="module")
def day():
    return uc.run_uc(substation(), DAY, ac_secure=True)


@pytest.mark.slow
def test_the_steps_are_played_and_move_only_for_a_limit_or_a_gain(day):
    assert not any(faults(day))
    played = play(day, lambda net, _: (net.trafo.tap_pos[0], net.shunt.step[0]))
    assert played == list(zip(day.tap_pos["trafo", 0], day.shunt_step["shunt", 0], strict=True))
    moves, net = np.flatnonzero(np.diff(played, axis=0).any(axis=1)) + 1, substation()
    assert 0 < len(moves) < len(DAY) - 3
    for t in moves:
        net.load["scaling"] = DAY[t] / 40
        feasible = least_generation(net, "trafo", [played[t - 1], played[t]])
        assert feasible.get(played[t - 1], np.inf) > feasible[played[t]] * (1 + 1e-4)
    assert "Taps and shunts" in uc.summarize(day)


def test_a_saved_schedule_keeps_its_steps(day, tmp_path):
    day.save(tmp_path / "day")
    loaded = uc.load_schedule(tmp_path / "day")
    pd.testing.assert_frame_equal(loaded.tap_pos, day.tap_pos)
    pd.testing.assert_frame_equal(loaded.shunt_step, day.shunt_step)
    assert uc.validate_ac(loaded).ok


def test_a_shunt_with_a_table_takes_its_steps_from_there():
    net = substation()
    net.trafo["controllable_tap"], net.bus.loc[2, "min_vm_pu"] = False, 0.96
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": range(4), "q_mvar": [0.0, -2.0, -16.0, -40.0], "p_mw": 0.0}
    )
    net.shunt["id_characteristic_table"], net.shunt["step_dependency_table"] = 0, True
    schedule = uc.run_uc(net, ac_secure=True)
    assert (schedule.shunt_step["shunt", 0].tolist(), faults(schedule)) == ([2], [set()])


def test_without_ac_secure_or_with_a_profile_they_stay_and_a_note_says_so():
    net = substation()
    schedule = uc.run_uc(net, {("trafo", "tap_pos"): pd.DataFrame({0: [1, 2]})})
    assert (schedule.tap_pos["trafo", 0].tolist(), schedule.shunt_step["shunt", 0].tolist()) == ([1, 2], [0, 0])
    assert "trafo 0: controllable, but its profile is followed." in schedule.notes
    assert any(note.startswith("shunt 0: controllable, but kept") for note in schedule.notes)


def test_a_shunt_is_switched_in_for_an_outage():
    net = two_routes(q_mvar=35.0)
    pp.create_shunt(net, 1, -5.0, step=0, max_step=6)
    options = {"ac_secure": True, "n_minus_1": True, "ac_outages": True, "emergency_vm_pu": (0.93, 1.1)}
    assert uc.run_uc(net, **options).status == "violated"
    net.shunt["controllable_step"] = True
    schedule = uc.run_uc(net, **options)
    assert schedule.status != "violated"
    assert broken_after_outages(schedule, band=(0.93, 1.1)) == {}


def cheapest_at(net, tap, load_mw):
    """Over the outputs of the dear gen, between which rundcpp's flows are linear."""
    net = copy.deepcopy(net)
    net.trafo["tap_pos"], net.load["p_mw"], ends = tap, load_mw, []
    for p_mw in (0.0, 1.0):
        net.gen.loc[1, "p_mw"] = p_mw
        pp.rundcpp(net, numba=False)
        ends.append(net.res_line.p_from_mw.to_numpy() / (np.sqrt(3) * 110 * net.line.max_i_ka.to_numpy()))
    least, fixed = net.gen.min_p_mw[1], net.poly_cost.cp0_eur[1]
    at_limits = [(side - ends[0]) / (ends[1] - ends[0]) for side in (-1, 1)]
    outputs = [p for p in (0.0, least, *np.ravel(at_limits)) if p == 0 or least <= p <= min(100, load_mw)]
    outputs = [p for p in outputs if (np.abs(ends[0] + p * (ends[1] - ends[0])) <= 1 + 1e-9).all()]
    return min((10 * (load_mw - p) + 40 * p + fixed * (p > 0) for p in outputs), default=np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Ideal", "Ratio"])
@pytest.mark.parametrize("seed", range(6))
def test_a_phase_shifter_equals_enumeration(seed, kind):
    net, loads = shifted_loop(seed, kind), [50, 85, 110]
    costs = np.array([[cheapest_at(net, tap, mw) for tap in range(-6, 7)] for mw in loads])
    schedule = uc.run_uc(net, loads, losses="none", gap=1e-6)
    assert costs[:, 6].sum() > costs.min(axis=1).sum() + 1
    assert schedule.cost_eur == pytest.approx(costs.min(axis=1).sum(), rel=1e-5)
    assert schedule.periods.cost_eur.tolist() == pytest.approx(
        costs[range(3), schedule.tap_pos["trafo", 0] + 6], rel=1e-5
    )
    assert schedule.lower_bound_eur is None


def test_a_phase_shifter_that_stands_beyond_its_range_is_set_like_any_other():
    net = shifted_loop()
    usual, net.trafo["tap_pos"] = uc.run_uc(net, [100], losses="none"), 9
    assert uc.run_uc(net, [100], losses="none").cost_eur == pytest.approx(usual.cost_eur, rel=1e-3)


@pytest.mark.slow
def test_a_phase_shifter_moves_only_for_a_limit_and_its_schedule_is_judged_alike(tmp_path):
    net, loads = shifted_loop(1), [30, 90, 30, 90, 30]
    assert not uc.run_uc(net, [30, 35]).tap_pos.any(axis=None)
    schedule = uc.run_uc(net, loads)
    assert np.count_nonzero(np.diff(schedule.tap_pos["trafo", 0], prepend=0)) == 1
    assert play(schedule, lambda played, _: played.trafo.tap_pos[0]) == schedule.tap_pos["trafo", 0].tolist()
    judged = uc.evaluate(net, loads, schedule.commitment, schedule.p_mw)
    assert (judged.status, judged.cost_eur) == ("feasible", pytest.approx(schedule.cost_eur, rel=1e-4))
    schedule.save(tmp_path / "day")
    assert uc.simulate(uc.load_schedule(tmp_path / "day"), 10).ok


@pytest.mark.slow_unless(options=[{"n_minus_1": ["line 1"], "emergency_rating": 2.5}])
@pytest.mark.parametrize(
    "options",
    [
        {"n_minus_1": ["line 1"], "emergency_rating": 2.5},
        {"n_minus_1": ["gen 1"]},
        {"window_h": 1},
        {"objective": "expected"},
        {"ac_secure": True},
        {"ac_correction": True},
        {"overload_cost": 100},
        {"belief_network": 0.9},
        {"variant": "enhanced", "wolves": 20, "iterations": 40},
    ],
)
def test_a_phase_shifter_lowers_the_cost_with_other_features(options):
    net = shifted_loop(1)
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.98, 1.02), relative=True)
    free = uc.run_uc(net, [70, 80], **options)
    net.trafo["controllable_tap"] = False
    assert free.status == "feasible"
    assert free.cost_eur < uc.run_uc(net, [70, 80], **options).cost_eur - 1
