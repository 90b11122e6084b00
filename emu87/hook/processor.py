"""The CPU of emu87's own machines: all that they and the debugger may ask of Unicorn's insides."""

import ctypes
import mmap
from collections.abc import Callable, Collection, Container
from ctypes import byref, c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from typing import NamedTuple

import unicorn
from unicorn import Uc
from unicorn.unicorn_py3.unicorn import UcContext, uccallback
from unicorn.x86_const import UC_X86_REG_CR3, UC_X86_REG_FPCW

from emu87.chips import Chip
from emu87.errors import Error
from emu87.hook import simd
from emu87.hook.accesses import PAGE_SIZE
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
from emu87.hook.delivery import Cause, Delivery, Event
from emu87.hook.editor import LEAVE, STAY, Edit, Editor
from emu87.hook.engine import Engine
from emu87.hook.guest import GuestCpu
from emu87.hook.internals import (
    INTERRUPT_SHADOW,
    PROTECTED,
    RING_3,
    SSE_ENABLED,
    address_of,
    function,
)
from emu87.hook.mends import mend
from emu87.hook.sse import Sse
from emu87.hook.vectors import INVALID_OPCODE
from emu87.isa.addresses import BY_SELECTOR, by_selector
from emu87.isa.instruction import CS
from emu87.regstack.stack import LEFT_BY_CHIP

InterruptHandler = Callable[[int, bool], None]
"""Takes a vector and whether an INT instruction raised it. IP is past an INT, and on a fault."""
Question = Callable[[], object]
"""Asked before an instruction, with IP on it and every register up to date."""

_INTERRUPT_CALLBACK = ctypes.CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)
_MODES = {16: unicorn.UC_MODE_16, 32: unicorn.UC_MODE_32, 64: unicorn.UC_MODE_64}
_ROOM_FOR_TRANSLATIONS = 128 << 20
_FXSAVE_SIZE = 512
_BEYOND_REAL_MODE = 0x110000
_PRESENT, _TABLE_KIND = 0x01, 0x81  # the other bit makes it one large page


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
        self._delivery: Delivery | None = None
        self._in_flight = -1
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
        self._start()
        if self._delivery:
            self._delivery.finish()

    def _start(self) -> None:
        self._state.exception_in_flight = -1
        fields, mode = self.engine.fields, self.uc._mode
        # An engine that was made for 16 bits would cut IP short, whatever the CPU's mode is now.
        fields.mode = max(mode, unicorn.UC_MODE_32)
        try:
            self.uc.emu_start(self.ip, 0)
        finally:
            fields.mode = mode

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
        if self._delivery:  # the guest maps its memory itself, and may have done so otherwise
            function("tlb_flush", None, c_size_t)(self.engine.fields.cpu)

    def is_at(self, addresses: Container[int]) -> bool:
        """Each is linear, or `by_selector`."""
        return self.linear_ip in addresses or (
            self.is_protected and by_selector(self.segments[CS].selector, self.ip) in addresses
        )

    def physical_address(self, linear: int) -> int | None:
        """By the page tables and the A20 line. The guest cannot tell that they were consulted.

        While an extender visits real mode, what lies beyond that mode's reach keeps its place.
        """
        state, registers = self._state, self.control_registers
        saved = registers[0], state.address_mask
        if linear >= _BEYOND_REAL_MODE and not self.has_protection:
            registers[0], state.address_mask = registers[0] | PAGING * bool(registers[3]), -1
        look_up = function(
            "x86_cpu_get_phys_page_attrs_debug", c_int64, c_size_t, c_uint64, c_void_p
        )
        found: int = look_up(self.engine.fields.cpu, linear & -PAGE_SIZE, byref(c_uint64()))
        registers[0], state.address_mask = saved
        return None if found < 0 else found & -PAGE_SIZE | linear % PAGE_SIZE

    def guests_page_tables(self) -> list[int]:
        """The physical pages of those that it has made itself, in the 80386's format."""
        if not (self._delivery and (root := self.control_registers[3] & -PAGE_SIZE)):
            return []
        entries = memoryview(self.uc.mem_read(root, PAGE_SIZE)).cast("I")
        return [root, *(entry & -PAGE_SIZE for entry in entries if entry & _TABLE_KIND == _PRESENT)]

    def forget_code(self, start: int, end: int) -> None:
        """Drop the translations of these bytes, which lie in one page."""
        state, tail = self._state, self.engine.tail
        if start & BY_SELECTOR or (self._delivery and self.control_registers[3]):
            # There is no telling where they lie just now.
            self.engine.forget_translations()
            return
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
    def has_protection(self) -> bool:
        """In protected or virtual-8086 mode."""
        return bool(self._state.hflags & PROTECTED)

    def use_guests_tables(self, halts: int) -> None:
        """Make `pass_on` and `interrupt` work, given the physical address of two HLTs.

        The native engine then passes on most of protected mode's by itself.
        """
        self._delivery = Delivery(self.editor, halts, self._start)
        if self._fast_path:
            self._fast_path.runner.delivering_cpu = self.engine.fields.cpu

    def pass_on(self, vector: int, length: int = 0) -> None:
        """As the handler's last act: deliver an exception, or an INT of this length, by the IDT."""
        assert self._delivery
        cause = Cause.INSTRUCTION if length else Cause.EXCEPTION
        self._delivery.deliver(Event(vector, cause, self.error_code, length, self._in_flight))

    def interrupt(self, vector: int) -> None:
        """Between runs, or as the handler's last act: deliver a device's interrupt by the IDT."""
        assert self._delivery
        self._delivery.deliver(Event(vector, Cause.DEVICE))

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
        self._in_flight, self._state.exception_in_flight = self._state.exception_in_flight, -1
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
    # Else Unicorn looks up an end address after each run, which leaves a page fault's traces.
    uc.ctl_exits_enabled(True)
    return uc
