"""Values and fields of the chip, in words and back."""

import re
from functools import lru_cache
from reprlib import repr as abridged

from emu87.alu import bcd
from emu87.alu.extended import (
    FRACTION,
    INDEFINITE,
    INTEGER_BIT,
    QUIET_BIT,
    SIGNIFICAND,
    TOP_EXPONENT,
    exponent_of,
)
from emu87.alu.words import (
    AFFINE,
    C0,
    C1,
    C2,
    C3,
    DE,
    EXCEPTION_NAMES,
    IE,
    OE,
    PE,
    PRECISION_SHIFT,
    STACK_FAULT,
    UE,
    ZE,
)
from emu87.chips import Chip
from emu87.errors import Error
from emu87.float80 import Float80
from emu87.ieee754 import Float
from emu87.isa import eflags
from emu87.isa.instruction import M2BYTE, M80BCD, MemoryType
from emu87.regstack.stack import RegisterStack

TAGS = ("valid", "zero", "special", "empty")
ROUNDINGS = ("nearest", "down", "up", "chop")
CONDITION_CODES = {"C3": C3, "C2": C2, "C1": C1, "C0": C0}
FLAGS = {name: flag for flag, name in EXCEPTION_NAMES.items()} | {"SF": STACK_FAULT}
FLAG_WORDS = {
    IE: "invalid",
    DE: "denormal",
    ZE: "zero-divide",
    OE: "overflow",
    UE: "underflow",
    PE: "inexact",
    STACK_FAULT: "stack-fault",
}
CPU_FLAGS = {name: getattr(eflags, name) for name in ("OF", "SF", "ZF", "AF", "PF", "CF")}


@lru_cache(maxsize=256)
def decimal(bits: int) -> str:
    """The shortest decimal that reads back as these 80 bits."""
    return str(Float80.from_bits(bits))


def class_of(bits: int, chip: Chip) -> str:
    exponent, prefix = exponent_of(bits), "" if bits & INTEGER_BIT else "pseudo-"
    if not bits & SIGNIFICAND and exponent != TOP_EXPONENT:
        return "pseudo-zero" if exponent else "zero"
    if not exponent:
        return "pseudo-denormal" if bits & INTEGER_BIT else "denormal"
    if exponent != TOP_EXPONENT:
        return "normal" if bits & INTEGER_BIT else "unnormal"
    if not bits & FRACTION:
        return f"{prefix}infinity"
    if bits == INDEFINITE:
        return "indefinite"
    if prefix or chip.has_early_arithmetic:
        return f"{prefix}NaN"
    return "quiet NaN" if bits & QUIET_BIT else "signaling NaN"


def memory_text(data: bytes, kind: MemoryType) -> str:
    """The number that a memory operand of a fixed size holds."""
    bits = int.from_bytes(data, "little")
    if kind.real:
        return str(Float.from_bits(bits, kind.real))
    if kind is M80BCD:
        if bits & bcd.INVALID_MARK == bcd.INVALID_MARK:
            return "indefinite"
        negative, magnitude = bcd.unpack(bits)
        return f"{'-' * negative}{magnitude}"
    return f"{bits:#06x}" if kind is M2BYTE else str(int.from_bytes(data, "little", signed=True))


def hex_digits(data: bytes) -> str:
    """A little-endian number, most significant digit first."""
    return data[::-1].hex().upper()


def flag_names(flags: int, known: dict[str, int] = FLAGS) -> list[str]:
    return [name for name, flag in known.items() if flags & flag]


def flag_labels(flags: int) -> list[str]:
    """Such as `ZE zero-divide`."""
    return [f"{name} {FLAG_WORDS[FLAGS[name]]}" for name in flag_names(flags)]


def find_flag(name: str) -> int:
    """By either half of its label; 0 if there is none."""
    by_word = {word: flag for flag, word in FLAG_WORDS.items()}
    return FLAGS.get(name.upper()) or by_word.get(name.lower(), 0)


def precision_of(stack: RegisterStack) -> int:
    """The bits of precision in force. The chips read the reserved setting differently."""
    reserved = 24 if stack.chip.has_early_arithmetic else 64
    return (24, reserved, 53, 64)[stack.control >> PRECISION_SHIFT & 3]


def is_projective(stack: RegisterStack) -> bool:
    return stack.chip.has_early_arithmetic and not stack.control & AFFINE


def parse_register_value(text: str) -> int:
    """A decimal, a hex float, or 0x and 20 hex digits of raw bits."""
    if raw := re.fullmatch(r"0x([0-9a-f]+)", re.sub(r"[\s_]", "", text.lower())):
        if len(raw[1]) == 20:
            return int(raw[1], 16)
        if len(raw[1]) > 16:
            raise Error(f"raw bits take 20 hex digits, and {abridged(text)} has {len(raw[1])}")
    try:
        return Float80(text).bits
    except ValueError as error:
        raise Error(f"{error}; raw bits are 0x and 20 hex digits") from None


def parse_word(text: str, width: int = 16) -> int:
    """Hex, with or without 0x."""
    if not re.fullmatch(r"(0x)?[0-9a-f]+", text.strip().lower()) or int(text, 16) >> width:
        raise Error(f"{abridged(text)} is not {width} bits in hex, such as 037F")
    return int(text, 16)
