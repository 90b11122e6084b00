"""Values and fields of the chip, in words."""

from functools import lru_cache

from emu87.alu import alu_of, bcd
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
    STACK_FAULT,
    UE,
    ZE,
)
from emu87.chips import Chip
from emu87.ieee754.encoding import decode
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.printing import shortest
from emu87.inspector.classes import PLAIN_NANS, class_name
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
    return _shortest(bits, extended)


def _shortest(bits: int, fmt: Format) -> str:
    """As `str` of a `Float`, but a trace asks for millions."""
    return shortest(decode(fmt, bits), fmt)


def class_of(bits: int, chip: Chip) -> str:
    """The early chips have only one kind of NaN."""
    name = class_name(bits)
    return "NaN" if chip.has_early_arithmetic and name in PLAIN_NANS else name


def memory_text(data: bytes, kind: MemoryType) -> str:
    """The number that a memory operand of a fixed size holds."""
    bits = int.from_bytes(data, "little")
    if kind.real:
        return _shortest(bits, kind.real)
    if kind is M80BCD:
        if bits & bcd.INVALID_MARK == bcd.INVALID_MARK:
            return "indefinite"
        negative, magnitude = bcd.unpack(bits)
        return f"{'-' if negative else ''}{magnitude}"
    return f"{bits:#06x}" if kind is M2BYTE else str(int.from_bytes(data, "little", signed=True))


def hex_digits(data: bytes) -> str:
    """A little-endian number, most significant digit first."""
    return data[::-1].hex().upper()


def flag_names(flags: int, known: dict[str, int] = FLAGS) -> list[str]:
    return [name for name, flag in known.items() if flags & flag]


def eflags_words(flags: int) -> list[str]:
    """The word in hex, then the arithmetic flags that are set."""
    return [f"{flags:04X}", *flag_names(flags, CPU_FLAGS)]


def code_words(status: int) -> list[str]:
    """Such as `C3=1`, for each condition code."""
    return [f"{name}={1 if status & bit else 0}" for name, bit in CONDITION_CODES.items()]


def flag_labels(flags: int) -> list[str]:
    """Such as `ZE zero-divide`."""
    return [f"{name} {FLAG_WORDS[FLAGS[name]]}" for name in flag_names(flags)]


def find_flag(name: str) -> int:
    """By either half of its label; 0 if there is none."""
    by_word = {word: flag for flag, word in FLAG_WORDS.items()}
    return FLAGS.get(name.upper()) or by_word.get(name.lower(), 0)


def precision_of(stack: RegisterStack) -> int:
    return alu_of(stack.chip).precision_of(stack.control)


def is_projective(stack: RegisterStack) -> bool:
    return stack.chip.has_early_arithmetic and not stack.control & AFFINE
