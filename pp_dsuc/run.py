"""Joins the layers: a net and its profiles in, a Schedule out."""

import warnings
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.study_file import read_study
from pp_dsuc.model.assemble import assemble_schedule
from pp_dsuc.model.build import build_islands
from pp_dsuc.model.options import parse_options
from pp_dsuc.model.profiles import read_horizon
from pp_dsuc.model.schedule import Schedule
from pp_dsuc.progress import progress_report
from pp_dsuc.report.wording import FIXED_BALANCE


def run_uc(net: Net, profiles: Any = None, **options: Any) -> Schedule:
    """Commits and dispatches the net's units over the periods of the profiles. The net is left untouched.

    A study that cannot be satisfied still returns its best schedule, with the status "violated".

    Parameters
    ----------
    profiles
        {("load", "p_mw"): DataFrame[period x element], ...}, or one series of total load in MW, or None
        for the net's own ConstControl profiles.
    **options
        See docs/interface.md.
    """
    from pp_dsuc.solvers.gwo.search import solve_gwo  # loads numba and HiGHS

    settings = parse_options(options)
    # Threads in BLAS only slow these small products down, and would make their last digits depend on the machine.
    with progress_report(settings.progress) as report, threadpool_limits(1, "blas"):
        report("Reading the grid", 0.0)
        horizon = read_horizon(net, profiles, settings.step_h)
        islands = build_islands(horizon, settings)
        for text in horizon.warnings:
            warnings.warn(text, stacklevel=2)
        results = [solve_gwo(island.problem, report) for island in islands]
        report("Evaluating", 1.0)
        schedule = assemble_schedule(horizon, islands, results)
    too_wide = schedule.periods.imbalance_high_mw - schedule.periods.imbalance_low_mw > 2 * settings.tolerance_mw
    if settings.balance == "fixed" and schedule.tcv > 0 and too_wide.any():
        schedule.notes.insert(0, FIXED_BALANCE)
    return schedule


@dataclass(eq=False, repr=False)
class Study:
    """A net with its profiles and options, ready to run. `assumed` says which of its data is assumed."""

    net: Net
    profiles: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def run(self, **overrides: Any) -> Schedule:
        """`run_uc` with the study's options, of which `overrides` take precedence."""
        schedule = run_uc(self.net, self.profiles, **{**self.options, **overrides})
        schedule.assumed += self.assumed
        schedule.notes += self.notes
        return schedule

    def __repr__(self) -> str:
        return f"<Study of {len(self.net.bus)} buses with options {self.options}>"


def load_study(path: str | PathLike[str]) -> Study:
    """Reads a study file with its net and its tables. See docs/files.md."""
    return Study(**vars(read_study(Path(path))))
