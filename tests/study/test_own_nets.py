"""Users' nets and their existing time-series studies."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from builders import add_line, add_unit, problem_of, run, triangle
from flows import pandapower_flows
from pandapower import toolbox
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pp_dsuc as uc
from pp_dsuc.model.options import Options
from pp_dsuc.study.build import build_islands
from pp_dsuc.study.time.profiles import read_horizon


def everything():
    """Each kind of element, with gaps in the indices, scaling, and elements that are out of service."""
    net = triangle()
    a, b, c, d, e, dead = pp.create_buses(net, 6, [110, 110, 110, 20, 10, 110], index=[7, 11, 12, 20, 21, 40])
    net.bus.loc[dead, "in_service"] = False
    pp.create_switch(net, 2, a, "b")
    pp.create_switch(net, a, b, "b", z_ohm=2, in_ka=0.5)
    pp.create_switch(net, 0, add_line(net, 0, b, 80), "l", closed=False)
    add_line(net, 1, dead, 80)
    pp.create_impedance(net, b, c, 0.01, 0.05, 100)
    pp.create_transformer_from_parameters(net, 1, c, 90, 110, 110, 0.4, 11, 30, 0.05, shift_degree=4, index=5)
    pp.create_transformer3w(net, c, d, e, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, d, 8, 1, scaling=0.5, index=9)
    pp.create_load(net, e, 99, in_service=False)
    pp.create_motor(net, e, 2, 0.9, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, b, 3, 1, 2, 1)
    pp.create_xward(net, c, 2, 1, 1, 1, 5, 20, 1.0)
    pp.create_shunt(net, a, 2, p_mw=0.7)
    pp.create_storage(net, d, -1.5, 10, scaling=2)
    pp.create_sgen(net, e, 4, scaling=0.25)
    pp.create_gen(net, b, 6, controllable=False, scaling=0.5, index=8)
    pp.create_dcline(net, 0, c, 12, 2, 0.1, 1.0, 1.0)
    return net


def with_costs(net):
    for et in ("ext_grid", "gen"):
        for index in net[et].index.difference(net.poly_cost.element[net.poly_cost.et == et]):
            pp.create_poly_cost(net, index, et, 10)
    net.gen["max_p_mw"] = net.gen.get("max_p_mw", pd.Series(dtype=float)).reindex(net.gen.index).fillna(500)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        everything,
        pn.example_multivoltage,
        pn.mv_oberrhein,
        pn.create_cigre_network_hv,
        pn.create_cigre_network_lv,
        lambda: pn.create_cigre_network_mv(with_der="all"),
        pn.case1354pegase,
    ],
)
def test_the_problems_flows_and_balance_equal_rundcpp(make):
    net = with_costs(make())
    horizon = read_horizon(net, {("load", "p_mw"): net.load.p_mw.to_frame().T}, None)
    islands, model = build_islands(horizon, Options(losses="none")), uc.grid_model(net)
    pp.rundcpp(net)
    for problem in (island.problem for island in islands):
        p = np.array([[net[f"res_{et}"].p_mw[element] for et, element in problem.units.keys]])
        flows = pd.Series(problem.branches.flows(p)[0], pd.MultiIndex.from_tuples(problem.branches.keys))
        assert np.abs(flows - pandapower_flows(net, flows.index)).max(skipna=False) < 1e-6
        assert abs(problem.imbalance_mw(p)[0]) < 1e-6
    injections = -net.res_bus.p_mw
    for end in ("from", "to"):  # res_bus leaves DC lines out
        injections = injections.sub(net.res_dcline[f"p_{end}_mw"].groupby(net.dcline[f"{end}_bus"]).sum(), fill_value=0)
    assert (model.flows(injections) - pandapower_flows(net, model.rating_mw.index)).abs().max() < 1e-6


def test_every_kind_of_element_balances_in_ac():
    net, share = everything(), pd.DataFrame({0: [1.0, -1.0]})
    schedule = run(net, {("storage", "p_mw"): 2 * share, ("dcline", "p_mw"): 10 * share})
    periods = uc.validate_ac(schedule).periods
    assert schedule.periods.net_load_mw[0] - schedule.periods.net_load_mw[1] == pytest.approx(8)
    assert periods.slack_mismatch_mw.tolist() == pytest.approx(periods.ac_loss_mw - periods.dc_loss_mw, abs=0.1)


def test_each_island_balances_by_itself_and_lost_load_is_reported():
    net = triangle()
    a, b, lost = pp.create_buses(net, 3, 110)
    add_line(net, a, b, 99_999)
    net.gen.loc[add_unit(net, a, 0, 40, 99), "slack"] = True
    pp.create_loads(net, [b, lost], [30, 5], name=["Town", "Farm"])
    with pytest.warns(UserWarning, match=r'Unsupplied.*5 MW.*load 2 \("Farm"\)'):
        schedule = run(net, {("load", "p_mw"): pd.DataFrame({"Town": [30.0, 45.0]})}, losses="none")
    assert schedule.p_mw["gen", 2].tolist() == pytest.approx([30, 40])
    assert schedule.violations.iloc[0, :4].tolist() == [1, "shortage", "bus", a]
    assert any("placeholder" in note and "line 3" in note for note in schedule.notes)
    assert uc.validate_ac(schedule).periods.slack_mismatch_mw[1] > 5


def test_what_cannot_be_modelled_is_refused_by_name():
    net = triangle()
    pp.create_tcsc(net, 0, 1, 1, -10, 5, 140, name="Series")
    with pytest.raises(uc.InputError, match=r'tcsc 0 \("Series"\): pp_dsuc cannot model'):
        run(net, [100])


def existing_study(index):
    net = triangle(rating_mw=60)
    low = pp.create_bus(net, 20)
    pp.create_transformer(net, 2, low, "40 MVA 110/20 kV")
    pp.create_load(net, low, 10, 3)
    data = DFData(pd.DataFrame({"city": [0.6, 1.0, 0.8], "town": [10.0, 20.0, 5.0]}, index))
    ConstControl(net, "load", "p_mw", 0, "city", data, scale_factor=100)
    ConstControl(net, "load", "p_mw", [1], ["town"], data)
    DiscreteTapControl(net, 0, 0.99, 1.01)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True], ids=["in memory", "from JSON"])
def test_an_existing_study_is_read_and_keeps_working(stored):
    index = pd.date_range("2026-03-29 01:30", periods=3, freq="30min", tz="Europe/Berlin")
    net = pp.from_json_string(pp.to_json(existing_study(index))) if stored else existing_study(index)
    theirs, schedule = net.controller.object.tolist(), run(net)
    assert (schedule.periods.load_mw.tolist(), schedule.options["step_h"]) == ([70, 120, 85], 0.5)
    uc.write_timeseries(net, schedule)
    count = len(net.controller)
    uc.write_timeseries(net, schedule)
    assert (len(net.controller), net.controller.object.tolist()[:3]) == (count, theirs)
    writer = OutputWriter(
        net, output_path=None, log_variables=[("res_gen", "p_mw"), ("res_bus", "vm_pu"), ("res_load", "q_mvar")]
    )
    run_timeseries(net, list(theirs[0].data_source.df.index), verbose=False, numba=False)
    assert writer.output["res_gen.p_mw"][1].tolist() == pytest.approx(schedule.p_mw["gen", 1].tolist())
    assert writer.output["res_bus.vm_pu"][3].between(0.99, 1.01).all()
    assert net.trafo.tap_pos[0] != 0
    assert writer.output["res_load.q_mvar"][0].tolist() == pytest.approx([12, 20, 16])


@pytest.mark.slow
def test_a_run_of_the_study_does_not_inflate_reactive_load():
    net = triangle()
    ConstControl(net, "load", "p_mw", [0], [0], DFData(pd.DataFrame([100.0, 50, 2])))
    before = uc.validate_ac(run(net)).periods.ac_loss_mw
    OutputWriter(net, output_path=None)
    run_timeseries(net, verbose=False, numba=False)
    assert uc.validate_ac(run(net)).periods.ac_loss_mw.tolist() == pytest.approx(before.tolist())


def test_profiles_that_the_schedule_did_not_use_do_not_play():
    net = triangle()
    ConstControl(net, "sgen", "p_mw", pp.create_sgen(net, 1, 0.0), 0, DFData(pd.DataFrame([50.0])))
    uc.write_timeseries(net, run(net, [100]))
    OutputWriter(net, output_path=None)
    run_timeseries(net, verbose=False, numba=False)
    assert net.res_sgen.p_mw[0] == 0


def test_simbenchs_dict_with_its_empty_frames_and_quarter_hours():
    net = triangle()
    net["profiles"] = {"load": pd.DataFrame({"time": ["01.01.2016 00:00", "01.01.2016 00:15"]})}
    profiles = {("load", "p_mw"): pd.DataFrame([80.0, 90]), ("load", "q_mvar"): pd.DataFrame([1.0, 2])}
    profiles |= {key: pd.DataFrame(index=range(2)) for key in (("sgen", "p_mw"), ("storage", "p_mw"))}
    problem = problem_of(net, profiles)
    assert (problem.step_h, problem.load_mw.tolist()) == (0.25, [80, 90])


def test_profiles_for_prices_limits_availability_and_ratings():
    profiles = {
        ("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: [10, 99, 10, 10, 10]}),
        ("gen", "max_p_mw"): pd.DataFrame({0: [200, 200, 70, 200, 200]}),
        ("gen", "in_service"): pd.DataFrame({"Cheap": [1, 1, 1, 0, 1]}),
        ("line", "max_loading_percent"): pd.DataFrame({0: [100, 100, 100, 100, 12]}),
    }
    assert run(triangle(), profiles, losses="none").p_mw["gen", 0].tolist() == pytest.approx([100, 0, 70, 0, 80])


def test_a_number_that_is_both_an_index_and_a_name_is_refused():
    net = triangle()
    net.gen["name"] = ["1", "2"]
    with pytest.raises(uc.InputError, match="Write 'gen 1' for the index, or 'name:1'"):
        problem_of(net, {("gen", "max_p_mw"): pd.DataFrame({"1": [50.0]})})
    frame = pd.DataFrame({"name:1": [50.0], "gen 1": [60.0]})
    assert problem_of(net, {("gen", "max_p_mw"): frame}).units.p_max.tolist() == [[50, 60]]


def test_typical_data_comes_only_on_request_and_is_listed():
    net = triangle()
    plain = run(net, [100, 100])
    assert (plain.assumed, "typical_unit_data" in plain.notes[0]) == ([], True)
    uc.set_unit(net, 1, min_up_h=1)
    schedule = run(net, [100, 100], typical_unit_data=True)
    assert schedule.net.gen.min_up_h.tolist() == [4, 1]
    assert ["min_up_h" in each for each in schedule.assumed] == [True, False]
    assert "min_down_h" not in net.gen


def reindexed(net):
    toolbox.reindex_elements(net, "gen", lookup={0: 9, 1: 4, 2: 0})
    toolbox.reindex_elements(net, "load", lookup={0: 5, 1: 0})
    return net


def dropped(net):
    toolbox.drop_elements(net, "gen", [0])
    toolbox.drop_elements(net, "load", [0])
    return net


@pytest.mark.parametrize(
    "change",
    [
        lambda net: pp.from_json_string(pp.to_json(net)),
        reindexed,
        dropped,
        lambda net: toolbox.select_subnet(net, [1, 2]),
    ],
)
def test_our_data_follows_its_element_through_the_toolbox(change):
    net = triangle()
    net.gen["slack"] = [False, True]
    add_unit(net, 2, 5, 77, 20, min_up_h=3, startup_cost_eur=[(0, 1), (5, 8)], must_run=True, ramp_up_mw_per_h=np.inf)
    uc.set_uncertainty(net, pp.create_load(net, 1, 10), "load", uc.Triangular(6, 10, 14))
    problem = problem_of(change(net), [100.0])
    units, g = problem.units, problem.units.p_max[0].tolist().index(77)
    assert (units.min_up_h.sum(), units.min_up_h[g], units.tier_cost[g].tolist()) == (3, 3, [1, 8])
    assert (np.flatnonzero(units.must_run).tolist(), units.fuel.c1[0, g], units.ramp_up_mw[g] > 1e6) == ([g], 20, True)
    assert [x.support for x in problem.inputs.deviations[0]] == [pytest.approx((-4, 4))]
