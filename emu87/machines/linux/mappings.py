"""The system calls that change the memory map."""

import errno
import os
import stat
from typing import NamedTuple

from unicorn import UC_PROT_READ, UC_PROT_WRITE

from emu87.hook.guest import PAGE_SIZE
from emu87.machines.linux.address_space import LOWEST_ADDRESS, STACK_BOTTOM, AddressSpace
from emu87.machines.linux.calls import failure, serves
from emu87.machines.linux.descriptors import Descriptors, OpenFile
from emu87.machines.linux.paging import USER_END
from emu87.machines.memory import page_ceiling

_SHARED, _PRIVATE, _FIXED, _ANONYMOUS, _NO_REPLACE = 1, 2, 0x10, 0x20, 0x100000
_MAY_MOVE = 1
_GROWS_DOWN = 0x01000000
_DONT_NEED = 4


class SharedPage(NamedTuple):
    """A page of a shared file mapping. It is a copy, which is written back if it changes."""

    file: OpenFile
    offset: int
    contents: bytes


class Mappings:
    def __init__(self, space: AddressSpace, descriptors: Descriptors, program_end: int) -> None:
        self._space, self._descriptors = space, descriptors
        self._heap_start = self._break = page_ceiling(program_end)
        self._shared: dict[int, SharedPage] = {}

    def close(self) -> None:
        self._release(0, USER_END)

    @serves(45)
    def brk(self, wanted: int) -> int:
        """Fails by returning the old break."""
        old_end, new_end = page_ceiling(self._break), page_ceiling(wanted)
        if wanted < self._heap_start:
            return self._break
        try:
            if new_end < old_end:
                self._space.unmap(new_end, old_end)
            elif new_end > old_end:
                self._extend(old_end, new_end, UC_PROT_READ | UC_PROT_WRITE)
        except OSError:
            return self._break
        self._break = wanted
        return wanted

    @serves(90)
    def old_mmap(self, arguments: int) -> int:
        start, size, protection, flags, number, offset = self._space.unpack("6I", arguments)
        if offset % PAGE_SIZE:
            raise failure(errno.EINVAL)
        return self.mmap2(start, size, protection, flags, number, offset // PAGE_SIZE)

    @serves(192)
    def mmap2(
        self, start: int, size: int, protection: int, flags: int, number: int, page: int
    ) -> int:
        if not size or not flags & (_SHARED | _PRIVATE):
            raise failure(errno.EINVAL)
        size, offset = page_ceiling(size), page * PAGE_SIZE
        start = self._place(start, size, flags)
        file = None if flags & _ANONYMOUS else self._descriptors[number]
        is_written_back = file is not None and flags & _SHARED and file.is_writable
        if file and flags & _SHARED and protection & UC_PROT_WRITE and not file.is_writable:
            raise failure(errno.EACCES)
        contents = _contents(file, offset, size) if file else b""
        self._release(start, start + size)
        self._space.map(start, start + size, protection, contents)
        if file and is_written_back:
            for place in range(0, page_ceiling(len(contents)), PAGE_SIZE):
                original = self._space.memory.read(start + place, PAGE_SIZE)
                self._shared[start + place] = SharedPage(file.hold(), offset + place, original)
        return start

    @serves(91)
    def munmap(self, start: int, size: int) -> None:
        end = _end_of(start, size)
        if not size:
            raise failure(errno.EINVAL)
        self._release(start, end)
        self._space.unmap(start, end)

    @serves(163)
    def mremap(self, start: int, old_size: int, new_size: int, flags: int) -> int:
        end, new_size = _end_of(start, old_size), page_ceiling(new_size)
        if not old_size or not new_size or flags & ~_MAY_MOVE:
            raise failure(errno.EINVAL)
        if not self._space.is_mapped(start, end):
            raise failure(errno.EFAULT)
        new_end = start + new_size
        if new_end <= end:
            if new_end < end:
                self.munmap(new_end, end - new_end)
            return start
        if start in self._shared:
            raise failure(errno.ENOMEM)
        if self._space.is_free(end, new_end) or not flags & _MAY_MOVE:
            self._extend(end, new_end, self._space.protection_at(start))
            return start
        # With room behind it, a block that keeps growing is seldom copied.
        try:
            destination = self._space.find_room(2 * new_size)
        except OSError:
            destination = self._space.find_room(new_size)
        self._space.grow_elsewhere(start, end, destination, new_size)
        return destination

    @serves(125)
    def mprotect(self, start: int, size: int, protection: int) -> None:
        end = self._end_of_mapped(start, size)
        if protection & _GROWS_DOWN and start > STACK_BOTTOM:
            start = STACK_BOTTOM
        if size:
            self._space.protect(start, end, protection)

    @serves(219)
    def madvise(self, start: int, size: int, advice: int) -> None:
        end = self._end_of_mapped(start, size)
        holds_a_file = start < self._heap_start or start in self._shared
        if advice == _DONT_NEED and size and not holds_a_file:
            self._space.map(start, end, self._space.protection_at(start))

    @serves(144)
    def msync(self, start: int, size: int) -> None:
        for address in self._shared_within(start, self._end_of_mapped(start, size)):
            self._write_back(address)

    def _place(self, start: int, size: int, flags: int) -> int:
        if not flags & (_FIXED | _NO_REPLACE):
            hint = page_ceiling(start)
            return hint if self._space.is_free(hint, hint + size) else self._space.find_room(size)
        end = _end_of(start, size)
        if start < LOWEST_ADDRESS:
            raise failure(errno.EPERM)
        if flags & _NO_REPLACE and not self._space.is_free(start, end):
            raise failure(errno.EEXIST)
        return start

    def _extend(self, start: int, end: int, protection: int) -> None:
        if not self._space.is_free(start, end):
            raise failure(errno.ENOMEM)
        self._space.map(start, end, protection)

    def _end_of_mapped(self, start: int, size: int) -> int:
        end = _end_of(start, size)
        if not self._space.is_mapped(start, end):
            raise failure(errno.ENOMEM)
        return end

    def _shared_within(self, start: int, end: int) -> list[int]:
        return [address for address in self._shared if start <= address < end]

    def _write_back(self, address: int) -> None:
        page, contents = self._shared[address], self._space.memory.read(address, PAGE_SIZE)
        if contents != page.contents:
            in_file = max(os.fstat(page.file.host).st_size - page.offset, 0)
            page.file.overwrite(page.offset, contents[:in_file])
            self._shared[address] = page._replace(contents=contents)

    def _release(self, start: int, end: int) -> None:
        for address in self._shared_within(start, end):
            self._write_back(address)
            self._shared.pop(address).file.release()


def _end_of(start: int, size: int) -> int:
    end = page_ceiling(start + size)
    if start % PAGE_SIZE or end > USER_END:
        raise failure(errno.EINVAL)
    return end


def _contents(file: OpenFile, offset: int, size: int) -> bytes:
    if not file.is_readable:
        raise failure(errno.EACCES)
    status = os.fstat(file.host)
    if stat.S_ISREG(status.st_mode):
        return os.pread(file.host, min(size, status.st_size), offset)
    if file.generator:
        return b""
    raise failure(errno.ENODEV)
