"""Saves the time that pandapower spends before it does anything."""

import copy
import sys
from functools import cache

import pandapower as pp
import pandapower.converter.pypower
import pandapower.networks


def speed_up_pandapower():
    """It compiles for ten seconds in each process, builds an empty net for every file, and reads its cases slowly."""
    pp.auxiliary._check_if_numba_is_installed = lambda *_, **__: False
    pp.auxiliary.lightsim2grid_available = False  # pandapower is to be the judge of that engine
    create = pp.create_empty_network
    cases = pandapower.networks.power_system_test_cases
    cases.sorted_from_json, empty = _copies_of(cases.sorted_from_json), _copies_of(create)
    for name, module in list(sys.modules.items()):
        if name.startswith("pandapower") and vars(module).get("create_empty_network") is create:
            module.create_empty_network = empty


def _copies_of(make):
    known = cache(make)
    return lambda *given, **named: copy.deepcopy(known(*given, **named))
