"""Writes the options of `RunOptions` into the docstrings of the functions that take them."""

import inspect
import json
import textwrap
from collections.abc import Callable, Iterable
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from pp_dsuc.model.option_list import RunOptions
from pp_dsuc.model.options import Options

Function = TypeVar("Function", bound=Callable[..., Any])
AC_OPTIONS = ("ac_secure", "ac_correction", "ac_rounds")
WIDTH = 112
LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
NEXT_SECTION = "\nRaises\n------\n"  # NumPy's order puts the other parameters just before it


class OptionHelp(NamedTuple):
    """An option in words, with its values as they are written in Python."""

    name: str
    kind: str
    default: str
    meaning: str


def option_help(name: str) -> OptionHelp:
    field = Options.model_fields[name]
    details = (field.json_schema_extra or {}).get("details", "")
    limits = [
        f"{words} {getattr(each, key):,}"
        for each in field.metadata
        for key, words in LIMITS.items()
        if hasattr(each, key)
    ]
    sentences = [field.description, details, f"Range: {' and '.join(limits)}." if limits else ""]
    given_type = get_args(RunOptions.__annotations__[name])[0]
    return OptionHelp(name, _in_words(given_type), _as_code(field.default), " ".join(filter(None, sentences)))


def lists_options(*, without: Iterable[str] = ()) -> Callable[[Function], Function]:
    """Gives a function's docstring the section "Other Parameters", with every option but those named."""

    def decorate(function: Function) -> Function:
        if function.__doc__ is not None:  # python -OO drops docstrings
            entries = [_entry(option_help(name)) for name in Options.model_fields if name not in without]
            section = "\n".join(["", "Other Parameters", "----------------", *entries, ""])
            function.__doc__ = inspect.cleandoc(function.__doc__).replace(NEXT_SECTION, section + NEXT_SECTION)
        return function

    return decorate


def _entry(option: OptionHelp) -> str:
    meaning = textwrap.indent(textwrap.fill(option.meaning, WIDTH, break_on_hyphens=False), "    ")
    return f"{option.name} : {option.kind}, default {option.default}\n{meaning}"


def _in_words(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        choices = ", ".join(map(_as_code, parts))
        return choices if len(parts) == 1 else f"{{{choices}}}"
    if origin in (Union, UnionType):
        return " or ".join(map(_in_words, parts))
    if origin is Iterable:
        return f"list of {_in_words(parts[0])}"
    if origin is tuple:
        return f"({', '.join(map(_in_words, parts))})"
    return "None" if kind is NoneType else kind.__name__


def _as_code(value: object) -> str:
    return json.dumps(value) if isinstance(value, str) else repr(value)
