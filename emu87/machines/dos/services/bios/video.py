"""INT 10h, for one page of 80 by 25 characters on a VGA."""

from emu87.machines.dos.bios.screen import CHARACTER_HEIGHT, MONOCHROME_MODE, Window
from emu87.machines.dos.errors import Stop
from emu87.machines.dos.host.transcript import COLUMNS, ROWS
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import Services

_VIDEO = 0x10
_TEXT_MODES = (0, 1, 2, 3, MONOCHROME_MODE)
_KEEPS_MEMORY = 0x80
_COLOUR_VGA = 0x08

serves = Services()
# Pages, colours and fonts; then looks for adapters and multitaskers that are not there.
serves.ignore(*((_VIDEO, function) for function in (0x05, 0x0B, 0x10, 0x11)))
serves.ignore(*((_VIDEO, f) for f in (0x1B, 0x1C, 0x30, 0x4F, 0x6F, 0xEF, 0xFA, 0xFE, 0xFF)))


@serves(_VIDEO, 0x00)
def set_mode(pc: Pc, r: Registers) -> None:
    mode = r.al & ~_KEEPS_MEMORY
    if mode not in _TEXT_MODES:
        raise Stop(f"graphics are not supported: the program sets video mode {mode:02X}h")
    pc.screen.update()
    pc.screen.set_mode(mode)


@serves(_VIDEO, 0x4F, 0x02)
def set_vesa_mode(pc: Pc, r: Registers) -> None:
    raise Stop(f"graphics are not supported: the program sets VESA mode {r.bx:X}h")


@serves(_VIDEO, 0x01, reversible=True)
def set_cursor_shape(pc: Pc, r: Registers) -> None:
    pc.bios.cursor_shape = r.cx


@serves(_VIDEO, 0x02)
def set_cursor(pc: Pc, r: Registers) -> None:
    pc.screen.update()
    pc.bios.cursor = r.dx


@serves(_VIDEO, 0x03, reversible=True)
def get_cursor(pc: Pc, r: Registers) -> None:
    r.cx, r.dx = pc.bios.cursor_shape, pc.bios.cursor


@serves(_VIDEO, 0x04, reversible=True)
def read_light_pen(pc: Pc, r: Registers) -> None:
    r.ah = 0


@serves(_VIDEO, 0x06)
@serves(_VIDEO, 0x07)
def scroll(pc: Pc, r: Registers) -> None:
    pc.screen.scroll(Window(r.ch, r.cl, r.dh, r.dl), r.al if r.ah == 0x06 else -r.al, r.bh)


@serves(_VIDEO, 0x08, reversible=True)
def read_character(pc: Pc, r: Registers) -> None:
    r.ax = pc.screen.read_cell()


@serves(_VIDEO, 0x09, reversible=True)
@serves(_VIDEO, 0x0A, reversible=True)
def write_character(pc: Pc, r: Registers) -> None:
    pc.screen.repeat(r.al, r.bl if r.ah == 0x09 else None, r.cx)


@serves(_VIDEO, 0x0E)
@serves(0x29)
def teletype(pc: Pc, r: Registers) -> None:
    pc.screen.teletype(bytes([r.al]))


@serves(_VIDEO, 0x0F, reversible=True)
def get_mode(pc: Pc, r: Registers) -> None:
    r.al, r.ah, r.bh = pc.bios.video_mode, COLUMNS, 0


@serves(_VIDEO, 0x11, 0x30, reversible=True)
def describe_font(pc: Pc, r: Registers) -> None:
    r.cx, r.dl = CHARACTER_HEIGHT, ROWS - 1


@serves(_VIDEO, 0x12, reversible=True)
def describe_adapter(pc: Pc, r: Registers) -> None:
    if r.bl == 0x10:
        r.bx, r.cx = 0x0003, 0x0009  # colour, 256 KiB; the switches of an enhanced display


@serves(_VIDEO, 0x13)
def write_string(pc: Pc, r: Registers) -> None:
    moves_cursor, stride = r.al & 1, 2 if r.al & 2 else 1
    cursor, pc.bios.cursor = pc.bios.cursor, r.dx
    pc.screen.teletype(pc.memory.read(Far(r.bp, r.es).linear, stride * r.cx)[::stride])
    if not moves_cursor:
        pc.bios.cursor = cursor


@serves(_VIDEO, 0x1A, reversible=True)
def describe_display(pc: Pc, r: Registers) -> None:
    r.al, r.bx = 0x1A, _COLOUR_VGA
