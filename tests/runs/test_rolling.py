import json
import shutil
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import one_bus, run, triangle, unit

import pp_dsuc as uc
from pp_dsuc.runs import rolling

FIXTURES = Path(__file__).parents[1] / "fixtures"
ROLLING = {"solver": "milp", "window_h": 3, "lookahead_h": 3, "losses": "none", "gap": 0}


def fleet():
    net = one_bus(
        unit(40, 120, 10, c0=200, min_up_h=5, min_down_h=4, ramp_up_mw_per_h=25, ramp_down_mw_per_h=25),
        unit(20, 80, 20, c0=150, min_up_h=5, min_down_h=4, initial_status_h=-2, startup_cost_eur=100),
        unit(0, 200, 60),
    )
    pp.create_storage(net, 0, 0, 40, soc_percent=50, min_e_mwh=0, min_p_mw=-15, max_p_mw=15)
    uc.set_storage(net, 0, charge_efficiency=0.9)
    return net


def day(seed=0, hours=18):
    return 135 + 55 * np.sin(np.arange(hours) / 1.7 + seed) + np.random.default_rng(seed).uniform(-5, 5, hours)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["milp", "gwo"])
@pytest.mark.parametrize("seed", range(3))
def test_no_seam_breaks_a_minimum_time_a_ramp_or_the_stored_energy(seed, solver):
    schedule, whole = (
        run(fleet(), day(seed), **ROLLING | {"solver": solver}),
        run(fleet(), day(seed), solver="milp", losses="none"),
    )
    assert (schedule.status, schedule.lower_bound_eur) == ("feasible", None)
    assert whole.lower_bound_eur <= schedule.cost_eur < 1.1 * whole.cost_eur
    on = schedule.commitment["gen", 1]
    spells = on.groupby((on != on.shift()).cumsum()).agg(["first", "size"]).iloc[1:-1]
    assert (spells["size"] >= np.where(spells["first"], 5, 4)).all()
    assert schedule.p_mw["gen", 0].where(schedule.commitment["gen", 0]).diff().abs().max() <= 25 + 1e-6
    assert schedule.stored_mwh["storage", 0].between(-1e-6, 40 + 1e-6).all()


def test_a_look_ahead_to_the_end_gives_the_optimum():
    whole = run(fleet(), day(hours=12), **ROLLING | {"window_h": None})
    assert run(fleet(), day(hours=12), **ROLLING | {"lookahead_h": 12}).cost_eur == pytest.approx(whole.cost_eur)


def counting(monkeypatch, stop_at=None):
    calls, solve = [], rolling.commit

    def counted(*arguments):
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        calls.append(1)
        return solve(*arguments)

    monkeypatch.setattr(rolling, "commit", counted)
    return calls


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_schedule(tmp_path, monkeypatch):
    path, expected = tmp_path / "week.checkpoint", run(fleet(), day(), **ROLLING)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        counting(patch, stop_at=4)
        run(fleet(), day(), checkpoint=path, **ROLLING)
    path.write_bytes(path.read_bytes()[:-30])  # the last window was half written
    calls = counting(monkeypatch)
    resumed = run(fleet(), day(), checkpoint=path, **ROLLING)
    assert len(calls) == 3
    pd.testing.assert_frame_equal(resumed.p_mw, expected.p_mw)
    pd.testing.assert_frame_equal(resumed.prices, expected.prices)
    with pytest.raises(uc.InputError, match="another study"):
        run(fleet(), day(1), checkpoint=path, **ROLLING)


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_of_each_format_resumes(version, tmp_path, monkeypatch):
    calls, path = counting(monkeypatch), shutil.copy(FIXTURES / f"checkpoint_v{version}.jsonl", tmp_path)
    for _ in range(2):
        schedule = run(fleet(), [100, 120, 150, 170, 140, 110], checkpoint=path, **ROLLING)
        assert (len(calls), schedule.status) == (1, "feasible")


def test_a_window_of_format_1_that_no_longer_holds_is_solved_again(tmp_path, monkeypatch):
    heading, record = map(json.loads, (FIXTURES / "checkpoint_v1.jsonl").read_text().splitlines())
    record["solution"]["p_mw"][0][0] += 0.5  # as if its losses had been other ones
    (path := tmp_path / "old.checkpoint").write_text(f"{json.dumps(heading)}\n{json.dumps(record)}")
    calls = counting(monkeypatch)
    schedule = run(fleet(), [100, 120, 150, 170, 140, 110], checkpoint=path, **ROLLING)
    assert (len(calls), schedule.status) == (2, "feasible")


def test_bad_windows_and_foreign_files_are_refused(tmp_path):
    (mine := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(uc.InputError, match="no checkpoint of ours"):
        run(fleet(), day(), checkpoint=mine, **ROLLING)
    assert mine.read_text() == "mine"
    with pytest.raises(uc.InputError, match="window_h is 2.5"):
        run(fleet(), day(), window_h=2.5)
    with pytest.raises(uc.InputError, match="window_h"):
        run(fleet(), day(), checkpoint=tmp_path / "unused")


@pytest.mark.slow
def test_ac_correction_keeps_the_limited_foresight():
    net = triangle()
    uc.set_unit(net, 1, initial_status_h=5, startup_cost_eur=5000)  # with foresight it would stay on
    schedule = run(net, [60, 60, 260, 260], solver="milp", window_h=2, lookahead_h=0, ac_correction=True)
    assert (schedule.ac_rounds > 1, schedule.status, schedule.lower_bound_eur) == (True, "feasible", None)
    assert schedule.commitment["gen", 1].tolist() == [False, False, True, True]


@pytest.mark.parametrize(("loads", "cost"), [([120, 10], 3200), ([120, 50], 4000)])
def test_a_unit_whose_headroom_was_not_needed_may_stop_in_the_next_window(loads, cost):
    net = one_bus(unit(20, 100, 50, shutdown_ramp_mw=30), unit(0, 100, 20))
    options = ROLLING | {"window_h": 1, "lookahead_h": 1, "reserve_fraction": 0, "reserve_within_ramps": True}
    schedule = run(net, loads, **options)
    assert (schedule.status, schedule.cost_eur) == ("feasible", pytest.approx(cost))
    assert not any("ramp freely" in note for note in schedule.notes)


def test_a_unit_whose_headroom_was_needed_stays_on_in_the_next_window():
    net = one_bus(unit(20, 100, 50, shutdown_ramp_mw=30), unit(0, 100, 20))
    options = ROLLING | {"window_h": 1, "lookahead_h": 0, "reserve_fraction": 0.2, "reserve_within_ramps": True}
    schedule = run(net, [120, 50], **options)
    assert (schedule.status, schedule.cost_eur) == ("feasible", pytest.approx(4600))
