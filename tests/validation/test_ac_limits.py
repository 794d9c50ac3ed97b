"""The limits that the AC check knows, against pandapower's results."""

import pandapower as pp
import pandas as pd
import pytest
from ac_nets import add_curve, feeder, limit
from ac_truth import play
from builders import add_line, add_unit, run
from pandapower.control.util.auxiliary import (
    create_q_capability_characteristics_object,
    get_min_max_q_mvar_from_characteristics_object,
)

import pp_dsuc as uc


def found(schedule, kind):
    rows = uc.validate_ac(schedule).findings.query("kind == @kind")
    return rows[["period", "et", "element", "value", "limit"]].to_numpy().tolist()


def test_a_capability_curve_takes_the_place_of_the_reactive_limits():
    net = feeder()
    limit(net, ("gen", 0), -99, 99)
    add_curve(net, ("gen", 0), [(0, -30, 40), (50, -20, 30), (80, 0, 10)])
    schedule = run(net, [30, 60], solver="milp")
    create_q_capability_characteristics_object(schedule.net)

    def look(net, _):
        net.gen["p_mw"] = net.res_gen.p_mw
        return net.res_gen.q_mvar[0], get_min_max_q_mvar_from_characteristics_object(net, "gen", 0)[1]

    (_, _), (q_mvar, most) = play(schedule, look)
    assert found(schedule, "reactive") == [[1, "gen", 0, pytest.approx(q_mvar), pytest.approx(most)]]


def test_a_curve_without_points_is_refused():
    net = feeder()
    add_curve(net, ("gen", 0), [(0, -30, 40)])
    net.gen["id_q_capability_characteristic"] = 7
    with pytest.raises(uc.InputError, match='gen 0 \\("Far"\\): its capability curve 7'):
        run(net, [60], ac_secure=True)
    assert found(run(net, [60], solver="milp"), "reactive") == []


def test_a_dc_line_has_an_active_and_two_reactive_limits():
    net = feeder()
    add_line(net, 1, third := pp.create_bus(net, 110), 300)
    limits = {"min_q_from_mvar": -1, "max_q_from_mvar": 99, "min_q_to_mvar": -99, "max_q_to_mvar": 5}
    pp.create_dcline(net, 1, third, 10, 0, 0, 0.96, 1.0, max_p_mw=15, **limits)
    schedule = run(net, {("dcline", "p_mw"): pd.DataFrame({0: [10.0, -20.0]})}, solver="milp")
    assert found(schedule, "active") == [[1, "dcline", 0, -20, -15]]
    (q_from, q_to), _ = play(schedule, lambda net, _: -net.res_dcline.loc[0, ["q_from_mvar", "q_to_mvar"]])
    first = [row[3:] for row in found(schedule, "reactive") if row[0] == 0]
    assert first == [[pytest.approx(q_from), -1], [pytest.approx(q_to), 5]]


def test_sgens_that_hold_a_voltage_for_their_gen_have_their_summed_limits():
    net = feeder(q_mvar=40)
    net.gen["max_p_mw"] = 30.0
    add_unit(net, 1, 10, 50, 90, c0=500)
    for _ in range(2):
        sgen = pp.create_sgen(net, 1, 0, 2, min_p_mw=5, max_p_mw=20, min_q_mvar=-5, max_q_mvar=8, controllable=True)
        pp.create_poly_cost(net, sgen, "sgen", 20)
    schedule = run(net, [60], solver="milp")
    assert schedule.commitment.iloc[0].tolist() == [True, False, True, True]
    (given,) = play(schedule, lambda net, _: net.res_gen.q_mvar.iloc[-1] + net.res_sgen.q_mvar.sum())
    assert found(schedule, "reactive") == [[0, "sgen", 0, pytest.approx(given), 16]]
    row = uc.validate_ac(schedule).periods.iloc[0]
    assert (row.reactive_up_mvar, row.reactive_down_mvar) == pytest.approx((0, given + 10))


def test_a_second_ext_grid_keeps_its_reactive_limits():
    net = feeder(q_mvar=40)
    for bus in (0, 1):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=50), "ext_grid", 50)
    limit(net, ("ext_grid", 1), -5, 5)
    ((_, et, element, value, most),) = found(run(net, [60], solver="milp"), "reactive")
    assert (et, element, most, value > 40) == ("ext_grid", 1, 5, True)


def test_the_margins_are_what_the_limits_leave():
    net = feeder()
    limit(net, ("gen", 0), -10, 50)
    schedule = run(net, [60], solver="milp")
    (q_mvar,), row = play(schedule, lambda net, _: net.res_gen.q_mvar[0]), uc.validate_ac(schedule).periods.iloc[0]
    assert (row.reactive_up_mvar, row.reactive_down_mvar) == pytest.approx((50 - q_mvar, q_mvar + 10))


@pytest.mark.parametrize("option", ["ac_correction", "ac_secure"])
def test_load_that_follows_its_voltage_is_no_loss(option):
    net = feeder(q_mvar=0, x=1)
    net.line["r_ohm_per_km"], net.gen["vm_pu"] = 0.01, 1.04
    net.load["const_z_p_percent"], net.gen["controllable_vm"] = 100.0, False
    schedule = run(net, [60], solver="milp", **{option: True})
    ((loss_mw, load_mw),) = play(schedule, lambda net, _: (net.res_line.pl_mw.sum(), net.res_load.p_mw.sum()))
    assert load_mw > 64.8
    assert (schedule.loss_mw[0], schedule.periods.net_load_mw[0]) == pytest.approx((loss_mw, load_mw), abs=2e-3)
    assert schedule.p_mw["gen", 0][0] == pytest.approx(loss_mw + load_mw, abs=6e-3)
