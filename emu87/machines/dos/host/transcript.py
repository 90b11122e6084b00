"""The screen as plain text for a file or a pipe. A line that changes is written out again."""

from emu87.machines.dos.host.streams import CONTROLS
from emu87.machines.dos.host.view import AS_SPACES, Cursor, View

_NEWLINE = b"\r\n"
_LOOKALIKES = bytes.maketrans(CONTROLS, b"*" * 15 + b"><|!**-|^v><L-^v^")


class Transcript(View):
    _is_amending = False

    def scroll(self, top: int, bottom: int, lines: int, cells: bytes) -> None:
        self._rows = self._split(cells)
        if self._row <= bottom:
            self._row -= lines

    def write(self, data: bytes, start: Cursor, cells: bytes | bytearray, end: Cursor) -> None:
        self._move_to(*start)
        self._rows = self._split(cells[-2 * self._columns * len(self._rows) :])
        (self._row, self._column), self._is_amending = end, False
        self._stream.write(data)

    def follow_cursor(self, row: int, column: int) -> None:
        if (row, column) > (self._row, self._column):
            self._move_to(row, column)
            self._stream.flush()

    def leave(self) -> None:
        self._complete_line()
        self._stream.flush()

    def _split(self, cells: bytes | bytearray) -> list[bytes]:
        text, width = bytes(cells[::2]).translate(AS_SPACES), self._columns
        return [text[start : start + width] for start in range(0, len(text), width)]

    def _has_text(self, row: bytes) -> bool:
        return row != self._blank

    def _move_to(self, row: int, column: int) -> None:
        if (row, column) == (self._row, self._column):
            return
        if row != self._row or column < self._column:
            self._complete_line()
            self._stream.add(_NEWLINE * max(row - self._row, self._column > 0))
            self._column = 0
        self._add(self._rows[row][self._column : column])
        self._row, self._column = row, column

    def _show_row(self, row: int, old: bytes, new: bytes) -> None:
        changed = [
            column
            for column, (before, after) in enumerate(zip(old, new.rstrip(b" "), strict=False))
            if before != after != 0x20
        ]
        if changed and (row != self._row or changed[0] < self._column):
            self._complete_line()
        self._rows[row] = new
        if changed:
            self._move_to(row, changed[0])
            self._add(new[changed[0] : changed[-1] + 1])
            self._column, self._is_amending = changed[-1] + 1, True

    def _complete_line(self) -> None:
        """A line that is written out again needs its unchanged end too."""
        if self._is_amending and 0 <= self._row < len(self._rows):
            rest = self._rows[self._row][self._column :].rstrip()
            self._add(rest)
            self._column += len(rest)
        self._is_amending = False

    def _add(self, text: bytes) -> None:
        self._stream.add(text.translate(_LOOKALIKES))
