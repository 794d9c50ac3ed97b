"""The flags that `run` and `sweep` share. The run options come from their one schema."""

import inspect
from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

import typer
from typer.core import TyperCommand

from pp_dsuc.errors import InputError
from pp_dsuc.model.options import Options, parse_options

PARAMETERS = {
    "wind_mw": "ieee30: rated wind power.",
    "wind_share": "illinois200: rated wind power as a share of the peak load.",
    "load_deviation": "ieee30 and illinois200: how far the uncertain loads can stray, such as 0.15.",
    "units": "kazarlis: the number of units, a multiple of 10.",
    "date": "RTS-GMLC: the first day, such as 2020-07-06.",
    "days": "RTS-GMLC: the number of days.",
    "reserves": "RTS-GMLC: require the products of its reserves.csv.",
    "load_scale": "Any study: a factor on every load.",
    "uncertainty_scale": "Any study: a factor on every deviation from the forecast.",
}
CONVENTIONS = {
    "decimal": (str, (), "The decimal mark: . or ,"),
    "day_first": (bool, ("--day-first/--month-first",), "How to read 01/02/2026."),
    "timezone": (str, (), "The zone of local times, such as Europe/Berlin."),
}


class StudyFlags(NamedTuple):
    """Only what the user gave."""

    load: Path | None
    conventions: dict[str, Any]
    parameters: dict[str, Any]
    options: dict[str, Any]


class StudyCommand(TyperCommand):
    """Lets --ac-secure stand alone or take a word, which Typer has no way to declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled = []
        for word, following in zip_longest(args, args[1:], fillvalue=""):
            if word == "--ac-secure" and following.lower() not in ("stressed", "true", "false"):
                spelled.append("--ac-secure=true")
            else:
                spelled.append("--ac-secure=false" if word == "--no-ac-secure" else word)
        return super().parse_args(ctx, spelled)


def with_study_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags in the place of a command's **flags."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    added = [_flag("load", Path, "A table of total load in MW, with or without a time column.", "The study")]
    added.append(_flag("outages", str, "In place of --n-minus-1: only these, like line3,trafo0.", "The study"))
    kinds = {"date": str, "reserves": bool}
    added += [_flag(name, kinds.get(name, float), text, "The study") for name, text in PARAMETERS.items()]
    for name, field in Options.model_fields.items():
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        text, default = f"{field.description} {' | '.join(choices)}".strip(), field.default or name == "progress"
        shown = False if field.default is None else str(default or field.default)
        if name == "ac_secure":
            added.append(_flag(name, str, text, "Run options", metavar="[stressed]"))
        elif field.annotation is bool or name == "n_minus_1":
            added.append(_flag(name, bool, text, "Run options", show_default=shown))
        else:
            added.append(
                _flag(name, str, text, "Run options", show_default=shown, metavar="WORD" if choices else "NUMBER")
            )
    added += [
        _flag(name, kind, text, "Where a table is ambiguous", *names)
        for name, (kind, names, text) in CONVENTIONS.items()
    ]
    command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return command


def read_flags(flags: dict[str, Any]) -> StudyFlags:
    given = {"progress": True} | {name: value for name, value in flags.items() if value is not None}
    options = {name: value for name, value in given.items() if name in Options.model_fields}
    if "outages" in given:
        options["n_minus_1"] = given["outages"]
    if "," in str(options.get("reserve_mw")):
        options["reserve_mw"] = str(options["reserve_mw"]).split(",")  # type: ignore[assignment]
    return StudyFlags(
        flags["load"],
        {name: given[name] for name in CONVENTIONS if name in given},
        {name: given[name] for name in PARAMETERS if name in given},
        parse_options(options).model_dump(exclude_unset=True),
    )


def read_varied(texts: list[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        words = [word.strip() for word in values.split(",")]
        if not all(words):
            raise InputError(f"--vary {text} cannot be read. Write it like --vary wind_mw=28,56,84, with no spaces.")
        varied.setdefault(name.strip().replace("-", "_"), []).extend(map(_value, words))
    return varied


def _value(word: str) -> Any:
    for kind in (int, float):
        try:
            return kind(word)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(word.lower(), word)


def _flag(name: str, kind: type, text: str, panel: str, *names: str, **more: Any) -> inspect.Parameter:
    option = typer.Option(None, *names, help=text, rich_help_panel=panel, **{"show_default": False, **more})
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind | None)
