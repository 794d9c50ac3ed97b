import pandapower as pp
import pandas as pd
import pytest
from builders import problem_of, triangle
from histories import history
from terminal import pp_dsuc

import pp_dsuc as uc

STUDY = """
net = "net.json"
load = "load.csv"
actuals.sgen.p_mw = "real.csv"

[[history]]
et = "sgen"
forecast = "forecast.csv"
actual = "actual.csv"
max_mw = { North = 100, South = 110 }

[[uncertainty]]
et = "load"
element = "all"
kind = "interval"
low = 0.98
high = 1.02
relative = true

[[dependence]]
et = "load"
element = "all"
correlation = [[1, 0.3], [0.3, 1]]

[[storage]]
element = 0
charge_efficiency = 0.9
"""


@pytest.fixture
def study(tmp_path):
    net = triangle()
    pp.create_load(net, 1, 50)
    pp.create_sgens(net, [1, 2], 40, name=["North", "South"])
    pp.create_storage(net, 2, 0, 40, soc_percent=50, min_p_mw=-15, max_p_mw=15)
    pp.to_json(net, tmp_path / "net.json")
    forecast, actual = history(400, 0.6)
    actual.iloc[20:25, 1] = None
    forecast.drop(forecast.index[50:53]).to_csv(tmp_path / "forecast.csv")
    actual.to_csv(tmp_path / "actual.csv", sep=";", decimal=",")
    pd.Series([200, 260, 300, 220], name="load_mw").to_csv(tmp_path / "load.csv", index=False)
    pd.DataFrame({"North": [40, 35, 45, 40]}).to_csv(tmp_path / "real.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_history_groups_and_storage_reach_the_problem(study):
    opened = uc.load_study(study)
    problem = problem_of(opened.net, opened.profiles)
    assert sorted(group.dependence[0, 1] for group in problem.inputs.groups) == pytest.approx([0.3, 0.6], abs=0.07)
    assert problem.inputs.forecast_mw[0, -1] + problem.inputs.deviations[0][-1].support[1] == pytest.approx(110)
    assert problem.storage.charge_efficiency.tolist() == [0.9]
    assert "392 periods or more with up to 8 gaps" in opened.notes[-1]


@pytest.mark.slow
def test_a_rolling_run_is_replayed_and_leaves_no_checkpoint(study):
    out = study.with_name("results")
    outcome = pp_dsuc("run", study, "--out", out, "--window-h", 2, "--solver", "milp")
    assert outcome.code == 0, outcome
    assert "Against the actuals, reserve falls short in 0 h" in " ".join(outcome.out.split())
    assert not list(study.parent.glob("*.checkpoint"))
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Nodal prices run from" in page and "Storage" in page
    saved = uc.load_schedule(out)
    assert saved.stored_mwh.iloc[-1, 0] >= 20 - 1e-6 and saved.prices["total"].shape == (4, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('actual = "actual.csv"', 'actuals = "actual.csv"', "history 1: unknown key 'actuals'.*'actual'"),
        ('"actual.csv"', '"real.csv"', "real.csv has no dates"),
        ('"actual.csv"', '"forecast.csv"', "equal its actuals"),
        ("max_mw = { North = 100, South = 110 }", "", "max_mw of .*Give the plant's range"),
        ("0.3], [0.3", "1.3], [1.3", "dependence 1:.*correlation matrix"),
        ("[[storage]]", "[storage]", r"written as \[\[storage\]\]"),
        ("element = 0", "element = 4", "storage 1: element"),
    ],
)
def test_a_bad_block_is_named(study, old, new, message):
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(uc.InputError, match=message):
        uc.load_study(study)


def test_a_history_says_which_uncertainty_it_replaces(study):
    study.write_text(STUDY + '[[uncertainty]]\net = "sgen"\nelement = 1\nkind = "interval"\nlow = 1\nhigh = 2\n')
    assert "replaces the other uncertainty of sgen 1" in uc.load_study(study).notes[-1]
