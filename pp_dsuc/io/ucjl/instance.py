"""From an instance's file to a study."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandapower as pp

from pp_dsuc.errors import InputError
from pp_dsuc.io.files import MOST_UNPACKED_BYTES, read_gzipped_text, read_text
from pp_dsuc.io.study_file import StudyData
from pp_dsuc.io.ucjl.draft import Draft
from pp_dsuc.io.ucjl.network import BASE_MVA, add_buses, add_contingencies, add_lines
from pp_dsuc.io.ucjl.records import Record
from pp_dsuc.io.ucjl.reserves import SHORTFALL_OF_ALL, add_reserves
from pp_dsuc.io.ucjl.resources import add_price_sensitive_loads, add_profiled_units, add_storage
from pp_dsuc.io.ucjl.thermal import add_thermal_units

NEWEST_FORMAT = (0, 4)
SECTIONS = (
    "Parameters",
    "Buses",
    "Generators",
    "Storage units",
    "Price-sensitive loads",
    "Transmission lines",
    "Reserves",
    "Contingencies",
)
MINUTES_IN = {"Time horizon (h)": 60, "Time horizon (min)": 1, "Time (h)": 60}
STEP, BALANCE_PENALTY = "Time step (min)", "Power balance penalty ($/MW)"
WITHOUT_EFFECT = ("Scenario name", "Scenario weight", "Flexiramp penalty ($/MW)")


def is_ucjl(path: Path) -> bool:
    if path.suffix.lower() != ".json":
        return path.name.lower().endswith(".json.gz")
    text = read_text(path)
    return "pandapowerNet" not in text and re.search(r'"(Parameters|Buses|Generators)"\s*:', text) is not None


def read_ucjl(path: Path) -> StudyData:
    text = read_gzipped_text(path)
    try:
        draft = _read(Record("the instance", _parsed(text)), re.sub(r"(?i)(\.json)?(\.gz)?$", "", path.name))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return StudyData(draft.net, draft.profiles(), draft.options, notes=draft.notes())


def _parsed(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is no valid JSON: {error}. Correct it there, or get the whole file if it is cut short."
        ) from None
    if not isinstance(content, dict) or not content.keys() & SECTIONS:
        raise InputError("it has no section of UnitCommitment.jl's format, such as 'Buses'. Name an instance's file.")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"{key!r} comes twice in one object. Rename or remove one of them.")
    return record


def _read(instance: Record, name: str) -> Draft:
    parameters = instance.part("Parameters", "the section 'Parameters'")
    _check_version(parameters)
    credits = [key for key, value in instance.data.items() if isinstance(value, str)]  # such as SOURCE
    instance.allow([*SECTIONS, *credits])
    parameters.allow(["Version", *MINUTES_IN, STEP, BALANCE_PENALTY, SHORTFALL_OF_ALL, *WITHOUT_EFFECT])
    periods, step_h = _horizon(parameters, sum(len(instance.part(key, key).data) for key in SECTIONS))
    instance, parameters = replace(instance, periods=periods), replace(parameters, periods=periods)

    draft = Draft(pp.create_empty_network(name=name, sn_mva=BASE_MVA), periods, step_h)
    draft.options = {"losses": "none", "step_h": step_h, "reserve_within_ramps": True}
    draft.options |= {"shed_load": True, "lost_load_cost": _balance_penalty(parameters) / step_h}
    add_buses(draft, instance)
    lines = add_lines(draft, instance)
    add_contingencies(draft, instance, lines)
    thermal, profiled = _generators(instance)
    add_thermal_units(draft, thermal)
    add_reserves(draft, instance, parameters, thermal)
    add_profiled_units(draft, profiled)
    add_storage(draft, instance.elements("Storage units", "storage unit"))
    add_price_sensitive_loads(draft, instance.elements("Price-sensitive loads", "price-sensitive load"))
    return draft


def _check_version(parameters: Record) -> None:
    version = parameters.text("Version", "0.1")
    found = re.fullmatch(r"v?(\d{1,9})\.(\d{1,9})(\.\d+)?", version)
    if not found or (int(found[1]), int(found[2])) > NEWEST_FORMAT:
        parameters.refuse(f"'Version' is {version!r}", "Write the instance in one of the formats 0.1 to 0.4.")


def _horizon(parameters: Record, elements: int) -> tuple[int, float]:
    """The number of periods, and the hours of each."""
    given = [key for key in MINUTES_IN if parameters.has(key)] or ["Time horizon (h)"]
    lengths = {parameters.number(key) * MINUTES_IN[key] for key in given}
    if len(lengths) > 1:
        parameters.refuse(f"{' and '.join(map(repr, given))} disagree", "Keep one of them.")
    minutes, step = lengths.pop(), parameters.number(STEP, 60, least=1)
    if 60 % step:
        parameters.refuse(f"{STEP!r} is {step:g}", "Give a divisor of 60.")
    periods = round(minutes / step)
    if periods < 1 or abs(periods * step - minutes) > 1e-6:
        parameters.refuse(f"the horizon has {minutes:g} minutes", f"Give one or more whole steps of {step:g} minutes.")
    if 8 * periods * elements > MOST_UNPACKED_BYTES:
        parameters.refuse(
            f"{periods} periods of {elements} elements take over {MOST_UNPACKED_BYTES // 2**20} MB, the limit",
            "Shorten the horizon.",
        )
    return periods, step / 60


def _balance_penalty(parameters: Record) -> float:
    if (penalty := parameters.number(BALANCE_PENALTY, 1000.0)) <= 0:
        parameters.refuse(f"{BALANCE_PENALTY!r} is {penalty:g}", "Give a penalty above 0.")
    return penalty


def _generators(instance: Record) -> tuple[dict[str, Record], dict[str, Record]]:
    """The thermal ones and the profiled ones. Before format 0.4 all were thermal."""
    by_type: dict[str, dict[str, Record]] = {"thermal": {}, "profiled": {}}
    for name, unit in instance.elements("Generators", "generator").items():
        if (kind := unit.text("Type", "Thermal")).lower() not in by_type:
            unit.refuse(f"'Type' is {kind!r}", "Give 'Thermal' or 'Profiled'.")
        by_type[kind.lower()][name] = unit
    if not any(by_type.values()):
        instance.refuse("it has no generator", "Add one under 'Generators'.")
    return by_type["thermal"], by_type["profiled"]
