"""The names of the kinds of 80-bit pattern."""

from emu87.alu.extended import (
    FRACTION,
    INDEFINITE,
    INTEGER_BIT,
    QUIET_BIT,
    SIGNIFICAND,
    TOP_EXPONENT,
    exponent_of,
)

DENORMALS = ("denormal", "pseudo-denormal")
UNNORMALS = ("unnormal", "pseudo-zero")
INFINITIES = ("infinity", "pseudo-infinity")
PLAIN_NANS = ("quiet NaN", "signaling NaN")


def class_name(bits: int) -> str:
    exponent, has_integer_bit = exponent_of(bits), bits & INTEGER_BIT
    if exponent == TOP_EXPONENT:
        if not bits & FRACTION:
            return "infinity" if has_integer_bit else "pseudo-infinity"
        if not has_integer_bit:
            return "pseudo-NaN"
        if bits == INDEFINITE:
            return "indefinite"
        return "quiet NaN" if bits & QUIET_BIT else "signaling NaN"
    if not bits & SIGNIFICAND:
        return "pseudo-zero" if exponent else "zero"
    if not exponent:
        return "pseudo-denormal" if has_integer_bit else "denormal"
    return "normal" if has_integer_bit else "unnormal"
