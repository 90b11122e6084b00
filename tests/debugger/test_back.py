"""Going back must give exactly the states that stepping forwards gave."""

import itertools

from emu87.debugger.control import history

WORK = """
        mov ecx, {rounds}
        fld1
again:  mov [0x1ffe], ecx               ; across two pages
        add dword [0x3000], 0x3fffffff
        adc eax, ecx
        push eax
        call leaf
        pop edx
        imul ebx, ecx, 0x340
        and ebx, 0x3ffff
        mov [0x10000+ebx], dl           ; all over 64 pages
        dec ecx
        jnz again
        fadd st0, st0
        fst qword [0x3008]
        fldz
        fdivp
        hlt
leaf:   xor dword [esp+4], 0x55
        ret
"""


def state(debugger):
    memory = debugger.machine.memory.read
    stack_top = debugger.machine.cpu.register(4)
    # Without the stars, which depend on how the state was reached.
    views = (debugger("info registers") + debugger("info float")).replace("*", " ")
    return views, hash(memory(0x1000, 0x50000)), memory(stack_top - 16, 20)


def test_back_after_a_catch_retraces_single_steps(flat):
    stepped, states = flat(WORK.format(rounds=6)), []
    while "ZE" not in stepped("info float"):
        states.append(state(stepped))
        stepped("step")

    debugger = flat(WORK.format(rounds=6))
    assert "Catchpoint 1: ZE" in debugger("catch ZE", "continue")
    assert state(debugger) == state(stepped)
    for expected in reversed(states):
        debugger("back")
        assert state(debugger) == expected
    assert "start of the program" in debugger("back")


def test_back_across_slices_and_forwards_again(flat):
    rounds = 1600  # of 13 instructions, which is more than a slice
    debugger = flat(WORK.format(rounds=rounds))
    debugger("catch ZE", "continue")
    caught = state(debugger)
    debugger(f"back {4 + 13 * 200}")
    assert debugger("print ecx") == "ecx = 0xc8 (200)"
    assert debugger.machine.memory.read_int(0x3000, 4) == (rounds - 200) * 0x3FFFFFFF % 2**32
    debugger("continue")
    assert state(debugger) == caught


def test_history_is_bounded(flat, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", 100_000)
    debugger = flat("again: inc eax\njmp again")
    assert "history reaches no further" in debugger(*["step 2"] * 50, "back 100")
    assert 0 < debugger.machine.cpu.register(0) < 50


def test_output_cannot_be_undone(assemble, debug):
    source = "org 100h\nmov ah, 2\nmov dl, 'x'\nint 21h\nfld1\nfldz\nfdivp\nint 20h"
    debugger = debug(assemble(source, "a.com"))
    shown = debugger("catch ZE", "continue", "back 10")
    assert "only 3 of 10: input, output and system calls cannot be undone" in shown
    assert "fld1" in shown


def test_the_time_stamp_is_the_same_in_a_replay(flat):
    debugger = flat("nop\nrdtsc\nmov [0x1000], eax\nxor eax, eax\nfld1\nhlt")
    stamp = debugger("fstep", "print *0x1000").partition(" = ")[2]
    assert debugger("back 3", "print eax") == f"eax = {stamp}"


def test_code_that_cannot_be_replayed_loses_nothing(flat):
    debugger = flat("cld\nnop\nmov [0x1000], eax\nfldz\nfdiv st0\nhlt")
    cpu, numbers = debugger.machine.cpu, itertools.count(1)
    cpu.intercept([0x90], lambda: cpu.set_ax(next(numbers)))
    assert "Catchpoint 1: nan" in debugger("catch nan", "continue")
    before = state(debugger)
    assert "could not be replayed" in debugger("back")
    assert state(debugger) == before


def test_patched_code_is_put_back(flat):
    debugger = flat("jmp first\nfirst: mov byte [patched+1], 0xeb\njmp patched\npatched: fld1\nhlt")
    assert "fldpi" in debugger("fstep")
    debugger("back 3", "set ip 11")
    assert "fld1" in debugger("step")


def test_a_crash_at_the_end_of_a_long_run_can_be_explained(flat):
    debugger = flat(
        """fldcw [unmasked]
        fld1
    again: fadd st0, st0
        jmp again
    unmasked: dw 0x377"""
    )
    assert "unmasked x87 exception" in debugger("step 2", "set st0 0x1p14000", "c")
    assert "OE" in debugger("explain")
    debugger("back 2")
    assert debugger.machine.coprocessor.stack.contents(0) == 0x7FFE_8000000000000000
