"""Searches of the history for the instruction that filled a place."""

from emu87.debugger.control.history import Slice
from emu87.debugger.control.runner import Lookout, Runner
from emu87.debugger.origin import x87_flow
from emu87.debugger.origin.cpu_flow import CpuInstruction
from emu87.debugger.origin.spots import Spot, Store, special_kind
from emu87.debugger.program.homes import InCpu, InStack
from emu87.debugger.step import Step
from emu87.hook.write_guard import Watched

_NEAR = 200
"""Within so many instructions a register's writer is sought, and further back only its change."""


class WriterSearch:
    def __init__(self, runner: Runner, spot: Spot, kind: str) -> None:
        """`kind` is `nan` or `inf` if the value is known to be one."""
        self._runner, self._machine = runner, runner.machine
        self._spot, self._start = spot, runner.time
        self._before = b""
        self.kind = kind
        self.instruction: CpuInstruction | None = None
        self.step: Step | None = None
        self.is_from_outside = False
        self.sources: list[Spot] = []

    def may_lie_in(self, newest: Slice) -> bool:
        spot = self._spot
        if spot.store is Store.MEMORY:
            return spot.page(self._machine) in newest.overwritten
        if spot.store is Store.VECTOR and not self._is_near:
            now = spot.read(self._machine)
            with self._runner.glance(newest.start):
                return spot.read(self._machine) != now
        return True

    @property
    def _is_near(self) -> bool:
        return self._start - self._runner.time < _NEAR

    def lookout(self) -> Lookout | None:
        store, number, byte, _ = self._spot
        if store is Store.MEMORY:
            address = self._spot.address
            return Lookout(accesses=(Watched(address, address + 1, heeds_stores=True),))
        if self._is_near or store is Store.VECTOR:
            return None
        return Lookout(homes=(InStack(number) if store is Store.STACK else InCpu(number, byte, 1),))

    def begin(self) -> None:
        self._before = self._spot.read(self._machine)
        self.instruction = CpuInstruction(self._machine)

    def is_found(self, step: Step | None, is_opaque: bool) -> bool:
        spot, instruction = self._spot, self.instruction
        now = spot.read(self._machine)
        is_changed = (
            now != self._before if spot.store is Store.STACK else now[-1:] != self._before[-1:]
        )
        self.step, self.is_from_outside, self.sources = step, is_opaque, []
        if is_opaque or instruction is None:
            return is_changed
        if not step:
            source = instruction.source(spot, bool(self.kind))
            self.sources = [source] if source else []
            return is_changed or (instruction.writes(spot) and source != spot)
        self.instruction = None
        if spot.store is Store.STACK:
            is_written, result = x87_flow.writes_register(step, spot.number), now
        else:
            is_written = (
                spot.store is Store.MEMORY
                and 0 <= spot.address - step.operand_address < len(step.stored)
            )
            result = step.stored if step.instruction.opcode.memory.real else b""
        if is_written:
            self.kind = special_kind(result) if result else self.kind
            self.sources = x87_flow.sources(step, spot, self.kind)
        return is_written or is_changed


class PushSearch:
    """For the instruction after which a register was no longer empty."""

    def __init__(self, physical: int) -> None:
        self._physical = physical
        self.step: Step | None = None

    def may_lie_in(self, newest: Slice) -> bool:
        return True

    def lookout(self) -> Lookout:
        return Lookout(homes=(InStack(self._physical, only_tag=True),))

    def begin(self) -> None:
        pass

    def is_found(self, step: Step | None, is_opaque: bool) -> bool:
        self.step = step
        return bool(step and step.before.empty[self._physical] > step.after.empty[self._physical])
