"""From one instruction in Intel's syntax to machine code.

A number may stand where a memory operand would: the instruction then reads it from
`LITERAL_ADDRESS`, where whoever runs the statement must put it.
"""

import re
from typing import NamedTuple

from emu87.alu import bcd
from emu87.errors import AssemblyError
from emu87.isa.instruction import (
    DS,
    M2BYTE,
    M80BCD,
    SEGMENT_NAMES,
    SEGMENT_PREFIXES,
    SIZE_KEYWORDS,
    WAIT_BYTE,
    Address,
    Form,
    MemoryType,
    Opcode,
)
from emu87.isa.syntax.addresses import encode_address, parse_address
from emu87.isa.syntax.numbers import raw_bits, real_bits
from emu87.isa.syntax.symbols import NAME, SIZES, Symbols
from emu87.isa.table import MEMORY_OPCODES, REGISTER_OPCODES

LITERAL_ADDRESS = 0xFF00

_OPCODES = (*MEMORY_OPCODES.values(), *REGISTER_OPCODES.values())
_WAITING_FORMS = {"f" + op.mnemonic[2:]: op.mnemonic for op in _OPCODES if not op.waits}
MNEMONICS = frozenset((*(op.mnemonic for op in _OPCODES), *_WAITING_FORMS, "wait", "fwait"))

_SYNONYMS = {"fcompi": "fcomip", "fucompi": "fucomip", "fcmovnae": "fcmovb", "fcmovna": "fcmovbe"}
_SYNONYMS |= {"fcmovae": "fcmovnb", "fcmova": "fcmovnbe"}
# A suffix chooses the layout of a save image.
_LAYOUTS = {
    name + suffix: (name, bits)
    for name in MNEMONICS
    if name.endswith(("env", "save", "rstor"))
    for suffix, bits in {"s": 16, "w": 16, "l": 32, "d": 32}.items()
}
_FRSTPM = b"\xdb\xe5"  # only the 80287XL has it
OTHER_SPELLINGS = frozenset((*_SYNONYMS, *_LAYOUTS, "frstpm"))

_SIZE_PREFIXES = {"o16": 16, "o32": 32, "data16": 16, "data32": 32}
_STATEMENT = re.compile(
    rf"(?i)(f?wait (?=.))?(?:({'|'.join((*SEGMENT_NAMES, *_SIZE_PREFIXES))}):? )?([^ [%(]*)"
    r"(?:\([^()]* only\))? ?(.*)"  # objdump says which chips have some
)
_REGISTER = re.compile(r"(?i)%?st(?:\s*([0-7])|\s*\(\s*([0-7])\s*\))?")
_SIZED = re.compile(rf"(?i)(?:({'|'.join(SIZES)})\b ?)?(?:ptr\b ?)?(.*)")
# x64dbg writes ST(0) beside a memory operand.
_IMPLIED_TOP = re.compile(r"(?i)^st\(0\), ?(?=\w+ ptr )|(?<=\]), ?st\(0\)$")
_POINTER_SIZES = SIZES | {"float": 4, "double": 8, "extended double": 10}  # these are Ghidra's
_POINTER = re.compile(rf"(?i)\b({'|'.join(_POINTER_SIZES)}) ptr\b ?")
_NUMBER_LIKE_A_NAME = re.compile(r"(?i)\.[0-9]|__|(inf(inity)?|[qs]?nan[0-9]*)\b|[0-9a-f]+h$")


class Written(NamedTuple):
    waits: bool
    prefix: str
    mnemonic: str
    operands: str
    is_att: bool = False
    """It came from AT&T syntax, where an operand with no size is the narrowest."""

    @classmethod
    def of(cls, statement: str) -> "Written":
        wait, prefix, mnemonic, operands = _STATEMENT.findall(statement)[0]
        return cls(bool(wait), prefix.lower(), mnemonic.lower(), operands)


def register_number(operand: str) -> int | None:
    match = _REGISTER.fullmatch(operand)
    return int(match[1] or match[2] or 0) if match else None


def encode(written: Written, bits: int, symbols: Symbols) -> tuple[bytes, bytes]:
    """The code, and the literal if it has one."""
    waits, prefix, mnemonic, rest, _ = written
    mnemonic = _SYNONYMS.get(mnemonic, mnemonic)
    mnemonic, operand_bits = _LAYOUTS.get(mnemonic, (mnemonic, _SIZE_PREFIXES.get(prefix, bits)))
    if mnemonic in ("wait", "fwait", "frstpm") and not rest:
        return _FRSTPM if mnemonic == "frstpm" else bytes([WAIT_BYTE]), b""
    prefixes = [WAIT_BYTE] if waits or mnemonic in _WAITING_FORMS else []
    if prefix in SEGMENT_NAMES:
        prefixes.append(SEGMENT_PREFIXES[SEGMENT_NAMES.index(prefix)])
    mnemonic = _WAITING_FORMS.get(mnemonic, mnemonic)
    if rest.lower().startswith("to "):
        rest = f"{rest[3:]}, st"
    rest = _IMPLIED_TOP.sub("", rest)
    operands = [operand.strip() for operand in rest.lower().split(",")] if rest else []
    if len(operands) != 1 or re.fullmatch(r"ax|%.*|st[ (0-9)]*", operands[0]):
        return bytes(prefixes) + _assemble_register_form(mnemonic, operands), b""
    (escape, digit), address, literal = _memory_form(
        written._replace(mnemonic=mnemonic, operands=rest), bits, symbols
    )
    more_prefixes, tail = encode_address(address, digit, bits, operand_bits)
    return bytes([*prefixes, *more_prefixes, escape]) + tail, literal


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
    registers = list(map(register_number, operands))
    if None in registers:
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


def _memory_form(
    written: Written, bits: int, symbols: Symbols
) -> tuple[tuple[int, int], Address, bytes]:
    """Its key in `MEMORY_OPCODES`, the address and the literal."""
    _, _, mnemonic, operand, is_att = written
    size, rest = _take_size(operand)
    forms = [(key, op) for key, op in MEMORY_OPCODES.items() if op.mnemonic == mnemonic]
    is_name = re.match(NAME, rest) and not _NUMBER_LIKE_A_NAME.match(rest)
    address = None
    if forms and (is_name or re.search(r"[:[]", rest) or symbols.mentions_label(rest)):
        address, label = parse_address(rest, bits, symbols)
        if len(forms) > 1 and not size:
            size = min(op.memory.size for _, op in forms) if is_att else label and label.size
            if not size:
                raise AssemblyError(f"give the operand's size: {_usage(mnemonic)}")
    candidates = [(key, op) for key, op in forms if op.memory.size in (size or op.memory.size, 0)]
    if not candidates:
        raise AssemblyError(_usage(mnemonic))

    def fitness(memory: MemoryType) -> tuple[bool, int]:
        """With no size, raw bits take the real that they fill, and a number the widest form."""
        return bool(memory.real) and raw_bits(rest, 8 * memory.size) is not None, memory.size

    key, opcode = max(candidates, key=lambda candidate: fitness(candidate[1].memory))
    if address:
        return key, address, b""
    if opcode.writes_memory:
        raise AssemblyError("a store needs an address, such as [0x100]")
    address = Address(bits, DS, displacement=LITERAL_ADDRESS)
    return key, address, _literal(rest, opcode.memory, symbols)


def _take_size(operand: str) -> tuple[int | None, str]:
    """Borland and IDA put the size inside the brackets."""
    if inside := _POINTER.search(operand):
        rest = operand[: inside.start()] + operand[inside.end() :]
        return _POINTER_SIZES[inside[1].lower()], rest
    keyword, rest = _SIZED.findall(operand)[0]
    return SIZES.get(keyword.lower()), rest


def _literal(text: str, memory: MemoryType, symbols: Symbols) -> bytes:
    if not memory.size:
        raise AssemblyError("a save image needs an address, such as [0x100]")
    is_hex = memory.real or text.lower().startswith("0x")  # 1234h is an integer like any other
    bits = raw_bits(text, 8 * memory.size) if is_hex else None
    if bits is None and memory.real:
        bits = real_bits(text, memory.real)
    elif bits is None:
        bits = integer_bits(symbols.integer(text), memory)
    return bits.to_bytes(memory.size, "little")


def integer_bits(integer: int, memory: MemoryType) -> int:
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
