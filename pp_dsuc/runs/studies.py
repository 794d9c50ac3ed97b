"""A Study, and the files that one is read from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.pglib_uc import read_pglib_uc
from pp_dsuc.io.rts_gmlc import read_rts_gmlc
from pp_dsuc.io.study_file import read_study
from pp_dsuc.model.options import RunOptions, parse_options
from pp_dsuc.results.display import card, span_of
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.evaluating import evaluate
from pp_dsuc.runs.information import value_of_information
from pp_dsuc.runs.single import run_uc
from pp_dsuc.study.time.actuals import Scenarios
from pp_dsuc.study.time.profiles import Frames
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES, uncertain_cells


@dataclass(eq=False, repr=False)
class Study:
    """A net with its profiles and options, ready to run.

    `assumed` says which of its data is assumed, and `actuals` is what really happened, for `replay`. The
    `scenarios` count where the objective is "expected".
    """

    net: Net
    profiles: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    actuals: Frames | None = None
    scenarios: Scenarios | None = None

    def run(
        self,
        *,
        checkpoint: str | PathLike[str] | None = None,
        scenarios: Scenarios | None = None,
        actuals: Frames | None = None,
        scheduler: str | None = None,
        **overrides: Unpack[RunOptions],
    ) -> Schedule:
        """`run_uc` with the study's options, of which `overrides` take precedence.

        A rolling run for the expected cost goes on from the study's own actuals, unless it has an AC stage.
        """
        options = self._options(overrides)
        settings = parse_options({name: value for name, value in options.items() if name != "scenarios"})
        has_ac = settings.ac_secure or settings.ac_correction
        if actuals is None and settings.objective == "expected" and settings.window_h and not has_ac:
            actuals = self.actuals
        given = {"checkpoint": checkpoint, "scenarios": scenarios, "actuals": actuals, "scheduler": scheduler}
        options |= {name: value for name, value in given.items() if value is not None}
        return self._signed(run_uc(self.net, self.profiles, **options))

    def evaluate(
        self, commitment: pd.DataFrame, p_mw: pd.DataFrame | None = None, **overrides: Unpack[RunOptions]
    ) -> Schedule:
        """`evaluate` with the study's options, but for its AC stage."""
        options = self._options({"ac_secure": False, "ac_correction": False, **overrides})
        return self._signed(evaluate(self.net, self.profiles, commitment, p_mw, **options))

    def value_of_information(self, *, recommit: bool = True, **overrides: Unpack[RunOptions]) -> pd.DataFrame:
        """`value_of_information` with the study's options."""
        return value_of_information(self.net, self.profiles, recommit=recommit, **self._options(overrides))

    def _options(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        options = {**self.options, **overrides}
        uses_scenarios = self.scenarios is not None and options.get("objective") == "expected"
        return {"scenarios": self.scenarios, **options} if uses_scenarios else options

    def _signed(self, schedule: Schedule) -> Schedule:
        schedule.assumed += self.assumed
        schedule.notes += [note for note in self.notes if note not in schedule.notes]
        return schedule

    def __repr__(self) -> str:
        return f"<Study of {len(self.net.bus)} buses with options {self.options}>"

    def _repr_html_(self) -> str:
        net, profiles = self.net, self.profiles
        frames = (
            profiles
            if isinstance(profiles, Mapping)
            else {}
            if profiles is None
            else {("total", "load"): pd.DataFrame(profiles)}
        )
        counts = {et: len(net[et]) for et in ("bus", "line", "trafo", "load", "ext_grid", "gen", "sgen", "storage")}
        facts = {
            "Elements": ", ".join(f"{count} {et}" for et, count in counts.items() if count),
            "Periods": span_of(next(iter(frames.values())).index) if frames else None,
            "Profiles": ", ".join(" ".join(key) for key in frames) or "the net's own, if it has any",
            "Uncertain inputs": sum(len(uncertain_cells(net, et)) for et in UNCERTAIN_TABLES),
            "Options": ", ".join(f"{name}={value!r}" for name, value in self.options.items())[:300] or None,
        }
        title = f"Study of {net.name or 'a net'}. Call .run() to schedule it."
        return card(title, facts, {}, assumed=self.assumed, notes=self.notes)


def load_study(path: str | PathLike[str]) -> Study:
    """Reads a study file with its net and its tables. See docs/files.md."""
    return Study(**vars(read_study(Path(path))))


def from_pglib_uc(path: str | PathLike[str]) -> Study:
    """Reads an instance of the pglib-uc benchmark library, with that library's rules."""
    return Study(**vars(read_pglib_uc(Path(path))))


def from_rts_gmlc(
    folder: str | PathLike[str],
    date: Any,
    days: int = 1,
    learn_months: Iterable[int] | None = None,
    reserves: bool = False,
) -> Study:
    """The RTS-GMLC system from a date on, with its wind uncertainty learned from the other days.

    Parameters
    ----------
    folder
        Its RTS_Data folder.
    learn_months
        Learn only from these months, counted from 1.
    reserves
        Require the products of its reserves.csv, in place of a spinning reserve of 3%.
    """
    return Study(**vars(read_rts_gmlc(Path(folder), date, days, learn_months, reserves)))
