"""Text that flows from the cursor, over a screen that grows downwards instead of scrolling.

native/pc_calls.h has a twin of `write` for the commonest characters.
"""

import re

PLAIN = 0x07

_TAB_STOP = 8
_PIECES = re.compile(rb"\r\n|[\a\b\t\n\r]|[^\a\b\t\n\r]+")


def blanks(count: int, attribute: int = PLAIN) -> bytes:
    return bytes([ord(" "), attribute]) * count


class Teletype:
    def __init__(self, cells: bytes, columns: int, cursor: tuple[int, int]) -> None:
        self.cells = bytearray(cells)
        """Characters and attributes, with all the rows that have scrolled away."""
        self.columns, self.rows = columns, len(cells) // (2 * columns)
        self.row, self.column = cursor
        self.scrolled = 0
        self.written: list[tuple[range, int | None]] = []
        """The cells that have been given a character, and with which attribute."""
        self.attribute: int | None = None
        """None leaves each cell's as it is."""

    @property
    def position(self) -> int:
        return (self.scrolled + self.row) * self.columns + self.column

    @property
    def screen(self) -> bytes:
        return bytes(self.cells[2 * self.scrolled * self.columns :])

    def write(self, data: bytes) -> None:
        for piece in _PIECES.findall(data):
            if piece[-1] == 0x0A:
                self.column *= len(piece) == 1
                self._go_down(1)
            elif piece == b"\r":
                self.column = 0
            elif piece == b"\b":
                self.column = max(self.column - 1, 0)
            elif piece != b"\a":
                text = b" " * (_TAB_STOP - self.column % _TAB_STOP) if piece == b"\t" else piece
                start = self.position
                rows, self.column = divmod(self.column + len(text), self.columns)
                if rows:
                    self._go_down(rows)
                self._place(start, text, self.attribute)

    def move_to(self, row: int, column: int) -> None:
        self.row = max(min(row, self.rows - 1), 0)
        self.column = max(min(column, self.columns - 1), 0)

    def erase(self, count: int) -> None:
        """From the cursor on."""
        self._place(
            self.position, b" " * count, PLAIN if self.attribute is None else self.attribute
        )

    def clear(self) -> None:
        """What was on the screen scrolls away, so that it is not lost on a terminal."""
        used = len(self.screen[::2].rstrip(b" \0"))
        self._scroll(-(-used // self.columns))
        self.move_to(0, 0)
        self.erase(self.rows * self.columns)

    def _place(self, start: int, text: bytes, attribute: int | None) -> None:
        end = start + len(text)
        self.cells[2 * start : 2 * end : 2] = text
        if attribute is not None:
            self.cells[2 * start + 1 : 2 * end : 2] = bytes([attribute]) * len(text)
        self.written.append((range(start, end), attribute))

    def _go_down(self, rows: int) -> None:
        self.row += rows
        if self.row >= self.rows:
            self._scroll(self.row + 1 - self.rows)
            self.row = self.rows - 1

    def _scroll(self, rows: int) -> None:
        """A new row takes its colour from the start of the last."""
        self.cells += blanks(rows * self.columns, self.cells[1 - 2 * self.columns])
        self.scrolled += rows
