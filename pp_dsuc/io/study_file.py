"""Study files: TOML that names a net, its tables, its uncertainties and its options."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.files import read_text
from pp_dsuc.io.nets import read_net
from pp_dsuc.io.tables.conventions import Conventions
from pp_dsuc.io.tables.profiles import Profile, read_profile, read_total_load
from pp_dsuc.io.tables.units import apply_unit_table
from pp_dsuc.model.controllers import controller_profiles, profile_controllers, reset_played_loads
from pp_dsuc.model.options import parse_options, validated
from pp_dsuc.model.profiles import SCHEDULED, Frames, find_element, spread_total_load
from pp_dsuc.model.uncertainty import KINDS, PARAMETRIC, UNCERTAIN_TABLES, from_spec, set_uncertainty

FORMAT_VERSION = 1
KEYS = {
    "format_version": int,
    "net": str,
    "units": str,
    "load": str,
    "assumed": list,
    "profiles": dict,
    "uncertainty": list,
    "options": dict,
    "files": dict,
}
_FORMS = {int: "a whole number", str: "text in quotation marks", list: "a list", dict: "a [section]"}
_COMMON = ("et", "element", "kind", "relative", "focal_elements")


@dataclasses.dataclass(eq=False)
class StudyData:
    net: Net
    profiles: Frames | None
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    assumed: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)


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
    for count, entry in enumerate(content.get("uncertainty", []), 1):
        try:
            _apply_uncertainty(net, entry)
        except InputError as error:
            raise InputError(f"{path}, uncertainty {count}: {error}") from None
    files = {key: _beside(path, name) for key, name in _profile_files(path, net, content.get("profiles", {})).items()}
    load = load or (_beside(path, content["load"]) if "load" in content else None)
    profiles, notes = read_profiles(net, files, load, stated)
    return StudyData(net, profiles, options, [str(each) for each in content.get("assumed", [])], notes)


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
    _check_keys(content, KEYS, f"{path}: ")
    for key, value in content.items():
        if not isinstance(value, KEYS[key]):
            form = "written as [[uncertainty]]" if key == "uncertainty" else _FORMS[KEYS[key]]
            raise InputError(f"{path}: {key} is {value!r}. It should be {form}.")
    if "net" not in content:
        raise InputError(f'{path} names no net. Add a line such as net = "case118.m" at its top.')
    return content


def _check_keys(given: Iterable[str], known: Iterable[str], place: str = "") -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{place}unknown key {key!r}. {did_you_mean(key, known)}")


def _beside(study: Path, name: str) -> Path:
    """Paths count from the study file."""
    return study.parent / Path(PureWindowsPath(name.strip()).as_posix()).expanduser()


def _profile_files(path: Path, net: Net, section: Mapping[str, Any]) -> dict[tuple[str, str], str]:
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
        files[et, column] = name
    return files


def _apply_uncertainty(net: Net, entry: Any) -> None:
    if not isinstance(entry, dict):
        raise InputError("it should be a section that begins with [[uncertainty]].")
    kind = entry.get("kind")
    parameters = {
        "focal_elements": ["low", "high", "mass"],
        "distribution": ["name", "args", "loc", "scale", "tail_mass"],
    }
    parameters |= {name: [each.name for each in dataclasses.fields(cls)] for name, cls in PARAMETRIC.items()}
    _check_keys(
        entry,
        [*_COMMON, *(parameters[kind] if kind in KINDS else (each for names in parameters.values() for each in names))],
    )
    for key, known in (("kind", KINDS), ("et", UNCERTAIN_TABLES)):
        if entry.get(key) not in known:
            raise InputError(f"{key} is {entry.get(key, 'missing')!r}. {did_you_mean(entry.get(key), known)}")
    if "element" not in entry or not isinstance(entry.get("relative", False), bool):
        raise InputError('give `element` (an index, a name, a list of them or "all"), and `relative` as true or false.')
    et, wanted = entry["et"], entry["element"]
    labels = net[et].index if wanted == "all" else wanted if isinstance(wanted, list) else [wanted]
    elements = [find_element(net, et, label, "element") for label in labels]
    given = {key: value for key, value in entry.items() if key not in _COMMON}
    lists = {
        key: value
        for key, value in given.items()
        if isinstance(value, list) and key != "args" and kind != "focal_elements"
    }
    if len({len(each) for each in lists.values()}) > 1:
        raise InputError(f"{' and '.join(lists)} differ in length. Give each one value per period.")
    try:
        by_period = [
            from_spec({**given, **dict(zip(lists, values, strict=True)), "kind": kind})
            for values in zip(*lists.values(), strict=True)
        ]
        model = by_period if lists else from_spec({**given, "kind": kind})
    except (TypeError, KeyError):
        raise InputError(
            f"a value is missing or no number. The kind {kind} takes {', '.join(parameters[entry['kind']])}."
        ) from None
    set_uncertainty(
        net,
        elements,
        et,
        model,
        relative=entry.get("relative", False),
        focal_elements=entry.get("focal_elements", FOCAL_ELEMENTS),
    )
