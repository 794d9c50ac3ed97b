"""What the cases of the readers' cures share: a folder, a small net, and short ways to read files against it."""

import contextlib
import copy
import functools
import re
import shlex
from pathlib import Path
from unittest import mock

import pandapower as pp
import pandas as pd
from builders import one_bus, unit

import pp_dsuc as uc
from pp_dsuc.cli import app
from pp_dsuc.io.nets import read_net

LOAD = [100, 110, 120]
PLAIN = "hour,load\n1,100\n2,110\n3,120\n"


@functools.cache
def _net():
    net = one_bus(unit(0, 500, 10, name="Coal"), unit(0, 500, 30, name="Gas"))
    pp.create_load(net, 0, 0.0, name="Mill")
    pp.create_sgens(net, [0, 0], 0.0, name=["North", "South"], max_p_mw=[200.0, 200.0], index=[3, 4])
    return net


def case(function):
    """Runs it in its folder, with a Desk. The study's net.json is the desk's net, unless there is such a file."""

    @functools.wraps(function)
    def run(refused, folder):
        desk = Desk(refused)

        def quickly(path):
            return copy.deepcopy(desk.net) if path.name == "net.json" and not path.exists() else read_net(path)

        with contextlib.chdir(folder), mock.patch("pp_dsuc.io.study_file.read_net", quickly):
            function(desk)

    return run


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def timed(header, start, values, minutes=60):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min")
    return "".join([f"{header}\n", *(f"{at:%Y-%m-%d %H:%M},{each}\n" for at, each in zip(times, values, strict=True))])


def quoted(pattern, message):
    """The example that a message gives: the pattern's group, or all of it."""
    found = re.search(pattern, message)
    assert found, message
    return found[found.lastindex or 0]


def suggestion(message):
    return quoted(r"Did you mean '(.*?)'\?", message)


def total_load(study):
    return study.profiles["load", "p_mw"].sum(axis=1).round(6).tolist()


def study(text):
    write("study.toml", f'net = "net.json"\n{text}')
    return uc.load_study("study.toml")


def command(line):
    """Unlike the terminal, it lets an error through."""
    return app(shlex.split(line), standalone_mode=False)


class _Opened(Exception):
    pass


def opened(line):
    """The study that `pp-dsuc run` would schedule."""

    def stop(study, *_):
        raise _Opened(study)

    with mock.patch("pp_dsuc.runs.saving.run_and_save", stop):
        try:
            command(f"run {line}")
        except _Opened as found:
            return found.args[0]


def load(table, flags="", keys="", more=""):
    """The total load of a table, with these flags, these keys of its entry and more lines of the study file."""
    write("a.csv", table)
    write("study.toml", f'net = "net.json"\nload = {{ file = "a.csv"{", " * bool(keys)}{keys} }}\n{more}')
    return total_load(opened(f"study.toml {flags}"))


def wind(table, keys="", more=""):
    """The first sgen of a profile."""
    write("w.csv", table)
    read = study(f'profiles.sgen.p_mw = {{ file = "w.csv"{", " * bool(keys)}{keys} }}\n{more}')
    return read.profiles["sgen", "p_mw"].iloc[:, 0].round(6).tolist()


class Desk:
    def __init__(self, refused):
        self._refused, self.net = refused, copy.deepcopy(_net())

    def refusal(self, words, call, *arguments, **named):
        with self._refused(words) as caught:
            call(*arguments, **named)
        return str(caught.value)

    def mend(self, read, text, words, *edits, gives=LOAD):
        """The text is refused with these words, and each edit (old, new) alone makes it give the right result."""
        message = self.refusal(words, read, text)
        for old, new in edits:
            assert old in text
            result = read(text.replace(old, new(message) if callable(new) else new))
            assert gives is None or result == gives, result
        return message
