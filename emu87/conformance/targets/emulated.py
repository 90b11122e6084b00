"""emu87 itself, as whichever model a vector names."""

from emu87.chips import CHIPS
from emu87.conformance.vector import (
    INVALID_OPCODE,
    LONGEST_MEMORY,
    PENDING_EXCEPTION,
    State,
    Vector,
    instruction_of,
)
from emu87.core import Core
from emu87.errors import InvalidInstruction, UnmaskedException
from emu87.regstack.stack import RegisterStack
from emu87.standalone import StandaloneCpu


class Emulated:
    def __init__(self) -> None:
        self._cpu = StandaloneCpu()
        self._chips: dict[str, tuple[Core, RegisterStack]] = {}

    def __call__(self, vector: Vector) -> State:
        cpu, initial, address = self._cpu, vector.initial, vector.address
        core = self._fresh_core(vector.model)
        stack = core.stack
        stack.load_control(initial.control)
        stack.status = initial.status
        for i, value in enumerate(initial.st):
            stack.set_contents(i, value)
        stack.tags = initial.tags
        cpu.memory[address : address + LONGEST_MEMORY] = initial.memory.ljust(LONGEST_MEMORY, b"\0")
        cpu.eflags, cpu.ax, cpu.is_protected = initial.eflags, 0, vector.bits != 16

        try:
            core.run(instruction_of(vector, vector.model))
        except InvalidInstruction:
            return State(trap=INVALID_OPCODE)
        except UnmaskedException:
            return State(trap=PENDING_EXCEPTION)
        st = tuple(map(stack.contents, range(8)))
        memory = bytes(cpu.memory[address : address + len(initial.memory)])
        return State(stack.control, stack.status, stack.tags, st, memory, cpu.eflags, cpu.ax)

    def _fresh_core(self, model: str) -> Core:
        """Pointers and FSETPM are no part of a vector, so none may linger from the last one."""
        if model not in self._chips:
            core = Core(RegisterStack.of(CHIPS[model]), self._cpu)
            core.warns = False
            self._chips[model] = core, core.stack.snapshot()
        core, pristine = self._chips[model]
        core.stack.restore(pristine)
        return core
