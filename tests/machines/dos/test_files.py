import os
import struct
import time

import pytest

from emu87.errors import ChipWarning


def found(dos, pattern, attributes=0):
    """Names from a search, which reports into the PSP."""
    r = dos(0x4E00, dx=pattern, cx=attributes)
    while not r.carry:
        yield dos.peek(0x80 + 30, 13).partition(b"\0")[0].decode()
        r = dos(0x4F00)
    assert r.ax == 18


def test_create_write_seek_read_and_truncate(pc, dos):
    handle = dos.ok(0x3C00, dx=b"out.dat", cx=0).ax
    assert (handle, dos.write(handle, b"0123456789\n")) == (5, 11)
    r = dos.ok(0x4202, bx=handle, cx=0xFFFF, dx=-4)
    assert (r.dx, r.ax) == (0, 7)
    assert dos.read(handle, 2) == b"78"
    dos.write(handle, b"")
    dos.ok(0x3E00, bx=handle)
    assert (pc.drive / "out.dat").read_bytes() == b"012345678"
    assert dos.error(0x3E00, bx=handle) == 6


@pytest.mark.parametrize(
    "path",
    [b"DATA\\LOADS.TXT", b"c:/data/./loads.txt", b"\\Data\\..\\DATA\\LOADS   .TXTX"],
)
def test_names_match_as_dos_spells_them(pc, dos, path):
    (pc.drive / "Data").mkdir()
    (pc.drive / "Data/Loads.txt").write_bytes(b"loads")
    assert dos.read(dos.ok(0x3D00, dx=path).ax, 99) == b"loads"


def test_long_names_open_in_full_and_by_alias(pc, dos):
    for name in "measurements.text", "measurements2.text":
        (pc.drive / name).write_text(name)
    assert list(found(dos, b"M*.*")) == ["MEASUR~1.TEX", "MEASUR~2.TEX"]
    for path in b"MEASUR~2.TEX", b"MEASUREMENTS2.TEXT":
        assert dos.read(dos.ok(0x3D00, dx=path).ax, 99) == b"measurements2.text"


def test_creating_replaces_a_file_of_another_case(pc, dos):
    (pc.drive / "result.txt").write_text("old")
    dos.write(dos.ok(0x3C00, dx=b"RESULT.TXT", cx=0).ax, b"n")
    assert [path.read_text() for path in pc.drive.glob("[rR]*")] == ["n"]


def test_errors_and_their_extended_form(pc, dos):
    (pc.drive / "folder").mkdir()
    (pc.drive / "kept").write_text("kept")
    dos.ok(0x4301, dx=b"KEPT", cx=1)
    assert dos.error(0x3D00, dx=b"ABSENT") == 2
    r = dos(0x5900, bx=0)
    assert (r.ax, r.bh) == (2, 8)
    assert dos.error(0x3D00, dx=b"ABSENT\\FILE") == dos.error(0x3D00, dx=b"A:KEPT") == 3
    assert dos.error(0x3D00, dx=b"FOLDER") == 5
    assert [dos.error(ax, dx=b"KEPT", cx=0) for ax in (0x3D01, 0x3C00, 0x4100)] == [5, 5, 5]
    assert dos.error(0x4000, bx=dos.ok(0x3D00, dx=b"KEPT").ax, cx=1) == 5
    assert dos.error(0x3D07, dx=b"KEPT") == 12
    assert dos.error(0x5B00, dx=b"KEPT") == 80
    assert (pc.drive / "kept").read_text() == "kept"


def test_handles_run_out_without_harm_until_more_are_asked_for(pc, dos):
    (pc.drive / "kept").write_text("kept")
    assert [dos.ok(0x3D00, dx=b"NUL").ax for _ in range(15)] == list(range(5, 20))
    assert dos.error(0x3C00, dx=b"KEPT", cx=0) == 4
    dos.ok(0x4A00, bx=0x1000)
    dos.ok(0x6700, bx=30)
    assert dos.read(dos.ok(0x3D00, dx=b"KEPT").ax, 9) == b"kept"


def test_standard_output_can_be_sent_to_a_file_and_back(pc, dos):
    saved = dos.ok(0x4500, bx=1).ax
    dos.ok(0x4600, bx=dos.ok(0x3C00, dx=b"log", cx=0).ax, cx=1)
    dos(0x0900, dx=b"to the file$")
    dos.ok(0x4600, bx=saved, cx=1)
    dos(0x0900, dx=b"to the console$")
    assert ((pc.drive / "log").read_bytes(), pc.out) == (b"to the file", b"to the console")


def test_devices(pc, dos):
    dos.write(dos.ok(0x3C00, dx=b"nul.lst", cx=0).ax, b"lost")
    dos.write(dos.ok(0x3D01, dx=b"CON:").ax, b"shown")
    with pytest.warns(ChipWarning, match="output to PRN"):
        dos.write(4, b"printed")
    assert (pc.out, os.listdir(pc.drive)) == (b"shown", ["test.com"])
    assert dos.ok(0x4400, bx=5).dx & 0x84 == 0x84
    assert dos.ok(0x4400, bx=dos.ok(0x3D00, dx=b"TEST.COM").ax).dx & 0xBF == 2


def test_directories(pc, dos):
    dos.ok(0x3900, dx=b"work")
    dos.ok(0x3B00, dx=b"WORK")
    dos.ok(0x4700, dx=0, si=0x200)
    assert dos.peek(0x200, 5) == b"WORK\0"
    dos.ok(0x5600, dx=b"..\\TEST.COM", di=b"moved.com")
    assert os.listdir(pc.drive / "work") == ["moved.com"]
    assert list(found(dos, b"*.*", 0x10)) == [".", "..", "MOVED.COM"]
    assert dos.error(0x3A00, dx=b"\\WORK") == 16
    dos.ok(0x4100, dx=b"MOVED.COM")
    dos.ok(0x3B00, dx=b"\\")
    dos.ok(0x3A00, dx=b"WORK")
    assert os.listdir(pc.drive) == []


def test_search_matches_patterns_and_survives_deletions(pc, dos):
    for name in "a1.dat", "a2.dat", "a3.dat", "a", "b1.dat":
        (pc.drive / name).touch()
    (pc.drive / "a4.dat").mkdir()
    assert list(found(dos, b"*")) == ["A"]
    for name in found(dos, b"A?.D*"):
        dos.ok(0x4100, dx=name.encode())
    assert sorted(os.listdir(pc.drive)) == ["a", "a4.dat", "b1.dat", "test.com"]


def test_timestamps(pc, dos):
    date, clock = 7 << 9 | 3 << 5 | 14, 15 << 11 | 9 << 5 | 13
    handle = dos.ok(0x3C00, dx=b"old", cx=0).ax
    dos.ok(0x5701, bx=handle, cx=clock, dx=date)
    dos.write(handle, b"abc")
    dos.ok(0x3E00, bx=handle)
    assert time.localtime((pc.drive / "old").stat().st_mtime)[:6] == (1987, 3, 14, 15, 9, 26)
    dos.ok(0x4E00, dx=b"OLD", cx=0)
    assert dos.peek(0x80 + 21, 9) == struct.pack("<BHHI", 0x20, clock, date, 3)


def test_nothing_outside_the_drive_is_reached(pc, dos):
    outside = pc.folder / "outside"
    outside.mkdir()
    (outside / "secret").write_text("secret")
    (pc.drive / "file").symlink_to(outside / "secret")
    (pc.drive / "folder").symlink_to(outside)
    (pc.drive / "dangling").symlink_to(outside / "new")
    os.mkfifo(pc.drive / "fifo")
    absolute = os.fsencode(outside / "secret")
    for path in b"..\\outside\\secret", absolute, b"FILE", b"FOLDER\\SECRET", b"DANGLING":
        for ax in 0x3D00, 0x3C00, 0x4100, 0x4300, 0x4301, 0x3900, 0x3B00, 0x4E00, 0x5600:
            assert dos(ax, dx=path, cx=1, di=b"STOLEN").carry
        assert dos(0x5600, dx=b"TEST.COM", di=path).carry
    assert dos.error(0x3D00, dx=b"FIFO") == 5
    assert [(path.name, path.read_text()) for path in outside.iterdir()] == [("secret", "secret")]


def test_link_within_the_drive_is_followed(pc, dos):
    (pc.drive / "link").symlink_to("test.com")
    assert dos.read(dos.ok(0x3D00, dx=b"LINK").ax, 9) == b"\xc3"


def test_no_directory_has_an_empty_name(dos):
    assert dos.error(0x3B00, dx=b"") == 3


def test_fcb_records(pc, dos):
    r = dos(0x2901, si=b" ,notes.txt rest", di=0x200)
    assert (r.al, r.si - dos.BUFFER, dos.peek(0x200, 12)) == (0, 11, b"\0NOTES   TXT")
    assert dos(0x0F00, dx=0x200).al == 0xFF
    assert dos(0x1600, dx=0x200).al == 0
    dos.poke(0x200 + 14, b"\4\0")
    for record in b"one ", b"two ":
        dos.poke(0x80, record)
        assert dos(0x1500, dx=0x200).al == 0
    assert (pc.drive / "NOTES.TXT").read_bytes() == b"one two "
    dos.poke(0x200 + 14, b"\3\0")
    dos.poke(0x200 + 33, b"\1\0\0")
    r = dos(0x2700, dx=0x200, cx=5)
    assert (r.al, r.cx, dos.peek(0x80, 6)) == (3, 2, b" two \0")
    assert dos(0x2100, dx=0x200).al == 1


@pytest.mark.parametrize("others", [0, 100])
def test_an_open_fcb_keeps_its_file(pc, dos, others):
    (pc.drive / "sub").mkdir()
    (pc.drive / "sub/DATA").write_bytes(b"other")
    for fcb in 0x200, 0x300:
        dos.poke(fcb, b"\0DATA       ")
    dos(0x1600, dx=0x200)
    dos.ok(0x3B00, dx=b"SUB")
    for _ in range(others):
        assert dos(0x0F00, dx=0x300).al == 0
    assert dos(0x1500, dx=0x200).al == 0
    assert (pc.drive / "DATA").stat().st_size == 128
    assert (pc.drive / "sub/DATA").read_bytes() == b"other"


@pytest.mark.parametrize("name", [b"A|B", b"A\x1b[m", b"A<B", b'"A"', b"A.B.C", b"A\nB", b"A;B"])
def test_names_that_dos_forbids_are_not_created(pc, dos, name):
    for function in 0x3C00, 0x3900:
        assert dos.error(function, dx=name, cx=0) == 3
    assert dos.error(0x5600, dx=b"TEST.COM", di=name) == 3
    assert os.listdir(pc.drive) == ["test.com"]


@pytest.mark.parametrize(
    "data, code, is_named",
    [(b"1\n2\n", 1, True), (b"1\n2\n", 0, False), (b"1\r\n", 1, False), (b"\0\n", 1, False)],
)
def test_failure_after_unix_line_ends_names_the_file(pc, recwarn, data, code, is_named):
    (pc.drive / "in.dat").write_bytes(data)
    reading = "mov dx, name\ndos 3D00h\nxchg ax, bx\nmov cx, 1\ndos 3F00h"
    pc.run(f"{reading}\nexit {code}\nname: db 'IN.DAT', 0")
    assert ["unix2dos in.dat" in str(w.message) for w in recwarn] == [True] * is_named


def test_fcb_search_rename_and_delete(pc, dos):
    for name in "a.tmp", "b.tmp":
        (pc.drive / name).touch()
    dos.poke(0x200, b"\0????????TMP")
    for ax, name in (0x1100, b"A"), (0x1200, b"B"):
        assert (dos(ax, dx=0x200).al, dos.peek(0x81, 11)) == (0, name + b"       TMP")
    assert dos(0x1200, dx=0x200).al == 0xFF
    assert dos(0x1700, dx=b"\0????????TMP\0\0\0\0\0????????BAK").al == 0
    assert dos(0x1300, dx=b"\0A       ???").al == 0
    assert sorted(os.listdir(pc.drive)) == ["B.BAK", "test.com"]
