"""Pixels and characters in the graphics modes."""

from collections.abc import Iterator
from functools import cache

from emu87.machines.dos.bios.modes import Mode
from emu87.machines.dos.hardware.vga import Vga
from emu87.native.pc import PixelLayout

XOR = 0x80
"""In a colour, unless there are 256 of them."""

_ODD_LINES = 0x2000
_GROUP_SIZES = {1: 1, 2: 2, 4: 4, 8: 32}


@cache
def _places(depth: int) -> list[list[int]]:
    """For each of a group's pixels, where the bits of its colour lie, counted from the low end."""

    def place(x: int, bit: int) -> int:
        if depth == 2:
            return 8 * (x // 4) + 6 - 2 * (x % 4) + bit
        if depth == 8:  # chained, the planes use only every fourth address
            return 128 * (x // 4) + 8 * (x % 4) + bit
        return 8 * bit + 7 - x

    return [[place(x, bit) for bit in range(depth)] for x in range(8)]


@cache
def _spread(depth: int, pixels: int, colour: int) -> int:
    """A group in which some pixels have a colour. The leftmost is bit 7."""
    chosen = (places for x, places in enumerate(_places(depth)) if pixels << x & 0x80)
    return sum(
        (colour >> bit & 1) << place for places in chosen for bit, place in enumerate(places)
    )


class Canvas:
    """Every mode keeps its pixels in groups of eight, which are a character wide.

    native/pc_calls.h has a twin of `pixel` and `set_pixel`.
    """

    def __init__(self, adapter: Vga, mode: Mode) -> None:
        self._planes, self._mode, self._depth = adapter.planes, mode, mode.depth
        self._size = _GROUP_SIZES[mode.depth]
        planes = memoryview(adapter.planes.cells).cast("B")
        self._memory = adapter.ram[adapter.plain_memory :] if mode.is_cga else planes
        self.layout = PixelLayout.of(
            self._memory,
            _places(mode.depth),
            width=mode.width,
            height=mode.height,
            group_size=self._size,
            odd_lines=_ODD_LINES * mode.is_cga,
            page_size=4 * mode.page_size,
            pages=mode.pages,
        )

    def pixel(self, page: int, x: int, y: int) -> int:
        if x >= self._mode.width or y >= self._mode.height:
            return 0
        group = int.from_bytes(self._memory[self._span(page, x // 8, y)], "little")
        return sum((group >> at & 1) << bit for bit, at in enumerate(_places(self._depth)[x % 8]))

    def set_pixel(self, page: int, x: int, y: int, colour: int) -> None:
        if x < self._mode.width and y < self._mode.height:
            self._paint(self._span(page, x // 8, y), 0x80 >> x % 8, 0x80 >> x % 8, colour)

    def draw(self, page: int, column: int, top: int, glyph: bytes, colour: int) -> None:
        for y, pixels in enumerate(glyph[: max(self._mode.height - top, 0)], top):
            self._paint(self._span(page, column, y), 0xFF, pixels, colour)

    def glyph(self, page: int, column: int, lines: range) -> bytes:
        """Which pixels are lit."""
        return bytes(
            sum(bool(self.pixel(page, 8 * column + x, y)) << 7 - x for x in range(8)) for y in lines
        )

    def scroll(self, page: int, columns: range, lines: range, distance: int, colour: int) -> None:
        """Up, or down for a negative distance."""
        lines = range(lines.start, min(lines.stop, self._mode.height))
        spans = [self._span(page, columns.start, y, len(columns)) for y in lines]
        fill = _spread(self._depth, 0xFF, colour).to_bytes(self._size, "little")
        if self._mode.is_cga:  # there the BIOS takes a byte of pixels, not a colour
            fill = bytes([colour]) * self._size
        before = [bytes(self._memory[span]) for span in spans]
        for span, line in zip(spans, shifted(before, distance, fill * len(columns)), strict=True):
            self._memory[span] = line
        self._planes.changes += 1

    def _span(self, page: int, column: int, y: int, count: int = 1) -> slice:
        mode = self._mode
        line, bank = divmod(y, 2) if mode.is_cga else (y, 0)
        start = 4 * mode.page_size * (page % mode.pages) + _ODD_LINES * bank
        start += self._size * (mode.width // 8 * line + column)
        return slice(start, start + self._size * count)

    def _paint(self, span: slice, covered: int, lit: int, colour: int) -> None:
        group = int.from_bytes(self._memory[span], "little")
        if not colour & XOR or self._depth == 8:
            group &= ~_spread(self._depth, covered, 0xFF)
        group ^= _spread(self._depth, lit, colour)
        self._memory[span] = group.to_bytes(self._size, "little")
        self._planes.changes += 1


def shifted(lines: list[bytes], distance: int, blank: bytes) -> Iterator[bytes]:
    """Lines after a scroll up, or down for a negative distance. No distance clears them."""
    for source in range(distance, distance + len(lines)):
        yield lines[source] if distance and 0 <= source < len(lines) else blank
