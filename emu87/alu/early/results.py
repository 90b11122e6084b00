"""How the 8087 and 80287 round: at a fixed place in the significand, then check the range."""

from emu87.alu.extended import INTEGER_BIT, SIGNIFICAND, TOP_EXPONENT, UNITS_EXPONENT, pack
from emu87.alu.words import (
    C1,
    DEFINES_C1,
    EXPONENT_WRAP,
    OE,
    PE,
    PRECISION_SHIFT,
    UE,
    Outcome,
    rounding_of,
)
from emu87.ieee754.exact import Finite
from emu87.ieee754.rounding import DOWNWARD, UPWARD, round_off

GUARD_BITS = 3
_PRECISIONS = (24, 24, 53, 64)  # the reserved setting acts as single precision

Fields = tuple[int, int, int]
"""An exponent, a 64-bit significand and flags."""


def precision_of(control: int) -> int:
    return _PRECISIONS[control >> PRECISION_SHIFT & 3]


def shift_right_sticky(value: int, places: int) -> int:
    kept = value >> places
    return kept | (kept << places != value)


def rounded(negative: bool, exponent: int, wide: int, extra_bits: int, control: int) -> Outcome:
    """Round a significand that has `extra_bits` below its 64, leading zeros and all."""
    rounding = round_significand(
        negative, exponent, wide, extra_bits, precision_of(control), control
    )
    return in_range(negative, rounding, control)


def normalised_and_rounded(value: Finite, control: int) -> Outcome:
    negative, magnitude, exponent = value
    if not magnitude:
        return pack(negative, 0, 0), 0
    extra_bits = magnitude.bit_length() - 64
    return rounded(negative, exponent + extra_bits + UNITS_EXPONENT, magnitude, extra_bits, control)


def round_significand(
    negative: bool, exponent: int, wide: int, extra_bits: int, precision: int, control: int
) -> Fields:
    unused = 64 - precision
    kept, flags = round_off(negative, wide, extra_bits + unused, rounding_of(control))
    if kept >> precision:
        return exponent + 1, INTEGER_BIT, flags | DEFINES_C1
    return exponent, kept << unused, flags | DEFINES_C1


def in_range(negative: bool, result: Fields, control: int) -> Outcome:
    """Check the range of a rounded result that is bound for a register."""
    exponent, significand, flags = result
    fault = range_fault(exponent, TOP_EXPONENT, control)
    if traps(fault, flags, control):
        exponent += -EXPONENT_WRAP if fault == OE else EXPONENT_WRAP
        return pack(negative, exponent & TOP_EXPONENT, significand), flags | fault
    exponent, significand, flags = masked_response(
        negative, result, TOP_EXPONENT, precision_of(control), control
    )
    return pack(negative, exponent, significand), flags | fault


def range_fault(exponent: int, top_exponent: int, control: int) -> int:
    """Under the directed rounding modes the chip reports neither overflow nor underflow."""
    if 0 < exponent < top_exponent or rounding_of(control) in (DOWNWARD, UPWARD):
        return 0
    return OE if exponent > 0 else UE


def traps(fault: int, flags: int, control: int) -> bool:
    """Out of range, the microcode asks only whether any unmasked exception has been raised."""
    return bool(fault and (fault | flags & PE) & ~control)


def masked_response(
    negative: bool, result: Fields, top_exponent: int, precision: int, control: int
) -> Fields:
    exponent, significand, flags = result
    if exponent >= top_exponent:
        # Chopping overflows to infinity too.
        if rounding_of(control) != (UPWARD if negative else DOWNWARD):
            return top_exponent, INTEGER_BIT, flags | PE
        largest = SIGNIFICAND if significand & INTEGER_BIT else significand
        return top_exponent - 1, largest, flags | PE
    if exponent < 1:
        # The result is rounded a second time. If that sets its integer bit, it stays a denormal.
        _, significand, second_flags = round_significand(
            negative, 0, significand, 1 - exponent, precision, control
        )
        return 0, significand, flags & ~C1 | second_flags
    return result
