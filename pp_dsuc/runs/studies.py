"""A Study, and the files that one is read from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from pp_dsuc.grid.elements import Net
from pp_dsuc.io.pglib_uc import read_pglib_uc
from pp_dsuc.io.rts_gmlc import read_rts_gmlc
from pp_dsuc.io.study_file import read_study
from pp_dsuc.model.options import RunOptions
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.runs.single import run_uc
from pp_dsuc.study.profiles import Frames


@dataclass(eq=False, repr=False)
class Study:
    """A net with its profiles and options, ready to run.

    `assumed` says which of its data is assumed, and `actuals` is what really happened, for `replay`.
    """

    net: Net
    profiles: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    actuals: Frames | None = None

    def run(self, *, checkpoint: str | PathLike[str] | None = None, **overrides: Unpack[RunOptions]) -> Schedule:
        """`run_uc` with the study's options, of which `overrides` take precedence."""
        options: dict[str, Any] = {**self.options, **overrides}
        if checkpoint is not None:
            options["checkpoint"] = checkpoint
        schedule = run_uc(self.net, self.profiles, **options)
        schedule.assumed += self.assumed
        schedule.notes += self.notes
        return schedule

    def __repr__(self) -> str:
        return f"<Study of {len(self.net.bus)} buses with options {self.options}>"


def load_study(path: str | PathLike[str]) -> Study:
    """Reads a study file with its net and its tables. See docs/files.md."""
    return Study(**vars(read_study(Path(path))))


def from_pglib_uc(path: str | PathLike[str]) -> Study:
    """Reads an instance of the pglib-uc benchmark library, with that library's rules."""
    return Study(**vars(read_pglib_uc(Path(path))))


def from_rts_gmlc(
    folder: str | PathLike[str], date: Any, days: int = 1, learn_months: Iterable[int] | None = None
) -> Study:
    """The RTS-GMLC system from a date on, with its wind uncertainty learned from the other days.

    Parameters
    ----------
    folder
        Its RTS_Data folder.
    learn_months
        Learn only from these months, counted from 1.
    """
    return Study(**vars(read_rts_gmlc(Path(folder), date, days, learn_months)))
