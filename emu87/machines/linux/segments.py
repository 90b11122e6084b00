"""The kernel's page: descriptor tables for ring 3 and thread-local storage, and signal returns."""

import errno

from unicorn import UC_PROT_EXEC, UC_PROT_READ, UcError, x86_const

from emu87.hook.guest import PAGE_SIZE
from emu87.hook.internals import RING_3
from emu87.machines.linux.address_space import AddressSpace
from emu87.machines.linux.calls import failure, reversible, serves, signed
from emu87.machines.machine import Machine

_KERNEL_PAGE = 0xFFFFF000
_USER_CODE, USER_DATA = 0x23, 0x2B
SIGRETURN, RT_SIGRETURN = _KERNEL_PAGE + 0x800, _KERNEL_PAGE + 0x810
"""Where a handler returns to if its library gives no place."""

_RETURN_CODE = {
    SIGRETURN: bytes.fromhex("58 b877000000 cd80"),  # pop eax; mov eax, 119; int 80h
    RT_SIGRETURN: bytes.fromhex("b8ad000000 cd80"),  # mov eax, 173; int 80h
}
_THREAD_ENTRIES = range(12, 15)
_DESCRIPTOR_SIZE = 8
# Present, of ring 3 and already accessed, so that the CPU never writes to the table.
_CODE_TYPE, _DATA_TYPE = 0xFB, 0xF3
_NOT_PRESENT = 0x20  # in the flags of a `user_desc`


class Segments:
    """In ring 3 the guest cannot write CR0, which would switch the coprocessor's traps off."""

    def __init__(self, machine: Machine, space: AddressSpace) -> None:
        self._uc, self._memory, self._space = machine.uc, machine.memory, space
        space.map(_KERNEL_PAGE, _KERNEL_PAGE + PAGE_SIZE, UC_PROT_READ | UC_PROT_EXEC)
        for address, code in _RETURN_CODE.items():
            self._memory.write(address, code)
        self._describe(_USER_CODE >> 3, _descriptor(0, _CODE_TYPE))
        self._describe(USER_DATA >> 3, _descriptor(0, _DATA_TYPE))
        limit = _THREAD_ENTRIES.stop * _DESCRIPTOR_SIZE - 1
        self._uc.reg_write(x86_const.UC_X86_REG_GDTR, (0, _KERNEL_PAGE, limit, 0))
        machine.coprocessor.engine.state.hflags |= RING_3
        self._uc.reg_write(x86_const.UC_X86_REG_CS, _USER_CODE)
        for register in x86_const.UC_X86_REG_SS, x86_const.UC_X86_REG_DS, x86_const.UC_X86_REG_ES:
            self.load(register, USER_DATA)

    def load(self, register: int, selector: int) -> None:
        """As for Linux, a bad selector becomes the null one."""
        try:
            self._uc.reg_write(register, selector)
        except UcError:
            self._uc.reg_write(register, 0)

    @serves(243)
    @reversible
    def set_thread_area(self, address: int) -> None:
        entry, base, _, flags = self._space.unpack("4I", address)
        if signed(entry) == -1:
            free = [
                n for n in _THREAD_ENTRIES if not self._memory.read_int(_place(n), _DESCRIPTOR_SIZE)
            ]
            if not free:
                raise failure(errno.ESRCH)
            entry = free[0]
            self._space.pack("I", address, entry)
        if entry not in _THREAD_ENTRIES:
            raise failure(errno.EINVAL)
        self._describe(entry, 0 if flags & _NOT_PRESENT else _descriptor(base, _DATA_TYPE))
        for register in x86_const.UC_X86_REG_FS, x86_const.UC_X86_REG_GS:
            self.load(register, self._uc.reg_read(register))

    def _describe(self, entry: int, descriptor: int) -> None:
        self._memory.write_int(_place(entry), _DESCRIPTOR_SIZE, descriptor)


def _place(entry: int) -> int:
    return _KERNEL_PAGE + entry * _DESCRIPTOR_SIZE


def _descriptor(base: int, kind: int) -> int:
    """A 32-bit segment of 4 GiB."""
    return base >> 24 << 56 | 0xCF << 48 | kind << 40 | (base & 0xFFFFFF) << 16 | 0xFFFF
