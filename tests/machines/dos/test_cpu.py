"""The usual tests for a CPU and its coprocessor, with the results that Intel's manuals give."""

import pytest

from emu87.errors import ChipWarning
from emu87.machines.machine import Crash

HIGH_FLAGS = "push %s\npopf\npushf\npop ax\nshr ax, 12"


@pytest.mark.parametrize(
    "source, on_8086, on_286, on_386",
    [
        (HIGH_FLAGS % "0", 15, 0, 0),
        (HIGH_FLAGS % "0F000h", 15, 0, 7),
        ("push sp\npop ax\nsub ax, sp", 0xFE, 0, 0),
        ("mov cl, 33\nmov al, 0FFh\nshl al, cl", 0, 0xFE, 0xFE),
        ("mov cx, 120h\nshr ch, cl\nmov al, ch", 0, 1, 1),
        ("mov cl, 32\nmov bx, 8000h\nsar bx, cl\nxchg ax, bx", 0xFF, 0, 0),
        ("mov cl, 33\nmov ax, 2\nshr ax, cl\nsetz al", 1, 0, 0),
        ("mov cl, 3\nmov al, 1\ncmp al, 2\nrcl al, cl\nshl al, cl", 0x60, 0x60, 0x60),
        ("mov cl, 0\ncmp cl, 1\nshl ax, cl\nsetc al", 1, 1, 1),
        ("mov bx, 200h\nsgdt [es:bx + 2]\nmov al, [207h]", 0, 0xFF, 0),
        ("mov eax, 50000h\npusha\npushfd\npopfd\npopa\nshr eax, 16", 5, 5, 5),
    ],
)
def test_the_cpu_is_the_one_that_the_chip_was_made_for(pc, source, on_8086, on_286, on_386):
    codes = [pc.run(f"{source}\nexit al", model=model).code for model in ("8087", "287", "387")]
    assert codes == [on_8086, on_286, on_386]


@pytest.mark.parametrize(
    "source",
    [
        "xor al, al\nmov al, 40h\nmul al\nsetz al",
        "mov cx, 0FFFFh\nsti\ndb 0F3h, 26h, 0ACh\ntest cx, cx\nsetz al",
    ],
)
def test_the_8086_is_no_v20(pc, source):
    assert pc.run(f"{source}\nexit al", model="8087").code == 0


def test_an_empty_socket_answers_no_probe(pc):
    source = """
        mov ax, 5A5Ah
        mov [200h], ax
        stc
        fninit
        fnstsw [200h]
        fnstcw [200h]
        fld1
        fistp word [200h]
        fnstsw ax
        wait
        sbb ax, [200h]
        put al
        int 11h
        and al, 2
        exit al
    """
    assert pc.run(source, model="none") == (0, b"\xff", b"")


def test_an_emulator_can_trap_what_the_socket_lacks(pc):
    source = "hook 7, emulator\nsmsw ax\nor al, 4\nlmsw ax\nfld1\nexit 0\nemulator: exit 7"
    assert pc.run(source, model="none").code == 7


def test_a_program_that_needs_the_chip_is_told(pc):
    with pytest.warns(ChipWarning, match="empty socket"):
        pc.run("times 40 fld1\nret", model="none")
    with pytest.raises(Crash, match="no emulator of its own"):
        pc.run(b"\xcd\x35\xe8\xc3", model="none")
