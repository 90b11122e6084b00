"""How the 80387 and later round a result into a register."""

from emu87.alu.extended import INFINITY, pack
from emu87.alu.words import (
    C1,
    EXPONENT_WRAP,
    OE,
    PE,
    PRECISION_FIELD,
    PRECISION_SHIFT,
    ROUNDING_SHIFT,
    UE,
    Outcome,
)
from emu87.ieee754.exact import Finite
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.rounding import TINY, round_to_format

# Precision control leaves the exponent range alone. The reserved setting acts as 64 bits.
_FORMATS = tuple(Format(bits, extended.emin, extended.emax) for bits in (24, 64, 53, 64))


def precision_of(control: int) -> int:
    return _FORMATS[control >> PRECISION_SHIFT & 3].precision


def rounded(value: Finite, control: int) -> Outcome:
    """Round under precision and rounding control, with the masked or unmasked range response."""
    fmt = _FORMATS[control >> PRECISION_SHIFT & 3]
    rounding = control >> ROUNDING_SHIFT & 3
    negative, magnitude, exponent = value
    field, significand, flags = round_to_format(fmt, negative, magnitude, exponent, rounding)
    if flags & (OE | TINY):
        fault = OE if flags & OE else UE
        if not control & fault:
            exponent += -EXPONENT_WRAP if fault == OE else EXPONENT_WRAP
            field, significand, flags = round_to_format(
                fmt, negative, magnitude, exponent, rounding
            )
            if flags & (OE | TINY):
                return _beyond_wrapping(negative, fault)
            flags |= fault
        flags &= ~TINY
    return negative << 79 | field << 64 | significand << (64 - fmt.precision), flags


def rounded_in_full(value: Finite, control: int) -> Outcome:
    """For the instructions that ignore precision control."""
    return rounded(value, control | PRECISION_FIELD)


def _beyond_wrapping(negative: bool, fault: int) -> Outcome:
    """Only FSCALE goes so far. The rounding mode plays no part."""
    if fault == OE:
        return pack(negative, 0, 0) | INFINITY, OE | PE | C1
    return pack(negative, 0, 0), UE | PE
