"""From the text of a memory operand to its prefixes, ModRM byte and displacement."""

import re

from emu87.errors import AssemblyError
from emu87.isa.decoder import ADDRESS_SIZE, OPERAND_SIZE, REGISTERS_16, REX, REX_B, REX_X
from emu87.isa.instruction import BP, DS, NEXT_IP, SEGMENT_NAMES, SEGMENT_PREFIXES, SP, Address
from emu87.isa.syntax.symbols import REGISTERS, Label, Symbols

_SEGMENT = re.compile(r"(?i)%?\b([a-z]\w*) ?:")
# NASM's hints at the size of the displacement.
_HINT = re.compile(r"(?i)(?<=\[) ?(byte|d?word|nosplit) ")
# In position-independent code the base register only makes up for where the program was loaded.
_FROM_TABLE = re.compile(r"(?i)@gotoff([^[%]*?)(?:\+%\w+\b(?!\*)|\[\w+\]|(?=\[)(\[)\w+\+)")


def parse_address(text: str, bits: int, symbols: Symbols) -> tuple[Address, Label | None]:
    """Also the label from which it counts. Segments all begin at zero, whatever their names."""
    segments = {name.lower() for name in _SEGMENT.findall(text)} & {*SEGMENT_NAMES}
    if len(segments) > 1 or text.count("[") != text.count("]"):
        raise AssemblyError("write an address like [0x100], [ebx+8] or es:[bx+si]")
    text = _FROM_TABLE.sub(r"\1\2", _SEGMENT.sub("", _HINT.sub("", text)))
    displacement, terms, label = symbols.sum(text)
    if label:
        terms = tuple(term for term in terms if REGISTERS[term[0]][1] != NEXT_IP)
    sizes = {REGISTERS[name][0] for name, _ in terms}
    registers = [(REGISTERS[name][1], factor) for name, factor in terms]
    if len(sizes) > 1 or len(registers) > 2:
        raise AssemblyError("an address takes at most two registers, of one size")

    # The index is the scaled register, and never the stack pointer.
    registers.sort(key=lambda register: (register[1] != 1, register[0] != SP))
    base = registers.pop(0)[0] if registers and registers[0][1] == 1 else None
    if len(registers) > 1:
        raise AssemblyError("only one register of an address can be scaled")
    index, factor = registers[0] if registers else (None, 1)
    overridden = bool(segments)
    segment = SEGMENT_NAMES.index(segments.pop()) if overridden else DS
    address_bits = sizes.pop() if sizes else bits
    return Address(address_bits, segment, overridden, base, index, factor, displacement), label


def encode_address(
    address: Address, digit: int, bits: int, operand_bits: int
) -> tuple[bytes, bytes]:
    """The prefixes, and the bytes from ModRM on."""
    base, index = address.base or 0, address.index_register or 0
    if (address.bits == 16 and bits == 64) or (
        bits < 64 and (address.bits == 64 or base | index > 7)
    ):
        wanted = 16 if bits == 64 else 64
        raise AssemblyError(f"{bits}-bit code cannot use that register; begin with `bits {wanted}`")
    prefixes = [SEGMENT_PREFIXES[address.segment]] if address.overridden else []
    if address.bits != bits:
        prefixes.append(ADDRESS_SIZE)
    if (operand_bits == 16) != (bits == 16):
        prefixes.append(OPERAND_SIZE)
    if rex := (REX_B if base & 8 else 0) | (REX_X if index & 8 else 0):
        prefixes.append(REX | rex)

    rm, sib = (_rm_16(address), b"") if address.bits == 16 else _rm_and_sib(address, bits)
    full_size = 2 if address.bits == 16 else 4
    if not -(1 << 8 * full_size - 1) <= address.displacement < 1 << 8 * full_size:
        raise AssemblyError("the displacement is too large")
    needs_displacement = rm == 6 if address.bits == 16 else base & 7 == BP
    if address.base in (None, NEXT_IP):
        mode, size = 0, full_size
    elif address.displacement or needs_displacement:
        mode, size = (1, 1) if -128 <= address.displacement < 128 else (2, full_size)
    else:
        mode, size = 0, 0
    displacement = (address.displacement % (1 << 8 * size)).to_bytes(size, "little")
    return bytes(prefixes), bytes([mode << 6 | digit << 3 | rm]) + sib + displacement


def _rm_16(address: Address) -> int:
    if address.base is None and address.index_register is None:
        return 6
    for pair in (address.base, address.index_register), (address.index_register, address.base):
        if pair in REGISTERS_16 and address.scale == 1:
            return REGISTERS_16.index(pair)
    raise AssemblyError("a 16-bit address takes bx or bp, and si or di")


def _rm_and_sib(address: Address, bits: int) -> tuple[int, bytes]:
    base, index = address.base, address.index_register
    if base == NEXT_IP and index is None:
        return BP, b""
    if address.scale not in (1, 2, 4, 8) or index == SP or NEXT_IP in (base, index):
        raise AssemblyError("the index must be a register other than esp, times 1, 2, 4 or 8")
    rm = BP if base is None else base & 7
    if index is None and rm != SP and (base is not None or bits < 64):
        return rm, b""
    index_field = SP if index is None else index & 7
    return SP, bytes([(address.scale.bit_length() - 1) << 6 | index_field << 3 | rm])
