"""The AC check of outages, against a plain loop over pandapower's power flow."""

import json

import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from builders import add_line, add_unit, triangle
from outage_truth import broken_after_outages, listed
from stepped_nets import substation, two_routes
from typer.testing import CliRunner

import pp_dsuc as uc
from pp_dsuc.cli.commands import app
from pp_dsuc.report.grid_map import map_data
from pp_dsuc.validation import outages

NARROW = (0.97, 1.03)


def assert_like_the_loop(schedule, factor=1.0, band=(0.9, 1.1), **more):
    found = listed(uc.validate_ac(schedule, outages=True).outages, schedule)
    assert found
    assert found == pytest.approx(broken_after_outages(schedule, factor, band, **more), abs=1e-4, nan_ok=True)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("case", ["case9", "case24_ieee_rts", "case39", "case57", "case118"])
def test_a_public_grid_breaks_the_same_limits(case):
    net = getattr(pn, case)()
    loads = [0.7 * net.load.p_mw.sum(), net.load.p_mw.sum()]
    assert_like_the_loop(uc.run_uc(net, loads, emergency_rating=1.1, emergency_vm_pu=(0.94, 1.08)), 1.1, (0.94, 1.08))


def of_every_kind():
    """Three windings, two circuits, an open switch, fused buses, wards, a DC line, and a second island."""
    net = substation(windings=3)
    net.trafo3w["controllable_tap"] = net.shunt["controllable_step"] = False
    net.line.loc[0, ["parallel", "max_i_ka", "max_loading_percent_nminus1"]] = 2, 0.15, 130.0
    fused, far, first, second = pp.create_buses(net, 4, 110)
    pp.create_switch(net, 1, fused, "b")
    pp.create_switch(net, far, add_line(net, 0, far, 50), "l", closed=False)
    add_line(net, fused, far, 12)
    pp.create_impedance(net, 0, far, 0.02, 0.3, 100, 0.03, 0.35)
    pp.create_xward(net, far, 12, 3, 1, 1, 2, 60, 1.0)
    pp.create_load(net, 3, 4.0, 1.0)
    pp.create_motor(net, 3, 1.0, 0.9)
    for rating in (20, 30):
        add_line(net, first, second, rating)
    pp.create_load(net, second, 28.0, 5.0)
    net.gen.loc[add_unit(net, first, 0, 100, 20), "slack"] = True
    pp.create_dcline(net, 0, first, 5.0, 1.0, 0.1, 1.0, 1.0)
    return net


def test_the_engine_takes_every_kind_of_element_and_agrees(monkeypatch):
    monkeypatch.setattr(outages, "_by_pandapower", None)
    found = assert_like_the_loop(uc.run_uc(of_every_kind(), emergency_vm_pu=NARROW), band=NARROW)
    assert {kind for _, _, kind, *_ in found} == {"overload", "voltage", "cut_off"}


@pytest.mark.slow
@pytest.mark.parametrize("what", ["const_z", "enforce_q_lims", "svc", "rated switch"])
def test_pandapower_takes_the_nets_that_the_engine_cannot(what):
    net = two_routes(30.0, rating_mw=60.0)
    if what == "const_z":
        net.load["const_z_p_percent"] = net.load["const_z_q_percent"] = 60.0
    elif what == "enforce_q_lims":
        pp.create_gen(net, 1, 5.0, controllable=False, min_q_mvar=-5, max_q_mvar=5)
        pp.set_user_pf_options(net, enforce_q_lims=True)
    elif what == "svc":
        pp.create_svc(net, 1, 100, -150, 0.98, 140)
    else:
        pp.create_switch(net, 0, 1, "l", in_ka=0.25)
    schedule = uc.run_uc(net, emergency_vm_pu=(0.99, 1.1))
    found = listed(uc.validate_ac(schedule, outages=True).outages, schedule)
    of_switches = {key: found.pop(key) for key in list(found) if key[3] == "switch"}
    assert found == pytest.approx(broken_after_outages(schedule, band=(0.99, 1.1)), abs=1e-4, nan_ok=True)
    assert found
    assert bool(of_switches) == (what == "rated switch")


def test_a_collapse_is_listed_as_diverged_and_only_in_its_period():
    found = assert_like_the_loop(uc.run_uc(two_routes(70.0), [10, 60]))
    assert [key[:2] for key in found if key[2] == "diverged"] == [(1, "line 0")]


def test_only_the_studys_outages_run_and_none_of_a_branch_that_is_out_anyway():
    net = triangle(70.0)
    add_line(net, 1, 2, 500)
    profiles = {("line", "in_service"): pd.DataFrame({1: [True, False]})}
    schedule = uc.run_uc(net, profiles, n_minus_1=["line 1"], emergency_vm_pu=(0.999, 1.1))
    found = assert_like_the_loop(schedule, band=(0.999, 1.1), outages=[("line", 1)])
    assert {key[:2] for key in found} == {(0, "line 1")}


@pytest.mark.parametrize("lost", [0, 1], ids=["the slack", "another"])
def test_the_other_units_make_up_for_one_that_fails(lost):
    net = triangle()
    uc.set_unit(net, [0, 1], must_run=True)
    schedule = uc.run_uc(net, n_minus_1=[f"gen {lost}"], emergency_vm_pu=(0.99, 1.1))
    net.gen["in_service"] = net.gen["slack"] = net.gen.index != lost
    pp.runpp(net, numba=False)
    low = net.res_bus.vm_pu[net.res_bus.vm_pu < 0.99]
    expected = {(0, f"gen {lost}", "voltage", "bus", bus): vm_pu for bus, vm_pu in low.items()}
    assert listed(uc.validate_ac(schedule, outages=True).outages, schedule) == pytest.approx(expected)
    assert expected


def test_what_no_other_unit_can_make_up_for_is_lost():
    add_unit(net := two_routes(5.0), 1, 0, 20, 40, must_run=True)
    rows = uc.validate_ac(uc.run_uc(net, n_minus_1=["gen 0"], losses="none"), outages=True).outages
    assert rows.value[rows.kind == "cut_off"].tolist() == pytest.approx([40.0], abs=0.01)


def test_a_dc_line_fails_with_the_voltage_that_it_holds():
    net = two_routes(50.0)
    pp.create_dcline(net, 0, 1, 20.0, 0.0, 0.0, 1.0, 1.0)
    schedule = uc.run_uc(net, n_minus_1=["dcline 0"], emergency_vm_pu=NARROW)
    assert_like_the_loop(schedule, band=NARROW, outages=[("dcline", 0)])


@pytest.mark.slow
def test_the_outages_count_and_are_shown_everywhere(tmp_path):
    schedule = uc.run_uc(two_routes(28.0), [20, 60], ac_secure=True, emergency_vm_pu=(0.95, 1.1))
    intact, check = uc.validate_ac(schedule), uc.validate_ac(schedule, outages=True)
    assert (intact.ok, intact.outages, check.ok) == (True, None, False)
    assert "After line 0: voltage outside its limits" in uc.summarize(schedule, check)
    assert "--ac-outages" in uc.summarize(schedule, check)
    (shown,) = map_data(schedule, check)["outages"][1]
    assert (shown["branch"], shown["buses"], map_data(schedule, check)["outages"][0]) == (0, [1], [])

    schedule.save(out := tmp_path / "day")
    result = CliRunner().invoke(app, ["validate", str(out), "--outages"])
    assert (result.exit_code, "After line 0" in result.output) == (1, True)
    assert pd.read_csv(out / "ac_outages.csv").outage.tolist() == ["line 0"]
    assert openpyxl.load_workbook(out / "result.xlsx")["AC outages"]["B2"].value == "line 0"
    assert "AC after outages" in uc.write_report(out).read_text()
    assert CliRunner().invoke(app, ["validate", str(out)]).exit_code == 0
    assert not (out / "ac_outages.csv").exists()
    assert json.loads((out / "summary.json").read_text())["ac_ok"]
