"""Opening by name: the guest's files, and the few devices that are served beside them."""

import errno
import os
import re
import stat
from collections.abc import Callable
from pathlib import Path

from emu87.machines.linux.calls import failure, serves
from emu87.machines.linux.descriptors import (
    ACCESS_MODE,
    APPEND,
    CREATE,
    DIRECTORY,
    EXCLUSIVE,
    NAMELESS,
    NO_FOLLOW,
    READ_WRITE,
    TRUNCATE,
    WRITE_ONLY,
    Descriptors,
    OpenFile,
)
from emu87.machines.linux.paths import HERE, Paths

PERMISSIONS = 0o777
"""All that a guest can set of a file's mode: not set-user-ID."""

_HOST_FLAGS = {
    CREATE: os.O_CREAT,
    EXCLUSIVE: os.O_EXCL,
    TRUNCATE: os.O_TRUNC,
    APPEND: os.O_APPEND,
    DIRECTORY: os.O_DIRECTORY,
}
_STREAMS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/([0-9]{1,9})")
_MUSL_TMPFILE = re.compile(r"/tmp/tmpfile_[A-Za-z]{6}")  # which its `tmpfile` removes at once

_LARGEST_DEVICE_READ = 32 << 20


class Opening:
    def __init__(
        self, paths: Paths, descriptors: Descriptors, random_bytes: Callable[[int], bytes]
    ) -> None:
        self._paths, self._descriptors = paths, descriptors
        self._generators: dict[str, Callable[[int], bytes]] = {
            "/dev/null": lambda _: b"",
            "/dev/zero": bytes,
            "/dev/random": random_bytes,
            "/dev/urandom": random_bytes,
        }
        self._umask = 0o022

    def special_file(self, name: str, flags: int = 0) -> OpenFile | None:
        """A device or an open file, if the name stands for one."""
        if name in _STREAMS:
            return self._descriptors[_STREAMS[name]]
        if match := _DESCRIPTOR.fullmatch(name):
            return self._descriptors[int(match[1])]
        if generator := self._generators.get(name):
            device = OpenFile(os.open(os.devnull, os.O_RDWR), flags)
            device.generator = lambda size: generator(min(size, _LARGEST_DEVICE_READ))
            return device
        return None

    def creation_mode(self, mode: int) -> int:
        return mode & PERMISSIONS & ~self._umask

    @serves(60)
    def umask(self, mask: int) -> int:
        old, self._umask = self._umask, mask & PERMISSIONS
        return old

    @serves(5, folder=HERE)
    @serves(8, folder=HERE, flags=CREATE | WRITE_ONLY | TRUNCATE)
    @serves(295)
    def openat(self, folder: int, address: int, flags: int, mode: int) -> int:
        name = self._paths.name_at(address)
        if flags & NAMELESS or (flags & EXCLUSIVE and _MUSL_TMPFILE.fullmatch(name)):
            file = _nameless_file(self._paths.root)
        else:
            file = self.special_file(name, flags) or self._open(folder, name, flags, mode)
        return self._descriptors.add(file, flags)

    def _open(self, folder: int, name: str, flags: int, mode: int) -> OpenFile:
        follows = not flags & NO_FOLLOW and not (flags & CREATE and flags & EXCLUSIVE)
        path = self._paths.resolve(folder, name, follows)
        if os.path.lexists(path):
            kind = stat.S_IFMT(path.lstat().st_mode)
            if kind not in (stat.S_IFREG, stat.S_IFDIR, stat.S_IFLNK):
                raise failure(errno.EACCES)  # a named pipe, socket or device leads outside
        host_flags = sum(host_flag for flag, host_flag in _HOST_FLAGS.items() if flags & flag)
        host_flags |= flags & ACCESS_MODE | os.O_NOFOLLOW
        return OpenFile(os.open(path, host_flags, self.creation_mode(mode)), flags, path)


def _nameless_file(folder: Path) -> OpenFile:
    """It is empty and no path leads to it, so it does not matter where the guest wanted it."""
    from tempfile import TemporaryFile

    with TemporaryFile(dir=folder) as file:
        return OpenFile(os.dup(file.fileno()), READ_WRITE)
