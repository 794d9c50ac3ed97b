"""The source keeps the layout of docs/architecture.md."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"arrays", "errors", "jit", "version"},
    {"evidence"},
    {"grid"},
    {"model"},
    {"study"},
    {"solvers"},
    {"results"},
    {"validation"},
    {"io"},
    {"report"},
    {"runs", "networks"},  # a bundled study is a Study, and a run finds it by its name
    {"cli"},
    {"", "__main__", "plots"},  # the public names
]
RANK = {folder: rank for rank, layer in enumerate(LAYERS) for folder in layer}
ARRAYS_ONLY = ("evidence", "model", "solvers")


def module_name(path):
    parts = [part for part in path.relative_to(ROOT).with_suffix("").parts if part not in ("pp_dsuc", "__init__")]
    return ".".join(["pp_dsuc", *parts])


FILES = [path for top in ("pp_dsuc", "networks") for path in sorted((ROOT / top).rglob("*.py*"))]
FILES = [path for path in FILES if path.suffix in (".py", ".pyi")]
MODULES = set(map(module_name, FILES))


def folder_of(module):
    return [*module.split("."), ""][1]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """The modules that a file imports anywhere, inside functions too."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = module_name(path.with_name("__init__.py")).rsplit(".", max(node.level - 1, 0))[0]
            base = ".".join(filter(None, [package if node.level else "", node.module]))
            yield from (f"{base}.{each.name}" if f"{base}.{each.name}" in MODULES else base for each in node.names)


def test_every_folder_has_its_layer_and_its_tests():
    assert set(map(folder_of, MODULES)) == set(RANK)
    source, tests = ({path.parent.name for path in (ROOT / top).glob("*/*.py")} for top in ("pp_dsuc", "tests"))
    assert source == tests


@pytest.mark.slow
def test_a_folder_imports_only_from_those_before_it():
    pairs = [(module_name(path), each) for path in FILES for each in imports(path) if each in MODULES]
    assert len(pairs) > len(FILES)
    assert [(own, other) for own, other in pairs if RANK[folder_of(other)] > RANK[folder_of(own)]] == []


@pytest.mark.slow
def test_no_files_import_each_other_in_a_circle():
    graph = graphlib.TopologicalSorter()
    for path in FILES:
        graph.add(module_name(path), *(each for each in imports(path) if each in MODULES))
    assert set(graph.static_order()) == MODULES  # or it raises, naming the circle


@pytest.mark.slow
def test_the_array_layers_load_without_pandas():
    wanted = sorted(each for each in MODULES if folder_of(each) in ARRAYS_ONLY)
    script = f"import sys, {', '.join(wanted)}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    named = {each.split(".")[0] for path in FILES if module_name(path) in wanted for each in imports(path)}
    assert not {"pandas", "pandapower"} & {*loaded, *named}


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


@pytest.mark.parametrize("folder", sorted(set(RANK) - {""}))
def test_nothing_private_is_read_across_a_folders_boundary(folder):
    own, defined = [node for path in FILES if folder_of(module_name(path)) == folder for node in nodes(path)], set()
    for node in own:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            defined.add(node.attr)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            defined.add(node.target.id)
    read = {node.attr for node in own if isinstance(node, ast.Attribute)}
    read |= {alias.name for node in own if isinstance(node, ast.ImportFrom) for alias in node.names}
    # A named tuple's fields are public despite their name, and pandapower has no public way to its matrices.
    libraries = {"_fields", "_replace"}
    if folder == "grid":
        libraries |= {"_ppc", "_pd2ppc_lookups", "_impedance_bb_switches"}
    assert set(filter(is_private, read)) - defined - libraries == set()
