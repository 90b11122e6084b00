"""The process's memory as the CPU sees it: 4 GiB of the host's, behind x86 page tables.

An x86-64 process lives in the same 4 GiB, with one more level of tables above them.

Unicorn's own regions would do the same job, but slowly. It takes its fast way for a store only
where the page tables forbid execution, and each change of regions costs more the more there are.
"""

import ctypes
import mmap
import re
import sys
from array import array
from functools import cache

from unicorn import UC_PROT_ALL, x86_const
from unicorn import UC_PROT_EXEC as EXECUTE
from unicorn import UC_PROT_READ as READ
from unicorn import UC_PROT_WRITE as WRITE

from emu87.errors import Error
from emu87.hook.accesses import PAGE_SIZE
from emu87.hook.processor import Processor
from emu87.machines.memory import BadAddress, Memory, page_ceiling, page_floor

USER_END = 0xFF000000
"""The page tables lie above, where nothing maps them."""

MAPPED = 8
"""In a page's state, beside its protection. A free page's state is 0."""
_RUNS = 16  # its entry allows execution, so Unicorn may hold translations of it
_STATES_WITH = {
    flag: bytes(state for state in range(2 * _RUNS) if state & flag)
    for flag in (READ, WRITE, EXECUTE, MAPPED)
}
_STATES_THAT_DO_NOT_RUN = bytes(range(_RUNS))
_MAPPED_RUN = re.compile(rb"[^\0]+")

_SIZE = 1 << 32
_PAGE_COUNT = _SIZE // PAGE_SIZE
_ENTRY_SIZE = 8
_BLOCK_SIZE, _BLOCK_BYTE = 1 << 24, 3  # entries that are a block apart differ in this byte alone
_TABLES = USER_END
_DIRECTORIES = _TABLES + _PAGE_COUNT * _ENTRY_SIZE
_POINTERS = _DIRECTORIES + 4 * PAGE_SIZE
_FOURTH_LEVEL = _POINTERS + PAGE_SIZE
_PRESENT, _WRITABLE, _NO_EXECUTE = 1, 2, 1 << 63
_USER_ACCESSED_DIRTY = 0x64

_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0
_CAN_DISCARD = sys.platform == "linux" and mmap.PAGESIZE == PAGE_SIZE


def pages_of(start: int, end: int) -> slice:
    return slice(start // PAGE_SIZE, page_ceiling(end) // PAGE_SIZE)


@cache
def _first_block(flags: int) -> bytearray:
    """Its entries, which are far quicker to copy than to count out again."""
    return bytearray(array("Q", range(flags, _BLOCK_SIZE | flags, PAGE_SIZE)))


class PagedMemory(Memory):
    """Every page is at the physical address that is also its linear one."""

    def __init__(self, cpu: Processor) -> None:
        super().__init__(cpu.uc)
        self._cpu = cpu
        self.states = bytearray(_PAGE_COUNT)
        try:
            self.backing = mmap.mmap(-1, _SIZE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
        except OSError:
            raise Error(
                "a Linux guest needs 4 GiB of address space, which the host refuses (see ulimit -v)"
            ) from None
        self._base = ctypes.addressof(ctypes.c_char.from_buffer(self.backing))
        cpu.uc.mem_map_ptr(0, _SIZE, UC_PROT_ALL, self._base)
        open_to_all = _PRESENT | _WRITABLE | _USER_ACCESSED_DIRTY
        self._point(_DIRECTORIES, _TABLES, _DIRECTORIES, open_to_all)
        self._point(_POINTERS, _DIRECTORIES, _POINTERS, open_to_all if cpu.bits == 64 else _PRESENT)
        self._point(_FOURTH_LEVEL, _POINTERS, _FOURTH_LEVEL, open_to_all)
        self._root = _FOURTH_LEVEL if cpu.bits == 64 else _POINTERS
        cpu.enable_paging(self._root)

    def allows(self, access: int, start: int, end: int) -> bool:
        inside = start >= 0 and end <= _SIZE
        return inside and not self.states[pages_of(start, end)].strip(_STATES_WITH[access])

    def read(self, address: int, size: int) -> bytes:
        if size and not self.allows(MAPPED, address, address + size):
            raise BadAddress(address)
        return self.backing[address : address + size]

    def write(self, address: int, data: bytes) -> None:
        end = address + len(data)
        if not self.allows(MAPPED, address, end):
            raise BadAddress(address)
        if self.before_write:
            self.before_write(address, len(data))
        self.backing[address:end] = data
        self._forget_code(address, end)

    # These take whole pages.

    def assign(self, start: int, end: int, state: int) -> None:
        """The bytes stay. Writable pages run code only after `let_execute`."""
        self._forget_code(start, end)
        if state & EXECUTE and not state & WRITE:
            state |= _RUNS
        pages = pages_of(start, end)
        were_in_use = bool(self.states[pages].translate(None, b"\0"))
        self.states[pages] = bytes([state]) * (pages.stop - pages.start)
        entries = _TABLES + pages.start * _ENTRY_SIZE
        if state & READ:
            flags = _PRESENT | _USER_ACCESSED_DIRTY
            flags |= (_WRITABLE if state & WRITE else 0) | (0 if state & _RUNS else _NO_EXECUTE)
            self._point(entries, start, end, flags)
        else:
            ctypes.memset(self._base + entries, 0, (pages.stop - pages.start) * _ENTRY_SIZE)
        if were_in_use:
            self._empty_tlb()

    def let_execute(self, page: int) -> bool:
        """After a jump to a page has faulted: put that right, if the page allows it."""
        state = self.states[page // PAGE_SIZE]
        if state & EXECUTE:
            self.assign(page, page + PAGE_SIZE, state | _RUNS)
        return bool(state & EXECUTE)

    def clear(self, start: int, end: int) -> None:
        """Zero the bytes, and if possible give their memory back to the host."""
        if self.before_write:
            pages = pages_of(start, end)
            for run in _MAPPED_RUN.finditer(self.states, pages.start, pages.stop):
                self.before_write(run.start() * PAGE_SIZE, len(run[0]) * PAGE_SIZE)
        self._forget_code(start, end)
        if _CAN_DISCARD:
            self.backing.madvise(mmap.MADV_DONTNEED, start, end - start)
        else:
            ctypes.memset(self._base + start, 0, end - start)

    def _empty_tlb(self) -> None:
        self._cpu.uc.reg_write(x86_const.UC_X86_REG_CR3, self._root)

    def _point(self, entries: int, start: int, end: int, flags: int) -> None:
        """Fill a table with entries for consecutive pages."""
        while start < end:
            block, offset = divmod(start, _BLOCK_SIZE)
            first, count = offset // PAGE_SIZE, min(end - start, _BLOCK_SIZE - offset) // PAGE_SIZE
            table = _first_block(flags)[first * _ENTRY_SIZE : (first + count) * _ENTRY_SIZE]
            table[_BLOCK_BYTE::_ENTRY_SIZE] = bytes([block]) * count
            self.backing[entries : entries + len(table)] = table
            entries, start = entries + len(table), start + count * PAGE_SIZE

    def _forget_code(self, start: int, end: int) -> None:
        states = self.states[pages_of(start, end)]
        if states.translate(None, _STATES_THAT_DO_NOT_RUN):
            for page, state in zip(range(page_floor(start), end, PAGE_SIZE), states, strict=True):
                if state & _RUNS:
                    self._cpu.forget_code(max(page, start), min(page + PAGE_SIZE, end))
