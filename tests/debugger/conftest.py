import os
import subprocess
from functools import cache

import click
import pytest

from emu87.chips import find_chip
from emu87.debugger.commands.debug_shell import DebugShell
from emu87.debugger.control.session import Session
from emu87.machines.launch import Launch
from tests.debugger.sources import PROGRAMS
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


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """One of the programs beside these tests, by its name and the compiler's options."""

    @cache
    def built(name, options="-m32 -g -static"):
        folder = tmp_path_factory.mktemp("built")
        modules = [f"-J{folder}"] * name.endswith(".f90")
        return compile_program(
            PROGRAMS / name, folder / "program", "-w", *options.split(), *modules
        )

    return built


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

    @property
    def machine(self):
        return self.session.machine

    def __call__(self, *commands):
        for command in commands:
            lines = [click.unstyle(line) for line in self.shell.perform(command)]
            assert max(map(len, lines), default=0) <= 80, lines
        return "\n".join(lines)


@pytest.fixture
def debug(tmp_path):
    with open(os.devnull, "r+b") as nowhere:

        def start(program, model=None, bits=None, arguments=(), **others):
            streams = dict.fromkeys(("stdin", "stdout", "stderr"), nowhere.fileno()) | others
            chip = model and find_chip(model)
            launch = Launch(program, tuple(arguments), chip, tmp_path, bits, **streams)
            started.append(Debugger(launch))
            return started[-1]

        started = []
        yield start
        for debugger in started:
            debugger.session.close()


@pytest.fixture
def flat(assemble, debug):
    return lambda source, bits=32: debug(assemble(f"bits {bits}\n{source}"), bits=bits)
