"""Compiled programs do under emu87 what they do on the host."""

import subprocess

import pytest

from emu87.chips import find_chip
from emu87.errors import ChipWarning
from tests.machines.linux.guests import run
from tests.tools import command_line

ARGUMENTS = "0.1", "", "1e-4950 é"
INPUT = b"2.5 7\n"


@pytest.fixture(autouse=True)
def greeting(monkeypatch):
    monkeypatch.setenv("GREETING", "hello")


def run_natively(program, folder):
    try:
        done = subprocess.run([program, *ARGUMENTS], cwd=folder, input=INPUT, capture_output=True)
    except OSError:
        pytest.skip("this host does not run such programs")
    code = done.returncode if done.returncode >= 0 else 128 - done.returncode
    return code, done.stdout.decode(), done.stderr.decode()


def files_in(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")
    }


@pytest.mark.parametrize("width", ["-m32", "-m64"])
@pytest.mark.parametrize(
    ("source", "options", "exit_code", "last_words"),
    [
        ("arithmetic.c", "", 44, "hello"),
        ("arithmetic.c", "-static-pie -fPIE", 44, "hello"),
        ("traps.c", "", 136, "SIGFPE after an unmasked x87 exception (division by zero)"),
        ("traps.c", "-static -msse2 -O3", 136, "SIGFPE"),
        ("signals.c", "-no-pie", 134, "SIGABRT"),
        ("files.c", "", 0, ""),
        ("memory.c", "-static", 0, ""),
        ("doubles.c", "", 136, "(invalid operation)"),
        ("system.c", "-no-pie", 0, ""),
        ("classes.cpp", "-fnon-call-exceptions", 134, "SIGABRT"),
        ("beam.f90", "-ffpe-trap=zero", 136, "(division by zero)"),
    ],
)
def test_as_on_the_host(build, tmp_path, width, source, options, exit_code, last_words):
    program = build(source, f"{width} {options}")
    ours, hosts = tmp_path / "ours", tmp_path / "hosts"
    ours.mkdir()
    hosts.mkdir()
    code, output, errors = run(program, ours, *ARGUMENTS, stdin=INPUT)
    assert code == exit_code
    assert last_words in errors
    assert (code, output) == run_natively(program, hosts)[:2]
    assert files_in(ours) == files_in(hosts)


@pytest.mark.parametrize("model", ["8087", "80387", "pentium"])
def test_glibc_on_an_older_model_names_the_one_it_needs(build, tmp_path, model):
    with pytest.warns(ChipWarning, match="comi"):
        code, _, cause = run(build("arithmetic.c", "-m32 "), tmp_path, chip=find_chip(model))
    assert code == 132
    assert f"the {model} lacks (try --model modern)" in cause


def test_unicorns_own_fpu_can_stand_in(build, tmp_path):
    code, output, _ = run(build("arithmetic.c", "-m32 "), tmp_path, unicorn_fpu=True)
    assert code == 41
    assert output.startswith("0xa.aaaaaaaaaaaaaabp-5 ")


@pytest.mark.parametrize(("width", "notices"), [("-m32", 0), ("-m64", 1)])
def test_the_statistics_say_once_if_a_program_computes_in_sse(build, width, notices):
    command = command_line("run", "--stats", build("arithmetic.c", f"{width} "))
    done = subprocess.run(command, input="", capture_output=True, text=True)
    assert "fsqrt" in done.stderr
    assert done.stderr.count("computes in SSE") == notices
