"""The command line. Heavy imports wait until a command runs, so that --help is quick."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from pp_dsuc import __version__
from pp_dsuc.errors import InputError
from pp_dsuc.model.options import Options, parse_options

HOLDS, VIOLATED, BAD_INPUT, OUR_FAULT = 0, 1, 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each field of Options, in place of its **options."""
    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    for name, field in Options.model_fields.items():
        if name in signature.parameters:
            continue
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        text = f"{field.description} {' | '.join(choices)}".strip()
        shown = False if field.default is None else str(field.default)
        is_flag = field.annotation is bool
        metavar = None if is_flag else "WORD" if choices else "NUMBER"
        flag = typer.Option(None, help=text, show_default=shown, metavar=metavar, rich_help_panel="Run options")
        kind = bool | None if is_flag else str | None
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=flag, annotation=kind))
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _parsed(options: dict[str, Any]) -> dict[str, Any]:
    given = _given(options)
    if "," in given.get("reserve_mw", ""):
        given["reserve_mw"] = given["reserve_mw"].split(",")
    return parse_options(given).model_dump(exclude_unset=True)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pp_dsuc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Unit commitment under uncertainty for pandapower.

    Exits with 0 for a schedule that holds, 1 for one with violations and 2 for bad input.
    """


StudyName = Annotated[str, typer.Argument(help="A bundled study (ieee30), a study file, or a net or case file.")]
Load = Annotated[Path | None, typer.Option(help="A table of total load in MW, with or without a time column.")]
TABLES = "Where a table is ambiguous"
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,", rich_help_panel=TABLES)]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="In 01/02/2026.", rich_help_panel=TABLES)
]
Timezone = Annotated[str | None, typer.Option(help="Such as Europe/Berlin.", rich_help_panel=TABLES)]


@app.command()
@_with_run_options
def run(
    study: StudyName,
    out: Annotated[Path, typer.Option(help="The folder for the result.")] = Path("results"),
    load: Load = None,
    wind_mw: Annotated[float | None, typer.Option(help="Rated wind power of a bundled study.")] = None,
    load_deviation: Annotated[float | None, typer.Option(help="Its load uncertainty, such as 0.15.")] = None,
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    timezone: Timezone = None,
    **options: Any,
) -> None:
    """Schedule a study, check it by AC power flow and save the result."""
    parsed = _parsed(options)
    from pp_dsuc.commands import open_study, run_and_save
    from pp_dsuc.report.summary import summarize

    parameters = _given({"wind_mw": wind_mw, "load_deviation": load_deviation})
    opened = open_study(
        study, parameters, load, _given({"decimal": decimal, "day_first": day_first, "timezone": timezone})
    )
    schedule, ac = run_and_save(opened, out, {**parsed, "progress": progress})
    print(f"{summarize(schedule, ac)}\n\nSaved in {out}")
    raise typer.Exit(VIOLATED if schedule.status == "violated" else HOLDS)


@app.command()
def init(
    net: Annotated[Path, typer.Argument(help="A pandapower net (.json, .xlsx) or a MATPOWER case (.m, .mat).")],
    out: Annotated[Path, typer.Option(help="The folder for the study, or the name of its .toml file.")] = Path(),
    load: Load = None,
    typical_unit_data: Annotated[bool, typer.Option(help="Fill empty cells with typical values in each run.")] = False,
) -> None:
    """Write a study file for a net, with a unit table to edit in a spreadsheet."""
    from pp_dsuc.io.template import write_study

    written = write_study(net, out, load, typical_unit_data)
    print(f"Wrote {', '.join(map(str, written))}.\nEdit them, then run:  pp-dsuc run {written[0]} --out results")


def main() -> None:
    """Set PP_DSUC_DEBUG=1 to see tracebacks and the libraries' warnings."""
    debug = bool(os.environ.get("PP_DSUC_DEBUG"))
    if not debug:
        warnings.simplefilter("ignore")  # ours are in the summary
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a name must not fail on a narrow code page
    try:
        app(prog_name="pp-dsuc")
    except Exception as error:
        if debug:
            raise
        if isinstance(error, InputError):
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        print(
            f"pp_dsuc failed through a fault of its own ({type(error).__name__}: {error}). "
            "Set PP_DSUC_DEBUG=1 for the details, and please report them.",
            file=sys.stderr,
        )
        sys.exit(OUR_FAULT)
