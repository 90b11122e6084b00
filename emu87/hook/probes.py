"""What a debugger adds to translated code: a count of instructions, breakpoints and tripwires.

Each instruction begins by comparing the count with a limit. So a run can be ended after any
instruction, exactly, by lowering the limit, and the count is a clock by which to replay it.
native/probes.h does the same for the native engine, and leaves Python out of the run.
"""

import ctypes
import mmap
from collections.abc import Callable, Set
from ctypes import addressof, sizeof
from typing import NamedTuple

from emu87.alu.extended import FRACTION, TOP_EXPONENT, exponent_of
from emu87.errors import Error
from emu87.hook.blocks import Site
from emu87.hook.editor import LEAVE, STAY
from emu87.hook.gates import ANY_X87, Breakpoint, Gate
from emu87.hook.internals import (
    INSTRUCTION_LIMIT,
    CpuState,
    Kind,
    function_address,
)
from emu87.hook.probe_state import ProbeState, Record
from emu87.hook.processor import Processor
from emu87.isa.addresses import BY_SELECTOR
from emu87.isa.decoder import decode
from emu87.isa.instruction import WAIT_NUMBER
from emu87.regstack.stack import RegisterStack

_BELOW = 4  # a condition of `Kind.BRANCH_IF`
_TIME, _LIMIT = 0, 8  # in the state
_NANS, _INFINITIES = 1, 2
_NEVER = (1 << 64) - 1


class Tripwires(NamedTuple):
    """What ends a run just after an x87 instruction. Registers are sets of bits."""

    flags: int = 0
    """It raises one of these."""
    nans: bool = False
    infinities: bool = False
    """It puts a new one in a register."""
    control: int = 0
    status: int = 0
    """It changes these bits."""
    physical: int = 0
    logical: int = 0
    """It changes one of these registers, counted from R0 or from ST(0)."""
    tags: int = 0
    """It fills or empties one of these physical registers."""


class Probes:
    def __init__(self, cpu: Processor) -> None:
        self.cpu, self._stack = cpu, cpu.coprocessor.stack
        # Most of it is never touched, and then takes no memory.
        self.state = state = ProbeState.from_buffer(mmap.mmap(-1, sizeof(ProbeState)))
        self.is_native = cpu.coprocessor.fast_path is not None
        self.stops_here: Callable[[], bool] = bool
        """Asked before an instruction that has a breakpoint."""
        self._addresses: set[int] = set()
        self._numbers: Set[int] = frozenset()
        self._tripwires = Tripwires()
        cpu.editor.before_retry = self._uncount
        state.question = cpu.editor.number_of(self._ask)
        if fast_path := cpu.coprocessor.fast_path:
            from emu87.native import _engine

            if sizeof(ProbeState) + sizeof(Record) != _engine.PROBES_SIZE:
                raise Error("the native engine is out of date: install emu87 again")
            state.runner, fast_path.runner.probes = fast_path.address, addressof(state)
            cpu.engine.forget_translations()
        else:
            cpu.editor.add(self._edit)

    def prepare(self, count: int | None) -> None:
        """For a run of at most so many instructions. What it changes is measured from here."""
        state = self.state
        state.limit = state.deadline = _NEVER if count is None else state.time + count
        if 0 < state.log.capacity == state.log.count:
            state.cut_short()
        state.has_tripped = state.is_touched = False
        state.watched = None
        if state.watches_chip or state.special_values:
            state.has_special_value = True
            for copy in state.chip, state.earlier:
                ctypes.memmove(copy, addressof(self._stack), sizeof(copy))
        if state.watched_registers:
            state.registers = self.cpu.registers

    def set_breakpoints(self, breakpoints: Set[tuple[int, Gate]], numbers: Set[int]) -> None:
        """Each has an address, linear or `by_selector`, or is on the x87 instructions given."""
        state, cpu = self.state, self.cpu
        addresses = {address for address, _ in breakpoints} - {ANY_X87}
        for address in addresses ^ self._addresses:
            cpu.forget_code(address, address + 1)
        rows = [Breakpoint(address, *gate) for address, gate in breakpoints]
        self._addresses, self._table = addresses, (Breakpoint * len(rows))(*rows)
        state.breakpoints, state.breakpoint_count = addressof(self._table), len(rows)
        if numbers != self._numbers:
            self._numbers = numbers
            state.numbers[:] = [number in numbers for number in range(WAIT_NUMBER + 1)]
            cpu.engine.forget_translations()

    def set_tripwires(self, tripwires: Tripwires) -> None:
        if tripwires != self._tripwires:
            state, self._tripwires = self.state, tripwires
            self.cpu.declined_flags = tripwires.flags
            state.special_values = tripwires.nans * _NANS | tripwires.infinities * _INFINITIES
            state.control, state.status, state.physical, state.logical, state.tags = tripwires[3:]
            state.watches_chip = any(tripwires[3:])

    def watch_registers(self, masks: dict[int, int]) -> None:
        """End a run once these bits of these general registers change. Only if `is_native`."""
        state = self.state
        if masks or state.watched_registers:
            wanted = [masks.get(number, 0) for number in range(16)]
            if wanted != state.register_masks[:]:
                state.register_masks[:] = wanted
                state.watched_registers = sum(1 << number for number in masks)
                self.cpu.engine.forget_translations()

    def note_x87(self, before: RegisterStack, raised: int) -> None:
        """To be told of each x87 instruction that Python has run."""
        state = self.state
        state.last_x87_time = state.time
        state.x87_steps_left -= 1
        if not state.x87_steps_left:
            state.cut_short()
        if raised & self._tripwires.flags or (any(self._tripwires[1:]) and self._trips(before)):
            state.has_tripped = True
            state.cut_short()
        state.has_special_value = True
        ctypes.memmove(state.earlier, addressof(self._stack), sizeof(state.earlier))

    def _trips(self, before: RegisterStack) -> bool:
        wires, after = self._tripwires, self._stack
        trips = (before.control ^ after.control) & wires.control
        trips |= (before.status ^ after.status) & wires.status
        for n in range(8):
            trips |= wires.logical >> n & (before.read(n) != after.read(n))
            trips |= wires.tags >> n & (before.empty[n] != after.empty[n])
            if (new := after.read(n - after.top)) != before.read(n - before.top):
                trips |= wires.physical >> n & 1
                if new is not None and exponent_of(new) == TOP_EXPONENT:
                    trips |= wires.nans if new & FRACTION else wires.infinities
        return bool(trips)

    def _uncount(self) -> None:
        self.state.time -= 1

    def _ask(self) -> int:
        """The instruction has been counted, though it has not begun."""
        state = self.state
        if not state.asks:
            return STAY
        self._uncount()
        if self.stops_here():
            state.has_tripped = True
            state.cut_short()
            return LEAVE
        state.time += 1
        return STAY

    def _edit(self, site: Site) -> None:
        # After a store into its own block, Unicorn runs the instruction again in a block of one.
        if site.block.translation.options & INSTRUCTION_LIMIT == 1:
            return
        instruction = decode(site.code, site.block.bits) if self._numbers else None
        self._emit_count(site := site.ahead())
        if self._may_be_breakpoint(site) or (instruction and instruction.number in self._numbers):
            self.cpu.editor.call(site, self._ask)

    def _may_be_breakpoint(self, site: Site) -> bool:
        """A translation knows nothing of selectors."""
        return site.address in self._addresses or any(
            address & BY_SELECTOR and address % 2**32 == site.ip for address in self._addresses
        )

    def _emit_count(self, site: Site) -> None:
        block, state = site.block, addressof(self.state)
        _, probes, time, limit = block.scratch
        site.emit(Kind.SET, probes, state)
        site.emit(Kind.GET, time, probes, _TIME)
        site.emit(Kind.GET, limit, probes, _LIMIT)
        site.emit(Kind.BRANCH_IF, time, limit, _BELOW, going_on := block.new_label())

        site.settle_flags()
        site.emit_put(block.state, CpuState.ip.offset, site.ip)
        site.emit(Kind.SET, probes, block.engine.handle)
        site.emit_call(function_address("uc_emu_stop"), probes)
        site.emit(Kind.EXIT, 0)

        site.emit(Kind.LABEL, going_on)
        site.emit(Kind.SET, probes, state)
        site.emit(Kind.GET, time, probes, _TIME)
        site.emit(Kind.SET, limit, 1)
        site.emit(Kind.ADD, time, time, limit)
        site.emit(Kind.PUT, time, probes, _TIME)
