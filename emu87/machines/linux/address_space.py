"""The process's pages: which are mapped, what they allow, and system calls' access to them."""

import errno
import struct
from contextlib import suppress
from typing import Any

from unicorn import UC_PROT_ALL, Uc
from unicorn import UC_PROT_EXEC as EXECUTE
from unicorn import UC_PROT_READ as READ
from unicorn import UC_PROT_WRITE as WRITE

from emu87.hook.guest import PAGE_SIZE
from emu87.machines.launch import MEMORY_LIMIT
from emu87.machines.linux.calls import failure
from emu87.machines.linux.regions import Regions
from emu87.machines.memory import Memory

LOWEST_ADDRESS = 0x1000
KERNEL_PAGE = 0xFFFFE000
"""Above all that is the process's own."""
STACK_TOP = KERNEL_PAGE
STACK_SIZE = 8 << 20
MAPPINGS_TOP = 0xF8000000
LONGEST_PATH = 4096

_MAPPED = 8  # beside a page's protection
_FREE = b"\0"
_CROWDED = 64  # regions
_ALLOWING = {
    access: bytes(state for state in range(2 * _MAPPED) if state & access)
    for access in (READ, WRITE, EXECUTE, _MAPPED)
}


def page_floor(address: int) -> int:
    return address - address % PAGE_SIZE


def page_ceiling(address: int) -> int:
    return address + -address % PAGE_SIZE


def _pages(start: int, end: int) -> slice:
    return slice(start // PAGE_SIZE, page_ceiling(end) // PAGE_SIZE)


class AddressSpace:
    """Methods that change the map take whole pages."""

    def __init__(self, uc: Uc, memory: Memory, reading_implies_executing: bool) -> None:
        self._memory = memory
        self._regions = Regions(uc)
        self._states = bytearray((1 << 32) // PAGE_SIZE)
        self._implied = EXECUTE if reading_implies_executing else 0
        self.mapped_size = 0

    # The map.

    def allows(self, access: int, start: int, end: int) -> bool:
        return end <= 1 << 32 and not self._states[_pages(start, end)].strip(_ALLOWING[access])

    def is_mapped(self, start: int, end: int) -> bool:
        return self.allows(_MAPPED, start, end)

    def is_free(self, start: int, end: int) -> bool:
        inside = start >= LOWEST_ADDRESS and end <= KERNEL_PAGE
        return inside and not self._mapped_within(start, end)

    def protection_at(self, address: int) -> int:
        protection: int = self._states[address // PAGE_SIZE] & UC_PROT_ALL
        return protection

    def find_room(self, size: int) -> int:
        """The highest free place, which leaves the most for the heap to grow into."""
        count, top = size // PAGE_SIZE, MAPPINGS_TOP // PAGE_SIZE
        while (top := self._states.rfind(_FREE, 0, top) + 1) > count:
            blocked = len(self._states[top - count : top].lstrip(_FREE))
            if not blocked:
                return (top - count) * PAGE_SIZE
            top -= blocked
        raise failure(errno.ENOMEM)

    def map(self, start: int, end: int, protection: int, contents: bytes = b"") -> None:
        """Replace whatever is there with `contents`, and zeros after them."""
        growth = end - start - self._mapped_within(start, end)
        if self.mapped_size + growth > MEMORY_LIMIT:
            raise failure(errno.ENOMEM)
        self.protect(start, end, protection)
        self.mapped_size += growth
        self._regions.clear(start, end)
        self._regions.backing[start : start + len(contents)] = contents

    def unmap(self, start: int, end: int) -> None:
        pages = _pages(start, end)
        # Rather than one hole too many, freed data stays within the guest's reach.
        if (
            len(self._regions) < _CROWDED
            or self.protection_at(start) != READ | WRITE | self._implied
        ):
            self._regions.assign(start, end, 0)
        self.mapped_size -= self._mapped_within(start, end)
        self._states[pages] = bytes(pages.stop - pages.start)
        self._regions.clear(start, end)

    def protect(self, start: int, end: int, protection: int) -> None:
        protection &= UC_PROT_ALL
        if protection:
            protection |= READ | self._implied
        # Unicorn is slow to store to executable pages, so these wait for `let_execute`.
        self._regions.assign(
            start, end, protection & ~EXECUTE if protection & WRITE else protection
        )
        pages = _pages(start, end)
        self._states[pages] = bytes([_MAPPED | protection]) * (pages.stop - pages.start)

    def let_execute(self, address: int) -> bool:
        """After a jump to a page has faulted: put that right if the page allows it."""
        page = page_floor(address)
        if self.allows(EXECUTE, page, page + PAGE_SIZE):
            with suppress(OSError):
                self._regions.assign(page, page + PAGE_SIZE, self.protection_at(page))
                return True
        return False

    def move(self, start: int, end: int, destination: int, new_size: int) -> None:
        """To a free place, with zeros after the old contents."""
        if self.mapped_size + new_size - (end - start) > MEMORY_LIMIT:
            raise failure(errno.ENOMEM)
        self.protect(destination, destination + new_size, self.protection_at(start))
        self.mapped_size += new_size
        self._regions.clear(destination, destination + new_size)
        self._regions.backing.move(destination, start, min(end - start, new_size))
        self.unmap(start, end)

    def peek(self, start: int, end: int) -> bytes:
        """Regardless of protection."""
        return self._regions.backing[start:end]

    def _mapped_within(self, start: int, end: int) -> int:
        pages = _pages(start, end)
        return end - start - self._states.count(_FREE, pages.start, pages.stop) * PAGE_SIZE

    # Access on the guest's behalf.

    def check(self, access: int, address: int, size: int) -> None:
        if size and not self.allows(access, address, address + size):
            raise failure(errno.EFAULT)

    def read(self, address: int, size: int) -> bytes:
        self.check(READ, address, size)
        return self.peek(address, address + size)

    def write(self, address: int, data: bytes) -> None:
        self.check(WRITE, address, len(data))
        if data:
            self._memory.write(address, data)

    def unpack(self, layout: str, address: int) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.read(address, struct.calcsize(f"<{layout}")))

    def pack(self, layout: str, address: int, *values: object) -> None:
        try:
            self.write(address, struct.pack(f"<{layout}", *values))
        except struct.error:
            raise failure(errno.EOVERFLOW) from None

    def read_string(self, address: int) -> bytes:
        end = self._regions.backing.find(b"\0", address, address + LONGEST_PATH)
        if end < 0:
            self.check(READ, address, LONGEST_PATH)
            raise failure(errno.ENAMETOOLONG)
        return self.read(address, end + 1 - address)[:-1]
