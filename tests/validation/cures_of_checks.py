"""The cures for checking, replaying and comparing schedules, and for writing one into a net."""

import copy
from unittest import mock

import pandapower as pp
from following import LOAD, alone, edited, example, holds, offers, pair, table, two_buses, two_hours, uncertain, windy

import pp_dsuc as uc


def _loaded(schedule, folder):
    schedule.save(folder)
    return uc.load_schedule(folder)


def samples_out_of_range(refused, folder):
    schedule = _loaded(holds(uncertain(two_buses())), folder)
    with mock.patch("pp_dsuc.validation.sampling.MOST_VALUES", 2):
        for name in ("samples", "ac_samples", "seed"):
            with refused("give a whole number from") as caught:
                uc.simulate(schedule, **{"samples": 2, name: -1})
            for value in (example(caught, r"from (\d+)"), example(caught, r"to (\d+)")):
                uc.simulate(schedule, **{"samples": 2, name: value})


def word_for_redispatch(refused, _):
    with refused("Give True or False"):
        uc.replay(two_hours(), {LOAD: table(100, 110)}, "yes")
    for value in (True, False):
        uc.replay(two_hours(), {LOAD: table(100, 110)}, value)


def folder_for_a_schedule(refused, folder):
    schedule = holds(two_buses())
    with refused("Expected a Schedule from run_uc or load_schedule"):
        uc.validate_ac(folder)
    assert uc.validate_ac(schedule).ok
    assert uc.validate_ac(_loaded(schedule, folder)).ok


def schedule_of_another_net(refused, folder):
    schedule = _loaded(holds(pair()), folder)
    with refused("Pass the net that the schedule was made for, or a copy of schedule.net"):
        uc.write_timeseries(alone(), schedule)
    uc.write_timeseries(pair(), schedule)
    uc.write_timeseries(copy.deepcopy(schedule.net), schedule)


def list_of_schedules(refused, _):
    with refused('Give the schedules by name: {"ours": schedule, ...}'):
        uc.compare([two_hours()])
    uc.compare({"ours": two_hours()})


def comparison_numbers_out_of_range(refused, _):
    schedules = {"ours": holds(uncertain(alone()))}
    with mock.patch("pp_dsuc.validation.comparison.MOST_SAMPLES", 3):
        for name in ("samples", "seed"):
            with refused("Give a whole number from") as caught:
                uc.compare(schedules, **{"samples": 2, name: -1})
            for value in (example(caught, r"from (\d+)"), example(caught, r"to (\d+)")):
                uc.compare(schedules, **{"samples": 2, name: value})


def folder_among_the_schedules(refused, folder):
    with refused("Give a Schedule, from run_uc, evaluate or load_schedule"):
        uc.compare({"ours": two_hours(), "theirs": folder})
    judged = uc.evaluate(alone(), [100, 120], table(1, 1), losses="none")
    uc.compare({"ours": two_hours(), "judged": judged, "loaded": _loaded(two_hours(), folder)})


def schedules_of_other_periods(refused, _):
    with refused("Compare schedules of the same periods"):
        uc.compare({"ours": two_hours(), "theirs": holds(pair(), [100])})
    uc.compare({"ours": two_hours(), "theirs": holds(pair(), [100, 120])})


def schedules_of_two_nets(refused, _):
    ours = holds(net := uncertain(windy(alone()), "sgen"))
    with refused("Compare schedules of the same net"):
        uc.compare({"ours": ours, "theirs": holds(alone())}, samples=2)
    uc.compare({"ours": ours, "theirs": holds(net, reserve_mw=10)}, samples=2)


def net_without_an_ac_power_flow(refused, _):
    """The schedule has its own copy of the net, which mending the user's does not reach."""
    net = two_buses()
    net.load["const_z_p_percent"] = net.load["const_i_p_percent"] = 80.0
    schedule = holds(net)
    with refused("until pandapower.runpp(net) works") as caught:
        uc.validate_ac(schedule)
    net.load["const_z_p_percent"] = net.load["const_i_p_percent"] = 0.0
    pp.runpp(net)
    assert uc.validate_ac(holds(net) if offers(caught, "again") else schedule).ok


def ac_stage_without_an_ac_power_flow(refused, _):
    net = edited(two_buses(), "load", const_z_p_percent=80.0, const_i_p_percent=80.0)
    with refused("until pandapower.runpp(net) works"):
        holds(net, ac_secure=True)
    pp.runpp(net := edited(net, "load", const_z_p_percent=0.0, const_i_p_percent=0.0))
    holds(net, ac_secure=True)
