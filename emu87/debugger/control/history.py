"""The bounded past of a run, as marks to which the machine can return."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from unicorn.unicorn_py3.unicorn import UcContext

from emu87.debugger.control.journal import Contents, Journal
from emu87.debugger.step import Step
from emu87.machines.machine import Machine

_MOST_BYTES = 64 << 20
_MARK_BYTES = 6_500

START = "this is the start of the program"
IRREVERSIBLE = "input, output and system calls cannot be undone"
FORGOTTEN = "the history reaches no further"


@dataclass(slots=True)
class Mark:
    context: UcContext
    eflags: int
    """A context that is saved during a run lacks the arithmetic flags."""
    last_step: Step | None
    overwritten: Contents
    """What memory held at this mark, wherever it was written before the next."""
    instructions: int | None
    """How many lie between it and the next: 1, 0 for a timer's interrupt, or None for a slice."""

    @property
    def size(self) -> int:
        return _MARK_BYTES + sum(len(data) for _, data in self.overwritten)


class History:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._journal = Journal(machine)
        self._marks: deque[Mark] = deque()
        self._bytes = 0
        """The size of all marks but the newest, which still grows."""
        self._events = machine.irreversible_events
        self.last_step: Step | None = None
        self.boundary = START
        """Why there is nothing before the oldest mark."""

    @property
    def newest(self) -> Mark | None:
        if self._events != self._machine.irreversible_events:
            self._events = self._machine.irreversible_events
            self.forget(IRREVERSIBLE)
        return self._marks[-1] if self._marks else None

    def mark(self, instructions: int | None = 1) -> None:
        """Note the present, just before it changes."""
        if newest := self.newest:
            self._bytes += newest.size
        while self._bytes > _MOST_BYTES:
            self._bytes -= self._marks.popleft().size
            self.boundary = FORGOTTEN
        overwritten = self._journal.start(by_page=instructions is None)
        self._marks.append(self._present(overwritten, instructions))

    def undo(self) -> None:
        """Return to the newest mark."""
        self.restore(self._marks.pop())
        if self._marks:
            self._bytes -= self._marks[-1].size

    def forget(self, boundary: str) -> None:
        self._marks.clear()
        self._bytes, self.boundary = 0, boundary

    def present_after(self, mark: Mark) -> tuple[Mark, Callable[[], bool]]:
        """A way back here from the mark, and a test of whether a replay has come this far.

        A slice does not count its instructions. But a replay that meets the same registers and
        memory has met the same moment, or one that cannot be told from it.
        """
        machine, journal = self._machine, self._journal
        present = self._present(journal.current(mark.overwritten), None)
        ip, registers = machine.cpu.ip, self._registers()

        def has_arrived() -> bool:
            return (
                machine.cpu.ip == ip
                and self._registers() == registers
                and all(journal.current([entry]) == [entry] for entry in present.overwritten)
            )

        return present, has_arrived

    def restore(self, mark: Mark) -> None:
        machine = self._machine
        machine.coprocessor.restore(mark.context)
        machine.cpu.eflags = mark.eflags
        machine.exit_code = None
        self._journal.put_back(mark.overwritten)
        self.last_step = mark.last_step

    def _present(self, overwritten: Contents, instructions: int | None) -> Mark:
        context, eflags = self._machine.uc.context_save(), self._machine.cpu.eflags
        return Mark(context, eflags, self.last_step, overwritten, instructions)

    def _registers(self) -> tuple[object, ...]:
        coprocessor = self._machine.coprocessor
        state = coprocessor.engine.state
        fpu = bytes(coprocessor.stack)
        return bytes(state.registers), coprocessor.cpu.linear_ip, coprocessor.cpu.eflags, fpu
