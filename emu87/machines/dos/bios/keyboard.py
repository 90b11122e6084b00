"""Brings keys to a program: by its calls, by its own INT 9 handler, or by the BIOS's buffer.

Programs drain the keyboard before a prompt, and look for an abort key as they work. So redirected
input, which is all there from the start, is held back until they plainly wait for it.
"""

from collections import deque
from collections.abc import Callable

from emu87.machines.dos.bios import firmware
from emu87.machines.dos.bios.idling import Idling
from emu87.machines.dos.bios.key_buffer import KeyBuffer
from emu87.machines.dos.errors import Interrupted, Stop
from emu87.machines.dos.hardware import keyboard as keys
from emu87.machines.dos.hardware.board import Board
from emu87.machines.dos.hardware.interrupts import KEYBOARD_LINE, TIMER_LINE
from emu87.machines.dos.hardware.keyboard import Stroke, key_of
from emu87.machines.dos.host.input import END_OF_FILE, ENTER, Input
from emu87.machines.dos.layout import BiosData
from emu87.machines.launch import SECOND
from emu87.machines.machine import Machine

KEYSTROKE, USER_TIMER = 0x09, 0x1C

# What a program may ask for after its input has ended, before it is stopped.
_LAST_KEYS = bytes([END_OF_FILE, ENTER] * 4)
_LAST_READS = 100
_NO_MORE_INPUT = "the program keeps asking for input after the end of standard input"

_PAUSE = 0.005
"""In seconds, at each look by a program that only waits."""
_PAUSES_BEFORE_KEY, _PAUSES_BEFORE_STOP = 20, 600
# How long a program that makes no call goes without a typed key, a redirected one, and a last one.
_TYPING_PATIENCE, _BUSY_PATIENCE, _LAST_KEY_PATIENCE = SECOND // 10, SECOND // 2, 3 * SECOND
_SHIFT_FLAGS = {keys.SHIFT: 0x02, keys.CTRL: 0x04, keys.ALT: 0x08}


class Keyboard:
    def __init__(
        self, machine: Machine, board: Board, source: Input, before_waiting: Callable[[], None]
    ) -> None:
        self._machine, self._board, self._input = machine, board, source
        self._controller = board.keyboard
        self._before_waiting = before_waiting
        self._bios = BiosData(board.real_mode_memory)
        self.buffer = KeyBuffer(self._bios)
        self._held: deque[Stroke] = deque()
        """Redirected keys that have been through INT 9, but are kept out of the buffer."""
        self._lent: tuple[int, int] | None = None
        """The buffer's ends, while it has a copy of the first held key for a program to find."""
        self._idling = Idling(machine, board)
        self._last_keys, self._last_reads = deque(_LAST_KEYS), _LAST_READS
        self._pauses = 0
        self._is_wanted = self._was_called = False
        self._quiet_since = machine.launch.clock()

    @property
    def is_at_terminal(self) -> bool:
        return self._input.stream.is_terminal

    # For a program's calls. One that `can_restart` lets the program's interrupt handlers run.

    def peek(self, holds_back: bool = False) -> int | None:
        """The next key, if there is one already."""
        idling = self._idling
        idling.note_look()
        self._begin_call()
        if not self._has_key():
            self._input.receive()
        is_over = self._input.has_ended and idling.is_endless
        if not self._has_key() and (idling.is_waiting or is_over):
            self._pause()
        self._is_wanted |= self._has_key() and (not holds_back or idling.wants_key)
        self._fetch(self._is_wanted, can_restart=True)
        if self.buffer:
            return self.buffer.first()
        return self._held[0].key if self._held and self._is_wanted else None

    def take(self, can_restart: bool = False) -> int:
        self._begin_call()
        while not (self.buffer or self._held):
            self._wait(can_restart)
            if not self._has_key():
                self._press_last_key()
            self._fetch(True, can_restart)
        self._before_waiting()
        self._idling.note_key()
        self._pauses, self._is_wanted = 0, False
        return self.buffer.pop() if self.buffer else self._held.popleft().key

    def is_line_typed(self) -> bool:
        """Wait for input, and tell whether it comes from a user at a terminal or the window."""
        self._begin_call()
        self._wait(can_restart=False, heeds_buffer=False)
        if stroke := self._controller.recall():
            self._store(stroke)
        self._input.redirected[:0] = b"".join(stroke.text for stroke in self._held)
        self._held.clear()
        is_typed = not (self._input.redirected or self._input.has_ended)
        return is_typed or self.is_at_terminal

    def read_redirected(self, limit: int) -> bytes:
        """Up to the end of a line, so that the rest is there for single keys."""
        source, text = self._input, self._input.redirected
        while not source.is_exhausted and b"\n" not in text and len(text) <= limit:
            self._receive()
        if not text:
            self.note_read_past_end()
        length = text.find(b"\n") + 1
        if not length:
            length = limit
        elif not text.endswith(b"\r\n", 0, length):
            text.insert(length - 1, ord("\r"))
            length += 1
        data = bytes(text[:length])
        del text[:length]
        return data

    def note_read_past_end(self) -> None:
        self._last_reads -= 1
        if self._last_reads < 0:
            raise Stop(_NO_MORE_INPUT)

    # For programs that make no call.

    def handle_interrupt(self) -> None:
        """The work of the BIOS's INT 9."""
        code, flags = self._controller.code, self._bios.shift_keys
        if flag := _SHIFT_FLAGS.get(code & ~keys.RELEASED):
            self._bios.shift_keys = flags & ~flag if code & keys.RELEASED else flags | flag
        if stroke := self._controller.claim():
            self._store(stroke)
        self._board.interrupts.end(KEYBOARD_LINE)

    def poll(self) -> None:
        """Some 40 times a second."""
        controller, source, now = self._controller, self._input, self._machine.launch.clock()
        if self._board.interrupts.is_in_service(KEYBOARD_LINE):
            return
        if controller.is_busy:
            self._machine.irreversible_events += 1
            controller.advance()
            return
        if self._was_called:
            self._was_called, self._quiet_since = False, now
        listens = controller.was_read or self._is_hooked(KEYSTROKE)
        quiet = now - self._quiet_since
        # Input is not even read for a program that only computes: it may be meant for the next.
        is_wanted = quiet > 0 and (
            self._idling.is_circling()
            or (quiet > _BUSY_PATIENCE and (listens or not self._idling.has_computed))
        )
        self._settle(withdraws=not is_wanted)
        takes_typing = listens or is_wanted or quiet > _TYPING_PATIENCE
        if not takes_typing or (self.is_at_terminal and source.stream.is_in_background()):
            return
        if not source.redirected and (is_wanted or self.is_at_terminal):
            source.receive()
        if is_wanted and source.has_ended and quiet > _LAST_KEY_PATIENCE and not self._has_key():
            source.redirected += bytes([self._last_keys.popleft()] if self._last_keys else [])
        if (source.typed and not self.buffer.is_full) or (is_wanted and self._has_key()):
            self._offer(listens, is_wanted)
            self._quiet_since = now

    def _offer(self, listens: bool, is_wanted: bool) -> None:
        self._machine.irreversible_events += 1
        if listens and (stroke := self._input.next_stroke(is_wanted)):
            self._send(stroke)
        elif not listens:
            self._fetch(is_wanted, can_restart=False)
        if is_wanted and self._held and not self.buffer:
            self.buffer.push(self._held[0].key)
            self._lent = self.buffer.ends

    def _settle(self, withdraws: bool) -> None:
        """See what has become of the key that was lent."""
        if self._lent is None:
            return
        head, tail = self.buffer.ends
        if head != self._lent[0]:
            self._held.popleft()
            self._lent = None
        elif withdraws or head == tail:
            if head != tail:
                self.buffer.pop()
            self._lent = None

    # The way from the host to the buffer.

    def _begin_call(self) -> None:
        self._was_called = True
        self._settle(withdraws=True)

    def _has_key(self, heeds_buffer: bool = True) -> bool:
        is_near = self._held or self._controller.has_stroke or (heeds_buffer and self.buffer)
        return bool(is_near or self._input.typed or self._input.redirected)

    def _fetch(self, may_be_redirected: bool, can_restart: bool) -> None:
        """Move a key on towards the program, unless one is waiting for it already."""
        controller = self._controller
        if self.buffer or (self._held and may_be_redirected):
            return
        if can_restart and self._is_hooked(KEYSTROKE) and self._accepts(KEYBOARD_LINE):
            if controller.is_busy:
                controller.advance()
            elif stroke := self._input.next_stroke(may_be_redirected):
                self._send(stroke)
            if controller.is_requesting():
                raise Interrupted
        elif stroke := controller.recall() or self._input.next_stroke(may_be_redirected):
            self._store(stroke)

    def _send(self, stroke: Stroke) -> None:
        if stroke.key >> 8:
            self._controller.send(stroke)
            self._controller.advance()
        else:  # no key of this keyboard types it
            self._store(stroke)

    def _store(self, stroke: Stroke) -> None:
        if stroke.text:
            self._held.append(stroke)
        else:
            self.buffer.push(stroke.key)

    def _is_hooked(self, vector: int) -> bool:
        return firmware.program_handler(self._bios.memory, vector) is not None

    def _accepts(self, line: int) -> bool:
        return self._board.interrupts.accepts(line)

    # Waiting.

    def _wait(self, can_restart: bool, heeds_buffer: bool = True) -> None:
        """Until there is a key, or none can come."""
        self._before_waiting()
        timer = self._board.interrupts.vector(TIMER_LINE)
        heeds_timer = can_restart and (self._is_hooked(timer) or self._is_hooked(USER_TIMER))
        while not (self._has_key(heeds_buffer or self.is_at_terminal) or self._input.has_ended):
            self._receive()
            if heeds_timer and self._accepts(TIMER_LINE) and self._board.timer.is_requesting():
                raise Interrupted

    def _receive(self) -> None:
        self._machine.watchdog.check()
        self._input.receive(self._machine.watchdog.period)

    def _pause(self) -> None:
        """The program may be waiting for the clock too, so it is not stopped at once."""
        self._before_waiting()
        self._machine.watchdog.sleep(min(_PAUSE, self._machine.watchdog.period))
        self._pauses += self._input.has_ended
        if self._pauses > (_PAUSES_BEFORE_KEY if self._last_keys else _PAUSES_BEFORE_STOP):
            self._press_last_key()

    def _press_last_key(self) -> None:
        """Enough for `Press any key` and `Press Enter`, but not to keep a menu turning."""
        if not self._last_keys:
            raise Stop(_NO_MORE_INPUT)
        self._input.typed.append(key_of(self._last_keys.popleft()))
