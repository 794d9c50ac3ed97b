import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, one_bus, run, triangle, unit
from pandapower.toolbox import nets_equal
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

import pp_dsuc as uc
from pp_dsuc.evidence import to_ds

VARIANTS = ["plain", "priority", "enhanced", "hybrid"]
SYSTEM_RULES = {"shortage", "surplus", "balance_up", "balance_down", "spinning_reserve"}


@pytest.mark.slow
@pytest.mark.parametrize(("wind_mw", "deviation"), [(28, 0.1), (84, 0.2)])
def test_the_30_bus_study_holds_and_converges(wind_mw, deviation):
    schedule = uc.networks.ieee30(wind_mw, deviation).run(wolves=20, iterations=40)
    assert (len(schedule.violations), schedule.tcv) == (0, 0)
    assert (schedule.beliefs.min() >= [0.9, 0.9, 1, 1]).all()
    assert uc.validate_ac(schedule).periods.converged.all()


@pytest.mark.slow_unless(wind_mw=[56])
@pytest.mark.parametrize(("wind_mw", "floor"), [(28, 20.48), (56, 20.05), (84, 19.87)])
def test_the_papers_model_reaches_its_floor(wind_mw, floor):
    schedule = uc.networks.ieee30(wind_mw).run(balance="fixed", losses="none", wolves=20, iterations=40)
    assert floor - 0.005 <= schedule.tcv <= floor + 0.1  # the floors are given to two decimals
    assert schedule.status == "violated"
    assert "no schedule can have TCV 0" in schedule.notes[0]


def test_the_schedule_balances_and_its_frames_agree(ieee30):
    s = ieee30
    assert (s.p_mw.sum(axis=1) - s.loss_mw).tolist() == pytest.approx(s.profiles["load", "p_mw"].sum(axis=1), abs=1e-5)
    assert s.participation.sum(axis=1).tolist() == pytest.approx([1] * 24)
    assert np.allclose(s.reserve_up_mw, s.participation.mul(s.reserve_up_mw.sum(axis=1), axis=0))
    assert s.cost_pbox.support[0] < s.cost_eur < s.cost_pbox.support[1]
    assert s.periods.cost_eur.sum() == pytest.approx(s.cost_eur)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["enhanced", "hybrid"])
def test_one_seed_gives_one_schedule_whatever_the_threads(variant):
    study = uc.networks.ieee30()
    one, three = (study.run(variant=variant, wolves=30, iterations=30, seed=4, threads=count) for count in (1, 3))
    assert one.p_mw.equals(three.p_mw)
    assert variant == "hybrid" or not study.run(variant=variant, wolves=30, iterations=30, seed=5).p_mw.equals(one.p_mw)


@pytest.mark.slow
def test_the_enhanced_variant_beats_the_plain_one_as_in_the_paper():
    study = uc.networks.ieee30()
    plain, enhanced = (
        study.run(balance="fixed", losses="none", variant=each, iterations=150) for each in VARIANTS[::2]
    )
    assert 20.04 < enhanced.tcv < plain.tcv


@pytest.mark.slow_unless(seed=[0])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(4))
def test_no_variant_breaks_a_units_own_rules(variant, seed):
    rng, net = np.random.default_rng(seed), one_bus()
    for _ in range(5):
        status = int(rng.choice([-3, -1, 1, 4]))
        add_unit(
            net,
            0,
            10,
            60,
            rng.uniform(10, 40),
            c0=rng.uniform(0, 200),
            min_up_h=rng.integers(5),
            min_down_h=rng.integers(5),
            ramp_up_mw_per_h=rng.uniform(5, 40),
            ramp_down_mw_per_h=rng.uniform(5, 40),
            startup_cost_eur=50,
            initial_status_h=status,
            initial_p_mw=rng.uniform(10, 60) * (status > 0),
            max_reserve_mw=rng.uniform(3, 20),
        )
    uc.set_uncertainty(net, 0, "load", uc.Triangular(0.9, 1, 1.1), relative=True)
    profiles = {
        ("load", "p_mw"): pd.DataFrame(rng.uniform(60, 160, 10)),
        ("gen", "in_service"): pd.DataFrame(rng.random((10, 2)) < 0.8),
    }
    schedule = run(net, profiles, variant=variant, iterations=3, balance=["reserve", "fixed"][seed % 2])
    assert set(schedule.violations.constraint) <= SYSTEM_RULES


def test_dispatch_with_losses_equals_a_direct_search():
    net = triangle()
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 10.0
    net.load["q_mvar"] = 0.0
    grid, size = uc.grid_model(net, losses="dc"), net.gen.max_p_mw.clip(upper=150)

    def cost(second):
        def surplus(first):
            yielded = (first + second - 150) * size[1] / size.sum()
            return first + second - 150 - grid.loss({1: second - yielded, 2: -150})

        first = brentq(surplus, 0, 200)
        return 10 * (first + second) + 0.01 * first**2 + 0.02 * second**2

    assert run(net, [150]).cost_eur == pytest.approx(minimize_scalar(cost, bounds=(10, 140)).fun, rel=1e-6)


@pytest.mark.parametrize("variant", ["enhanced", "hybrid"])
def test_participation_is_chosen_to_spare_a_congested_line(variant):
    net = triangle(rating_mw=60)
    uc.set_uncertainty(net, 0, "load", uc.Interval(90, 110))
    schedule = run(net, [100], losses="none", tolerance_mw=0, variant=variant)
    assert schedule.violations.empty
    if variant == "hybrid":
        # Line 0 carries (110 + the cheap unit's highest output) / 3, so that output is 70 at most.
        assert schedule.p_mw.iloc[0].tolist() == pytest.approx([70, 30], abs=1e-4)
        assert schedule.participation.iloc[0].tolist() == pytest.approx([0, 1], abs=1e-4)


def test_a_lower_network_belief_is_cheaper_and_still_holds():
    net = triangle(rating_mw=60)
    uc.set_uncertainty(net, 0, "load", uc.Triangular(80, 100, 120))
    strict, loose = (run(net, [100], belief_network=belief) for belief in (1, 0.7))
    assert len(strict.violations) == len(loose.violations) == 0
    assert loose.cost_eur < strict.cost_eur - 50
    assert loose.beliefs.network[0] == pytest.approx(0.7, abs=0.011)


def test_spill_stands_in_for_down_reserve():
    net = one_bus(unit(50, 200, 10, must_run=True))
    pp.create_sgen(net, 0, 0.0, controllable=True)
    uc.set_uncertainty(net, 0, "load", uc.Interval(90, 110))
    schedule = run(net, {("sgen", "p_mw"): pd.DataFrame([80.0, 30.0, 0.0])}, tolerance_mw=0)
    assert schedule.violations.empty
    assert schedule.p_mw.to_numpy() == pytest.approx(np.array([[50, 50], [70, 30], [100, 0]]))
    assert schedule.reserve_down_mw.iloc[0].tolist() == pytest.approx([0, 10])
    assert schedule.floor_mw.iloc[0].tolist() == pytest.approx([10])  # what lies above is spilled if need be


def test_spinning_reserve_in_mw_starts_another_unit():
    schedule = run(one_bus(unit(10, 110, 10), unit(10, 100, 50)), [100, 100], reserve_mw=[5, 30])
    assert schedule.commitment.to_numpy().tolist() == [[True, False], [True, True]]


@pytest.mark.slow
def test_a_run_leaves_the_net_and_the_profiles_untouched():
    study = uc.networks.ieee30()
    before = copy.deepcopy(study)
    uc.validate_ac(study.run(wolves=5, iterations=2))
    assert nets_equal(study.net, before.net)
    assert study.profiles["load", "p_mw"].equals(before.profiles["load", "p_mw"])


@pytest.mark.parametrize(("model", "wind_mw"), [(uc.Interval(20, 100), 25), (uc.Triangular(20, 60, 100), 29)])
def test_wind_is_curtailed_until_the_reserve_can_cover_its_failure(model, wind_mw):
    net = one_bus(unit(0, 200, 10, max_reserve_mw=5))
    uc.set_uncertainty(net, pp.create_sgen(net, 0, 60.0, controllable=True), "sgen", model)
    schedule = run(net, [100], tolerance_mw=0)
    assert schedule.violations.empty
    assert schedule.p_mw["sgen", 0][0] == pytest.approx(wind_mw, abs=0.05)


def test_two_uncertain_farms_are_curtailed_no_further_than_needed():
    net, farm = one_bus(unit(0, 200, 10, max_reserve_mw=12)), to_ds(stats.uniform(0, 60), 30)
    uc.set_uncertainty(net, pp.create_sgens(net, [0, 0], 0.0, controllable=True), "sgen", farm)
    caps = run(net, [100], tolerance_mw=0).p_mw["sgen"].iloc[0].to_numpy()

    def belief(caps):
        first, second = np.maximum(caps[:, None] - farm.low, 0)
        return (first[:, None] + second <= 12 + 1e-5).mean()

    assert belief(caps) >= 0.9 > belief(1.03 * caps)


def test_grids_without_limits_do_not_trade_with_each_other():
    net = one_bus()
    for price in (10, 20):
        pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", price)
    schedule = run(net, [100])
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([100, 0])
    assert "Set the limits to allow trade" in schedule.notes[0]
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 30)
    pp.create_sgen(net, 0, 190)
    assert run(net, [100]).p_mw["ext_grid"].iloc[0].tolist() == pytest.approx([-30, -30, -30])


@pytest.mark.slow
def test_the_200_bus_study_holds_at_its_highest_uncertainty():
    study = uc.networks.illinois200(wind_share=0.3, load_deviation=0.2)
    study.profiles = {key: frame.iloc[9:12] for key, frame in study.profiles.items()}
    schedule = study.run(wolves=20, iterations=20)
    assert schedule.violations.empty
    assert uc.validate_ac(schedule).periods.converged.all()
    assert any("stands in" in each for each in schedule.assumed)


def test_a_commitment_that_just_misses_its_reserve_with_the_true_losses_does_not_end_the_search():
    rng, net = np.random.default_rng(28), empty_net()
    pp.create_buses(net, 4, 110)
    for a, b in ((0, 1), (1, 2), (2, 3)):
        add_line(net, a, b, 900, x=10, r=2)
    pp.create_load(net, 3, 100)
    for _ in range(7):
        bus, high, c1, c0 = (int(rng.integers(*each)) for each in ((0, 4), (30, 80), (10, 30), (100, 600)))
        add_unit(net, bus, 10, high, c1, c0)
    load_mw, options = rng.integers(100, 250, 6), {"reserve_fraction": 0.05, "wolves": 10, "iterations": 5}
    proved = uc.run_uc(net, load_mw, solver="milp", **options)
    assert proved.status == "optimal"
    assert uc.run_uc(net, load_mw, **options).cost_eur <= 1.002 * proved.cost_eur
