"""What a handle can stand for: a file of the host, or a device."""

import os
import re
import stat
from collections.abc import Callable

from emu87.machines.dos.errors import Code, DosError, host_errors
from emu87.machines.dos.hardware.clock import pack_timestamp, unpack_timestamp
from emu87.machines.dos.kernel.drive import DRIVE_NUMBER, LARGEST_FILE
from emu87.machines.entries import Entry
from emu87.machines.host import DISK_FULL

# Bits of the word that IOCTL reports.
RAW, NOT_AT_END, IS_DEVICE = 0x20, 0x40, 0x80
_IS_NUL, _UNWRITTEN = 0x04, 0x40
_DISK_FILE = DRIVE_NUMBER - 1
_LARGEST_PIPE = 256 << 20
_SAMPLE_SIZE = 4096
_BINARY = re.compile(rb"[\x00-\x07]")


class OpenFile:
    """As it stands, the NUL device."""

    def __init__(self) -> None:
        self.information = 0x8000 | IS_DEVICE | _IS_NUL
        self.references = 0
        self.is_inherited = True
        self.position = 0

    def read(self, count: int) -> bytes:
        return b""

    def write(self, data: bytes) -> int:
        return len(data)

    def has_input(self) -> bool:
        return self.position < self.size()

    def size(self) -> int:
        return 0

    def timestamp(self) -> int:
        return pack_timestamp(0)

    def set_timestamp(self, stamp: int) -> None:
        """A device has none."""

    def close(self) -> None:
        """A device stays as it is."""


class Unplugged(OpenFile):
    """A printer or a serial port."""

    def __init__(self, complain: Callable[[], None]) -> None:
        super().__init__()
        self.information &= ~_IS_NUL
        self._complain = complain

    def write(self, data: bytes) -> int:
        if data:
            self._complain()
        return len(data)


class MemoryFile(OpenFile):
    """The shell's own program, or one of its pipes."""

    def __init__(self, contents: bytes = b"") -> None:
        super().__init__()
        self.information = _DISK_FILE
        self.contents = bytearray(contents)

    def read(self, count: int) -> bytes:
        data = bytes(self.contents[self.position : self.position + count])
        self.position += len(data)
        return data

    def write(self, data: bytes) -> int:
        if self.position + len(data) > _LARGEST_PIPE:
            return 0
        self.contents[self.position : self.position + len(data)] = data
        self.position += len(data)
        return len(data)

    def size(self) -> int:
        return len(self.contents)


class HostFile(OpenFile):
    @host_errors()
    def __init__(self, entry: Entry, flags: int) -> None:
        super().__init__()
        self.information = _DISK_FILE | _UNWRITTEN
        self.name = entry.name
        self._stamp: int | None = None
        if entry.exists():
            mode = entry.status().st_mode
            writes = flags & os.O_ACCMODE != os.O_RDONLY
            if not stat.S_ISREG(mode) or (writes and not mode & stat.S_IWUSR):
                raise DosError(Code.ACCESS_DENIED)
        self._descriptor = entry.open(flags)

    @host_errors()
    def is_unix_text(self) -> bool:
        sample = os.pread(self._descriptor, _SAMPLE_SIZE, 0)
        return b"\n" in sample.replace(b"\r\n", b"") and not _BINARY.search(sample)

    @host_errors()
    def read(self, count: int) -> bytes:
        data = os.pread(self._descriptor, count, self.position)
        self.position += len(data)
        return data

    @host_errors()
    def write(self, data: bytes) -> int:
        """No data sets the file's length. A short count tells of a full disk."""
        self.information &= ~_UNWRITTEN
        if self.position + len(data) > LARGEST_FILE:
            return 0
        if not data:
            os.ftruncate(self._descriptor, self.position)
        try:
            written = os.pwrite(self._descriptor, data, self.position)
        except OSError as error:
            if error.errno not in DISK_FULL:
                raise
            return 0
        self.position += written
        return written

    def size(self) -> int:
        return min(os.fstat(self._descriptor).st_size, LARGEST_FILE)

    def timestamp(self) -> int:
        return self._stamp or pack_timestamp(os.fstat(self._descriptor).st_mtime)

    def set_timestamp(self, stamp: int) -> None:
        self._stamp = stamp

    @host_errors()
    def close(self) -> None:
        try:
            if self._stamp:
                os.utime(self._descriptor, (unpack_timestamp(self._stamp),) * 2)
        finally:
            os.close(self._descriptor)
