"""The coprocessor of emu87's own machines, which lets integer code run at full speed."""

import ctypes
from collections.abc import Callable
from ctypes import c_uint32, c_void_p
from functools import lru_cache, partial

from unicorn import UC_HOOK_INSN_INVALID, UC_HOOK_INTR, Uc
from unicorn.unicorn_py3.unicorn import UcContext
from unicorn.x86_const import UC_X86_REG_FPCW

from emu87.chips import Chip
from emu87.hook.control_registers import CR0_TASK_SWITCHED, NUMERIC_ERROR
from emu87.hook.coprocessor import REMEMBERED_DECODINGS, Coprocessor
from emu87.hook.guest import LONGEST_FETCH
from emu87.hook.internals import EMULATE_COPROCESSOR, TASK_SWITCHED
from emu87.hook.vectors import INVALID_OPCODE, MATH_FAULT, NO_COPROCESSOR
from emu87.isa.decoder import decode_stretch

InterruptHandler = Callable[[int, bool], None]
"""Takes a vector and whether an INT instruction raised it. IP is past an INT, and on a fault."""

_INTERRUPT_CALLBACK = ctypes.CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)
_TRAPPING = EMULATE_COPROCESSOR | TASK_SWITCHED


class TrappingCoprocessor(Coprocessor):
    """Has Unicorn translate as if CR0 said that there is no coprocessor, and serves the traps.

    It falls back on the code hook for a guest that uses MMX or SSE, which trap alike, and for
    a `watcher`. Call `arm` before each run.
    """

    def __init__(self, uc: Uc, chip: Chip, handler: InterruptHandler, serves: bool = True) -> None:
        """Without `serves`, Unicorn's own FPU does the work."""
        super().__init__(uc, chip)
        self.watcher: Callable[[], None] | None = None
        """Called before every instruction, where `uc.emu_stop` is exact."""
        self.needs_code_hook = False
        self._handler = handler
        self._serves = serves
        self._stop_wanted = False
        self._python_only = False
        self._decode_stretch = lru_cache(REMEMBERED_DECODINGS)(
            partial(decode_stretch, table=self.core.opcodes)
        )
        self._interrupt_callback = self._c_callback(_INTERRUPT_CALLBACK, self._on_interrupt)
        fast_path, callback = self._fast_path, self._interrupt_callback
        hook = fast_path.interrupt_hook(callback) if fast_path else (callback, 0)
        self.engine.add_hook(UC_HOOK_INTR, *hook)
        uc.hook_add(UC_HOOK_INSN_INVALID, self._on_invalid_opcode)
        self.stack.initialise()
        uc.reg_write(UC_X86_REG_FPCW, self.stack.control)
        self.engine.enable_sse()

    def arm(self) -> None:
        hooked = self.needs_code_hook or self.watcher is not None
        if hooked and self._code_hook is None:
            self._set_trapping(False)
            self.hook_code()
            if not self._serves:
                self.uc.ctl_flush_tb()
        elif not hooked:
            self.unhook_code()
            self._set_trapping(self._serves)
        self._python_only = bool(self.watcher or self.core.observer or not self._serves)
        self._bypass_fast_path(self._python_only or self._stop_wanted)
        # Unicorn's checks after each memory access would let `request_stop` cut an instruction
        # in two. Without them it waits for the end of a block.
        self.engine.no_exit_checks.value = not hooked

    def restore(self, context: UcContext) -> None:
        """Restore the CPU, except for whether x87 instructions trap, which is not the guest's."""
        self.uc.context_restore(context)
        self._set_trapping(self._is_trapping)

    @property
    def _is_trapping(self) -> bool:
        return self._serves and self._code_hook is None

    def _set_trapping(self, trapping: bool) -> None:
        state = self.engine.state
        if trapping:
            state.hflags |= _TRAPPING
            # CR0.TS keeps the traps on when a guest reads CR0 and writes it back.
            state.control_registers[0] |= NUMERIC_ERROR | CR0_TASK_SWITCHED
        else:
            state.hflags &= ~_TRAPPING
            state.control_registers[0] &= ~CR0_TASK_SWITCHED

    def request_stop(self) -> None:
        """From any thread: end the run soon, between two instructions."""
        if self.engine.no_exit_checks.value:
            self.uc.emu_stop()
        else:
            self._stop_wanted = True
            self._bypass_fast_path(True)

    def _before_instruction(self, uc: Uc, address: int, *_: object) -> None:
        if self._stop_wanted:
            self._stop_wanted = False
            self.uc.emu_stop()
            return
        if self.watcher:
            self.watcher()
        if self._serves:
            super()._before_instruction(uc, address)

    def _on_interrupt(self, uc: Uc, vector: int, _: object) -> None:
        engine = self.engine
        if engine.error.value:
            return  # the rest of a block ran on after a store had faulted
        software = bool(engine.exception_is_software.value)
        # Unicorn waits for a delivery that never comes, and would call the next a double fault.
        engine.exception_in_flight.value = -1
        if self._is_trapping and not software and vector in (NO_COPROCESSOR, MATH_FAULT):
            self._serve_trap()
        else:
            self._handler(vector, software)

    def _on_invalid_opcode(self, uc: Uc, _: object) -> bool:
        if self.engine.exception_is_software.value:
            self.cpu.ip += 2  # INT 6 comes this way too
        # Through the C callback, so that an exception in it is not hidden by Unicorn's own error.
        self._interrupt_callback(None, INVALID_OPCODE, None)
        return True

    def _serve_trap(self) -> None:
        """Run the stretch of x87 code at IP, or its first alone if the native engine can go on."""
        cpu, core, exit_requested = self.cpu, self.core, self.engine.exit_requested
        start, bits = cpu.linear_ip, cpu.bits
        code = cpu.fetch(LONGEST_FETCH)
        stretch = self._decode_stretch(code, bits)
        if not stretch:
            self.needs_code_hook = True
            self.arm()
        for instruction in stretch[:1] if self._fast_path and not self._python_only else stretch:
            if exit_requested.value:
                return
            vector, length = self._attempt(instruction, code)
            cpu.ip = (cpu.ip + length) % (1 << bits)
            if vector is not None:
                self._handler(vector, False)
            may_have_patched = (
                abs(core.operand_address - start) < LONGEST_FETCH
                and instruction.opcode.writes_memory
            )
            if vector is not None or not length or may_have_patched:
                return
