"""Runs the examples of the README and the manual. Blocks marked `sh` or `text` are not run."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from emu87 import native
from emu87.cli import cli
from tests.tools import find_gdb, require_compiler

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def shell(tmp_path):
    for folder in "programs", "examples":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "COLUMNS": "80", "PYTHONUNBUFFERED": "1"}
    return lambda command: subprocess.run(
        ["bash", "-c", command],
        cwd=tmp_path,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def skip_unless_it_can_run(command):
    if command.startswith("gcc -m32"):
        require_compiler(".c", "-m32")
    if "examples/energy.c" in command and not native.is_in_use():
        pytest.skip("its million rounds take minutes on the Python engine")
    if command.startswith("gdb ") and find_gdb() != "gdb":
        pytest.skip("gdb for x86 is not installed")


@pages_with("console")
def test_shell_examples(page, shell):
    for block in blocks(page, "console"):
        for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, _, expected = example.replace("\\\n", "").partition("\n")
            skip_unless_it_can_run(command)
            output = shell(command).stdout
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(expected, output, flags), command + output


@pages_with("pycon")
def test_interactive_examples(page):
    source = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert result.attempted and not result.failed


# Stands for the reader's own emulator, in the example of holding one to the suite.
MY_X87 = """
import emu87

class MyX87:
    def __init__(self, state, memory_at):
        self.fpu = fpu = emu87.FPU("80387")
        fpu.status = state.status
        for bits in reversed(state.st):
            fpu.push(emu87.Float80.from_bits(bits))
        fpu.control, fpu.tags, fpu.eflags = state.control, state.tags, state.eflags
        self.span = slice(memory_at, memory_at + len(state.memory))
        fpu.memory[self.span] = state.memory

    def run(self, code, bits):
        try:
            self.fpu.execute(code, bits=bits)
        except emu87.UnmaskedException:
            return "#MF"
        self.st = tuple(self.fpu.st(i).bits for i in range(8))
        self.memory = bytes(self.fpu.memory[self.span])

    def __getattr__(self, name):
        return getattr(self.fpu, name)
"""


@pages_with("python")
def test_python_examples(page, shell, tmp_path):
    for block in blocks(page, "python"):
        (tmp_path / "test_example.py").write_text(MY_X87 * ("MyX87" in block) + block)
        result = shell(f"{'pytest -q' if 'def test_' in block else 'python'} test_example.py")
        assert result.returncode == 0, result.stdout


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def commands_under(command, *path):
    yield pytest.param(command, id=" ".join(("emu87", *path)))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands_under(command.get_command(context, name), *path, name)


@pytest.mark.parametrize("command", list(commands_under(cli)))
def test_every_help_has_an_example(command):
    assert re.search(r"Examples?:\n +.*emu87 ", command.get_help(click.Context(command)))
