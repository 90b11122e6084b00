"""The guest's open files, by number."""

import errno
import fcntl
import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from emu87.machines.launch import Launch
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import failure, serves

DESCRIPTOR_LIMIT = 960
"""Keeps the host's own descriptors below the 1024 that `select` can wait for."""

# The flags of `open`, as i386 Linux numbers them.
READ_ONLY, WRITE_ONLY, READ_WRITE, ACCESS_MODE = 0, 1, 2, 3
CREATE, EXCLUSIVE, TRUNCATE, APPEND, NON_BLOCKING = 0x40, 0x80, 0x200, 0x400, 0x800
DIRECTORY, NO_FOLLOW, CLOSE_ON_EXEC, NAMELESS = 0x10000, 0x20000, 0x80000, 0x400000

_DUPLICATE, _GET_FD, _SET_FD, _GET_FLAGS, _SET_FLAGS, _DUPLICATE_CLOSING = 0, 1, 2, 3, 4, 1030
_GET_LOCK, _SET_LOCK = (5, 12), (6, 7, 13, 14)
_UNLOCKED = 2


class OpenFile:
    """What duplicates of a descriptor share."""

    def __init__(self, host: int, flags: int, path: Path | None = None) -> None:
        self.host = host
        self.flags = flags & ~(CREATE | EXCLUSIVE | TRUNCATE | CLOSE_ON_EXEC)
        self.path = path
        """Known only for what lies in the guest's folder."""
        mode = os.fstat(host).st_mode
        self.can_block = not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
        self.is_standard = False
        """One of the three streams that the machine is lent."""
        self.generator: Callable[[int], bytes] | None = None
        """For a device: answers reads in the host's place."""
        self.listing: list[str] = []
        """A folder's names, as they were when its reading began."""
        self.names_read = 0
        self._holders = 0

    @property
    def is_readable(self) -> bool:
        return self.flags & ACCESS_MODE != WRITE_ONLY

    @property
    def is_writable(self) -> bool:
        return self.flags & ACCESS_MODE != READ_ONLY

    def overwrite(self, offset: int, data: bytes) -> None:
        """Even if the file is open for appending."""
        flags = fcntl.fcntl(self.host, fcntl.F_GETFL)
        fcntl.fcntl(self.host, fcntl.F_SETFL, flags & ~os.O_APPEND)
        try:
            os.pwrite(self.host, data, offset)
        finally:
            fcntl.fcntl(self.host, fcntl.F_SETFL, flags)

    def hold(self) -> "OpenFile":
        self._holders += 1
        return self

    def release(self) -> None:
        self._holders -= 1
        if not self._holders and not self.is_standard:
            os.close(self.host)


class Descriptors:
    def __init__(self, launch: Launch, space: AddressSpace) -> None:
        self._space = space
        self._files: dict[int, OpenFile] = {}
        self._closing_on_exec: set[int] = set()
        for number, host in enumerate((launch.stdin, launch.stdout, launch.stderr)):
            with suppress(OSError):  # a stream that is closed for us is closed for the guest
                stream = OpenFile(host, fcntl.fcntl(host, fcntl.F_GETFL) & ACCESS_MODE)
                stream.is_standard = True
                self._files[number] = stream.hold()

    def __getitem__(self, number: int) -> OpenFile:
        self.check(number)
        return self._files[number]

    def check(self, number: int) -> None:
        if number not in self._files:
            raise failure(errno.EBADF)

    def add(self, file: OpenFile, flags: int = 0, lowest: int = 0) -> int:
        file.hold()
        for number in range(lowest, DESCRIPTOR_LIMIT):
            if number not in self._files:
                self._files[number] = file
                if flags & CLOSE_ON_EXEC:
                    self._closing_on_exec.add(number)
                return number
        file.release()
        raise failure(errno.EMFILE)

    def close_all(self) -> None:
        for number in list(self._files):
            self.close(number)

    @serves(6)
    def close(self, number: int) -> None:
        file = self[number]
        del self._files[number]
        self._closing_on_exec.discard(number)
        file.release()

    @serves(41)
    def dup(self, number: int) -> int:
        return self.add(self[number])

    @serves(63, flags=0)
    @serves(330)
    def dup3(self, number: int, new_number: int, flags: int) -> int:
        file = self[number]
        if new_number >= DESCRIPTOR_LIMIT:
            raise failure(errno.EBADF)
        if new_number == number:
            return number
        if new_number in self._files:
            self.close(new_number)
        return self.add(file, flags, new_number)

    @serves(42, flags=0)
    @serves(331)
    def pipe2(self, address: int, flags: int) -> None:
        self._space.pack("2I", address, 0, 0)
        reader, writer = os.pipe()
        flags &= NON_BLOCKING | CLOSE_ON_EXEC
        ends = (
            OpenFile(reader, flags | READ_ONLY).hold(),
            OpenFile(writer, flags | WRITE_ONLY).hold(),
        )
        try:
            if len(self._files) + len(ends) > DESCRIPTOR_LIMIT:
                raise failure(errno.EMFILE)
            self._space.pack("2I", address, *(self.add(end, flags) for end in ends))
        finally:
            for end in ends:
                end.release()

    @serves(55)
    @serves(221)
    def fcntl(self, number: int, command: int, argument: int) -> int:
        file = self[number]
        if command in (_DUPLICATE, _DUPLICATE_CLOSING):
            return self.add(file, CLOSE_ON_EXEC if command == _DUPLICATE_CLOSING else 0, argument)
        if command == _GET_FD:
            return int(number in self._closing_on_exec)
        if command == _GET_FLAGS:
            return file.flags
        if command == _SET_FD and argument & 1:
            self._closing_on_exec.add(number)
        elif command == _SET_FD:
            self._closing_on_exec.discard(number)
        elif command == _SET_FLAGS:
            file.flags = file.flags & ~(APPEND | NON_BLOCKING) | argument & (APPEND | NON_BLOCKING)
            if file.path:
                fcntl.fcntl(file.host, fcntl.F_SETFL, os.O_APPEND if argument & APPEND else 0)
        elif command in _GET_LOCK:  # with no other process, no lock is ever in the way
            self._space.pack("H", argument, _UNLOCKED)
        elif command not in _SET_LOCK:
            raise failure(errno.EINVAL)
        return 0
