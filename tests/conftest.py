import gc
from functools import cache

import pytest
import typer.main
from hypothesis import HealthCheck, settings
from quick_pandapower import speed_up_pandapower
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
    speed_up_pandapower()
    typer.main.get_command = cache(typer.main.get_command)  # or every call of the command line builds all its flags
    threadpool_limits(1, "blas")  # the workers fill the cores, and idle BLAS threads spin
    gc.freeze()  # each full collection would walk all that the libraries have imported


@pytest.fixture(autouse=True)
def _pictures_are_rendered_only_in_the_reports_tests(request, monkeypatch):
    """Elsewhere they are still drawn, but not turned into SVG, which is most of a page's time."""
    if request.path.parent.name != "report":
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def ieee30():
    """The default study's schedule. Tests must not change it."""
    return uc.networks.ieee30().run(wolves=20, iterations=40)
