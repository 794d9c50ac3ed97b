"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiled into whichever compiled function calls it.

    Kernels allocate nothing, so reference counting, which would dominate their small calls, can go.
    """
    return register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)
