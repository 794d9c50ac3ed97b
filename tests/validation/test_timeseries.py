import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import run, triangle
from pandapower.timeseries import OutputWriter, run_timeseries

import pp_dsuc as uc


def play(net, *variables, steps=None):
    writer = OutputWriter(net, output_path=None, log_variables=[tuple(each.split(".")) for each in variables])
    run_timeseries(net, steps, verbose=False, numba=False)
    return [writer.output[each] for each in variables]


@pytest.mark.slow
def test_pandapowers_own_time_series_plays_the_schedule(ieee30):
    net = uc.networks.ieee30().net
    uc.write_timeseries(net, ieee30)
    net = pp.from_json_string(pp.to_json(net))
    gens, grid, p_load, q_load = play(net, "res_gen.p_mw", "res_ext_grid.p_mw", "res_load.p_mw", "res_load.q_mvar")
    assert gens.to_numpy() == pytest.approx(ieee30.p_mw["gen"].to_numpy())
    assert p_load.sum(axis=1)[10] == pytest.approx(285.65)
    assert (q_load[0] / p_load[0]).tolist() == pytest.approx([12.7 / 21.7] * 24)
    periods = uc.validate_ac(ieee30).periods
    assert periods.slack_mismatch_mw.tolist() == pytest.approx(grid[0] - ieee30.p_mw["ext_grid", 0], abs=1e-6)
    assert periods.slack_mismatch_mw.tolist() == pytest.approx(periods.ac_loss_mw - periods.dc_loss_mw, abs=1e-4)


def slack_that_stops(kind):
    """The slack's unit is dear, and needed only for the peak."""
    net = triangle()
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = 90
    if kind != "gen":
        pp.create_ext_grid(net, 0, min_p_mw=10, max_p_mw=200)
        net.poly_cost.loc[0, "et"] = "ext_grid"
        net.gen = net.gen.drop(0)
        uc.set_unit(net, 0, "ext_grid", min_up_h=1)
    if kind == "only sgen":
        pp.create_sgen(net, 1, 0.0, controllable=True, min_p_mw=10, max_p_mw=200, index=1)
        net.poly_cost.loc[1, "et"] = "sgen"
        net.gen = net.gen.drop(1)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gen", "ext_grid", "only sgen"])
def test_the_slack_moves_when_its_unit_is_off(kind):
    net = slack_that_stops(kind)
    schedule = run(net, [100, 230, 100])
    assert schedule.commitment.iloc[:, 0].tolist() == [False, True, False]
    periods = uc.validate_ac(schedule).periods
    assert periods.converged.all()
    assert periods.slack_mismatch_mw.tolist() == pytest.approx(periods.ac_loss_mw - periods.dc_loss_mw, abs=1e-4)
    uc.write_timeseries(net, schedule)
    p_mw, q_mvar = play(net, "res_bus.p_mw", "res_bus.q_mvar")
    assert (p_mw[0][[0, 2]] == 0).all()
    assert (q_mvar[0][[0, 2]] == 0).all()


def test_a_second_ext_grid_holds_its_set_point():
    net = slack_that_stops("ext_grid")
    net.gen = net.gen.drop(1)
    pp.create_ext_grid(net, 1, min_p_mw=10, max_p_mw=200)
    net.poly_cost.loc[1, "et"] = "ext_grid"
    schedule = run(net, [100, 230])
    uc.write_timeseries(net, schedule)
    assert play(net, "res_bus.p_mw")[0][1][1] == pytest.approx(-200)


def test_scaling_does_not_distort_a_set_point():
    net = triangle(rating_mw=60)
    net.gen["scaling"] = 0.5
    schedule = run(net, [100])
    uc.write_timeseries(net, schedule)
    assert play(net, "res_gen.p_mw")[0][1][0] == pytest.approx(schedule.p_mw["gen", 1][0])


def test_a_diverged_period_is_reported_and_spoils_no_other():
    reactive = pd.DataFrame([20.0, 5000.0, 20.0])
    check = uc.validate_ac(run(triangle(), {("load", "q_mvar"): reactive}))
    assert check.periods.converged.tolist() == [True, False, True]
    assert np.isnan(check.periods.ac_loss_mw[1])
    assert check.periods.ac_loss_mw[2] == pytest.approx(check.periods.ac_loss_mw[0])
    assert not check.ok


def test_findings_name_their_elements():
    net = triangle(rating_mw=60)
    assert uc.validate_ac(run(net, [50])).ok
    net.bus["min_vm_pu"], net.gen["max_q_mvar"] = 0.99, [5.0, 99.0]
    schedule = run(net, [100])
    check = uc.validate_ac(schedule)
    assert check.findings[["kind", "et", "element"]].to_numpy().tolist() == [
        ["overload", "line", 0],
        ["voltage", "bus", 2],
        ["reactive", "gen", 0],
    ]
    assert "does not pass the AC check" in uc.summarize(schedule, check)


def test_a_played_net_can_be_scheduled_and_written_again():
    net = slack_that_stops("only sgen")
    first = run(net, [230, 100])
    uc.write_timeseries(net, first)
    sizes = len(net.controller), len(net.gen)
    play(net, "res_bus.p_mw")
    net = pp.from_json_string(pp.to_json(net))
    assert not net.ext_grid.in_service[0]
    second = run(net, [230, 100])
    assert second.p_mw.equals(first.p_mw)
    uc.write_timeseries(net, second)
    assert (len(net.controller), len(net.gen)) == sizes


def test_the_wrong_net_is_refused_untouched(ieee30):
    net = triangle()
    before = copy.deepcopy(net)
    with pytest.raises(uc.InputError, match="missing from this net"):
        uc.write_timeseries(net, ieee30)
    assert pp.toolbox.nets_equal(net, before)


def test_a_plant_keeps_its_voltage_while_only_its_sgen_units_run():
    net = triangle()
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0.0, controllable=True, min_p_mw=5, max_p_mw=30), "sgen", 1)
    net.gen["vm_pu"] = [1.0, 1.03]
    schedule = run(net, [100])
    assert not schedule.commitment["gen", 1][0]
    assert uc.validate_ac(schedule).periods.max_vm_pu[0] == pytest.approx(1.03)
