"""The system calls that change the memory map."""

import errno
import stat

from unicorn import UC_PROT_READ, UC_PROT_WRITE

from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.host import failure
from emu87.machines.linux.address_space import LOWEST_ADDRESS, STACK_BOTTOM, AddressSpace
from emu87.machines.linux.calls import Int, serves
from emu87.machines.linux.descriptors import Descriptors, OpenFile
from emu87.machines.linux.mapped_files import MappedFiles
from emu87.machines.linux.paging import USER_END
from emu87.machines.memory import page_ceiling

_SHARED, _PRIVATE, _FIXED, _ANONYMOUS, _NO_REPLACE = 1, 2, 0x10, 0x20, 0x100000
_MAY_MOVE = 1
_GROWS_DOWN = 0x01000000
_DONT_NEED = 4


class Mappings:
    def __init__(
        self, space: AddressSpace, descriptors: Descriptors, files: MappedFiles, images: list[range]
    ) -> None:
        """`images` are the addresses of the program, and of its loader if it has one."""
        self._space, self._descriptors, self._files = space, descriptors, files
        self._images = images
        self._heap_start = self._break = images[0].stop

    @serves("brk")
    def brk(self, wanted: int) -> int:
        """Fails by returning the old break."""
        old_end, new_end = page_ceiling(self._break), page_ceiling(wanted)
        if not self._heap_start <= wanted <= USER_END:
            return self._break
        try:
            if new_end < old_end:
                self.munmap(new_end, old_end - new_end)
            elif new_end > old_end:
                self._extend(old_end, new_end, UC_PROT_READ | UC_PROT_WRITE)
        except OSError:
            return self._break
        self._break = wanted
        return wanted

    @serves("old_mmap")
    def old_mmap(self, arguments: int) -> int:
        return self.mmap(*self._space.unpack("4IiI", arguments))

    @serves("mmap2")
    def mmap2(
        self, start: int, size: int, protection: int, flags: int, number: Int, page: int
    ) -> int:
        return self.mmap(start, size, protection, flags, number, page * PAGE_SIZE)

    @serves("mmap")
    def mmap(
        self, start: int, size: int, protection: int, flags: int, number: Int, offset: int
    ) -> int:
        if not size or offset % PAGE_SIZE or not flags & (_SHARED | _PRIVATE):
            raise failure(errno.EINVAL)
        size, is_shared = page_ceiling(size), bool(flags & _SHARED)
        start = self._place(start, size, flags)
        file = None if flags & _ANONYMOUS else self._descriptors[number]
        if file:
            _check_mappable(file, is_shared and bool(protection & UC_PROT_WRITE))
            if (offset + size) >> 63:
                raise failure(errno.EOVERFLOW)
        self._files.release(start, start + size)
        self._space.map(start, start + size, protection)
        if file and not file.generator:
            self._files.add(start, start + size, file, offset, is_shared, protection)
        return start

    @serves("munmap")
    def munmap(self, start: int, size: int) -> None:
        end = _end_of(start, size)
        if not size:
            raise failure(errno.EINVAL)
        self._files.release(start, end)
        self._space.unmap(start, end)

    @serves("mremap")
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
        if self._space.is_free(end, new_end) or not flags & _MAY_MOVE:
            self._extend(end, new_end, self._space.protection_at(start))
            self._files.grow(start, end, start, new_size)
            return start
        # With room behind it, a block that keeps growing is seldom copied.
        try:
            destination = self._space.find_room(2 * new_size)
        except OSError:
            destination = self._space.find_room(new_size)
        self._space.grow_elsewhere(start, end, destination, new_size)
        self._files.grow(start, end, destination, new_size)
        return destination

    @serves("mprotect")
    def mprotect(self, start: int, size: int, protection: int) -> None:
        end = self._end_of_mapped(start, size)
        if protection & _GROWS_DOWN and start > STACK_BOTTOM:
            start = STACK_BOTTOM
        if protection & UC_PROT_WRITE:
            for file in self._files.shared_within(start, end):
                _check_mappable(file, is_written=True)
        if size:
            self._space.protect(start, end, protection)

    @serves("madvise")
    def madvise(self, start: int, size: int, advice: Int) -> None:
        end = self._end_of_mapped(start, size)
        in_image = any(start < image.stop and image.start < end for image in self._images)
        if advice == _DONT_NEED and size and not in_image:
            self._files.write_back(start, end)
            self._space.memory.clear(start, end)
            self._files.load(start, end)

    @serves("msync")
    def msync(self, start: int, size: int) -> None:
        self._files.write_back(start, self._end_of_mapped(start, size))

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


def _end_of(start: int, size: int) -> int:
    end = page_ceiling(start + size)
    if start % PAGE_SIZE or end > USER_END:
        raise failure(errno.EINVAL)
    return end


def _check_mappable(file: OpenFile, is_written: bool) -> None:
    """Writing back may fall anywhere in a file, which is not for one that is only lent."""
    may_write = file.is_writable and (file.is_own or file.generator)
    if not file.is_readable or (is_written and not may_write):
        raise failure(errno.EACCES)
    if not stat.S_ISREG(file.status.st_mode) and not file.generator:
        raise failure(errno.ENODEV)
