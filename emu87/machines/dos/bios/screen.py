"""The screen as rows of characters, which DOS, the BIOS and programs themselves write on."""

from collections.abc import Callable
from typing import NamedTuple

from emu87.machines.dos import layout
from emu87.machines.dos.bios.adapter import Adapter
from emu87.machines.dos.bios.canvas import XOR, shifted
from emu87.machines.dos.bios.teletype import PLAIN, Teletype, blanks
from emu87.machines.dos.host.view import View
from emu87.machines.memory import Memory
from emu87.native.pc import Shortcuts


class Window(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int


class Screen:
    """In a graphics mode it draws the characters, and keeps them too, so that prompts are shown."""

    def __init__(self, memory: Memory, adapter: Adapter, view: View, shortcuts: Shortcuts) -> None:
        self._memory, self._adapter, self._view = memory, adapter, view
        self._shortcuts = shortcuts
        self._drawn = bytearray()
        self._shown = self._polled = b""
        self._spool_start = 0, 0
        self._follow_adapter()

    def set_mode(self, number: int) -> None:
        self.update()
        self._view.show(blanks(len(self._shown) // 2))
        self._adapter.set_mode(number)
        self._follow_adapter()

    def set_character_height(self, height: int, rows: int | None = None) -> None:
        self.update()
        self._adapter.set_character_height(height, rows)
        self._follow_adapter()

    def _follow_adapter(self) -> None:
        self.rows, self.columns = self._adapter.rows, self._adapter.columns
        self._drawn = bytearray(blanks(self.rows * self.columns))
        self._view.resize(self.rows, self.columns)
        self._shown = self._cells()
        self._view.show(self._shown)

    def cursor(self, page: int | None = None) -> tuple[int, int]:
        row, column = divmod(self._adapter.cursor(page), 0x100)
        return min(row, self.rows - 1), min(column, self.columns - 1)

    def move_cursor(self, page: int, place: int) -> None:
        """What it leaves behind is shown first, since it may soon be overwritten."""
        self.update()
        self._adapter.set_cursor(place, page)

    # Showing what is in video memory.

    def update(self) -> None:
        if (cells := self._cells()) != self._shown:
            self._shown = cells
            self._view.show(cells)

    def update_if_still(self) -> None:
        """For any moment, at which the program may be half way through a line or a scroll."""
        previous, self._polled = self._polled, self._cells()
        if self._polled == previous:
            self.update()
        self._view.show_cursor(self._adapter.visible_cursor())

    def update_to_cursor(self) -> None:
        self.update()
        self._view.follow_cursor(*self.cursor())
        self._view.show_cursor(self._adapter.visible_cursor())

    def reveal_cursor(self) -> None:
        """For the debugger's prompt."""
        self._view.reveal_cursor()

    def leave(self) -> None:
        self.update()
        self._view.follow_cursor(*self.cursor())
        self._view.leave()

    # Text that flows from the cursor.

    def teletype(
        self,
        data: bytes,
        write: Callable[[Teletype, bytes], None] = Teletype.write,
        colour: int = PLAIN,
        page: int | None = None,
    ) -> None:
        """These bytes reach redirected output unchanged. The colour is for graphics modes."""
        self.update()
        adapter = self._adapter
        page = adapter.page if page is None else page
        start = self.cursor(page)
        teletype = Teletype(self._cells(page), self.columns, start)
        write(teletype, data)
        cells = teletype.screen
        self._store(page, 0, cells)
        adapter.set_cursor(teletype.row << 8 | teletype.column, page)
        if adapter.canvas:
            self._draw_flow(page, teletype, colour)
        if page == adapter.page:
            self._shown = cells
            self._view.write(data, start, teletype.cells, (teletype.row, teletype.column))

    def open_spool(self, kind: int, handle: int | None = None) -> None:
        """After a call that has written, the C may serve more like it, until `close_spool`."""
        adapter, (row, column) = self._adapter, self.cursor()
        if self._shortcuts.is_on and not adapter.canvas and adapter.cursor() == row << 8 | column:
            self._spool_start, cursor = (row, column), layout.CURSORS + 2 * adapter.page
            address, cells = adapter.address(), adapter.text()
            self._shortcuts.open_spool(kind, handle, address, cells, self.columns, cursor)

    def close_spool(self) -> bool:
        """Show the text that the C has put on the screen. False if it was not open."""
        data = self._shortcuts.close_spool()
        if data is None:
            return False
        self._adapter.set_cursor(self._adapter.cursor())  # the C has moved only the BIOS's
        if data:
            teletype = Teletype(self._shown, self.columns, self._spool_start)
            teletype.write(data)
            self._shown, end = teletype.screen, (teletype.row, teletype.column)
            self._view.write(data, self._spool_start, teletype.cells, end)
        return True

    def _draw_flow(self, page: int, teletype: Teletype, colour: int) -> None:
        if teletype.scrolled:
            self._scroll_canvas(Window(0, 0, self.rows - 1, self.columns - 1), teletype.scrolled, 0)
        gone = teletype.scrolled * self.columns
        for cells, attribute in teletype.written:
            ink = colour if attribute is None else attribute
            for cell in range(max(cells.start, gone), cells.stop):
                self._adapter.draw(page, cell - gone, teletype.cells[2 * cell], ink)

    # Cells and windows.

    def read_cell(self, page: int) -> int:
        position = self._position(page)
        if self._adapter.canvas:
            return self._adapter.recognise(page, position)
        return self._memory.read_int(self._adapter.address(page) + 2 * position, 2)

    def repeat(self, page: int, character: int, count: int, attribute: int, paints: bool) -> None:
        """Write at the cursor, which stays. Unless it `paints`, text keeps its colour."""
        start, canvas = self._position(page), self._adapter.canvas
        count = min(count, self.rows * self.columns - start)
        cells = bytearray([character, PLAIN if canvas else attribute]) * count
        if canvas:
            if attribute & XOR and self._drawn[2 * start] == character:
                cells[:] = blanks(count)  # drawn twice, as a cursor is, it has gone
            for cell in range(start, start + count):
                self._adapter.draw(page, cell, character, attribute)
        elif not paints:
            cells[1::2] = self._cells(page)[2 * start + 1 : 2 * (start + count) : 2]
        self._store(page, start, bytes(cells))

    def clear(self) -> None:
        self.scroll(Window(0, 0, self.rows, self.columns), 0, 0 if self._adapter.canvas else PLAIN)
        self._adapter.set_cursor(0)

    def scroll(self, window: Window, lines: int, attribute: int) -> None:
        """Up, or down for a negative count. No lines at all clears the window."""
        self.update()
        window = Window(*map(min, window, (self.rows - 1, self.columns - 1) * 2))
        top, left, bottom, right = window
        if top > bottom or left > right:
            return
        if self._adapter.canvas:
            self._scroll_canvas(window, lines, attribute)
            attribute = PLAIN
        cells, size = bytearray(self._shown), 2 * self.columns
        spans = [
            slice(start + 2 * left, start + 2 * right + 2)
            for start in range(top * size, bottom * size + 1, size)
        ]
        before, blank = [self._shown[span] for span in spans], blanks(right + 1 - left, attribute)
        for span, row in zip(spans, shifted(before, lines, blank), strict=True):
            cells[span] = row
        self._shown = bytes(cells)
        self._store(self._adapter.page, 0, self._shown)
        if 0 < lines < len(spans):
            self._view.scroll(top, bottom, lines, self._shown)
        else:
            self._view.show(self._shown)

    def _scroll_canvas(self, window: Window, lines: int, colour: int) -> None:
        adapter, height = self._adapter, self._adapter.character_height
        assert adapter.canvas
        pixel_lines = range(window.top * height, (window.bottom + 1) * height)
        columns = range(window.left, window.right + 1)
        adapter.canvas.scroll(adapter.page, columns, pixel_lines, lines * height, colour)

    def _position(self, page: int) -> int:
        row, column = self.cursor(page)
        return row * self.columns + column

    def _cells(self, page: int | None = None) -> bytes:
        if self._adapter.canvas:
            return bytes(self._drawn)
        return self._adapter.text(page)

    def _store(self, page: int, position: int, cells: bytes) -> None:
        if self._adapter.canvas:
            self._drawn[2 * position : 2 * position + len(cells)] = cells
        else:
            self._memory.write(self._adapter.address(page) + 2 * position, cells)
