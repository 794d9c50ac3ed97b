"""Study files: TOML that names a net, its tables, its uncertainties and its options."""

import dataclasses
import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.files import read_text
from pp_dsuc.io.nets import read_net
from pp_dsuc.io.study_blocks import BLOCKS, apply_blocks, check_keys
from pp_dsuc.io.tables.aligning import Timeline, history_of
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.decisions import read_decisions
from pp_dsuc.io.tables.profiles import Profile, read_profile, read_total_load
from pp_dsuc.io.tables.sources import Source, as_sources
from pp_dsuc.io.tables.totals import without_totals
from pp_dsuc.io.tables.units import apply_unit_table
from pp_dsuc.io.tables.window import Window
from pp_dsuc.model.options import parse_options, validated
from pp_dsuc.study.net.controllers import controller_profiles, profile_controllers, reset_played_loads
from pp_dsuc.study.net.nameplates import rating_notes
from pp_dsuc.study.time.actuals import Scenarios
from pp_dsuc.study.time.profiles import SCHEDULED, Frames, spread_total_load

FORMAT_VERSION = 1
KEYS = {
    "format_version": int,
    "net": str,
    "units": str,
    "load": object,
    "start": object,
    "periods": int,
    "assumed": list,
    "profiles": dict,
    "actuals": dict,
    "scenario": list,
    **dict.fromkeys(BLOCKS, list),
    "options": dict,
    "files": dict,
}
_FORMS = {int: "a whole number", str: "text in quotation marks", list: "a list", dict: "a [section]"}


@dataclasses.dataclass(eq=False)
class StudyData:
    net: Net
    profiles: Frames | None
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    assumed: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    actuals: Frames | None = None
    scenarios: Scenarios | None = None


@dataclasses.dataclass(frozen=True)
class Overrides:
    """What the command line puts in the place of a study file's own."""

    load: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the keys of a Source
    units: Path | None = None
    conventions: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    window: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    step_h: float | None = None


def read_study(path: Path, given: Overrides | None = None) -> StudyData:
    """A study file, or a bare net."""
    given = given or Overrides()
    content: dict[str, Any] = _read_toml(path) if path.suffix.lower() == ".toml" else {"net": path.name}
    try:
        options = parse_options(content.get("options", {})).model_dump(exclude_unset=True)
        stated = validated(Conventions, {**content.get("files", {}), **given.conventions}, "setting")
        own = {key: content[key] for key in Window.model_fields if key in content}
        window = validated(Window, {**own, **given.window}, "setting")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    net = read_net(_beside(path, content["net"]))
    if given.units or "units" in content:
        apply_unit_table(net, given.units or _beside(path, content["units"]), stated)
    read = partial(_read_section, path, net, stated)

    timeline = Timeline(window, given.step_h or options.get("step_h"), stated.timezone)

    def history(entry: Any, et: str) -> pd.DataFrame:
        frame = history_of(series := read({f"{et}.p_mw": entry})[et, "p_mw"], stated.timezone)
        for each in series:
            timeline.take_notes(each)
        return frame

    learned = apply_blocks(net, content, history, str(path))
    load = load_sources(path, content.get("load"), given.load)
    profiles = read_profiles(net, read(content.get("profiles", {})), load, stated, timeline)
    actuals = _frames(read(content.get("actuals", {})), timeline)
    scenarios = []
    for entry in content.get("scenario", []):
        if not isinstance(entry, dict):
            raise InputError(f"{path}: a scenario should be a section that begins with [[scenario]].")
        weight = entry.pop("weight", 1.0)
        scenarios.append((weight, _frames(read(entry), timeline)))
    assumed = [str(each) for each in content.get("assumed", [])]
    notes = [*timeline.notes, *rating_notes(net, profiles or {}), *learned]
    return StudyData(net, profiles, options, assumed, notes, actuals or None, scenarios or None)


def conventions_for(decisions: Mapping[str, Path], net: Net, given: dict[str, Any], study: Path) -> dict[str, Any]:
    """The study's [files] count only where needed, as a commitment often comes from another program than its tables."""
    if study.suffix.lower() == ".toml" and (own := _read_toml(study).get("files")):
        try:
            for role, path in decisions.items():
                read_decisions(path, net, role, validated(Conventions, given, "setting"))
        except InputError:
            return own | given
    return given


def load_sources(path: Path, own: Any, given: Mapping[str, Any]) -> list[Source]:
    """Another file takes nothing over from the study's own."""
    if "file" in given:
        return [validated(Source, given, "setting")]
    if own is None:
        if given:
            raise InputError(f"--load-{next(iter(given))} has no file to apply to. Name one with --load.")
        return []
    sources = as_sources(own, f"{path}: load", partial(_beside, path))
    return [validated(Source, {**each.model_dump(), **given}, "setting") for each in sources]


def _frames(read: Mapping[tuple[str, str], list[Profile]], timeline: Timeline) -> Frames:
    """Over the study's periods. What does not reach that far stays as it is, for its user to judge."""
    frames = {}
    for key, profiles in read.items():
        try:
            frames[key] = timeline.joined(profiles)
        except InputError:
            frames[key] = by_themselves(profiles)
    return frames


def by_themselves(profiles: list[Profile]) -> pd.DataFrame:
    timeline = Timeline()
    timeline.settle(profiles)
    return timeline.joined(profiles)


def read_profiles(
    net: Net,
    read: Mapping[tuple[str, str], list[Profile]],
    load: list[Source],
    conventions: Conventions,
    timeline: Timeline,
) -> Frames | None:
    """None where there are no files, and no part is to be taken of the net's own profiles."""
    if load and ("load", "p_mw") in read:
        raise InputError(
            f"Both {load[0].file} and {read['load', 'p_mw'][0].table.path} give the load. Keep one of them."
        )
    total = without_totals([each for source in load for each in read_total_load(source, conventions)])
    timeline.settle([*total, *(each for own in read.values() for each in own)])
    frames = {key: timeline.joined(own) for key, own in read.items()}
    if total:
        series = timeline.joined(total)
        try:
            frames = {("load", "p_mw"): spread_total_load(net, series, timeline.notes), **frames}
        except InputError as error:
            raise InputError(f"{load[0].file}: {error}") from None
    if not frames:
        return own_profiles_in(net, timeline.window) if timeline.window.is_given else None
    if timeline.index is not None and timeline.index.name == "hour":
        net.pop("profiles", None)  # a SimBench net's own step must not overrule the table's
    return _over_controllers(net, frames)


def own_profiles_in(net: Net, window: Window) -> Frames:
    """Takes them out of the net's controllers."""
    if not (frames := controller_profiles(net)):
        raise InputError("The study has no profiles to take a part of. Give it a table of total load with --load.")
    reset_played_loads(net, net, frames)
    net.controller = net.controller.drop(profile_controllers(net).index)
    return {key: frame.iloc[window.rows(frame.index, "The net's own profile")] for key, frame in frames.items()}


def _over_controllers(net: Net, frames: Frames) -> Frames:
    """Lays the files over the net's own profiles, if those have as many periods."""
    theirs, index = controller_profiles(net), next(iter(frames.values())).index
    if not theirs or any(len(frame) != len(index) for frame in (*theirs.values(), *frames.values())):
        return frames
    reset_played_loads(net, net, {key: frame for key, frame in theirs.items() if key not in frames})
    net.controller = net.controller.drop(profile_controllers(net).index)
    merged = {key: frame if frame.index.dtype.kind == "M" else frame.set_axis(index) for key, frame in theirs.items()}
    for key, frame in frames.items():
        kept = merged[key].drop(columns=frame.columns, errors="ignore").set_axis(frame.index) if key in merged else None
        merged[key] = pd.concat([frame, kept], axis=1)
    return merged


def _read_toml(path: Path) -> dict[str, Any]:
    text = re.sub(r"[\u201c\u201d\u201e]", '"', read_text(path).replace("\xa0", " "))
    # In quotation marks, a Windows path's \t or \n would turn into another character.
    text = re.sub(
        r'"[^"\n]*\\[^"\n]*\.(?:csv|zip|xlsx|json|mat|m|txt|tsv)(?:#[^"\n]*)?"',
        lambda found: re.sub(r"\\\\?", "/", found[0]),
        text,
        flags=re.IGNORECASE,
    )
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is no valid TOML: {error}. Text needs quotation marks, numbers a decimal point, and true and "
            "false small letters."
        ) from None
    if isinstance(version := content.get("format_version", FORMAT_VERSION), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is in format {version}, but this pp_dsuc reads up to format {FORMAT_VERSION}. Upgrade pp_dsuc."
        )
    check_keys(content, KEYS, f"{path}: ")
    for key, value in content.items():
        if not isinstance(value, KEYS[key]):
            form = f"written as [[{key}]]" if key in (*BLOCKS, "scenario") else _FORMS[KEYS[key]]
            raise InputError(f"{path}: {key} is {value!r}. It should be {form}.")
    if "net" not in content:
        raise InputError(f'{path} names no net. Add a line such as net = "case118" or net = "grid.json" at its top.')
    return content


def _beside(study: Path, name: str) -> Path:
    """Paths count from the study file."""
    return study.parent / Path(PureWindowsPath(name.strip()).as_posix()).expanduser()


def _read_section(
    path: Path, net: Net, conventions: Conventions, section: Mapping[str, Any]
) -> dict[tuple[str, str], list[Profile]]:
    flat: dict[str, Any] = {}
    for key, value in section.items():
        is_table = isinstance(value, dict) and "." not in key
        flat |= {f"{key}.{column}": entry for column, entry in value.items()} if is_table else {key: value}
    read = {}
    for key, entry in flat.items():
        et, _, column = key.partition(".")
        if not (isinstance(net.get(et), pd.DataFrame) and (column in net[et] or column in SCHEDULED.get(et, ()))):
            if column in SCHEDULED.get(et, ()):
                raise InputError(
                    f"{path}: the net has no {et} for the profile {key!r}. Add one, or remove the profile."
                )
            known = [f"{table}.{each}" for table, columns in SCHEDULED.items() for each in columns]
            raise InputError(f"{path}: unknown profile {key!r}. {did_you_mean(key, known)}")
        sources = as_sources(entry, f"{path}: the profile {key}", partial(_beside, path))
        series = [each for source in sources for each in read_profile(source, net, et, column, conventions)]
        read[et, column] = without_totals(series)
    return read
