"""evaluate, compare and value_of_information, in Python and on the command line."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, triangle, unit
from terminal import pp_dsuc

import pp_dsuc as uc

LOAD = [90, 130, 90]


def fleet():
    net = one_bus(
        unit(20, 100, 10, name="Base", ramp_up_mw_per_h=45, startup_ramp_mw=100),
        unit(5, 50, 20, c0=400, name="Mid", min_up_h=2, initial_status_h=-9),
        unit(10, 50, 60, name="Peak", quick_start=True),
    )
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    return net


def table(base, mid, peak):
    return pd.DataFrame({"Base": base, "gen 1": mid, ("gen", 2): peak})


def judged(*tables, **options):
    return uc.evaluate(fleet(), LOAD, *tables, **{"losses": "none", **options})


@pytest.mark.slow
def test_our_own_schedule_gives_back_its_cost_and_its_beliefs(ieee30):
    again = uc.evaluate(ieee30.net, ieee30.profiles, ieee30.commitment, ieee30.p_mw, **ieee30.options)
    assert again.cost_eur == pytest.approx(ieee30.cost_eur, rel=1e-9)
    pd.testing.assert_frame_equal(again.beliefs, ieee30.beliefs)
    assert again.status != "violated" and again.lower_bound_eur <= again.cost_eur


def test_a_commitment_gets_its_cheapest_dispatch_and_a_bound_that_shows_what_it_wastes():
    schedule = judged(table([1, 1, 1], [1, 1, 1], [0, 0, 0]))
    assert schedule.p_mw["gen", 0].tolist() == pytest.approx([85, 100, 85])
    assert schedule.cost_eur == pytest.approx(2700 + 800 + 1200)
    assert schedule.status == "feasible"
    assert (
        schedule.lower_bound_eur <= uc.run_uc(fleet(), LOAD, solver="milp", losses="none").cost_eur < schedule.cost_eur
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on", "p_mw", "broken"),
    [
        (([1, 1, 1], [0, 1, 0], [0, 0, 0]), None, {(2, "min_up")}),
        (([1, 1, 1], [0, 0, 0], [0, 0, 0]), None, {(1, "shortage"), (1, "balance_up")}),
        (([1, 1, 1], [1, 1, 1], [0, 0, 0]), ([50, 100, 80], [40, 30, 10], [0, 0, 0]), {(1, "ramp_up")}),
        (([1, 1, 1], [1, 1, 1], [0, 0, 0]), ([80, 105, 80], [10, 25, 10], [0, 0, 0]), {(1, "max_p")}),
        (([1, 1, 1], [1, 1, 1], [0, 0, 0]), ([80, 90, 80], [10, 30, 10], [0, 10, 0]), {(1, "max_p")}),
        (([1, 1, 1], [1, 1, 1], [0, 0, 0]), ([80.01, 99.99, 80], [10, 30, 10], [0, 0, 0]), set()),
    ],
)
def test_exactly_what_a_schedule_breaks_is_reported(on, p_mw, broken):
    schedule = judged(table(*on), p_mw and table(*p_mw))
    assert set(zip(schedule.violations.period, schedule.violations.constraint, strict=True)) == broken
    assert schedule.commitment.to_numpy().T.tolist() == np.array(on, dtype=bool).tolist()
    assert uc.replay(schedule, {("load", "p_mw"): pd.DataFrame({0: LOAD})}, redispatch=True).cost_eur > 0


def test_a_dispatch_that_was_made_without_losses_is_told_so():
    schedule = uc.evaluate(triangle(), [100], pd.DataFrame({0: [1], 1: [0]}), pd.DataFrame({0: [100]}))
    assert schedule.violations.constraint.iloc[0] == "shortage"
    assert any('losses="none"' in note for note in schedule.notes)


ALL_ON = table([1] * 3, [1] * 3, [1] * 3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([ALL_ON.iloc[:2]], "2 rows for 3 periods"),
        ([ALL_ON.to_numpy()], "is a ndarray. Give a DataFrame"),
        ([ALL_ON.rename(columns={"Base": "Bass"})], "no unit 'Bass' .*Base"),
        ([ALL_ON.rename(columns={"Base": 7})], "no gen 7"),
        ([ALL_ON.rename(columns={"Base": "Mid"})], 'two columns for gen 1 \\("Mid"\\)'),
        ([ALL_ON.iloc[:, :2]], 'lacks gen 2 \\("Peak"\\)'),
        ([ALL_ON * 0.5], "commitment is 0.5 in period 0"),
        ([ALL_ON * np.nan], "commitment is NaN in period 0"),
        ([ALL_ON, ALL_ON.iloc[:, 1:]], 'p_mw lacks gen 0 \\("Base"\\)'),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tables, message):
    with pytest.raises(uc.InputError, match=message):
        judged(*tables)


@pytest.mark.slow
def test_schedules_are_compared_on_the_same_days():
    schedules = {"mid": judged(table([1] * 3, [0, 1, 1], [0] * 3)), "peak": judged(table([1] * 3, [0] * 3, [0, 1, 0]))}
    real = uc.compare(schedules, {("load", "p_mw"): pd.DataFrame({0: [90, 160, 90]})})
    assert real.realised_cost_eur.tolist() == pytest.approx([2750 + 1100 + 800 + 600, 2800 + 3000 + 100_000])
    assert real.lost_load_mwh.tolist() == pytest.approx([0, 10])
    drawn = uc.compare(schedules | {"again": schedules["mid"]}, samples=12)
    assert drawn.extra_cost_eur[["mid", "again"]].tolist() == [0, 0]
    # Each MW of the second period costs 40 EUR more from the turbine, and the slow unit idles for 850.
    assert abs(drawn.extra_cost_eur["peak"] - (40 * 30 - 850)) < 3 * drawn.extra_error_eur["peak"] < 350
    for change in ({"quick_start": None}, {"startup_ramp_mw": 45}, {"startup_cost_eur": [(0, 5), (2, 9), (4, 11)]}):
        uc.set_unit(other := fleet(), 2, **change)
        with pytest.warns(UserWarning, match=r'different data for gen 2 \("Peak"\)\.'):
            uc.compare({"mid": schedules["mid"], "old": uc.evaluate(other, LOAD, ALL_ON, losses="none")}, samples=2)
    with pytest.raises(uc.InputError, match="Compare schedules of the same periods"):
        uc.compare(schedules | {"short": uc.evaluate(fleet(), [90], ALL_ON.iloc[:1], losses="none")})


def test_the_forecast_that_makes_a_unit_run_is_worth_most():
    """Halving 30 MW frees a unit that idles for 400 EUR. Halving 4 MW only frees reserve."""
    net = one_bus(unit(0, 120, 10), unit(0, 50, 20, c0=400))
    pp.create_load(net, 0, 0.0)
    uc.set_uncertainty(net, 0, "load", uc.Interval(6, 14))
    uc.set_uncertainty(net, 1, "load", uc.Interval(60, 120))
    uc.set_dependence(net, [0, 1], "load", "unknown")
    found = uc.value_of_information(net, [100], solver="milp", losses="none", belief_balance=1, tolerance_mw=0)
    assert found.input.tolist() == ["group of load 0, load 1", "load 1", "load 0"]
    assert found.cost_saved_eur.tolist() == pytest.approx([400, 400, 0])
    assert found.reserve_saved_mw.tolist() == pytest.approx([17, 15, 2])


def test_halving_a_spread_saves_three_quarters_of_what_its_variance_costs():
    net = one_bus(unit(0, 300, 10, c2=0.5))
    uc.set_uncertainty(net, 0, "load", uc.Interval(40, 160))
    (row,) = uc.value_of_information(net, [100], objective="expected", losses="none", recommit=False).itertuples()
    assert row.cost_saved_eur == pytest.approx(0.75 * 0.5 * 120**2 / 12, abs=2 * row.error_eur)
    assert row.error_eur < 100


@pytest.mark.slow
def test_the_command_line_goes_from_tables_to_a_comparison(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(fleet(), "net.json")
    files = {
        "load.csv": "load_mw\n90\n130\n90\n",
        "real.csv": "hour,0\n0,90\n1,160\n2,90\n",
        "on.csv": "hour;Base;Mid;gen 2;Notes\n0;on;off;off;calm\n1;on;off;on\n2;on;off;off\n",
        "study.toml": 'net = "net.json"\nload = "load.csv"\n'
        '[[scenario]]\nweight = 9\n[[scenario]]\nload.p_mw = "real.csv"',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    ours = pp_dsuc("run", "study.toml", "--objective", "expected", "--out", "ours")
    assert ours.code == 0 and "over your 2 scenarios" in ours.out
    assert pp_dsuc("evaluate", "study.toml", "on.csv", "--out", "theirs").code == 0
    again = pp_dsuc(
        "evaluate", "study.toml", "ours/commitment.csv", "--p-mw", "ours/p_mw.csv", "--objective", "expected"
    )
    assert again.code == 0 and "The commitment and the dispatch were given" in again.out
    assert uc.load_schedule("evaluation").expected_cost_eur == pytest.approx(uc.load_schedule("ours").expected_cost_eur)
    result = pp_dsuc("compare", "ours", "theirs", "--actuals", "load=real.csv")
    assert result.code == 0 and "theirs loses 10 MWh of load" in result.out
    saved = pd.read_csv("comparison/comparison.csv", index_col=0)
    assert saved.realised_cost_eur.tolist() == pytest.approx([5250, 105_800])
    assert "On the actuals, ours costs 5,250 EUR, the least" in (tmp_path / "comparison/report.html").read_text()
    assert "load 0" in pp_dsuc("value", "study.toml", "--no-recommit", "--solver", "milp").out
    for arguments in (["compare", "ours"], ["evaluate", "study.toml", "load.csv"], ["compare", "ours", "nowhere"]):
        assert pp_dsuc(*arguments).code == 2
