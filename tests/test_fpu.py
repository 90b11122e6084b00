import copy
import subprocess
import sys
from fractions import Fraction

import pytest

import emu87
from tests.chip_bench import INF, ONE, THREE


@pytest.mark.parametrize(
    ("spelling", "model"),
    [("287", "80287"), ("i387", "80387"), ("I8087", "8087"), ("Pentium-FDIV", "pentium-fdiv")],
)
def test_model_names(spelling, model):
    assert emu87.FPU(spelling).model == model


def test_text_and_bytes_run_alike():
    from_text, from_bytes = emu87.FPU(), emu87.FPU()
    from_text.execute("fld1; fldz; fdivp")
    from_bytes.execute(bytes.fromhex("d9e8 d9ee def9"))
    for fpu in from_text, from_bytes:
        assert (fpu.st(0).bits, fpu.status, fpu.tags) == (INF, 0x3804, 0xBFFF)


def test_memory_ax_and_flags():
    fpu = emu87.FPU()
    fpu.push(Fraction(3))
    fpu.execute("fist word [0x20]; fld1; fcomi st1; fcmovb st1; fstsw ax")
    assert (fpu.memory[0x20], fpu.eflags, fpu.ax, fpu.st(0).bits) == (3, 0x0003, 0x3000, THREE)


def test_a_pending_exception_is_raised_by_the_next_waiting_instruction():
    fpu = emu87.FPU()
    fpu.execute("fldcw 0x37b; fld1; fldz; fdivp; fnstsw ax")
    with pytest.raises(emu87.UnmaskedException, match="ZE"):
        fpu.execute("fld1")
    fpu.execute("fnclex; fstp st0")
    assert fpu.st(0).bits == ONE


@pytest.mark.parametrize("code", ["fld1; fbad", "fld1; 90", b"\xd9\xe8\xd9"])
def test_nothing_runs_unless_all_can_be_decoded(code):
    fpu = emu87.FPU()
    with pytest.raises(emu87.Error):
        fpu.execute(code)
    assert fpu.tags == 0xFFFF


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_is_independent(duplicate):
    fpu = emu87.FPU("8087")
    fpu.execute("fld 3; fist word [0]")
    twin = duplicate(fpu)
    fpu.execute("fld1; fist word [0]")
    assert (twin.model, twin.st(0).bits, twin.memory[0]) == ("8087", THREE, 3)


def test_misuse_is_named():
    fpu = emu87.FPU()
    with pytest.raises(emu87.Error, match="64 KiB"):
        fpu.execute("fld dword [0xfffe]")
    with pytest.raises(IndexError):
        fpu.st(8)
    with pytest.raises(ValueError, match="16 bits"):
        fpu.control = 0x10000
    with pytest.raises(emu87.Error, match="full"):
        for number in range(9):
            fpu.push(number)


def test_it_works_without_unicorn():
    script = (
        "import sys; sys.modules['unicorn'] = None; import emu87; emu87.FPU().execute('fld1; fsin')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
