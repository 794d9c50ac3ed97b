"""Finds the study that a name, a path, a function or a Study stands for, and sets its parameters."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from pp_dsuc import networks  # type: ignore[attr-defined]
from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.pglib_uc import is_pglib_uc, read_pglib_uc
from pp_dsuc.io.study_file import read_profiles, read_study
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.model.options import validated
from pp_dsuc.runs.studies import Study, from_rts_gmlc
from pp_dsuc.study.profiles import spread_total_load
from pp_dsuc.study.scaling import SCALES, apply_scales

StudyLike = str | PathLike[str] | Study | Callable[..., Study]


@dataclass(eq=False)
class StudySource:
    """`load` is a table of total load that takes the place of the study's own."""

    given: StudyLike
    load: Path | None = None
    conventions: Mapping[str, Any] = field(default_factory=dict)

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
        if self.load is not None and not self._is_file:
            stated = validated(Conventions, self.conventions, "setting")
            study.profiles, study.notes = read_profiles(study.net, {}, self.load, stated)
        if scales := {name: value for name, value in parameters.items() if name not in own}:
            if not isinstance(study.profiles, Mapping | None):  # a total would undo the scale
                study.profiles = {("load", "p_mw"): spread_total_load(study.net, study.profiles)}
            study.profiles = study.profiles and dict(study.profiles)
            apply_scales(study.net, study.profiles, **scales)
            study.notes += [f"{name} is {value:g}." for name, value in scales.items()]
        return study

    @property
    def _is_file(self) -> bool:
        return isinstance(self.given, str | PathLike) and self.given not in networks.__all__

    @cached_property
    def _build(self) -> Callable[..., Study]:
        given = self.given
        if isinstance(given, Study):
            return lambda: given
        if callable(given):
            return given
        if not isinstance(given, str | PathLike):
            raise InputError(f"The study is a {type(given).__name__}. Give a Study, a file, or a bundled study's name.")
        if not self._is_file:
            return getattr(networks, str(given))
        if Path(given).is_dir():
            if self.load is not None:
                raise InputError(f"{given} is read as RTS-GMLC, which has a load of its own. Leave --load out.")
            return lambda date=None, days=1, reserves=False: from_rts_gmlc(given, date, days, reserves=reserves)
        if not Path(given).suffix:
            raise InputError(
                f"{str(given)!r} is no bundled study and no file name. {did_you_mean(given, networks.__all__)}"
            )
        is_instance = is_pglib_uc(path := Path(given))
        if is_instance and self.load is not None:
            raise InputError(f"{path} is a pglib-uc instance, which has a demand of its own. Leave --load out.")
        study = Study(**vars(read_pglib_uc(path) if is_instance else read_study(path, self.load, self.conventions)))
        return lambda: study
