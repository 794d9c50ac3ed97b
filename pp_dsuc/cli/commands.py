"""The command line. Heavy imports wait until a command runs, so that --help is quick."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from pp_dsuc.cli.exits import BAD_INPUT, HOLDS, INTERRUPTED, OUR_FAULT, VIOLATED
from pp_dsuc.cli.flags import StudyCommand, read_flags, read_varied, with_study_flags
from pp_dsuc.errors import InputError
from pp_dsuc.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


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


StudyName = Annotated[
    str,
    typer.Argument(
        help="A study file, a net, a MATPOWER, pglib-uc or UnitCommitment.jl file or RTS-GMLC's folder; one of "
        "pandapower's cases, such as case118; or ieee24, ieee30, illinois200 or kazarlis."
    ),
]
Folder = Annotated[Path, typer.Argument(help="The folder of a saved result.")]


@app.command(cls=StudyCommand)
@with_study_flags
def run(
    study: StudyName,
    out: Annotated[Path, typer.Option(help="The folder for the result.")] = Path("results"),
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler for the islands and the outcomes.")] = None,
    **flags: Any,
) -> None:
    """Schedule a study, check it by AC power flow, and save the result with its report."""
    given = read_flags(flags)
    from pp_dsuc.report.summary import summarize
    from pp_dsuc.results.saved import was_interrupted
    from pp_dsuc.runs.saving import run_and_save

    opened = given.source(study).open(given.parameters)
    schedule, ac, saved = run_and_save(opened, out, given.options, scheduler)
    kept = "" if saved == out else f"The run was interrupted, so the finished result in {out} is kept.\n"
    print(f"{summarize(schedule, ac)}\n\n{kept}Saved in {saved}; open {saved / 'report.html'}")
    if was_interrupted(schedule.notes):
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(VIOLATED if schedule.status == "violated" else HOLDS)


@app.command(cls=StudyCommand)
@with_study_flags
def sweep(
    study: StudyName,
    out: Annotated[Path, typer.Option(help="The folder for the sweep. One that was interrupted resumes.")] = Path(
        "sweep"
    ),
    vary: Annotated[
        list[str] | None, typer.Option(help="An option or parameter with its values: wind_mw=28,56,84. Repeats.")
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs per combination.")] = 1,
    workers: Annotated[int | None, typer.Option(help="Local processes: all cores if unset.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    **flags: Any,
) -> None:
    """Run a study over parameters, options and seeds, and save runs.csv with a report."""
    given, varied = read_flags(flags), read_varied(vary or [])
    from pp_dsuc.report.summary import summarize_sweep
    from pp_dsuc.runs.sweeps import run_sweep

    source = given.source(study)
    runs = run_sweep(source, varied, seeds, out, workers, scheduler, given.parameters | given.options)
    print(f"{summarize_sweep(runs)}\n\nSaved in {out}; open {out / 'report.html'}")
    raise typer.Exit(VIOLATED if runs.status.isin(["violated", "failed"]).any() else HOLDS)


@app.command(cls=StudyCommand)
@with_study_flags
def evaluate(
    study: StudyName,
    commitment: Annotated[Path, typer.Argument(help="A table with a row per period and a column per unit: 1 is on.")],
    p_mw: Annotated[Path | None, typer.Option(help="The set points, in a table of that form. Found if unset.")] = None,
    out: Annotated[Path, typer.Option(help="The folder for the result.")] = Path("evaluation"),
    **flags: Any,
) -> None:
    """Judge your own schedule or another tool's, check it by AC power flow, and save it with its report."""
    _from_tables(study, {"commitment": commitment} | ({} if p_mw is None else {"p_mw": p_mw}), out, flags)


@app.command(cls=StudyCommand)
@with_study_flags
def redispatch(
    study: StudyName,
    p_mw: Annotated[Path, typer.Argument(help="The market's dispatch: a row per period and a column per unit, in MW.")],
    out: Annotated[Path, typer.Option(help="The folder for the result.")] = Path("redispatch"),
    **flags: Any,
) -> None:
    """Find the cheapest changes that make a market's dispatch secure, and save them with the report."""
    _from_tables(study, {"p_mw": p_mw}, out, flags)


def _from_tables(study: str, files: dict[str, Path], out: Path, flags: dict[str, Any]) -> None:
    given = read_flags(flags)
    from pp_dsuc.io.study_file import conventions_for
    from pp_dsuc.report.summary import summarize
    from pp_dsuc.runs.saving import evaluate_and_save

    opened = given.source(study).open(given.parameters)
    conventions = conventions_for(files, opened.net, given.conventions, Path(study))
    schedule, ac = evaluate_and_save(opened, files, conventions, out, given.options)
    print(f"{summarize(schedule, ac)}\n\nSaved in {out}; open {out / 'report.html'}")
    raise typer.Exit(VIOLATED if schedule.status == "violated" else HOLDS)


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(help="The folders of two or more saved schedules.")],
    actuals: Annotated[
        list[str] | None,
        typer.Option(help="What really happened: a table like sgen=wind.csv, or a study that has actuals. Repeats."),
    ] = None,
    samples: Annotated[int, typer.Option(help="Without actuals: so many outcomes are drawn.")] = 40,
    seed: Annotated[int, typer.Option(help="For those outcomes.")] = 0,
    out: Annotated[Path, typer.Option(help="The folder for the table and the page.")] = Path("comparison"),
) -> None:
    """Run saved schedules on the same days, and put what they really cost side by side."""
    from pp_dsuc.report.summary import summarize_comparison
    from pp_dsuc.runs.comparing import compare_saved

    comparison = compare_saved(folders, actuals or [], samples, seed, out)
    print(f"{summarize_comparison(comparison)}\n\nSaved in {out}; open {out / 'report.html'}")


@app.command(cls=StudyCommand)
@with_study_flags
def value(
    study: StudyName,
    recommit: Annotated[bool, typer.Option(help="Search anew for each input, which is slower and finds more.")] = True,
    out: Annotated[Path | None, typer.Option(help="A new .csv file for the table.")] = None,
    **flags: Any,
) -> None:
    """Show what halving the spread of each uncertain input would save, the largest first."""
    given = read_flags(flags)
    from pp_dsuc.report.summary import summarize_information
    from pp_dsuc.runs.saving import value_and_save

    opened = given.source(study).open(given.parameters)
    print(summarize_information(value_and_save(opened, recommit, out, given.options)))


@app.command()
def validate(
    folder: Folder,
    stressed: Annotated[
        bool, typer.Option(help="Also check both ends of the uncertainty, with the units' response.")
    ] = False,
    outages: Annotated[
        bool, typer.Option(help="Also run the study's outages, or those of all branches if it has none.")
    ] = False,
) -> None:
    """Check a saved schedule by AC power flow. Exits with 1 if a period diverges or a limit is broken."""
    from pp_dsuc.report.summary import summarize_ac
    from pp_dsuc.runs.saving import validate_saved

    schedule, ac = validate_saved(folder, stressed, outages)
    print(summarize_ac(schedule, ac))
    raise typer.Exit(HOLDS if ac.ok else VIOLATED)


@app.command()
def report(folder: Folder) -> None:
    """Build report.html again from a saved schedule or sweep."""
    from pp_dsuc.report.pages import write_report

    print(f"Wrote {write_report(folder)}")


@app.command()
def init(
    net: Annotated[
        Path, typer.Argument(help="A net (.json, .xlsx), a MATPOWER case (.m, .mat) or a name like case118.")
    ],
    out: Annotated[Path, typer.Option(help="The folder for the study, or the name of its .toml file.")] = Path(),
    load: Annotated[Path | None, typer.Option(help="A table of total load in MW.")] = None,
    typical_unit_data: Annotated[bool, typer.Option(help="Fill empty cells with typical values in each run.")] = False,
) -> None:
    """Write a study file for a net, with a unit table to edit in a spreadsheet."""
    from pp_dsuc.io.template import write_study

    written = write_study(net, out, load, typical_unit_data)
    print(f"Wrote {', '.join(map(str, written))}.\nEdit them, then run:  pp-dsuc run {written[0]} --out results")


def run_command() -> None:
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
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):  # which an import has turned into this
            raise KeyboardInterrupt from None
        if isinstance(error, InputError):
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        print(
            f"pp_dsuc failed through a fault of its own ({type(error).__name__}: {error}). "
            "Set PP_DSUC_DEBUG=1 for the details, and please report them.",
            file=sys.stderr,
        )
        sys.exit(OUR_FAULT)
