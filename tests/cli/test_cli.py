import json
import subprocess
import sys

import pandas as pd
import pytest
from terminal import QUICK_FLAGS, pp_dsuc


def test_run_saves_and_summarises(tmp_path):
    result = pp_dsuc("run", "ieee30", "--out", tmp_path, "--wind-mw", 28, "--belief-balance", 0.95, *QUICK_FLAGS)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert result.code == 0
    assert (summary["format_version"], summary["tcv"], summary["options"]["belief_balance"]) == (3, 0, 0.95)
    assert summary["options"]["reserve_fraction"] == 0.05
    for words in (
        f"{summary['cost_eur']:,.2f} EUR",
        "p-box",
        "Weakest beliefs",
        "Who is on",
        "Converged in 24 of 24",
        "Assumed",
    ):
        assert words in result.out
    assert "Hunting" in result.err
    assert pd.read_csv(tmp_path / "ac_periods.csv").converged.all()


@pytest.mark.slow
def test_violations_exit_with_1_and_say_why(tmp_path):
    result = pp_dsuc("run", "ieee30", "--out", tmp_path, "--balance", "fixed", "--no-progress", *QUICK_FLAGS)
    assert (result.code, result.err) == (1, "")
    assert "Status: violated" in result.out
    assert "set points never move" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ieee3"], "Did you mean 'ieee30'"),
        (["ieee30", "--wolfs", "5"], "wolves"),
        (["ieee30", "--wolves", "many"], "wolves is 'many'"),
        (["ieee30", "--load-deviation", "15"], "such as 0.15"),
        (["ieee30", "--out", __file__], "is a file"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = pp_dsuc("run", *arguments)
    assert result.code == 2
    assert message in result.err
    assert "Traceback" not in result.err
    assert not any(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pp_dsuc", "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pandapower", "pandas", "numba", "numpy"}
    assert "tolerance" in result.stdout
