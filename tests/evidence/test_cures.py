"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from evidence import cures_of_evidence


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_evidence)
    assert_every_cure_works(cases, ["evidence"], tmp_path)
