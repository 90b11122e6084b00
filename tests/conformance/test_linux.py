"""The Linux runner, under a command and in a folder."""

import shlex
import shutil
import subprocess
import sys

import pytest

from emu87.conformance.runners.linux import LINUX
from emu87.conformance.runners.records import RESULTS_NAME, VECTORS_NAME
from emu87.conformance.targets.host import has_x87
from tests.conformance.support import SUM, assert_all_pass, lines, needs_x87, refusal, report
from tests.tools import assembled, invoke

needs_qemu = pytest.mark.skipif(not shutil.which("qemu-i386"), reason="needs qemu-user")

ROOT = SUM | {"name": "root", "bytes": "d9fa", "final": {"st0": SUM["initial"]["st0"]}}
DIE, HANG, WILD_JUMP = "ccc3c3", "ebfec3", "ffe0c3"

# An emulator with a fault in FSQRT: it runs a copy of the runner with other code in that place.
FAULTY = """
import os, sys
fault, emulator, program, *arguments = sys.argv[1:]
code = open(program, "rb").read().replace(bytes.fromhex("66d9fac3"), bytes.fromhex("66" + fault))
with open(os.open(program + "2", os.O_WRONLY | os.O_CREAT, 0o700), "wb") as copy:
    copy.write(code)
print("Banner on standard output", flush=True)
print("a last word", file=sys.stderr, flush=True)
os.execvp(emulator, [emulator, program + "2", *arguments])
"""


@pytest.fixture
def emulator():
    if not (has_x87() or shutil.which("qemu-i386")):
        pytest.skip("needs Linux on x86-64, or qemu-user")
    return "env" if has_x87() else "qemu-i386"


def faulty(fault, emulator):
    return [sys.executable, "-c", FAULTY, fault, emulator]


def traps(result):
    return [failure["differences"][0]["actual"] for failure in result["failures"]]


def test_the_runner_matches_its_source():
    assert assembled(LINUX.program.with_suffix(".asm").read_text()) == LINUX.program.read_bytes()


@needs_x87
def test_the_host_passes_everything():
    assert assert_all_pass("--under", "env") > 20_000


@needs_x87
def test_prefixes_and_repeats_reach_the_chip():
    locked = SUM | {"bytes": "f0d8c1", "final": {"trap": "#UD"}}
    assert (
        assert_all_pass("--under", "env", "-", stdin=lines(locked, SUM | {"bytes": "66d8c1"})) == 2
    )
    line = "43E78000000000000000 4000C000000000000000 3FFF8000000000000000 00"  # 2**1000 by 3
    assert assert_all_pass("--under", "env", "--testfloat", "extF80_rem", stdin=line) == 1


@needs_qemu
def test_a_folder_and_a_command_find_the_same_in_qemu(tmp_path):
    only = "--only", "fsqrt,fsin,fwait,(bad)"
    invoke("vectors", "linux", "-o", tmp_path, *only)
    subprocess.run(["qemu-i386", LINUX.program_name], cwd=tmp_path, check=True, timeout=60)
    saved, live = report(tmp_path), report("--under", "qemu-i386", *only)
    assert saved["targets"] == {"the Linux run": live["targets"]["qemu-i386"]}
    assert saved["tiers"] == live["tiers"] and live["passed"] > 300


@pytest.mark.parametrize(
    ("fault", "trap"), [(DIE, "was killed by SIGTRAP"), (WILD_JUMP, "SIGSEGV")]
)
def test_a_run_goes_on_after_the_emulator_dies(emulator, fault, trap):
    command = shlex.join(faulty(fault, emulator))
    result = report("--under", command, "-", stdin=lines(SUM, ROOT, SUM, ROOT, ROOT, SUM))
    assert (result["passed"], result["failed"]) == (3, 3)
    assert all(trap in actual for actual in traps(result))
    assert [cause["cause"] for cause in result["causes"]] == ["crash"]


def test_an_instruction_that_hangs_twice_is_tried_no_more(emulator):
    command = shlex.join(faulty(HANG, emulator))
    result = report("--under", command, "--timeout", 2, "-", stdin=lines(ROOT, ROOT, ROOT, SUM))
    hung = "the emulator gave no answer within 2 s, saying 'a last word'"
    assert traps(result) == [hung, hung, "not tried, since the emulator hangs on fsqrt"]
    assert result["passed"] == 1


def test_a_run_in_a_folder_goes_on_after_the_emulator_dies(emulator, tmp_path):
    invoke("vectors", "linux", "-o", tmp_path, "-", stdin=lines(ROOT, SUM, ROOT, ROOT, SUM, ROOT))
    subprocess.run([*faulty(DIE, emulator), "./x87test"], cwd=tmp_path, check=True, timeout=60)
    result = report(tmp_path / RESULTS_NAME)
    assert (result["passed"], traps(result)) == (2, ["the emulator died"] * 4)


def test_the_runner_refuses_a_missing_or_truncated_input(emulator, tmp_path):
    invoke("vectors", "linux", "-o", tmp_path, "-", stdin=lines(SUM, SUM))
    path = tmp_path / VECTORS_NAME
    assert "is the input of x87test" in refusal("conform", path)
    for damage in lambda: path.write_bytes(path.read_bytes()[:-99]), path.unlink:
        damage()
        run = subprocess.run([emulator, "./x87test"], cwd=tmp_path, capture_output=True, timeout=60)
        assert run.returncode == 1 and b"VECTORS.DAT is damaged, or is not" in run.stderr
        assert "did the run finish?" in refusal("conform", tmp_path)


@pytest.mark.parametrize(
    ("command", "cause"),
    [("no-such-emulator", "not found"), ("true", "exited with code 0"), ("cat", "saved no number")],
)
def test_a_command_that_is_no_emulator_gets_no_score(command, cause):
    message = refusal("conform", "--under", command, "-", stdin=lines(SUM))
    assert f"{command!r} cannot run a static i386 Linux program" in message and cause in message
