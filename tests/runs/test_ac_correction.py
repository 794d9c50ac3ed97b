import copy
import json

import numpy as np
import pandapower.networks as pn
import pytest
from builders import run, triangle
from pandapower.timeseries import OutputWriter, run_timeseries
from terminal import pp_dsuc

import pp_dsuc as uc


def played(schedule):
    """The slacks' largest distance from their set points and the highest loading, by pandapower alone."""
    net, variables = (
        copy.deepcopy(schedule.net),
        [("res_bus", "p_mw"), ("res_line", "loading_percent"), ("res_trafo", "loading_percent")],
    )
    uc.write_timeseries(net, schedule)
    variables += [(f"res_{et}", "p_mw") for et in ("gen", "sgen", "ext_grid")]
    OutputWriter(net, output_path=None, log_variables=variables)
    run_timeseries(net, range(len(schedule.p_mw)), verbose=False, numba=False)
    output = net.output_writer.iat[0, 0].output
    produced = sum(output[f"res_{et}.p_mw"].sum(axis=1) for et in ("gen", "sgen", "ext_grid"))
    loading = max(np.nanmax(output[f"res_{et}.loading_percent"].to_numpy(), initial=0) for et in ("line", "trafo"))
    return (produced - schedule.p_mw.sum(axis=1)).abs().max(), loading


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["gwo", "milp"])
def test_the_slack_of_the_30_bus_study_comes_to_its_set_point(solver):
    study = uc.networks.ieee30()
    study.profiles = {key: frame.iloc[7:13].reset_index(drop=True) for key, frame in study.profiles.items()}
    schedule = study.run(solver=solver, losses="paper", ac_correction=True, wolves=20, iterations=20)
    assert schedule.corrections.correction_mw.abs().max() > 0.5
    assert played(schedule)[0] < 0.1
    assert (schedule.violations.empty, 1 < schedule.ac_rounds <= 4) == (True, True)
    assert any("settled" in note for note in schedule.notes)
    assert any("cannot mend voltage" in note for note in schedule.notes)
    assert uc.simulate(schedule, samples=2000).ok


@pytest.mark.slow
def test_an_ac_overload_is_removed_and_the_bound_stays_that_of_the_untightened_grid(tmp_path):
    net = triangle(rating_mw=60)
    plain, corrected = (run(net, [100, 60], solver="milp", ac_correction=each) for each in (False, True))
    assert played(plain)[1] > 103
    assert 98 < played(corrected)[1] <= 100
    assert corrected.status == "feasible"
    assert corrected.lower_bound_eur < 1.01 * plain.cost_eur < corrected.cost_eur
    corrected.save(tmp_path)
    assert uc.load_schedule(tmp_path).corrections.equals(corrected.corrections)


def test_the_round_limit_is_kept_and_what_is_left_is_said():
    schedule = run(triangle(rating_mw=60), [100], ac_correction=True, ac_rounds=1)
    assert "had not settled after 1 round. Left" in schedule.notes[0]
    assert "1 overloads" in schedule.notes[0]


@pytest.mark.slow
def test_case24_settles():
    schedule = run(pn.case24_ieee_rts(), [2200, 2850], solver="milp", ac_correction=True, gap=0.01)
    mismatch, loading = played(schedule)
    assert (mismatch < 2e-4 * 2200, loading <= 100) == (True, True)


@pytest.mark.slow
def test_the_stressed_ends_apply_the_response_and_can_fail_where_the_forecast_passes(tmp_path):
    net = triangle(rating_mw=60)
    uc.set_uncertainty(net, 0, "load", uc.Interval(80, 120))
    schedule = run(net, [100], belief_balance=1)
    check = uc.validate_ac(schedule, stressed=True)
    assert check.stressed.slack_mismatch_mw.abs().max() < 1
    assert (
        check.stressed.ac_loss_mw["surplus", 0]
        < check.periods.ac_loss_mw[0]
        < check.stressed.ac_loss_mw["shortfall", 0]
    )
    assert check.findings[["case", "kind", "element"]].to_numpy().tolist() == [["shortfall", "overload", 0]]
    schedule.save(tmp_path)
    assert pp_dsuc("validate", tmp_path).code == 0
    result = pp_dsuc("validate", tmp_path, "--stressed")
    assert (result.code, "At the shortfall end: Overload" in result.out) == (1, True)
    assert json.loads((tmp_path / "summary.json").read_text())["ac_ok"] is False
    assert "does not pass the AC check" in uc.write_report(tmp_path).read_text(encoding="utf-8")
