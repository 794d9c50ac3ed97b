"""Priced overloads and the outages of units and DC lines, against enumeration and against rundcpp."""

import copy
from unittest import mock

import numpy as np
import pandapower as pp
import pytest
from builders import add_line, add_unit, empty_net, triangle
from outage_model import EMERGENCY, flows_mw, least_cost, meshed_net, ratings_mw, without

import pp_dsuc as uc

EXACT = {"losses": "none", "solver": "milp", "gap": 1e-7, "emergency_rating": EMERGENCY, "threads": 1}


def run(net, profiles=None, is_large=False, **options):
    with mock.patch("pp_dsuc.model.problem.MANY_STATUSES", 0 if is_large else 5000):
        return uc.run_uc(net, profiles, **EXACT | options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("outages", "price"), [(True, 25.0), ("all", 25.0), ("all", None)])
def test_the_cost_equals_enumeration(seed, outages, price):
    net = meshed_net(seed, (30, 70) if price else (55, 110))
    optimum = least_cost(net, price, outages == "all")
    for is_large in (False, True):
        schedule = run(net, None, is_large, n_minus_1=outages, overload_cost=price)
        assert schedule.violations.empty == np.isfinite(optimum)
        if np.isfinite(optimum):
            assert schedule.cost_eur == pytest.approx(optimum, rel=1e-6)
            assert optimum * (1 - 1e-5) < schedule.lower_bound_eur <= optimum * (1 + 1e-7)


@pytest.mark.slow_unless(seed=[3])
@pytest.mark.parametrize("seed", range(8))
def test_each_listed_overload_is_the_worst_that_rundcpp_finds(seed):
    net = meshed_net(seed, (10, 25))
    names = [("line", k) for k in net.line.index] + [("dcline", k) for k in net.dcline.index]
    schedule = run(net, n_minus_1=names, overload_cost=10.0, step_h=0.5)
    p = schedule.p_mw["gen"].iloc[0].to_numpy()
    states = {"": (copy.deepcopy(net), 1.0)} | {f"{et} {k}": (without(net, et, k), EMERGENCY) for et, k in names}
    excess = {name: np.abs(flows_mw(own, p)) - factor * ratings_mw(own) for name, (own, factor) in states.items()}
    worst, listed = np.max(list(excess.values()), axis=0), schedule.overloads.set_index("element")
    assert len(listed) and set(listed.index) == set(np.flatnonzero(worst > 1e-5))
    for line, row in listed.iterrows():
        assert [row.overload_mw, excess[row.outage][line], row.cost_eur / 5] == pytest.approx([worst[line]] * 3)
    assert schedule.status == "optimal" and any("The schedule overloads" in note for note in schedule.notes)


def test_prices_by_bus_reflect_the_overload_cost():
    """Two thirds of a MW from the cheap unit take the weak line."""
    net = triangle(30)
    net.poly_cost["cp2_eur_per_mw2"] = 0.0
    schedule = run(net, overload_cost=12.0)
    assert schedule.cost_eur == pytest.approx(100 * 10 + 12 * (200 / 3 - 30))
    assert schedule.prices["total"].iloc[0].tolist() == pytest.approx([10, 14, 18])
    assert schedule.cost_pbox.support == pytest.approx((schedule.cost_eur,) * 2)


def test_an_overload_counts_at_the_networks_belief_and_the_day_pays_for_its_own():
    net = triangle(30)
    net.gen.loc[1, "in_service"] = False
    uc.set_uncertainty(net, 0, "load", uc.Interval(85, 115))
    schedule = run(net, overload_cost=12.0, tolerance_mw=0, belief_balance=1)
    assert schedule.overloads.overload_mw.tolist() == pytest.approx([115 * 2 / 3 - 30])
    for redispatch in (False, True):
        day = uc.replay(schedule, {("load", "p_mw"): net.load[["p_mw"]].T.reset_index(drop=True) * 0.9}, redispatch)
        assert day.cost_eur == pytest.approx(90 * 10 + 0.01 * 90**2 + 12 * (60 - 30), rel=1e-4)


@pytest.mark.slow
def test_overloads_and_makeup_are_saved(tmp_path):
    schedule = run(meshed_net(3, (20, 45)), n_minus_1="all", overload_cost=10.0)
    schedule.save(tmp_path / "day")
    loaded = uc.load_schedule(tmp_path / "day")
    assert len(loaded.overloads) and loaded.overloads.equals(schedule.overloads)
    assert loaded.makeup_mw.any(axis=None) and loaded.makeup_mw.equals(schedule.makeup_mw)
    assert set(loaded.outages.et) == {"line", "gen", "dcline"}


def two_islands(**dcline):
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_loads(net, [0, 1], [40.0, 60.0])
    add_unit(net, 0, 20, 200, 10)
    add_unit(net, 1, 10, 80, 50, c0=100)
    net.gen["slack"] = True
    pp.create_dcline(net, 0, 1, 50.0, 0, 0, 1, 1, **dcline)
    return net


@pytest.mark.parametrize("dcline", [{}, {"controllable": True, "min_p_mw": 0, "max_p_mw": 60}])
def test_both_islands_make_up_for_their_dc_line(dcline):
    """A scheduled line would carry all 60 MW, if the dear unit did not have to stand by."""
    schedule = run(two_islands(**dcline), n_minus_1=["dcline 0"])
    assert schedule.violations.empty and schedule.cost_eur == pytest.approx(90 * 10 + 10 * 50 + 100)
    assert schedule.makeup_mw["gen"].iloc[0].tolist() == pytest.approx([0, 50])


def test_the_sending_island_has_to_be_able_to_fall():
    net = two_islands()
    net.gen.loc[0, "min_p_mw"] = 55.0
    (row,) = run(net, n_minus_1=["dcline 0"]).violations.itertuples()
    assert (row.constraint, row.et, row.missing_mw) == ("makeup", "dcline", pytest.approx(15))


def test_the_makeup_holds_in_every_outcome():
    """The pocket's unit fails with its share of a high load on it, and only the line is left."""
    net = empty_net()
    pp.create_buses(net, 2, 110)
    add_line(net, 0, 1, 100)
    uc.set_uncertainty(net, pp.create_load(net, 1, 110.0), "load", uc.Interval(100, 120))
    add_unit(net, 0, 0, 300, 10)
    add_unit(net, 1, 0, 100, 50)
    options = {"n_minus_1": ["gen 1"], "belief_balance": 1, "tolerance_mw": 0}
    assert run(net, **options, emergency_rating=1.41).violations.empty
    assert not run(net, **options, emergency_rating=1.19).violations.empty


def test_hard_limits_that_cannot_hold_name_their_cause_and_the_cures():
    schedule = run(triangle(80), n_minus_1=True)
    summary = uc.summarize(schedule)
    assert "line 0" in summary and "after the outage of line" in summary
    assert all(each in summary for each in ("overload_cost", "emergency_rating", "shorter list"))
    assert run(triangle(80), n_minus_1=True, overload_cost=5000).status == "optimal"


def test_sampling_agrees_with_a_branch_that_many_outages_overload():
    schedule = run(meshed_net(1, (30, 70)), n_minus_1=True, overload_cost=25)
    assert len(schedule.overloads) and uc.simulate(schedule, 50).ok


def test_the_advice_after_an_ac_check_offers_nothing_that_is_refused():
    schedule = run(triangle(30), overload_cost=12.0)
    summary = uc.summarize(schedule, uc.validate_ac(schedule))
    assert "raise --overload-cost" in summary and "--ac-secure" not in summary


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"overload_cost": 0}, "greater than 0"),
        ({"overload_cost": True}, "a price, such as 5000"),
        ({"n_minus_1": [0]}, "line 3"),
        ({"n_minus_1": ["all", "gen 7"]}, "no branches or units go by 'gen 7'"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(uc.InputError, match=words):
        run(triangle(), **options)
