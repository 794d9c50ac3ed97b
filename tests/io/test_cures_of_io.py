import importlib
import sys
from pathlib import Path

import pytest
from cures import PACKAGE, assert_every_cure_works, cases_of

from pp_dsuc.io.tables.table import Table

TOPICS = ("tables", "times", "study_files", "formats", "ucjl", "commands")


def lines_that_fail_a_cell():
    return {
        (path, number)
        for path in (PACKAGE / "io").rglob("*.py")
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
        if ".fail(" in line
    }


@pytest.mark.slow
def test_every_cure_of_the_readers_and_the_command_line_works(tmp_path, monkeypatch):
    reached, fail = set(), Table.fail

    def noted(*arguments):
        """All of a cell's errors are raised by one line, so their callers are counted."""
        caller = sys._getframe(1)
        reached.add((Path(caller.f_code.co_filename), caller.f_lineno))
        fail(*arguments)

    monkeypatch.setattr(Table, "fail", noted)
    monkeypatch.syspath_prepend(Path(__file__).parent)  # as a package, this folder would be Python's own io
    modules = [importlib.import_module(f"cures_of_{topic}") for topic in TOPICS]
    assert_every_cure_works(cases_of(*modules), ["io", "cli"], tmp_path, without_a_cure=[])
    assert reached == lines_that_fail_a_cell()
