"""The escape sequences of ANSI.SYS that move the cursor, erase and set colours."""

import re

from emu87.machines.dos.bios.teletype import PLAIN, Teletype
from emu87.machines.dos.host.terminal import ANSI_ORDER

_SEQUENCE = re.compile(rb'\x1b(?:\[[=?]?((?:[0-9;]|"[^"\r\n]*")*)(?:([@-~])|("[^"\r\n]*)?\Z)|\Z)')
_LONGEST_SEQUENCE = 256
_BRIGHT, _BLINKING = 0x08, 0x80
_STEPS = {b"A": (-1, 0), b"B": (1, 0), b"C": (0, 1), b"D": (0, -1)}


class Ansi:
    def __init__(self) -> None:
        self._unfinished = b""
        self._attribute: int | None = None
        self._saved = 0, 0

    @property
    def is_idle(self) -> bool:
        """Text without an escape would go to the teletype as it is."""
        return not self._unfinished and self._attribute is None

    def write(self, teletype: Teletype, data: bytes) -> None:
        data, self._unfinished, position = self._unfinished + data, b"", 0
        teletype.attribute = self._attribute
        for match in _SEQUENCE.finditer(data):
            teletype.write(data[position : match.start()])
            position = match.end()
            if match[2]:
                numbers = [int(n[:4]) if n.isdigit() else 0 for n in match[1].split(b";")]
                self._obey(teletype, match[2], numbers)
            elif len(match[0]) < _LONGEST_SEQUENCE:
                self._unfinished = match[0]
        teletype.write(data[position:])
        self._attribute = teletype.attribute

    def _obey(self, teletype: Teletype, command: bytes, numbers: list[int]) -> None:
        if command in b"Hf":
            row, column, *_ = *numbers, 0
            teletype.move_to(row - 1, column - 1)
        elif command in _STEPS:
            down, right = (step * max(numbers[0], 1) for step in _STEPS[command])
            teletype.move_to(teletype.row + down, teletype.column + right)
        elif command == b"s":
            self._saved = teletype.row, teletype.column
        elif command == b"u":
            teletype.move_to(*self._saved)
        elif command == b"J":
            teletype.clear()
        elif command == b"K":
            teletype.erase(teletype.columns - teletype.column)
        elif command == b"m":
            for number in numbers:
                old = PLAIN if teletype.attribute is None else teletype.attribute
                teletype.attribute = _restyled(old, number)


def _restyled(attribute: int, number: int) -> int:
    if 30 <= number <= 37:
        return attribute & ~0x07 | ANSI_ORDER[number - 30]
    if 40 <= number <= 47:
        return attribute & ~0x70 | ANSI_ORDER[number - 40] << 4
    styles = {0: PLAIN, 1: attribute | _BRIGHT, 5: attribute | _BLINKING, 7: 0x70, 8: 0x00}
    return styles.get(number, attribute)
