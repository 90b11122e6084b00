"""The bits of the control and status words, and the flags that arithmetic returns.

An operation's flags are the status bits to set. Above them lie the condition codes that it
defines, which are cleared first, and a note on its operands.
"""

from emu87.alu.extended import INDEFINITE
from emu87.ieee754 import rounding

# Exception flags in the status word, and their masks in the control word.
IE = rounding.INVALID
DE = 0x02
ZE = rounding.DIVIDE_BY_ZERO
OE = rounding.OVERFLOW
UE = rounding.UNDERFLOW
PE = rounding.INEXACT
EXCEPTIONS = IE | DE | ZE | OE | UE | PE
EXCEPTION_NAMES = {IE: "IE", DE: "DE", ZE: "ZE", OE: "OE", UE: "UE", PE: "PE"}

# The rest of the status word.
STACK_FAULT = 0x0040
ERROR_SUMMARY = 0x0080
C0 = 0x0100
C1 = rounding.MAGNITUDE_RAISED
C2 = 0x0400
C3 = 0x4000
CONDITION_CODES = C0 | C1 | C2 | C3
TOP_SHIFT = 11
TOP_FIELD = 7 << TOP_SHIFT
BUSY = 0x8000

# The rest of the control word.
INTERRUPT_MASK = 0x0080
PRECISION_SHIFT = 8
PRECISION_FIELD = 3 << PRECISION_SHIFT
ROUNDING_SHIFT = 10
ROUNDING_FIELD = 3 << ROUNDING_SHIFT
AFFINE = 0x1000

DEFINED_SHIFT = 16
DEFINES_C1 = C1 << DEFINED_SHIFT
DEFINES_C2 = C2 << DEFINED_SHIFT
DEFINES_ALL_CODES = CONDITION_CODES << DEFINED_SHIFT
OUT_OF_RANGE = 1 << 32
"""An operand lies outside the range that Intel documents for this chip."""
RIGHT_ANYWAY = 1 << 35
"""With OUT_OF_RANGE: the result is as good as one in range."""
SUPPRESSES_STORE = 1 << 36
FOUND_EMPTY, FOUND_FULL = 1 << 33, 1 << 34
"""The two stack faults, which the early chips' status word does not tell from other IEs."""

# How a comparison comes out.
GREATER = (C3 | C2 | C0) << DEFINED_SHIFT
LESS = GREATER | C0
EQUAL = GREATER | C3
UNORDERED = GREATER | C3 | C2 | C0

EXPONENT_WRAP = 24576
"""Brings the result of an unmasked overflow or underflow back into range."""

Outcome = tuple[int, int]
"""A result and its flags."""
PairOutcome = tuple[int, int | None, int]
"""What replaces ST(0), what is then pushed (if anything), and the flags."""

INVALID: Outcome = INDEFINITE, IE


def rounding_of(control: int) -> int:
    """The field's values are those of `emu87.ieee754.rounding`."""
    return control >> ROUNDING_SHIFT & 3


def exception_names(flags: int) -> list[str]:
    return [name for flag, name in EXCEPTION_NAMES.items() if flags & flag]


def order_codes(left: int, right: int) -> int:
    return EQUAL if left == right else LESS if left < right else GREATER


def quotient_codes(quotient: int) -> int:
    """FPREM reports the quotient's three lowest bits in C0, C3 and C1."""
    return (C0 if quotient & 4 else 0) | (C3 if quotient & 2 else 0) | (C1 if quotient & 1 else 0)
