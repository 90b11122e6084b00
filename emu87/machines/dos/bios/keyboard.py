"""Standard input as a PC's keyboard: single keys with their scan codes, and whole lines."""

import re
from collections import deque
from collections.abc import Callable

from emu87.machines.dos.bios.idling import Idling
from emu87.machines.dos.errors import Stop
from emu87.machines.dos.host.encodings import CODE_PAGE
from emu87.machines.dos.host.streams import Stream
from emu87.machines.machine import Machine

ENTER, END_OF_FILE = 0x0D, 0x1A
_CTRL_D, _BACKSPACE, _ESCAPE = 0x04, 0x08, 0x1B

# What a program may ask for after its input has ended, before it is stopped.
_LAST_KEYS = bytes([END_OF_FILE, ENTER] * 4)
_LAST_READS = 100
_NO_MORE_INPUT = "the program keeps asking for input after the end of standard input"

_PAUSE = 0.005
"""In seconds, at each look by a program that only waits."""
_PAUSES_BEFORE_KEY, _PAUSES_BEFORE_STOP = 20, 600

_KEY_ROWS = {
    0x01: (b"\x1b1234567890-=\b\tqwertyuiop[]\r", b"\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}"),
    0x1E: (b"asdfghjkl;'`", b'ASDFGHJKL:"~'),
    0x2B: (b"\\zxcvbnm,./", b"|ZXCVBNM<>?"),
    0x39: (b" ",),
}
_SCAN_CODES = {
    character: scan_code
    for first, rows in _KEY_ROWS.items()
    for row in rows
    for scan_code, character in enumerate(row, first)
}
_TERMINAL_KEY = re.compile(r"\x1b[\[O]([0-9;]*[A-Za-z~])|.", re.DOTALL)
_FUNCTION_KEYS = ("P", "Q", "R", "S", "15~", "17~", "18~", "19~", "20~", "21~")
_ESCAPE_SEQUENCES = (
    {"A": 0x48, "B": 0x50, "C": 0x4D, "D": 0x4B, "H": 0x47, "F": 0x4F}
    | {"1~": 0x47, "2~": 0x52, "3~": 0x53, "4~": 0x4F, "5~": 0x49, "6~": 0x51}
    | {sequence: scan_code for scan_code, sequence in enumerate(_FUNCTION_KEYS, 0x3B)}
)


def _key_of(character: int) -> int:
    """A key is its scan code in the high byte, and its character or 0 in the low."""
    letter = character | 0x40 if character < 0x20 else character
    return _SCAN_CODES.get(character, _SCAN_CODES.get(letter, 0)) << 8 | character


def edit_line(
    take: Callable[[], int], echo: Callable[[bytes], None], limit: int
) -> tuple[bytes, int]:
    """Let the user type a line. Returns it, and the character that ended it."""
    line = b""
    while (character := take()) not in (ENTER, END_OF_FILE):
        if character in (_BACKSPACE, _ESCAPE):
            kept = line[:-1] if character == _BACKSPACE else b""
            echo(b"\b \b" * (len(line) - len(kept)))
            line = kept
        elif character == 0:
            take()  # the scan code of a key that has no character
        elif character != ord("\n") and len(line) < limit:
            line += bytes([character])
            echo(line[-1:])
    return line, character


class Keyboard:
    def __init__(self, machine: Machine, before_waiting: Callable[[], None]) -> None:
        self.stream = Stream(machine.launch.stdin, machine.watchdog)
        self._watchdog = machine.watchdog
        self._before_waiting = before_waiting
        self._keys: deque[int] = deque()
        self._piped = bytearray()
        self._ended = False
        self._last_keys = deque(_LAST_KEYS)
        self._last_reads = _LAST_READS
        self._idling = Idling(machine)
        self._pauses = 0
        self._has_shown_key = False

    def peek(self, as_typed: bool = False) -> int | None:
        """The next key, if there is one already.

        Programs drain the keyboard before a prompt, and look for an abort key as they work. So
        `as_typed` holds back redirected input until they plainly wait for it.
        """
        idling = self._idling
        idling.note_look()
        if not self._has_key() and not self._ended and self.stream.is_readable():
            self._receive()
        if not self._has_key() and (idling.is_waiting or (self._ended and idling.is_endless)):
            self._pause()
        if self._keys:
            return self._keys[0]
        is_wanted = idling.looks_again or idling.is_waiting or idling.is_endless
        if not self._piped or (as_typed and not is_wanted and not self._has_shown_key):
            return None
        self._has_shown_key = True
        return _key_of(self._piped[:1].replace(b"\n", b"\r")[0])

    def take(self) -> int:
        self._before_waiting()
        self._idling.note_key()
        self._pauses, self._has_shown_key = 0, False
        while not self._has_key():
            if self._ended:
                self._press_last_key()
            else:
                self._receive()
        if self._keys:
            return self._keys.popleft()
        if self._piped == b"\r" and self.stream.is_readable():
            self._receive()
        if self._piped.startswith(b"\r\n"):
            del self._piped[0]
        character = self._piped.pop(0)
        return _key_of(ENTER if character == ord("\n") else character)

    def press(self, key: int) -> None:
        self._keys.append(key)

    def put_back(self, key: int) -> None:
        self._keys.appendleft(key)

    def note_read_past_end(self) -> None:
        self._last_reads -= 1
        if self._last_reads < 0:
            raise Stop(_NO_MORE_INPUT)

    def read_piped(self, limit: int) -> bytes:
        """Redirected input up to the end of a line, so that the rest is there for single keys."""
        self._before_waiting()
        while not self._ended and b"\n" not in self._piped and len(self._piped) <= limit:
            self._receive()
        if not self._piped:
            self.note_read_past_end()
        length = self._piped.find(b"\n") + 1
        if not length:
            length = limit
        elif not self._piped.endswith(b"\r\n", 0, length):
            self._piped.insert(length - 1, ord("\r"))
            length += 1
        data = bytes(self._piped[:length])
        del self._piped[:length]
        return data

    def _has_key(self) -> bool:
        return bool(self._keys or self._piped)

    def _receive(self) -> None:
        data = self.stream.read()
        self._ended = not data
        if not self.stream.is_terminal:
            self._piped += data
            return
        for match in _TERMINAL_KEY.finditer(data.decode(self.stream.encoding, "replace")):
            if match[1] is None:
                character = match[0].encode(CODE_PAGE, "replace")[0]
                synonyms = {ord("\n"): ENTER, 0x7F: _BACKSPACE, _CTRL_D: END_OF_FILE}
                self.press(_key_of(synonyms.get(character, character)))
            elif match[1] in _ESCAPE_SEQUENCES:
                self.press(_ESCAPE_SEQUENCES[match[1]] << 8)

    def _pause(self) -> None:
        """The program may be waiting for the clock too, so it is not stopped at once."""
        self._before_waiting()
        self._watchdog.sleep(_PAUSE)
        self._pauses += self._ended
        if self._pauses > (_PAUSES_BEFORE_KEY if self._last_keys else _PAUSES_BEFORE_STOP):
            self._press_last_key()

    def _press_last_key(self) -> None:
        """Enough for `Press any key` and `Press Enter`, but not to keep a menu turning."""
        if not self._last_keys:
            raise Stop(_NO_MORE_INPUT)
        self.press(_key_of(self._last_keys.popleft()))
