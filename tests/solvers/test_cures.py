"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from solvers import cures_of_solvers


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_solvers)
    assert_every_cure_works(cases, ["solvers"], tmp_path)
