"""Redispatch of a market's dispatch."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from ac_truth import faults
from builders import add_line, add_unit, triangle
from enumeration import as_net, optimum, random_study
from outage_truth import broken_after_outages
from stepped_nets import shifted_loop
from typer.testing import CliRunner

import pp_dsuc as uc
from pp_dsuc.cli.commands import app

LOSSLESS = {"losses": "none"}


def market(*columns):
    return pd.DataFrame(dict(enumerate(columns)), dtype=float)


def congested():
    """Line 0 carries 2/3 of what gen 0 gives and 1/3 of what gen 1 does, up to 50 MW."""
    net = triangle(50.0)
    net.gen["min_p_mw"], net.poly_cost["cp2_eur_per_mw2"] = 0.0, 0.0
    return net


def test_the_changes_their_cost_and_their_cause_are_reported(tmp_path):
    net = congested()
    before = copy.deepcopy(net)
    schedule = uc.redispatch(net, [60, 100], market([60, 100], [0, 0]), **LOSSLESS)
    assert schedule.redispatch_mw.to_numpy() == pytest.approx(np.array([[0, 0], [-50, 50]]), abs=0.01)
    assert schedule.redispatch_cost_eur == pytest.approx(50 * (30 - 10), abs=0.2)
    (cause,) = schedule.redispatch_causes.itertuples()
    assert (cause.period, cause.et, cause.element, cause.missing) == (1, "line", 0, pytest.approx(200 / 3 - 50))
    assert schedule.status == "optimal"
    assert 'gen 1 ("Dear"): up 50 MWh, down 0 MWh.' in uc.summarize(schedule)
    assert pp.toolbox.nets_equal(net, before)

    schedule.save(tmp_path / "day")
    loaded = uc.load_schedule(tmp_path / "day")
    assert loaded.redispatch_cost_eur == schedule.redispatch_cost_eur
    pd.testing.assert_frame_equal(loaded.redispatch_mw, schedule.redispatch_mw)
    pd.testing.assert_frame_equal(loaded.redispatch_causes, schedule.redispatch_causes)


def test_a_secure_dispatch_comes_back_unchanged_however_dear_it_is():
    schedule = uc.redispatch(congested(), [60, 100], given := market([5, 10], [55, 90]), **LOSSLESS)
    assert (schedule.p_mw.to_numpy() == given.to_numpy()).all()
    assert (schedule.redispatch_cost_eur, len(schedule.redispatch_causes)) == (0.0, 0)
    assert not schedule.redispatch_mw.any(axis=None)


def test_out_of_merit_order_nothing_is_changed_only_to_save_money():
    schedule = uc.redispatch(congested(), [60, 100], market([5, 60], [55, 40]), **LOSSLESS)
    assert schedule.redispatch_mw.to_numpy() == pytest.approx(np.array([[0, 0], [-10, 10]]), abs=0.01)
    assert schedule.redispatch_cost_eur == pytest.approx(200, abs=0.2)
    assert any("out of merit order" in note for note in schedule.notes)


@pytest.mark.parametrize("odd", [{"c1": 500}, {"c1": 30, "c0": 3000}])
def test_one_unit_out_of_merit_order_does_not_distort_the_changes_of_the_others(odd):
    add_unit(net := congested(), 2, 0, 100, 400)
    add_unit(net, 1, 0, 50, **odd)
    schedule = uc.redispatch(net, [100], market([99], [0], [0], [1]), shed_load=True, lost_load_cost=1000, **LOSSLESS)
    assert (schedule.p_mw["gen", 0][0], schedule.p_mw["gen", 2][0]) == pytest.approx((50, 0), abs=0.01)
    assert not schedule.shed_mw.any(axis=None)


def test_an_overload_that_is_cheaper_than_any_change_costs_no_redispatch():
    schedule = uc.redispatch(congested(), [100], market([100], [0]), overload_cost=5, **LOSSLESS)
    assert (len(schedule.overloads), schedule.redispatch_cost_eur) == (1, pytest.approx(0, abs=1e-3))


def test_units_that_cost_the_same_do_not_swap():
    net = congested()
    for _ in range(4):
        add_unit(net, 1, 20, 20, 20, c0=20)
    schedule = uc.redispatch(net, [140], market([100], [0], [0], [20], [0], [20]), **LOSSLESS)
    assert (schedule.redispatch_mw.iloc[0, [3, 5]] == 0).all()
    assert schedule.redispatch_mw.abs().to_numpy().sum() == pytest.approx(180, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_cost_equals_enumeration(seed):
    study = random_study(seed)
    (net, profiles), options = as_net(study), study["options"]
    plate, best = copy.deepcopy(net), optimum(study)
    plate.line["max_i_ka"] = 1e3
    cleared = uc.run_uc(plate, profiles, **{**options, "solver": "milp", "gap": 1e-7})
    schedule = uc.redispatch(net, profiles, cleared.p_mw, **{**options, "solver": "milp", "gap": 1e-6})
    assert (schedule.status == "violated") == (best == np.inf)
    if best < np.inf:
        assert schedule.cost_eur == pytest.approx(best, rel=2e-4)
        assert schedule.redispatch_cost_eur == pytest.approx(best - cleared.cost_eur, abs=2e-4 * best)
        assert schedule.lower_bound_eur is None or schedule.lower_bound_eur <= best * (1 + 1e-6)


@pytest.mark.slow_unless(options=[{}])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"belief_network": 0.9},
        {"n_minus_1": ["line 2"], "emergency_rating": 2.2},
        {"n_minus_1": ["gen 1"], "emergency_rating": 1.5},
        {"overload_cost": 30},
        {"shed_load": True, "lost_load_cost": 25},
        {"window_h": 1},
        {"objective": "expected"},
        {"solver": "gwo", "wolves": 20, "iterations": 30},
        {"ac_correction": True},
        {"ac_secure": True},
    ],
)
def test_with_any_option_it_costs_what_a_run_does(options):
    net = congested()
    uc.set_uncertainty(net, 0, "load", uc.Triangular(0.95, 1.0, 1.05), relative=True)
    schedule, own = (
        uc.redispatch(net, [60, 100], market([60, 100], [0, 0]), **options),
        uc.run_uc(net, [60, 100], **options),
    )
    assert schedule.status != "violated"
    assert schedule.cost_eur == pytest.approx(own.cost_eur, rel=2e-3)
    assert schedule.redispatch_cost_eur == pytest.approx(schedule.cost_eur - schedule.overloads.cost_eur.sum() - 1600)
    assert any("left the losses out" in note for note in schedule.notes) or options.get("shed_load")


def test_the_result_of_a_power_flow_that_holds_is_kept_with_ac_secure():
    net = congested()
    net.gen.loc[1, "p_mw"], net.gen["vm_pu"] = 90.0, 1.02
    pp.runpp(net, numba=False)
    schedule = uc.redispatch(net, [100], market(*net.res_gen.p_mw.to_numpy()[:, None]), ac_secure=True)
    assert schedule.redispatch_mw.abs().max(axis=None) < 2e-3
    assert (faults(schedule), len(schedule.redispatch_causes)) == ([set()], 0)


@pytest.mark.slow
def test_a_dispatch_with_the_least_losses_is_kept_within_the_tolerance():
    net = congested()
    net.poly_cost["cp1_eur_per_mw"] = 30.0, 10.0
    schedule = uc.redispatch(congested(), [60, 100], uc.run_uc(net, [60, 100], ac_secure=True).p_mw, ac_secure=True)
    assert schedule.redispatch_mw.abs().max(axis=None) < schedule.options["tolerance_mw"]
    assert (faults(schedule), len(schedule.redispatch_causes)) == ([set(), set()], 0)


def test_a_redispatch_holds_after_outages_under_ac():
    net = congested()
    add_line(net, 0, 2, 50.0)
    options = {"ac_secure": True, "n_minus_1": True, "ac_outages": True}
    schedule = uc.redispatch(net, [90], market([90], [0]), **options)
    assert (schedule.status, broken_after_outages(schedule)) == ("feasible", {})
    assert "ac_overload" in set(schedule.redispatch_causes.constraint)


def test_a_phase_shifter_is_turned_before_any_unit_is_changed():
    schedule = uc.redispatch(shifted_loop(1), [80], market([80], [0]), **LOSSLESS)
    assert (schedule.redispatch_cost_eur, schedule.tap_pos.any(axis=None)) == (pytest.approx(0, abs=1e-3), True)
    assert schedule.redispatch_causes.element.tolist() == [0]


@pytest.mark.slow
def test_the_command_line_takes_the_dispatch_as_a_table(tmp_path):
    pp.to_json(congested(), str(tmp_path / "net.json"))
    (tmp_path / "market.csv").write_text("Cheap,Dear\n100,0\n")
    words = ["redispatch", *(str(tmp_path / each) for each in ("net.json", "market.csv")), "--losses", "none"]
    result = CliRunner().invoke(app, [*words, "--out", str(tmp_path / "out")])
    assert (result.exit_code, "Cause: flow_forward at line 0" in result.output) == (0, True)
    assert uc.load_schedule(tmp_path / "out").redispatch_mw["gen", 1][0] == pytest.approx(50, abs=0.01)
