import gc

import pytest
from hypothesis import HealthCheck, settings

import pp_dsuc as uc

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # each full collection would walk all that the libraries have imported


@pytest.fixture(scope="session")
def ieee30():
    """The default study's schedule. Tests must not change it."""
    return uc.networks.ieee30().run(wolves=20, iterations=40)
