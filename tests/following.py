"""What the cases of `cures.py` share: small studies, edits that leave the original alone, and a message's examples."""

import ast
import copy
import io
import re
from contextlib import redirect_stderr, redirect_stdout
from functools import cache

import pandapower as pp
import pandas as pd
from builders import add_line, add_unit, one_bus, unit

import pp_dsuc as uc
from pp_dsuc.cli.commands import app

SMALL = {"solver": "milp", "losses": "none", "threads": 1}
SMALL_FLAGS = ["--solver", "milp", "--losses", "none", "--no-progress"]
LOAD, WIND = ("load", "p_mw"), ("sgen", "p_mw")
TENTH = uc.Interval(0.9, 1.1)


def alone(**data):
    """A load of 100 MW and one gen, which is the slack."""
    return one_bus(unit(10, 200, 10, name="Coal", **data))


def pair(**data):
    """With a second, dearer gen. The data are the first one's."""
    return one_bus(unit(10, 200, 10, name="Coal", **data), unit(10, 200, 30, name="Gas"))


def two_buses(rating_mw=500.0):
    """The gen of `alone` at bus 0, and the load at bus 1."""
    net = alone()
    net.load["bus"] = pp.create_bus(net, 110)
    add_line(net, 0, 1, rating_mw)
    return net


def two_islands():
    """Each with a slack gen and a load of 100 MW."""
    net = alone()
    pp.create_load(net, pp.create_bus(net, 110), 100.0)
    add_unit(net, 1, 10, 200, 30)
    net.gen["slack"] = True
    return net


def windy(net, **columns):
    pp.create_sgen(net, 0, 20.0, **columns)
    return net


def uncertain(net, et="load", element=0):
    return after(net, uc.set_uncertainty, element, et, TENTH, relative=True)


def after(net, change, *given, **named):
    """A copy, on which `change(net, ...)` has been called."""
    change(net := copy.deepcopy(net), *given, **named)
    return net


def edited(net, et, element=0, **cells):
    """A copy with these cells."""
    net = copy.deepcopy(net)
    for column, value in cells.items():
        net[et][column] = pd.Series({**net[et].get(column, {}), element: value}).reindex(net[et].index)
    return net


def dropped(net, et, element=0):
    net = copy.deepcopy(net)
    net[et] = net[et].drop(element)
    return net


def table(*values, label=0, index=None):
    return pd.DataFrame({label: values}, index)


def hours(count=2, start="2026-01-05", **more):
    return pd.date_range(start, periods=count, **{"freq": "h", **more})


def scheduled(net, profiles=None, **options):
    return uc.run_uc(net, profiles, **{**SMALL, **options})


def holds(net, profiles=None, **options):
    schedule = scheduled(net, profiles, **options)
    assert schedule.status != "violated", schedule.violations
    return schedule


@cache
def two_hours():
    """A schedule of `alone`. Cases must not change it."""
    return holds(alone(), [100, 120])


def example(caught, pattern):
    """The Python literal that the pattern's group finds in the message."""
    return ast.literal_eval(re.search(pattern, str(caught.value))[1])


def suggestion(caught):
    return example(caught, r"Did you mean ('.*?')\?")


def choices(caught):
    return re.search(r"Choose from: (.*)\.$", str(caught.value))[1].split(", ")


def offers(caught, words):
    """For a cure that cannot work in a situation, and so must not be offered there."""
    return words in str(caught.value)


def command(*arguments):
    """Lets an error through, which the command line itself would only print."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        assert not app([*map(str, arguments)], standalone_mode=False)
