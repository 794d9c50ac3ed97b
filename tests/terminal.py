"""Runs the command line in this process, which spares an import of pandapower for every call."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pytest

from pp_dsuc.cli import main

QUICK_FLAGS = ["--wolves", "20", "--iterations", "30"]


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def pp_dsuc(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["pp-dsuc", *map(str, arguments)]),
        mock.patch.dict("os.environ", PP_DSUC_DEBUG=""),
        warnings.catch_warnings(),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())
