"""How the coprocessor's error signal reaches the CPU: by NMI in a PC, by IRQ13 in a PC/AT."""

from collections.abc import Callable

from emu87.hook.control_registers import NUMERIC_ERROR
from emu87.machines.dos.hardware.interrupts import COPROCESSOR_LINE, Interrupts
from emu87.machines.dos.hardware.ports import Ports
from emu87.machines.dos.hardware.relay import NMI, Relay
from emu87.machines.dos.registers import Registers
from emu87.machines.machine import Machine

IRQ13 = 0x75
_RESET_PORT = 0xF1
_FUTILE_INTERRUPTS = 200


class ErrorLine:
    """Each rise of the signal interrupts once. From then on waiting instructions ignore it, as
    they do once an AT's handler has written to port F0, until the exception has been cleared.
    """

    def __init__(
        self, machine: Machine, ports: Ports, interrupts: Interrupts, registers: Registers
    ) -> None:
        self._machine = machine
        self._core = machine.coprocessor.core
        self._interrupts = interrupts
        self._registers = registers
        self._requested = False
        self.relay = Relay(machine, registers)
        self._can_relay = self._is_relaying = False
        self._last_cause = 0, 0
        self._repeats = 0
        if not machine.chip.has_interrupt_mask:
            ports.writers[_RESET_PORT] = self._reset_chip

    @property
    def is_bypassed(self) -> bool:
        """With CR0.NE, the CPU itself raises vector 16. Unicorn's own FPU always has that set."""
        machine = self._machine
        is_set = machine.cpu.control_registers[0] & NUMERIC_ERROR
        return bool(is_set) and not machine.launch.unicorn_fpu

    def take_interrupt(self, interrupt: Callable[[int], None]) -> bool:
        """Whether the CPU has had to take one now."""
        core = self._core
        if not core.stack.pending_exceptions() or self.is_bypassed:
            core.ignores_error = self._requested = self._is_relaying = False
        elif not core.ignores_error:
            core.ignores_error = self._requested = True
            self._machine.irreversible_events += 1
        if not self._requested:
            return False
        if self._is_relaying:
            if is_back := self.relay.can_enter:
                self._requested = self._is_relaying = False
                self.relay.enter()
            return is_back
        is_nmi = core.chip.has_interrupt_mask
        is_unmasked = self._interrupts.is_unmasked(COPROCESSOR_LINE)
        if not is_nmi and not (self._registers.interrupts_enabled and is_unmasked):
            return False
        self._requested, self._can_relay = False, self.relay.can_enter
        self._check_progress()
        interrupt(NMI if is_nmi else self._interrupts.vector(COPROCESSOR_LINE))
        return True

    def hand_to_relay(self) -> bool:
        """Nobody has claimed IRQ13. If the relay can, it acts once the program is back."""
        self._is_relaying, self._can_relay = self._can_relay, False
        if self._is_relaying:
            self._core.ignores_error = False
        return self._is_relaying

    def _reset_chip(self, _: int) -> None:
        self._core.stack.reset()
        # An 80387 comes out of reset with its error line raised, as a way to tell it apart.
        self._core.ignores_error = True

    def _check_progress(self) -> None:
        """A handler that reloads the flags which it should clear is called again for ever."""
        cause = self._machine.cpu.linear_ip, sum(self._core.outcomes[1:])
        futile = cause == self._last_cause and not self._machine.launch.unicorn_fpu
        self._last_cause, self._repeats = cause, self._repeats + 1 if futile else 0
        if self._repeats == _FUTILE_INTERRUPTS:
            self._machine.crash("the program's handler keeps restoring an unmasked x87 exception")
