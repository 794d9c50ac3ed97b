import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from builders import triangle
from terminal import QUICK_FLAGS, pp_dsuc

import pp_dsuc as uc
from pp_dsuc.runs import sweeps
from pp_dsuc.runs.workers import run_locally

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = {"wolves": 8, "iterations": 5, "variant": "enhanced"}


def small_study():
    net = triangle(rating_mw=80)
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    return uc.Study(net, [80, 120], SMALL)


def rows(runs):
    return runs.drop(columns="time_s").to_csv()


@pytest.mark.slow
def test_each_row_is_the_run_that_it_names(tmp_path):
    runs = uc.sweep(
        small_study(), {"belief_balance": [0.8, 2], "load_scale": [1, 1.1]}, seeds=2, out=tmp_path, workers=1
    )
    scaled = small_study()
    scaled.profiles = [88, 132]
    alone, row = scaled.run(belief_balance=0.8, seed=1), runs.iloc[3]
    assert list(runs.columns[:7]) == [
        "belief_balance",
        "load_scale",
        "seed",
        "status",
        "cost_eur",
        "cost_low_eur",
        "cost_high_eur",
    ]
    assert [row.cost_eur, row.cost_low_eur, row.cost_high_eur] == pytest.approx(
        [alone.cost_eur, *alone.cost_pbox.support]
    )
    assert runs.status.eq("failed").tolist() == [False] * 4 + [True] * 4
    assert "belief_balance is 2" in runs.error[7]
    assert rows(pd.read_csv(tmp_path / "runs.csv", float_precision="round_trip")) == rows(runs)


def test_the_uncertainty_scale_stretches_the_deviations():
    runs = uc.sweep(small_study(), {"uncertainty_scale": [0, 0.5, 1]}, workers=1, variant="hybrid", losses="none")
    widths = (runs.cost_high_eur - runs.cost_low_eur).tolist()
    assert widths[0] == pytest.approx(0, abs=1e-6)
    assert 0 < widths[1] < widths[2]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_another_is_kept_out(tmp_path, monkeypatch):
    seeds, run_once = [], sweeps.run_once

    def counted(packed, options):
        seeds.append(options["seed"])
        if len(seeds) == 3:
            raise KeyboardInterrupt
        return run_once(packed, options)

    monkeypatch.setattr(sweeps, "run_once", counted)
    with pytest.raises(KeyboardInterrupt):
        uc.sweep(small_study(), seeds=4, out=tmp_path, workers=1)
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 2
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write('\n{"varied": {}, "seed": 2, "sta')
    resumed = uc.sweep(small_study(), seeds=4, out=tmp_path, workers=1)
    assert seeds == [0, 1, 2, 2, 3]
    assert rows(resumed) == rows(uc.sweep(small_study(), seeds=4, workers=1))
    for other in ({"iterations": 6}, {"load_scale": 2}, {"vary": {"wolves": [5]}}):
        with pytest.raises(uc.InputError, match="Name another folder"):
            uc.sweep(small_study(), out=tmp_path, **other)


def test_a_process_that_dies_fails_only_its_own_job():
    outcomes = dict(run_locally(signal.raise_signal, [(signal.SIGINT,), (signal.SIGTERM,), (signal.SIGINT,)], 2))
    assert [type(outcomes[place]) for place in range(3)] == [type(None), RuntimeError, type(None)]


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_rows_although_a_worker_is_stopped(tmp_path):
    distributed = pytest.importorskip("distributed")
    request = {"vary": {"load_scale": [1, 1.2]}, "seeds": 8}
    local, address_file = uc.sweep(small_study(), **request, workers=2), tmp_path / "scheduler.json"

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen([*command, "--scheduler-file", address_file], cwd=tmp_path, stderr=subprocess.DEVNULL)

    def stop_a_worker():
        wait_for((tmp_path / "out" / "runs.jsonl").exists)
        stopped_at.append(len((tmp_path / "out" / "runs.jsonl").read_text().split("\n")) - 1)
        processes[1].kill()

    processes, stopped_at = [start("scheduler", "--port", "0")], []
    try:
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        threading.Thread(target=stop_a_worker, daemon=True).start()
        remote = uc.sweep(small_study(), **request, scheduler=address, out=tmp_path / "out")
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert 0 < stopped_at[0] < 16
    assert rows(remote) == rows(local)


def test_the_command_line_writes_the_table_and_the_report(tmp_path):
    flags = ["--workers", 1, "--losses", "none", "--out", tmp_path, *QUICK_FLAGS]
    result = pp_dsuc("sweep", "ieee30", "--vary", "wind_mw=28,-1", "--vary", "balance=reserve", *flags)
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert (result.code, runs.status.tolist()) == (1, ["failed", "optimal"])
    assert "1 of 2 runs found a schedule" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for bad, message in (("wind=28", "Did you mean 'wind_mw'"), ("wind_mw", "Write it like")):
        result = pp_dsuc("sweep", "ieee30", "--vary", bad, *flags)
        assert (result.code, message in result.err) == (2, True)


def test_format_1_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURES / "sweep_v1", tmp_path / "old")
    before = pd.read_csv(tmp_path / "old" / "runs.csv")
    assert "2 of 2 runs" in uc.write_report(tmp_path / "old").read_text(encoding="utf-8")
    runs = uc.sweep(
        FIXTURES / "study_v1" / "study.toml",
        {"load_scale": [0.9, 1, 1.05]},
        out=tmp_path / "old",
        workers=1,
        iterations=5,
    )
    assert runs.time_s[:2].tolist() == before.time_s.tolist()
    assert runs.cost_eur.is_monotonic_increasing
    assert os.path.getsize(tmp_path / "old" / "runs.csv") > os.path.getsize(FIXTURES / "sweep_v1" / "runs.csv")
