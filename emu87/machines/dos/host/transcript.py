"""Turns changes to a screen of text into a stream that can be read from top to bottom."""

from emu87.machines.dos.host.encodings import CODE_PAGE
from emu87.machines.dos.host.streams import Stream

ROWS, COLUMNS = 25, 80
_BLANK_ROW = b" " * COLUMNS

_NEWLINE = b"\r\n"
_CONTROLS = bytes([*range(1, 0x20), 0x7F])
_GLYPHS = str.maketrans(_CONTROLS.decode(), "☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼⌂")
_LOOKALIKES = bytes.maketrans(_CONTROLS, b"*" * 15 + b"><|!**-|^v><L-^v^")


class Transcript:
    """On a terminal it goes back to change text. Elsewhere it writes the line out again."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._rows = [_BLANK_ROW] * ROWS  # what the reader has been shown
        self._row = self._column = 0
        self._is_amending = False

    def show(self, rows: list[bytes]) -> None:
        if rows == self._rows:
            return
        if rows == [_BLANK_ROW] * ROWS:
            self._turn_page()
        elif lines := self._scrolled_by(rows):
            self._scroll_all(lines)
        for row, (old, new) in enumerate(zip(self._rows, rows, strict=True)):
            if old != new:
                self._show_row(row, old, new)

    def scroll(self, top: int, bottom: int, lines: int, result: list[bytes]) -> None:
        """Text between two rows has moved up, which is no news to the reader."""
        if not self._stream.is_terminal:
            self._rows = result
            if self._row <= bottom:
                self._row -= lines
        elif top == 0:  # a terminal scrolls as a whole; `show` repaints what should not have
            self._scroll_all(lines)

    def write(self, data: bytes, rows: list[bytes], row: int, column: int) -> None:
        """Pass on bytes as they are, which make the screen and the cursor as given."""
        self._rows, self._row, self._column, self._is_amending = rows, row, column, False
        self._stream.write(data)

    def move_to(self, row: int, column: int) -> None:
        if (row, column) == (self._row, self._column):
            return
        down = row - self._row
        if self._stream.is_terminal:
            vertical = "\n" * down if down >= 0 else f"\x1b[{-down}A"
            self._stream.write_text(vertical + "\r" + (f"\x1b[{column}C" if column else ""))
        else:
            if down or column < self._column:
                self._complete_line()
                self._stream.write(_NEWLINE * max(down, self._column > 0))
                self._column = 0
            self._write_cells(self._rows[row][self._column : column])
        self._row, self._column = row, column

    def follow_cursor(self, row: int, column: int) -> None:
        """Complete a prompt or a last line."""
        if self._stream.is_terminal or (row, column) > (self._row, self._column):
            self.move_to(row, column)

    def leave(self) -> None:
        """Go below any text that a terminal's next output would overwrite."""
        self._complete_line()
        if self._stream.is_terminal:
            used = [row for row in range(ROWS) if self._rows[row] != _BLANK_ROW]
            if used and (used[-1], len(self._rows[used[-1]].rstrip())) > (self._row, self._column):
                self.move_to(used[-1] + 1, 0)

    def _turn_page(self) -> None:
        """A cleared screen starts below the old one, so that no result is wiped out."""
        self.leave()
        if self._column:
            self._stream.write(_NEWLINE)
        self._rows, self._row, self._column = [_BLANK_ROW] * ROWS, 0, 0

    def _scroll_all(self, lines: int) -> None:
        self._rows = self._rows[lines:] + [_BLANK_ROW] * lines
        self._row -= lines

    def _scrolled_by(self, rows: list[bytes]) -> int:
        """Some programs scroll by moving video memory themselves."""

        def kept(lines: int) -> int:
            pairs = zip(self._rows[lines:], rows, strict=False)
            return sum(old == new != _BLANK_ROW for old, new in pairs)

        if sum(old != new for old, new in zip(self._rows, rows, strict=True)) < 2:
            return 0
        return max(range(ROWS - 1), key=kept)

    def _show_row(self, row: int, old: bytes, new: bytes) -> None:
        shows_erasure = self._stream.is_terminal
        changed = [
            column
            for column, (before, after) in enumerate(zip(old, new, strict=True))
            if before != after and (shows_erasure or after != ord(" "))
        ]
        if changed and (row != self._row or changed[0] < self._column):
            self._complete_line()
        self._rows[row] = new
        if changed:
            self.move_to(row, changed[0])
            self._write_cells(new[changed[0] : changed[-1] + 1])
            self._column, self._is_amending = changed[-1] + 1, not shows_erasure

    def _complete_line(self) -> None:
        """A line that is written out again needs its unchanged end too."""
        if self._is_amending and self._row >= 0:
            rest = self._rows[self._row][self._column :].rstrip()
            self._write_cells(rest)
            self._column += len(rest)
        self._is_amending = False

    def _write_cells(self, cells: bytes) -> None:
        if self._stream.is_terminal:
            self._stream.write_text(cells.decode(CODE_PAGE).translate(_GLYPHS))
        else:
            self._stream.write(cells.translate(_LOOKALIKES))
