"""Study files: TOML that names a net, its tables, its uncertainties and its options."""

import dataclasses
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.files import read_text
from pp_dsuc.io.nets import read_net
from pp_dsuc.io.study_blocks import BLOCKS, apply_blocks, check_keys
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.profiles import Profile, read_history, read_profile, read_total_load
from pp_dsuc.io.tables.units import apply_unit_table
from pp_dsuc.model.options import parse_options, validated
from pp_dsuc.study.actuals import Scenarios
from pp_dsuc.study.controllers import controller_profiles, profile_controllers, reset_played_loads
from pp_dsuc.study.profiles import SCHEDULED, Frames, spread_total_load

FORMAT_VERSION = 1
KEYS = {
    "format_version": int,
    "net": str,
    "units": str,
    "load": str,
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


def read_study(path: Path, load: Path | None = None, conventions: Mapping[str, Any] | None = None) -> StudyData:
    """A study file, or a bare net file. `load` and `conventions` take precedence over the file's own."""
    content: dict[str, Any] = _read_toml(path) if path.suffix.lower() == ".toml" else {"net": path.name}
    try:
        options = parse_options(content.get("options", {})).model_dump(exclude_unset=True)
        stated = validated(Conventions, {**content.get("files", {}), **(conventions or {})}, "setting")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    net = read_net(_beside(path, content["net"]))
    if "units" in content:
        apply_unit_table(net, _beside(path, content["units"]), stated)
    learned = apply_blocks(net, content, lambda name, et: read_history(_beside(path, name), net, et, stated), str(path))
    files = _profile_files(path, net, content.get("profiles", {}))
    actuals = _frames(path, net, content.get("actuals", {}), stated)
    scenarios = [_scenario(path, net, entry, stated) for entry in content.get("scenario", [])]
    load = load or (_beside(path, content["load"]) if "load" in content else None)
    profiles, notes = read_profiles(net, files, load, stated)
    assumed = [str(each) for each in content.get("assumed", [])]
    return StudyData(net, profiles, options, assumed, notes + learned, actuals or None, scenarios or None)


def _frames(path: Path, net: Net, section: Mapping[str, Any], conventions: Conventions) -> Frames:
    files = _profile_files(path, net, section)
    return {key: read_profile(file, net, *key, conventions).frame for key, file in files.items()}


def _scenario(path: Path, net: Net, entry: Any, conventions: Conventions) -> tuple[float, Frames]:
    if not isinstance(entry, dict):
        raise InputError(f"{path}: a scenario should be a section that begins with [[scenario]].")
    files = {key: name for key, name in entry.items() if key != "weight"}
    return entry.get("weight", 1.0), _frames(path, net, files, conventions)


def read_profiles(
    net: Net, files: Mapping[tuple[str, str], Path], load: Path | None, conventions: Conventions
) -> tuple[Frames | None, list[str]]:
    """None where there are no files and the net's own controllers hold the profiles."""
    read = {key: read_profile(file, net, *key, conventions) for key, file in files.items()}
    if load is not None:
        if ("load", "p_mw") in read:
            raise InputError(f"Both {load} and {files['load', 'p_mw']} give the load. Keep one of them.")
        total = read_total_load(load, conventions)
        try:
            spread = spread_total_load(net, total.frame, total.notes)
        except InputError as error:
            raise InputError(f"{load}: {error}") from None
        read = {("load", "p_mw"): Profile(spread, total.timed, total.notes), **read}
    if not read:
        if not controller_profiles(net):
            raise InputError(
                "The study has no load over time. Give a table of total load with --load, or as `load` in a study file."
            )
        return None, []
    index = next((each.frame.index for each in read.values() if each.timed), pd.RangeIndex(0))
    frames = {
        key: each.frame.set_axis(index) if not each.timed and len(each.frame) == len(index) else each.frame
        for key, each in read.items()
    }
    if index.name == "hour":
        net.pop("profiles", None)  # a SimBench net's own step must not overrule the table's
    return _over_controllers(net, frames), [note for each in read.values() for note in each.notes]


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
        r'"[^"\n]*\\[^"\n]*\.(?:csv|xlsx|json|mat|m|txt|tsv)(?:#[^"\n]*)?"',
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
        raise InputError(f'{path} names no net. Add a line such as net = "case118.m" at its top.')
    return content


def _beside(study: Path, name: str) -> Path:
    """Paths count from the study file."""
    return study.parent / Path(PureWindowsPath(name.strip()).as_posix()).expanduser()


def _profile_files(path: Path, net: Net, section: Mapping[str, Any]) -> dict[tuple[str, str], Path]:
    flat: dict[str, Any] = {}
    for key, value in section.items():
        flat |= {f"{key}.{column}": name for column, name in value.items()} if isinstance(value, dict) else {key: value}
    files = {}
    for key, name in flat.items():
        et, _, column = key.partition(".")
        if not (isinstance(net.get(et), pd.DataFrame) and (column in net[et] or column in SCHEDULED.get(et, ()))):
            known = [f"{table}.{each}" for table, columns in SCHEDULED.items() for each in columns]
            raise InputError(f"{path}: unknown profile {key!r}. {did_you_mean(key, known)}")
        if not isinstance(name, str):
            raise InputError(f"{path}: the profile {key} is {name!r}. Give the name of a file.")
        files[et, column] = _beside(path, name)
    return files
