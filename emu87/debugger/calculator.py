"""A chip with no program around it, for `eval`."""

from collections.abc import Iterable

from emu87.chips import Chip
from emu87.core import Core
from emu87.debugger import fpu_view, records
from emu87.debugger.step import Step, observer
from emu87.errors import Error
from emu87.regstack.stack import RegisterStack
from emu87.standalone import MEMORY_SIZE, StandaloneCpu


class Calculator:
    def __init__(self, chip: Chip, bits: int) -> None:
        self.bits = bits
        self.cpu = StandaloneCpu()
        self.stack = RegisterStack.of(chip)
        self.last_step: Step | None = None
        self._core = Core(self.stack, self.cpu)
        self._core.observer = observer(self._core, self.read, self._note)
        self._writers: dict[int | str, Step] = {}
        """By address or register: the last instruction of the latest code to write there."""
        self._earlier = self.stack.snapshot()

    def preset(
        self,
        control: int | None,
        status: int | None,
        tags: int | None,
        registers: Iterable[tuple[int, int]],
    ) -> None:
        """TOP says where the registers lie, and the tags are judged against their contents."""
        if control is not None:
            self.stack.load_control(control)
        if status is not None:
            self.stack.status = status
        for i, bits in registers:
            self.stack.write(i, bits)
        if tags is not None:
            self.stack.tags = tags

    def read(self, address: int, size: int) -> bytes:
        return bytes(self.cpu.memory[address : address + size])

    def write(self, address: int, data: bytes) -> None:
        if address + len(data) > MEMORY_SIZE:
            raise Error(f"{len(data)} bytes at {address:#x} do not fit in the 64 KiB of memory")
        self.cpu.memory[address : address + len(data)] = data

    def execute(self, code: str) -> None:
        self._earlier, self._writers = self.stack.snapshot(), {}
        self.cpu.execute(self._core, code, self.bits)

    def lines(self) -> list[str]:
        """The state, and what the latest code changed."""
        effects = (line for step in self._writers.values() for line in fpu_view.effect_lines(step))
        return [*fpu_view.fpu_lines(self.stack, self._earlier), *effects]

    def record(self) -> records.Record:
        return {
            "version": records.VERSION,
            **records.state_record(self.stack),
            "stored": [records.memory_record(s) for s in self._writers.values() if s.stored],
            "ax": f"{self.cpu.ax:04X}",
            "eflags": f"{self.cpu.eflags:04X}",
        }

    def _note(self, step: Step) -> None:
        self.last_step = step
        if step.stored or step.ax is not None or step.wrote_eflags:
            place = step.address if step.stored else "eflags" if step.wrote_eflags else "ax"
            self._writers.pop(place, None)
            self._writers[place] = step
