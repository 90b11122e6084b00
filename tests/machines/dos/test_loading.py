import random
import struct
import warnings
from contextlib import suppress

import pytest

from emu87.errors import Error
from emu87.machines.machine import Crash

from .guests import Caller, exe


@pytest.mark.parametrize(
    "ending, code", [("ret", 0), ("int 20h", 0), ("dos 0", 0), ("exit 216", 216), ("jmp 0", 0)]
)
def test_ways_to_end(pc, ending, code):
    assert pc.run(f"put 'a'\n{ending}") == (code, b"a", b"")


def test_call_5_reaches_dos(pc):
    assert pc.run("mov cl, 2\nmov dl, 'x'\ncall 5\nput 'y'\nret").out == b"xy"


def test_psp_has_the_tail_the_fcbs_and_the_environment(pc):
    (pc.drive / "bin").mkdir()
    dos = Caller(pc.load(pc.install(b"\xc3", "bin/beam.com"), "loads.dat", "b:*.out"))
    assert dos.peek(0x80, 20) == b"\x12 loads.dat b:*.out\r"
    assert dos.peek(0x5C, 12) == b"\0LOADS   DAT"
    assert dos.peek(0x6C, 12) == b"\2????????OUT"
    assert dos.r.ax == 0xFF00  # the second names a drive that is not there
    assert dos.peek(0, 4) == b"\xcd\x20\x00\xa0"
    environment = dos.memory.read(16 * int.from_bytes(dos.peek(0x2C, 2), "little"), 200)
    assert environment.partition(b"\0\0")[2].startswith(b"\1\0C:\\BIN\\BEAM.COM\0")


def test_too_long_a_tail_is_refused(pc):
    pc.load(b"\xc3", "x" * 125)
    with pytest.raises(Error, match="DOS allows 126"):
        pc.load(b"\xc3", "x" * 126)


def test_exe_is_relocated_and_gets_its_stack(pc):
    source = """
        db 'data segment$', 0, 0, 0
        mov ax, 0
        mov ds, ax
        xor dx, dx
        dos 0900h
        mov ax, ss
        mov bx, cs
        sub ax, bx
        add ax, sp
        exit al
    """
    image = exe(pc.assemble(source, 0), [(1, 1)], entry=(1, 0), stack=(0x21, 0x42))
    assert pc.run(image) == (0x20 + 0x42, b"data segment", b"")


def test_exe_gets_the_memory_that_it_asks_for(pc):
    dos = Caller(pc.load(exe(bytes(448), extra=(1, 0x30))))
    assert struct.unpack("<H", dos.peek(2, 2))[0] == dos.psp + 0x10 + 28 + 0x30
    high = Caller(pc.load(exe(bytes(448), extra=(0, 0))))
    assert high.r.cs == 0xA000 - 28


def test_unpacker_can_wrap_round_the_megabyte_and_overwrite_code(pc):
    source = """
        call target
        push word 0FFFFh
        pop es
        mov ax, cs
        shl ax, 4
        add ax, target + 1 + 16
        mov di, ax
        mov al, [es:di]
        add al, 2
        stosb
        call target
        exit bl
    target:
        mov bl, 5
        ret
    """
    assert pc.run(source).code == 7


def test_program_outside_the_drive_can_read_but_not_write_itself(pc):
    (pc.folder / "far.com").write_bytes(b"\xc3overlay")
    dos = Caller(pc.load(pc.folder / "far.com"))
    assert dos.read(dos.ok(0x3D00, dx=b"C:\\FAR.COM").ax, 20) == b"\xc3overlay"
    assert dos.error(0x3D02, dx=b"C:\\FAR.COM") == 2


def with_new_header(header):
    image = bytearray(exe(b"\xcd\x20".ljust(64)) + header.ljust(64, b"\0"))
    image[0x3C] = 0x80
    return bytes(image)


def test_dos_half_of_an_os2_program_runs(pc):
    assert pc.run(with_new_header(b"NE" + bytes(62) + b"DOSCALLS")).code == 0


def test_large_dos_half_of_any_segmented_program_runs(pc):
    image = bytearray(exe(b"\xcd\x20".ljust(0x2000 - 64), stack=(0, 0)) + b"NE".ljust(64, b"\0"))
    image[0x3D] = 0x20
    assert pc.run(bytes(image)).code == 0


@pytest.mark.parametrize("header", [b"PE", b"NE", b"LE", b"LX"])
def test_an_extenders_stub_runs_whatever_format_follows(pc, header):
    image = bytearray(with_new_header(header + bytes(62) + b"DOSCALLS"))
    image[0x50:0x57] = b"RTM.EXE"
    assert pc.run(bytes(image)).code == 0


@pytest.mark.parametrize("name", ["DOS4GW.EXE", "CWSDPMI.EXE"])
def test_a_missing_extender_gets_one_line(pc, name):
    source = f"""
        push cs
        pop ds
        mov dx, other
        dos 3D00h
        mov dx, name
        dos 3D00h
        put '!'
        exit 1
    other: db "EMX.EXE", 0
    name: db "C:\\{name}", 0
    """
    stub = exe(pc.assemble(source, 0)) + b"the program"
    with pytest.raises(Error, match=f"needs {name}: put a copy in {pc.drive}"):
        pc.run(stub)
    assert pc.out == b""
    pc.install(b"", name.lower())
    assert pc.run(stub) == (1, b"!", b"")


def test_last_page_is_loaded_whatever_the_header_says_of_it(pc):
    image = exe(pc.assemble("exit 9"))
    for last_page in b"\0\0", b"\0\2", b"\xff\1", b"\4\0":
        assert pc.run(image[:2] + last_page + image[4:]).code == 9


@pytest.mark.parametrize(
    "image, cause",
    [
        (b"MZ\x90", "cut short"),
        (exe(bytes(2000))[:2048], "cut short"),
        (b"MZ" + b"\xff" * 100, "cut short"),
        (b"MZ" + bytes(100), "damaged header"),
        (exe(bytes(16), extra=(0xFFFF, 0xFFFF)), r"needs 10\d\d KiB; DOS has 6\d\d KiB"),
        (b"\x90" * 0xFF01, "too large for a .COM"),
        (with_new_header(b"PE"), "Windows"),
        (with_new_header(b"NE"), "16-bit Windows"),
        (with_new_header(b"LE" + bytes(8) + b"\4"), "Windows"),
        (with_new_header(b"LX" + bytes(62) + b"DOSCALLS"), "32-bit OS/2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_programs_are_refused_by_cause(pc, image, cause):
    with pytest.raises(Error, match=cause):
        pc.load(image)


@pytest.mark.parametrize(
    "source, cause",
    [
        ("mov ax, 4F02h\nint 10h", "Super VGA .* at ....:0103: int 0x10"),
        ("mov al, 0FEh\nout 64h, al\njmp $", "reset the computer"),
        ("ud2", "invalid instruction at ....:0100"),
        ("jmp 0D000h:0", "invalid instruction at D000:0000"),
        ("cli\nhlt", "halted with interrupts disabled"),
        ("xor cx, cx\ndiv cx", "divide error at ....:0102: div cx"),
        ("mov dx, 200h\ndos 0900h", r"no \$"),
    ],
)
def test_what_cannot_go_on_is_named(pc, source, cause):
    with pytest.raises(Crash, match=cause):
        pc.run(source)


def test_damaged_headers_load_or_raise_our_error(pc):
    generator, loaded = random.Random(4), 0
    for _ in range(150):
        image = bytearray(exe(generator.randbytes(700), [(0, 4), (3, 9)]))
        for _ in range(generator.randint(1, 4)):
            image[generator.randrange(2, 0x48)] = generator.choice([0, 1, 0x7F, 0xFF])
        with suppress(Error):
            pc.load(bytes(image[: generator.choice([None, None, generator.randrange(2, 800)])]))
            loaded += 1
        pc.cleanup.close()
    assert 20 < loaded < 130


def test_random_calls_return_or_raise_our_error(pc):
    generator, returned = random.Random(5), 0
    (pc.folder / "outside").write_bytes(b"kept")
    paths = [b"..\\outside", b"a.b", b"*.*", b"nul", b"con", b"", b"\\", b"c:", b"d\\e", b"d"]
    for _ in range(12):
        dos = pc.caller(stdin=b"line\n" * 50)
        for _ in range(250):
            vector = generator.choice(
                [0x21] * 6 + [0x10, 0x16, 0x1A, generator.randrange(0x16, 256)]
            )
            ax = generator.randrange(0x6D if vector == 0x21 else 0x14) << 8 | generator.randrange(4)
            registers = {
                name: generator.choice([0, 1, 5, 0xFFFF, generator.randrange(0x10000), *paths[:5]])
                for name in ("bx", "cx", "si", "di")
            }
            with suppress(Error), warnings.catch_warnings(action="ignore"):
                dos(ax, vector, dx=generator.choice([*paths, 0xFFFF, 0]), **registers)
                returned += 1
    assert returned > 2000
    assert (pc.folder / "outside").read_bytes() == b"kept"
