import copy
import json
import signal
from unittest import mock

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from ac_nets import add_curve, feeder, limit, with_local_unit
from ac_truth import faults, play
from builders import add_line, add_unit, one_bus, run, triangle, unit
from pandapower.control import ContinuousTapControl, DiscreteShuntController, DiscreteTapControl
from pandapower.toolbox import nets_equal
from terminal import pp_dsuc

import pp_dsuc as uc
from pp_dsuc.solvers.acopf.periods import Periods


def secure(net, profiles, **options):
    return run(net, profiles, **{"solver": "milp", "ac_secure": True, **options})


def assert_clean(schedule):
    assert faults(schedule) == [set()] * len(schedule.p_mw)
    assert (schedule.status, len(schedule.insecure), schedule.lower_bound_eur) == ("feasible", 0, None)


def test_set_points_alone_mend_a_low_voltage_and_leave_the_net_as_it_was():
    net = feeder()
    untouched, plain = copy.deepcopy(net), run(net, [40, 60], solver="milp")
    assert faults(plain)[1] >= {"voltage"}
    assert "--ac-secure" in uc.summarize(plain, uc.validate_ac(plain))
    assert (plain.vm_pu.shape, plain.security_cost_eur) == ((2, 0), None)
    assert_clean(schedule := secure(net, [40, 60]))
    assert schedule.vm_pu["gen", 0].tolist() == pytest.approx([1.05, 1.05], abs=1e-5)  # which loses least
    assert play(schedule, lambda net, _: net.res_bus.vm_pu[0]) == pytest.approx(schedule.vm_pu["gen", 0].tolist())
    assert nets_equal(net, untouched)


def test_one_period_with_every_unit_on_costs_what_pandapowers_opf_does():
    net = pn.case30()
    net.ext_grid["controllable"] = True
    for et in ("gen", "ext_grid"):
        uc.set_unit(net, net[et].index, et, must_run=True)
    assert_clean(schedule := secure(net, [net.load.p_mw.sum()]))
    pp.runopp(net, numba=False)
    assert schedule.cost_eur == pytest.approx(net.res_cost, rel=5e-4)


def test_an_overload_that_reactive_power_causes_is_redispatched_no_further_than_it_must():
    assert_clean(schedule := secure(triangle(rating_mw=60), [100]))
    assert play(schedule, lambda net, _: net.res_line.loading_percent[0]) == pytest.approx([100], abs=0.05)
    assert schedule.branches.loading_percent.max() == pytest.approx(100, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"solver": "gwo"}, {"window_h": 2, "lookahead_h": 1}])
def test_a_unit_is_started_for_voltage_with_its_minimum_time_and_its_start_cost(options):
    net = with_local_unit(feeder(q_mvar=50), min_up_h=2, startup_cost_eur=300)
    assert_clean(schedule := secure(net, [20, 20, 60, 20, 20], **options))
    on = schedule.commitment["gen", 1]
    assert (on[2], on.sum()) == (True, 2)
    assert schedule.started_for_ac["gen", 1].equals(on)
    assert schedule.vm_pu["gen", 1].notna().equals(on)
    assert schedule.security_cost_eur == pytest.approx(300 + 2 * (100 + 10 * (40 - 10)), abs=25)
    assert 'gen 1 ("Near") runs only for voltage' in uc.summarize(schedule)


def test_a_period_with_no_remedy_is_named_with_what_it_lacks_and_nothing_is_spent_on_it():
    net = with_local_unit(feeder(q_mvar=40, x=5))
    limit(net, ("gen", 0), -30, 30)
    limit(net, ("gen", 1), -2, 2)
    schedule = secure(net, [30, 60, 30])
    assert faults(schedule) == [set(), {"reactive"}, set()]
    (row,), q_mvar = schedule.insecure.itertuples(), play(schedule, lambda net, _: net.res_gen.q_mvar[0])[1]
    assert (row.period, row.name, row.missing, row.unit) == (1, "Far", pytest.approx(q_mvar - 30), "Mvar")
    assert (schedule.status, len(schedule.violations), schedule.commitment["gen", 1].any()) == ("violated", 0, False)
    text = " ".join(uc.summarize(schedule).split())
    assert "not AC-secure in 1 of 3 periods" in text
    assert f'gen 0 ("Far") in period 1, by up to {q_mvar - 30:.3g} Mvar' in text


def test_a_voltage_collapse_is_mended_by_a_unit_and_is_named_where_there_is_none():
    net = feeder(q_mvar=25, x=80)
    assert faults(run(net, [60], solver="milp")) == [{"diverged"}]
    assert secure(net, [60]).insecure.kind.tolist() == ["diverged"]
    assert_clean(secure(with_local_unit(net), [60]))


def test_the_periods_around_move_where_a_ramp_stands_in_the_way():
    net = feeder(q_mvar=45, x=5, rating_mw=62)
    limit(net, ("gen", add_unit(net, 1, 0, 50, 40, ramp_up_mw_per_h=5, ramp_down_mw_per_h=5, must_run=True)), 0, 0)
    assert_clean(schedule := secure(net, [30, 30, 30, 60, 30]))
    p_mw = schedule.p_mw["gen", 1]
    assert p_mw[3] > 10 and p_mw.diff().abs().max() <= 5 + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("q_mvar", [[50.0, 50, 50], [10.0, 50, 10]])
def test_running_units_ramp_down_to_make_room_for_one_that_is_started(q_mvar):
    net = with_local_unit(feeder())
    uc.set_unit(net, 0, ramp_up_mw_per_h=3, ramp_down_mw_per_h=3)
    assert_clean(schedule := secure(net, {("load", "q_mvar"): pd.DataFrame({0: q_mvar})}))
    assert schedule.started_for_ac["gen", 1].all()


@pytest.mark.slow
def test_a_unit_starts_early_enough_to_reach_the_output_that_relieves_a_line():
    net = feeder(q_mvar=45, x=5, rating_mw=62)
    slow = {"ramp_up_mw_per_h": 5, "ramp_down_mw_per_h": 5, "initial_status_h": -9}
    limit(net, ("gen", add_unit(net, 1, 2, 50, 40, **slow)), 0, 0)
    assert_clean(schedule := secure(net, [30, 30, 30, 30, 60]))
    p_mw = schedule.p_mw["gen", 1]
    assert p_mw[4] > 10 and p_mw.diff().abs().max() <= 5 + 1e-5


def test_another_unit_is_started_where_the_cheapest_cannot_run_in_full():
    net = with_local_unit(feeder(q_mvar=45))
    add_line(net, 1, third := pp.create_bus(net, 110), 29, x=1, r=0.1)
    limit(net, ("gen", add_unit(net, third, 40, 200, 11, initial_status_h=-9)), -300, 300)
    assert_clean(schedule := secure(net, [60]))
    assert schedule.started_for_ac.iloc[0].tolist() == [False, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("most_mvar", [np.nan, 50])
def test_a_converter_that_is_the_slack_gives_no_more_than_it_has_limits_for(most_mvar):
    net = feeder(q_mvar=20, x=5)
    net.gen["min_p_mw"] = 5.0
    farm = pp.create_sgen(net, 1, 100, controllable=True, min_q_mvar=-most_mvar, max_q_mvar=most_mvar)
    uc.set_unit(net, farm, "sgen", curtailable=True)
    assert_clean(schedule := secure(net, [60]))
    assert schedule.commitment["gen", 0][0] == np.isnan(most_mvar)
    assert schedule.q_mvar["sgen", 0][0] == pytest.approx(0 if np.isnan(most_mvar) else 20, abs=1e-3)


def test_a_kvar_counts_in_a_net_of_kilowatts():
    net = one_bus(unit(0, 0.005, 10))
    net.load[["p_mw", "q_mvar"]] = 0.004, 0.0019
    limit(net, ("gen", 0), -0.001, 0.001)
    assert secure(net, [0.004]).insecure.missing.tolist() == pytest.approx([0.0009])


@pytest.mark.slow
@pytest.mark.parametrize("et", ["sgen", "storage"])
def test_a_converter_gives_reactive_power_within_its_limits_only_if_it_is_controllable(et):
    net, limits = feeder(q_mvar=50), {"min_q_mvar": -25, "max_q_mvar": 25, "controllable": True, "max_p_mw": 1}
    if et == "sgen":
        uc.set_unit(net, pp.create_sgen(net, 1, 1, **limits), "sgen", curtailable=True)
    else:
        pp.create_storage(net, 1, 0, 5, soc_percent=50, min_e_mwh=0, min_p_mw=-1, **limits)
    assert_clean(schedule := secure(net, [60]))
    assert schedule.q_mvar[et, 0].tolist() == pytest.approx([25 if et == "sgen" else -25])
    net[et]["controllable"] = False
    assert secure(net, [60]).insecure.kind.tolist() == ["voltage"]


@pytest.mark.parametrize("et", ["gen", "sgen"])
def test_a_unit_gives_up_output_for_the_reactive_power_that_its_curve_allows(et):
    net = feeder(q_mvar=30, x=5)
    limit(net, ("gen", 0), 0, 10)
    index = getattr(pp, f"create_{et}")(net, 1, 0, min_p_mw=0, max_p_mw=50, controllable=True)
    pp.create_poly_cost(net, index, et, 1)
    add_curve(net, (et, index), [(0, -30, 30), (30, -30, 30), (50, -10, 10)])
    schedule = secure(net, [60])
    ((p_mw, q_mvar),) = play(schedule, lambda net, _: net[f"res_{et}"].loc[index, ["p_mw", "q_mvar"]])
    assert (schedule.status, 39 < p_mw < 40, q_mvar) == ("feasible", True, pytest.approx(60 - p_mw, abs=0.01))


def test_a_gen_that_is_not_controllable_keeps_its_set_point_unless_it_is_freed():
    net = feeder()
    pp.create_gen(net, 1, 5, 0.97, controllable=False)
    assert play(secure(net, [60]), lambda net, _: net.res_bus.vm_pu[1]) == pytest.approx([0.97])
    net.gen["controllable_vm"] = [False, True]
    schedule = secure(net, [60])
    assert play(schedule, lambda net, _: net.res_bus.vm_pu[0]) == pytest.approx([1.0])
    assert schedule.vm_pu["gen", 1][0] > 0.975


def test_an_ext_grid_beside_a_gen_gives_its_share_of_the_reactive_power():
    net = feeder(q_mvar=30, x=5)
    limit(net, ("gen", 0), -20, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=50), "ext_grid", 50)
    assert "If it is not yours to set" in " ".join(secure(net, [60]).notes)
    limit(net, ("ext_grid", 0), -20, 20)
    assert_clean(secure(net, [60]))


@pytest.mark.slow
def test_stressed_holds_at_both_ends_of_the_reserve_where_the_forecast_alone_does_not():
    net = with_local_unit(feeder(q_mvar=40))
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.7, 1.3), relative=True)
    plain, stressed = (secure(net, [40, 60], ac_secure=each) for each in (True, "stressed"))
    check = uc.validate_ac(plain, stressed=True)
    assert check.findings[["case", "period"]].to_numpy().tolist() == [["shortfall", 1]]
    assert "--ac-secure stressed" in " ".join(uc.summarize(plain, check).split())
    assert_clean(stressed)
    assert uc.validate_ac(stressed, stressed=True).ok

    def lowest_voltage_with_all_reserve(net, t):
        net.load[["p_mw", "q_mvar"]] *= 1.29
        net.gen["p_mw"] += stressed.reserve_up_mw["gen"].iloc[t]
        pp.runpp(net, numba=False)
        return net.res_bus.vm_pu.min()

    assert min(play(stressed, lowest_voltage_with_all_reserve)) >= 0.95


def test_where_an_end_has_no_remedy_the_forecast_is_still_secured():
    net = feeder(q_mvar=40)
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.7, 1.3), relative=True)
    schedule = secure(net, [60], ac_secure="stressed")
    assert (faults(schedule), schedule.ac_rounds) == ([set()], 1)
    assert schedule.insecure[["case", "kind", "unit"]].to_numpy().tolist() == [["shortfall", "voltage", "pu"]]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["discrete tap", "continuous tap", "shunt"])
def test_the_users_controllers_keep_acting(kind):
    net = feeder(q_mvar=0)
    low = pp.create_bus(net, 20, min_vm_pu=0.97, max_vm_pu=1.03)
    pp.create_transformer(net, 1, low, "63 MVA 110/20 kV")
    pp.create_load(net, low, 40, 25)
    if kind == "shunt":
        DiscreteShuntController(net, pp.create_shunt(net, low, -3, step=0, max_step=12), 1.0, tol=0.012)
    elif kind == "discrete tap":
        DiscreteTapControl(net, 0, 0.985, 1.015)
    else:
        ContinuousTapControl(net, 0, 1.0)
    assert_clean(schedule := secure(net, [40, 70, 90]))
    positions = play(schedule, lambda net, _: net.shunt.step[0] if kind == "shunt" else net.trafo.tap_pos[0])
    assert len(set(positions)) > 1


def test_every_kind_of_element_is_modelled_as_pandapower_has_it():
    net = pn.example_multivoltage()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    net.gen["min_p_mw"], net.gen["max_p_mw"] = 0.0, 150.0
    pp.create_poly_cost(net, 0, "gen", 10)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    assert_clean(schedule := secure(net, np.array([0.5, 0.8]) * net.load.p_mw.sum()))
    assert schedule.ac_rounds == 1


@pytest.mark.slow_unless(device=["svc"])
@pytest.mark.parametrize("device", ["svc", "ssc", "dcline"])
def test_a_device_that_holds_a_voltage_is_counted_on(device):
    net = with_local_unit(feeder(q_mvar=50))
    if device == "svc":
        pp.create_svc(net, 1, 1, -10, 1.0, 145)
    elif device == "ssc":
        pp.create_ssc(net, 1, 0, 5, 1.0)
    else:
        add_line(net, 0, third := pp.create_bus(net, 110), 300)
        pp.create_dcline(net, third, 1, 10, 1, 0, 1.0, 1.0)
    schedule = secure(net, [60])
    assert (uc.validate_ac(schedule).ok, schedule.started_for_ac.any(axis=None)) == (True, False)
    assert abs(uc.validate_ac(schedule).periods.slack_mismatch_mw[0]) < 0.01


def test_a_net_of_one_bus_is_secure_as_it_is():
    assert_clean(schedule := secure(one_bus(unit(10, 100, 10), unit(10, 100, 20)), [50, 150]))
    assert schedule.security_cost_eur == pytest.approx(0, abs=1e-6)


def test_a_study_that_lacks_spinning_reserve_is_secured_all_the_same():
    schedule = secure(with_local_unit(feeder(q_mvar=50)), [20, 60], reserve_mw=230)
    assert (faults(schedule), set(schedule.violations.constraint)) == ([set(), set()], {"spinning_reserve"})


def test_ctrl_c_returns_what_is_secured_so_far():
    alone = Periods.alone

    def interrupted(self, plan, t, *more):
        if t == 2:
            signal.raise_signal(signal.SIGINT)
        return alone(self, plan, t, *more)

    with mock.patch.object(Periods, "alone", interrupted):
        schedule = secure(feeder(q_mvar=30), [60] * 4)
    assert ["voltage" in each for each in faults(schedule)] == [False, False, True, True]
    assert (schedule.status, len(schedule.violations)) == ("violated", 0)
    assert any("before it was done with periods 2 to 3" in note for note in schedule.notes)


def test_a_time_limit_that_has_run_out_claims_nothing():
    schedule = secure(feeder(q_mvar=30), [60], time_limit_s=1e-3)
    assert (schedule.status, schedule.insecure.kind.tolist()) == ("violated", ["voltage"])


@pytest.mark.slow
def test_the_command_line_saves_the_set_points_and_reports_them(tmp_path):
    pp.to_json(with_local_unit(feeder(q_mvar=50)), tmp_path / "net.json")
    (tmp_path / "load.csv").write_text("load_mw\n20\n60\n")
    arguments = (
        "run",
        tmp_path / "net.json",
        "--load",
        tmp_path / "load.csv",
        "--solver",
        "milp",
        "--out",
        tmp_path / "out",
    )
    result = pp_dsuc(*arguments[:2], "--ac-secure", *arguments[2:])
    assert (result.code, "Securing adds" in result.out) == (0, True)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["ac_ok"] is True
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("runs only for voltage", "Voltages", "Reactive margin"))
    loaded, fresh = uc.load_schedule(tmp_path / "out"), secure(pp.from_json(tmp_path / "net.json"), [20, 60])
    for name in ("vm_pu", "q_mvar", "started_for_ac", "ac_offsets", "insecure", "corrections"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fresh, name), check_index_type=False)
    assert_clean(loaded)
    assert pp_dsuc(*arguments, "--ac-secure", "stressed").code == 0
    assert uc.load_schedule(tmp_path / "out").options["ac_secure"] == "stressed"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ac_secure": "always"}, 'True, False or "stressed"'),
        ({"solver": "gwo", "balance": "fixed"}, "follow the imbalance"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(uc.InputError, match=message):
        secure(feeder(), [60], **options)


def test_crossed_limits_are_refused():
    net = feeder()
    limit(net, ("gen", 0), 5, -5)
    with pytest.raises(uc.InputError, match='gen 0 \\("Far"\\): its least reactive power'):
        secure(net, [60])
    for columns, message in (
        ({"min_vm_pu": 1.02, "max_vm_pu": 1.0}, "least voltage"),
        ({"controllable_vm": "maybe"}, "the text"),
    ):
        net = feeder()
        net.gen = net.gen.assign(**columns)
        with pytest.raises(uc.InputError, match=message):
            secure(net, [60])
    net = feeder()
    net.bus.loc[1, "min_vm_pu"] = 1.1
    with pytest.raises(uc.InputError, match="bus 1: min_vm_pu"):
        secure(net, [60])
