"""The element that a label stands for, where it may be of several tables."""

import re
from typing import Any

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import DC_ENDS, Key, Net, table_of
from pp_dsuc.study.time.profiles import find_element

UNITS = ("gen", "ext_grid", "sgen", "storage")
BRANCHES = ("line", "trafo", "impedance", "dcline")
SPELLED_UNIT = re.compile(rf"({'|'.join((*UNITS, 'load', *DC_ENDS))})[ _]?(\d+)", re.IGNORECASE)


def find_unit(net: Net, label: Any, place: str) -> Key:
    """By (et, element), by a name, by "gen 3", or by a bare index of net.gen. A load's name counts last."""
    return _find(net, label, place, "unit", [UNITS, ("load",)], DC_ENDS)


def find_branch(net: Net, label: Any, place: str) -> Key:
    """Likewise, with a bare index of net.line."""
    return _find(net, label, place, "branch", [BRANCHES], ())


def _find(net: Net, label: Any, place: str, noun: str, named: list[tuple[str, ...]], others: tuple[str, ...]) -> Key:
    tables = [et for each in (*named, others) for et in each]
    if isinstance(label, tuple):
        if len(label) != 2 or label[0] not in tables:
            raise InputError(
                f"{place}: {label!r} is no {noun}. Write it like ({tables[0]!r}, 3), with one of {', '.join(tables)}."
            )
        return label[0], find_element(net, table_of(label[0]), label[1], place)
    if not isinstance(label, str) or label.strip().isdecimal():
        return tables[0], find_element(net, tables[0], label, place)
    text, known = label.strip().removeprefix("name:").strip(), list[str]()
    for group in named:
        names = [((et, int(index)), str(name).strip()) for et in group for index, name in net[et].name.dropna().items()]
        found = [key for key, name in names if name == text] or [
            key for key, name in names if name.lower() == text.lower()
        ]
        if len(found) > 1:
            raise InputError(
                f"{place}: {len(found)} elements are named {text!r}. Write it like '{found[0][0]} {found[0][1]}'."
            )
        if found:
            return found[0]
        if spelled := re.fullmatch(rf"({'|'.join(tables)})[ _]?(\d+)", text.lower()):
            return spelled[1], find_element(net, table_of(spelled[1]), int(spelled[2]), place)
        known = known or [name for _, name in names[:1000]]
    hint = did_you_mean(text, known, most=10) if known else f"Write it like '{tables[0]} 3'."
    raise InputError(f"{place}: there is no {noun} {text!r} in the net. {hint}")
