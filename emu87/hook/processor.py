"""The CPU of emu87's own machines: all that they and the debugger may ask of Unicorn's insides."""

import ctypes
import mmap
from collections.abc import Callable, Collection
from ctypes import c_uint32, c_void_p
from typing import NamedTuple

import unicorn
from unicorn import Uc
from unicorn.unicorn_py3.unicorn import UcContext, uccallback
from unicorn.x86_const import UC_X86_REG_CR3, UC_X86_REG_FPCW

from emu87.chips import Chip
from emu87.errors import Error
from emu87.hook import simd
from emu87.hook.blocks import Site
from emu87.hook.control_registers import (
    ADDRESS_EXTENSION,
    INITIAL_MXCSR,
    NO_EXECUTE_ENABLE,
    NUMERIC_ERROR,
    OSFXSR,
    PAGING,
)
from emu87.hook.coprocessor import Coprocessor
from emu87.hook.editor import LEAVE, STAY, Edit, Editor
from emu87.hook.engine import Engine
from emu87.hook.guest import GuestCpu
from emu87.hook.internals import INTERRUPT_SHADOW, RING_3, SSE_ENABLED, address_of
from emu87.hook.mends import mend
from emu87.hook.sse import Sse
from emu87.hook.vectors import INVALID_OPCODE
from emu87.isa.instruction import CS
from emu87.regstack.stack import LEFT_BY_CHIP

InterruptHandler = Callable[[int, bool], None]
"""Takes a vector and whether an INT instruction raised it. IP is past an INT, and on a fault."""
Question = Callable[[], object]
"""Asked before an instruction, with IP on it and every register up to date."""

_INTERRUPT_CALLBACK = ctypes.CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)
_MODES = {16: unicorn.UC_MODE_16, 32: unicorn.UC_MODE_32, 64: unicorn.UC_MODE_64}
_ROOM_FOR_TRANSLATIONS = 128 << 20
_NOWHERE = 2**64 - 1
_FXSAVE_SIZE = 512


class SavedState(NamedTuple):
    context: UcContext
    eflags: int
    """A context that was saved during a run does not hold the flags where the next looks."""


class Processor(GuestCpu):
    """Unicorn's CPU with its known mistakes mended, and a chip in its socket."""

    def __init__(
        self, bits: int, model: int, chip: Chip, handler: InterruptHandler, serves: bool = True
    ) -> None:
        """`model` is one of Unicorn's. Without `serves`, Unicorn's own FPU does the work."""
        self.uc = uc = _new_engine(bits, model)
        super().__init__(engine := Engine(uc))
        self.editor = Editor(engine)
        self.coprocessor = Coprocessor(self, self.editor, chip)
        self._fast_path = self.coprocessor.fast_path
        self._handler = handler
        self.declined_flags = 0
        """An instruction that raises one of these status flags is run by Python."""
        self.declines_all = False
        """And so is every other. The core's observer is told only of those that Python runs."""

        # Unicorn's checks after each memory access would let `request_stop` cut an instruction
        # in two. Without them it waits for the end of a block.
        engine.fields.no_exit_checks = True
        mend(self.editor, bits)
        self.sse = Sse(self.editor)
        if self._fast_path:
            self._fast_path.runner.hastens = True
        self.coprocessor.install(serves)
        self._hook_interrupts()
        self.coprocessor.stack.initialise()
        self.coprocessor.stack.standing = LEFT_BY_CHIP
        uc.reg_write(UC_X86_REG_FPCW, self.coprocessor.stack.control)
        if not serves:
            self.control_registers[0] |= NUMERIC_ERROR
        # As an operating system would enable SSE, but even where CPUID does not offer it.
        self._state.hflags |= SSE_ENABLED
        self.control_registers[4] |= OSFXSR
        self.mxcsr = INITIAL_MXCSR

    # Running.

    def run(self) -> None:
        """Until a HLT, a stop or an error."""
        if self._fast_path:
            self._fast_path.decline(self.declined_flags, self.declines_all)
        self._state.exception_in_flight = -1
        if self.uc._mode == unicorn.UC_MODE_16:  # Unicorn subtracts this, whatever the mode is now
            self.uc.emu_start(16 * self.segments[CS].selector + self.ip, _NOWHERE)
        else:
            self.uc.emu_start(self.ip, _NOWHERE)

    def request_stop(self) -> None:
        """From any thread: end the run after this block, or after an instruction of Python's."""
        self.engine.stop()

    @property
    def is_halted(self) -> bool:
        return bool(self.engine.tail.halted)

    def save(self) -> SavedState:
        return SavedState(self.uc.context_save(), self.eflags)

    def restore(self, saved: SavedState) -> None:
        self.uc.context_restore(saved.context)
        self.eflags = saved.eflags

    def forget_code(self, start: int, end: int) -> None:
        """Drop the translations of these bytes, which lie in one page."""
        state, tail = self._state, self.engine.tail
        # If the page cannot run, Unicorn leaves a page fault behind.
        saved = tail.exception, state.exception_in_flight, self.control_registers[2]
        self.uc.ctl_remove_cache(start, end)
        tail.exception, state.exception_in_flight, self.control_registers[2] = saved

    # Getting a word in before an instruction.

    def intercept(
        self,
        opcodes: Collection[int],
        handler: Question,
        where: Callable[[Site], object] | None = None,
    ) -> Edit:
        """If the handler returns True, the run goes on from IP, and else the instruction runs.

        It must return True if it changes IP or the flags. `where` picks among the instructions.
        Returns what `editor.remove` takes.
        """

        def action() -> int:
            return LEAVE if handler() else STAY

        def edit(site: Site) -> None:
            if where is None or where(site):
                self.editor.call(site, action)

        self.editor.add(edit, opcodes)
        return edit

    # Interrupts.

    def reflect_interrupts(self, own_handlers: dict[int, int]) -> None:
        """In real mode, deliver these software interrupts at once to a handler of the guest's.

        Each vector maps to the far pointer that stands for no such handler, as does 0:0. The
        native engine does this where it can; `handler` gets the rest.
        """
        if self._fast_path:
            self._fast_path.runner.own_handlers[:] = [own_handlers.get(n, 0) for n in range(256)]

    def offer_interrupts(self, server: int, data: int) -> None:
        """Let a C function `bool (uc_engine *, uint32_t vector, void *data)` try the others."""
        if self._fast_path:
            self._fast_path.runner.server, self._fast_path.runner.server_data = server, data

    @property
    def is_in_interrupt_shadow(self) -> bool:
        return bool(self._state.hflags & INTERRUPT_SHADOW)

    @property
    def error_code(self) -> int:
        """Of the exception that is being handled."""
        code: int = self._state.error_code
        return code

    def _hook_interrupts(self) -> None:
        self._interrupt_callback = uccallback(self.uc, _INTERRUPT_CALLBACK)(self._on_interrupt)
        callback = address_of(self._interrupt_callback), 0
        if self._fast_path:
            callback = self._fast_path.interrupt_hook(callback[0])
        self.engine.add_hook(unicorn.UC_HOOK_INTR, *callback)
        self.uc.hook_add(unicorn.UC_HOOK_INSN_INVALID, self._on_invalid_opcode)

    def _on_interrupt(self, uc: Uc, vector: int, _: object) -> None:
        if self.engine.fields.error:
            return  # the rest of a block ran on after a store had faulted
        # Unicorn waits for a delivery that never comes, and would call the next a double fault.
        self._state.exception_in_flight = -1
        self._handler(vector, bool(self._state.exception_is_software))

    def _on_invalid_opcode(self, uc: Uc, _: object) -> bool:
        if self._state.exception_is_software:
            self.ip += 2  # INT 6 comes this way too
        # Through the C callback, so that an exception in it is not hidden by Unicorn's own error.
        self._interrupt_callback(None, INVALID_OPCODE, None)
        return True

    # What an operating system sets up and saves.

    def enable_paging(self, root: int) -> None:
        """With 64-bit entries that can forbid execution, whatever the CPU model offers."""
        self._state.extended_features |= NO_EXECUTE_ENABLE
        # Not by `reg_write`, which would switch off the SSE that a CPU model denies having.
        self.control_registers[4] |= ADDRESS_EXTENSION
        self.control_registers[0] |= PAGING
        self.uc.reg_write(UC_X86_REG_CR3, root)

    def enter_ring_3(self) -> None:
        self._state.hflags |= RING_3

    def expect_code_among_data(self) -> None:
        """Unicorn's own stores are slow wherever a page may be run; use the native engine's."""
        if self._fast_path:
            self._fast_path.runner.takes_stores = True

    def fxsave_image(self) -> bytes:
        image = simd.fxsave_image(self.coprocessor.stack, self, self.bits == 64)
        return image.ljust(_FXSAVE_SIZE, b"\0")

    def load_fxsave_image(self, image: bytes) -> None:
        simd.load_fxsave_image(self.coprocessor.stack, self, image, self.bits == 64)


def _new_engine(bits: int, model: int) -> Uc:
    try:  # Unicorn would end the process
        mmap.mmap(-1, _ROOM_FOR_TRANSLATIONS, mmap.MAP_PRIVATE, prot=0).close()
    except OSError:
        raise Error("there is too little address space to run a program; see `ulimit -v`") from None
    uc = Uc(unicorn.UC_ARCH_X86, _MODES[bits], model)
    uc.ctl_set_tcg_buffer_size(_ROOM_FOR_TRANSLATIONS)
    return uc
