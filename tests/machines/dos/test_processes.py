import pytest

from emu87.errors import ChipWarning

from .guests import exe

EXECUTE = """
    mov sp, 1000h
    mov bx, 100h
    dos 4A00h
    mov [block + 4], cs
    mov bx, block
    mov dx, name
    dos 4B00h
    jc failed
    put 'P'
    mov bx, 0FFFFh
    dos 4800h
    cmp bx, 9000h
    jb failed
    dos 4D00h
failed:
    exit al
block: dw 0, tail, 0, 5Ch, 0, 6Ch, 0
tail: db 2, ' T', 13
name: db '%s', 0
"""


def chain(dos):
    """Each control block's kind, owner and size, from the list of lists on."""
    r = dos(0x5200)
    segment, blocks = dos.memory.read_int(r.es_bx - 2, 2), []
    while not blocks or blocks[-1][0] == "M":
        kind = chr(dos.memory.read_int(16 * segment, 1))
        blocks.append((kind, *(dos.memory.read_int(16 * segment + at, 2) for at in (1, 3))))
        segment += blocks[-1][2] + 1
    assert segment == 0xA000
    return blocks


def test_blocks_are_split_chained_and_merged(dos):
    assert dos.error(0x4800, bx=1) == 8
    dos.ok(0x4A00, bx=0x1000)
    first, second = dos.ok(0x4800, bx=0x20).ax, dos.ok(0x4800, bx=0x30).ax
    assert (first, second) == (dos.psp + 0x1001, dos.psp + 0x1022)
    rest = 0xA000 - second - 0x31
    owned = [("M", dos.psp, size) for size in (0x1000, 0x20, 0x30)]
    assert chain(dos)[1:] == [*owned, ("Z", 0, rest)]
    assert (dos.error(0x4A00, es=first, bx=0x21), dos.r.bx) == (8, 0x20)
    dos.ok(0x4900, es=first)
    dos.ok(0x4900, es=second)
    assert (dos.error(0x4800, bx=0xFFFF), dos.r.bx) == (8, 0xA000 - first)


def test_last_fit_takes_from_the_top(dos):
    dos.ok(0x4A00, bx=0x1000)
    dos.ok(0x5801, bx=2)
    assert dos.ok(0x4800, bx=0x10).ax == 0x9FF0


def test_bad_and_destroyed_blocks_are_told_apart(dos):
    assert dos.error(0x4900, es=dos.psp + 5) == 9
    dos.ok(0x4A00, bx=0x1000)
    dos.memory.write(16 * (dos.psp + 0x1000), b"?")
    assert dos.error(0x4800, bx=1) == 7


def test_child_runs_with_its_tail_and_gives_back_its_memory(pc):
    pc.install("put [82h]\nexit 42", "child.com")
    assert pc.run(EXECUTE % "CHILD.COM") == (42, b"TP", b"")


def test_children_that_cannot_run(pc):
    assert pc.run(EXECUTE % "ABSENT.COM").code == 2
    pc.install(b"MZ", "cut.exe")
    with pytest.warns(ChipWarning, match="cut short"):
        assert pc.run(EXECUTE % "CUT.EXE").code == 11


def test_overlay_is_relocated_by_the_given_amount(pc, dos):
    pc.install(exe(b"ab\x01\x00", [(0, 2)]), "part.ovl")
    dos.ok(0x4B03, dx=b"PART.OVL", bx=b"\x00\x50\x33\x12")
    assert dos.memory.read(0x50000, 4) == b"ab\x34\x12"
