"""The next step that a summary gives helps when it is taken literally."""

import re

import pandapower as pp
import pytest
from following import SMALL, WIND, after, alone, edited, holds, pair, scheduled, table, two_buses, uncertain, windy

import pp_dsuc as uc
from pp_dsuc.report.advice import next_step
from pp_dsuc.results.saved import INTERRUPTED

pytestmark = pytest.mark.slow
SEARCH = {"solver": "gwo", "wolves": 5, "iterations": 5}


def advice(net, profiles=None, **options):
    return next_step(scheduled(net, profiles, **options), None)


def behind_a_full_line():
    """A farm of 20 MW, whose line takes 10."""
    net = two_buses(10)
    net.load["bus"] = 0
    pp.create_sgen(net, 1, 20.0)
    return net


def curtailing(net, step):
    exec(re.search(r"curtailed with (.*?(= True|\)))", step)[1], {"net": net, "uc": uc})
    return net


def test_a_shortage():
    assert advice(alone(), [250]).startswith("Add generation or lower the load, or let load be shed")
    holds(pair(), [250])
    holds(alone(), [200])
    shedding = holds(alone(), [250], shed_load=True)
    assert "shed_mw" in next_step(shedding, None)
    assert shedding.shed_mw.iat[0, 0] == pytest.approx(50)


def test_a_shortage_with_a_variant_of_the_paper():
    if "shed_load" in advice(alone(), [250], **SEARCH, variant="plain"):
        holds(alone(), [250], **SEARCH, variant="plain", shed_load=True)


def test_a_surplus():
    net = windy(alone(must_run=True))
    assert advice(net, [25]) == "Lower the units' minimum outputs, or make renewables curtailable."
    holds(edited(net, "gen", min_p_mw=5), [25])
    holds(after(net, uc.set_unit, 0, "sgen", curtailable=True), [25])


@pytest.mark.parametrize("model", [uc.Triangular(90, 100, 110), uc.Interval(90, 110)], ids=["fuzzy", "interval"])
def test_a_belief_in_the_balance_that_is_missed(model):
    net = edited(after(alone(), uc.set_uncertainty, 0, "load", model), "gen", max_p_mw=105)
    step = advice(net)
    assert step.startswith("Give the units more room to respond")
    holds(edited(net, "gen", max_p_mw=111))
    if "--belief-balance" in step:
        holds(net, belief_balance=0.3)


def test_a_reserve_that_is_missed():
    assert advice(alone(), reserve_mw=150) == "Add units that can hold reserve, or ask for less of it."
    holds(pair(), reserve_mw=150)
    holds(alone(), reserve_mw=50)


def test_a_load_behind_a_full_line():
    assert advice(two_buses(50)).startswith("Check the limits named below, or let load be shed")
    holds(two_buses(50), shed_load=True)


@pytest.mark.parametrize("profiles", [{WIND: table(20)}, None], ids=["profile", "as it stands"])
def test_a_farm_behind_a_full_line(profiles):
    holds(curtailing(behind_a_full_line(), advice(behind_a_full_line(), profiles)), profiles)


def test_fixed_set_points():
    assert 'balance="reserve"' in advice(uncertain(alone()), **SEARCH, balance="fixed")
    holds(uncertain(alone()), **SEARCH, balance="reserve")


def test_an_interrupted_run():
    schedule = holds(alone())
    schedule.notes.append(INTERRUPTED)
    assert "--time-limit-s" in next_step(schedule, None)
    assert "validate_ac" in advice(alone(), time_limit_s=60)


def test_a_voltage_that_is_too_low():
    net = edited(two_buses(), "bus", 1, min_vm_pu=0.99, max_vm_pu=1.1)
    schedule = holds(net)
    assert "ac_secure=True" in next_step(schedule, uc.validate_ac(schedule))
    assert uc.validate_ac(holds(net, ac_secure=True)).ok


def test_a_voltage_that_is_too_low_in_a_given_schedule():
    net = edited(two_buses(), "bus", 1, min_vm_pu=0.99, max_vm_pu=1.1)
    schedule = uc.evaluate(net, None, table(1), **SMALL)
    if "ac_secure=True" in next_step(schedule, uc.validate_ac(schedule)):
        assert uc.validate_ac(uc.evaluate(net, None, table(1), **SMALL, ac_secure=True)).ok


def test_a_voltage_that_is_too_low_at_the_end_of_the_reserve():
    net = edited(uncertain(two_buses()), "bus", 1, min_vm_pu=0.948, max_vm_pu=1.1)
    schedule = holds(net)
    assert 'ac_secure="stressed"' in next_step(schedule, uc.validate_ac(schedule, stressed=True))
    assert uc.validate_ac(holds(net, ac_secure="stressed"), stressed=True).ok


def test_a_schedule_that_cannot_be_secured():
    net = edited(edited(two_buses(), "gen", min_q_mvar=-5, max_q_mvar=5), "bus", min_vm_pu=0.9, max_vm_pu=1.1)
    assert "such as reactive power, or widen those limits" in advice(net, ac_secure=True)
    holds(after(net, pp.create_shunt, 0, -20.0), ac_secure=True)
    holds(edited(net, "gen", max_q_mvar=50), ac_secure=True)


def test_a_schedule_that_is_ready():
    schedule = holds(net := two_buses())
    assert "uc.validate_ac(schedule)" in next_step(schedule, None)
    assert "uc.write_timeseries(net, schedule)" in next_step(schedule, uc.validate_ac(schedule))
    uc.write_timeseries(net, schedule)
