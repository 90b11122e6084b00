"""Where a process's memory goes, how much it may have, and system calls' access to it."""

import errno
import struct
from typing import Any

from unicorn import UC_PROT_ALL, UC_PROT_EXEC, UC_PROT_READ, UC_PROT_WRITE

from emu87.hook.accesses import PAGE_SIZE
from emu87.machines.host import failure
from emu87.machines.launch import MEMORY_LIMIT
from emu87.machines.linux.abi import Abi
from emu87.machines.linux.paging import MAPPED, USER_END, PagedMemory, pages_of

LOWEST_ADDRESS = PAGE_SIZE
MAPPINGS_TOP = 0xF8000000
STACK_SIZE = 64 << 20
STACK_BOTTOM = USER_END - STACK_SIZE

_LONGEST_PATH = 4096
_FREE = b"\0"


class AddressSpace:
    """Methods that change the map take whole pages."""

    def __init__(self, memory: PagedMemory, abi: Abi, reading_implies_executing: bool) -> None:
        self.memory = memory
        self.abi = abi
        """That of the system call in hand, by which `pack` and `unpack` lay structures out."""
        self.mapped_size = 0
        self._implied = UC_PROT_READ | (UC_PROT_EXEC if reading_implies_executing else 0)

    # The map.

    def is_mapped(self, start: int, end: int) -> bool:
        return self.memory.allows(MAPPED, start, end)

    def is_free(self, start: int, end: int) -> bool:
        return start >= LOWEST_ADDRESS and end <= USER_END and not self._mapped_within(start, end)

    def protection_at(self, address: int) -> int:
        protection: int = self.memory.states[address // PAGE_SIZE] & UC_PROT_ALL
        return protection

    def find_room(self, size: int) -> int:
        """The highest free place, which leaves the most for the heap to grow into."""
        states, count, top = self.memory.states, size // PAGE_SIZE, MAPPINGS_TOP // PAGE_SIZE
        while (top := states.rfind(_FREE, 0, top) + 1) > count:
            blocked = len(states[top - count : top].lstrip(_FREE))
            if not blocked:
                return (top - count) * PAGE_SIZE
            top -= blocked
        raise failure(errno.ENOMEM)

    def map(self, start: int, end: int, protection: int, contents: bytes = b"") -> None:
        """Replace whatever is there with `contents`, and zeros after them."""
        replaced = self._mapped_within(start, end)
        self._account(end - start - replaced)
        if replaced:
            self.memory.clear(start, end)
        self.protect(start, end, protection)
        self.memory.backing[start : start + len(contents)] = contents

    def unmap(self, start: int, end: int) -> None:
        self._account(-self._mapped_within(start, end))
        self._discard(start, end)

    def protect(self, start: int, end: int, protection: int) -> None:
        protection &= UC_PROT_ALL
        self.memory.assign(start, end, MAPPED | (protection and protection | self._implied))

    def grow_elsewhere(self, start: int, end: int, destination: int, new_size: int) -> None:
        self._account(new_size - (end - start))
        self.protect(destination, destination + new_size, self.protection_at(start))
        self.memory.backing.move(destination, start, end - start)
        self._discard(start, end)

    def lend_page(self, page: int, is_lent: bool) -> None:
        """Map a free page or free it again, with no accounting and no word to `before_write`."""
        state = MAPPED | UC_PROT_READ | UC_PROT_WRITE if is_lent else 0
        self.memory.assign(page, page + PAGE_SIZE, state)
        if not is_lent:
            self.memory.clear(page, page + PAGE_SIZE)

    def _discard(self, start: int, end: int) -> None:
        self.memory.clear(start, end)
        self.memory.assign(start, end, 0)

    def _account(self, growth: int) -> None:
        if self.mapped_size + growth > MEMORY_LIMIT:
            raise failure(errno.ENOMEM)
        self.mapped_size += growth

    def _mapped_within(self, start: int, end: int) -> int:
        return end - start - self.memory.states[pages_of(start, end)].count(_FREE) * PAGE_SIZE

    # Access on the guest's behalf.

    def check(self, access: int, address: int, size: int) -> None:
        if size and not self.memory.allows(access, address, address + size):
            raise failure(errno.EFAULT)

    def read(self, address: int, size: int) -> bytes:
        self.check(UC_PROT_READ, address, size)
        return self.memory.read(address, size)

    def write(self, address: int, data: bytes) -> None:
        self.check(UC_PROT_WRITE, address, len(data))
        if data:
            self.memory.write(address, data)

    def unpack(self, layout: str, address: int) -> tuple[Any, ...]:
        fields = self.abi.struct(layout)
        return fields.unpack(self.read(address, fields.size))

    def pack(self, layout: str, address: int, *values: object) -> None:
        try:
            self.write(address, self.abi.struct(layout).pack(*values))
        except struct.error:
            raise failure(errno.EOVERFLOW) from None

    def read_string(self, address: int) -> bytes:
        self.check(UC_PROT_READ, address, 1)
        end = self.memory.backing.find(b"\0", address, address + _LONGEST_PATH)
        if end < 0:
            raise failure(errno.ENAMETOOLONG)
        return self.read(address, end + 1 - address)[:-1]
