"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from runs import cures_of_runs, cures_of_sweeps


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_runs, cures_of_sweeps)
    assert_every_cure_works(cases, ["runs"], tmp_path)
