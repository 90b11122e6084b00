"""Delivers interrupts through the tables of a guest in protected or virtual-8086 mode.

Unicorn has the code for it, task switches included, but never calls it. It leaves by `longjmp` at
a nested fault, which must not cross Python's frames. So the CPU is parked on a stub, at an address
that no guest can form, whose translation makes the call. The native engine needs no stub.
"""

from collections.abc import Callable
from ctypes import sizeof
from enum import Enum, auto
from typing import NamedTuple

from emu87.hook.blocks import Site
from emu87.hook.control_registers import PAGING
from emu87.hook.editor import STAY, Editor
from emu87.hook.internals import CpuTail, Kind, function_address
from emu87.isa.instruction import CS

_HLT = 0xF4
_OUT_OF_REACH = 1 << 40  # without paging, Unicorn ignores this bit when it fetches
_ONE_INSTRUCTION = 1  # a debugger's probes leave such a block alone


class Cause(Enum):
    DEVICE = auto()
    EXCEPTION = auto()
    INSTRUCTION = auto()


class Event(NamedTuple):
    vector: int
    cause: Cause
    error_code: int = 0
    length: int = 0
    """Of the instruction that is its cause, which ends at IP."""
    in_flight: int = -1
    """The exception with which another would make a double fault."""


class _Parked(NamedTuple):
    event: Event
    code_base: int
    ip: int
    paging: int


class Delivery:
    def __init__(self, editor: Editor, halts: int, run: Callable[[], None]) -> None:
        """`halts` is the physical address of two HLT instructions. `run` starts the CPU."""
        self._editor, self._engine, self._run = editor, editor.engine, run
        self._stub = _OUT_OF_REACH + halts
        self._parked: _Parked | None = None
        self._stops = False
        editor.add(self._edit, [_HLT])

    def deliver(self, event: Event) -> None:
        """From an interrupt's handler it happens as that returns, and between runs at once."""
        state = self._engine.state
        code, registers = state.segments[CS], state.control_registers
        self._parked = _Parked(event, code.base, state.ip, registers[0] & PAGING)
        registers[0] &= ~PAGING
        code.base, state.ip = self._stub + (event.cause is Cause.DEVICE), 0
        self._engine.head.next_options = _ONE_INSTRUCTION
        if self._engine.fields.has_finished:
            self.finish()

    def finish(self) -> None:
        """Between runs, the CPU is never left on the stub."""
        self._stops = True
        try:
            while self._parked:
                self._engine.head.next_options = _ONE_INSTRUCTION
                self._run()
        finally:
            self._stops = False

    def _unpark(self) -> int:
        assert self._parked
        engine, state, parked = self._engine, self._engine.state, self._parked
        self._parked, event = None, parked.event
        state.control_registers[0] |= parked.paging
        state.segments[CS].base, state.ip = parked.code_base, parked.ip - event.length
        state.exception_is_software = event.cause is Cause.INSTRUCTION
        state.return_ip, state.error_code = parked.ip, event.error_code
        engine.tail.exception, state.exception_in_flight = event.vector, event.in_flight
        if self._stops:
            engine.stop()
        return STAY

    def _edit(self, site: Site) -> None:
        if site.address not in (self._stub, self._stub + 1):
            return
        self._editor.call(site, self._unpark)
        state, (cpu, vector, one, _) = site.block.state, site.block.scratch
        site.emit(Kind.SET, cpu, self._engine.fields.cpu)
        if site.address == self._stub:
            site.emit_call(function_address("x86_cpu_do_interrupt"), cpu)
        else:  # it has no error code, whatever its vector
            site.emit(Kind.GET_SIGNED_32, vector, state, CpuTail.exception.offset - sizeof(CpuTail))
            site.emit(Kind.SET, one, 1)
            site.emit_call(function_address("do_interrupt_x86_hardirq"), state, vector, one)
        site.emit_call(function_address("cpu_loop_exit_noexc"), cpu)
