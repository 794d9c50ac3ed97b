"""Finds the study that a name, a path, a function or a Study stands for, and sets its parameters."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pp_dsuc import networks  # type: ignore[attr-defined]
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.nets import pandapower_cases
from pp_dsuc.io.pglib_uc import is_pglib_uc, read_pglib_uc
from pp_dsuc.io.study_file import Overrides, StudyData, load_sources, own_profiles_in, read_profiles, read_study
from pp_dsuc.io.tables.aligning import Timeline
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.units import apply_unit_table
from pp_dsuc.io.tables.window import Window
from pp_dsuc.io.template import example_day
from pp_dsuc.io.ucjl.instance import is_ucjl, read_ucjl
from pp_dsuc.model.options import validated
from pp_dsuc.runs.studies import Study, from_rts_gmlc
from pp_dsuc.study.net.controllers import controller_profiles
from pp_dsuc.study.net.scaling import SCALES, apply_scales
from pp_dsuc.study.time.profiles import spread_total_load

StudyLike = str | PathLike[str] | Study | Callable[..., Study]


@dataclass(eq=False)
class StudySource:
    given: StudyLike
    overrides: Overrides = field(default_factory=Overrides)

    @property
    def name(self) -> str:
        if isinstance(self.given, Study):
            return str(self.given.net.name or "study")
        return getattr(self.given, "__name__", "study") if callable(self.given) else Path(self.given).name

    @cached_property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys([*inspect.signature(self._build).parameters, *SCALES]))

    def open(self, parameters: Mapping[str, Any]) -> Study:
        """A study of its own, which the caller may change."""
        for name in parameters:
            if name not in self.parameters:
                raise InputError(
                    f"The study {self.name} has no parameter {name}. {did_you_mean(name, self.parameters)}"
                )
        own = inspect.signature(self._build).parameters
        study = copy.deepcopy(self._build(**{name: value for name, value in parameters.items() if name in own}))
        if not self._reads_tables:
            self._lay_over(study)
        if scales := {name: value for name, value in parameters.items() if name not in own}:
            if not isinstance(study.profiles, Mapping | None):  # a total would undo the scale
                study.profiles = {("load", "p_mw"): spread_total_load(study.net, study.profiles)}
            study.profiles = study.profiles and dict(study.profiles)
            apply_scales(study.net, study.profiles, **scales)
            study.notes += [f"{name} is {value:g}." for name, value in scales.items()]
        return study

    def _lay_over(self, study: Study) -> None:
        """For a study that comes with its profiles."""
        given = self.overrides
        stated = validated(Conventions, given.conventions, "setting")
        window = validated(Window, given.window, "setting")
        if given.units is not None:
            apply_unit_table(study.net, given.units, stated)
        if given.load and self._is_file:
            flags = " and ".join("--load" if key == "file" else f"--load-{key}" for key in given.load)
            raise InputError(f"{self.given} has a load of its own. Leave {flags} out.")
        if given.load:
            timeline = Timeline(window, given.step_h, stated.timezone)
            study.profiles = read_profiles(study.net, {}, load_sources(Path(), None, given.load), stated, timeline)
            study.notes = timeline.notes
        elif window.is_given:
            _take_part(study, window, self.name)

    @cached_property
    def _reads_tables(self) -> bool:
        return self._is_file and not Path(str(self.given)).is_dir() and self._instance_reader is None

    @cached_property
    def _instance_reader(self) -> Callable[[Path], StudyData] | None:
        """For a file of a benchmark library."""
        path = Path(str(self.given))
        return read_pglib_uc if is_pglib_uc(path) else read_ucjl if is_ucjl(path) else None

    @property
    def _is_file(self) -> bool:
        return isinstance(self.given, str | PathLike) and self.given not in networks.__all__

    @cached_property
    def _build(self) -> Callable[..., Study]:
        given = self.given
        if isinstance(given, Study):
            return lambda: given
        if callable(given) and not isinstance(given, Mapping):  # a net can be called too
            return given
        if not isinstance(given, str | PathLike):
            raise InputError(f"The study is a {type(given).__name__}. Give a Study, a file, or a bundled study's name.")
        if not self._is_file:
            return getattr(networks, str(given))
        if (path := Path(given)).is_dir():
            return lambda date=None, days=1, reserves=False: from_rts_gmlc(given, date, days, reserves=reserves)
        if not (path.suffix or path.name in pandapower_cases()):
            known = [*networks.__all__, *pandapower_cases()]
            raise InputError(f"{str(given)!r} is no bundled study and no file name. {did_you_mean(given, known)}")
        if not (path.suffix or self.overrides.load):
            return lambda: _on_an_example_day(path, self.overrides)
        read = self._instance_reader
        study = Study(**vars(read(path) if read else read_study(path, self.overrides)))
        if study.profiles is None and not controller_profiles(study.net):
            study.notes.append("For more periods, give a table of total load with --load.")
        return lambda: study


def _on_an_example_day(case: Path, given: Overrides) -> Study:
    study = Study(**vars(read_study(case, replace(given, window={}))))
    study.profiles = example_day(study.net)
    study.assumed.append("The load is an example day that peaks at the net's own. Give yours with --load.")
    _take_part(study, validated(Window, given.window, "setting"), case.name)
    return study


def _take_part(study: Study, window: Window, name: str) -> None:
    if study.profiles is None:
        study.profiles = own_profiles_in(study.net, window)
        return
    if not isinstance(study.profiles, Mapping):
        study.profiles = {("load", "p_mw"): spread_total_load(study.net, study.profiles)}
    rows = window.rows(next(iter(study.profiles.values())).index, f"The study {name}")
    study.profiles = {key: frame.iloc[rows] for key, frame in study.profiles.items()}
    study.actuals = study.actuals and {key: frame.iloc[rows] for key, frame in study.actuals.items()}
    if np.ndim(reserve := study.options.get("reserve_mw", 0)):
        study.options["reserve_mw"] = list(reserve)[rows]
