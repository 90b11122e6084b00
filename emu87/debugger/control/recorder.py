"""Keeps every x87 instruction of a run, for `diff` and traces, at the native engine's pace."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from emu87.debugger.step import Step, tells_ax, tells_eflags
from emu87.hook.log import LEFT_TO_PYTHON, Log
from emu87.hook.probes import Probes
from emu87.isa.decoder import decode
from emu87.isa.instruction import Instruction
from emu87.isa.table import OpcodeTable
from emu87.regstack.stack import RegisterStack

_CAPACITY = 1 << 13


class Entry(NamedTuple):
    """A `Step` that is cheap to make: it has the chip only afterwards, and as plain bytes."""

    where: str
    instruction: Instruction
    state: bytes
    raised: int
    address: str
    memory: bytes
    ax: int | None
    eflags: int | None


class Recorder:
    """The instructions are numbered from the oldest that has not been dropped."""

    def __init__(self, probes: Probes) -> None:
        core = probes.cpu.coprocessor.core
        self.log = Log(probes, _CAPACITY)
        self._chip, self._earlier = core.chip, bytes(core.stack)
        self._decode = lru_cache(1 << 14)(partial(self._decoded, table=core.opcodes))
        self._address_text = core.address_text
        self._from_python: dict[int, Step] = {}

    def add(self, step: Step) -> None:
        """One that Python has run."""
        self._from_python[len(self.log)] = step
        self.log.add_blank()

    def drop(self, count: int) -> None:
        if count:
            last = self._from_python.get(count - 1)
            self._earlier = (
                bytes(last.after) if last else next(self.log.records(count - 1, count))[0]
            )
            kept = self._from_python.items()
            self._from_python = {number - count: step for number, step in kept if number >= count}
            self.log.drop(count)

    def step(self, number: int) -> Step:
        if step := self._from_python.get(number):
            return step
        *earlier, entry = self.entries(max(number - 1, 0), number + 1)
        states = earlier[0].state if earlier else self._earlier, entry.state
        before, after = map(self.stack_of, states)
        return Step(entry.where, entry.instruction, before, after, *entry[3:])

    def stack_of(self, state: bytes) -> RegisterStack:
        stack = RegisterStack.of(self._chip)
        stack.restore(RegisterStack.from_buffer_copy(state))
        return stack

    def entries(self, start: int, stop: int) -> Iterator[Entry]:
        for place, record in enumerate(self.log.records(start, stop), start):
            state, ip, address, base, raised, eflags, cs, selector, ax, number, *rest = record
            if number == LEFT_TO_PYTHON:
                step = self._from_python[place]
                yield Entry(step.where, step.instruction, bytes(step.after), *step[4:9])
                continue
            length, bits, is_protected, size, code, memory = rest
            instruction, has_ax, has_eflags = self._decode(code[:length], bits)
            yield Entry(
                self._address_text(is_protected, cs, ip, ip),
                instruction,
                state,
                raised,
                self._address_text(is_protected, selector, address - base, address)
                if instruction.address
                else "",
                memory[:size],
                ax if has_ax else None,
                eflags if has_eflags else None,
            )

    @staticmethod
    def _decoded(code: bytes, bits: int, table: OpcodeTable) -> tuple[Instruction, bool, bool]:
        instruction = decode(code, bits, table)
        assert instruction
        return instruction, tells_ax(instruction.opcode), tells_eflags(instruction.opcode)
