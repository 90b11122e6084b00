"""What the monitor shows, worked out from the VGA's registers and memory."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from emu87.machines.dos.hardware import planes, vga
from emu87.machines.dos.hardware.fonts import font, nearest_height
from emu87.machines.dos.hardware.vga import Vga

FONT_PLANE, GLYPH_SIZE = 2, 32
_ODD_LINES = 0x2000


class Picture(NamedTuple):
    width: int
    height: int
    pixels: bytes
    """A byte for each, from the top left."""
    palette: bytes
    """Red, green and blue for each of 256 values."""

    @property
    def is_blank(self) -> bool:
        return len({self.palette[3 * value :][:3] for value in set(self.pixels)}) == 1


def picture(adapter: Vga) -> Picture:
    graphics = adapter.planes.graphics
    width = 8 * (adapter.crt[vga.LAST_COLUMN] + 1)
    if not adapter.is_graphics:
        lines = _text(adapter, width // 8)
    elif graphics[planes.MISCELLANEOUS] & planes.ABOVE_A000:
        lines = _cga(adapter, width, 2 if graphics[planes.MODE] & vga.FOUR_COLOURS else 1)
    elif graphics[planes.MODE] & vga.MANY_COLOURS:
        width //= 2
        lines = _many_colours(adapter, width)
    else:
        lines = _sixteen_colours(adapter, width)
    pixels = b"".join(line.ljust(width, b"\0") for line in lines) or bytes(width)
    return Picture(width, len(pixels) // width, pixels, _palette(adapter))


def _palette(adapter: Vga) -> bytes:
    attributes, indices = adapter.attributes, [*range(256)]
    if not adapter.planes.graphics[planes.MODE] & vga.MANY_COLOURS:
        kept = 0x0F if attributes[vga.ATTRIBUTE_MODE] & vga.SMALL_COLOUR_PAGES else 0x3F
        page = attributes[vga.COLOUR_SELECT] << 4 & ~kept
        enabled = attributes[vga.PLANE_ENABLE] & 0x0F
        indices = [attributes[value & enabled] & kept | page for value in indices]
    levels = b"".join(adapter.dac[3 * (index & adapter.dac_mask) :][:3] for index in indices)
    return bytes(level << 2 | level >> 4 for level in levels)


def _row_addresses(adapter: Vga) -> Iterator[int]:
    """Below the line that is compared, the picture starts again from address 0."""
    crt, setting = adapter.crt, adapter.crt[vga.SCAN_LINES]
    repeat = (setting & 0x1F) + 1 << bool(setting & vga.DOUBLE_SCAN)  # lines for each row
    split = crt[vga.LINE_COMPARE] | (crt[vga.OVERFLOW] & 0x10) << 4
    split |= (setting & 0x40) << 3
    upper_rows, start = split // repeat + 1, adapter.crt_word(vga.START_ADDRESS)
    pitch = 2 * crt[vga.PITCH]
    for row in range(adapter.lines // repeat):
        yield start + pitch * row if row < upper_rows else pitch * (row - upper_rows)


@cache
def _unpacking(depth: int) -> list[bytes]:
    """The pixels in each byte."""
    shifts = range(8 - depth, -1, -depth)
    return [bytes(byte >> shift & (1 << depth) - 1 for shift in shifts) for byte in range(256)]


def _unpacked(data: bytes, depth: int) -> bytes:
    return b"".join(map(_unpacking(depth).__getitem__, data))


def _cga(adapter: Vga, width: int, depth: int) -> Iterator[bytes]:
    memory = bytes(adapter.ram[adapter.plain_memory :][: 2 * _ODD_LINES])
    size, start = width * depth // 8, 2 * adapter.crt_word(vga.START_ADDRESS)
    for y in range(adapter.lines // 2):
        bank = memory[y % 2 * _ODD_LINES :][:_ODD_LINES] * 2
        yield _unpacked(bank[(start + y // 2 * size) % _ODD_LINES :][:size], depth)


def _sixteen_colours(adapter: Vga, width: int) -> Iterator[bytes]:
    cells, size = bytes(adapter.planes.cells), width // 8 + 1
    addresses = [address % planes.PLANE_SIZE for address in _row_addresses(adapter)]
    pixels = 0
    for plane in range(4):
        memory = cells[plane::4] * 2
        shown = b"".join(memory[address : address + size] for address in addresses)
        pixels |= int.from_bytes(_unpacked(shown, 1)) << plane
    lines, panning = pixels.to_bytes(8 * size * len(addresses)), adapter.attributes[vga.PANNING] & 7
    return (lines[start : start + width] for start in range(panning, len(lines), 8 * size))


def _many_colours(adapter: Vga, width: int) -> Iterator[bytes]:
    step = 4 if adapter.crt[vga.UNDERLINE] & vga.DOUBLE_WORDS else 1
    memory = memoryview(adapter.planes.cells).cast("B").cast("I")[::step].tobytes()
    panning, twice = adapter.attributes[vga.PANNING] >> 1 & 3, memory * 2
    for address in _row_addresses(adapter):
        start = 4 * address % len(memory) + panning
        yield twice[start : start + width]


def _text(adapter: Vga, columns: int) -> Iterator[bytes]:
    """Blinking text is shown lit."""
    height = (adapter.crt[vga.SCAN_LINES] & 0x1F) + 1
    memory = bytes(adapter.ram[adapter.plain_memory :][: vga.TEXT_MEMORY_SIZE]) * 2
    backgrounds = 7 if adapter.attributes[vga.ATTRIBUTE_MODE] & vga.BLINKS else 15
    loaded, rom_height = bytes(adapter.planes.cells)[FONT_PLANE::4], nearest_height(height)
    cursor, first, last = adapter.crt_word(vga.CURSOR_ADDRESS), *adapter.crt[vga.CURSOR_START :][:2]

    @cache
    def cell(character: int, attribute: int, has_cursor: bool) -> list[bytes]:
        # The ROM's own font is not copied into its plane, so that text needs no font to start.
        glyph = loaded[GLYPH_SIZE * character :][:height]
        if not any(glyph):
            glyph = font(rom_height)[rom_height * character :][:rom_height].ljust(height, b"\0")
        colours = bytes([attribute >> 4 & backgrounds, attribute & 15]).ljust(256)
        return [
            _unpacking(1)[0xFF if has_cursor and first <= y <= last else bits].translate(colours)
            for y, bits in enumerate(glyph)
        ]

    for address in _row_addresses(adapter):
        row = memory[2 * address % vga.TEXT_MEMORY_SIZE :][: 2 * columns]
        cells = (cell(*row[2 * x : 2 * x + 2], address + x == cursor) for x in range(columns))
        yield from map(b"".join, zip(*cells, strict=True))
