"""Holds the package to docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import emu87

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "emu87"
OPENING = (ROOT / "docs/architecture.md").read_text().partition("\n## ")[0]
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", OPENING, re.M)


def files_of(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]


def nodes_in(path):
    return ast.walk(ast.parse(path.read_bytes()))


def imports_in(path):
    """Every dotted name that a file imports, wherever in it."""
    for node in nodes_in(path):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


def imports_of(layer):
    return [name for path in files_of(layer) for name in imports_in(path)]


def test_the_table_lists_every_part():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts - {"__init__", "__main__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"}
    assert {name[1] for name in imports_of(layer) if name[0] == "emu87"} <= allowed


@pytest.mark.parametrize("layer", LAYERS[LAYERS.index("fpu") :])
def test_the_chip_does_not_need_unicorn(layer):
    assert "unicorn" not in {name[0] for name in imports_of(layer)}


def test_no_imports_form_a_circle():
    modules = {
        tuple(
            part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__"
        ): path
        for layer in LAYERS
        for path in files_of(layer)
    }
    graph = {
        module: {name if name in modules else name[:-1] for name in imports_in(path)}
        for module, path in modules.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= modules.keys()


@pytest.mark.parametrize("layer", sorted({*LAYERS} - {"hook", "native"}))
def test_only_the_hook_and_the_native_engine_know_unicorns_insides(layer):
    inner = {"internals", "engine", "editor", "blocks", "callbacks", "fast_path"}
    assert not {name[2] for name in imports_of(layer) if name[1:2] == ("hook",)} & inner
    nodes = (node for path in files_of(layer) for node in nodes_in(path))
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert not attributes & {"engine", "editor", "fast_path", "_uch"}


def test_the_public_names_are_the_promised_ones():
    errors = "Error AssemblyError InvalidInstruction UnmaskedException ChipWarning"
    assert set(emu87.__all__) == {"FPU", "Float80", "attach", "detach", *errors.split()}
    assert set(dir(emu87)) == {*emu87.__all__, "__version__"}
    assert all(getattr(emu87, name).__doc__ for name in emu87.__all__)
    members = "ax control eflags execute memory model push st status tags"
    assert [name for name in dir(emu87.FPU()) if not name.startswith("_")] == members.split()
