"""A new study for a net file: a commented study file and its tables."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

from pp_dsuc.errors import InputError
from pp_dsuc.grid.elements import Net
from pp_dsuc.io.files import check_file
from pp_dsuc.io.nets import read_net
from pp_dsuc.io.study_file import FORMAT_VERSION
from pp_dsuc.io.tables.cells import file_and_sheet
from pp_dsuc.io.tables.units import unit_table
from pp_dsuc.model.options import Options
from pp_dsuc.results.frames import as_text
from pp_dsuc.study.net.controllers import controller_profiles
from pp_dsuc.study.time.profiles import base_load_mw

# A made-up working day, in percent of its peak.
EXAMPLE_DAY = (68, 65, 63, 63, 65, 70, 79, 88, 93, 95, 96, 96, 95, 94, 93, 93, 96, 100, 100, 97, 92, 86, 79, 72)
NOT_IN_FILES = ("progress", "threads")

TEMPLATE = """\
# Run this study with:  pp-dsuc run {name} --out results
format_version = {version}

# Paths count from this file. Tables can be CSV or xlsx; "book.xlsx#Sheet" picks a sheet.
net = {net}

# A row per unit. A filled cell takes the place of the net's value, and an empty one leaves it.
# Durations are hours; startup_tiers are written like 0h:500 8h:900 (least hours off, cost).
units = "{units}"

# Total load in MW, with or without a time column.
{load}
# From a download, choose what to read and which part of it:
# load = {{ file = "download.csv", column = "Actual Total Load", where = {{ Area = "North" }}, factor = 0.1 }}
# start = "2026-01-31"
# periods = 24

# Listed in every result. Remove what is no longer true.
assumed = [{assumed}]

[profiles]
# A row per period, and a column per element that is headed by its index or name.
# sgen.p_mw = "wind.csv"
# gen.in_service = "availability.csv"

[actuals]
# What really happened, in tables like those. The schedule is replayed against it.
# sgen.p_mw = "real_wind.csv"

# One block per model. Kinds: {kinds}.
# [[uncertainty]]
# et = "load"
# element = "all"  # or an index, a name, or a list of them
# kind = "triangular"
# low = 0.95  # each value can also be a list, with one entry per period
# mode = 1.0
# high = 1.05
# relative = true  # a factor on the profile; otherwise MW

# Or learn the uncertainty, and its correlation, from tables with a time column and a column per element.
# [[history]]
# et = "sgen"
# forecast = "past_forecasts.csv"
# actual = "past_actuals.csv"

# Inputs that move together: kind is independent, perfect, opposite or unknown.
# [[dependence]]
# et = "load"
# element = [0, 1]
# kind = "perfect"  # or in its place: correlation = [[1, 0.8], [0.8, 1]]

# Storage to schedule. Its power and energy limits are the net's.
# [[storage]]
# element = "all"
# charge_efficiency = 0.92
# discharge_efficiency = 0.92

[options]
{options}

[files]
# Needed only where a table is ambiguous.
# decimal = ","
# day_first = true
# timezone = "Europe/Berlin"
"""


def example_day(net: Net) -> pd.Series:
    return pd.Series(np.round(base_load_mw(net) * np.array(EXAMPLE_DAY) / 100, 4), name="load_mw").rename_axis("hour")


def write_study(net_file: Path, out: Path, load: Path | None, typical_unit_data: bool) -> list[Path]:
    """Returns the files that it wrote. `out` is a folder, or the study file itself."""
    study = out if out.suffix.lower() == ".toml" else out / "study.toml"
    prefix = "" if study.stem == "study" else f"{study.stem}_"
    net, units, example = read_net(net_file), f"{prefix}units.csv", f"{prefix}load.csv"
    # The byte-order mark makes Excel read the names as UTF-8.
    texts = {
        units: "\ufeff" + unit_table(net).map(as_text).to_csv(index=False, lineterminator="\n", float_format="%.12g")
    }
    line, assumed = '# The net\'s own ConstControl profiles are used unless a file is given.\n# load = "load.csv"', ""
    if load is not None:
        check_file(file_and_sheet(load)[0])
        line = f"load = {_quoted(load, study)}"
    elif not controller_profiles(net):
        texts[example], line = example_day(net).to_csv(lineterminator="\n"), f'load = "{example}"'
        assumed = f'"The load in {example} is an example day that peaks at the load of the net."'
    texts[study.name] = TEMPLATE.format(
        name=study.name,
        version=FORMAT_VERSION,
        net=_quoted(net_file, study) if net_file.suffix else f'"{net_file.name}"',
        units=units,
        load=line,
        assumed=assumed,
        kinds="interval, triangular, trapezoidal, weibull_wind, distribution, focal_elements",
        options=_options({"typical_unit_data": True} if typical_unit_data else {}),
    )
    paths = [study.with_name(name) for name in texts]
    if taken := [path for path in paths if path.exists()]:
        cure = f"use it with --load {taken[0]}" if taken[0].name == example else "move it away"
        raise InputError(f"{taken[0]} exists already and is left alone. Name another folder with --out, or {cure}.")
    try:
        study.parent.mkdir(parents=True, exist_ok=True)
        for path, text in zip(paths, texts.values(), strict=True):
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{study.parent} cannot be written ({error.strerror}). Name another folder with --out."
        ) from error
    return paths[::-1]


def _quoted(path: Path, study: Path) -> str:
    try:
        name = Path(os.path.relpath(path.resolve(), study.resolve().parent))
    except ValueError:  # on another drive
        name = path.resolve()
    return json.dumps(name.as_posix(), ensure_ascii=False)


def _options(chosen: dict[str, object]) -> str:
    lines = []
    for name, field in Options.model_fields.items():
        if name not in NOT_IN_FILES and field.default is not None:
            setting = f"{'# ' * (name not in chosen)}{name} = {json.dumps(chosen.get(name, field.default))}"
            lines.append(f"{setting:38}# {field.description}")
    return "\n".join(lines)
