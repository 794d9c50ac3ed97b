"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from validation import cures_of_checks


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_checks)
    assert_every_cure_works(cases, ["validation"], tmp_path)
