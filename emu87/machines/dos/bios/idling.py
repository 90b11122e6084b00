"""Tells a program that waits for a key from one that looks for a key while it works."""

from zlib import crc32

from emu87.machines.dos.layout import END_OF_RAM, FIRST_BLOCK
from emu87.machines.machine import Machine

_SAMPLING = 64
_ENDLESS_LOOKS = 50_000


class Idling:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._events = self._x87_work = self._looks = 0
        self._states: set[int] = set()
        self.looks_again = False
        """Nothing has happened since the last look."""
        self.is_waiting = False
        """The program goes round in a circle."""

    def note_look(self) -> None:
        machine = self._machine
        events, x87_work = machine.irreversible_events, sum(machine.coprocessor.core.outcomes[:])
        self.looks_again = events - self._events <= 1 and x87_work == self._x87_work
        self._events, self._x87_work = events, x87_work
        self._looks += 1
        if self.is_waiting or self._looks % _SAMPLING == 0:
            state = self._state()
            self.is_waiting = state in self._states
            self._states.add(state)

    @property
    def is_endless(self) -> bool:
        """A wait that counts as it goes never comes back to the same state."""
        return self._looks > _ENDLESS_LOOKS

    def note_key(self) -> None:
        self._looks, self.is_waiting = 0, False
        self._states.clear()

    def _state(self) -> int:
        memory = self._machine.memory.read(FIRST_BLOCK << 4, END_OF_RAM - FIRST_BLOCK << 4)
        return hash((crc32(memory), *map(self._machine.cpu.register, range(8))))
