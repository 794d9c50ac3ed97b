"""pandapower's own cases."""

import copy
from functools import cache

import pandapower.networks as pn

from pp_dsuc.grid.elements import Net


def pandapower_case(name: str) -> Net:
    """Loading one takes a second, which a sweep would spend again on every run."""
    return copy.deepcopy(_loaded(name))


@cache
def _loaded(name: str) -> Net:
    return getattr(pn, name)()
