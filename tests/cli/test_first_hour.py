"""What a new user meets first: named cases, missing data, --help and Ctrl-C."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, triangle, unit
from terminal import pp_dsuc

import pp_dsuc as uc
from pp_dsuc.model.options import Options
from pp_dsuc.solvers.milp.search import MilpSearch


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_one_of_pandapowers_cases_runs_by_its_name_with_a_window_and_a_unit_table():
    Path("units.csv").write_text("et,element,max_p_mw\ngen,0,55\n")
    outcome = pp_dsuc("run", "case9", "--solver", "milp", "--start", "17", "--periods", "2", "--units", "units.csv")
    schedule = uc.load_schedule("results")
    assert outcome.code == 0 and "example day" in outcome.out
    assert schedule.periods.load_mw.to_dict() == pytest.approx({17: 315, 18: 315})
    assert schedule.p_mw["gen", 0].tolist() == pytest.approx([55, 55])
    assert Path("results/result.xlsx").is_file()
    assert "case118" in pp_dsuc("run", "case181").err


@pytest.mark.slow
def test_a_bundled_study_can_be_cut():
    assert pp_dsuc("run", "ieee30", "--solver", "milp", "--start", "5", "--periods", "2").code == 0
    assert uc.load_schedule("results").p_mw.index.tolist() == [5, 6]
    assert "has 24 periods" in pp_dsuc("run", "ieee30", "--start", "22", "--periods", "5").err


def test_all_that_lack_a_cost_are_named_and_the_cure_lists_what_it_assumes():
    net = one_bus(*[unit(0, 10, 1)] * 20)
    net.poly_cost, net.gen["type"] = net.poly_cost.iloc[:1], ["x", "lignite", "Hard coal", *["gas"] * 16, None]
    pp.create_ext_grid(net, 0, min_p_mw=-5.0, max_p_mw=5.0)
    with pytest.raises(uc.InputError, match="gen 1, .*gen 12 to 19 have no cost.*typical_costs=True") as error:
        uc.run_uc(net, [50])
    assert "ext_grid 0" in str(error.value)
    schedule = uc.run_uc(net, [50], typical_costs=True, solver="milp")
    assert schedule.cost_eur == pytest.approx(10 * (1 + 70 + 85 + 90) + 5 * 80 + 5 * 100)
    assert "A typical cost of 70 EUR/MWh for the type lignite: gen 1." in schedule.assumed
    assert len(schedule.assumed) == 5 and len(net.poly_cost) == 1


def test_help_is_grouped_and_whole_at_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = pp_dsuc("run", "--help").out
    assert max(map(len, text.splitlines())) <= 80
    assert len(re.findall(r"^[A-Z].*:$", text, re.MULTILINE)) >= 8
    assert [name for name in Options.model_fields if f"--{name.replace('_', '-')} " not in text] == []


@pytest.mark.slow
def test_an_interrupted_run_is_saved_beside_a_finished_one(monkeypatch):
    pp.to_json(triangle(), "net.json")
    command, dispatch = ("run", "net.json", "--solver", "milp"), MilpSearch.dispatch
    assert pp_dsuc(*command).code == 0
    finished = Path("results/summary.json").read_bytes()

    def interrupt_once(self):
        dispatch(self)
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(MilpSearch, "dispatch", interrupt_once)
    for _ in range(2):
        outcome = pp_dsuc(*command)
        assert (
            outcome.code == 130 and "results is kept" in outcome.out and "Saved in results-interrupted;" in outcome.out
        )
    with pytest.warns(UserWarning, match="saved in results-interrupted"):
        uc.load_schedule("results-interrupted").save("results")
    assert Path("results/summary.json").read_bytes() == finished


def test_ctrl_c_during_the_imports_leaves_no_traceback():
    script = """
import sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupting())
from pp_dsuc.cli import main
main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "Interrupted. Nothing was replaced.\n")


def test_the_next_step_for_fixed_renewables_behind_a_full_line_works():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1.0, 0.1, 0.1, 0.0, 0.1)
    pp.create_sgen(net, 1, 0.0)
    profiles, options = {("sgen", "p_mw"): pd.DataFrame([9.0])}, {"typical_costs": True, "shed_load": True}
    step = uc.summarize(uc.run_uc(net, profiles, solver="milp", **options)).split("\n\n")[0]
    assert "shed" not in step
    exec(re.search(r"net\.sgen\S+\s+=\s+True", step)[0].replace("\n", " "))
    assert uc.run_uc(net, profiles, solver="milp", **options).violations.empty
