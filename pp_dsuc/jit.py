"""How the kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiled into whichever compiled function calls it.

    Kernels allocate nothing, so reference counting, which would dominate their small calls, can go.
    """
    return register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)


def compiled(function: Function) -> Function:
    """For Python to call, from any number of threads."""
    try:
        return njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # nowhere to write a cache
        return njit(nogil=True, error_model="numpy")(function)


def source_digest(beside: str, *names: str) -> str:
    """numba's cache watches one file but is keyed on a closure's values, so this in a closure covers the rest."""
    paths = [
        Path(__file__),
        Path(__file__).with_name("solvers") / "common" / "tolerances.py",
        *(Path(beside).with_name(f"{name}.py") for name in names),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
