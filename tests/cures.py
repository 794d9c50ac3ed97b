"""Provokes each error of some folders, follows the cure that it offers, and sees that the call then works.

A case is a function `(refused, folder)`. It makes a call `with refused("words of the cure")`, does just what those
words say, and makes the call again. An error with several cures gets each of them followed.
"""

import ast
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest

import pp_dsuc as uc

PACKAGE = Path(uc.__file__).parent


def error_sites(*folders):
    """{(file, line): "file: function"} for each statement that raises an InputError."""
    sites = {}
    for path in (path for folder in folders for path in (PACKAGE / folder).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for function in (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)):
            for node in (each for each in ast.walk(function) if isinstance(each, ast.Raise) and each.exc):
                if ast.unparse(node.exc).startswith("InputError("):
                    sites[path, node.lineno] = f"{path.relative_to(PACKAGE).as_posix()}: {function.name}"
    return sites


def follow(cases, folder):
    """Returns the lines that raised, and a text for each case that failed."""
    reached, failures = set(), []

    @contextmanager
    def refused(words):
        with pytest.raises(uc.InputError) as caught:
            yield caught
        error = caught.value
        assert words in str(error), str(error)
        while error is not None:  # one error can pass another on
            reached.update((Path(frame.filename), frame.lineno) for frame in traceback.extract_tb(error.__traceback__))
            error = error.__context__

    for case in cases:
        (own := folder / case.__name__).mkdir()
        try:
            with warnings.catch_warnings(action="ignore"):
                case(refused, own)
        except (Exception, pytest.fail.Exception):
            failures.append(f"{case.__name__}\n{traceback.format_exc(-2)}")
    return reached, failures


def cases_of(*modules):
    """Their public functions."""
    found = (each for module in modules for name, each in vars(module).items() if not name.startswith("_"))
    return [each for each in found if getattr(each, "__module__", None) in {module.__name__ for module in modules}]


def assert_every_cure_works(cases, folders, folder, without_a_cure=()):
    """`without_a_cure` has a "file: function" for each error that offers none."""
    reached, failures = follow(cases, folder)
    assert not failures, "\n".join(failures)
    missed = {f"{name}, line {site[1]}": name for site, name in error_sites(*folders).items() if site not in reached}
    assert sorted(missed.values()) == sorted(without_a_cure), f"No case follows the cure of {sorted(missed)}"
