"""The guest's open files, by number."""

import errno
import fcntl
import os
import resource
import stat
from collections.abc import Callable
from contextlib import suppress

from emu87.alu.extended import signed
from emu87.machines.host import failure
from emu87.machines.launch import Launch
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, serves

DESCRIPTOR_LIMIT = 960
_HOST_DESCRIPTORS = 10240
"""Each mapping of a file holds one too, and so does each folder of libraries."""

# The flags of `open`, as Linux numbers them on x86.
READ_ONLY, WRITE_ONLY, READ_WRITE, ACCESS_MODE = 0, 1, 2, 3
CREATE, EXCLUSIVE, TRUNCATE, APPEND, NON_BLOCKING = 0x40, 0x80, 0x200, 0x400, 0x800
DIRECTORY, NO_FOLLOW, CLOSE_ON_EXEC, NAMELESS = 0x10000, 0x20000, 0x80000, 0x400000

_DUPLICATE, _GET_FD, _SET_FD, _GET_FLAGS, _SET_FLAGS, _DUPLICATE_CLOSING = 0, 1, 2, 3, 4, 1030
_GET_LOCK, _SET_LOCK = (5, 12, 36), (6, 7, 13, 14, 37, 38)
_UNLOCKED = 2


class OpenFile:
    """What duplicates of a descriptor share."""

    def __init__(self, host: int, flags: int, name: str = "", is_own: bool = False) -> None:
        self.host = host
        self.flags = flags & ~(CREATE | EXCLUSIVE | TRUNCATE | CLOSE_ON_EXEC)
        self.name = name
        """The path by which the guest opened it, if it did."""
        self.is_own = is_own
        """The guest may shorten it, and change its mode and times."""
        self.status = os.fstat(host)
        """As it was when it was opened."""
        mode = self.status.st_mode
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

    @property
    def is_folder(self) -> bool:
        """One that the sandbox has let the guest open."""
        return bool(self.name) and stat.S_ISDIR(self.status.st_mode)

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


def standard_streams(launch: Launch) -> dict[int, OpenFile]:
    streams = {}
    for number, host in enumerate((launch.stdin, launch.stdout, launch.stderr)):
        with suppress(OSError):  # a stream that is closed for us is closed for the guest
            flags = fcntl.fcntl(host, fcntl.F_GETFL)
            appends = APPEND if flags & os.O_APPEND else 0
            streams[number] = OpenFile(host, flags & ACCESS_MODE | appends).hold()
            streams[number].is_standard = True
    return streams


class Descriptors:
    def __init__(self, streams: dict[int, OpenFile], space: AddressSpace) -> None:
        self._space, self._files = space, streams
        self._closing_on_exec: set[int] = set()
        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= allowed < _HOST_DESCRIPTORS:
            with suppress(OSError, ValueError):
                wanted = _HOST_DESCRIPTORS if most < 0 else min(most, _HOST_DESCRIPTORS)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))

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

    @serves("close")
    def close(self, number: Int) -> None:
        file = self[number]
        del self._files[number]
        self._closing_on_exec.discard(number)
        file.release()

    @serves("dup")
    def dup(self, number: Int) -> int:
        return self.add(self[number])

    @serves("dup2", flags=0)
    @serves("dup3")
    def dup3(self, number: Int, new_number: Int, flags: int) -> int:
        file = self[number]
        if new_number not in range(DESCRIPTOR_LIMIT):
            raise failure(errno.EBADF)
        if new_number == number:
            return number
        if new_number in self._files:
            self.close(new_number)
        return self.add(file, flags, new_number)

    @serves("pipe", flags=0)
    @serves("pipe2")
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

    @serves("fcntl")
    @serves("fcntl64")
    def fcntl(self, number: Int, command: Int, argument: int) -> int:
        file = self[number]
        if command in (_DUPLICATE, _DUPLICATE_CLOSING):
            if (lowest := signed(argument, 32)) not in range(DESCRIPTOR_LIMIT):
                raise failure(errno.EINVAL)
            return self.add(file, CLOSE_ON_EXEC if command == _DUPLICATE_CLOSING else 0, lowest)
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
            if file.is_own:
                fcntl.fcntl(file.host, fcntl.F_SETFL, os.O_APPEND if argument & APPEND else 0)
        elif command in _GET_LOCK:  # with no other process, no lock is ever in the way
            self._space.pack("H", argument, _UNLOCKED)
        elif command not in _SET_LOCK:
            raise failure(errno.EINVAL)
        return 0
