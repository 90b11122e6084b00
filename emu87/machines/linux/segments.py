"""The kernel's pages: descriptor tables for ring 3 and thread-local storage, and a little code."""

import errno

from unicorn import UC_PROT_EXEC, UC_PROT_READ, UcError, x86_const

from emu87.hook.accesses import PAGE_SIZE
from emu87.isa.instruction import DS, ES, FS, GS, SS
from emu87.machines.host import failure
from emu87.machines.linux.abi import I386, X86_64
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import Int, reversible, serves
from emu87.machines.machine import Machine

_KERNEL_PAGE = _GLOBAL_TABLE = 0xFFFFF000
_USER_CODE, USER_DATA = {I386: 0x23, X86_64: 0x33}, 0x2B
SIGRETURN, RT_SIGRETURN = _KERNEL_PAGE + 0x800, _KERNEL_PAGE + 0x810
"""Where an i386 handler returns to if its library gives no place."""
CALL_AND_RETURN = _KERNEL_PAGE + 0x820

_KERNEL_CODE = {
    SIGRETURN: bytes.fromhex("58 b877000000 cd80"),  # pop eax; mov eax, 119; int 80h
    RT_SIGRETURN: bytes.fromhex("b8ad000000 cd80"),  # mov eax, 173; int 80h
    CALL_AND_RETURN: bytes.fromhex("0f05 c3"),  # syscall; ret
}
_DESCRIPTOR_SIZE = 8
_THREAD_ENTRIES, _LOCAL_ENTRIES = range(12, 15), range(8192)
_LOCAL_TABLE_SIZE = len(_LOCAL_ENTRIES) * _DESCRIPTOR_SIZE
_LOCAL_TABLE = _KERNEL_PAGE - _LOCAL_TABLE_SIZE

# The flags of a `user_desc`.
_32_BITS, _EXPANDS_DOWN, _CODE, _READ_ONLY = 0x01, 0x02, 0x04, 0x08
_IN_PAGES, _NOT_PRESENT, _USABLE, _64_BITS = 0x10, 0x20, 0x40, 0x80
_EMPTY = _READ_ONLY | _NOT_PRESENT
_LARGEST_LIMIT = 0xFFFFF
_READ_TABLE, _OLD_WRITE, _READ_DEFAULT_TABLE, _WRITE = 0, 1, 2, 0x11
_DEFAULT_TABLE_SIZE = 128

_SELECTORS = {
    ES: x86_const.UC_X86_REG_ES,
    SS: x86_const.UC_X86_REG_SS,
    DS: x86_const.UC_X86_REG_DS,
    FS: x86_const.UC_X86_REG_FS,
    GS: x86_const.UC_X86_REG_GS,
}
_SET_BASE = {0x1001: x86_const.UC_X86_REG_GS_BASE, 0x1002: x86_const.UC_X86_REG_FS_BASE}
_GET_BASE = {0x1003: FS, 0x1004: GS}


class Segments:
    def __init__(self, machine: Machine, space: AddressSpace) -> None:
        self._uc, self._cpu, self._memory = machine.uc, machine.cpu, machine.memory
        self._space = space
        self._local_table_size = 0
        space.map(_LOCAL_TABLE, _KERNEL_PAGE, UC_PROT_READ)
        space.map(_KERNEL_PAGE, _KERNEL_PAGE + PAGE_SIZE, UC_PROT_READ | UC_PROT_EXEC)
        for address, code in _KERNEL_CODE.items():
            self._memory.write(address, code)
        for selector, flags in (
            (_USER_CODE[I386], _CODE | _32_BITS),
            (_USER_CODE[X86_64], _CODE | _64_BITS),
            (USER_DATA, _32_BITS),
        ):
            self._describe(_GLOBAL_TABLE, selector >> 3, 0, _LARGEST_LIMIT, flags | _IN_PAGES)
        limit = _THREAD_ENTRIES.stop * _DESCRIPTOR_SIZE - 1
        self._uc.reg_write(x86_const.UC_X86_REG_GDTR, (0, _GLOBAL_TABLE, limit, 0))
        self._uc.reg_write(x86_const.UC_X86_REG_LDTR, (0, _LOCAL_TABLE, _LOCAL_TABLE_SIZE - 1, 0))
        self._cpu.enter_ring_3()
        self._uc.reg_write(x86_const.UC_X86_REG_CS, _USER_CODE[space.abi])
        for segment in (SS, DS, ES) if space.abi is I386 else (SS,):
            self.load(segment, USER_DATA)

    def load(self, segment: int, selector: int) -> None:
        """As for Linux, a bad selector becomes the null one."""
        try:
            self._uc.reg_write(_SELECTORS[segment], selector)
        except UcError:
            self._uc.reg_write(_SELECTORS[segment], 0)

    @serves("set_thread_area")
    @reversible
    def set_thread_area(self, address: int) -> None:
        entry, *description = self._space.unpack("i3I", address)
        if entry == -1:
            free = [n for n in _THREAD_ENTRIES if self._is_free(n)]
            if not free:
                raise failure(errno.ESRCH)
            entry = free[0]
            self._space.pack("I", address, entry)
        if entry not in _THREAD_ENTRIES:
            raise failure(errno.EINVAL)
        self._change(_GLOBAL_TABLE, entry, *description)

    @serves("modify_ldt")
    def modify_ldt(self, function: Int, address: int, size: int) -> int:
        if function in (_READ_TABLE, _READ_DEFAULT_TABLE):
            table = bytes(_DEFAULT_TABLE_SIZE)
            if function == _READ_TABLE:
                table = self._memory.read(_LOCAL_TABLE, self._local_table_size)
            self._space.write(address, table[:size])
            return len(table[:size])
        if function not in (_OLD_WRITE, _WRITE):
            raise failure(errno.ENOSYS)
        if size != self._space.abi.struct("4I").size:
            raise failure(errno.EINVAL)
        entry, base, limit, flags = self._space.unpack("4I", address)
        is_conforming = flags & _CODE and flags & _EXPANDS_DOWN
        if entry not in _LOCAL_ENTRIES or (is_conforming and not flags & _NOT_PRESENT):
            raise failure(errno.EINVAL)
        if function == _OLD_WRITE:
            flags = flags & ~_USABLE if base or limit else _EMPTY
        self._local_table_size = _LOCAL_TABLE_SIZE
        self._change(_LOCAL_TABLE, entry, base, limit, flags)
        return 0

    @serves("arch_prctl")
    @reversible
    def arch_prctl(self, request: Int, address: int) -> None:
        if request in _SET_BASE:
            self._uc.reg_write(_SET_BASE[request], address)
        elif request in _GET_BASE:
            self._space.pack("L", address, self._cpu.segment(_GET_BASE[request])[1])
        else:
            raise failure(errno.EINVAL)

    def _is_free(self, entry: int) -> bool:
        return not self._memory.read_int(_GLOBAL_TABLE + entry * _DESCRIPTOR_SIZE, _DESCRIPTOR_SIZE)

    def _change(self, table: int, entry: int, base: int, limit: int, flags: int) -> None:
        """A segment register that holds the entry sees the change at once."""
        self._describe(table, entry, base, limit, flags & ~_64_BITS)
        for segment in DS, ES, FS, GS:
            selector, _ = self._cpu.segment(segment)
            if selector >> 3 == entry and bool(selector & 4) == (table == _LOCAL_TABLE):
                self.load(segment, selector)

    def _describe(self, table: int, entry: int, base: int, limit: int, flags: int) -> None:
        is_empty = not base and not limit and flags & 0x7F in (0, _EMPTY)
        descriptor = 0 if is_empty else _descriptor(base, limit, flags)
        self._memory.write_int(table + entry * _DESCRIPTOR_SIZE, _DESCRIPTOR_SIZE, descriptor)


def _descriptor(base: int, limit: int, flags: int) -> int:
    """Of ring 3, and already accessed, so that the CPU never writes to the table."""
    flags ^= _READ_ONLY | _NOT_PRESENT  # the CPU's bits say the opposite
    bits = {_READ_ONLY: 41, _EXPANDS_DOWN: 42, _CODE: 43, _NOT_PRESENT: 47}
    bits |= {_USABLE: 52, _64_BITS: 53, _32_BITS: 54, _IN_PAGES: 55}
    kind = 0x71 << 40 | sum(1 << place for flag, place in bits.items() if flags & flag)
    low = (base & 0xFFFFFF) << 16 | limit & 0xFFFF
    return base >> 24 << 56 | (limit >> 16 & 0xF) << 48 | kind | low
