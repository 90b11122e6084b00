"""Reading, writing, seeking and waiting on open files."""

import errno
import os
import select
from collections.abc import Sequence

from unicorn import UC_PROT_WRITE

from emu87.machines.host import DISK_FULL, is_ready
from emu87.machines.launch import SECOND
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import failure, serves, signed, signed_pair
from emu87.machines.linux.clocks import MICROSECONDS, NANOSECONDS, TimeLayout, read_time
from emu87.machines.linux.descriptors import DESCRIPTOR_LIMIT, NON_BLOCKING, Descriptors, OpenFile
from emu87.machines.linux.waiting import Waiting

Buffer = tuple[int, int]
"""An address and a size."""

_MOST_BUFFERS = 1024
_LARGEST_TRANSFER = 0x7FFFF000
_LARGEST_PIPE_READ = 1 << 20
_KEEP_SIZE = 1
_POLL_IN, _POLL_OUT, _POLL_INVALID = 1, 4, 0x20


class Streams:
    def __init__(self, space: AddressSpace, descriptors: Descriptors, waiting: Waiting) -> None:
        self._space, self._descriptors, self._waiting = space, descriptors, waiting
        self.lost_output: OSError | None = None
        """Why a standard stream could not take all that was written to it."""

    # Transfers.

    @serves(3)
    def read(self, number: int, address: int, size: int) -> int:
        return self._scatter(self._descriptors[number], [(address, size)])

    @serves(145)
    def readv(self, number: int, vector: int, count: int) -> int:
        return self._scatter(self._descriptors[number], self._buffers(vector, count))

    @serves(180)
    def pread64(self, number: int, address: int, size: int, low: int, high: int) -> int:
        return self._scatter_from(number, [(address, size)], signed_pair(low, high))

    @serves(333)
    def preadv(self, number: int, vector: int, count: int, low: int, high: int) -> int:
        return self._scatter_from(number, self._buffers(vector, count), signed_pair(low, high))

    @serves(4)
    def write(self, number: int, address: int, size: int) -> int:
        return self._send(self._descriptors[number], self._space.read(address, size))

    @serves(146)
    def writev(self, number: int, vector: int, count: int) -> int:
        return self._send(self._descriptors[number], self._gather(vector, count))

    @serves(181)
    def pwrite64(self, number: int, address: int, size: int, low: int, high: int) -> int:
        host = self._descriptors[number].host
        return os.pwrite(host, self._space.read(address, size), signed_pair(low, high))

    @serves(334)
    def pwritev(self, number: int, vector: int, count: int, low: int, high: int) -> int:
        host = self._descriptors[number].host
        return os.pwrite(host, self._gather(vector, count), signed_pair(low, high))

    def _gather(self, vector: int, count: int) -> bytes:
        return b"".join(self._space.read(*buffer) for buffer in self._buffers(vector, count))

    def _buffers(self, vector: int, count: int) -> list[Buffer]:
        if count > _MOST_BUFFERS:
            raise failure(errno.EINVAL)
        words = self._space.unpack(f"{2 * count}I", vector)
        if sum(words[1::2]) > _LARGEST_TRANSFER:
            raise failure(errno.EINVAL)
        return list(zip(words[::2], words[1::2], strict=True))

    def _scatter(self, file: OpenFile, buffers: Sequence[Buffer]) -> int:
        if not file.is_readable:
            raise failure(errno.EBADF)
        for address, size in buffers:  # before any input is used up
            self._space.check(UC_PROT_WRITE, address, min(size, 1))
        wanted = _capacity(buffers)
        if wanted and file.can_block and not file.generator:
            self._wait_for(file, writing=False)
            wanted = min(wanted, _LARGEST_PIPE_READ)
        data = file.generator(wanted) if file.generator else os.read(file.host, wanted)
        return self._fill(buffers, data)

    def _scatter_from(self, number: int, buffers: Sequence[Buffer], offset: int) -> int:
        host = self._descriptors[number].host
        return self._fill(buffers, os.pread(host, _capacity(buffers), offset))

    def _fill(self, buffers: Sequence[Buffer], data: bytes) -> int:
        done = 0
        for address, size in buffers:
            self._space.write(address, data[done : done + size])
            done += size
        return len(data)

    def _send(self, file: OpenFile, data: bytes) -> int:
        if not file.is_writable:
            raise failure(errno.EBADF)
        # A pipe that is ready takes this much without blocking.
        step = select.PIPE_BUF if file.can_block else len(data)
        done = 0
        try:
            while done < len(data):
                if file.can_block:
                    self._wait_for(file, writing=True)
                done += os.write(file.host, data[done : done + step])
        except OSError as error:
            if file.is_standard and error.errno in DISK_FULL:
                self.lost_output = error
            if not done:
                raise
        return done

    def _wait_for(self, file: OpenFile, writing: bool) -> None:
        if not file.flags & NON_BLOCKING:
            self._waiting.for_descriptor(file.host, writing)
        elif not is_ready(file.host, writing):
            raise failure(errno.EAGAIN)

    # Position and size.

    @serves(19)
    def lseek(self, number: int, offset: int, whence: int) -> int:
        position = self._seek(number, signed(offset), whence)
        if position >> 31:
            raise failure(errno.EOVERFLOW)
        return position

    @serves(140)
    def llseek(self, number: int, high: int, low: int, result: int, whence: int) -> None:
        self._space.pack("q", result, self._seek(number, signed_pair(low, high), whence))

    def _seek(self, number: int, offset: int, whence: int) -> int:
        file = self._descriptors[number]
        if file.listing:
            file.names_read = max(offset + (file.names_read if whence == os.SEEK_CUR else 0), 0)
            return file.names_read
        return os.lseek(file.host, offset, signed(whence))

    @serves(93, high=0)
    @serves(194)
    def ftruncate64(self, number: int, low: int, high: int) -> None:
        os.ftruncate(self._descriptors[number].host, signed_pair(low, high))

    @serves(324)
    def fallocate(
        self, number: int, mode: int, low: int, high: int, size_low: int, size_high: int
    ) -> None:
        """The file grows, but no blocks are set aside: not every host can do that."""
        file = self._descriptors[number]
        start, size = signed_pair(low, high), signed_pair(size_low, size_high)
        if start < 0 or size <= 0:
            raise failure(errno.EINVAL)
        if mode & ~_KEEP_SIZE:
            raise failure(errno.EOPNOTSUPP)
        if not file.is_writable:
            raise failure(errno.EBADF)
        if file.can_block:
            raise failure(errno.ESPIPE)
        if (start + size) >> 63:
            raise failure(errno.EFBIG)
        if not mode and start + size > os.fstat(file.host).st_size:
            os.ftruncate(file.host, start + size)

    @serves(118)
    @serves(148)
    def fsync(self, number: int) -> None:
        os.fsync(self._descriptors[number].host)

    @serves(143)
    @serves(250)
    @serves(272)
    def flock_or_fadvise(self, number: int) -> None:
        """Neither changes what a lone process sees."""
        self._descriptors.check(number)

    # Waiting for several.

    @serves(168)
    def poll(self, address: int, count: int, milliseconds: int) -> int:
        if count > DESCRIPTOR_LIMIT:
            raise failure(errno.EINVAL)
        requests = [self._space.unpack("iH", address + 8 * place) for place in range(count)]

        def answers() -> list[int]:
            return [self._events(*request) for request in requests]

        limit = None if signed(milliseconds) < 0 else milliseconds * SECOND // 1000
        self._waiting.until(lambda: any(answers()), limit)
        found = answers()
        for place, events in enumerate(found):
            self._space.pack("H", address + 8 * place + 6, events)
        return count - found.count(0)

    def _events(self, number: int, wanted: int) -> int:
        try:
            file = self._descriptors[number]
        except OSError:
            return 0 if number < 0 else _POLL_INVALID
        readable = file.is_readable and is_ready(file.host, writing=False)
        writable = file.is_writable and is_ready(file.host, writing=True)
        return wanted & (readable * _POLL_IN | writable * _POLL_OUT)

    @serves(142, layout=MICROSECONDS)
    @serves(308, layout=NANOSECONDS)
    def select(
        self, count: int, reading: int, writing: int, urgent: int, timeout: int, layout: TimeLayout
    ) -> int:
        if signed(count) < 0:
            raise failure(errno.EINVAL)
        count = min(count, DESCRIPTOR_LIMIT)
        size = (count + 31) // 32 * 4
        sets = [
            pair for pair in ((reading, _POLL_IN), (writing, _POLL_OUT), (urgent, 0)) if pair[0]
        ]
        asked = [self._members(address, size, count) for address, _ in sets]

        def answers() -> list[int]:
            return [
                sum(1 << number for number in numbers if self._events(number, event))
                for numbers, (_, event) in zip(asked, sets, strict=True)
            ]

        limit = read_time(self._space, timeout, layout) if timeout else None
        self._waiting.until(lambda: any(answers()), limit)
        found = answers()
        for bits, (address, _) in zip(found, sets, strict=True):
            self._space.write(address, bits.to_bytes(size, "little"))
        return sum(bits.bit_count() for bits in found)

    def _members(self, address: int, size: int, count: int) -> list[int]:
        bits = int.from_bytes(self._space.read(address, size), "little")
        members = [number for number in range(count) if bits >> number & 1]
        for number in members:
            self._descriptors.check(number)
        return members


def _capacity(buffers: Sequence[Buffer]) -> int:
    return min(sum(size for _, size in buffers), _LARGEST_TRANSFER)
