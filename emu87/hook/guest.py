"""Unicorn's CPU, as the chip beside it sees it."""

import ctypes
from collections.abc import Callable
from ctypes import byref, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

from unicorn import UC_ERR_EXCEPTION, UC_HOOK_TLB_FILL, UC_PROT_EXEC, UC_PROT_READ, UC_PROT_WRITE
from unicorn.x86_const import UC_X86_REG_MXCSR

from emu87.hook.accesses import PAGE_SIZE, Abandoned, pieces
from emu87.hook.control_registers import PAGING, PROTECTION_ENABLE
from emu87.hook.engine import Engine
from emu87.hook.internals import CODE_64, FLAGS_COMPUTED, SSE_FLAGS, code_bits, function
from emu87.isa.decoder import LONGEST_INSTRUCTION
from emu87.isa.eflags import ARITHMETIC_FLAGS, VIRTUAL_8086
from emu87.isa.instruction import AX, CS, FS

_ALWAYS_SET, _DIRECTION = 0x002, 0x400  # in EFLAGS


class Fault(Exception):
    """The instruction raises a CPU exception."""

    def __init__(self, vector: int) -> None:
        self.vector = vector


@cache
def _memory_accessors() -> dict[int, tuple[Any, Any]]:
    """By width, the load and store of Unicorn's own instructions: with hooks and protection."""
    accessors = {}
    for width, load, store, word in (
        (8, "q", "q", c_uint64),
        (4, "l", "l", c_uint32),
        (2, "uw", "w", c_uint32),
    ):
        accessors[width] = (
            function(f"cpu_ld{load}_data_ra", word, c_size_t, c_uint64, c_size_t),
            function(f"cpu_st{store}_data_ra", None, c_size_t, c_uint64, word, c_size_t),
        )
    return accessors


def read_code(engine: Engine, address: int, size: int) -> bytes:
    """As much as can be fetched. A look at a missing page leaves no page fault behind."""
    read = function("uc_vmem_read", c_int, c_size_t, c_uint64, c_int, c_void_p, c_size_t)
    buffer, state, tail = ctypes.create_string_buffer(size), engine.state, engine.tail
    saved = tail.exception, state.error_code, state.control_registers[2]
    for length in size, min(size, -address % PAGE_SIZE):
        if not read(engine.handle, address, UC_PROT_EXEC, buffer, length):
            return buffer.raw[:length]
        tail.exception, state.error_code, state.control_registers[2] = saved
    return b""


class GuestCpu:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.loaded_operand: Callable[[], int | None] | None = None
        """Gives the operand if the native engine has read it already."""
        self.registers = engine.state.registers
        self.segments = list(engine.state.segments)
        """Each has a `selector`, a `base`, a `limit` and `flags`."""
        self.control_registers = engine.state.control_registers
        self._state = engine.state
        self._accessors = _memory_accessors()
        self._compute_flags = function("cpu_cc_compute_all", c_uint32, c_size_t, c_int)

    @property
    def ip(self) -> int:
        ip: int = self._state.ip
        return ip

    @ip.setter
    def ip(self, offset: int) -> None:
        """Takes effect between runs, and from an interrupt or an action that leaves its block."""
        self._state.ip = offset

    @property
    def linear_ip(self) -> int:
        ip: int = self._state.ip
        return ip + self.segment(CS)[1]

    @property
    def bits(self) -> int:
        return code_bits(self._state.hflags)

    @property
    def is_protected(self) -> bool:
        protected = self.control_registers[0] & PROTECTION_ENABLE
        return bool(protected) and not self._state.system_flags & VIRTUAL_8086

    @property
    def eflags(self) -> int:
        state = self._state
        flags: int = state.system_flags & ~(ARITHMETIC_FLAGS | _DIRECTION)
        arithmetic: int = self._compute_flags(self.engine.state_address, state.lazy_operation)
        return flags | arithmetic | (_DIRECTION if state.direction < 0 else 0)

    @eflags.setter
    def eflags(self, flags: int) -> None:
        state = self._state
        state.system_flags, state.direction = flags | _ALWAYS_SET, -1 if flags & _DIRECTION else 1
        state.arithmetic_flags, state.lazy_operation = flags & ARITHMETIC_FLAGS, FLAGS_COMPUTED

    @property
    def mxcsr(self) -> int:
        return int(self._state.mxcsr | self._state.sse_flags & SSE_FLAGS)

    @mxcsr.setter
    def mxcsr(self, value: int) -> None:
        write = function("uc_reg_write", c_int, c_size_t, c_int, c_void_p)
        write(self.engine.handle, UC_X86_REG_MXCSR, byref(c_uint32(value)))
        self._state.sse_flags = 0

    def xmm(self, number: int) -> memoryview:
        """The register's 16 bytes, to read or write."""
        return memoryview(self._state.vector_registers[number]).cast("B")[:16]

    def register(self, number: int) -> int:
        value: int = self.registers[number]
        return value

    def segment(self, number: int) -> tuple[int, int]:
        segment = self.segments[number]
        flat = number < FS and self._state.hflags & CODE_64
        return segment.selector, 0 if flat else segment.base

    def set_ax(self, value: int) -> None:
        self.registers[AX] = self.registers[AX] & ~0xFFFF | value

    def fetch(self, size: int = LONGEST_INSTRUCTION) -> bytes:
        """Up to `size` bytes at IP."""
        return read_code(self.engine, self.linear_ip, size)

    def read(self, address: int, size: int) -> int:
        if self.loaded_operand and (loaded := self.loaded_operand()) is not None:
            return loaded
        engine, value = self.engine, 0
        address = self._mapped(address, size, UC_PROT_READ)
        for offset, width in pieces(size):
            # Unless the CPU seems stopped, a failed load ends in a longjmp through Python's frames.
            try:
                engine.head.stopped = True
                piece = self._accessors[width][0](engine.state_address, address + offset, 0)
            finally:
                engine.head.stopped = False
            self._check_access()
            value |= piece << 8 * offset
        return value

    def write(self, address: int, size: int, value: int) -> None:
        address = self._mapped(address, size, UC_PROT_WRITE)
        for offset, width in pieces(size):
            piece = (value >> 8 * offset) % (1 << 8 * width)
            self._accessors[width][1](self.engine.state_address, address + offset, piece, 0)
            self._check_access()

    def _check_access(self) -> None:
        """As Unicorn does after each of its own."""
        engine = self.engine
        if engine.fields.error:
            engine.stop()
            raise Abandoned
        if engine.tail.exit_requested and not engine.fields.no_exit_checks:
            raise Abandoned

    def _mapped(self, address: int, size: int, access: int) -> int:
        """Find page faults beforehand, as in the access itself they too would longjmp."""
        engine = self.engine
        if not self._state.hflags & CODE_64:
            address &= 0xFFFFFFFF
        if self.control_registers[0] & PAGING or engine.has_hook(UC_HOOK_TLB_FILL):
            translate = function("uc_vmem_translate", c_int, c_size_t, c_uint64, c_int, c_void_p)
            next_page = address - address % PAGE_SIZE + PAGE_SIZE
            for probe in (address, next_page) if address + size > next_page else (address,):
                engine.tail.exception = -1
                if translate(engine.handle, probe, access, byref(c_uint64())):
                    if engine.tail.exception >= 0:
                        raise Fault(engine.tail.exception)
                    engine.fields.error = UC_ERR_EXCEPTION  # a script's TLB hook has refused it
                    self._check_access()
        return address
