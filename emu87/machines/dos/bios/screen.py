"""The text screen in video memory, which DOS, the BIOS and programs themselves write on."""

import re
from typing import NamedTuple

from emu87.machines.dos import layout
from emu87.machines.dos.host.streams import Stream
from emu87.machines.dos.host.transcript import COLUMNS, ROWS, Transcript
from emu87.machines.memory import Memory

COLOUR_MODE, MONOCHROME_MODE = 3, 7
CHARACTER_HEIGHT = 16
_PLAIN = 0x07
_ROW_SIZE = 2 * COLUMNS
_TAB_STOP = 8
_AS_SPACES = bytes.maketrans(b"\x00\xff", b"  ")
_PIECES = re.compile(rb"[\a\b\t\n\r]|[^\a\b\t\n\r]+")


class Window(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


class Screen:
    def __init__(self, memory: Memory, stream: Stream) -> None:
        self._memory = memory
        self._bios = bios = layout.BiosData(memory)
        self._transcript = Transcript(stream)
        self._address = layout.COLOUR_TEXT << 4
        self._shown = self._polled = b""
        bios.columns, bios.last_row, bios.page_size = COLUMNS, ROWS - 1, 0x1000
        bios.character_height, bios.cursor_shape = CHARACTER_HEIGHT, 0x0607
        bios.video_options = 0x0960  # a VGA with 256 KiB and a colour monitor
        self.set_mode(COLOUR_MODE)

    def set_mode(self, mode: int) -> None:
        monochrome = mode == MONOCHROME_MODE
        self._address = (layout.MONOCHROME_TEXT if monochrome else layout.COLOUR_TEXT) << 4
        self._bios.video_mode = MONOCHROME_MODE if monochrome else COLOUR_MODE
        self._bios.video_port = 0x3B4 if monochrome else 0x3D4
        self._memory.write(self._address, _blanks(ROWS * COLUMNS, _PLAIN))
        self.cursor = 0, 0
        self.update()

    @property
    def cursor(self) -> tuple[int, int]:
        row, column = divmod(self._bios.cursor, 0x100)
        return min(row, ROWS - 1), min(column, COLUMNS - 1)

    @cursor.setter
    def cursor(self, place: tuple[int, int]) -> None:
        self._bios.cursor = place[0] << 8 | place[1]

    # Showing what is in video memory.

    def update(self) -> None:
        if (cells := self._cells()) != self._shown:
            self._shown = cells
            self._transcript.show(_rows(cells))

    def update_if_still(self) -> None:
        """For any moment, at which the program may be half way through a line or a scroll."""
        previous, self._polled = self._polled, self._cells()
        if self._polled == previous:
            self.update()

    def update_to_cursor(self) -> None:
        self.update()
        self._transcript.follow_cursor(*self.cursor)

    def leave(self) -> None:
        self.update_to_cursor()
        self._transcript.leave()

    # Changing it.

    def teletype(self, data: bytes) -> None:
        """Write at the cursor and move it on. These bytes reach the host unchanged."""
        self.update()
        row, column = self.cursor
        self._transcript.move_to(row, column)
        cells = bytearray(self._shown)
        for piece in _PIECES.findall(data):
            if piece == b"\r":
                column = 0
            elif piece == b"\n":
                row += 1
            elif piece == b"\b":
                column = max(column - 1, 0)
            elif piece != b"\a":
                text = b" " * (_TAB_STOP - column % _TAB_STOP) if piece == b"\t" else piece
                start = row * COLUMNS + column
                row, column = divmod(start + len(text), COLUMNS)
                cells += _blanks((row + 1) * COLUMNS - len(cells) // 2, _PLAIN)
                cells[2 * start : 2 * (start + len(text)) : 2] = text
        cells += _blanks((row + 1) * COLUMNS - len(cells) // 2, _PLAIN)
        self._shown, row = bytes(cells[-ROWS * _ROW_SIZE :]), min(row, ROWS - 1)
        self._memory.write(self._address, self._shown)
        self.cursor = row, column
        self._transcript.write(data, _rows(self._shown), row, column)

    def clear(self) -> None:
        self.scroll(Window(0, 0, ROWS, COLUMNS), 0, _PLAIN)
        self.cursor = 0, 0

    def read_cell(self) -> int:
        return self._memory.read_int(self._address + self._cursor_offset(), 2)

    def repeat(self, character: int, attribute: int | None, count: int) -> None:
        """Write at the cursor, and leave it where it is."""
        start = self._cursor_offset()
        cells = bytearray(self._cells()[start : start + 2 * count])
        cells[::2] = bytes([character]) * (len(cells) // 2)
        if attribute is not None:
            cells[1::2] = bytes([attribute]) * (len(cells) // 2)
        self._memory.write(self._address + start, bytes(cells))

    def scroll(self, window: Window, lines: int, attribute: int) -> None:
        """Up, or down for a negative count. No lines at all clears the window."""
        self.update()
        top, left, bottom, right = map(min, window, (ROWS - 1, COLUMNS - 1) * 2)
        if top > bottom or left > right:
            return
        cells = bytearray(self._shown)
        spans = [
            slice(row * _ROW_SIZE + 2 * left, row * _ROW_SIZE + 2 * right + 2)
            for row in range(top, bottom + 1)
        ]
        for row, span in enumerate(spans):
            kept = lines and 0 <= row + lines < len(spans)
            blank = _blanks(right + 1 - left, attribute)
            cells[span] = self._shown[spans[row + lines]] if kept else blank
        self._memory.write(self._address, bytes(cells))
        self._shown = bytes(cells)
        if 0 < lines < len(spans):
            self._transcript.scroll(top, bottom, lines, _rows(self._shown))
        self._transcript.show(_rows(self._shown))

    def _cells(self) -> bytes:
        return self._memory.read(self._address, ROWS * _ROW_SIZE)

    def _cursor_offset(self) -> int:
        row, column = self.cursor
        return row * _ROW_SIZE + 2 * column


def _blanks(count: int, attribute: int) -> bytes:
    return bytes([ord(" "), attribute]) * count


def _rows(cells: bytes) -> list[bytes]:
    text = cells[::2].translate(_AS_SPACES)
    return [text[start : start + COLUMNS] for start in range(0, len(text), COLUMNS)]
