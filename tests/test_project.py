"""The examples and the docs stay true."""

import runpy
from pathlib import Path

import pytest

import pp_dsuc as uc
from pp_dsuc.model.options import Options
from pp_dsuc.study.unit_data import FIELDS

ROOT = Path(__file__).parents[1]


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
