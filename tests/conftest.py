import copy
import gc
import sys
from functools import cache

import pandapower as pp
import pandapower.converter.pypower
import pandapower.networks
import pytest
import typer.main
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import pp_dsuc as uc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        for mark in item.iter_markers("slow_unless"):
            if any(item.callspec.params[name] not in quick for name, quick in mark.kwargs.items()):
                item.add_marker("slow")


def pytest_collection_finish():
    _speed_up_pandapower()
    typer.main.get_command = cache(typer.main.get_command)  # or every call of the command line builds all its flags
    threadpool_limits(1, "blas")  # the workers fill the cores, and idle BLAS threads spin
    gc.freeze()  # each full collection would walk all that the libraries have imported


def _speed_up_pandapower():
    """It compiles for ten seconds in each process, builds an empty net for every file, and reads its cases slowly."""
    pp.auxiliary._check_if_numba_is_installed = lambda *_, **__: False
    create = pp.create_empty_network
    cases = pandapower.networks.power_system_test_cases
    cases.sorted_from_json, empty = _copies_of(cases.sorted_from_json), _copies_of(create)
    for name, module in list(sys.modules.items()):
        if name.startswith("pandapower") and vars(module).get("create_empty_network") is create:
            module.create_empty_network = empty


def _copies_of(make):
    known = cache(make)
    return lambda *given, **named: copy.deepcopy(known(*given, **named))


@pytest.fixture(autouse=True)
def _pictures_are_rendered_only_in_the_reports_tests(request, monkeypatch):
    """Elsewhere they are still drawn, but not turned into SVG, which is most of a page's time."""
    if request.path.parent.name != "report":
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def ieee30():
    """The default study's schedule. Tests must not change it."""
    return uc.networks.ieee30().run(wolves=20, iterations=40)
