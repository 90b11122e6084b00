"""INT 10h's calls for fonts, which also set the number of rows."""

from emu87.machines.dos.bios.adapter import GRAPHICS_FONT, NO_CHARACTERS, UPPER_FONT
from emu87.machines.dos.layout import read_far, write_far
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import VIDEO, Services

_FONTS = 0x11
_SETS_HEIGHT = 0x10
_TEXT_HEIGHTS, _GRAPHICS_HEIGHTS = {1: 14, 2: 8, 4: 16}, {0x22: 14, 0x23: 8, 0x24: 16}
_ROWS = {1: 14, 2: 25, 3: 43}

serves = Services()
serves.ignore((VIDEO, _FONTS, 0x03))  # a second font for text


def load_for_text(pc: Pc, r: Registers) -> None:
    if pc.adapter.canvas:
        return
    if height := _TEXT_HEIGHTS.get(r.al & ~_SETS_HEIGHT):
        pc.adapter.load_text_font(0, bytes(256), 1)  # where it has none, the ROM's shows
    elif (height := r.bh) and r.bl == 0:
        glyphs = pc.memory.read(Far(r.bp, r.es).linear, height * min(r.cx, 256))
        pc.adapter.load_text_font(r.dx, glyphs, height)
    if height and r.al & _SETS_HEIGHT:
        pc.screen.set_character_height(height)


for _font in 0, *_TEXT_HEIGHTS:
    serves(VIDEO, _FONTS, _font)(load_for_text)
    serves(VIDEO, _FONTS, _font | _SETS_HEIGHT)(load_for_text)


@serves(VIDEO, _FONTS, 0x20, reversible=True)
def set_upper_font(pc: Pc, r: Registers) -> None:
    write_far(pc.memory, 4 * UPPER_FONT, Far(r.bp, r.es))


@serves(VIDEO, _FONTS, 0x21)
@serves(VIDEO, _FONTS, 0x22)
@serves(VIDEO, _FONTS, 0x23)
@serves(VIDEO, _FONTS, 0x24)
def set_for_graphics(pc: Pc, r: Registers) -> None:
    height = _GRAPHICS_HEIGHTS.get(r.al, r.cx)
    font = pc.adapter.font(height) if r.al in _GRAPHICS_HEIGHTS else Far(r.bp, r.es)
    write_far(pc.memory, 4 * GRAPHICS_FONT, font)
    if pc.adapter.canvas:
        pc.screen.set_character_height(height, _ROWS.get(r.bl, r.dl))


@serves(VIDEO, _FONTS, 0x30)
def describe_font(pc: Pc, r: Registers) -> None:
    if r.bh < 2:
        pc.adapter.font(8)
        font = read_far(pc.memory, 4 * (GRAPHICS_FONT if r.bh else UPPER_FONT))
    elif height := {2: 14, 3: 8, 4: 8, 6: 16}.get(r.bh):
        font = pc.adapter.font(height)
        font = font._replace(offset=font.offset + 8 * 128 * (r.bh == 4))
    else:
        font = NO_CHARACTERS  # that differ when they are 9 dots wide
    (r.bp, r.es), r.cx, r.dl = font, pc.bios.character_height, pc.bios.last_row
