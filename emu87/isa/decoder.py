"""From bytes to an `Instruction`, in 16-, 32- and 64-bit code."""

from typing import NamedTuple

from emu87.isa.instruction import (
    BP,
    BX,
    DI,
    DS,
    ESCAPE_BYTE,
    FS,
    NEXT_IP,
    SEGMENT_PREFIXES,
    SI,
    SP,
    SS,
    WAIT_BYTE,
    WAIT_NUMBER,
    Address,
    Instruction,
)
from emu87.isa.table import OPCODES, OpcodeTable

LONGEST_INSTRUCTION = 15
OPERAND_SIZE, ADDRESS_SIZE, LOCK, REPNE, REP = 0x66, 0x67, 0xF0, 0xF2, 0xF3
REX, REX_W, REX_X, REX_B = 0x40, 8, 2, 1
LEGACY_PREFIXES = frozenset((*SEGMENT_PREFIXES, OPERAND_SIZE, ADDRESS_SIZE, LOCK, REPNE, REP))
TWO_BYTE = 0x100
"""Added to the byte after 0F, to make an opcode of the CPU's."""

# The base and index of 16-bit addresses, by the ModRM byte's r/m field.
REGISTERS_16 = (
    (BX, SI),
    (BX, DI),
    (BP, SI),
    (BP, DI),
    (SI, None),
    (DI, None),
    (BP, None),
    (BX, None),
)


class Prefixes(NamedTuple):
    code: bytes
    segment: int | None
    rex: int


def read_prefixes(code: bytes, bits: int) -> Prefixes:
    segment, rex, length = None, 0, 0
    for byte in code:
        if bits == 64 and byte & 0xF0 == REX:
            rex = byte
        elif byte in LEGACY_PREFIXES:
            rex = 0  # it counts only just before the opcode
            if byte in SEGMENT_PREFIXES and (bits < 64 or SEGMENT_PREFIXES.index(byte) >= FS):
                segment = SEGMENT_PREFIXES.index(byte)
        else:
            break
        length += 1
    return Prefixes(code[:length], segment, rex)


def decode(code: bytes, bits: int, table: OpcodeTable = OPCODES) -> Instruction | None:
    """The x87 instruction that `code` begins with; None if it is another kind, or cut short."""
    code = code[:LONGEST_INSTRUCTION]
    prefixes = read_prefixes(code, bits)
    start = len(prefixes.code)
    address = None
    if code[start : start + 1] == bytes([WAIT_BYTE]):
        number, end = WAIT_NUMBER, start + 1
    elif len(code) > start + 1 and code[start] & 0xF8 == ESCAPE_BYTE:
        number, end = (code[start] & 7) << 8 | code[start + 1], start + 2
        if code[start + 1] < 0xC0:
            address, end = decode_address(code, start + 1, bits, prefixes)
    else:
        return None
    if end > len(code):
        return None
    wide = bool(prefixes.rex & REX_W) or (bits == 16) == (OPERAND_SIZE in prefixes.code)
    locked = LOCK in prefixes.code
    return Instruction(code[:end], number, table[number], number & 7, address, start, wide, locked)


def decode_stretch(code: bytes, bits: int, table: OpcodeTable) -> list[Instruction]:
    """The x87 instructions that `code` begins with, as far as the first that is not one."""
    stretch, position = [], 0
    while instruction := decode(code[position : position + LONGEST_INSTRUCTION], bits, table):
        stretch.append(instruction)
        position += len(instruction.code)
    return stretch


def decode_address(
    code: bytes, position: int, bits: int, prefixes: Prefixes
) -> tuple[Address, int]:
    """The address in the ModRM byte at `position`, and where it ends, perhaps past `code`."""
    address_bits = bits if ADDRESS_SIZE not in prefixes.code else 16 if bits == 32 else 32
    mode, rm = code[position] >> 6, code[position] & 7
    position += 1
    base: int | None
    index, scale = None, 1
    if address_bits == 16:
        base, index = (None, None) if (mode, rm) == (0, 6) else REGISTERS_16[rm]
    else:
        has_sib = rm == SP
        if has_sib:
            sib = int.from_bytes(code[position : position + 1])
            position += 1
            rm, scale = sib & 7, 1 << (sib >> 6)
            index = sib >> 3 & 7 | (8 if prefixes.rex & REX_X else 0)
            index = None if index == SP else index
        if (mode, rm) == (0, BP):
            base = NEXT_IP if bits == 64 and not has_sib else None
        else:
            base = rm | (8 if prefixes.rex & REX_B else 0)

    full_size = 2 if address_bits == 16 else 4
    end = position + (full_size if base in (None, NEXT_IP) else (0, 1, full_size)[mode])
    displacement = int.from_bytes(code[position:end], "little", signed=True)
    overridden = prefixes.segment is not None
    default_segment = SS if base in (SP, BP) else DS
    segment = default_segment if prefixes.segment is None else prefixes.segment
    return Address(address_bits, segment, overridden, base, index, scale, displacement), end
