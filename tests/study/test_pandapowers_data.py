"""pandapower's own columns mean what they mean there, and our rules survive its toolbox and its files."""

import copy
import logging
import warnings

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from builders import add_line, add_unit, empty_net, one_bus, run, triangle, unit
from pandapower import toolbox

import pp_dsuc as uc

EXACT = {"solver": "milp", "losses": "none", "gap": 0}


def corridor(*ratings_mw):
    """A cheap unit, lines of these ratings, and a dear unit beside 150 MW of load."""
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_load(net, 1, 150)
    add_unit(net, 0, 0, 300, 10), add_unit(net, 1, 0, 300, 50)
    for rating in ratings_mw:
        add_line(net, 0, 1, rating)
    return net


def sent_mw(net, profiles=None, **options):
    return run(net, profiles, **EXACT, **options).p_mw["gen", 0].round(4).tolist()


@pytest.mark.parametrize(
    ("usual", "after", "factor", "mw"),
    [(100, [80, 80], 1, 80), (60, [130, 130], 1, 120), (100, [np.nan, 140], 1.1, 110), (100, [90, 90], 1.4, 90)],
)
def test_a_branchs_own_limit_after_an_outage_comes_before_the_emergency_rating(usual, after, factor, mw):
    net = corridor(100, 100)
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = float(usual), after
    assert sent_mw(net, n_minus_1=True, emergency_rating=factor) == [mw]


def test_the_limit_after_an_outage_can_have_a_profile():
    net = corridor(100, 100)
    net.line["max_loading_percent_nminus1"] = 100.0
    profiles = {("line", "max_loading_percent_nminus1"): pd.DataFrame({0: [70.0, 120.0], 1: [90.0, 110.0]})}
    assert sent_mw(net, profiles, n_minus_1=True) == [70, 110]


@pytest.mark.parametrize(("et", "bus"), [("l", 0), ("l", 1), ("t", 0), ("t", 1)])
def test_a_rated_switch_is_loaded_to_its_limit_in_pandapower(et, bus):
    net = corridor(*[500] * (et == "l"))
    if et == "t":
        net.bus.loc[1, "vn_kv"] = 20.0
        pp.create_transformer_from_parameters(net, 0, 1, 400, 110, 20, 0.2, 12, 0, 0)
    pp.create_switch(net, bus, 0, et, in_ka=0.6)
    net.gen["p_mw"] = run(net, **EXACT).p_mw.iloc[0].to_numpy()
    pp.rundcpp(net)
    assert net.res_switch.loading_percent[0] == pytest.approx(100)


def test_what_cannot_be_checked_or_covered_gets_a_note():
    net = corridor(500, 500)
    pp.create_switch(net, 1, pp.create_bus(net, 110), "b", in_ka=0.1)
    pp.create_dcline(net, 0, 1, 5, 0, 0, 1, 1)
    net.gen["type"] = ["Wind onshore", "gas"]
    notes = " ".join(run(net, **EXACT, n_minus_1=True).notes)
    for words in ("switch 0: in_ka is not checked", "outage of a DC line: dcline 0", "gen 0: a wind or solar plant"):
        assert words in notes


def test_n_minus_1_on_a_radial_net_warns():
    with pytest.warns(UserWarning, match="does not cover 1 outages .* It covers 0"):
        run(corridor(500), **EXACT, n_minus_1=True)


def test_a_study_that_fails_only_after_outages_gets_advice_that_helps():
    net = corridor(130, 130)
    net.gen.loc[1, "in_service"] = False
    assert "emergency_rating=1.3" in uc.summarize(run(net, **EXACT, n_minus_1=True))
    assert run(net, **EXACT, n_minus_1=True, emergency_rating=1.3).status == "optimal"


@pytest.mark.parametrize(("column", "text"), [("type", "hydro"), ("type", "Run of river"), ("fuel", "Hydro")])
def test_typical_data_goes_by_the_plants_type(column, text):
    net = one_bus(unit(0, 300, 1), unit(0, 300, 90))
    net.gen[column] = [text, "gas"]
    assert sent_mw(net, [10, 290], typical_unit_data=True) == [10, 290]


def test_an_ext_grid_is_the_slack_of_its_island_once_its_profile_puts_it_in_service():
    net = corridor(500)
    bus = pp.create_bus(net, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, in_service=False, max_p_mw=50), "ext_grid", 5)
    pp.create_load(net, bus, 10)
    schedule = run(net, {("ext_grid", "in_service"): pd.DataFrame({0: [True]})}, **EXACT)
    assert schedule.p_mw["ext_grid", 0].tolist() == [10]
    assert not net.ext_grid.in_service[0]


def with_every_rule():
    net = corridor(500, 500)
    add_unit(net, 1, 5, 40, 70, must_run=True, quick_start=False, startup_cost_eur=[(0, 10), (3, 30)])
    pp.create_pwl_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=20), "gen", [[0, 8, 5], [8, 20, 60]])
    pp.create_load(net, 1, 20, max_p_mw=20, controllable=False)
    pp.create_storage(net, 1, 0, 20, soc_percent=50, min_e_mwh=0, min_p_mw=-5, max_p_mw=5)
    uc.set_storage(net, 0, charge_efficiency=0.9)
    uc.set_uncertainty(net, [0, 1], "load", uc.Triangular(0.9, 1, 1.1), relative=True, focal_elements=5)
    uc.set_dependence(net, [0, 1], "load", "perfect")
    uc.set_budget(net, "CO2", [0], max_total=150)
    uc.set_interface(net, "Corridor", ["line 0", "line 1"], max_mw=90)
    uc.set_reserve(net, "Anyone", 10)
    return net


def through_excel(net, folder):
    pp.to_excel(net, str(folder / "net.xlsx"))
    return pp.from_excel(str(folder / "net.xlsx"))


def through_sqlite(net, folder):
    net.pwl_cost["points"] = net.pwl_cost.points.map(str)  # pandapower cannot store a list there
    pp.to_sqlite(net, str(folder / "net.db"))
    return pp.from_sqlite(str(folder / "net.db"))


def with_flags_as_text(net, folder):
    for et, column in (("gen", "must_run"), ("load", "controllable"), ("line", "in_service"), ("gen", "slack")):
        net[et][column] = [None if pd.isna(each) else str(int(each)) for each in net[et][column]]
    return net


def reindexed(net, folder):
    toolbox.create_continuous_elements_index(net, start=7)
    return net


def selected_whole(net, folder):
    return toolbox.select_subnet(net, net.bus.index, keep_everything_else=True)


@pytest.mark.slow_unless(change=[with_flags_as_text, reindexed])
@pytest.mark.parametrize("change", [through_excel, through_sqlite, with_flags_as_text, reindexed, selected_whole])
def test_every_rule_survives(change, tmp_path):
    before = run(net := with_every_rule(), [120, 170], **EXACT)
    with warnings.catch_warnings(action="ignore"):  # pandapower's own
        net = change(net, tmp_path)
    after = run(net, [120, 170], **EXACT)
    assert after.cost_eur == pytest.approx(before.cost_eur)
    assert after.reserve_up_mw.sum(axis=1).tolist() == pytest.approx(before.reserve_up_mw.sum(axis=1))
    assert (len(after.budgets), len(after.interfaces), len(after.reserves)) == (1, 2, 2)


def test_a_flag_that_is_any_other_text_is_refused():
    net = corridor(500)
    net.load["controllable"] = "maybe"
    with pytest.raises(uc.InputError, match="load 0: controllable is the text 'maybe'"):
        run(net)


def test_a_subnet_names_each_rule_that_it_has_lost():
    with pytest.warns(UserWarning, match="does not count") as caught:
        run(toolbox.select_subnet(with_every_rule(), [0, 1]), **EXACT)
    assert sorted(str(each.message).split("'")[1] for each in caught) == ["Anyone", "CO2", "Corridor"]


def test_a_rule_says_when_it_has_lost_a_member():
    toolbox.drop_lines(net := with_every_rule(), [1])
    assert any("'Corridor' has only 1 of its 2 members" in note for note in run(net, **EXACT).notes)


def merged(net):
    with warnings.catch_warnings(action="ignore"):
        return toolbox.merge_nets(net, copy.deepcopy(net), validate=False)


def test_merged_budgets_of_one_name_are_refused_until_they_are_set_apart():
    uc.set_budget(net := corridor(500), "CO2", [0], max_total=40)
    with pytest.raises(uc.InputError, match="Budget 'CO2' stands twice"):
        run(net := merged(net))
    uc.set_budget(net, "CO2", [0], max_total=40), uc.set_budget(net, "CO2 east", [2], max_total=40)
    assert run(net, **EXACT).cost_eur == pytest.approx(2 * (40 * 10 + 110 * 50))


def test_merged_groups_are_refused_until_they_are_set_apart():
    pp.create_load(net := corridor(500), 1, 20)
    uc.set_uncertainty(net, [0, 1], "load", uc.Interval(0.9, 1.1), relative=True)
    uc.set_dependence(net, [0, 1], "load", "perfect")
    add_line(net := merged(net), 1, 2, 500)
    with pytest.raises(uc.InputError, match="two groups of dependent inputs have the same mark"):
        run(net)
    uc.set_dependence(net, [0, 1], "load", "perfect"), uc.set_dependence(net, [2, 3], "load", "perfect")
    assert run(net, **EXACT).status == "optimal"


def with_reactive_limits(rating_mw=500.0):
    net = triangle(rating_mw)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    net.gen[["min_q_mvar", "max_q_mvar", "controllable"]] = -90.0, 90.0, True
    return net


def assert_secure_and_settled(net):
    schedule = run(net, solver="milp", ac_secure=True)
    check = uc.validate_ac(schedule)
    assert (schedule.status, check.ok) == ("feasible", True)
    assert check.periods.slack_mismatch_mw.abs().max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("vm_pu", [1.05, 0.99])
def test_a_gen_that_pandapower_holds_at_its_reactive_limit_does_not_block_the_ac_stage(vm_pu):
    pp.set_user_pf_options(net := with_reactive_limits(55), enforce_q_lims=True)
    pp.create_gen(net, 2, 10, vm_pu, min_q_mvar=-3, max_q_mvar=3, controllable=False)
    assert_secure_and_settled(net)


@pytest.mark.slow
@pytest.mark.parametrize("besides", ["nothing", "an_ssc", "bfsw", "an_open_line"])
@pytest.mark.parametrize("share", ["const_z", "const_i"])
def test_loads_that_follow_their_voltage_settle_in_the_default_rounds(share, besides):
    net = with_reactive_limits()
    net.load[[f"{share}_p_percent", f"{share}_q_percent"]] = 100.0
    pp.create_sgen(net, 2, 30)
    if besides == "an_ssc":
        pp.create_ssc(net, 2, 0, 5, 1.02)
    if besides in ("an_ssc", "an_open_line"):
        pp.create_switch(net, 0, pp.create_line_from_parameters(net, 0, 2, 30, 0.1, 0.4, 200, 0.6), "l", closed=False)
    options = {"bfsw": {"algorithm": "bfsw"}, "an_open_line": {"neglect_open_switch_branches": True}}
    pp.set_user_pf_options(net, **options.get(besides, {}))
    assert_secure_and_settled(net)


def test_gens_of_one_bus_that_each_have_a_fixed_reactive_power_pass_the_check():
    net = with_reactive_limits()
    add_unit(net, 1, 5, 10, 1)
    uc.set_unit(net, [1, 2], must_run=True)
    net.gen.loc[[1, 2], ["min_q_mvar", "max_q_mvar", "controllable"]] = [[-2.0, -2.0, True], [7.0, 7.0, True]]
    assert_secure_and_settled(net)


def test_divergence_is_in_the_result_and_not_in_the_log(caplog):
    net = triangle()
    net.load["q_mvar"] = 3000.0
    levels = [logging.getLogger(name).level for name in ("pandapower", "pandapower.timeseries.run_time_series")]
    assert not uc.validate_ac(run(net, **EXACT)).periods.converged.any()
    assert caplog.records == []
    assert levels == [logging.getLogger(name).level for name in ("pandapower", "pandapower.timeseries.run_time_series")]


def test_the_workbook_takes_any_name(tmp_path):
    net = triangle()
    net.gen["name"] = ["Co\x01al\uffff", "G\ufffeas \U0001f525"]
    run(net, **EXACT).to_excel(tmp_path / "result.xlsx")
    cells = {cell for sheet in openpyxl.load_workbook(tmp_path / "result.xlsx") for row in sheet.values for cell in row}
    assert {"Coal", "Gas \U0001f525"} <= cells


def test_an_option_that_highs_does_not_know_gets_a_note(monkeypatch):
    monkeypatch.setattr("pp_dsuc.solvers.backend.linear.ATTEMPTS", ({"renamed_in_a_later_version": 1},))
    assert any("renamed_in_a_later_version" in note for note in run(triangle(), **EXACT).notes)
