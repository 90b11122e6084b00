"""The video modes, and how each sets the VGA's registers and colours."""

from functools import cache
from typing import NamedTuple

from emu87.machines.dos.hardware import planes, vga
from emu87.machines.dos.hardware.vga import Vga

COLOUR_TEXT, MONOCHROME_TEXT = 0x03, 0x07

# Each colour's place in the DAC, whose bits stand for rgbRGB; or with 200 lines for xIxRGB.
_EGA_COLOURS = bytes([0, 1, 2, 3, 4, 5, 0x14, 7, *range(0x38, 0x40)])
_CGA_COLOURS = bytes([*range(8), *range(0x10, 0x18)])
_MONOCHROME_TEXT_COLOURS = bytes([0, *[0x08] * 7, 0x10, *[0x18] * 7])
_MONOCHROME_COLOURS = bytes([0, 0x08, 0, 0, 0x18, 0x18, 0, 0, 0, 0x08, 0, 0, 0, 0x18, 0, 0])
_GREYS = (0, 5, 8, 11, 14, 17, 20, 24, 28, 32, 36, 40, 45, 50, 56, 63)
_HUE_LEVELS = (
    *((0, 16, 31, 47, 63), (31, 39, 47, 55, 63), (45, 49, 54, 58, 63)),
    *((0, 7, 14, 21, 28), (14, 17, 21, 24, 28), (20, 22, 24, 26, 28)),
    *((0, 4, 8, 12, 16), (8, 10, 12, 14, 16), (11, 12, 13, 15, 16)),
)


class Mode(NamedTuple):
    width: int
    height: int
    character_height: int
    page_size: int
    depth: int = 0
    """Bits for each pixel; none in a text mode."""
    colours: bytes = _EGA_COLOURS
    is_monochrome: bool = False
    shown_planes: int = 0x0F
    ink: int = 0
    """Bits that are added to the colour of every character."""

    @property
    def is_cga(self) -> bool:
        return self.depth in (1, 2)

    @property
    def pages(self) -> int:
        memory = planes.PLANE_SIZE if self.depth else vga.TEXT_MEMORY_SIZE
        return 1 if self.is_cga else min(memory // self.page_size, 8)


_NARROW_TEXT, _WIDE_TEXT = Mode(320, 400, 16, 0x0800), Mode(640, 400, 16, 0x1000)
_CGA_FOUR_COLOURS = Mode(320, 200, 8, 0x4000, 2, b"\x00\x13\x15\x17" + _CGA_COLOURS[4:])
MODES = {
    0x00: _NARROW_TEXT,
    0x01: _NARROW_TEXT,
    0x02: _WIDE_TEXT,
    0x03: _WIDE_TEXT,
    0x04: _CGA_FOUR_COLOURS,
    0x05: _CGA_FOUR_COLOURS,
    0x06: Mode(640, 200, 8, 0x4000, 1, b"\x00" + b"\x17" * 15),
    0x07: _WIDE_TEXT._replace(colours=_MONOCHROME_TEXT_COLOURS, is_monochrome=True),
    0x0D: Mode(320, 200, 8, 0x2000, 4, _CGA_COLOURS),
    0x0E: Mode(640, 200, 8, 0x4000, 4, _CGA_COLOURS),
    0x0F: Mode(640, 350, 14, 0x8000, 4, _MONOCHROME_COLOURS, True, shown_planes=0x05),
    0x10: Mode(640, 350, 14, 0x8000, 4),
    0x11: Mode(640, 480, 16, 0xA000, 4, b"\x00\x3f" * 8, ink=0x0F),
    0x12: Mode(640, 480, 16, 0xA000, 4),
    0x13: Mode(320, 200, 8, 0xFA00, 8, bytes(range(16))),
}


def program(adapter: Vga, mode: Mode, sets_colours: bool) -> None:
    """The registers that shape the picture get IBM's values. Those for its timing are left out."""
    is_planar = mode.depth >= 4
    adapter.set_output((0xE2 if mode.height == 480 else 0x62) | (not mode.is_monochrome))
    memory_mode = {0: 0x02, 2: 0x02, 8: 0x06 | planes.CHAIN_4}.get(mode.depth, 0x06)
    map_mask = 0x0F if is_planar else 0x01 if mode.depth == 1 else 0x03
    adapter.planes.sequencer[:5] = 3, 1, map_mask, 0, memory_mode
    layout = {0: 0x10, 2: 0x10 | vga.FOUR_COLOURS, 8: vga.MANY_COLOURS}.get(mode.depth, 0)
    window = 0x04 if is_planar else 0x0A if mode.is_monochrome else 0x0E
    window |= vga.IS_GRAPHICS * bool(mode.depth)
    adapter.planes.graphics[:9] = 0, 0, 0, 0, 0, layout, window, 0x0F, 0xFF

    crt, is_doubled = adapter.crt, mode.height == 200
    last_line = (mode.height << is_doubled) - 1
    crt[:] = bytes(len(crt))
    crt[vga.LAST_COLUMN], crt[vga.PITCH] = mode.width // 8 - 1, mode.width // 16
    crt[vga.LAST_LINE], crt[vga.LINE_COMPARE] = last_line & 0xFF, 0xFF
    crt[vga.OVERFLOW] = 0x3E if mode.height == 480 else 0x1F
    row_height = 2 if mode.is_cga else 1 if mode.depth else mode.character_height
    crt[vga.SCAN_LINES] = 0x40 | vga.DOUBLE_SCAN * is_doubled | row_height - 1
    crt[vga.CRT_MODE] = 0xE3 if mode.depth == 4 else 0xA3
    if mode.depth == 8:
        crt[vga.LAST_COLUMN], crt[vga.PITCH] = 79, 40
        crt[vga.SCAN_LINES], crt[vga.UNDERLINE] = 0x41, vga.DOUBLE_WORDS

    attribute_mode = 0x41 if mode.depth == 8 else 0x01 if mode.depth else 0x04 | vga.BLINKS
    enabled = (1 << mode.depth) - 1 if mode.is_cga else mode.shown_planes
    adapter.attributes[vga.ATTRIBUTE_MODE : vga.COLOUR_SELECT + 1] = (
        attribute_mode,
        0,
        enabled,
        0,
        0,
    )
    adapter.dac_mask = 0xFF
    if sets_colours:
        adapter.attributes[:16], adapter.dac[:] = mode.colours, _dac(mode).ljust(3 * 256, b"\0")


@cache
def _dac(mode: Mode) -> bytes:
    if mode.depth == 8:
        colours = [*map(_ega_colour, _EGA_COLOURS), *([grey] * 3 for grey in _GREYS)]
        # Each ring of hues goes from blue through red and green. A primary rises, stays and falls.
        wave = [0, 1, 2, 3, *[4] * 9, 3, 2, 1, *[0] * 8]
        for levels in _HUE_LEVELS:
            colours += [[levels[wave[hue - lag]] for lag in (0, 8, 16)] for hue in range(24)]
    elif mode.is_monochrome:
        colours = [[(0, 0x2A, 0, 0x3F)[n >> 3 & 3]] * 3 for n in range(64)]
    elif mode.depth and mode.height == 200:
        colours = [_ega_colour(_EGA_COLOURS[n & 7 | n >> 1 & 8]) for n in range(64)]
    else:
        colours = [*map(_ega_colour, range(64))]
    return b"".join(map(bytes, colours))


def _ega_colour(bits: int) -> list[int]:
    return [
        0x2A * (bits >> primary & 1) + 0x15 * (bits >> primary + 3 & 1) for primary in (2, 1, 0)
    ]
