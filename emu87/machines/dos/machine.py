"""Routes interrupts: to the program's handlers through its tables, or to our services."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from emu87.chips import I80387
from emu87.errors import ChipWarning, Error
from emu87.hook.interrupt_window import InterruptWindow
from emu87.hook.vectors import DIVIDE_ERROR, GENERAL_PROTECTION, MATH_FAULT, SINGLE_STEP
from emu87.machines.dos.allowances import mend_crt_calibration
from emu87.machines.dos.bios import firmware
from emu87.machines.dos.bios.ticks import TIMER
from emu87.machines.dos.hardware import timer
from emu87.machines.dos.hardware.memory import PcMemory
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.services import interrupt, interrupt_from_device, serve, take_request
from emu87.machines.dos.services.bios.extended import resume_after_reset
from emu87.machines.dos.services.kernel.emulator import LONE_WAIT, only_waits
from emu87.machines.launch import EMPTY_SOCKET, SECOND, Launch
from emu87.machines.machine import Machine
from emu87.machines.watchdog import PERIOD
from emu87.machines.x86 import INT, INT_LENGTH

_FIRST_SERVICE, _FIRST_PRIVATE_VECTOR = 0x10, 0x80
_SHORTEST_PERIOD = 0.0005
_BETWEEN_CHORES = SECOND // 50
_TRIPLE_FAULT = "the CPU has shut down, as the program's tables have no handler for an interrupt"


@contextmanager
def _before_warnings(action: Callable[[], None]) -> Iterator[None]:
    show = warnings.showwarning

    def act_and_show(*details: Any) -> None:
        action()
        show(*details)

    warnings.showwarning = act_and_show  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show


class DosMachine(Machine):
    def __init__(self, launch: Launch, image: bytes) -> None:
        if launch.chip is EMPTY_SOCKET:  # ours stands aside, and the board removes Unicorn's too
            launch = launch._replace(unicorn_fpu=True)
        super().__init__(launch, 16, I80387)
        self._pc = Pc(self)
        self._registers = self._pc.registers
        self._window: InterruptWindow | None = None
        self._interrupt_from_device = partial(interrupt_from_device, self._pc)
        self._next_chores = 0
        self._patches_waits: bool | None = None
        self.coprocessor.core.shows_selectors = True
        self.cpu.use_guests_tables(firmware.HALTS.linear)
        self._pc.boot(image)

    @property
    def physical_memory(self) -> PcMemory:
        return self._pc.board.memory

    def cut_corners(self) -> None:
        self._window = InterruptWindow(self.cpu, self._take_hardware_interrupt)
        self._pc.board.shortcuts.turn_on(self.cpu.offer_interrupts)

    @contextmanager
    def running(self, timeout: float | None = None) -> Iterator[None]:
        pc = self._pc
        with (
            super().running(timeout),
            pc.input.stream.single_keys(),
            _before_warnings(pc.flush),
        ):
            try:
                yield
            except BaseException as ending:
                with suppress(OSError):  # it must not hide why the run has ended
                    self.flush()
                if isinstance(ending, Error):
                    self._suggest_cause()
                raise
            if self.exit_code is None:
                pc.screen.update()
                pc.screen.reveal_cursor()
                return
            self.flush()
            if self.exit_code:
                self._suggest_cause()
        self._hold_picture()

    def flush(self) -> None:
        try:
            self._pc.flush()
            self._pc.console.leave()
        finally:
            self._pc.display.save()

    def _hold_picture(self) -> None:
        """A picture would stay on a PC's screen, so for a user at a terminal the window waits."""
        pc = self._pc
        if pc.keyboard.is_at_terminal and pc.display.hold():
            with pc.input.stream.single_keys(), suppress(KeyboardInterrupt):
                pc.input.typed.clear()
                while not (pc.input.typed or pc.input.is_exhausted):
                    pc.input.receive(PERIOD)

    def _suggest_cause(self) -> None:
        if name := self._pc.unix_text:
            advice = f"which DOS programs often misread; `unix2dos {name}` converts it"
            warnings.warn(f"{name} has Unix line ends, {advice}", ChipWarning, stacklevel=2)

    def close(self) -> None:
        self._pc.close()

    def software_interrupt(self, vector: int) -> None:
        if self._is_in_rom_handler(vector, self.cpu.linear_ip - INT_LENGTH):
            # A handler has chained to ours, which wants the state of the original caller.
            self.irreversible_events += vector == TIMER  # a replay would count ticks anew
            self._registers.leave_handler()
            serve(self._pc, vector)
            return
        if vector >= _FIRST_SERVICE:
            # On a real PC a pending exception would have come before this call.
            self.cpu.ip -= INT_LENGTH
            if self._take_math_interrupt():
                return
            self.cpu.ip += INT_LENGTH
        if self.cpu.has_protection:
            is_short = self.memory.read_up_to(self.cpu.linear_ip - INT_LENGTH, 1) != bytes([INT])
            self.cpu.pass_on(vector, INT_LENGTH - is_short)
            return
        if vector >= _FIRST_PRIVATE_VECTOR:
            # Turbo Basic draws and scrolls with no system call, but calls its library by INT.
            self._pc.flush()
            self._pc.screen.update()
        interrupt(self._pc, vector)

    def cpu_exception(self, vector: int) -> None:
        if vector == MATH_FAULT and not self._pc.board.error_line.is_bypassed:
            self._take_math_interrupt()
        elif self.cpu.has_protection:
            self._pass_on_exception(vector)
        elif vector == DIVIDE_ERROR and mend_crt_calibration(self._pc):
            return
        elif vector == SINGLE_STEP or firmware.program_handler(self._pc.memory, vector):
            interrupt(self._pc, vector)
        else:
            super().cpu_exception(vector)

    def _pass_on_exception(self, vector: int) -> None:
        """The ROM's handlers stand for real code, so a virtual-8086 monitor cannot trap them."""
        called = int.from_bytes(self.cpu.fetch(INT_LENGTH)[1:])
        if vector == GENERAL_PROTECTION and self._is_in_rom_handler(called, self.cpu.linear_ip):
            self.cpu.ip += INT_LENGTH
            self.software_interrupt(called)
        else:
            self.cpu.pass_on(vector)

    def _is_in_rom_handler(self, vector: int, address: int) -> bool:
        return address == firmware.rom_handler(vector).linear and not self.cpu.is_protected

    def halt(self) -> None:
        if self._take_reset():
            return
        if not self._registers.interrupts_enabled:
            self.cpu.ip -= 1
            self.crash("the program has halted with interrupts disabled")
        while not self._take_hardware_interrupt():
            self.watchdog.sleep(self.watchdog.period / 5)
            self._do_chores()

    def poll(self) -> None:
        self._take_reset()
        self._do_chores()
        if self.cpu.is_in_interrupt_shadow or not self._take_hardware_interrupt():
            self._await_window()

    def _await_window(self) -> None:
        if self._window and self._pc.board.interrupts.is_requested():
            self._window.want()

    def _take_reset(self) -> bool:
        has_shut_down = self._pc.board.cpu.has_shut_down
        if not self._pc.board.lines.take_reset():
            return False
        self.irreversible_events += 1
        if not resume_after_reset(self._pc, self._registers):
            self.crash(_TRIPLE_FAULT if has_shut_down else "the program has reset the computer")
        return True

    def _do_chores(self) -> None:
        """A fast timer makes for many polls, of which few need to do these."""
        pc, now = self._pc, self.launch.clock()
        tick = pc.board.timer.period / timer.HERTZ
        self.watchdog.period = max(min(tick / 2, PERIOD), _SHORTEST_PERIOD)
        if not 0 < self._next_chores - now <= _BETWEEN_CHORES:
            self._next_chores = now + _BETWEEN_CHORES
            pc.flush()
            pc.screen.update_if_still()
            pc.display.refresh()
            pc.keyboard.poll()
            self._choose_reflected_interrupts()

    def _choose_reflected_interrupts(self) -> None:
        """Those that need nothing of us on their way to a handler of the program's."""
        handler = firmware.program_handler(self._pc.memory, LONE_WAIT)
        patches_waits = handler is None or only_waits(self._pc, LONE_WAIT, handler)
        if patches_waits != self._patches_waits:
            self._patches_waits = patches_waits
            own_handlers = dict(enumerate(firmware.ROM_ENTRIES[:_FIRST_PRIVATE_VECTOR]))
            if patches_waits:
                del own_handlers[LONE_WAIT]
            self.cpu.reflect_interrupts(own_handlers)

    def _take_hardware_interrupt(self) -> bool:
        return self._take_math_interrupt() or (
            self._registers.interrupts_enabled and take_request(self._pc)
        )

    def _take_math_interrupt(self) -> bool:
        return self._pc.board.error_line.take_interrupt(self._interrupt_from_device)
