"""From Intel syntax, as people type it, to machine code.

Statements end at `;` or a line's end, and `#` starts a comment. A statement may also be hex
bytes. A number may stand where a memory operand would: the instruction then reads it from
`LITERAL_ADDRESS`, where whoever runs the statement must put it.
"""

import re
from contextlib import suppress
from difflib import get_close_matches
from typing import NamedTuple

from emu87.alu import bcd
from emu87.errors import AssemblyError
from emu87.ieee754.text import parse_bits
from emu87.isa.address_syntax import encode_address, parse_address, parse_integer
from emu87.isa.instruction import (
    DS,
    M2BYTE,
    M80BCD,
    SIZE_KEYWORDS,
    WAIT_BYTE,
    Address,
    Form,
    MemoryType,
    Opcode,
)
from emu87.isa.table import MEMORY_OPCODES, REGISTER_OPCODES

LITERAL_ADDRESS = 0xFF00

_SIZES = {keyword: size for size, keyword in SIZE_KEYWORDS.items()}
_SIZES |= {"tword": 10, "xword": 10, "real4": 4, "real8": 8, "real10": 10}
_OPCODES = (*MEMORY_OPCODES.values(), *REGISTER_OPCODES.values())
_WAITING_FORMS = {"f" + op.mnemonic[2:]: op.mnemonic for op in _OPCODES if not op.waits}
MNEMONICS = frozenset((*(op.mnemonic for op in _OPCODES), *_WAITING_FORMS, "wait", "fwait"))

_REGISTER = re.compile(r"%?st(?:\s*([0-7])|\s*\(\s*([0-7])\s*\))?")


class Statement(NamedTuple):
    code: bytes
    literal: bytes = b""


def split_statements(text: str) -> list[str]:
    lines = text.lstrip("\ufeff").splitlines()
    written = (part for line in lines for part in line.partition("#")[0].split(";"))
    return [statement for part in written if (statement := " ".join(part.split()))]


def assemble(text: str, bits: int) -> list[Statement]:
    statements = []
    for source in split_statements(text):
        try:
            statements.append(_assemble_statement(source.lower(), bits))
        except AssemblyError as error:
            raise AssemblyError(f"cannot assemble {source[:60]!r}: {error}") from None
    return statements


def _assemble_statement(source: str, bits: int) -> Statement:
    mnemonic, rest = re.findall(r"([^ [%]*) ?(.*)", source)[0]
    if mnemonic not in MNEMONICS:
        return Statement(_hex_bytes(source, mnemonic))
    if mnemonic in ("wait", "fwait") and not rest:
        return Statement(bytes([WAIT_BYTE]))
    wait = bytes([WAIT_BYTE]) if mnemonic in _WAITING_FORMS else b""
    mnemonic = _WAITING_FORMS.get(mnemonic, mnemonic)
    if rest.startswith("to "):
        rest = f"{rest[3:]}, st"
    operands = [operand.strip() for operand in rest.split(",")] if rest else []
    if len(operands) == 1 and operands[0] != "ax" and not operands[0].startswith(("st", "%")):
        code, literal = _assemble_memory_form(mnemonic, operands[0], bits)
        return Statement(wait + code, literal)
    return Statement(wait + _assemble_register_form(mnemonic, operands))


def _hex_bytes(source: str, first_word: str) -> bytes:
    digits = re.sub(r"0x|\\x|[ ,]", "", re.sub(r"^db (?=0x)", "", source))
    with suppress(ValueError):
        return bytes.fromhex(digits)
    guesses = get_close_matches(first_word[:20], MNEMONICS, n=1)
    hint = f"did you mean {guesses[0]}?" if guesses else "a comment starts with #"
    raise AssemblyError(f"no such x87 instruction; {hint}")


def _assemble_register_form(mnemonic: str, operands: list[str]) -> bytes:
    if not operands and mnemonic in ("fadd", "fmul", "fsub", "fsubr", "fdiv", "fdivr"):
        mnemonic += "p"  # the classical stack form
    candidates = [
        (code, opcode)
        for code, opcode in REGISTER_OPCODES.items()
        if opcode.mnemonic == mnemonic and not opcode.is_alias
    ]
    for code, opcode in candidates:
        i = _register_in(opcode, operands)
        if i is not None:
            return (code + i).to_bytes(2)
    raise AssemblyError(_usage(mnemonic))


def _register_in(opcode: Opcode, operands: list[str]) -> int | None:
    """The i that the operands give this form, or None if they do not fit it."""
    if opcode.form in (Form.BARE, Form.AX):
        return 0 if operands in ([], [opcode.form.value]) else None
    matches = [_REGISTER.fullmatch(operand) for operand in operands]
    registers = [int(match[1] or match[2] or 0) for match in matches if match]
    if len(registers) != len(operands):
        return None
    is_move = opcode.mnemonic.startswith(("fld", "fst", "ffree"))
    match registers:
        case [] if not is_move:
            return 1
        case [i]:
            return i
        case [0, i] if opcode.form is not Form.STI_ST and not is_move:
            return i
        case [i, 0] if opcode.form is Form.STI_ST or opcode.mnemonic == "fxch":
            return i
    return None


def _assemble_memory_form(mnemonic: str, operand: str, bits: int) -> Statement:
    keyword, rest = re.findall(rf"(?:({'|'.join(_SIZES)})\b ?(?:ptr\b)? ?)?(.*)", operand)[0]
    candidates = [
        (key, opcode)
        for key, opcode in MEMORY_OPCODES.items()
        if opcode.mnemonic == mnemonic and _SIZES.get(keyword) in (None, opcode.memory.size)
    ]
    if not candidates:
        raise AssemblyError(_usage(mnemonic))
    rest = re.sub(r"^([a-z]s:)([^[]+)$", r"\1[\2]", rest)  # as objdump writes an address

    def fitness(memory: MemoryType) -> tuple[bool, int]:
        """With no size, raw bits take the real that they fill, and a number the widest form."""
        return bool(memory.real) and _raw_bits(rest, memory) is not None, memory.size

    (escape, digit), opcode = max(candidates, key=lambda candidate: fitness(candidate[1].memory))
    if "[" in rest:
        if len(candidates) > 1:
            raise AssemblyError(f"give the operand's size: {_usage(mnemonic)}")
        address, literal = parse_address(rest, bits), b""
    elif opcode.writes_memory:
        raise AssemblyError("a store needs an address, such as [0x100]")
    else:
        address = Address(bits, DS, displacement=LITERAL_ADDRESS)
        literal = _literal(rest, opcode.memory)
    prefixes, tail = encode_address(address, digit, bits)
    return Statement(prefixes + bytes([escape]) + tail, literal)


def _literal(text: str, memory: MemoryType) -> bytes:
    size = memory.size
    if not size:
        raise AssemblyError("a save image needs an address, such as [0x100]")
    if (raw := _raw_bits(text, memory)) is not None:
        bits = raw
    elif memory.real:
        try:
            bits = parse_bits(text, memory.real)
        except ValueError as error:
            raise AssemblyError(str(error)) from None
    else:
        bits = _integer_bits(parse_integer(text), memory)
    return bits.to_bytes(size, "little")


def _raw_bits(text: str, memory: MemoryType) -> int | None:
    digits = re.fullmatch(rf"0x([0-9a-f]{{{2 * memory.size}}})", text.replace("_", ""))
    return int(digits[1], 16) if digits else None


def _integer_bits(integer: int, memory: MemoryType) -> int:
    width = 8 * memory.size
    if memory is M80BCD:
        if abs(integer) < bcd.LIMIT:
            return bcd.pack(integer < 0, abs(integer))
    elif -(1 << width - 1) <= integer < 1 << (width if memory is M2BYTE else width - 1):
        return integer % (1 << width)
    raise AssemblyError(f"the number does not fit in {memory.name}")


def _usage(mnemonic: str) -> str:
    forms = [
        f"{SIZE_KEYWORDS.get(opcode.memory.size, '')} [address]".lstrip()
        if opcode.form is Form.MEMORY
        else opcode.form.value or "no operand"
        for opcode in _OPCODES
        if opcode.mnemonic == mnemonic and not opcode.is_alias
    ]
    return f"{mnemonic} takes {' or '.join(forms) or 'no operand'}"
