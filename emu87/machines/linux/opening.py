"""Opening by name: the guest's files, and the few devices that are served beside them."""

import os
import re
from collections.abc import Callable

from emu87.machines.linux.calls import Int, serves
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
            device.generator = generator
            return device
        return None

    def creation_mode(self, mode: int) -> int:
        return mode & PERMISSIONS & ~self._umask

    @serves("umask")
    def umask(self, mask: int) -> int:
        old, self._umask = self._umask, mask & PERMISSIONS
        return old

    @serves("open", folder=HERE)
    @serves("creat", folder=HERE, flags=CREATE | WRITE_ONLY | TRUNCATE)
    @serves("openat")
    def openat(self, folder: Int, address: int, flags: int, mode: int) -> int:
        name = self._paths.name_at(address)
        if flags & NAMELESS or (flags & EXCLUSIVE and _MUSL_TMPFILE.fullmatch(name)):
            file = self._nameless_file()
        else:
            file = self.special_file(name, flags) or self._open(folder, name, flags, mode)
        return self._descriptors.add(file, flags)

    def _open(self, folder: int, name: str, flags: int, mode: int) -> OpenFile:
        follows = not flags & NO_FOLLOW and not (flags & CREATE and flags & EXCLUSIVE)
        entry = self._paths.look_up(folder, name, follows)
        host_flags = sum(host_flag for flag, host_flag in _HOST_FLAGS.items() if flags & flag)
        host = entry.open(host_flags | flags & ACCESS_MODE, self.creation_mode(mode))
        return OpenFile(host, flags, name, is_own=not entry.is_lent)

    def _nameless_file(self) -> OpenFile:
        """It is empty and no path leads to it, so it does not matter where the guest wanted it."""
        entry = self._paths.sandbox.find(f".emu87-{os.urandom(6).hex()}.tmp")
        host = entry.open(os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        entry.remove()
        return OpenFile(host, READ_WRITE, is_own=True)
