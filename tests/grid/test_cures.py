"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from grid import cures_of_grids


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_grids)
    assert_every_cure_works(cases, ["grid"], tmp_path)
