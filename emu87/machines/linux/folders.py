"""The system calls on a folder's entries: listing, making, linking, renaming and removing."""

import errno
import os
import stat
from collections.abc import Callable
from pathlib import Path

from emu87.machines.host import failure
from emu87.machines.linux.abi import Abi
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves
from emu87.machines.linux.descriptors import Descriptors, OpenFile
from emu87.machines.linux.opening import Opening
from emu87.machines.linux.paths import HERE, OWN_PROGRAM, Paths

_REMOVE_FOLDER, _FOLLOW, _NO_REPLACE = 0x200, 0x400, 1
_TYPE_SHIFT = 12  # from a mode to an entry's type

Record = Callable[[Abi, int, int, int, bytes], bytes]
"""Lays out an inode, the next position, a type and a name."""


def _old_record(abi: Abi, inode: int, position: int, kind: int, name: bytes) -> bytes:
    head = abi.struct("LLH")
    name += bytes(-(head.size + len(name) + 1) % abi.word_size) + bytes([kind])
    return head.pack(inode & abi.largest_word, position, head.size + len(name)) + name


def _record(abi: Abi, inode: int, position: int, kind: int, name: bytes) -> bytes:
    head = abi.struct("QqHB")
    name += bytes(-(head.size + len(name)) % 8)
    return head.pack(inode, position, head.size + len(name), kind) + name


class Folders:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, paths: Paths, opening: Opening
    ) -> None:
        self._space, self._descriptors = space, descriptors
        self._paths, self._opening = paths, opening

    @serves("getdents", lay_out=_old_record)
    @serves("getdents64", lay_out=_record)
    def getdents(self, number: Int, address: int, size: Int, lay_out: Record) -> int:
        folder = self._descriptors[number]
        if not folder.is_folder:
            raise failure(errno.ENOTDIR)
        if not folder.names_read:
            folder.listing = [os.curdir, os.pardir, *os.listdir(folder.host)]
        records, position = b"", folder.names_read
        for name in folder.listing[position:]:
            record = self._describe(folder, name, position + 1, lay_out)
            if len(records) + len(record) > size:
                if not records:
                    raise failure(errno.EINVAL)
                break
            records, position = records + record, position + 1
        self._space.write(address, records)
        folder.names_read = position
        return len(records)

    def _describe(self, folder: OpenFile, name: str, next_position: int, lay_out: Record) -> bytes:
        may_be_outside = name == os.pardir and not folder.is_own
        try:
            status = os.lstat(os.curdir if may_be_outside else name, dir_fd=folder.host)
        except FileNotFoundError:  # removed since the listing was made
            return b""
        kind, text = stat.S_IFMT(status.st_mode) >> _TYPE_SHIFT, os.fsencode(name) + b"\0"
        return lay_out(self._space.abi, status.st_ino, next_position, kind, text)

    @serves("mkdir", folder=HERE)
    @serves("mkdirat")
    def mkdirat(self, folder: Int, address: int, mode: int) -> None:
        self._paths.entry(folder, address).make_folder(self._opening.creation_mode(mode))

    @serves("unlink", folder=HERE, flags=0)
    @serves("rmdir", folder=HERE, flags=_REMOVE_FOLDER)
    @serves("unlinkat")
    def unlinkat(self, folder: Int, address: int, flags: int) -> None:
        entry = self._paths.entry(folder, address)
        if flags & _REMOVE_FOLDER:
            entry.remove_folder()
        else:
            entry.remove()

    @serves("rename", old_folder=HERE, new_folder=HERE, flags=0)
    @serves("renameat", flags=0)
    @serves("renameat2")
    def renameat(self, old_folder: Int, old: int, new_folder: Int, new: int, flags: Int) -> None:
        if flags & ~_NO_REPLACE:
            raise failure(errno.EINVAL)
        source, destination = self._paths.entry(old_folder, old), self._paths.entry(new_folder, new)
        if flags and source.exists() and destination.exists():
            raise failure(errno.EEXIST)
        source.rename(destination)

    @serves("link", old_folder=HERE, new_folder=HERE, flags=0)
    @serves("linkat")
    def linkat(self, old_folder: Int, old: int, new_folder: Int, new: int, flags: int) -> None:
        source = self._paths.look_up(old_folder, self._paths.name_at(old), bool(flags & _FOLLOW))
        source.link(self._paths.entry(new_folder, new))

    @serves("symlink", folder=HERE)
    @serves("symlinkat")
    def symlinkat(self, target: int, folder: Int, address: int) -> None:
        self._paths.entry(folder, address).make_symbolic_link(self._paths.name_at(target))

    @serves("readlink", folder=HERE)
    @serves("readlinkat")
    def readlinkat(self, folder: Int, address: int, buffer: int, size: Int) -> int:
        name = self._paths.name_at(address)
        if size <= 0 or Path(name) in self._paths.sandbox.root.parents:
            raise failure(errno.EINVAL)  # "not a link", which `realpath` asks of each in turn
        if name == OWN_PROGRAM:
            target = self._paths.program
        else:
            target = self._paths.look_up(folder, name, follow_last_link=False).read_link()
        text = os.fsencode(target)[:size]
        self._space.write(buffer, text)
        return len(text)
