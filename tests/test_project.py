"""The examples and the docs stay true."""

import ast
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from terminal import pp_dsuc

import pp_dsuc as uc
from pp_dsuc.model.options import Options
from pp_dsuc.study.units.data import FIELDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow_unless(script=[ROOT / "examples" / f"{name}.py" for name in ("fuse_evidence", "import_matpower")])
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert any(character.isdigit() for character in printed)
    assert "violated" not in printed


def test_the_interface_page_names_all_that_is_released():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    modules = (uc, uc.evidence, uc.networks, uc.plots)
    names = [*(name for module in modules for name in module.__all__), *Options.model_fields, *FIELDS]
    assert [name for name in names if not re.search(rf"`[\w.]*\b{name}\b", text)] == []


def test_the_table_of_options_is_that_of_the_schema():
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    with_options = runpy.run_path(str(ROOT / "docs" / "option_tables.py"))["with_options"]
    assert page == with_options(page), "Run python docs/option_tables.py."


def test_the_sites_reference_has_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8"), re.MULTILINE)
    names = {name for module in (uc, uc.evidence, uc.networks, uc.plots) for name in module.__all__}
    assert set(listed) == names - {"evidence", "networks", "plots"}


@pytest.mark.slow
def test_the_tutorial_prints_what_it_says_and_draws_its_pictures(tmp_path, monkeypatch, capsys):
    monkeypatch.undo()  # so that pictures are really rendered
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("docs/tutorial.md", "python")), {})
    assert capsys.readouterr().out.startswith("".join(blocks("docs/tutorial.md", "text")))
    pictures = [path.name for path in (ROOT / "docs").glob("tutorial-*.png")]
    assert [name for name in [*pictures, "day.xlsx", "day/report.html"] if not Path(name).is_file()] == []


def test_the_readmes_code_runs_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = blocks("README.md", "python"), {}
    exec(code, names)
    assert uc.validate_ac(names["schedule"]).ok


@pytest.mark.slow
def test_the_readmes_commands_run_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines() if line.startswith("pp-dsuc")]
    assert [pp_dsuc(*shlex.split(line, comments=True)[1:]).code for line in lines] == [0, 0, 0]


def test_every_link_in_the_docs_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return [re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings]

    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            if not target.is_file() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []


def test_what_the_benchmarks_import_from_the_package_exists():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "benchmarks").glob("*.py")]
    imports = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [ast.unparse(node) for node in imports if node.module.startswith("pp_dsuc")]
    assert ours
    exec("\n".join(ours), {})


def test_the_wheel_lists_every_folder_of_the_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(each.parent.relative_to(ROOT).parts) for each in (ROOT / "pp_dsuc").rglob("__init__.py")}
    assert folders <= set(listed)
