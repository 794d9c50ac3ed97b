"""The cures for a sweep, for the name of its study, and for a cluster."""

import socket
import sys
from contextlib import contextmanager
from unittest import mock

import distributed
import pandapower as pp
from following import SMALL, alone, example, pair, suggestion

import pp_dsuc as uc


def _swept(vary=None, study=None, **given):
    runs = uc.sweep(study or uc.Study(alone()), vary, **{"workers": 1, **SMALL, **given})
    assert runs.status.isin(["optimal", "feasible"]).all(), runs.error
    return runs


@contextmanager
def _scheduler():
    """The address of one that runs in this process."""
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        yield cluster.scheduler_address


def _cancelled(futures, **_):
    """What a client makes of its jobs when it loses the scheduler."""
    for future in list(futures):
        future.cancel()
        yield future


def no_run_can_be_set_up(refused, _):
    with refused("Give a factor of 0 or more") as caught:
        _swept({"load_scale": [-1]})
    _swept({"load_scale": [example(caught, r"such as (.*)\.")]})


def value_that_is_no_list(refused, _):
    with refused("Give a list of one or more numbers or words"):
        _swept({"reserve_mw": 10})
    _swept({"reserve_mw": [10], "dependence": ["perfect"]})


def misspelt_name(refused, _):
    with refused("is no option and no parameter") as caught:
        _swept({"loadscale": [1.1]})
    _swept({suggestion(caught): [1.1]})


def varied_and_fixed(refused, _):
    with refused("Give it once"):
        _swept({"reserve_mw": [10]}, reserve_mw=20)
    _swept({"reserve_mw": [10]})
    _swept(reserve_mw=20)


def no_seeds_or_workers(refused, _):
    for name in ("seeds", "workers"):
        with refused("Give 1 or more"):
            _swept(**{name: 0})
    _swept(seeds=1, workers=1)


def seeds_twice(refused, _):
    with refused("Keep one of them"):
        _swept({"seed": [7]}, seeds=2)
    _swept({"seed": [7]})
    _swept(seeds=2)


def too_many_runs(refused, folder):
    with mock.patch("pp_dsuc.runs.sweeps.MOST_RUNS", 1):
        with refused("Split the sweep"):
            _swept({"reserve_mw": [10, 20]}, out=folder)
        for part in ([10], [20]):
            _swept({"reserve_mw": part}, out=folder)


def folder_of_another_sweep(refused, folder):
    _swept(out=folder / "first")
    with refused("Name another folder"):
        _swept(study=uc.Study(pair()), out=folder / "first")
    _swept(study=uc.Study(pair()), out=folder / "second")


def list_for_a_study(refused, folder):
    with refused("Give a Study, a file, or a bundled study's name"):
        _swept(study=[alone(), [100]])
    pp.to_json(alone(), str(folder / "net.json"))
    _swept(study=uc.Study(alone(), [100]))
    _swept(study=folder / "net.json")


def net_for_a_study(refused, _):
    """A net can be called, like the function of a study."""
    with refused("Give a Study"):
        _swept(study=alone())
    _swept(study=uc.Study(alone()))


def misspelt_bundled_study(refused, _):
    with refused("is no bundled study and no file name") as caught:
        _swept(study="kazarlys")
    _swept(study=suggestion(caught), gap=1)


def cluster_without_dask(refused, _):
    with _scheduler() as address:
        with mock.patch.dict(sys.modules, distributed=None), refused('pip install "dask[distributed]"'):
            _swept(scheduler=address)
        _swept(scheduler=address)


def address_without_a_scheduler(refused, _):
    # The port is held but not listened on, so that nothing else can answer there.
    with socket.socket() as held, mock.patch("pp_dsuc.runs.workers.CONNECT_TIMEOUT_S", 0.2):
        held.bind(("127.0.0.1", 0))
        with refused("Start one with `dask scheduler`, and give its address"):
            _swept(scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")
    with _scheduler() as address:
        _swept(scheduler=address)


def scheduler_that_is_lost(refused, folder):
    _swept(out=folder)
    with _scheduler() as address:
        with mock.patch("distributed.as_completed", _cancelled), refused("Run it again; a sweep resumes"):
            _swept(seeds=2, out=folder, scheduler=address)
        assert len(_swept(seeds=2, out=folder, scheduler=address)) == 2
