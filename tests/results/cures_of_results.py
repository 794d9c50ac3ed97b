"""The cures for saving and loading a schedule."""

import errno
import json
from contextlib import chdir
from pathlib import Path
from unittest import mock

from following import two_hours

import pp_dsuc as uc


def _open_elsewhere(method):
    """As on Windows, where a file that another program has open cannot be moved."""
    return mock.patch.object(Path, method, side_effect=PermissionError(errno.EACCES, "Permission denied"))


def _saved(folder):
    two_hours().save(folder)
    assert uc.load_schedule(folder).cost_eur == two_hours().cost_eur


def result_of_a_later_release(refused, folder):
    _saved(folder)
    summary = folder / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_bytes()) | {"format_version": 99}))
    with refused("Upgrade pp_dsuc"):
        uc.load_schedule(folder)
    with mock.patch("pp_dsuc.results.saved.FORMAT_VERSION", 99):
        uc.load_schedule(folder)


def workbook_that_is_open(refused, folder):
    with _open_elsewhere("replace"), refused("Close it in other programs"):
        two_hours().to_excel(folder / "day.xlsx")
    two_hours().to_excel(folder / "day.xlsx")


def workbook_in_the_place_of_a_folder(refused, folder):
    (folder / "day.xlsx").mkdir()
    with refused("name another place"):
        two_hours().to_excel(folder / "day.xlsx")
    two_hours().to_excel(folder / "other.xlsx")


def workbook_below_a_file(refused, folder):
    (folder / "day").touch()
    with refused("name another place"):
        two_hours().to_excel(folder / "day" / "day.xlsx")
    two_hours().to_excel(folder / "day.xlsx")


def workbook_with_another_ending(refused, folder):
    with refused("End it in .xlsx"):
        two_hours().to_excel(folder / "day.xls")
    two_hours().to_excel(folder / "day.xlsx")


def places_that_are_taken(refused, folder):
    (folder / "notes.txt").touch()
    for taken in (folder / "notes.txt", folder):
        with refused("Name a new or empty folder"):
            _saved(taken)
    with refused("Name another place"):
        _saved(folder / "notes.txt" / "day")
    (folder / "empty").mkdir()
    _saved(folder / "new")
    _saved(folder / "empty")


def working_folder(refused, folder):
    with chdir(folder):
        with refused("Name a folder inside it"):
            _saved(".")
        _saved("day")


def result_that_is_open(refused, folder):
    _saved(folder / "day")
    with _open_elsewhere("rename"), refused("Close its files in other programs, or name another place"):
        _saved(folder / "day")
    _saved(folder / "day")
    _saved(folder / "other")


def result_that_lacks_a_file(refused, folder):
    _saved(folder)
    content = (file := folder / "p_mw.csv").read_bytes()
    for cure in (lambda: file.write_bytes(content), lambda: two_hours().save(folder)):
        file.unlink()
        with refused("Restore it, or run the study again"):
            uc.load_schedule(folder)
        cure()
        uc.load_schedule(folder)


def folder_above_the_result(refused, folder):
    _saved(folder / "day")
    with refused("Name the result folder"):
        uc.load_schedule(folder)
    uc.load_schedule(folder / "day")
