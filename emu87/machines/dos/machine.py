"""Routes interrupts: to the program's handlers through the vector table, or to our services."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emu87.chips import I80387
from emu87.errors import ChipWarning, Error
from emu87.hook.vectors import DIVIDE_ERROR, MATH_FAULT, SINGLE_STEP
from emu87.machines.dos.allowances import mend_crt_calibration
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.hardware.error_line import ErrorLine
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.services import interrupt, serve
from emu87.machines.dos.services.bios.system import TIMER
from emu87.machines.launch import Launch
from emu87.machines.machine import Machine
from emu87.machines.watchdog import PERIOD
from emu87.machines.x86 import INT_LENGTH

_FIRST_SERVICE, _FIRST_PRIVATE_VECTOR = 0x10, 0x80


class DosMachine(Machine):
    def __init__(self, launch: Launch, image: bytes) -> None:
        super().__init__(launch, 16, I80387)
        self._pc = Pc(self)
        self._registers = self._pc.registers
        self._error_line = ErrorLine(self, self._pc.ports, self._registers)
        self._pc.boot(image)

    @contextmanager
    def running(self, timeout: float | None = None) -> Iterator[None]:
        with super().running(timeout), self._pc.keyboard.stream.single_keys():
            try:
                yield
            except BaseException as ending:
                with suppress(OSError):  # it must not hide why the run has ended
                    self._pc.screen.leave()
                if isinstance(ending, Error):
                    self._suggest_cause()
                raise
            if self.exit_code is None:
                self._pc.screen.update()
            else:
                self._pc.screen.leave()
            if self.exit_code:
                self._suggest_cause()

    def _suggest_cause(self) -> None:
        if name := self._pc.unix_text:
            advice = f"which DOS programs often misread; `unix2dos {name}` converts it"
            warnings.warn(f"{name} has Unix line ends, {advice}", ChipWarning, stacklevel=2)

    def close(self) -> None:
        self._pc.close()

    def software_interrupt(self, vector: int) -> None:
        self._refuse_protected_mode()
        if self.cpu.linear_ip - INT_LENGTH == firmware.rom_handler(vector).linear:
            # A handler has chained to ours, which wants the state of the original caller.
            self._registers.leave_handler()
            serve(self._pc, vector)
            return
        if vector >= _FIRST_SERVICE:
            # On a real PC a pending exception would have come before this call.
            self.cpu.ip -= INT_LENGTH
            if self._take_math_interrupt():
                return
            self.cpu.ip += INT_LENGTH
        if vector >= _FIRST_PRIVATE_VECTOR:
            # Turbo Basic draws and scrolls with no system call, but calls its library by INT.
            self._pc.screen.update()
        interrupt(self._pc, vector)

    def cpu_exception(self, vector: int) -> None:
        self._refuse_protected_mode()
        if vector == MATH_FAULT:
            self._take_math_interrupt()
        elif vector == DIVIDE_ERROR and mend_crt_calibration(self._pc):
            return
        elif vector == SINGLE_STEP or firmware.program_handler(self.memory, vector):
            interrupt(self._pc, vector)
        else:
            super().cpu_exception(vector)

    def halt(self) -> None:
        self._refuse_protected_mode()
        if not self._registers.interrupts_enabled:
            self.cpu.ip -= 1
            self.crash("the program has halted with interrupts disabled")
        while not self._take_hardware_interrupt():
            self.watchdog.sleep(PERIOD / 5)

    def poll(self) -> None:
        self._refuse_protected_mode()
        self._pc.screen.update_if_still()
        if not self._registers.is_in_interrupt_shadow:
            self._take_hardware_interrupt()

    def _take_hardware_interrupt(self) -> bool:
        if self._take_math_interrupt():
            return True
        pc = self._pc
        if not (
            self._registers.interrupts_enabled and pc.ports.passes_timer and pc.clock.take_tick()
        ):
            return False
        pc.ports.timer_in_service = True
        interrupt(self._pc, TIMER)
        return True

    def _take_math_interrupt(self) -> bool:
        vector = self._error_line.take_interrupt()
        if vector is not None:
            interrupt(self._pc, vector)
        return vector is not None

    def _refuse_protected_mode(self) -> None:
        if self.cpu.is_protected:
            self.crash("DOS extenders are not supported: the program has entered protected mode")
