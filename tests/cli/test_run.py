"""`emu87 run` as a user meets it: samples, flat binaries, statistics and bad input."""

import os
import subprocess
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from tests.engines import nasm
from tests.tools import assembled, command_line

PROGRAMS = Path(__file__).parents[2] / "programs"


def run(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stdin": subprocess.DEVNULL} | options
    command = command_line("run", *arguments)
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=60, **options)


@pytest.fixture
def flat(tmp_path):
    def run_flat(source, *options, bits=32):
        path = tmp_path / "flat.bin"
        path.write_bytes(nasm(source, bits))
        return run("--bits", bits, "--load-address", "0x1000", *options, path)

    return run_flat


@pytest.mark.parametrize("source", sorted(PROGRAMS.glob("*.asm")), ids=lambda path: path.name)
def test_a_sample_matches_its_source(source):
    assert (
        assembled(source.read_text(), include=PROGRAMS) == source.with_suffix(".com").read_bytes()
    )


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("8087", "8087:"),
        ("80287", "80287:"),
        ("80387", "80387:"),
        ("80486", "80486 or Pentium:"),
        ("pentium", "80486 or Pentium:"),
        ("pentium-fdiv", "Pentium with the FDIV flaw:"),
        ("modern", "Pentium Pro or later:"),
    ],
)
def test_the_probes_name_each_chip(model, name):
    assert run("--model", model, "sample:whichfpu").stdout.startswith(name)


def test_mullers_recurrence_follows_the_precision_control():
    def terms(precision):
        with mpmath.workprec(precision):
            older, old = mpmath.mpf(2), mpmath.mpf(-4)
            n = 1
            while old < 99:
                n, older, old = n + 1, old, 3000 / (old * older) - 1130 / old + 111
        return n

    expected = [f"{bits} bits: passes 99 at term {terms(bits)}" for bits in (24, 53, 64)]
    assert run(PROGRAMS / "muller.com").stdout.splitlines() == expected


@pytest.mark.parametrize("bits", [16, 32, 64])
@pytest.mark.parametrize(("ending", "code"), [("", 0), ("hlt; fld1", 0), ("mov al, 7; ret", 7)])
def test_how_a_flat_binary_ends(flat, bits, ending, code):
    result = flat(f"jmp start; three: dw 3; start: fild word [three]; {ending}", bits=bits)
    assert result.returncode == code
    assert result.stdout.startswith("ST(0)  4000C000000000000000  3.0\ncontrol 037F")


@pytest.mark.parametrize("first", ["xorps xmm0, xmm0", "mov eax, 0x31; mov cr0, eax", "clts"])
def test_nothing_hands_the_work_back_to_unicorns_fpu(flat, first):
    assert "BFBF8000000000000000" in flat(f"fldpi; {first}; fsin").stdout


def test_statistics(flat):
    source = "mov ecx, 10; fld1; top: wait; fld1; fchs; fsqrt; fstp st0; loop top; fldpi; fdivp st1"
    report = flat(source, "--stats", "--model", "8087").stderr
    # The data sheet's least counts: FLD1, FCHS, FSQRT, FSTP, FLDPI and FDIVP.
    least = 11 * 15 + 10 * (10 + 180 + 17) + 15 + 198
    assert "8087 model: 43\n" in report
    assert "Exceptions raised: IE 10, PE 1\n" in report
    assert f"{least:,} to " in report
    assert f"{float(Fraction(least, 4773)):.3g} ms" in report


def test_a_warning_is_one_line_and_comes_once(flat):
    result = flat("fld1; fsin; fsin", "--model", "287")
    assert result.stderr == (
        "emu87: warning: fsin at 0x1002 is not in the 80287 model; "
        "the first model that has it is 80387\n"
    )


@pytest.mark.parametrize(
    "source", ["top: fld1; fstp st0; jmp top", "jmp $", "movd mm0, eax; emms; top: fsqrt; jmp top"]
)
def test_the_time_limit_stops_any_loop(flat, source):
    result = flat(source, "--timeout", "0.2")
    assert (result.returncode, result.stderr) == (
        124,
        "emu87: stopped at the time limit of 0.2 s\n",
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("nop; ud2", "an invalid instruction at 0x1001: ud2"),
        ("db 0xD9, 0xD1", "an invalid instruction at 0x1000: (bad) [d9 d1]"),
        ("jmp 0x70000000", "a jump to unmapped memory (0x70000000)"),
        (
            "fld1; fstp dword [0x70000000]",
            "a write to unmapped memory (0x70000000) at 0x1002: fstp",
        ),
        ("inc eax; mov [0x70000000], eax; int3", "(0x70000000) at 0x1001: mov"),
        ("div ecx", "a divide error at 0x1000: div ecx"),
        ("push 0x37E; fldcw [esp]; fchs; wait", "an unmasked x87 exception at 0x100a: fwait"),
        ("int 0x80", "INT 80h"),
        ("fld1; jmp $ + 0x100", "into empty memory"),
        ("db 0xF0; bts eax, eax", "an invalid instruction in the code that starts at 0x1000"),
    ],
)
def test_a_crash_names_its_cause_and_place(flat, source, message):
    result = flat(source)
    assert (result.returncode, result.stderr.count("\n")) == (125, 1)
    assert message in result.stderr


def test_a_flat_binary_cannot_make_a_system_call(flat):
    assert "to serve the call at 0x1001: syscall" in flat("nop; syscall", bits=64).stderr


def test_the_program_is_looked_for_in_the_guests_folder():
    assert run("--dir", PROGRAMS, "muller.com").stdout.startswith("24 bits")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        (b"", "is empty"),
        (b"int main() {}\n", "a text file"),
        (b"#!/bin/sh\n\x80", "a script"),
        (b"PK\x03\x04\0\0", "a ZIP archive"),
    ],
)
def test_what_is_not_a_program(tmp_path, content, message):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    result = run(tmp_path / "file")
    assert (result.returncode, result.stderr.count("\n")) == (125, 1)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["."], 125, "is a folder"),
        (["/dev/zero"], 125, "limit of 512 MiB"),
        (["--dir", "nowhere", "sample:muller"], 125, "no such folder"),
        (["--bits", "16", "--load-address", "0xffff0", "sample:muller"], 125, "do not fit"),
        (["--model", "68881", "sample:muller"], 2, "unknown model '68881'"),
        (["--load-address", "1", "sample:muller"], 2, "needs --bits"),
        (["--timeout", "nan", "sample:muller"], 2, "--timeout"),
        (["sample:nothing"], 2, "choose from muller"),
    ],
)
def test_bad_arguments(arguments, code, message):
    result = run(*arguments)
    assert result.returncode == code
    assert message in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("options", [[], ["--bits", "16", "--load-address", "0x100"]])
def test_output_that_cannot_be_written(tmp_path, options):
    program = tmp_path / "a.com"
    program.write_bytes(b"\xc3" if options else (PROGRAMS / "muller.com").read_bytes())
    reader, writer = os.pipe()
    os.close(reader)
    result = run(*options, program, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "emu87: the output pipe was closed\n")
    if os.path.exists("/dev/full"):
        with open("/dev/full", "w") as full:
            result = run(*options, program, stdout=full)
        assert (result.returncode, result.stderr.count("\n")) == (125, 1)
        assert "No space left" in result.stderr
