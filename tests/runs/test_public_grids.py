"""The default call on kinds of grid that it was not made on."""

import pandapower as pp
import pandapower.networks as pn
import pytest
from builders import add_line, add_unit, empty_net, one_bus, problem_of, triangle, unit

import pp_dsuc as uc
from pp_dsuc.solvers import solve
from pp_dsuc.solvers.common.clock import Clock
from pp_dsuc.solvers.common.search import Search
from pp_dsuc.solvers.milp.search import MilpSearch


def hour(net, **options):
    return uc.run_uc(net, typical_unit_data=True, **options)


@pytest.mark.parametrize(
    ("options", "hunts"), [({}, 0), ({"solver": "gwo"}, 1), ({"wolves": 100}, 1), ({"iterations": 5}, 1)]
)
def test_the_pack_runs_only_for_whoever_asks_for_it(options, hunts, monkeypatch):
    calls = []
    monkeypatch.setattr(solve, "_hunt", lambda *given: calls.append(given))
    assert uc.run_uc(triangle(), [150, 100], window_h=2, **options).violations.empty
    assert len(calls) == hunts


def test_the_bound_follows_a_quadratic_cost_over_a_huge_range():
    net = triangle()
    net.gen["max_p_mw"], net.poly_cost["cp2_eur_per_mw2"] = 1e5, 0.5
    assert uc.run_uc(net, [150], losses="none", solver="gwo", wolves=3, iterations=1).gap < 0.002


def test_a_transformers_placeholder_is_no_rating():
    net = triangle()
    net.load["bus"] = pp.create_bus(net, 20)
    pp.create_transformer_from_parameters(net, 2, net.load.bus[0], 99.999, 110, 20, 0, 2, 0, 0)
    schedule = uc.run_uc(net, [150])
    assert schedule.violations.empty and any("sn_mva=99.999" in note for note in schedule.notes)
    assert "trafo" not in uc.validate_ac(schedule).findings.et.tolist()
    net.trafo["sn_mva"] = 100.0
    assert uc.run_uc(net, [150]).status == "violated"


@pytest.mark.slow
def test_ac_secure_starts_a_unit_whose_bus_has_a_fixed_voltage():
    schedule = hour(pn.case6ww(), ac_secure=True)
    assert schedule.started_for_ac.any(axis=None) and uc.validate_ac(schedule).ok


@pytest.mark.slow
def test_a_study_that_only_the_dc_model_refutes_is_sent_to_ac_secure():
    net = triangle(rating_mw=65)
    net.gen.loc[1, "in_service"], net.load["q_mvar"] = False, 0.0
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    plain = uc.run_uc(net, [100])
    assert "It is proved" in plain.notes[0] and "That proof is for the DC model" in plain.notes[1]
    said = uc.summarize(plain)
    assert said.index("--ac-secure") < said.index("--shed-load")
    assert uc.run_uc(net, [100], ac_secure=True).status == "feasible"
    assert any("It is proved" in note for note in uc.run_uc(net, [140], ac_secure=True).notes)


def leaves_with_a_unit_each(count=4, twice=False):
    """Each load lacks a little, which its own unit can give, or the large one next door for all of them."""
    net = empty_net()
    main, hub = pp.create_buses(net, 2, 110)
    add_line(net, main, hub, 10 * count - 2 * count)
    add_unit(net, main, 0, 500, 1)
    add_unit(net, hub, 0, 20, 5, c0=150)
    for _ in range(count):
        add_line(net, hub, leaf := pp.create_bus(net, 110), 9.9)
        add_unit(net, leaf, 0, 100, 5, c0=100)
        if twice:  # so that neither is sure to be needed
            add_unit(net, leaf, 0, 100, 6, c0=100)
        pp.create_load(net, leaf, 10.0)
    return net


def test_a_bound_that_units_running_in_part_make_weak_says_so():
    schedule = uc.run_uc(leaves_with_a_unit_each(twice=True), losses="none", solver="gwo", wolves=3, iterations=1)
    assert schedule.gap > 0.5 and any("many units in part" in note for note in schedule.notes)
    assert uc.run_uc(leaves_with_a_unit_each(), losses="none").gap < 0.001


def test_a_dive_from_the_peak_finds_the_few_small_units_that_replace_a_large_one():
    """The relaxation runs a quarter of the large unit, and a plain dive rounds that up."""
    net = one_bus(unit(0, 100, 1), unit(0, 400, 5, c0=400), *(unit(0, 40 + g, 5, c0=80) for g in range(4)))
    milp = MilpSearch(Search(problem_of(net, [180, 190], losses="none"), Clock()))
    assert milp.build([], Clock())
    milp.local.dive(Clock())
    assert milp.local.cost == pytest.approx(200 + 5 * 170 + 2 * 400)
    milp.local.dive_from_the_peak(Clock(), 0.0)
    assert milp.local.cost < 200 + 5 * 170 + 2 * 400 - 100


def test_gens_without_any_limit_are_told_that_they_cannot_trade():
    net = triangle()
    net.gen[["min_p_mw", "max_p_mw"]] = -1e9, 1e9
    assert any("Set the limits to allow trade" in note for note in uc.run_uc(net).notes)
