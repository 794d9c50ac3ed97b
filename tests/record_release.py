"""Pins a release for test_released.py: its interface, its examples, and one of each thing that it stores.

    PYTHONPATH=<a checkout of the release> python tests/record_release.py

For a new release, first add to net_with_everything whatever it stores that is new.
"""

import inspect
import json
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandapower as pp
import pandas as pd
import scipy.stats
import typer
from histories import history

import pp_dsuc as uc
from pp_dsuc.cli import app
from pp_dsuc.model.options import Options

FIXTURES = Path(__file__).parent / "fixtures"
HOURS = pd.date_range("2026-03-02", periods=4, freq="h", tz="Europe/Berlin", name="time")
OPTIONS = {"solver": "milp", "belief_balance": 0.8, "shed_load": True, "lost_load_cost": 900}
ROLLING = {"objective": "expected", "window_h": 2, "lookahead_h": 1, "losses": "none"}


def net_with_everything():
    """Four buses, with every column and table of docs/formats.md."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 4, 110, zone=["west", "east", "east", "west"], min_vm_pu=0.95, max_vm_pu=1.05)
    for a, b in ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2)):
        pp.create_line_from_parameters(net, a, b, 1, 2, 12, 0, 0.6, max_loading_percent=100)
    _add_units(net)
    _add_uncertainty(net)
    uc.set_reserve(net, "East", 8, zone="east", response_min=10, product="fast")
    uc.set_reserve(net, "Down", 4, ["Coal", "Battery"], direction="down")
    uc.set_interface(net, "Export", {"line 0": 1, "line 3": -1, "line 4": 1}, min_mw=-50, max_mw=130)
    rates = {"per_mwh": [0.9, 0.4], "per_hour": 1, "per_start": 2}
    uc.set_budget(net, "CO2", ["Coal", "Gas"], min_total=10, max_total=380, **rates)
    net["uc_notes"] = "The ratings are made up."
    return net


def _add_units(net):
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=20, name="Grid")
    limits = {"min_p_mw": [30, 10, 2], "max_p_mw": [120, 80, 25], "min_q_mvar": -60, "max_q_mvar": 60}
    pp.create_gens(net, [3, 1, 2], 0.0, name=["Coal", "Gas", "Turbine"], controllable=True, **limits)
    pp.create_poly_cost(net, 0, "ext_grid", 70)
    pp.create_poly_cost(net, 0, "gen", 20, 50, cp2_eur_per_mw2=0.01)
    pp.create_pwl_cost(net, 1, "gen", [[10, 40, 40], [40, 80, 48]])
    pp.create_poly_cost(net, 2, "gen", 110)
    ramps = {"ramp_up_mw_per_h": 60, "ramp_down_mw_per_h": np.inf, "startup_ramp_mw": 50, "shutdown_ramp_mw": 55}
    uc.set_unit(net, 0, **ramps, shutdown_reserve_mw=65, initial_status_h=5, initial_p_mw=70, must_run=True)
    costs = {"startup_cost_eur": [(0, 100), (4, 250)], "shutdown_cost_eur": 15, "no_load_cost_eur": 30}
    uc.set_unit(net, 1, **costs, min_up_h=2, min_down_h=3, initial_status_h=-6, max_reserve_mw=45)
    uc.set_unit(net, 2, quick_start=True, startup_cost_eur=20, initial_status_h=-2)
    net.gen["assumed"] = [None, "min_up_h min_down_h", None]
    net.gen["controllable_vm"], net.ext_grid["controllable_vm"] = [True, True, False], False
    net.gen.loc[2, "max_q_mvar"] = np.inf
    pp.create_storage(net, 2, 0.0, 40, soc_percent=50, min_e_mwh=2, min_p_mw=-10, max_p_mw=10, name="Battery")
    net.storage[["min_q_mvar", "max_q_mvar"]] = -5.0, 5.0
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9, "self_discharge_percent_per_day": 2}
    uc.set_storage(net, 0, **losses, final_soc_percent=40, reserve_h=0.5)


def _add_uncertainty(net):
    pp.create_sgens(net, [1, 3, 2], 0.0, name=["North", "South", "Hill"], max_p_mw=[20, 20, 6])
    uc.set_unit(net, 0, "sgen", curtailable=True)
    forecast, actual = history(320, correlation=0.6, persistence=0.5)
    uc.learn_uncertainty(forecast / 5, actual / 5, max_mw=20).apply(net)
    uc.set_uncertainty(net, 2, "sgen", uc.WeibullWind(6, 2.2, 8), focal_elements=4)
    relative = [
        uc.Interval(0.98, 1.02),
        uc.Triangular(0.95, 1, 1.04),
        uc.Trapezoidal(0.95, 0.99, 1.01, 1.06),
        scipy.stats.uniform(0.97, 0.06),
        uc.Distribution(scipy.stats.norm(1, 0.01), tail_mass=0.01),
        uc.DSStructure([0.96, 0.99], [1, 1.03], [0.25, 0.75]),
        uc.PBox([0.97, 0.99], [1, 1.02]),
        scipy.stats.rv_histogram(([1, 3], [0.98, 1, 1.02]), density=False).freeze(),  # none of the named ones
    ]
    for place, model in enumerate(relative):
        load = pp.create_load(net, 1 + place % 2, 20.0, 4.0)
        uc.set_uncertainty(net, load, "load", model, relative=True, focal_elements=3)
    by_period = [uc.Interval(mw, mw + 1) for mw in (4, 5, 6, 5)]
    uc.set_uncertainty(net, pp.create_load(net, 3, 5.0), "load", by_period)
    for pair, dependence in enumerate(("perfect", "opposite", "unknown", "independent")):
        uc.set_dependence(net, [2 * pair, 2 * pair + 1], "load", dependence)


def write_study(folder):
    """The files that a user would keep: a net from pandapower's own to_json, tables, and a study file."""
    tables = {
        "profiles": {
            "load.p_mw": dict.fromkeys(range(8), (14, 22, 33, 19)),
            "sgen.p_mw": {"North": [12, 10, 8, 11], "South": [9, 9, 7, 13]},
            "line.in_service": {4: [1, 1, 1, 0]},
            "gen.commitment": {"Turbine": [0, None, None, None]},
            "uc_reserve.mw": {"East": [2, 8, 8, 6]},
            "uc_interface.max_mw": {"Export": [130, 130, 120, 130]},
        },
        "actuals": {"sgen.p_mw": {"North": [11, 9, 8, 12], "South": [10, 8, 6, 12]}},
        "[scenario]": {"sgen.p_mw": {"North": [9, 8, 6, 9]}},
    }
    lines = ["format_version = 1", 'net = "net.json"', "", "[options]"]
    lines += [f"{name} = {json.dumps(value)}" for name, value in OPTIONS.items()]
    folder.mkdir()
    for block, frames in tables.items():
        lines += ["", f"[{block}]"]
        for key, columns in frames.items():
            pd.DataFrame(columns, HOURS).to_csv(folder / (file := f"{block.strip('[]')}.{key}.csv"))
            lines.append(f'{key} = "{file}"')
    lines += ["weight = 0.25", "", "[[scenario]]", "weight = 0.75", "", "[files]", 'timezone = "Europe/Berlin"']
    (folder / "study.toml").write_text("\n".join(lines) + "\n")
    pp.to_json(net_with_everything(), str(folder / "net.json"))


def write_results():
    """Into the working folder, so that no stored name has a path of this machine."""
    write_study(Path("study"))
    for line in ("run study/study.toml --ac-secure --out secure", "validate secure --stressed"):
        subprocess.run([sys.executable, "-m", "pp_dsuc", *line.split()], check=False)
    study = uc.load_study("study/study.toml")
    study.run(**ROLLING, checkpoint="checkpoint.jsonl").save("rolling")
    schedules = {name: uc.load_schedule(name) for name in ("secure", "rolling")}
    with warnings.catch_warnings(action="ignore"):  # that their options differ, which the stored notes say too
        uc.compare(schedules, study.actuals, out="comparison")
    uc.sweep("study/study.toml", {"lost_load_cost": [900]}, out="sweep", workers=1, losses="none")
    figures = {name: figures_of(each, study.actuals) for name, each in schedules.items()}
    write_json(Path("figures.json"), {"study": {"cost_eur": study.run().cost_eur}, **figures})
    for page in [*Path().rglob("report.html"), *Path().rglob("result.xlsx")]:  # large, and nothing reads them back
        page.unlink()


def figures_of(schedule, actuals):
    """What a schedule holds once it is opened, and what is computed from it with no search."""
    figures = {name: value for name, value in vars(schedule).items() if isinstance(value, int | float)}
    figures["cost_pbox"] = list(schedule.cost_pbox.expectation)
    for name, frame in vars(schedule).items():
        if isinstance(frame, pd.DataFrame):
            figures[name] = [len(frame), float(frame.select_dtypes(["number", "bool"]).abs().sum().sum())]
    replayed, checked = uc.replay(schedule, actuals).periods, uc.validate_ac(schedule).periods
    figures |= {f"replay.{name}": replayed[name].tolist() for name in ("imbalance_mw", "cost_eur", "spill_mw")}
    figures |= {f"ac.{name}": checked[name].tolist() for name in ("ac_loss_mw", "max_loading_percent", "min_vm_pu")}
    return figures


def results_of(study, schedule):
    """One of each kind of result, by the name under which its columns are listed."""
    quick = {"ac_correction": False, "losses": "none"}
    return {
        "Schedule": schedule,
        "AcCheck": uc.validate_ac(schedule, stressed=True),
        "Replay": uc.replay(schedule, study.actuals),
        "Replay with redispatch": uc.replay(schedule, study.actuals, redispatch=True),
        "Simulation": uc.simulate(schedule, 50),
        "LearnedUncertainty": uc.learn_uncertainty(*history(100), 100),
        "sweep": uc.sweep(study, workers=1, **quick),
        "compare": uc.compare({"only": schedule}, study.actuals),
        "value_of_information": study.value_of_information(recommit=False, **quick),
    }


def columns_of(frame):
    """The names of the levels, where the columns themselves are elements."""
    return list(frame.columns.names if frame.columns.nlevels > 1 or frame.columns.name else frame.columns)


def parameters_of(call):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(call).parameters.values()
    ]


def flags_of(command):
    return [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]


def members_of(owner):
    names = {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}
    return sorted(name for name in names - {*dir(ValueError), *dir(tuple)} if not name.startswith("_"))


def interface(page):
    """`page` is the text of docs/interface.md, which lists the unit fields."""
    units = page.partition("## Units")[2].partition("## Storage")[0]
    fields = re.findall(r"\w+", "".join(re.findall(r"^\| (`.*?) \|", units, re.MULTILINE)))
    study = uc.load_study(FIXTURES / "study_v1_blocks" / "study.toml")
    results = results_of(study, study.run())
    instances = {"DSStructure": uc.DSStructure(0, 1), "PBox": uc.PBox(0, 1), "GridModel": uc.grid_model(study.net)}
    public = {name: getattr(uc, name) for name in uc.__all__}
    for module in ("evidence", "networks", "plots"):
        public |= {f"{module}.{name}": getattr(public[module], name) for name in public[module].__all__}
    calls, members, columns = {}, {}, {}
    for name, value in public.items():
        if inspect.isclass(value):
            members[name] = members_of(instances.get(name.removeprefix("evidence."), value))
            methods = [each for each in members[name] if inspect.isfunction(getattr(value, each, None))]
            calls |= {f"{name}.{each}": parameters_of(getattr(value, each)) for each in methods}
        if callable(value) and name not in ("InputError", "GridModel"):  # users make neither
            calls[name] = parameters_of(value)
    for name, result in results.items():
        frames = {"": result} if isinstance(result, pd.DataFrame) else vars(result)
        for member, frame in frames.items():
            if isinstance(frame, pd.DataFrame) and member != "correlation":
                columns[f"{name}.{member}".rstrip(".")] = columns_of(frame)
    root = typer.main.get_command(app)
    return {
        "unit_fields": fields,
        "calls": calls,
        "members": members,
        "options": {name: _option(field) for name, field in Options.model_fields.items()},
        "flags": {name: flags_of(command) for name, command in {"": root, **root.commands}.items()},
        "columns": columns,
    }


def _option(field):
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    return {"default": field.default, **({"choices": choices} if choices else {})}


def printed_examples(pages):
    """The Python blocks and our command lines in the texts of the README and of docs/interface.md."""
    text = "".join(pages)
    return {
        "python": re.findall(r"```python\n(.*?)```", text, re.DOTALL),
        "commands": re.findall(r"^pp-dsuc (.*?)(?: +#.*)?$", text, re.MULTILINE),
    }


def write_json(path, sections):
    """A line for each entry of a section."""

    def lines(section):
        if not isinstance(section, dict):
            return json.dumps(section)
        return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in section.items()) + "\n }"

    path.write_text("{\n" + ",\n".join(f' "{name}": {lines(each)}' for name, each in sections.items()) + "\n}\n")


def main():
    checkout = Path(uc.__file__).parents[1]
    release = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=checkout, text=True).strip()
    (folder := FIXTURES / f"release_{release}").mkdir()  # which fails rather than rewrite a release
    pages = [(checkout / page).read_text(encoding="utf-8") for page in ("README.md", "docs/interface.md")]
    write_json(FIXTURES / f"interface_{release}.json", interface(pages[1]))
    write_json(FIXTURES / f"printed_{release}.json", printed_examples(pages))
    shutil.copytree(checkout / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    with chdir(folder):
        write_results()


if __name__ == "__main__":
    main()
