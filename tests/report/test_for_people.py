"""The summary, the notebook's views, the workbook and the map."""

import base64
import hashlib
import json
import re

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, triangle, unit

import pp_dsuc as uc
from pp_dsuc.report.grid_map import map_data
from pp_dsuc.validation.saved import load_ac_check, save_ac_check

NAMES = ["=1+1", "007", "</script><b>"]


@pytest.fixture(scope="module")
def checked():
    net = triangle(rating_mw=60)
    net.gen["name"], net.bus["name"] = NAMES[:2], NAMES
    load = pd.Series([70.0, 120.0], pd.date_range("2026-01-31", periods=2, freq="h", tz="Europe/Berlin"))
    schedule = uc.run_uc(net, load, solver="milp")
    return schedule, uc.validate_ac(schedule)


def test_the_summary_leads_with_the_verdict_and_has_no_belief_without_uncertainty(checked, ieee30):
    certain, uncertain = uc.summarize(*checked), uc.summarize(ieee30)
    for text in (certain, uncertain):
        lines = [line for line in text.splitlines() if line]
        assert lines[0].startswith("The schedule") and any(line.startswith("Next: ") for line in lines[1:3])
        assert len(set(lines)) == len(lines)
    assert not re.search("belief|p-box|TCV", certain, re.IGNORECASE)
    assert "Weakest beliefs" in uncertain


def test_a_shortage_is_named_once_and_its_cure_works():
    net = one_bus(unit(0, 80, 10))
    text = uc.summarize(uc.run_uc(net, [100], solver="milp"))
    assert text.count("20.00 MW") == 1 and "shed_load=True" in text
    assert uc.run_uc(net, [100], solver="milp", shed_load=True).status == "optimal"


def test_notebooks_get_escaped_tables(checked):
    schedule, ac = checked
    assert f"{schedule.cost_eur:,.2f} EUR" in schedule._repr_html_() and "=1+1" in schedule._repr_html_()
    assert "2 of 2" in ac._repr_html_()
    for profiles in (None, [1, 2], schedule.profiles):
        html = uc.Study(schedule.net, profiles, notes=[NAMES[2]])._repr_html_()
        assert "3 bus" in html and "&lt;/script&gt;" in html and "</script>" not in html


def test_the_workbook_has_the_values_under_names_that_stay_text(checked, tmp_path):
    schedule, ac = checked
    schedule.to_excel(tmp_path / "a.xlsx", ac)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    header, *rows = book["Output MW"].iter_rows()
    assert [(cell.value, cell.data_type) for cell in header[1:]] == [("=1+1", "s"), ("007", "s")]
    assert np.array([[cell.value for cell in row[1:]] for row in rows]) == pytest.approx(schedule.p_mw.to_numpy())
    assert rows[0][0].value == "2026-01-31 00:00+01:00"
    assert {"Summary", "Units", "Commitment", "Prices EUR per MWh", "AC periods"} <= set(book.sheetnames)
    with pytest.raises(uc.InputError, match="End it in .xlsx"):
        schedule.to_excel(tmp_path / "a.csv")


@pytest.mark.parametrize("by_ac", [True, False])
def test_the_map_shows_what_pandapower_finds(checked, by_ac):
    schedule, ac = checked
    data, net = map_data(schedule, ac if by_ac else None), triangle(rating_mw=60)
    net.gen["p_mw"], net.load[["p_mw", "q_mvar"]] = schedule.p_mw["gen"].iloc[1], [120.0, 24.0]
    (pp.runpp if by_ac else pp.rundcpp)(net)
    shift = 0 if by_ac else 3  # the slack takes the losses out of a DC flow
    assert np.array(data["loading"][1]) / 10 == pytest.approx(net.res_line.loading_percent.to_numpy(), abs=0.06 + shift)
    assert data["voltage"] is None if not by_ac else data["voltage"][1] == (1000 * net.res_bus.vm_pu).round().tolist()
    assert data["price"][1] == (100 * schedule.prices["total"].iloc[1]).round().tolist()
    assert len({tuple(each) for each in data["places"]}) == 3


def test_the_page_keeps_its_map_when_built_again_and_runs_no_other_script(checked, tmp_path):
    schedule, ac = checked
    schedule.save(tmp_path / "out")
    save_ac_check(tmp_path / "out", ac)
    assert load_ac_check(tmp_path / "out", schedule).vm_pu.to_numpy() == pytest.approx(ac.vm_pu.to_numpy(), abs=1e-6)
    page = uc.write_report(tmp_path / "out").read_text(encoding="utf-8")
    data, script = re.findall(r"<script[^>]*>(.*?)</script>", page, re.DOTALL)
    assert json.loads(data) == map_data(schedule, ac)
    assert f"script-src 'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" in page
    assert "belief" not in page.split("<summary>Options")[0]
