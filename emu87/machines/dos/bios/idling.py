"""Tells a program that waits for a key from one that looks for a key while it works."""

from collections import deque
from zlib import crc32

from emu87.machines.dos.hardware.board import Board
from emu87.machines.dos.layout import END_OF_RAM, FIRST_BLOCK
from emu87.machines.launch import SECOND
from emu87.machines.machine import Machine

_SAMPLING_PERIOD = SECOND // 50
_WAIT_PER_BYTE = 20
"""In nanoseconds, so that reading extended memory takes about a tenth of the time."""
_DRAINING_LOOKS = 40
"""Some programs drain the keyboard with a look for each place in its buffer, or a few more."""
_ENDLESS_LOOKS = 50_000
_REMEMBERED_POLLS = 16


class Idling:
    def __init__(self, machine: Machine, board: Board) -> None:
        self._machine, self._board = machine, board
        self._events = self._work = self._polled_work = self._looks = 0
        self._polled_states: deque[int] = deque(maxlen=_REMEMBERED_POLLS)
        self.has_computed = False
        """Between the last two calls of `is_circling`."""
        self._next_sampling = self._last_sampled_look = 0
        self._sampling_period = _SAMPLING_PERIOD
        self._low_states: deque[int] = deque(maxlen=_REMEMBERED_POLLS)
        self._states: set[int] = set()
        self._idle_looks = 0
        """In a row, with nothing done between them."""
        self.is_waiting = False
        """The program goes round in a circle."""

    def note_look(self) -> None:
        events, work = self._machine.irreversible_events, self._work_done()
        is_idle = events - self._events <= 1 and work == self._work
        self._idle_looks = self._idle_looks + 1 if is_idle else 0
        self._events, self._work = events, work
        self._looks += 1
        # Two in a row are sampled, since a wait that watches the clock is the same only briefly.
        if (now := self._machine.launch.clock()) >= self._next_sampling:
            self._next_sampling, self._last_sampled_look = (
                now + self._sampling_period,
                self._looks + 1,
            )
        if self.is_waiting or self._looks <= self._last_sampled_look:
            state = self._state()
            self.is_waiting = state in self._states
            self._states.add(state)

    @property
    def is_endless(self) -> bool:
        """A wait that counts as it goes never comes back to the same state."""
        return self._looks > _ENDLESS_LOOKS

    @property
    def wants_key(self) -> bool:
        return self._idle_looks > _DRAINING_LOOKS or self.is_waiting or self.is_endless

    def note_key(self) -> None:
        self._looks = self._idle_looks = self._last_sampled_look = 0
        self.is_waiting = False
        self._states.clear()

    def is_circling(self) -> bool:
        """For a program that makes no call: whether it is as it was at a recent poll."""
        previous, self._polled_work = self._polled_work, self._work_done()
        self.has_computed = self._polled_work != previous
        if self.has_computed:
            return False
        state = self._state()
        is_known = state in self._polled_states
        self._polled_states.append(state)
        return is_known

    def _work_done(self) -> int:
        """A count of x87 instructions and of drawing."""
        return int(sum(self._machine.coprocessor.core.outcomes[:]) + self._board.vga.planes.changes)

    def _state(self) -> int:
        memory = self._board.ram[FIRST_BLOCK << 4 : END_OF_RAM << 4]
        state = hash((crc32(memory), *map(self._machine.cpu.register, range(8))))
        if not self._board.has_used_protection:
            return state
        # Extended memory takes long to read, so that is done only where all else is as before.
        if state not in self._low_states:
            self._low_states.append(state)
            return state
        stretches = self._board.memory.touched_extended_memory()
        self._sampling_period = max(_SAMPLING_PERIOD, _WAIT_PER_BYTE * sum(map(len, stretches)))
        return hash((state, *map(crc32, stretches)))
