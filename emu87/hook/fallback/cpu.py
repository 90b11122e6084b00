"""Unicorn's CPU and memory, as far as the public API shows them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import unicorn
from unicorn import Uc, UcError
from unicorn import x86_const as x86

from emu87.hook.accesses import PAGE_SIZE, pieces
from emu87.hook.control_registers import ADDRESS_EXTENSION, PAGING, PROTECTION_ENABLE
from emu87.hook.fallback import paging
from emu87.hook.fallback.registers import field, register_number
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.eflags import ARITHMETIC_FLAGS, VIRTUAL_8086
from emu87.isa.instruction import CS, FS, SEGMENT_NAMES, register_names

_BITS = {unicorn.UC_MODE_16: 16, unicorn.UC_MODE_32: 32, unicorn.UC_MODE_64: 64}
_WRITE_PROTECT = 1 << 16  # in CR0
_EFER, _FS_BASE = 0xC0000080, 0xC0000100  # model-specific registers; GS's base is the next
_LONG_MODE = 1 << 10  # in EFER
_LONG_CODE, _WIDE_CODE = 1 << 53, 1 << 54  # in a descriptor
_REX_AND_RETURN = b"\x48\xc3"  # one instruction in 64-bit code, and two in any other
_IS_2_0 = unicorn.uc_version()[:2] == (2, 0)


class Refused(Exception):
    """An access would fault."""


class ApiCpu:
    """Segment bases and pages are looked up in the guest's tables, as the API shows no caches."""

    eflags, cr0, cr3, cr4, dr6 = map(field, ("eflags", "cr0", "cr3", "cr4", "dr6"))
    arithmetic_flags, set_ax = field("eflags", ARITHMETIC_FLAGS), field("ax").fset

    def __init__(self, uc: Uc, notify: Callable[[int, int, int, int, int], None]) -> None:
        self.uc, self._notify, self.ip, self.is_protected = uc, notify, 0, True
        self._engine_bits = self.bits = _BITS[uc.ctl_get_mode()]
        self._names = register_names(max(self.bits, 32))
        self._ip_register = register_number("rip" if self.bits == 64 else "eip")
        self._is_long: dict[int, bool] = {}

    @property
    def real_ip(self) -> int:
        return int(self.uc.reg_read(self._ip_register))

    def go_to_ip(self) -> None:
        uc = self.uc
        uc.reg_write(self._ip_register, self.ip)
        if self._engine_bits == 16 and _IS_2_0:
            # It heeds no write of IP in this mode, but does start afresh when code is protected.
            for first, last, permissions in uc.mem_regions():
                if permissions & unicorn.UC_PROT_EXEC:
                    for allowed in permissions & ~unicorn.UC_PROT_EXEC, permissions:
                        uc.mem_protect(first, last + 1 - first, allowed)

    def fetch(self, address: int, size: int) -> bytes:
        """Unicorn gives an absurd size for an instruction that it does not know."""
        try:
            return self._peek(address, min(size, LONGEST_INSTRUCTION))
        except Refused:
            return self._peek(address, -address % PAGE_SIZE)

    def arrive(self, address: int) -> None:
        """Take stock at the instruction with this linear address."""
        is_virtual = self.eflags & VIRTUAL_8086
        self.is_protected = bool(self.cr0 & PROTECTION_ENABLE and not is_virtual)
        self.bits = 16 if is_virtual else self._engine_bits
        if self.is_protected and (code := self._descriptor(self.uc.reg_read(x86.UC_X86_REG_CS))):
            is_long = code & _LONG_CODE or (self.bits == 64 and self._runs_long(code, address))
            self.bits = 64 if is_long else 32 if code & _WIDE_CODE else 16
        self.ip = address - self.segment(CS)[1]

    def _runs_long(self, descriptor: int, address: int) -> bool:
        """A 64-bit engine ignores the descriptor of a CS that a script has written: so ask it."""
        if descriptor not in self._is_long:
            code = self._peek(address, len(_REX_AND_RETURN))
            self._poke(address, _REX_AND_RETURN)
            block = self.uc.ctl_request_cache(address)
            count = block[1] if isinstance(block, tuple) else block.icount  # by the release
            self._is_long[descriptor] = count == 1
            self._poke(address, code)
        return self._is_long[descriptor]

    def register(self, number: int) -> int:
        return int(self.uc.reg_read(register_number(self._names[number])))

    def segment(self, number: int) -> tuple[int, int]:
        selector = self.uc.reg_read(register_number(SEGMENT_NAMES[number]))
        if not self.is_protected:
            return selector, selector << 4
        if number >= FS:
            return selector, self.uc.reg_read(x86.UC_X86_REG_MSR, _FS_BASE + number - FS)
        descriptor = 0 if self.bits == 64 else self._descriptor(selector)
        return selector, descriptor >> 16 & 0xFFFFFF | descriptor >> 56 << 24

    def _descriptor(self, selector: int) -> int:
        if selector > 3:
            _, base, limit, _ = self.uc.reg_read(
                register_number("ldtr" if selector & 4 else "gdtr")
            )
            with suppress(Refused):
                if selector <= limit:
                    return int.from_bytes(self._peek(base + (selector & ~7), 8), "little")
        return 0

    def read(self, address: int, size: int) -> int:
        address, value = self._permitted(address, size, unicorn.UC_PROT_READ), 0
        for offset, width in pieces(size):
            place = address + offset
            self._notify(unicorn.UC_HOOK_MEM_READ, unicorn.UC_MEM_READ, place, width, 0)
            piece = int.from_bytes(self._peek(place, width), "little")
            self._notify(
                unicorn.UC_HOOK_MEM_READ_AFTER, unicorn.UC_MEM_READ_AFTER, place, width, piece
            )
            value |= piece << 8 * offset
        return value

    def write(self, address: int, size: int, value: int) -> None:
        address = self._permitted(address, size, unicorn.UC_PROT_WRITE)
        for offset, width in pieces(size):
            place, piece = address + offset, value.to_bytes(size, "little")[offset:][:width]
            signed = int.from_bytes(piece, "little", signed=width == 8)
            self._notify(unicorn.UC_HOOK_MEM_WRITE, unicorn.UC_MEM_WRITE, place, width, signed)
            self._poke(place, piece)

    def _permitted(self, address: int, size: int, access: int) -> int:
        address %= 1 << max(self.bits, 32)
        regions = [region for region in self.uc.mem_regions() if region[2] & access]
        for place, _ in self._spans(address, size, writes=access == unicorn.UC_PROT_WRITE):
            if not any(first <= place <= last for first, last, _ in regions):
                raise Refused
        return address

    def _peek(self, address: int, size: int) -> bytes:
        try:
            return b"".join([self.uc.mem_read(*span) for span in self._spans(address, size)])
        except UcError:
            raise Refused from None

    def _poke(self, address: int, data: bytes) -> None:
        for place, length in self._spans(address, len(data)):
            self.uc.mem_write(place, data[:length])
            self.uc.ctl_remove_cache(address, address + length)
            address, data = address + length, data[length:]

    def _spans(self, address: int, size: int, writes: bool = False) -> list[tuple[int, int]]:
        """The physical address and the length of what lies in each page."""
        spans, cr0 = paging.spans(address, size), self.cr0
        if not cr0 & PAGING:
            return spans
        levels: tuple[int, ...] = paging.CLASSIC
        if self.cr4 & ADDRESS_EXTENSION:
            is_long = self.uc.reg_read(x86.UC_X86_REG_MSR, _EFER) & _LONG_MODE
            levels = paging.LONG if is_long else paging.EXTENDED
        look_up = partial(paging.physical_address, self.uc.mem_read, levels, self.cr3)
        for n, (start, length) in enumerate(spans):
            if (place := look_up(start, writes and bool(cr0 & _WRITE_PROTECT))) is None:
                raise Refused
            spans[n] = place, length
        return spans
