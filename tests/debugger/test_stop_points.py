"""Conditions, watchpoints on memory, and restarting."""

import struct
from itertools import product

import pytest

from emu87.errors import Error
from tests.debugger.sources import BUILDS, line

COUNTDOWN = """
        mov ecx, 20
        fld1
again:  mov [0x1000], ecx
        fisub word [one]                ; 0, -1, -2 and so on
        fst qword [0x1008]
        mov eax, ecx
        sub eax, 10
here:   loop again
        fsqrt
        hlt
one:    dw 1
"""
HERE = 0x1E


@pytest.mark.parametrize(
    ("condition", "counts"),
    [
        ("$ecx == 7", [7]),
        ("ecx>=0x13", [20, 19]),
        ("eax < -7", [2, 1]),
        ("eax == 0xffffffff", [9]),
        ("-1 == $eax", [9]),
        ("st0 == -3", [17]),
        ("st0 > -1.5", [20, 19]),
        ("st0 <= -18 || !eax", [10, 2, 1]),
        ("(ZF && rounding == nearest)", [10]),
        ("*(double*)0x1008 < -17.5 && *0x1000 != 1", [2]),
        ("st1 != empty || st0 == nan || st1 < 0", []),
        ("top == 7 && ecx == 3", [3]),
        ("!PE && ecx > 19", [20]),
        ("ecx == $eax+10 && ecx < 2", [1]),
    ],
)
def test_conditions(flat, condition, counts):
    debugger, forwards, backwards = flat(COUNTDOWN), [], []
    debugger(f"break {HERE} if {condition}")
    while "Breakpoint" in debugger("continue"):
        forwards.append(debugger.machine.cpu.register(1))
    while "Breakpoint" in debugger("reverse-continue"):
        backwards.append(debugger.machine.cpu.register(1))
    assert forwards == counts == backwards[::-1]


NUMBERS = ["-inf", "-1e30", "-2.5", "-0.0", "0.0", "1e-40", "1.0", "1.0000001", "2.5", "inf", "nan"]


@pytest.mark.parametrize("subject", ["st0", "*(float*)0x1000", "*(double*)0x1008"])
def test_comparisons_of_reals_are_pythons(flat, subject):
    """The C lets the program pass where it is sure that the condition does not hold."""
    loads = [f"fld dword [numbers + {4 * n}]" for n in range(len(NUMBERS))]
    rest = "fst dword [0x1000]\nfst qword [0x1008]\nfnop\nfstp st0\ninc ecx"
    data = struct.pack(f"<{len(NUMBERS)}f", *map(float, NUMBERS))
    debugger = flat(
        "\n".join(f"{load}\n{rest}" for load in loads)
        + f"\nhlt\nnumbers: db {','.join(map(str, data))}"
    )
    for symbol, constant in product(["<", "<=", "==", "!=", ">=", ">"], ["-2.5", "0", "1.0"]):
        debugger("delete", "restart", f"break fnop if {subject} {symbol} {constant}")
        stops = []
        while "Breakpoint" in debugger("continue"):
            stops.append(NUMBERS[debugger.machine.cpu.register(1)])
        assert stops == [x for x in NUMBERS if eval(f"float('{x}') {symbol} {constant}")]
    assert "nan" in debugger("delete", "restart", f"break fnop if {subject} == nan", "c", "p st0")


def test_a_condition_on_a_mnemonic_sees_the_operands(flat):
    debugger = flat(COUNTDOWN)
    assert "=> 0x20" in debugger("break fsqrt if st0 < 0", "break fisub if st0 > 5", "continue")


def test_a_condition_that_fails_stops_the_run(flat):
    debugger = flat(COUNTDOWN)
    shown = debugger(f"break {HERE} if *(int*)$ecx+0x7ffffff0 == 1", "continue")
    assert "there is no memory" in " ".join(shown.split())
    with pytest.raises(Error, match="one of nearest"):
        debugger("break 0 if rounding < 1")


def test_a_store_of_the_same_value_is_no_change(flat):
    debugger = flat("mov dword [0x1000], 0\nmov dword [0x1004], 1\nmov byte [0x1003], 2\nhlt")
    assert "to   0x2000000 " in debugger("watch *0x1000", "continue")
    debugger("delete", "restart", "watch 0x1000")
    assert "to   00 00 00 00 01 00 00 00" in debugger("continue")


def test_a_system_call_sets_off_a_watchpoint(build, debug, tmp_path):
    (tmp_path / "input").write_bytes(bytes.fromhex("000000000000f83f"))
    with (tmp_path / "input").open("rb") as file:
        debugger = debug(build("orbit.c"), arguments=["r"], stdin=file.fileno())
        assert "to   1.5 " in debugger("watch result", "continue")


@pytest.mark.parametrize("options", BUILDS[:2])
def test_restart_keeps_the_stop_points(build, debug, options):
    debugger = debug(build("orbit.c", options), arguments=["a", "3"])
    debugger("break speed if rounds == 2", "catch nan", "watch table", "tbreak main")
    stops = [debugger("continue") for _ in range(3)]
    while "exited" not in debugger("continue"):
        pass
    with pytest.raises(Error, match="`restart`"):
        debugger("step")
    assert debugger("restart", "print rounds") == "rounds = 0"
    assert "Breakpoint 1" in debugger("continue")
    assert debugger("continue").splitlines()[-7:] == stops[2].splitlines()[-7:]
    assert line("root") in debugger("back")


def test_going_back_to_a_catchpoint_explains_what_was_caught(build, debug):
    debugger = debug(build("orbit.c"), arguments=["a", "3"])
    debugger("break printf", "continue", "delete", "catch IE", "reverse-continue")
    assert debugger("explain").startswith("── fsqrt")
