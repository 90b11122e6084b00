"""Reading, writing and seeking in open files, and their size."""

import errno
import os
import select
from collections.abc import Callable, Iterator, Sequence

from unicorn import UC_PROT_WRITE

from emu87.alu.extended import signed
from emu87.machines.host import DISK_FULL, failure, is_ready
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, Long, Offset, serves
from emu87.machines.linux.descriptors import APPEND, NON_BLOCKING, Descriptors, OpenFile
from emu87.machines.linux.mapped_files import LARGEST_COPY, MappedFiles
from emu87.machines.linux.paths import HERE, Paths
from emu87.machines.linux.terminal import Terminal
from emu87.machines.linux.waiting import Waiting

Buffer = tuple[int, int]
"""An address and a size."""

_MOST_BUFFERS = 1024
_LARGEST_TRANSFER = 0x7FFFF000
_KEEP_SIZE = 1


class Streams:
    def __init__(
        self,
        space: AddressSpace,
        descriptors: Descriptors,
        paths: Paths,
        mapped: MappedFiles,
        terminal: Terminal,
        waiting: Waiting,
    ) -> None:
        self._space, self._descriptors, self._paths = space, descriptors, paths
        self._mapped, self._terminal, self._waiting = mapped, terminal, waiting
        self.lost_output: OSError | None = None
        """Why a standard stream could not take all that was written to it."""
        self.before_output: Callable[[bytes], None] = lambda _: None
        """Shown what is about to go to a standard stream."""

    # Transfers. Without an offset they are at the file's own position.

    @serves("read", offset=None)
    @serves("pread64")
    def read(self, number: Int, address: int, size: int, offset: Offset) -> int:
        return self._transfer(self._scatter, number, [(address, size)], offset)

    @serves("readv", offset=None)
    @serves("preadv")
    def readv(self, number: Int, vector: int, count: Int, offset: Offset) -> int:
        return self._transfer(self._scatter, number, self._buffers(vector, count), offset)

    @serves("write", offset=None)
    @serves("pwrite64")
    def write(self, number: Int, address: int, size: int, offset: Offset) -> int:
        return self._transfer(self._gather, number, [(address, size)], offset)

    @serves("writev", offset=None)
    @serves("pwritev")
    def writev(self, number: Int, vector: int, count: Int, offset: Offset) -> int:
        return self._transfer(self._gather, number, self._buffers(vector, count), offset)

    def _buffers(self, vector: int, count: int) -> list[Buffer]:
        if not 0 <= count <= _MOST_BUFFERS:
            raise failure(errno.EINVAL)
        words = self._space.unpack(f"{2 * count}L", vector)
        if sum(words[1::2]) > _LARGEST_TRANSFER:
            raise failure(errno.EINVAL)
        return list(zip(words[::2], words[1::2], strict=True))

    def _transfer(
        self,
        move: Callable[[OpenFile, Sequence[Buffer], int | None], int],
        number: int,
        buffers: Sequence[Buffer],
        offset: int | None,
    ) -> int:
        """In batches, so that a large transfer does not need its size again in the host."""
        file, done = self._descriptors[number], 0
        if offset is not None and file.can_block and not file.generator:
            raise failure(errno.ESPIPE)
        if offset is not None and (offset < 0 or (offset + _LARGEST_TRANSFER) >> 63):
            raise failure(errno.EINVAL)
        for batch in _batches(buffers):
            try:
                moved = move(file, batch, None if offset is None else offset + done)
            except OSError:
                if done:
                    break
                raise
            done += moved
            if moved < _capacity(batch):
                break
        return done

    def _scatter(self, file: OpenFile, buffers: Sequence[Buffer], offset: int | None) -> int:
        if not file.is_readable:
            raise failure(errno.EBADF)
        for address, size in buffers:  # before any input is used up
            self._space.check(UC_PROT_WRITE, address, min(size, 1))
        wanted = _capacity(buffers)
        if file.generator:
            data = file.generator(wanted)
        elif file.can_block:
            if wanted:
                self._wait_for(file, writing=False)
            data = os.read(file.host, wanted)
        else:
            with self._mapped.in_step(file, _position(file, offset), wanted):
                data = (
                    os.read(file.host, wanted)
                    if offset is None
                    else os.pread(file.host, wanted, offset)
                )
        done = 0
        for address, size in buffers:
            self._space.write(address, data[done : done + size])
            done += size
        return len(data)

    def _gather(self, file: OpenFile, buffers: Sequence[Buffer], offset: int | None) -> int:
        if not file.is_writable:
            raise failure(errno.EBADF)
        data = b"".join(self._space.read(*buffer) for buffer in buffers)
        if file.is_standard:
            self.before_output(data)
        if file.generator:
            return len(data)
        if file.can_block:
            return self._send(file, data, None)
        start = os.fstat(file.host).st_size if file.flags & APPEND else _position(file, offset)
        with self._mapped.in_step(file, start, len(data)):
            return self._send(file, data, offset)

    def _send(self, file: OpenFile, data: bytes, offset: int | None) -> int:
        # A pipe that is ready takes this much without blocking.
        step = select.PIPE_BUF if file.can_block else len(data)
        done = 0
        try:
            while done < len(data):
                if file.can_block:
                    self._wait_for(file, writing=True)
                piece = data[done : done + step]
                if offset is not None:
                    done += os.pwrite(file.host, piece, offset + done)
                elif file.can_block and os.isatty(file.host):
                    done += self._terminal.show(file, piece)
                else:
                    done += os.write(file.host, piece)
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

    @serves("lseek")
    def lseek(self, number: Int, offset: Long, whence: Int) -> int:
        position = self._seek(number, offset, whence)
        if position > self._space.abi.largest_word // 2:
            raise failure(errno.EOVERFLOW)
        return position

    @serves("llseek")
    def llseek(self, number: Int, high: int, low: int, result: int, whence: Int) -> None:
        self._space.pack("q", result, self._seek(number, signed(high << 32 | low, 64), whence))

    def _seek(self, number: int, offset: int, whence: int) -> int:
        file = self._descriptors[number]
        if file.listing:
            file.names_read = max(offset + (file.names_read if whence == os.SEEK_CUR else 0), 0)
            return file.names_read
        return os.lseek(file.host, offset, whence)

    @serves("truncate")
    def truncate(self, address: int, size: Long) -> None:
        self.truncate64(address, size)

    @serves("truncate64")
    def truncate64(self, address: int, size: Offset) -> None:
        host = self._paths.target(HERE, address).open(os.O_WRONLY)
        try:
            self._resize(OpenFile(host, os.O_WRONLY, is_own=True), size)
        finally:
            os.close(host)

    @serves("ftruncate")
    def ftruncate(self, number: Int, size: Long) -> None:
        self.ftruncate64(number, size)

    @serves("ftruncate64")
    def ftruncate64(self, number: Int, size: Offset) -> None:
        self._resize(self._descriptors[number], size)

    def _resize(self, file: OpenFile, size: int) -> None:
        lost = os.fstat(file.host).st_size - size
        if size >= 0 and lost > 0 and file.is_writable and not file.is_own:
            raise failure(errno.EPERM)
        with self._mapped.in_step(file, size, max(lost, 0)):
            os.ftruncate(file.host, size)

    @serves("fallocate")
    def fallocate(self, number: Int, mode: Int, start: Offset, size: Offset) -> None:
        """The file grows, but no blocks are set aside: not every host can do that."""
        file = self._descriptors[number]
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

    @serves("fsync")
    @serves("fdatasync")
    def fsync(self, number: Int) -> None:
        file = self._descriptors[number]
        with self._mapped.in_step(file, 0, os.fstat(file.host).st_size):
            os.fsync(file.host)

    @serves("flock")
    @serves("fadvise64")
    @serves("fadvise64_64")
    def flock_or_fadvise(self, number: Int) -> None:
        """Neither changes what a lone process sees."""
        self._descriptors.check(number)


def _position(file: OpenFile, offset: int | None) -> int:
    return os.lseek(file.host, 0, os.SEEK_CUR) if offset is None else offset


def _capacity(buffers: Sequence[Buffer]) -> int:
    return sum(size for _, size in buffers)


def _batches(buffers: Sequence[Buffer]) -> Iterator[list[Buffer]]:
    """Small buffers stay together, as a pipe or a terminal should get them at once."""
    if _capacity(buffers) <= LARGEST_COPY:
        yield list(buffers)
        return
    for address, size in buffers:
        end = address + min(size, _LARGEST_TRANSFER)
        for start in range(address, end, LARGEST_COPY):
            yield [(start, min(end - start, LARGEST_COPY))]
