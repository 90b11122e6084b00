"""INT 10h's calls for the palette's 16 registers, and the DAC's 256 colours behind them."""

from emu87.machines.dos.hardware import vga
from emu87.machines.dos.pc import Pc
from emu87.machines.dos.registers import Far, Registers
from emu87.machines.dos.services.table import VIDEO, Services

_PALETTE = 0x10
_BACKGROUND_BITS, _BRIGHT, _SECOND_PALETTE, _CGA_BLINKS = 0x1F, 0x10, 0x20, 0x20

serves = Services()


def _es_dx(r: Registers) -> int:
    return Far(r.dx, r.es).linear


def _set_bits(value: int, bits: int, are_set: int) -> int:
    return value | bits if are_set else value & ~bits


@serves(VIDEO, 0x0B)
def set_cga_colours(pc: Pc, r: Registers) -> None:
    """The background, or one of two sets of three colours. Text modes have only a border."""
    attributes, depth, setting = pc.board.vga.attributes, pc.adapter.mode.depth, pc.bios.cga_colours
    if r.bh:
        setting = _set_bits(setting, _SECOND_PALETTE, r.bl & 1)
    else:
        setting = setting & ~_BACKGROUND_BITS | r.bl & _BACKGROUND_BITS
        attributes[vga.BORDER] = r.bl & 7 | r.bl << 1 & _BRIGHT
        if depth:
            attributes[0] = attributes[vga.BORDER]
    pc.bios.cga_colours = setting
    if depth == 2:
        base = setting & _BRIGHT | bool(setting & _SECOND_PALETTE)
        attributes[1:4] = (base | colour for colour in (2, 4, 6))


@serves(VIDEO, _PALETTE, 0x00)
def set_register(pc: Pc, r: Registers) -> None:
    if r.bl <= vga.COLOUR_SELECT:
        pc.board.vga.attributes[r.bl] = r.bh


@serves(VIDEO, _PALETTE, 0x01)
def set_border(pc: Pc, r: Registers) -> None:
    pc.board.vga.attributes[vga.BORDER] = r.bh


@serves(VIDEO, _PALETTE, 0x02)
def set_registers(pc: Pc, r: Registers) -> None:
    attributes = pc.board.vga.attributes
    *attributes[:16], attributes[vga.BORDER] = pc.memory.read(_es_dx(r), 17)


@serves(VIDEO, _PALETTE, 0x03)
def set_blinking(pc: Pc, r: Registers) -> None:
    attributes = pc.board.vga.attributes
    attributes[vga.ATTRIBUTE_MODE] = _set_bits(attributes[vga.ATTRIBUTE_MODE], vga.BLINKS, r.bl)
    pc.bios.cga_mode = _set_bits(pc.bios.cga_mode, _CGA_BLINKS, r.bl)


@serves(VIDEO, _PALETTE, 0x07, reversible=True)
@serves(VIDEO, _PALETTE, 0x08, reversible=True)
def get_register(pc: Pc, r: Registers) -> None:
    r.bh = pc.board.vga.attributes[r.bl & 0x1F if r.al == 0x07 else vga.BORDER]


@serves(VIDEO, _PALETTE, 0x09, reversible=True)
def get_registers(pc: Pc, r: Registers) -> None:
    attributes = pc.board.vga.attributes
    pc.memory.write(_es_dx(r), bytes([*attributes[:16], attributes[vga.BORDER]]))


def _colours(r: Registers, count: int) -> slice:
    return slice(3 * r.bl, 3 * min(r.bl + count, 256))


@serves(VIDEO, _PALETTE, 0x10)
def set_colour(pc: Pc, r: Registers) -> None:
    pc.board.vga.dac[_colours(r, 1)] = (level & 0x3F for level in (r.dh, r.ch, r.cl))


@serves(VIDEO, _PALETTE, 0x12)
def set_colours(pc: Pc, r: Registers) -> None:
    span = _colours(r, r.cx)
    levels = pc.memory.read(_es_dx(r), span.stop - span.start)
    pc.board.vga.dac[span] = (level & 0x3F for level in levels)


@serves(VIDEO, _PALETTE, 0x15, reversible=True)
def get_colour(pc: Pc, r: Registers) -> None:
    r.dh, r.ch, r.cl = pc.board.vga.dac[_colours(r, 1)]


@serves(VIDEO, _PALETTE, 0x17, reversible=True)
def get_colours(pc: Pc, r: Registers) -> None:
    pc.memory.write(_es_dx(r), bytes(pc.board.vga.dac[_colours(r, r.cx)]))


@serves(VIDEO, _PALETTE, 0x1B)
def turn_grey(pc: Pc, r: Registers) -> None:
    dac, span = pc.board.vga.dac, _colours(r, r.cx)
    for start in range(span.start, span.stop, 3):
        red, green, blue = dac[start : start + 3]
        dac[start : start + 3] = [(30 * red + 59 * green + 11 * blue + 50) // 100] * 3


@serves(VIDEO, _PALETTE, 0x18)
def set_mask(pc: Pc, r: Registers) -> None:
    pc.board.vga.dac_mask = r.bl


@serves(VIDEO, _PALETTE, 0x19, reversible=True)
def get_mask(pc: Pc, r: Registers) -> None:
    r.bx = pc.board.vga.dac_mask


@serves(VIDEO, _PALETTE, 0x13)
def set_colour_page(pc: Pc, r: Registers) -> None:
    """The DAC is 4 pages of 64 colours, or 16 of 16."""
    attributes = pc.board.vga.attributes
    mode = attributes[vga.ATTRIBUTE_MODE]
    if r.bl:
        attributes[vga.COLOUR_SELECT] = (r.bh if mode & vga.SMALL_COLOUR_PAGES else r.bh << 2) & 15
    else:
        attributes[vga.ATTRIBUTE_MODE] = _set_bits(mode, vga.SMALL_COLOUR_PAGES, r.bh)


@serves(VIDEO, _PALETTE, 0x1A, reversible=True)
def get_colour_page(pc: Pc, r: Registers) -> None:
    attributes = pc.board.vga.attributes
    r.bl = bool(attributes[vga.ATTRIBUTE_MODE] & vga.SMALL_COLOUR_PAGES)
    r.bh = (attributes[vga.COLOUR_SELECT] & 15) >> (0 if r.bl else 2)
