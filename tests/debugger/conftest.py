import os
import subprocess

import click
import pytest

from emu87.chips import find_chip
from emu87.debugger.commands.debug_shell import DebugShell
from emu87.debugger.control.session import Session
from emu87.machines.launch import Launch
from tests.tools import assembled, command_line, compile_program


@pytest.fixture
def assemble(tmp_path):
    def build(source, name="program.bin"):
        (tmp_path / name).write_bytes(assembled(source))
        return tmp_path / name

    return build


@pytest.fixture(scope="session")
def compile_c(tmp_path_factory):
    def build(source):
        path = tmp_path_factory.mktemp("c") / "program.c"
        path.write_text(source)
        return compile_program(path, path.with_suffix(""), "-m32", "-static")

    return build


@pytest.fixture
def emu87(tmp_path):
    def run(*arguments, **options):
        if "stdin" not in options:
            options.setdefault("input", "")
        command = command_line(*arguments)
        return subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=120, **options
        )

    return run


class Debugger:
    """Called with commands, it returns what the last one shows."""

    def __init__(self, launch):
        self.session = Session(launch)
        self.shell = DebugShell(self.session)
        self.machine = self.session.machine

    def __call__(self, *commands):
        for command in commands:
            lines = [click.unstyle(line) for line in self.shell.perform(command)]
            assert max(map(len, lines), default=0) <= 80, lines
        return "\n".join(lines)


@pytest.fixture
def debug(tmp_path):
    with open(os.devnull, "r+b") as nowhere:

        def start(program, model=None, bits=None):
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), nowhere.fileno())
            chip = model and find_chip(model)
            return Debugger(Launch(program, chip=chip, directory=tmp_path, bits=bits, **streams))

        yield start


@pytest.fixture
def flat(assemble, debug):
    return lambda source, bits=32: debug(assemble(f"bits {bits}\n{source}"), bits=bits)
