"""INT 10h: modes, cursors, characters and pixels, and the answers that identify a VGA."""

import struct
from functools import partial

from emu87.machines.dos.bios.adapter import FUNCTIONS_TABLE, KEEPS_COLOURS, KEEPS_MEMORY
from emu87.machines.dos.bios.modes import MODES
from emu87.machines.dos.bios.screen import Window
from emu87.machines.dos.bios.teletype import Teletype
from emu87.machines.dos.errors import Stop
from emu87.machines.dos.hardware import vga
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import VIDEO, Services
from emu87.native.pc import FOR_CELLS

_COLOUR_VGA = 0x08
_LINE_COUNTS = 200, 350, 400, 480
_CONFIGURATION, _SET_LINES, _SET_PALETTE_LOADING, _LAST_SETTING = 0x10, 0x30, 0x31, 0x36
_MOVES_CURSOR, _HAS_ATTRIBUTES = 1, 2
_MODE_VARIABLES = 0x449, 30

serves = Services()
# Saving the adapter's state; then looks for adapters and multitaskers that are not there.
serves.ignore(*((VIDEO, f) for f in (0x1C, 0x30, 0x4F, 0x6F, 0xEF, 0xFA, 0xFE, 0xFF)))


@serves(VIDEO, 0x00)
def set_mode(pc: Pc, r: Registers) -> None:
    """Programs try other adapters' modes, and then ask whether the mode has changed."""
    if (number := r.al & ~KEEPS_MEMORY) in MODES:
        pc.screen.set_mode(r.al)
    else:
        pc.warn(f"video mode {number:02X}h", "is not one of a VGA's; the mode stays as it is")


@serves(VIDEO, 0x4F, 0x02)
def set_vesa_mode(pc: Pc, r: Registers) -> None:
    raise Stop(f"Super VGA is not supported: the program sets VESA mode {r.bx:X}h")


@serves(VIDEO, 0x01)
def set_cursor_shape(pc: Pc, r: Registers) -> None:
    pc.adapter.set_cursor_shape(r.cx)


@serves(VIDEO, 0x02)
def set_cursor(pc: Pc, r: Registers) -> None:
    pc.screen.move_cursor(r.bh, r.dx)


@serves(VIDEO, 0x03, reversible=True)
def get_cursor(pc: Pc, r: Registers) -> None:
    r.cx, r.dx = pc.bios.cursor_shape, pc.adapter.cursor(r.bh)


@serves(VIDEO, 0x04, reversible=True)
def read_light_pen(pc: Pc, r: Registers) -> None:
    r.ah = 0


@serves(VIDEO, 0x05)
def select_page(pc: Pc, r: Registers) -> None:
    pc.screen.update()
    pc.adapter.select_page(r.al)


@serves(VIDEO, 0x06)
@serves(VIDEO, 0x07)
def scroll(pc: Pc, r: Registers) -> None:
    pc.screen.scroll(Window(r.ch, r.cl, r.dh, r.dl), r.al if r.ah == 0x06 else -r.al, r.bh)


@serves(VIDEO, 0x08, reversible=True)
def read_character(pc: Pc, r: Registers) -> None:
    r.ax = pc.screen.read_cell(_page(pc, r))


@serves(VIDEO, 0x09)
@serves(VIDEO, 0x0A)
def write_character(pc: Pc, r: Registers) -> None:
    pc.screen.repeat(_page(pc, r), r.al, r.cx, r.bl, paints=r.ah == 0x09)
    pc.screen.open_spool(FOR_CELLS)


def _page(pc: Pc, r: Registers) -> int:
    return r.bh % pc.adapter.mode.pages


@serves(VIDEO, 0x0C)
def write_pixel(pc: Pc, r: Registers) -> None:
    if canvas := pc.adapter.canvas:
        canvas.set_pixel(r.bh, r.cx, r.dx, r.al)


@serves(VIDEO, 0x0D, reversible=True)
def read_pixel(pc: Pc, r: Registers) -> None:
    if canvas := pc.adapter.canvas:
        r.al = canvas.pixel(r.bh, r.cx, r.dx)


@serves(VIDEO, 0x0E)
def teletype(pc: Pc, r: Registers) -> None:
    pc.screen.teletype(bytes([r.al]), colour=r.bl)
    pc.console.expect_more(None)


@serves(VIDEO, 0x0F, reversible=True)
def get_mode(pc: Pc, r: Registers) -> None:
    bios = pc.bios
    r.al, r.ah, r.bh = bios.video_mode | bios.video_options & KEEPS_MEMORY, bios.columns, bios.page


@serves(VIDEO, 0x13)
def write_string(pc: Pc, r: Registers) -> None:
    stride, page = 2 if r.al & _HAS_ATTRIBUTES else 1, _page(pc, r)
    string = pc.memory.read(Far(r.bp, r.es).linear, stride * r.cx)
    attributes = string[1::2] if stride == 2 else bytes([r.bl]) * r.cx
    cursor = pc.adapter.cursor(page)
    pc.adapter.set_cursor(r.dx, page)
    pc.screen.teletype(string[::stride], partial(_write_in_colour, attributes), page=page)
    if not r.al & _MOVES_CURSOR:
        pc.adapter.set_cursor(cursor, page)


def _write_in_colour(attributes: bytes, teletype: Teletype, text: bytes) -> None:
    for character, teletype.attribute in zip(text, attributes, strict=True):
        teletype.write(bytes([character]))


@serves(VIDEO, 0x12, reversible=True)
def configure(pc: Pc, r: Registers) -> None:
    if r.bl == _CONFIGURATION:
        r.bh, r.bl, r.cx = pc.adapter.mode.is_monochrome, 3, pc.bios.video_switches  # 256 KiB
    elif _SET_LINES <= r.bl <= _LAST_SETTING:
        if r.bl == _SET_LINES and r.al < 3:
            pc.adapter.set_text_lines(_LINE_COUNTS[r.al])
        elif r.bl == _SET_PALETTE_LOADING:
            pc.bios.vga_options = pc.bios.vga_options & ~KEEPS_COLOURS | KEEPS_COLOURS * (r.al & 1)
        r.al = 0x12


@serves(VIDEO, 0x1A, reversible=True)
def describe_display(pc: Pc, r: Registers) -> None:
    r.al, r.bx = 0x1A, _COLOUR_VGA


@serves(VIDEO, 0x1B, reversible=True)
def describe_state(pc: Pc, r: Registers) -> None:
    adapter, mode = pc.adapter, pc.adapter.mode
    colours = 0 if mode.is_monochrome else 1 << (mode.depth or 4)
    blinks = pc.board.vga.attributes[vga.ATTRIBUTE_MODE] & vga.BLINKS
    state = struct.pack(
        "<2H30sBH2BH5B3xB14x",
        *(*FUNCTIONS_TABLE, pc.memory.read(*_MODE_VARIABLES)),
        *(adapter.rows, adapter.character_height, _COLOUR_VGA, 0, colours, mode.pages),
        *(_LINE_COUNTS.index(mode.height), 0, 0, 0x11 | blinks << 2, 3),
    )
    pc.memory.write(r.es_di, state)
    r.al = 0x1B
