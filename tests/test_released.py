"""What commit c679010 released: its interface, as that commit described itself, and the files that it stored."""

import copy
import inspect
import json
import re
import shutil
from functools import reduce
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
import typer
from builders import triangle
from histories import history

import pp_dsuc as uc
from pp_dsuc.cli import app

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "interface_c679010.json").read_text(encoding="utf-8"))


def find(name):
    return reduce(getattr, name.split("."), uc)


@pytest.fixture(scope="module")
def study():
    return uc.load_study(FIXTURES / "study_v1_blocks" / "study.toml")


@pytest.fixture(scope="module")
def schedule(study):
    return study.run()


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_a_call_keeps_its_parameters_and_adds_only_optional_ones(name):
    now = {
        each.name: [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(find(name)).parameters.values()
    }
    then = RELEASED["calls"][name]
    assert [now.get(each[0]) for each in then] == then
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert list(now.values())[: len(positional)] == positional
    assert [each for each in now.values() if each not in then and each[2] is None] == []


def test_every_name_is_exported():
    for name in {*RELEASED["calls"], *RELEASED["members"]}:
        first, *rest = name.split(".")
        assert first in uc.__all__ and first in dir(uc)
        if first in ("evidence", "networks", "plots"):
            assert rest[0] in find(first).__all__
    assert issubclass(uc.InputError, ValueError)
    assert isinstance(uc.__version__, str)


def test_every_class_keeps_its_members(schedule):
    examples = {"DSStructure": uc.DSStructure(0, 1), "PBox": uc.PBox(0, 1), "GridModel": uc.grid_model(schedule.net)}
    for name, members in RELEASED["members"].items():
        owner = examples.get(name.removeprefix("evidence."), find(name))
        assert set(members) <= {*dir(owner), *getattr(owner, "__dataclass_fields__", ())}, name


def test_every_option_keeps_its_default_and_its_choices():
    defaults = uc.run_uc(triangle(), [100]).options | {"step_h": None}
    for name, option in RELEASED["options"].items():
        assert defaults[name] == option["default"], name
        for choice in option.get("choices", ()):
            assert uc.run_uc(triangle(), [100], **{name: choice}, wolves=3, iterations=1).options[name] == choice


def test_every_unit_field_is_taken():
    net = uc.load_study(FIXTURES / "study_v1_blocks" / "study.toml").net
    uc.set_unit(net, 0, **dict.fromkeys(RELEASED["unit_fields"], 1))
    assert net.gen.loc[0, RELEASED["unit_fields"]].eq(1).all()


def test_every_result_keeps_its_columns_in_their_order(study, schedule):
    results = {
        "Schedule": schedule,
        "AcCheck": uc.validate_ac(schedule, stressed=True),
        "Replay": uc.replay(schedule, study.actuals),
        "Simulation": uc.simulate(schedule, 50),
        "LearnedUncertainty": uc.learn_uncertainty(*history(100), 100),
    }
    for name, columns in RELEASED["columns"].items():
        owner, _, member = name.partition(".")
        frame = getattr(results[owner], member) if member else uc.sweep(study, workers=1)
        now = frame.columns.names if frame.columns.nlevels > 1 else frame.columns
        assert list(now)[: len(columns)] == columns, name


def test_every_command_keeps_its_flags():
    root = typer.main.get_command(app)
    for name, flags in RELEASED["flags"].items():
        command = root.commands[name] if name else root
        assert set(flags) <= {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}, name


def test_a_study_file_of_format_1_gives_its_net_the_same_columns(study):
    stored = uc.load_schedule(FIXTURES / "schedule_v1_blocks").net
    assert study.net.load.uncertainty.tolist() == stored.load.uncertainty.tolist()
    assert study.net.load.dependence_group.tolist() == stored.load.dependence_group.tolist()
    columns = ["charge_efficiency", "discharge_efficiency", "final_soc_percent"]
    assert study.net.storage[columns].iloc[0].tolist() == stored.storage[columns].iloc[0].tolist() == [0.95, 0.9, 40]


def test_a_schedule_of_format_1_opens_with_its_groups_learned_models_storage_and_corrections(study, tmp_path):
    folder = shutil.copytree(FIXTURES / "schedule_v1_blocks", tmp_path / "old")
    schedule = uc.load_schedule(folder)
    assert (schedule.ac_rounds, schedule.corrections.et.tolist()) == (2, ["bus", "bus", "line", "bus"])
    assert schedule.stored_mwh["storage", 0].tolist() == pytest.approx([23.111111, 12, 12])
    # The figures are those that c679010 computed from this folder.
    real = uc.replay(schedule, study.actuals).periods
    assert real.imbalance_mw.tolist() == pytest.approx([2.515623, -9.554053, -1.696147])
    assert real.cost_eur.tolist() == pytest.approx([1359.679954, 6039.440504, 2814.891646])
    assert real.spill_mw.tolist() == pytest.approx([4.24, 0, 0.74])
    ac = uc.validate_ac(schedule, stressed=True)
    for name, frame in (("periods", ac.periods), ("stressed", ac.stressed)):
        stored = pd.read_csv(folder / f"ac_{name}.csv")
        # A spill now allows for its own marginal loss, which moves one stressed hour by 0.045 points.
        assert frame.max_loading_percent.tolist() == pytest.approx(stored.max_loading_percent.tolist(), abs=0.05)
    assert uc.simulate(schedule, 2000).ok
    assert "AC at the stressed ends" in uc.write_report(folder).read_text(encoding="utf-8")
    schedule.save(tmp_path / "again")
    pd.testing.assert_frame_equal(uc.replay(uc.load_schedule(tmp_path / "again"), study.actuals).periods, real)


def test_nothing_stored_refers_to_a_module_of_ours(schedule):
    """So modules can move. pandapower stores a controller by its class, which for ours is its own ConstControl."""
    net = copy.deepcopy(schedule.net)
    uc.write_timeseries(net, schedule)
    texts = [pp.to_json(net), *(path.read_text(encoding="utf-8") for path in FIXTURES.rglob("*.json*"))]
    assert "ConstControl" in texts[0]
    assert not any(re.search(r"pp_dsuc\.\w", text) for text in texts)
