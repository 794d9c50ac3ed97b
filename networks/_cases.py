"""pandapower's own cases."""

import copy
from functools import cache

import pandapower.networks as pn

from pp_dsuc.grid.elements import Net


def pandapower_case(name: str, convert: bool = True) -> Net:
    """Loading one takes a second, which a sweep would spend again on every run. Most of that is to `convert` it."""
    return copy.deepcopy(_loaded(name, convert))


@cache
def _loaded(name: str, convert: bool) -> Net:
    return getattr(pn, name)(convert=convert)
