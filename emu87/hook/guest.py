"""Unicorn's CPU, as the chip beside it sees it."""

import ctypes
from collections.abc import Callable
from ctypes import c_int, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

from unicorn import UC_PROT_EXEC, UC_PROT_READ, UC_PROT_WRITE
from unicorn.x86_const import UC_X86_REG_EFLAGS

from emu87.hook.control_registers import PAGING, PROTECTION_ENABLE
from emu87.hook.internals import CODE_32, CODE_64, Engine, function
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.eflags import VIRTUAL_8086
from emu87.isa.instruction import AX, CS, FS

PAGE_SIZE = 0x1000
LONGEST_FETCH = 128


class Abandoned(Exception):
    """A memory access faulted, or a hook stopped the run. Unicorn knows which."""


class Fault(Exception):
    """The instruction raises a CPU exception."""

    def __init__(self, vector: int) -> None:
        self.vector = vector


def _memory_accessors() -> dict[int, tuple[Any, Any]]:
    """By width, the load and store of Unicorn's own instructions: with hooks and protection."""
    accessors = {}
    for width, load, store, word in (
        (8, "q", "q", c_uint64),
        (4, "l", "l", c_uint32),
        (2, "uw", "w", c_uint32),
    ):
        accessors[width] = (
            function(f"cpu_ld{load}_data_ra_x86_64", word, c_size_t, c_uint64, c_size_t),
            function(f"cpu_st{store}_data_ra_x86_64", None, c_size_t, c_uint64, word, c_size_t),
        )
    return accessors


@cache
def _pieces(size: int) -> list[tuple[int, int]]:
    """Offsets and widths of the accesses that make up an operand."""
    pieces, offset = [], 0
    for width in 8, 4, 2:
        while size - offset >= width:
            pieces.append((offset, width))
            offset += width
    return pieces


class GuestCpu:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.loaded_operand: Callable[[], int | None] | None = None
        """Gives the operand if the native engine has read it already."""
        self._state = engine.state
        self._registers = engine.state.registers
        self._segments = list(engine.state.segments)
        self._control_registers = engine.state.control_registers
        self._accessors = _memory_accessors()
        self._code = ctypes.create_string_buffer(LONGEST_FETCH)
        self._physical = ctypes.create_string_buffer(8)
        self._read_virtual = function(
            "uc_vmem_read", c_int, c_size_t, c_uint64, c_int, c_void_p, c_size_t
        )
        self._translate = function("uc_vmem_translate", c_int, c_size_t, c_uint64, c_int, c_void_p)

    @property
    def ip(self) -> int:
        ip: int = self._state.ip
        return ip

    @ip.setter
    def ip(self, offset: int) -> None:
        """Takes effect from an interrupt hook or between runs, not from within translated code."""
        self._state.ip = offset

    @property
    def linear_ip(self) -> int:
        ip: int = self._state.ip
        return ip + self.segment(CS)[1]

    @property
    def bits(self) -> int:
        hflags = self._state.hflags
        return 64 if hflags & CODE_64 else 32 if hflags & CODE_32 else 16

    @property
    def is_protected(self) -> bool:
        protected = self._control_registers[0] & PROTECTION_ENABLE
        return bool(protected) and not self._state.system_flags & VIRTUAL_8086

    @property
    def eflags(self) -> int:
        flags: int = self.engine.uc.reg_read(UC_X86_REG_EFLAGS)
        return flags

    @eflags.setter
    def eflags(self, flags: int) -> None:
        self.engine.uc.reg_write(UC_X86_REG_EFLAGS, flags)

    def register(self, number: int) -> int:
        value: int = self._registers[number]
        return value

    def segment(self, number: int) -> tuple[int, int]:
        segment = self._segments[number]
        flat = number < FS and self._state.hflags & CODE_64
        return segment.selector, 0 if flat else segment.base

    def set_ax(self, value: int) -> None:
        self._registers[AX] = self._registers[AX] & ~0xFFFF | value

    def fetch(self, size: int = LONGEST_INSTRUCTION) -> bytes:
        """Up to `size` bytes at IP, going on into the next page only for one instruction."""
        address = self.linear_ip
        on_this_page = PAGE_SIZE - address % PAGE_SIZE
        if on_this_page < LONGEST_INSTRUCTION:
            # A look at a missing page must not leave a page fault behind.
            saved = self.engine.exception.value, self._control_registers[2]
            code = self._read_code(address, LONGEST_INSTRUCTION)
            self.engine.exception.value, self._control_registers[2] = saved
            if code:
                return code
        return self._read_code(address, size if size < on_this_page else on_this_page)

    def _read_code(self, address: int, size: int) -> bytes:
        missing = self._read_virtual(self.engine.handle, address, UC_PROT_EXEC, self._code, size)
        return b"" if missing else self._code.raw[:size]

    def read(self, address: int, size: int) -> int:
        if self.loaded_operand and (loaded := self.loaded_operand()) is not None:
            return loaded
        engine, value = self.engine, 0
        address = self._mapped(address, size, UC_PROT_READ)
        for offset, width in _pieces(size):
            # Unless the CPU seems stopped, a failed load ends in a longjmp through Python's frames.
            engine.stopped.value = True
            piece = self._accessors[width][0](engine.state_address, address + offset, 0)
            engine.stopped.value = False
            if engine.error.value:
                engine.uc.emu_stop()
            if engine.exit_requested.value:
                raise Abandoned
            value |= piece << 8 * offset
        return value

    def write(self, address: int, size: int, value: int) -> None:
        engine = self.engine
        address = self._mapped(address, size, UC_PROT_WRITE)
        for offset, width in _pieces(size):
            piece = (value >> 8 * offset) % (1 << 8 * width)
            self._accessors[width][1](engine.state_address, address + offset, piece, 0)
            if engine.exit_requested.value:
                raise Abandoned

    def _mapped(self, address: int, size: int, access: int) -> int:
        """Find page faults beforehand, as in the access itself they too would longjmp."""
        engine = self.engine
        if not self._state.hflags & CODE_64:
            address &= 0xFFFFFFFF
        if self._control_registers[0] & PAGING or engine.has_tlb_hook():
            next_page = address - address % PAGE_SIZE + PAGE_SIZE
            for probe in (address, next_page) if address + size > next_page else (address,):
                if self._translate(engine.handle, probe, access, self._physical):
                    raise Fault(engine.exception.value)
        return address
