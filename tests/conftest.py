import copy
import gc
import sys
from functools import cache

import pandapower as pp
import pandapower.converter.pypower
import pandapower.networks
import pytest
from hypothesis import HealthCheck, settings

import pp_dsuc as uc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    _speed_up_pandapower()
    gc.freeze()  # each full collection would walk all that the libraries have imported


def _speed_up_pandapower():
    """It compiles for ten seconds in each process, and builds an empty net for every file that it reads."""
    pp.auxiliary._check_if_numba_is_installed = lambda *_, **__: False
    create = pp.create_empty_network
    known = cache(create)
    for name, module in list(sys.modules.items()):
        if name.startswith("pandapower") and vars(module).get("create_empty_network") is create:
            module.create_empty_network = lambda *given, **named: copy.deepcopy(known(*given, **named))


@pytest.fixture(autouse=True)
def _pictures_are_rendered_only_in_the_reports_tests(request, monkeypatch):
    """Elsewhere they are still drawn, but not turned into SVG, which is most of a page's time."""
    if request.path.parent.name != "report":
        monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def ieee30():
    """The default study's schedule. Tests must not change it."""
    return uc.networks.ieee30().run(wolves=20, iterations=40)
