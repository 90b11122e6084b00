"""The programs that tests run: emu87 itself, NASM and the compilers."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from click.testing import CliRunner

from emu87.cli import cli

_EMPTY_PROGRAMS = {
    ".c": ("gcc", "int main(){}"),
    ".cpp": ("g++", "#include <iostream>\nint main(){}"),
    ".f90": ("gfortran", "end\n"),
}


def command_line(*arguments):
    """For emu87 in a process of its own."""
    return [sys.executable, "-m", "emu87", *map(str, arguments)]


def invoke(*arguments, stdin=None):
    """Run emu87 in this process."""
    return CliRunner().invoke(cli, list(map(str, arguments)), stdin, catch_exceptions=False)


@cache
def assembled(source, include="."):
    """The flat binary of NASM's text. The test is skipped where there is no NASM."""
    if not shutil.which("nasm"):
        pytest.skip("nasm is not installed")
    with TemporaryDirectory() as folder:
        path = Path(folder, "code.asm")
        path.write_text(source)
        subprocess.run(["nasm", "-f", "bin", "-I", f"{include}/", path], check=True)
        return path.with_suffix("").read_bytes()


def compile_program(source, program, *options):
    """Build a C, C++ or Fortran file, for x86-64 unless an option is -m32.

    The test is skipped where the host cannot build any such program.
    """
    compiler = require_compiler(source.suffix, "-m32" if "-m32" in options else "-m64")
    subprocess.run([compiler, source, *options, "-lm", "-o", program], check=True)
    return program


@cache
def require_compiler(suffix, width):
    name, text = _EMPTY_PROGRAMS[suffix]
    command = [name, width, "-mfpmath=387", "-static", f"empty{suffix}"]
    with TemporaryDirectory() as folder:
        Path(folder, command[-1]).write_text(text)
        probe = shutil.which(name) and subprocess.run(command, cwd=folder, capture_output=True)
    if not probe or probe.returncode:
        pytest.skip(f"{name} {width} does not build for x86 here (Debian: {name}-multilib)")
    return name


@cache
def find_gdb():
    """The name of one that knows x86, if there is one."""
    for name in filter(shutil.which, ("gdb", "gdb-multiarch")):
        probe = [name, "-nx", "-batch", "-ex", "set architecture i386:x86-64"]
        if not subprocess.run(probe, capture_output=True).returncode:
            return name
    return None
