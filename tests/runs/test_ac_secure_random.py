"""ac_secure on seeded random studies, against pandapower alone. PP_DSUC_SEEDS sets how many."""

import os

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from ac_truth import faults
from builders import empty_net

import pp_dsuc as uc

FIRST, COUNT = int(os.environ.get("PP_DSUC_FIRST_SEED", 0)), int(os.environ.get("PP_DSUC_SEEDS", 4))


def add_island(net, rng, size):
    buses = pp.create_buses(net, size, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    for a, b in [*((buses[rng.integers(k)], buses[k]) for k in range(1, size)), (buses[0], buses[-1])]:
        pp.create_line_from_parameters(net, a, b, 1, rng.uniform(1, 5), rng.uniform(15, 60), 600, rng.uniform(0.2, 0.7))
    for bus in buses[1:]:
        pp.create_load(net, bus, p_mw := rng.uniform(15, 45), p_mw * rng.uniform(0.1, 0.8))
    for place in range(size + 1):
        et, bus = ("ext_grid", buses[0]) if place == 0 else (rng.choice(["gen", "gen", "sgen"]), rng.choice(buses))
        high = rng.uniform(50, 110)
        limits = {
            "min_p_mw": 0.15 * high,
            "max_p_mw": high,
            "min_q_mvar": -0.2 * high,
            "max_q_mvar": rng.uniform(0.1, 0.4) * high,
        }
        index = getattr(pp, f"create_{et}")(net, bus, *([] if place == 0 else [0.0]), controllable=True, **limits)
        pp.create_poly_cost(
            net, index, et, rng.uniform(10, 50), rng.uniform(50, 400), cp2_eur_per_mw2=rng.choice([0, 0.05])
        )
        ramp = high * rng.uniform(0.3, 1)
        times = {
            "min_up_h": rng.integers(1, 4),
            "min_down_h": rng.integers(1, 4),
            "startup_cost_eur": rng.uniform(0, 500),
        }
        uc.set_unit(net, index, et, ramp_up_mw_per_h=ramp, ramp_down_mw_per_h=ramp, **times)
    if rng.random() < 0.5:
        farm = pp.create_sgen(net, rng.choice(buses), 30, controllable=True, max_p_mw=50, min_q_mvar=-5, max_q_mvar=5)
        uc.set_uncertainty(net, farm, "sgen", uc.Triangular(0.6, 1, 1.4), relative=True, focal_elements=6)
    if rng.random() < 0.3:
        limits = {"min_p_mw": -10, "max_p_mw": 10, "min_q_mvar": -8, "max_q_mvar": 3}
        pp.create_storage(net, rng.choice(buses), 0, 30, soc_percent=50, min_e_mwh=0, controllable=True, **limits)


def random_study(seed):
    rng, net = np.random.default_rng(seed), empty_net()
    add_island(net, rng, rng.integers(3, 6))
    if rng.random() < 0.25:
        add_island(net, rng, 3)
    if rng.random() < 0.7:
        uc.set_uncertainty(net, 0, "load", uc.Interval(0.8, 1.2), relative=True)
    options = {
        "ac_secure": [True, True, "stressed"][rng.integers(3)],
        "reserve_fraction": rng.choice([0, 0.1]),
        "losses": rng.choice(["dc", "dc", "none"]),
        **[{"solver": "milp"}, {"solver": "milp", "window_h": 2}, {"wolves": 10, "iterations": 10}][rng.integers(3)],
        **[{}, {}, {"n_minus_1": True, "emergency_rating": 1.4}, {"belief_network": 0.8}][rng.integers(4)],
        **[{}, {}, {"reserve_swing": True}, {"reserve_within_ramps": True}, {"reserve_largest_unit": True}][
            rng.integers(5)
        ],
    }
    load_mw = pd.DataFrame(np.outer(np.clip(0.9 + np.cumsum(rng.uniform(-0.2, 0.2, 4)), 0.4, 1.3), net.load.p_mw))
    return uc.Study(net, {("load", "p_mw"): load_mw}, {**options, "gap": 0.02, "threads": 1})


def assert_keeps_its_times_and_ramps(unit, on, p_mw):
    lengths = on.groupby((on != on.shift()).cumsum()).agg(["first", "size"]).iloc[1:-1]
    assert (lengths["size"] >= np.where(lengths["first"], unit.min_up_h, unit.min_down_h)).all()
    assert (p_mw.diff().abs().dropna() <= max(unit.ramp_up_mw_per_h, unit.min_p_mw) + 1e-4).all()
    assert p_mw.between(unit.min_p_mw * on - 1e-4, unit.max_p_mw * on + 1e-4).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_period_is_called_secure_just_where_pandapower_agrees_and_all_that_held_still_holds(seed):
    study = random_study(seed)
    before, schedule = study.run(ac_secure=False), study.run()
    at_forecast = schedule.insecure[schedule.insecure.case == "forecast"]
    seen = faults(schedule)
    assert {t for t, kinds in enumerate(seen) if kinds - {"slack"}} == set(
        at_forecast.period[at_forecast.kind != "slack_limit"]
    )
    off_set_point = {t for t, kinds in enumerate(seen) if kinds == {"slack"}} - set(schedule.insecure.period)
    assert bool(off_set_point - set(before.violations.period)) <= any("off its set" in each for each in schedule.notes)
    assert set(schedule.violations.period) <= set(before.violations.period)
    assert (schedule.status == "violated") == bool(len(schedule.violations) + len(schedule.insecure))
    assert (schedule.commitment == (before.commitment | schedule.started_for_ac)).all(axis=None)
    assert schedule.security_cost_eur == pytest.approx(schedule.cost_eur - before.cost_eur, abs=1e-6)
    for (et, index), on in schedule.commitment.items():
        assert_keeps_its_times_and_ramps(study.net[et].loc[index], on, schedule.p_mw[et, index])
    assert uc.simulate(schedule, 300).ok
    assert not any("Every try" in note for note in schedule.notes)
