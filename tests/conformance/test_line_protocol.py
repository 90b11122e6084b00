import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conformance.support import SUM, assert_all_pass, lines, report
from tests.tools import invoke

EXAMPLE = Path(__file__).parents[2] / "examples" / "adapter.c"
THREE = "037f 3000 0fff 0 0 4000c000000000000000 40008000000000000000" + f" {'0' * 20}" * 6

# Written from the manual's page on the protocol, with the public API alone.
WHOLE_X87 = """
import sys, emu87

for line in sys.stdin:
    model, bits, code, *numbers, memory = line.split()
    address, control, status, tags, eflags, _, *st = (int(number, 16) for number in numbers)
    fpu, memory = emu87.FPU(model), bytes.fromhex(memory.strip("-"))
    fpu.status = status
    for value in reversed(st):
        fpu.push(emu87.Float80.from_bits(value))
    fpu.control, fpu.tags, fpu.eflags = control, tags, eflags
    span = slice(address, address + len(memory))
    fpu.memory[span] = memory
    try:
        fpu.execute(bytes.fromhex(code), bits=int(bits))
    except (emu87.InvalidInstruction, emu87.UnmaskedException) as error:
        print("#UD" if isinstance(error, emu87.InvalidInstruction) else "#MF", flush=True)
        continue
    words = (f"{word:x}" for word in (fpu.control, fpu.status, fpu.tags, fpu.eflags, fpu.ax))
    st = (f"{fpu.st(i).bits:020X}" for i in range(8))
    print(*words, *st, fpu.memory[span].hex() or "-", end="\\r\\n\\n", flush=True)
"""


def test_a_right_x87_passes():
    command = shlex.join([sys.executable, "-W", "ignore", "-c", WHOLE_X87])
    only = "fdivr,fistp,fnstsw,fnsave,fcomi,fcmovb,fwait,(bad)"
    assert assert_all_pass("--command", command, "--only", only) > 1000


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_example_lacks_only_stack_faults(tmp_path):
    subprocess.run(["cc", "-Wall", "-Werror", "-o", tmp_path / "adapter", EXAMPLE], check=True)
    result = report("--command", tmp_path / "adapter", "--only", "fchs,fabs,fnsave")
    assert [cause["cause"] for cause in result["causes"]] == [
        "missing-instruction",
        "no-stack-faults",
    ]
    assert result["tiers"]["flags"]["passed"] > 100 and not result["tiers"]["flags"]["failed"]


@pytest.mark.parametrize(
    ("then", "complaint"),
    [
        ("exit 3", "exited with code 3"),
        ("kill -KILL $$", "was killed by SIGKILL"),
        ("sleep 60", "gave no answer within 2 s"),
        ("printf 037f; sleep 60", "does it flush each line"),
        ("echo Segmentation fault", "answered 'Segmentation fault', but an answer is"),
        ("printf '\\377\\033\\n'", "\\x1b"),
        (f"echo {THREE.replace('3000', 'zzz')}", "status must be at most 4 hex digits, not 'zzz'"),
        (f"echo {THREE[:-1]}", "st7 must be 20 hex digits"),
    ],
)
def test_a_program_that_goes_wrong_is_told_at_which_vector(then, complaint):
    command = f"read line; echo {THREE}; read line; {then}"
    text = lines(SUM, SUM | {"name": "the second"}, SUM)
    result = invoke("conform", "--command", command, "--timeout", 2, "-", stdin=text)
    error, sent = result.stderr.splitlines()
    assert result.exit_code == 2 and complaint in error
    assert error.startswith("emu87: standard input:2: modern the second: ")
    assert sent.startswith("It was sent: modern 32 d8c1 0000 037f 3000 0fff 0000 0000 3fff8")


def test_the_program_sees_the_end_of_its_input_and_may_finish(tmp_path):
    command = f"while read line; do echo {THREE}; done; echo bye; touch {tmp_path}/ended"
    assert assert_all_pass("--command", command, "-", stdin=lines(SUM, SUM)) == 2
    assert (tmp_path / "ended").exists()


def test_there_is_one_x87_at_a_time():
    result = invoke("conform", "--command", "cat", "--under", "env")
    assert result.exit_code == 2 and "choose one of" in result.stderr
