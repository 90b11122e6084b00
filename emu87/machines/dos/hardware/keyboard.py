"""The keyboard: which keys type what, and the controller that hands their scan codes to the CPU.

A key is a word, as in the BIOS: its scan code in the high byte, and its character or 0 in the low.
"""

from collections import deque
from typing import NamedTuple

from emu87.machines.dos.hardware.ports import Ports

CTRL, SHIFT, ALT, RELEASED = 0x1D, 0x2A, 0x38, 0x80
TAB, F1, HOME, UP, PAGE_UP, LEFT, RIGHT = 0x0F, 0x3B, 0x47, 0x48, 0x49, 0x4B, 0x4D
END, DOWN, PAGE_DOWN, INSERT, DELETE = range(0x4F, 0x54)

DATA_PORT, STATUS_PORT = 0x60, 0x64
_READY, _HAS_DATA = 0x1C, 0x01
_ROWS = {
    0x01: (b"\x1b1234567890-=\b\tqwertyuiop[]\r", b"\x1b!@#$%^&*()_+\b\tQWERTYUIOP{}"),
    0x1E: (b"asdfghjkl;'`", b'ASDFGHJKL:"~'),
    0x2B: (b"\\zxcvbnm,./", b"|ZXCVBNM<>?"),
    0x39: (b" ", b" "),
}
_PLAIN, _SHIFTED = (
    {c: code for first, rows in _ROWS.items() for code, c in enumerate(rows[shift], first)}
    for shift in (0, 1)
)
# What the BIOS makes of a modifier and a key, where that has no character.
_COMBINATIONS = {
    **{(SHIFT, F1 + n): 0x54 + n for n in range(10)},
    **{(CTRL, F1 + n): 0x5E + n for n in range(10)},
    **{(ALT, F1 + n): 0x68 + n for n in range(10)},
    **{(ALT, code): 0x76 + code for code in range(0x02, 0x0E)},
    **{(ALT, _PLAIN[letter]): _PLAIN[letter] for letter in b"abcdefghijklmnopqrstuvwxyz"},
    **{(CTRL, c): 0x73 + n for n, c in enumerate((LEFT, RIGHT, END, PAGE_DOWN, HOME))},
    (CTRL, PAGE_UP): 0x84,
    (SHIFT, TAB): TAB,
}
_PARTS = {combined: parts for parts, combined in _COMBINATIONS.items()}


class Stroke(NamedTuple):
    key: int
    text: bytes = b""
    """What stood for it in redirected input. A typed key has none."""


def key_of(character: int) -> int:
    letter = character | 0x40 if character < 0x20 else character
    code = _PLAIN.get(character) or _SHIFTED.get(letter) or _PLAIN.get(letter, 0)
    return code << 8 | character


def special_key(code: int, modifier: int | None = None) -> int:
    """One that has no character."""
    return _COMBINATIONS.get((modifier or 0, code), code) << 8


def _scan_codes(key: int) -> list[int]:
    code, character = divmod(key, 0x100)
    if not character:
        modifier, code = _PARTS.get(code, (0, code))
    else:
        modifier = 0 if character in _PLAIN else SHIFT if character in _SHIFTED else CTRL
    codes = [code, code | RELEASED]
    return [modifier, *codes, modifier | RELEASED] if modifier else codes


class Controller:
    def __init__(self, ports: Ports) -> None:
        self.code = 0
        self.was_read = False
        """The program has looked at its ports."""
        self._stroke: Stroke | None = None
        self._coming: deque[int] = deque()
        self._is_requesting = False
        self._answer: int | None = None
        ports.readers |= {DATA_PORT: self._read, STATUS_PORT: self._status}

    @property
    def is_busy(self) -> bool:
        return self._is_requesting or bool(self._coming)

    def send(self, stroke: Stroke) -> None:
        self._stroke = stroke
        self._coming.extend(_scan_codes(stroke.key))

    def advance(self) -> None:
        """Present the next code, once the last has been taken."""
        if self._coming and not self._is_requesting:
            self.code, self._is_requesting = self._coming.popleft(), True
            if self.code & RELEASED:
                self._stroke = None  # the program's own handler has kept it from the BIOS

    def claim(self) -> Stroke | None:
        """The key that the present code completes."""
        if self.code in (CTRL, SHIFT, ALT):
            return None
        stroke, self._stroke = self._stroke, None
        return stroke

    @property
    def has_stroke(self) -> bool:
        """A key is on its way, and has not gone down yet."""
        return bool(self._stroke) and (self._is_requesting or self.code in (CTRL, SHIFT, ALT))

    def recall(self) -> Stroke | None:
        if not self.has_stroke:
            return None
        stroke = self._stroke
        self._coming = deque(code for code in self._coming if code & RELEASED)
        self._stroke, self._is_requesting = None, False
        return stroke

    def is_requesting(self) -> bool:
        return self._is_requesting

    def acknowledge(self) -> None:
        self._is_requesting = False

    def answer(self, value: int) -> None:
        """To a command of the controller's own."""
        self._answer = value

    def _read(self) -> int:
        if (answer := self._answer) is not None:
            self._answer = None
            return answer
        self.was_read, self._is_requesting = True, False
        return self.code

    def _status(self) -> int:
        self.was_read = True
        return _READY | _HAS_DATA * (self._is_requesting or self._answer is not None)
