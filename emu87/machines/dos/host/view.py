"""Shows a screen of text on the host's standard output, which can only grow downwards."""

from abc import ABC, abstractmethod
from operator import eq

from emu87.machines.dos.host.streams import Stream

Cursor = tuple[int, int]

AS_SPACES = bytes.maketrans(b"\x00\xff", b"  ")


class View(ABC):
    """Cells are characters and attributes in turn, as in video memory."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._rows: list[bytes] = []
        """What the reader has been shown, in the form that `_split` gives."""
        self._columns = self._row = self._column = 0
        self._blank = b""

    def resize(self, rows: int, columns: int) -> None:
        if columns != self._columns:
            self._columns, self._rows = columns, []
            (self._blank,) = self._split(b" \x07" * columns)
        self._rows = (self._rows + [self._blank] * rows)[:rows]

    def show(self, cells: bytes) -> None:
        rows = self._split(cells)
        if rows == self._rows:
            return
        if not any(map(self._has_text, rows)) and any(map(self._has_text, self._rows)):
            self._turn_page()
        elif lines := self._scrolled_by(rows):
            self._scroll_all(lines)
        self._show_rows(rows)
        self._stream.flush()

    @abstractmethod
    def scroll(self, top: int, bottom: int, lines: int, cells: bytes) -> None:
        """Text between two rows has moved up, which is no news to the reader."""

    @abstractmethod
    def write(self, data: bytes, start: Cursor, cells: bytes | bytearray, end: Cursor) -> None:
        """Bytes have flowed from the cursor. The cells begin with the rows that scrolled away."""

    @abstractmethod
    def follow_cursor(self, row: int, column: int) -> None:
        """Complete a prompt or a last line."""

    def show_cursor(self, cursor: Cursor | None) -> None:  # noqa: B027
        """None hides it."""

    def reveal_cursor(self) -> None:  # noqa: B027
        """Wherever it is."""

    @abstractmethod
    def leave(self) -> None:
        """Make ready for other output."""

    @abstractmethod
    def _split(self, cells: bytes | bytearray) -> list[bytes]: ...

    @abstractmethod
    def _has_text(self, row: bytes) -> bool: ...

    @abstractmethod
    def _show_row(self, row: int, old: bytes, new: bytes) -> None: ...

    def _show_rows(self, rows: list[bytes]) -> None:
        for row, (old, new) in enumerate(zip(self._rows, rows, strict=True)):
            if old != new:
                self._show_row(row, old, new)

    def _turn_page(self) -> None:
        """A cleared screen starts below the old one, so that no result is wiped out."""
        self.leave()
        if self._column:
            self._stream.add(b"\r\n")
        self._rows, self._row, self._column = [self._blank] * len(self._rows), 0, 0

    def _scroll_all(self, lines: int) -> None:
        self._rows = self._rows[lines:] + [self._blank] * lines
        self._row -= lines

    def _scrolled_by(self, rows: list[bytes]) -> int:
        """Some programs scroll by moving video memory themselves."""
        if sum(map(bytes.__ne__, self._rows, rows)) < 2:
            return 0
        texts = [row if self._has_text(row) else None for row in rows]
        kept = [sum(map(eq, self._rows[lines:], texts)) for lines in range(len(rows) - 1)]
        return kept.index(max(kept))
