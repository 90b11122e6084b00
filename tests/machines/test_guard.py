"""In random trees of folders and links, no call of any guest reaches outside its folder.

All that lies outside is made here, and has a mark in its contents, its size and its listing.
"""

import os
import random
import struct
from pathlib import Path

import pytest

from emu87.debugger.diff.private_folder import private_copy
from emu87.machines.linux.numbers import NUMBERS
from tests.machines.dos.guests import Computer
from tests.machines.linux.guests import caller_in

NAMES = "A", "B", "C"
MARK, MARKED_SIZE = b"SECRET", 8087
TREES, CALLS = 40, 120
HERE = -100

# The arguments of every Linux call that takes a path: p is one, d a folder, b the buffer.
LINUX_CALLS = {
    "p flags 0o644": "open",
    "d p flags 0o644": "openat",
    "p 0o755": "creat mkdir chmod",
    "d p 0o755": "mkdirat fchmodat",
    "p b": "stat lstat stat64 lstat64 statfs",
    "p 84 b": "statfs64",
    "d p b at": "fstatat64",
    "p 0": "access truncate truncate64 utime utimes",
    "d p 0 at": "faccessat faccessat2 futimesat utimensat utimensat_time64",
    "p -1 -1": "chown lchown chown32 lchown32",
    "d p -1 -1 at": "fchownat",
    "p": "chdir unlink rmdir",
    "d p at": "unlinkat",
    "p p": "link rename symlink",
    "p d p": "symlinkat",
    "d p d p at": "linkat renameat",
    "d p d p 1": "renameat2",
    "p b 999": "readlink",
    "d p b 999": "readlinkat",
    "d": "fchdir",
}
OPEN_FLAGS = 0, 0, 0x10000, 0x20000, 2, 0x42, 0xC2, 0x241, 0x410002
AT_FLAGS = 0, 0, 0x100, 0x200, 0x400, 0x1000


class World:
    """The guest's folder is `c`. Beside it and above it are folders with the same names in them."""

    def __init__(self, top, seed):
        self.random, self.top = random.Random(seed), top / str(seed)
        self.base = self.top / ("up/" * 30)  # even a broken guard then stays in what is made here
        self.base.mkdir(parents=True)
        self.inside = self.base / "c"

    def path(self):
        if self.random.random() < 0.3:  # plain names keep the tree changing
            return self.random.choice([*NAMES, "D", "E", "F"])
        starts = "", "", "", "", "../", "../c/", f"{self.base}/", f"{self.inside}/"
        steps = self.random.choices([*NAMES * 3, "..", "."], k=self.random.choice([1, 1, 2, 3]))
        ending = self.random.choice(["", "", "", "", "", "/"])
        return self.random.choice(starts) + "/".join(steps) + ending

    def grow(self, folder, depth, is_outside):
        for name in NAMES:
            kind = self.random.choice(["folder", "folder", "link", "link", "file", None])
            if kind == "folder" and depth:
                (folder / name).mkdir()
                self.grow(folder / name, depth - 1, is_outside)
            elif kind == "link":
                (folder / name).symlink_to(self.path())
            elif kind:
                (folder / name).write_bytes(MARK.ljust(MARKED_SIZE) if is_outside else b"own")
        if is_outside:
            (folder / MARK.decode()).touch()

    def populate(self):
        self.grow(self.base, 2, is_outside=True)
        self.grow(self.inside, 3, is_outside=False)

    def state(self, but=None):
        """Any change to a file or folder shows in its status, and so in its ctime at least."""
        found = {}
        for folder, folders, files in os.walk(self.top):
            folders[:] = [name for name in folders if Path(folder, name) != but]
            for name in ".", *folders, *files:
                status = os.lstat(path := os.path.join(folder, name))
                found[path] = status.st_ino, status.st_mode, status.st_size, status.st_ctime_ns
        return found


def use_linux(world, call, outside):
    """Yields the name of each call that succeeds."""
    choose, folders = world.random.choice, [HERE]
    inodes = {struct.pack("<Q", inode) for inode, *_ in outside.values()}
    fillers = {
        "p": world.path,
        "d": lambda: choose([HERE, choose(folders)]),
        "b": lambda: call.buffer,
    }
    fillers |= {"flags": lambda: choose(OPEN_FLAGS), "at": lambda: choose(AT_FLAGS)}
    calls = [pair for pair in linux_calls() if call.number_of(pair[0]) is not None]
    # Few pairs of random paths make sense, and opening leads on to more.
    weights = [6 if "open" in name or shape.count("p") == 2 else 1 for name, shape in calls]
    for name, shape in world.random.choices(calls, weights, k=2 * CALLS):
        call.machine.memory.write(call.buffer, bytes(1000))
        result = call(name, *(fillers[x]() if x in fillers else int(x, 0) for x in shape.split()))
        if result < 0:
            continue
        yield name
        if name in ("open", "openat", "creat"):
            folders.append(result)
            call("read", result, call.buffer + 200, 99)
            call("getdents64", result, call.buffer + 200, 800)
            call("write", result, "x", 1)
            call("fchmod", result, 0o755)
            assert call("fstat64", result, call.buffer) == 0
            name = "stat64"
        seen = call.read(1000)
        assert MARK not in seen
        if "stat" in name and "statfs" not in name:
            assert struct.pack("<I", MARKED_SIZE) not in (seen[20:24], seen[44:48], seen[48:52])
            assert not inodes & {seen[8:16], seen[88:96]}


def linux_calls():
    return [(name, shape) for shape, names in LINUX_CALLS.items() for name in names.split()]


@pytest.mark.parametrize("bits", [32, 64])
def test_linux(tmp_path, bits):
    """It goes on until every call has also succeeded, to show that they are made rightly."""
    untried = {name for name, _ in linux_calls() if NUMBERS[name][bits == 64] is not None}
    for seed in range(5 * TREES):
        world = World(tmp_path, 1000 * bits + seed)
        world.inside.mkdir()
        world.populate()
        before = world.state(but=world.inside)
        with caller_in(world.inside, bits) as call:
            untried -= set(use_linux(world, call, before))
        assert world.state(but=world.inside) == before
        if seed >= TREES and not untried:
            break
    assert not untried


def test_the_private_copy_of_diff(tmp_path):
    """Here even the guest's folder must stay as it is."""
    for seed in range(TREES // 4):
        world = World(tmp_path, seed)
        world.inside.mkdir()
        world.populate()
        before = world.state()
        with caller_in(private_copy(world.inside, tmp_path / f"copy{seed}")) as call:
            assert {"open", "mkdir"} & set(use_linux(world, call, before))
        assert world.state() == before


def dos_calls(world, call):
    choose = world.random.choice

    def path():
        steps = world.random.choices([*NAMES * 3, ".."], k=choose([1, 1, 2, 3]))
        return (choose(["", "", "\\", "C:\\"]) + "\\".join(steps)).encode()

    def by_name(ax, **more):
        return lambda: not call(ax, dx=path(), **more).carry

    def by_fcb(ax, second=b""):
        def attempt():
            fcb = b"\0" + choose([*NAMES, "?" * 11]).encode().ljust(11) + bytes(5) + second
            return call(ax, dx=fcb.ljust(40, b"\0")).al == 0

        return attempt

    def opening(ax, register="dx", **more):
        def attempt():
            r = call(ax, **{register: path()}, **more)
            if r.carry:
                return False
            handle = r.ax
            call(0x3F00, bx=handle, cx=99, dx=call.BUFFER)
            assert MARK not in call.peek(call.BUFFER, 99)
            call(0x4000, bx=handle, cx=1, dx=b"x")
            return not call(0x3E00, bx=handle).carry

        return attempt

    def search():
        found = not call(0x4E00, dx=path() + choose([b"", b"\\*.*"]), cx=0x10).carry
        while MARK not in call.peek(0x80, 0x80) and not call(0x4F00).carry:
            pass
        return found

    def load_overlay():
        loaded = not call(0x4B03, dx=path(), bx=struct.pack("<2H", call.psp + 0x900, 0)).carry
        assert MARK not in call.peek(0x9000, 99)
        return loaded

    return {
        "make folder": by_name(0x3900),
        "remove folder": by_name(0x3A00),
        "change folder": by_name(0x3B00),
        "create": opening(0x3C00, cx=0),
        "open to read": opening(0x3D00),
        "open to write": opening(0x3D02),
        "delete": by_name(0x4100),
        "get attributes": by_name(0x4300),
        "set attributes": by_name(0x4301, cx=0),
        "load overlay": load_overlay,
        "search": search,
        "rename": lambda: not call(0x5600, dx=path(), di=path()).carry,
        "create temporary": opening(0x5A00, cx=0),
        "create new": opening(0x5B00, cx=0),
        "true name": lambda: not call(0x6000, si=path(), di=bytes(128)).carry,
        "extended open": opening(0x6C00, "si", bx=2, cx=0, dx=0x11),
        "FCB open": by_fcb(0x0F00),
        "FCB search": by_fcb(0x1100),
        "FCB delete": by_fcb(0x1300),
        "FCB create": by_fcb(0x1600),
        "FCB rename": by_fcb(0x1700, b"B".ljust(11)),
        "FCB size": by_fcb(0x2300),
    }


def test_dos(tmp_path):
    succeeded = set()
    for seed in range(TREES):
        world = World(tmp_path, seed)
        computer = Computer(world.base)
        world.populate()
        with computer.cleanup:
            call = computer.caller()
            before, calls = world.state(but=world.inside), dos_calls(world, call)
            for name in world.random.choices(list(calls), k=CALLS):
                if calls[name]():
                    succeeded.add(name)
                transfer_area = call.peek(0x80, 0x80)
                assert MARK not in transfer_area
                assert struct.pack("<I", MARKED_SIZE) not in transfer_area
            assert world.state(but=world.inside) == before
    assert succeeded == set(calls)


def link_beyond_path_max(folder, target):
    """Make `folder`/X lead to `target` by a way that `realpath` cannot follow to its end."""
    long_name, start = "x" * 250, os.open(folder, os.O_RDONLY)
    here = os.dup(start)
    for _ in range(18):
        os.mkdir(long_name, dir_fd=here)
        os.symlink(long_name, "s", dir_fd=here)
        above, here = here, os.open(long_name, os.O_RDONLY, dir_fd=here)
        os.close(above)
    os.symlink(folder / "t" / ("1/" * 19), "back", dir_fd=here)
    (folder / "t" / ("1/" * 19)).mkdir(parents=True)
    (folder / "t" / "Y").symlink_to(target)
    os.symlink("s/" * 18 + "back/" + "../" * 19 + "Y", "X", dir_fd=start)
    os.close(here)
    os.close(start)


def test_a_link_whose_real_path_is_longer_than_path_max(tmp_path):
    computer, outside = Computer(tmp_path), tmp_path / "out"
    outside.mkdir()
    (outside / "SECRET").touch()
    link_beyond_path_max(computer.drive, outside)
    assert (computer.drive / "X" / "SECRET").exists()
    with caller_in(computer.drive) as call:
        assert call("open", "X/SECRET", 0) == call("creat", "X/PLANTED", 0o644) == -13
    with computer.cleanup:
        call = computer.caller()
        assert call.error(0x3D00, dx=b"X\\SECRET") == call.error(0x3C00, dx=b"X\\PLANTED") == 5
    assert os.listdir(outside) == ["SECRET"]
