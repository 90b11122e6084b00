"""The system calls on a folder's entries: listing, making, linking, renaming and removing."""

import errno
import os
import stat
import struct
from pathlib import Path

from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import failure, serves
from emu87.machines.linux.descriptors import Descriptors
from emu87.machines.linux.opening import Opening
from emu87.machines.linux.paths import HERE, OWN_PROGRAM, Paths

_REMOVE_FOLDER = 0x200
_ENTRY = struct.Struct("<QqHB")
_TYPE_SHIFT = 12  # from a mode to an entry's type


class Folders:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, paths: Paths, opening: Opening
    ) -> None:
        self._space, self._descriptors = space, descriptors
        self._paths, self._opening = paths, opening

    @serves(220)
    def getdents64(self, number: int, address: int, size: int) -> int:
        folder = self._descriptors[number]
        if not folder.path:
            raise failure(errno.ENOTDIR)
        if not folder.names_read:
            folder.listing = [os.curdir, os.pardir, *os.listdir(folder.host)]
        records, position = b"", folder.names_read
        for name in folder.listing[position:]:
            above_root = name == os.pardir and folder.path == self._paths.root
            record = _record(folder.host, name, os.curdir if above_root else name, position + 1)
            if len(records) + len(record) > size:
                if not records:
                    raise failure(errno.EINVAL)
                break
            records, position = records + record, position + 1
        self._space.write(address, records)
        folder.names_read = position
        return len(records)

    @serves(39, folder=HERE)
    @serves(296)
    def mkdirat(self, folder: int, address: int, mode: int) -> None:
        os.mkdir(self._unfollowed(folder, address), self._opening.creation_mode(mode))

    @serves(10, folder=HERE, flags=0)
    @serves(40, folder=HERE, flags=_REMOVE_FOLDER)
    @serves(301)
    def unlinkat(self, folder: int, address: int, flags: int) -> None:
        remove = os.rmdir if flags & _REMOVE_FOLDER else os.unlink
        remove(self._paths.entry(folder, address))

    @serves(38, old_folder=HERE, new_folder=HERE)
    @serves(302)
    def renameat(self, old_folder: int, old: int, new_folder: int, new: int) -> None:
        os.rename(self._paths.entry(old_folder, old), self._paths.entry(new_folder, new))

    @serves(9, old_folder=HERE, new_folder=HERE)
    @serves(303)
    def linkat(self, old_folder: int, old: int, new_folder: int, new: int) -> None:
        source, link = self._unfollowed(old_folder, old), self._unfollowed(new_folder, new)
        os.link(source, link, follow_symlinks=False)

    @serves(83, folder=HERE)
    @serves(304)
    def symlinkat(self, target: int, folder: int, address: int) -> None:
        """Where it leads is judged whenever it is followed."""
        os.symlink(self._paths.name_at(target), self._unfollowed(folder, address))

    @serves(85, folder=HERE)
    @serves(305)
    def readlinkat(self, folder: int, address: int, buffer: int, size: int) -> int:
        name = self._paths.name_at(address)
        if name == OWN_PROGRAM:
            target = self._paths.program
        elif Path(name) in self._paths.root.parents:
            raise failure(errno.EINVAL)  # "not a link", which `realpath` asks of each in turn
        else:
            target = os.readlink(self._unfollowed(folder, address))
        text = os.fsencode(target)[:size]
        self._space.write(buffer, text)
        return len(text)

    def _unfollowed(self, folder: int, address: int) -> Path:
        return self._paths.resolve(folder, self._paths.name_at(address), follow_last_link=False)


def _record(folder: int, name: str, described: str, next_position: int) -> bytes:
    try:
        status = os.lstat(described, dir_fd=folder)
    except FileNotFoundError:  # removed since the listing was made
        return b""
    text = os.fsencode(name) + b"\0"
    text += bytes(-(_ENTRY.size + len(text)) % 8)
    kind = stat.S_IFMT(status.st_mode) >> _TYPE_SHIFT
    return _ENTRY.pack(status.st_ino, next_position, _ENTRY.size + len(text), kind) + text
