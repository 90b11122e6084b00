import json
import subprocess
import sys

import pytest

from emu87.conformance import State, check, read_vectors
from emu87.conformance.jsonl import parse_line
from emu87.conformance.judging import differences, eval_command, run
from emu87.conformance.suites import SUITE
from emu87.conformance.targets import open_target
from emu87.conformance.testfloat import Dialect
from emu87.conformance.vector import REGISTERS, is_empty
from tests.conformance.support import SUM, WRONG_SUM, lines, needs_x87
from tests.tools import invoke

EMULATED = open_target("emu87")
TARGETS = ["emu87", "unicorn", pytest.param("host", marks=needs_x87)]


def vector_of(record):
    return parse_line(lines(record))


def sample(name, step):
    return list(read_vectors(SUITE / f"{name}.jsonl.gz"))[::step]


def test_every_wrong_bit_fails_unless_it_is_undefined():
    store = SUM | {"bytes": "d917", "initial": SUM["initial"] | {"memory": "00000000"}}
    final = store["initial"] | {"memory": "0000803f", "ax": "0000", "eflags": "0000"}
    vector = vector_of(store | {"final": final})
    state = EMULATED(vector)
    assert not differences(vector, state)
    for name, text in final.items():
        for bit in (1 << place for place in range(4 * len(text))):
            changed = vector._replace(final=vector.final | {name: vector.final[name] ^ bit})
            found = [difference.field for difference in differences(changed, state)]
            assert found == ([] if name == "status" and bit & 0x4500 else [name])


@pytest.mark.parametrize(
    ("expected", "actual", "is_close"),
    [
        (0x3FFF_8000000000000001, 0x3FFF_8000000000000002, True),
        (0x3FFF_8000000000000001, 0x3FFF_8000000000000003, False),
        (0x3FFF_8000000000000000, 0x3FFE_FFFFFFFFFFFFFFFF, True),
        (0x0001_8000000000000000, 0x0000_7FFFFFFFFFFFFFFF, True),
        (0x3FFF_8000000000000000, 0xBFFF_8000000000000000, False),
        (0x3FFF_8000000000000000, 0x3FFF_0000000000000000, False),
        (0x7FFE_FFFFFFFFFFFFFFFF, 0x7FFF_8000000000000000, False),
        (0x7FFF_C000000000000000, 0x7FFF_C000000000000001, False),
    ],
)
def test_a_tolerance_counts_finite_numbers_of_one_sign(expected, actual, is_close):
    vector = vector_of(SUM)._replace(final={"st0": expected}, ulps={"st0": 1})
    assert (not differences(vector, State(st=(actual,) * 8))) == is_close


@pytest.mark.parametrize("target", TARGETS)
def test_traps_are_outcomes_like_any_other(target):
    execute = open_target(target)
    pending = SUM["initial"] | {"control": "037b", "status": "b084"}
    check(vector_of(SUM | {"bytes": "d9d1", "final": {"trap": "#UD"}}), execute)
    check(vector_of(SUM | {"bytes": "9b", "initial": pending, "final": {"trap": "#MF"}}), execute)
    check(vector_of(SUM), execute)
    with pytest.raises(AssertionError, match=r"expected none\s+actual   #UD"):
        check(vector_of(SUM | {"bytes": "d9d1"}), execute)
    with pytest.raises(AssertionError, match=r"expected #UD\s+actual   none"):
        check(vector_of(SUM | {"final": {"trap": "#UD"}}), execute)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("bits", "code", "address"),
    [(16, "d8060001", 0x100), (32, "26d8442410", 0x10), (64, "d80520000000", 0x26)],
)
def test_memory_lies_at_the_operands_address(target, bits, code, address):
    initial = SUM["initial"] | {"memory": "00000040"}
    vector = vector_of(SUM | {"bits": bits, "bytes": code, "initial": initial})
    assert vector.address == address
    check(vector, open_target(target))


def test_a_failure_is_told_field_by_field():
    with pytest.raises(AssertionError) as caught:
        check(vector_of(WRONG_SUM), EMULATED)
    assert str(caught.value).splitlines()[:5] == [
        "modern one and two (manual)",
        "  given   st0 = 1.0, st1 = 2.0; round to nearest, 64 bits",
        "  st0     expected 4000c000000000000001  3.0000000000000000002",
        "          actual   4000c000000000000000  3.0",
        "          wrong    significand",
    ]


def assert_shows(shown, state):
    assert [int(shown[name], 16) for name in ("control", "status", "tags")] == list(state[:3])
    assert (int(shown["eflags"], 16) & 0x8D5, int(shown["ax"], 16)) == (state.eflags, state.ax)
    registers = [register and int(register["bits"], 16) for register in shown["st"]]
    assert registers == [None if is_empty(state, i) else state.st[i] for i in range(len(REGISTERS))]
    assert all(state.memory.startswith(bytes.fromhex(store["bytes"])) for store in shown["stored"])


def test_the_eval_command_reproduces_a_vector():
    generated = invoke("vectors", "generate", "--model", "8087", "--count", 150).stdout
    vectors = [*sample("modern-hard", 60), *map(parse_line, generated.splitlines())]
    generated = invoke("vectors", "generate", "--bits", 64, "--count", 300).stdout
    for vector in (*vectors, *map(parse_line, generated.splitlines())):
        options, code, _ = eval_command(vector).split('"')
        result, state = invoke(*options.split()[1:], "--json", code), EMULATED(vector)
        assert bool(result.exit_code) == bool(state.trap), vector
        if not state.trap:
            assert_shows(json.loads(result.stdout), state)


def test_the_eval_command_repeats_a_remainder_in_a_shell():
    # 2**1000 is 1 more than a multiple of 3.
    line = "43E78000000000000000 4000C000000000000000 3FFF8000000000000000 00"
    vector = Dialect("extF80_rem", "modern").parse_line(line)
    state, steps = run(vector, EMULATED)
    assert steps > 1 and not differences(vector, state)
    command = f"'{sys.executable}' -m {eval_command(vector)} --json"
    assert_shows(json.loads(subprocess.check_output(command, shell=True)), state)
