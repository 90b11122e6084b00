"""Holds the package to docs/architecture.md."""

import ast
import re
from pathlib import Path

import pytest

import emu87

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "emu87"
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs/architecture.md").read_text(), re.M)


def imports_of(layer):
    """Every dotted name that a layer imports, wherever in its files."""
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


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


def test_the_public_names_are_the_promised_ones():
    errors = "Error AssemblyError InvalidInstruction UnmaskedException ChipWarning"
    assert set(emu87.__all__) == {"FPU", "Float80", "attach", "detach", *errors.split()}
    assert set(dir(emu87)) == {*emu87.__all__, "__version__"}
    assert all(getattr(emu87, name).__doc__ for name in emu87.__all__)
    members = "ax control eflags execute memory model push st status tags"
    assert [name for name in dir(emu87.FPU()) if not name.startswith("_")] == members.split()
