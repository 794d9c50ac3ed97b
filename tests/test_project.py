"""The examples, the docs and the layers stay true."""

import ast
import runpy
from pathlib import Path

import pytest

import pp_dsuc as uc
from pp_dsuc.model.options import Options
from pp_dsuc.model.unit_data import FIELDS

ROOT = Path(__file__).parents[1]
LAYERS = ["evidence", "grid", "model", "solvers", "validation", "io", "report"]
ALLOWED = {("model/schedule.py", "pp_dsuc.io.saved")}  # Schedule.save


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert any(character.isdigit() for character in printed)
    assert "violated" not in printed


def test_the_docs_name_every_public_name_option_and_unit_field():
    text = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    names = [*uc.__all__, *uc.evidence.__all__, *uc.networks.__all__, *Options.model_fields, *FIELDS]
    assert [name for name in names if name not in text] == []
    assert all(getattr(uc, name) for name in uc.__all__)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = {"errors", "arrays", *LAYERS[: LAYERS.index(layer) + 1]}
    banned = {"pandas", "pandapower"} if layer in ("evidence", "solvers") else set()
    wrong = []
    for path in (ROOT / "pp_dsuc" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None) or node.names[0].name
                top, *rest = module.split(".")
                if top in banned or (top == "pp_dsuc" and rest and rest[0] not in allowed):
                    wrong.append((path.relative_to(ROOT / "pp_dsuc").as_posix(), module))
    assert set(wrong) <= ALLOWED
