"""What the BIOS keeps of the video adapter: its mode, pages, cursors and fonts."""

import ctypes
import struct
from collections.abc import Callable

from emu87.machines.dos import layout
from emu87.machines.dos.bios import firmware, modes
from emu87.machines.dos.bios.canvas import Canvas
from emu87.machines.dos.bios.teletype import blanks
from emu87.machines.dos.hardware import fonts, vga
from emu87.machines.dos.hardware.board import Board
from emu87.machines.dos.hardware.picture import FONT_PLANE, GLYPH_SIZE
from emu87.machines.dos.registers import Far
from emu87.machines.memory import Memory

KEEPS_MEMORY = 0x80
"""In a mode's number."""
KEEPS_COLOURS = 0x08
"""In the BIOS's `vga_options`."""
UPPER_FONT, GRAPHICS_FONT = 0x1F, 0x43
"""Vectors that point at the shapes of the upper 128 characters on a CGA, and of all."""
FUNCTIONS_TABLE = Far(0x0100, layout.VIDEO_ROM)
NO_CHARACTERS = Far(0x0110, layout.VIDEO_ROM)

_ROM_HEADER = b"\x55\xaa\x40\xcb".ljust(0x1E, b"\0") + b"IBM VGA compatible"
# The modes, the numbers of lines, the font blocks and the functions that there are.
_FUNCTIONS = bytes.fromhex("ffe00f 00000000 07 0802 ff0c 0000 0000")
_FONT_OFFSETS = {8: 0x1000, 14: 0x2000, 16: 0x3000}
_LINE_BITS, _LINE_COUNTS = 0x90, {0x80: 200, 0x00: 350, 0x10: 400}
"""In `vga_options`."""
_TEXT_FONT_HEIGHTS = {200: 8, 350: 14, 400: 16}
_CGA_MODES = b"\x2c\x28\x2d\x29\x2a\x2e\x1e\x29"
_MOST_ROWS = 100


class Adapter:
    def __init__(self, memory: Memory, board: Board, before_new_mode: Callable[[], None]) -> None:
        self._memory, self._ram, self._vga = memory, board.ram, board.vga
        self._shortcuts, self._before_new_mode = board.shortcuts, before_new_mode
        self._bios = bios = layout.BiosData(memory)
        self._installed_fonts: set[int] = set()
        self.canvas: Canvas | None = None
        """Only in a graphics mode."""
        memory.write(layout.VIDEO_ROM << 4, _ROM_HEADER)
        memory.write(FUNCTIONS_TABLE.linear, _FUNCTIONS + b"\0")
        # A VGA with 256 KiB and a colour monitor of 400 lines.
        bios.video_switches, bios.vga_options, bios.display_combination = 0x09, 0x51, 0x0B
        self.set_mode(modes.COLOUR_TEXT)

    # Modes.

    def set_text_lines(self, lines: int) -> None:
        """For the next text mode."""
        bits = next(bits for bits, count in _LINE_COUNTS.items() if count == lines)
        self._bios.vga_options = self._bios.vga_options & ~_LINE_BITS | bits

    def set_mode(self, number: int) -> None:
        self._before_new_mode()
        bios, keeps_memory, number = self._bios, number & KEEPS_MEMORY, number & ~KEEPS_MEMORY
        mode = modes.MODES[number]
        if not mode.depth:
            lines = _LINE_COUNTS.get(bios.vga_options & _LINE_BITS, mode.height)
            mode = mode._replace(height=lines, character_height=_TEXT_FONT_HEIGHTS[lines])
        self.mode, self.columns, self.page = mode, mode.width // 8, 0
        self.character_height, self.rows = (
            mode.character_height,
            mode.height // mode.character_height,
        )
        modes.program(self._vga, mode, sets_colours=not bios.vga_options & KEEPS_COLOURS)
        self.canvas = Canvas(self._vga, mode) if mode.depth else None
        self._shortcuts.set_pixel_layout(self.canvas.layout if self.canvas else None)
        if not keeps_memory:
            self._clear_memory()

        bios.video_mode, bios.video_options = number, 0x60 | keeps_memory
        bios.columns, bios.page_size, bios.cursors = self.columns, mode.page_size, b""
        bios.video_port = vga.MONOCHROME_PORT if mode.is_monochrome else vga.COLOUR_PORT
        bios.cga_mode = _CGA_MODES[min(number, len(_CGA_MODES) - 1)]
        bios.cga_colours = 0x3F if mode.depth == 1 else 0x30
        bios.last_row, bios.character_height = self.rows - 1, self.character_height
        self.select_page(0)
        self.set_cursor_shape(0x0000 if mode.depth else 0x0607)
        if mode.depth:
            layout.write_far(self._memory, 4 * GRAPHICS_FONT, self.font(self.character_height))
            self.font(8)

    def _clear_memory(self) -> None:
        planes, size = self._vga.planes, vga.TEXT_MEMORY_SIZE
        if planes.changes:
            ctypes.memset(planes.cells, 0, ctypes.sizeof(planes.cells))
            planes.changes += 1
        cells = bytes(size) if self.canvas else blanks(size // 2)
        self._memory.write(self._vga.plain_memory, cells)

    def set_character_height(self, height: int, rows: int | None) -> None:
        """A text mode gets as many rows as fit, and a graphics mode as many as it is told."""
        self.character_height = height = max(min(height, GLYPH_SIZE), 1)
        self.rows = min(rows or self.mode.height // height, _MOST_ROWS)
        self._bios.last_row, self._bios.character_height = self.rows - 1, height
        if not self.canvas:
            crt = self._vga.crt
            crt[vga.SCAN_LINES] = crt[vga.SCAN_LINES] & ~0x1F | height - 1
            self.mode = self.mode._replace(page_size=2 * self.rows * self.columns + 0x100)
            self._bios.page_size = self.mode.page_size
            self.select_page(self.page)
            self.set_cursor_shape(0x0607)

    # Pages and cursors.

    def select_page(self, page: int) -> None:
        self._bios.page = self.page = page % self.mode.pages
        self._bios.page_start = start = self.page * self.mode.page_size
        self._vga.set_crt_word(vga.START_ADDRESS, start if self.canvas else start // 2)
        self.set_cursor(self.cursor())

    def address(self, page: int | None = None) -> int:
        """Of a page's text. The page on show is wherever the program has pointed the adapter."""
        page = self.page if page is None else page % self.mode.pages
        offset = page * self.mode.page_size
        if page == self.page:
            offset = 2 * self._vga.crt_word(vga.START_ADDRESS) % vga.TEXT_MEMORY_SIZE
        last = vga.TEXT_MEMORY_SIZE - 2 * self.rows * self.columns
        return self._vga.plain_memory + min(offset, last)

    def text(self, page: int | None = None) -> bytes:
        address = self.address(page)
        return bytes(self._ram[address : address + 2 * self.rows * self.columns])

    def cursor(self, page: int | None = None) -> int:
        """The row is in the high byte."""
        address = layout.CURSORS + 2 * (self.page if page is None else page % 8)
        return self._ram[address] | self._ram[address + 1] << 8

    def set_cursor(self, place: int, page: int | None = None) -> None:
        page = self.page if page is None else page % 8
        self._memory.write(layout.CURSORS + 2 * page, struct.pack("<H", place))
        if page == self.page:
            start = self._vga.crt_word(vga.START_ADDRESS)
            cell = (place >> 8) * self.columns + (place & 0xFF)
            self._vga.set_crt_word(vga.CURSOR_ADDRESS, start + cell)

    def set_cursor_shape(self, shape: int) -> None:
        """Programs give a CGA's lines, out of 8, which are scaled to the font."""
        self._bios.cursor_shape = shape
        first, last, height = shape >> 8 & 0x3F, shape & 0x1F, self.character_height
        if first <= last < 8 < height:
            first, last = (line * height // 8 + (line > 3) for line in (first, last))
            last -= last > first and first > height - 4
        self._vga.crt[vga.CURSOR_START], self._vga.crt[vga.CURSOR_END] = first, last

    def visible_cursor(self) -> tuple[int, int] | None:
        """Where the adapter shows it. Programs hide it by its shape, or move it off the screen."""
        adapter = self._vga
        cell = adapter.crt_word(vga.CURSOR_ADDRESS) - adapter.crt_word(vga.START_ADDRESS)
        is_hidden = adapter.crt[vga.CURSOR_START] > adapter.crt[vga.CURSOR_END]
        if is_hidden or not 0 <= cell < self.rows * self.columns:
            return None
        return divmod(cell, self.columns)

    # Fonts.

    def font(self, height: int) -> Far:
        """Where it is in the ROM, to which it is copied when it is first wanted."""
        pointer = Far(_FONT_OFFSETS[height], layout.VIDEO_ROM)
        if height not in self._installed_fonts:
            self._installed_fonts.add(height)
            self._memory.write(pointer.linear, fonts.font(height))
        if height == 8:
            for vector, offset in (GRAPHICS_FONT, 0), (UPPER_FONT, 8 * 128):
                if not firmware.program_handler(self._memory, vector):
                    target = pointer._replace(offset=pointer.offset + offset)
                    layout.write_far(self._memory, 4 * vector, target)
        return pointer

    def load_text_font(self, first: int, glyphs: bytes, height: int) -> None:
        plane = memoryview(self._vga.planes.cells).cast("B")[FONT_PLANE::4]
        for character, start in zip(range(first, 256), range(0, len(glyphs), height), strict=False):
            glyph = glyphs[start : start + height][:GLYPH_SIZE].ljust(GLYPH_SIZE, b"\0")
            plane[GLYPH_SIZE * character : GLYPH_SIZE * (character + 1)] = glyph
        self._vga.planes.changes += 1

    def draw(self, page: int, cell: int, character: int, colour: int) -> None:
        assert self.canvas
        row, column = divmod(cell, self.columns)
        self.canvas.draw(
            page,
            column,
            row * self.character_height,
            self._glyph(character),
            colour | self.mode.ink,
        )

    def recognise(self, page: int, cell: int) -> int:
        """The character whose shape is in a cell, or 0."""
        assert self.canvas
        (row, column), height = divmod(cell, self.columns), self.character_height
        glyph = self.canvas.glyph(page, column, range(row * height, (row + 1) * height))
        return next((character for character in range(256) if self._glyph(character) == glyph), 0)

    def _glyph(self, character: int) -> bytes:
        vector, height = GRAPHICS_FONT, self.character_height
        if self.mode.is_cga and character >= 128:
            vector, character = UPPER_FONT, character - 128
        offset, segment = struct.unpack_from("<2H", self._ram, 4 * vector)
        return self._memory.read(16 * segment + (offset + height * character & 0xFFFF), height)
