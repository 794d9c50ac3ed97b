import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from builders import add_line, one_bus, problem_of, run, triangle, unit
from flows import pandapower_flows
from pandapower.timeseries import OutputWriter, run_timeseries

import pp_dsuc as uc


def worst_loading_after_outages(schedule, outages):
    """By rundcpp, for each outage in each period."""
    net, worst = copy.deepcopy(schedule.net), 0.0
    uc.write_timeseries(net, schedule)
    OutputWriter(net, output_path=None, log_variables=[])
    for t in range(len(schedule.p_mw)):
        run_timeseries(net, [t], verbose=False, run=pp.rundcpp)
        for et, element in outages:
            net[et].at[element, "in_service"] = False
            pp.rundcpp(net)
            worst = max(worst, net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
            net[et].at[element, "in_service"] = True
    return worst


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_case24_passes_every_outage_only_with_n_minus_1(solver):
    net = pn.case24_ieee_rts()
    net.line["max_i_ka"] *= 0.8
    secure = run(net, [2000, 2500], solver=solver, losses="none", n_minus_1=True)
    covered = secure.outages[secure.outages.covered][["et", "element"]].to_numpy().tolist()
    assert (len(covered), len(secure.outages), secure.violations.empty) == (37, 38, True)
    assert any("split the grid" in note and "line 9" in note for note in secure.notes)
    assert worst_loading_after_outages(secure, covered) <= 100 + 1e-4
    assert worst_loading_after_outages(run(net, [2500], solver=solver, losses="none"), covered) > 105


def test_flows_after_an_outage_equal_rundcpp_with_a_shifter_and_three_windings():
    net = triangle()
    mv, lv = pp.create_buses(net, 2, [20, 10])
    for bus in (1, 2):
        pp.create_transformer3w(net, bus, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [mv, lv], [8, 5])
    pp.create_transformer_from_parameters(net, 0, 2, 100, 110, 110, 0.5, 12, 0, 0, shift_degree=5)
    branches = problem_of(net, [113], n_minus_1=True).branches
    flows, count = branches.flows(np.array([[113.0, 0]]))[0], len(branches.keys)
    assert len(branches.outages.keys) == 6
    for c, (et, element) in enumerate(branches.outages.keys, 1):
        net[et].at[element, "in_service"] = False
        pp.rundcpp(net)
        expected = pandapower_flows(net, uc.grid_model(net).rating_mw.index).reindex(branches.keys, fill_value=0.0)
        assert branches.at(0).rows(flows, c * count + np.arange(count)) == pytest.approx(expected.to_numpy(), abs=1e-6)
        net[et].at[element, "in_service"] = True


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["enhanced", "hybrid"])
def test_a_list_of_outages_with_an_emergency_rating_and_uncertainty(variant):
    net = triangle(rating_mw=70)
    uc.set_uncertainty(net, 0, "load", uc.Interval(95, 105))
    options = {"losses": "none", "emergency_rating": 1.1, "variant": variant}
    # Without line 1, all that the cheap unit makes goes through line 0.
    schedule = run(net, [100], n_minus_1=[("line", 1)], **options)
    assert schedule.violations.empty
    assert schedule.p_mw["gen", 0][0] + 5 * schedule.participation["gen", 0][0] <= 77 + 1e-4
    assert variant == "enhanced" or schedule.p_mw["gen", 0][0] == pytest.approx(77)
    hopeless = run(net, [100], n_minus_1="line2", **options).violations.iloc[0]
    assert (hopeless.element, hopeless.outage, hopeless.missing_mw) == (0, "line 2", pytest.approx(105 - 77))


def test_outages_that_are_unknown_or_split_the_grid_are_named():
    net = triangle()
    pp.create_load(net, pp.create_bus(net, 110), 5)
    net.line.loc[add_line(net, 2, 3, 50), "name"] = "Spur"
    with pytest.warns(UserWarning, match="It covers 0"):
        schedule = run(net, [100], n_minus_1=["Spur"])
    assert schedule.outages.to_numpy().tolist() == [["line", 3, "Spur", False]]
    with pytest.raises(uc.InputError, match="Did you mean 'Spur'"):
        run(net, [100], n_minus_1=["Spurr"])


@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_reserve_covers_the_loss_of_any_running_unit(solver):
    net = one_bus(unit(0, 200, 10, c0=1), unit(10, 100, 20, max_reserve_mw=30), unit(10, 100, 30, max_reserve_mw=40))
    schedule = run(net, [100], solver=solver, reserve_largest_unit=True)
    assert schedule.p_mw.iloc[0].tolist() == pytest.approx([70, 20, 10])
    short = run(one_bus(unit(0, 200, 10), unit(0, 30, 20)), [100], solver=solver, reserve_largest_unit=True).violations
    assert short[["constraint", "element", "missing_mw"]].to_numpy().tolist() == [
        ["largest_unit", 0, pytest.approx(70)]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("et", ["line", "trafo"])
@pytest.mark.parametrize("circuits", [2, 3])
def test_an_outage_trips_one_of_several_circuits(et, circuits):
    net = triangle()
    net.line["x_ohm_per_km"] = 80.0
    if et == "line":
        index = add_line(net, 0, 2, 20, x=30.0)
    else:
        index = pp.create_transformer_from_parameters(net, 0, 2, 20, 110, 110, 0.1, 5, 0, 0)
    net[et].loc[index, "parallel"] = circuits
    schedule = run(net, [20 * circuits + 10], solver="milp", losses="none", n_minus_1=[(et, index)])
    assert schedule.violations.empty
    uc.write_timeseries(net, schedule)
    OutputWriter(net, output_path=None, log_variables=[])
    net[et].loc[index, "parallel"] = circuits - 1
    run_timeseries(net, [0], verbose=False, run=pp.rundcpp)
    assert net[f"res_{et}"].loading_percent[index] == pytest.approx(100)


def test_a_double_line_to_a_spur_is_covered_and_its_overload_is_in_true_mw():
    net = triangle()
    pp.create_load(net, pp.create_bus(net, 110), 100)
    net.line.loc[add_line(net, 2, 3, 30), "parallel"] = 2
    schedule = run(net, [100], solver="milp", losses="none", n_minus_1=["line 3"])
    assert schedule.outages.covered.all()
    assert schedule.violations[["outage", "missing_mw"]].to_numpy().tolist() == [["line 3", pytest.approx(20)]]
