"""The screen on a terminal, in colour, below whatever the terminal showed before.

Only cells are drawn, so no escape sequence of the guest's ever reaches the terminal.
"""

from functools import cache
from itertools import groupby

from emu87.machines.dos.host.streams import Stream, glyphs
from emu87.machines.dos.host.view import AS_SPACES, Cursor, View

ANSI_ORDER = 0, 4, 2, 6, 1, 5, 3, 7
"""Red and blue change places between the PC's numbers for colours and a terminal's."""

_PLAIN = 0x07
_ON_BLACK = bytes(attribute for attribute in range(256) if not attribute & 0x70)
_LONGEST_REDRAWING = 8


@cache
def _style(attribute: int) -> str:
    """Grey on black is left to the terminal's own colours."""
    if attribute == _PLAIN:
        return "\x1b[m"
    foreground = (90 if attribute & 0x08 else 30) + ANSI_ORDER[attribute & 7]
    return f"\x1b[0;{foreground};{40 + ANSI_ORDER[attribute >> 4 & 7]}{';5' * (attribute >> 7)}m"


class Terminal(View):
    """A terminal with too few lines shows those round the latest change or the cursor."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._lowest = 0
        """The last of the screen's rows that is on the terminal."""
        self._is_cursor_hidden = False

    def scroll(self, top: int, bottom: int, lines: int, cells: bytes) -> None:
        if top == 0:  # a terminal scrolls as a whole; `show` repaints what should not have
            self._scroll_all(lines)
        self.show(cells)

    def write(self, data: bytes, start: Cursor, cells: bytes | bytearray, end: Cursor) -> None:
        rows = self._split(cells)
        scrolled = len(rows) - len(self._rows)
        self._rows += [self._blank] * scrolled
        self._show_rows(rows)
        self._move_to(end[0] + scrolled, end[1])
        self._scroll_all(scrolled)
        del self._rows[len(rows) - scrolled :]
        self._stream.write(b"\a" * (b"\a" in data))

    def follow_cursor(self, row: int, column: int) -> None:
        self._move_to(row, column)
        self._stream.flush()

    def show_cursor(self, cursor: Cursor | None) -> None:
        if cursor:
            self._move_to(*cursor)
        self._hide_cursor(cursor is None)

    def reveal_cursor(self) -> None:
        self._hide_cursor(False)

    def leave(self) -> None:
        """Go below any text that the terminal's next output would overwrite."""
        used = [row for row, cells in enumerate(self._rows) if cells != self._blank]
        if used:
            rest = self._rows[used[-1]][2 * self._column :]
            if used[-1] > self._row or (used[-1] == self._row and not self._blank.endswith(rest)):
                self._move_to(used[-1] + 1, 0)
        self._hide_cursor(False)

    def _hide_cursor(self, is_hidden: bool) -> None:
        if is_hidden != self._is_cursor_hidden:
            self._is_cursor_hidden = is_hidden
            self._stream.add_text("\x1b[?25l" if is_hidden else "\x1b[?25h")
        self._stream.flush()

    def _split(self, cells: bytes | bytearray) -> list[bytes]:
        size = 2 * self._columns
        return [_seen(cells[start : start + size]) for start in range(0, len(cells), size)]

    def _has_text(self, row: bytes) -> bool:
        return bool(row[::2].strip(b" "))

    def _turn_page(self) -> None:
        super()._turn_page()
        self._lowest = 0

    def _scroll_all(self, lines: int) -> None:
        super()._scroll_all(lines)
        self._lowest -= lines

    def _show_row(self, row: int, old: bytes, new: bytes) -> None:
        differences = int.from_bytes(old, "little") ^ int.from_bytes(new, "little")
        first = ((differences & -differences).bit_length() - 1) // 16
        self._move_to(row, first)
        self._rows[row] = new
        self._draw((differences.bit_length() + 15) // 16)

    def _move_to(self, row: int, column: int) -> None:
        if row != self._row:
            self._move_to_row(row)
        if column < self._column:
            self._return()
        if column > self._column + _LONGEST_REDRAWING:
            self._stream.add_text(f"\x1b[{column - self._column}C")
            self._column = column
        self._draw(column)

    def _move_to_row(self, row: int) -> None:
        """Rows that the terminal has to scroll into view are drawn whole."""
        highest = self._lowest + 1 - self._stream.size().lines
        near = max(min(row, self._lowest), highest)
        down = near - self._row
        self._stream.add_text("\n" * down if down >= 0 else f"\x1b[{-down}A")
        self._row = near
        while self._row != row:
            step = 1 if row > self._row else -1
            self._stream.add_text("\n" if step > 0 else "\x1bM")
            self._row, self._lowest = self._row + step, self._lowest + step
            if 0 <= self._row < len(self._rows) and self._rows[self._row] != self._blank:
                self._return()
                self._draw(self._columns)
        self._return()

    def _return(self) -> None:
        self._stream.add_text("\r")
        self._column = 0

    def _draw(self, end: int) -> None:
        """The cells from the cursor to a column."""
        if end <= self._column:
            return
        row = self._rows[self._row][: 2 * min(end, self._stream.size().columns)]
        start, style = 2 * self._column, _PLAIN
        for attribute, run in groupby(row[start + 1 :: 2]):
            stop = start + 2 * len([*run])
            self._stream.add_text(
                _style(attribute) * (attribute != style) + glyphs(row[start:stop:2])
            )
            start, style = stop, attribute
        self._stream.add_text(_style(_PLAIN) * (style != _PLAIN))
        self._column = end


def _seen(cells: bytes | bytearray) -> bytes:
    """A row in which the blanks on black at the end are plain, since they look so."""
    row = bytearray(cells)
    row[::2] = text = row[::2].translate(AS_SPACES)
    used = max(len(text.rstrip(b" ")), len(row[1::2].rstrip(_ON_BLACK)))
    row[2 * used + 1 :: 2] = bytes([_PLAIN]) * (len(text) - used)
    return bytes(row)
