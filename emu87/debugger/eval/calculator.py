"""A chip with no program around it, for `eval`."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from emu87.chips import Chip
from emu87.core import Core
from emu87.debugger.step import Step, observer
from emu87.debugger.views import records
from emu87.errors import Error
from emu87.isa.assembler import Program, Statement
from emu87.regstack.stack import RegisterStack
from emu87.standalone import MEMORY_SIZE, StandaloneCpu, wrapped

_LONGEST_HISTORY = 1000


class Start(NamedTuple):
    """How the state differs from that after FINIT."""

    control: int | None = None
    status: int | None = None
    tags: int | None = None
    registers: Iterable[tuple[int, int]] = ()
    memory: Iterable[tuple[int, bytes]] = ()
    eflags: int | None = None


class _Moment(NamedTuple):
    stack: RegisterStack
    memory: bytes
    ax: int
    eflags: int
    last_step: Step | None


class Calculator:
    def __init__(self, chip: Chip, bits: int, start: Start) -> None:
        self.bits = bits
        self.cpu = StandaloneCpu()
        self.cpu.is_protected = bits != 16
        self.stack = RegisterStack.of(chip)
        self.last_step: Step | None = None
        self.writers: dict[str, Step] = {}
        """By address or CPU register: the last instruction to write there."""
        self.labels: dict[str, int] = {}
        self._core = Core(self.stack, self.cpu)
        self._core.observer = observer(self._core, self.read, self._note)
        self._moments: deque[_Moment] = deque(maxlen=_LONGEST_HISTORY + 1)
        self._set_up(start)
        self.remember()

    def read(self, address: int, size: int) -> bytes:
        start = wrapped(address)
        return bytes(self.cpu.memory[start : start + size])

    def load(self, program: Program) -> None:
        self.cpu.load(program)
        self.labels = {name: label.address for name, label in program.symbols.labels.items()}
        if program.data.data:
            self.remember()

    def run(self, statements: Iterable[Statement]) -> None:
        self.cpu.run(self._core, statements)

    def remember(self) -> None:
        """Make the present a state to which `back` can return."""
        cpu, stack = self.cpu, self.stack.snapshot()
        self._moments.append(_Moment(stack, bytes(cpu.memory), cpu.ax, cpu.eflags, self.last_step))

    def back(self, count: int) -> int:
        """Return how many changes there were to undo."""
        count = min(count, len(self._moments) - 1)
        for _ in range(count):
            self._moments.pop()
        cpu = self.cpu
        stack, cpu.memory[:], cpu.ax, cpu.eflags, self.last_step = self._moments[-1]
        self.stack.restore(stack)
        self.writers.clear()
        return count

    def record(self) -> records.Record:
        return {
            "version": records.VERSION,
            **records.state_record(self.stack),
            "stored": [
                records.memory_record(step) for step in self.writers.values() if step.stored
            ],
            "ax": f"{self.cpu.ax:04X}",
            "eflags": f"{self.cpu.eflags:04X}",
        }

    def _set_up(self, start: Start) -> None:
        """TOP says where the registers lie, and the tags are judged against their contents."""
        if start.control is not None:
            self.stack.load_control(start.control)
        if start.status is not None:
            self.stack.status = start.status
        for i, bits in start.registers:
            self.stack.write(i, bits)
        if start.tags is not None:
            self.stack.tags = start.tags
        for address, data in start.memory:
            if address + len(data) > MEMORY_SIZE:
                raise Error(f"{len(data)} bytes at {address:#x} do not fit in the 64 KiB of memory")
            self.cpu.memory[address : address + len(data)] = data
        if start.eflags is not None:
            self.cpu.eflags = start.eflags

    def _note(self, step: Step) -> None:
        self.last_step = step
        self.remember()
        if step.stored or step.ax is not None or step.wrote_eflags:
            place = step.address if step.stored else "eflags" if step.wrote_eflags else "ax"
            self.writers.pop(place, None)
            self.writers[place] = step
