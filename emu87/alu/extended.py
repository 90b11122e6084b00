"""The 80-bit register format. A value is an `int`: sign, exponent field, significand.

An operand may carry notes above its 80 bits, on where it came from.
"""

from emu87.ieee754.exact import Finite
from emu87.ieee754.formats import Format

BITS = (1 << 80) - 1
SIGN = 1 << 79
MAGNITUDE = SIGN - 1
SIGNIFICAND = (1 << 64) - 1
INTEGER_BIT = 1 << 63
QUIET_BIT = 1 << 62
FRACTION = INTEGER_BIT - 1
BIAS = 0x3FFF
TOP_EXPONENT = 0x7FFF
UNITS_EXPONENT = BIAS + 63
"""The exponent field at which the significand's lowest bit is worth 1."""

ONE = BIAS << 64 | INTEGER_BIT
INFINITY = TOP_EXPONENT << 64 | INTEGER_BIT
INDEFINITE = SIGN | INFINITY | QUIET_BIT

VALID_TAG, ZERO_TAG, SPECIAL_TAG, EMPTY_TAG = range(4)
BELIEF_SHIFT = 80
"""A note of two bits: 0, or one more than a loaded tag that contradicts the value."""
WAS_DENORMAL = 1 << 82
"""A note: widened from a denormal in memory."""

# Classes are single bits, so that one test covers both operands.
ZERO, DENORMAL, UNNORMAL, NORMAL, INFINITE, NAN, UNSUPPORTED = (1 << bit for bit in range(7))


def pack(negative: bool, exponent: int, significand: int) -> int:
    return negative << 79 | exponent << 64 | significand


def exponent_of(value: int) -> int:
    return value >> 64 & TOP_EXPONENT


def is_negative(value: int) -> bool:
    return value & SIGN != 0


def fields(value: int) -> tuple[bool, int, int]:
    """Sign, exponent field and significand. A denormal has the scale of exponent 1."""
    return value & SIGN != 0, value >> 64 & TOP_EXPONENT or 1, value & SIGNIFICAND


def finite(value: int) -> Finite:
    exponent = value >> 64 & TOP_EXPONENT or 1
    return value & SIGN != 0, value & SIGNIFICAND, exponent - UNITS_EXPONENT


def normalised(value: int) -> tuple[int, int]:
    """The exponent, perhaps below 1, and the significand of a nonzero value with its bit 63 set."""
    _, exponent, significand = fields(value)
    shift = 64 - significand.bit_length()
    return exponent - shift, significand << shift


def rank(value: int) -> int:
    """An integer that orders finite values and infinities as their numbers do."""
    if not value & SIGNIFICAND:
        return 0
    exponent, significand = normalised(value)
    magnitude = (exponent + 64) << 64 | significand
    return -magnitude if value & SIGN else magnitude


def from_magnitude(negative: bool, magnitude: int) -> int:
    """An integer of up to 64 bits, exactly."""
    if not magnitude:
        return pack(negative, 0, 0)
    shift = 64 - magnitude.bit_length()
    return pack(negative, UNITS_EXPONENT - shift, magnitude << shift)


def from_integer(integer: int) -> int:
    return from_magnitude(integer < 0, abs(integer))


def signed(word: int, width: int) -> int:
    """The lowest `width` bits, read as two's complement."""
    half = 1 << (width - 1)
    return (word + half) % (2 * half) - half


def from_twos_complement(bits: int, width: int) -> int:
    return from_integer(signed(bits, width))


def widen_unnormalised(bits: int, fmt: Format) -> int:
    """A 32- or 64-bit real with its fraction left where it was; a denormal is noted as such."""
    fraction_width = fmt.precision - 1
    top_exponent = 2 * fmt.emax + 1
    exponent = bits >> fraction_width & top_exponent
    negative = bits >> fraction_width > top_exponent
    fraction = bits << (63 - fraction_width) & FRACTION
    if exponent == top_exponent:
        return pack(negative, TOP_EXPONENT, INTEGER_BIT | fraction)
    if exponent:
        return pack(negative, exponent - fmt.emax + BIAS, INTEGER_BIT | fraction)
    if fraction:
        return pack(negative, fmt.emin + BIAS, fraction) | WAS_DENORMAL
    return pack(negative, 0, 0)


def pack_narrow(fmt: Format, negative: bool, exponent: int, significand: int) -> int:
    """A 32- or 64-bit real from a 64-bit significand, whose surplus bits are cut off."""
    sign = negative * (2 * fmt.emax + 2)
    return (sign | exponent) << (fmt.precision - 1) | (significand & FRACTION) >> (
        64 - fmt.precision
    )


def narrow_non_finite(value: int, fmt: Format) -> int:
    return pack_narrow(fmt, is_negative(value), 2 * fmt.emax + 1, value)


def integer_indefinite(width: int) -> int:
    return 1 << (width - 1)
