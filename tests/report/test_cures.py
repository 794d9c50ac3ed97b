"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from report import cures_of_plots


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_plots)
    assert_every_cure_works(cases, ["report"], tmp_path)
