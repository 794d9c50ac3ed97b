"""help() is a manual: every public name has a whole NumPy docstring, and its examples print what they say."""

import ast
import copy
import dataclasses
import doctest
import gzip
import inspect
import json
import pydoc
import re
import subprocess
import sys
import textwrap
from functools import cache, cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pandapower.networks
import pytest

import pp_dsuc as uc
from pp_dsuc.model.option_help import AC_OPTIONS, option_help
from pp_dsuc.model.options import Options
from pp_dsuc.study.units.data import FIELDS

MODULES = {"uc": uc, "uc.evidence": uc.evidence, "uc.networks": uc.networks, "uc.plots": uc.plots}
SECTIONS = ["Parameters", "Attributes", "Returns", "Other Parameters", "Raises", "Warns", "See Also", "Examples"]
# Users read these and never build them, so they describe their attributes and not their constructors.
RESULTS = (
    uc.AcCheck,
    uc.GridModel,
    uc.LearnedUncertainty,
    uc.Replay,
    uc.Schedule,
    uc.Simulation,
    uc.evidence.QuadraticForm,
)
NEED_A_DOWNLOAD = ["uc.from_rts_gmlc"]
PGLIB_INSTANCE = {
    "time_periods": 1,
    "demand": [50],
    "reserves": [5],
    "thermal_generators": {
        "Coal": {
            **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 100),
            **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_up_t0", "unit_on_t0", "must_run"), 1),
            "power_output_minimum": 10,
            "power_output_maximum": 100,
            "power_output_t0": 50,
            "time_down_t0": 0,
            "piecewise_production": [{"mw": 10, "cost": 300}, {"mw": 100, "cost": 2100}],
            "startup": [{"lag": 1, "cost": 500}],
        }
    },
}
UCJL_INSTANCE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 1},
    "Buses": {"b1": {"Load (MW)": 50}},
    "Generators": {"Wind": {"Bus": "b1", "Type": "Profiled", "Cost ($/MW)": 0, "Maximum power (MW)": 80}},
}


def public_objects():
    """Modules, functions, classes, and the functions behind methods and properties, each under its first name."""
    names = {module: name for name, module in MODULES.items()}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            names.setdefault(getattr(module, name), f"{prefix}.{name}")
    for owner in list(filter(inspect.isclass, names)):
        for name, member in vars(owner).items():
            function = member.func if isinstance(member, cached_property) else getattr(member, "fget", member)
            if inspect.isfunction(function) and not name.startswith("_"):
                names[function] = f"{names[owner]}.{name}"
    return {name: each for each, name in names.items()}


PUBLIC = public_objects()


def docstring(thing):
    """Its own, where inspect.getdoc would fall back on a base class."""
    return inspect.cleandoc(thing.__doc__ or "")


def sections(thing):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(thing, section):
    """The type of each name that has a description."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?\n    \S", sections(thing).get(section, ""), re.MULTILINE)
    return {name: kind for names, kind in found for name in names.split(", ")}


def parameters(thing):
    if inspect.ismodule(thing) or thing in (*RESULTS, uc.InputError):
        return {}
    given = inspect.signature(thing).parameters.values()
    return {"**" * (each.kind is each.VAR_KEYWORD) + each.name: each for each in given if each.name != "self"}


def checks_its_input(thing):
    """Whether it raises, or calls one of the functions that are there to raise."""
    functions = [thing]
    if inspect.isclass(thing):
        functions = [vars(thing).get("__post_init__" if dataclasses.is_dataclass(thing) else "__init__")]
    trees = [ast.parse(textwrap.dedent(inspect.getsource(each))) for each in filter(inspect.isfunction, functions)]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    calls = [ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)]
    raises = any(isinstance(node, ast.Raise) for node in nodes)
    return raises or any(re.match(r"_?check_|parse_options|select$", call) for call in calls)


def required_sections(thing):
    needed = {
        "Parameters": bool(parameters(thing)),
        "Attributes": thing in RESULTS,
        "Returns": inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None"),
        "Raises": checks_its_input(thing),
        "Examples": True,
    }
    return {section for section, is_needed in needed.items() if is_needed}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_whole(name):
    thing = PUBLIC[name]
    summary, found = docstring(thing).partition("\n\n")[0], sections(thing)
    assert summary.endswith(".") and "\n" not in summary
    assert required_sections(thing) <= set(found)
    assert list(found) == [section for section in SECTIONS if section in found]
    assert [section for section in ("Returns", "Raises") if section in found and not entries(thing, section)] == []
    assert not re.search(r"\b(docs|examples|tests|benchmarks)/|\.md\b", docstring(thing)), "the wheel lacks that file"

    described = entries(thing, "Parameters")
    assert list(described) == list(parameters(thing))
    for label, parameter in parameters(thing).items():
        assert described[label] or label.startswith("**"), f"{label} has no type"
        _, has_default, stated = described[label].partition(", default ")
        if has_default:
            assert ast.literal_eval(stated) == parameter.default, label
        else:
            assert described[label].endswith(", optional") == (parameter.default is not parameter.empty), label


@pytest.mark.parametrize("result", RESULTS, ids=lambda result: result.__name__)
def test_a_result_describes_each_of_its_attributes(result):
    if dataclasses.is_dataclass(result):
        names = {each.name for each in dataclasses.fields(result) if not each.name.startswith("_")}
    else:
        names = set(re.findall(r"self\.([a-z]\w*)", inspect.getsource(result.__init__)))
    assert set(entries(result, "Attributes")) == names


@cache
def nine_buses(read=pandapower.networks.case9):
    return read()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Reading the net takes longer than most examples.
    monkeypatch.setattr(pandapower.networks, "case9", lambda: copy.deepcopy(nine_buses()))
    Path("instance.json").write_text(json.dumps(PGLIB_INSTANCE), encoding="utf-8")
    Path("case.json.gz").write_bytes(gzip.compress(json.dumps(UCJL_INSTANCE).encode()))
    test = doctest.DocTestParser().get_doctest(docstring(PUBLIC[name]), {}, name, None, 0)
    assert test.examples
    assert any(doctest.SKIP in each.options for each in test.examples) == (name in NEED_A_DOWNLOAD)
    report = []
    failed = doctest.DocTestRunner(verbose=False).run(test, out=report.append).failed
    plt.close("all")
    assert not failed, "".join(report)


@pytest.mark.parametrize(
    ("function", "left_out"),
    [(uc.run_uc, ()), (uc.Study.run, ()), (uc.evaluate, ()), (uc.value_of_information, AC_OPTIONS)],
    ids=["run_uc", "Study.run", "evaluate", "value_of_information"],
)
def test_help_lists_every_option(function, left_out):
    assert list(entries(function, "Other Parameters")) == [
        name for name in Options.model_fields if name not in left_out
    ]


def test_an_option_has_its_type_its_default_and_its_range():
    kinds = entries(uc.run_uc, "Other Parameters")
    assert kinds["solver"] == '{"gwo", "milp"}, default "gwo"'
    assert kinds["ac_secure"] == 'bool or "stressed", default False'
    assert kinds["n_minus_1"] == "bool or list of str or (str, int), default False"
    assert kinds["time_limit_s"] == "float or None, default None"
    assert option_help("belief_balance").meaning.endswith("Range: above 0 and at most 1.")


def test_help_lists_every_unit_field():
    assert set(entries(uc.set_unit, "Other Parameters")) == set(FIELDS)


def test_the_overview_leads_to_every_function():
    functions = [name for name in uc.__all__ if inspect.isfunction(getattr(uc, name))]
    assert [name for name in functions if f"`{name}`" not in uc.__doc__] == []
    assert "belief_balance : float, default 0.9" in pydoc.plain(pydoc.render_doc(uc))


def test_the_options_can_be_listed_where_python_drops_docstrings():
    script = """
from pp_dsuc.model.option_help import lists_options

@lists_options()
def run():
    "A docstring."

print(run.__doc__)
"""
    assert subprocess.check_output([sys.executable, "-OO", "-c", script], text=True).strip() == "None"
