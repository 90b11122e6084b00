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

_EMPTY_PROGRAMS = {".c": ("gcc", "int main(){}"), ".f90": ("gfortran", "end\n")}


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


def compile_i386(source, program, *options):
    """Build a C or Fortran file. The test is skipped where the host cannot build any."""
    command = [_compiler_for(source.suffix), "-m32", *options, source, "-lm", "-o", program]
    subprocess.run(command, check=True)
    return program


@cache
def _compiler_for(suffix):
    name, text = _EMPTY_PROGRAMS[suffix]
    command = [name, "-m32", "-static", f"empty{suffix}"]
    with TemporaryDirectory() as folder:
        Path(folder, command[-1]).write_text(text)
        probe = shutil.which(name) and subprocess.run(command, cwd=folder, capture_output=True)
    if not probe or probe.returncode:
        pytest.skip(f"{name} -m32 -static does not work here (Debian: {name}-multilib)")
    return name
