"""What a PC's board asks of the CPU: its address lines, its tables of segments, and a reset."""

from ctypes import c_int, c_size_t, c_uint32, c_void_p

from unicorn.x86_const import UC_X86_REG_IDTR

from emu87.hook.internals import CODE_32, RING_3, STACK_32, function
from emu87.hook.processor import Processor
from emu87.hook.vectors import DOUBLE_FAULT
from emu87.isa.instruction import CS

A20 = 1 << 20

_VECTOR_TABLE = 0, 0, 0x3FF, 0
_REAL_CODE, _REAL_DATA = 0x9B00, 0x9300  # as `Segment.flags`


class PcCpu:
    def __init__(self, cpu: Processor) -> None:
        self._cpu, self._engine, self._state = cpu, cpu.engine, cpu.engine.state
        self._find_in_ram = function("qemu_ram_addr_from_host", c_size_t, c_size_t, c_void_p)
        self._forget = function("tb_invalidate_phys_range", None, c_size_t, c_size_t, c_size_t)
        cpu.uc.reg_write(UC_X86_REG_IDTR, _VECTOR_TABLE)

    @property
    def has_a20(self) -> bool:
        """While the line is held low, odd megabytes cannot be reached."""
        return bool(self._state.address_mask & A20)

    @has_a20.setter
    def has_a20(self, is_enabled: bool) -> None:
        function("x86_cpu_set_a20", None, c_size_t, c_int)(self._engine.fields.cpu, is_enabled)

    def forget_code(self, host_address: int, size: int) -> None:
        """Drop the translations of some bytes of one region, however the guest has mapped them."""
        start = self._find_in_ram(self._engine.handle, host_address)
        self._forget(self._engine.handle, start, start + size)

    @property
    def has_shut_down(self) -> bool:
        """The last run has ended with a fault in the delivery of a double fault."""
        return bool(self._state.exception_in_flight == DOUBLE_FAULT)

    def reset(self) -> None:
        """Back to real mode, with every segment at 0. The coprocessor is not affected."""
        cpu, state = self._cpu, self._state
        function("cpu_x86_update_cr0", None, c_size_t, c_uint32)(self._engine.state_address, 0)
        cpu.uc.reg_write(UC_X86_REG_IDTR, _VECTOR_TABLE)
        for number, segment in enumerate(cpu.segments):
            segment.selector, segment.base, segment.limit = 0, 0, 0xFFFF
            segment.flags = _REAL_CODE if number == CS else _REAL_DATA
        state.hflags &= ~(RING_3 | CODE_32 | STACK_32)
        cpu.eflags, state.exception_in_flight = 0, -1
