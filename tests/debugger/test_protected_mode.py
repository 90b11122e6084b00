"""The debugger, `diff` and traces follow a DOS program into protected mode and out of it."""

import json
import re

import pytest

from emu87.errors import Error
from tests.machines.dos.extender import extended
from tests.machines.dos.guests import MACROS

# Linear 300000h is physical 280000h. On the way back the program spends a while in real mode.
SOURCE = """
    enable_paging
    mov dword [es:TABLE + 4 * 300h], 280007h
    gate 30h, handler
    jmp work
times 300h - ($ - $$) nop
work:
    fild dword [dividend]
    fidiv dword [divisor]
    fstp qword [es:300000h]
    int 30h
    fld qword [es:300000h]
    finish 7
handler:
    iretd
dividend: dd 4195835
divisor: dd 3145727
"""
WORK, DIVISION, STORE = (f"0008:{0x400 + 6 * n:08X}" for n in range(3))


@pytest.fixture
def program(assemble):
    return assemble(f"bits 16\norg 100h\n{MACROS}\n{extended(SOURCE)}", "paged.com")


def test_a_breakpoint_can_be_set_before_its_selector_exists(program, debug):
    shell = debug(program)
    with pytest.raises(Error, match="no segment with the selector 0008"):
        shell(f"x {WORK}")
    assert f"=> {DIVISION}" in shell(f"break {DIVISION}", "continue")
    assert "esp 0000C000" in shell("info registers")
    assert f"=> {STORE}" in shell("step")
    assert "fild dword" in shell("disassemble 8:400")
    assert "0x40c" in shell("print eip")
    assert "exited with code 7" in shell("continue")


def test_going_back_undoes_paged_stores_and_the_switch_itself(program, debug):
    shell = debug(program)
    shell(f"break {STORE}", "continue", "step", "next")
    assert "1.33382" in shell("print *(double*)es:300000")
    assert re.search(f"{STORE} +fstp", shell("step", "origin st0"))
    shell("back 4")
    assert "= 0.0" in shell("print *(double*)es:300000")
    assert re.search(r"=> [0-9A-F]{4}:[0-9A-F]{4} ", shell("back 100000"))
    assert f"=> {STORE}" in shell("continue")


def test_going_back_undoes_the_marks_in_the_page_tables(program, debug):
    shell = debug(program)
    shell(f"break {STORE}", "continue", "step")
    assert "0x280067" in shell("print/x *(int*)es:201C00")
    assert "0x280007" in shell("back", "print/x *(int*)es:201C00")


def test_a_watchpoint_keeps_its_place_in_real_mode(program, debug):
    shell = debug(program)
    shell(f"break {WORK}", "continue", "watch es:300000")
    assert "changed" in shell("continue")
    assert "changed" not in shell("continue")


def test_traces_and_diff_give_selectors(program, emu87):
    result = emu87("run", "--trace", "-", "--stats", program)
    steps = [json.loads(line) for line in result.stdout.splitlines()]
    assert [step["address"] for step in steps[:3]] == [WORK, DIVISION, STORE]
    assert steps[2]["stored"]["address"] == "0028:00300000"
    assert steps[2]["stored"]["bytes"] == steps[3]["loaded"]["bytes"]
    assert "model: 4" in result.stderr
    result = emu87("diff", "-m", "pentium", "-m", "pentium-fdiv", "--from", DIVISION, program)
    assert f"at {DIVISION}" in result.stdout
