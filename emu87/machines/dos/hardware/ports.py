"""The I/O ports: interrupt controllers, timer, CMOS clock, coprocessor reset and video status."""

from itertools import cycle

from unicorn import UC_HOOK_INSN, Uc
from unicorn.x86_const import UC_X86_INS_IN, UC_X86_INS_OUT

from emu87.machines.dos.hardware.clock import Clock
from emu87.machines.machine import Machine

_MASTER_COMMAND, _MASTER_MASK, _SLAVE_MASK = 0x20, 0x21, 0xA1
_TIMER_COUNT, _TIMER_CONTROL = 0x40, 0x43
_SYSTEM_CONTROL = 0x61
_CMOS_INDEX, _CMOS_DATA = 0x70, 0x71
_RESET_COPROCESSOR = 0xF1
_VIDEO_STATUS = (0x3BA, 0x3DA)

_END_OF_INTERRUPT = 0x20
_IRQ0, _IRQ2, _IRQ13 = 0x01, 0x04, 0x20
_REFRESH = 0x10
_NMI_MASK = 0x80
_RETRACE = 0x09
_EMPTY_BUS = 0xFF


class Ports:
    def __init__(self, machine: Machine, clock: Clock) -> None:
        self._machine = machine
        self._clock = clock
        self.timer_in_service = False
        self._latches = {_MASTER_MASK: 0xB8, _SLAVE_MASK: 0x9D, _SYSTEM_CONTROL: 0}
        self._timer_bytes: list[int] = []
        self._cmos_index = 0
        self._retrace = cycle((0, _RETRACE))
        machine.uc.hook_add(UC_HOOK_INSN, self._on_input, aux1=UC_X86_INS_IN)
        machine.uc.hook_add(UC_HOOK_INSN, self._on_output, aux1=UC_X86_INS_OUT)

    @property
    def passes_timer(self) -> bool:
        return not (self._latches[_MASTER_MASK] & _IRQ0 or self.timer_in_service)

    @property
    def passes_irq13(self) -> bool:
        return not (self._latches[_MASTER_MASK] & _IRQ2 or self._latches[_SLAVE_MASK] & _IRQ13)

    def _on_input(self, uc: Uc, port: int, size: int, _: object) -> int:
        self._machine.irreversible_events += 1
        return sum(self._read(port + i) << 8 * i for i in range(size))

    def _on_output(self, uc: Uc, port: int, size: int, value: int, _: object) -> None:
        self._machine.irreversible_events += 1
        for i in range(size):
            self._write(port + i, value >> 8 * i & 0xFF)

    def _read(self, port: int) -> int:
        """Bits that programs wait for change at every look."""
        if port == _TIMER_COUNT:
            if not self._timer_bytes:
                self._latch_timer()
            return self._timer_bytes.pop()
        if port == _CMOS_DATA:
            return self._clock.cmos_register(self._cmos_index)
        if port in _VIDEO_STATUS:
            return next(self._retrace)
        if port == _SYSTEM_CONTROL:
            self._latches[port] ^= _REFRESH
        if port == _MASTER_COMMAND:
            return _IRQ0 * self.timer_in_service
        return self._latches.get(port, _EMPTY_BUS)

    def _write(self, port: int, value: int) -> None:
        if port in self._latches:
            self._latches[port] = value
        elif port == _MASTER_COMMAND and value & _END_OF_INTERRUPT:
            self.timer_in_service = False
        elif port == _TIMER_CONTROL and value >> 6 == 0:
            self._latch_timer()
        elif port == _CMOS_INDEX:
            self._cmos_index = value & ~_NMI_MASK
        elif port == _RESET_COPROCESSOR and not self._machine.chip.has_interrupt_mask:
            self._machine.coprocessor.stack.reset()
            # An 80387 comes out of reset with its error line raised, as a way to tell it apart.
            self._machine.coprocessor.core.ignores_error = True

    def _latch_timer(self) -> None:
        """In the BIOS's square-wave mode the counter steps down by two."""
        self._timer_bytes = [*divmod(-2 * self._clock.timer_cycles() & 0xFFFF, 0x100)]
