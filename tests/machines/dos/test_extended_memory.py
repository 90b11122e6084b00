"""INT 15h, the XMS driver and the A20 gate. Codes are those of the XMS 3.0 specification."""

import struct

import pytest

from emu87.machines.dos.bios.firmware import XMS_CALL

MIB = 1 << 20
WRAPS = """
    push word 0FFFFh
    pop es
    push word 0
    pop fs
    mov byte [fs:4F0h], 1
    mov byte [es:500h], 0
    xor byte [fs:4F0h], 1
    exit [fs:4F0h]
"""
XMS = """
    mov ax, 4310h
    int 2Fh
    push es
    push bx
    mov bp, sp
%macro xms 1
    mov ah, %1
    call far [bp]
%endmacro
"""
BY_CONTROLLER = "mov al, 0D1h\nout 64h, al\nmov al, {}\nout 60h, al\n"


@pytest.mark.parametrize(
    "on, off",
    [
        ("mov al, 2\nout 92h, al\n", "mov al, 0\nout 92h, al\n"),
        (BY_CONTROLLER.format(0xDF), BY_CONTROLLER.format(0xDD)),
        ("mov ax, 2401h\nint 15h\n", "mov ax, 2400h\nint 15h\n"),
        (XMS + "xms 5\nxms 5\nxms 6\n", "xms 6\n"),
    ],
)
def test_each_way_to_the_a20_gate(pc, on, off):
    assert pc.run(on + WRAPS).code == 0
    assert pc.run(on + off + WRAPS).code == 1
    assert pc.run(on + "mov al, 0D0h\nout 64h, al\nin al, 60h\nand al, 2\nexit al").code == 2


@pytest.mark.parametrize(
    "mebibytes, in_ax, below_16, above_16", [(64, 64512, 15360, 784), (4, 4096, 4096, 0), (0,) * 4]
)
def test_the_bios_tells_the_size(pc, mebibytes, in_ax, below_16, above_16):
    dos = pc.caller(extended_memory=mebibytes * MIB)
    assert dos(0x8800, 0x15).ax == in_ax
    r = dos(0xE801, 0x15)
    assert (r.ax, r.bx) == (below_16, above_16)
    dos(0xE820, 0x15, ebx=1, edx=0x534D4150, di=dos.BUFFER)
    assert struct.unpack("<QQI", dos.peek(dos.BUFFER, 20)) == (MIB, mebibytes * MIB, 1)
    assert (dos(0x4300, 0x2F).al == 0x80) == bool(mebibytes)


def test_the_cmos_tells_it_too(pc):
    assert pc.run("mov al, 31h\nout 70h, al\nin al, 71h\nexit al", extended_memory=MIB).code == 4


def test_the_8087s_pc_has_none(pc):
    dos = pc.caller(model="8087")
    assert (dos(0x8800, 0x15).ax, dos(0x4300, 0x2F).al) == (0, 0)


def test_beyond_the_end_the_bus_is_empty(pc):
    assert pc.run("mov esi, 9000000h\nmov byte [esi], 1\nexit [esi]").code == 0xFF


def test_untouched_memory_takes_no_pages(pc):
    machine = pc.load(
        "mov al, 2\nout 92h, al\ninc byte [dword 30000000h]\nret", extended_memory=1 << 30
    )
    machine.run()
    assert 0 < sum(map(len, machine.physical_memory.touched_extended_memory())) <= 8 * MIB


def test_the_bios_moves_blocks_whatever_the_gate_says(dos):
    def move(source, target):
        ends = (
            struct.pack("<HHBBBB", 9, a % 65536, a >> 16 & 255, 0x93, 0, a >> 24)
            for a in (source, target)
        )
        assert not dos(0x8700, 0x15, si=bytes(16) + b"".join(ends), cx=2).carry

    dos.poke(0x200, b"abcde")
    move(16 * dos.psp + 0x200, 17 * MIB)
    move(17 * MIB, 16 * dos.psp + 0x300)
    assert dos.peek(0x300, 5) == b"abcd\0"


@pytest.fixture
def xms(dos):
    return lambda function, **registers: dos(function << 8, XMS_CALL, **registers)


def test_blocks_are_given_locked_and_taken_back(dos, xms):
    total = 64 * 1024 - 64
    assert xms(0x00).ax == 0x0300
    first, second = xms(0x09, dx=100).dx, xms(0x89, edx=1000).dx
    r = xms(0x0C, dx=second)
    assert r.dx << 16 | r.bx == MIB + (64 + 100) * 1024
    r = xms(0x0E, dx=second)
    assert (r.bh, r.dx) == (1, 1000)
    assert xms(0x0A, dx=first).ax == 1
    r = xms(0x88)
    assert (r.eax, r.edx, r.ecx) == (total - 1100, total - 1000, 65 * MIB - 1)
    assert dos(0x8800, 0x15).ax == 0


def test_moves_and_resizing_keep_the_bytes(dos, xms):
    def move(*fields):
        return xms(0x0B, si=struct.pack("<IHIHI", *fields))

    block, _ = xms(0x09, dx=1).dx, xms(0x09, dx=1)
    dos.poke(0x200, b"kept")
    assert move(4, 0, dos.psp << 16 | 0x200, block, 1020).ax == 1
    assert xms(0x0F, dx=block, bx=50).ax == 1
    move(4, block, 1020, 0, dos.psp << 16 | 0x300)
    assert dos.peek(0x300, 4) == b"kept"
    failures = (4, 9, 0, block, 0), (4, block, 1 << 20, block, 0), (4, block, 0, 9, 0)
    assert [move(*fields).bl for fields in (*failures, (MIB, block, 0, block, 0))] == [
        *(0xA3, 0xA4, 0xA5, 0xA7)
    ]


def test_failures_have_their_codes(xms):
    def failure(function, **registers):
        r = xms(function, **registers)
        assert r.ax == 0
        return r.bl

    block = xms(0x09, dx=1).dx
    assert failure(0x0D, dx=block) == 0xAA
    xms(0x0C, dx=block)
    assert failure(0x0A, dx=block) == failure(0x0F, dx=block, bx=2) == 0xAB
    assert failure(0x0A, dx=99) == 0xA2
    assert failure(0x89, edx=1 << 20) == 0xA0
    assert (failure(0x02), xms(0x01).ax, failure(0x01)) == (0x93, 1, 0x91)
    assert (failure(0x10), failure(0x55)) == (0xB1, 0x80)
    for _ in range(127):
        xms(0x09, dx=0)
    assert failure(0x09, dx=0) == 0xA1


def test_a_move_over_code_that_has_run_takes_effect(pc):
    source = f"""
        {XMS}
        call target
        mov [move + 8], cs
        mov [move + 14], cs
        mov si, move
        xms 0Bh
        call target
        exit bl
    target: mov bl, 1
        ret
    new: mov bl, 2
    move: dw 2, 0,  0, new, 0,  0, target, 0
    """
    assert pc.run(source).code == 2
