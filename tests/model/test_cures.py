"""Every cure that an error of this folder offers works."""

import pytest
from cures import assert_every_cure_works, cases_of
from model import cures_of_options


@pytest.mark.slow
def test_every_cure_works(tmp_path):
    cases = cases_of(cures_of_options)
    assert_every_cure_works(cases, ["model"], tmp_path)
