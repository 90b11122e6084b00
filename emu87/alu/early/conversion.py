"""Loads and stores of the 8087 and 80287."""

from emu87.alu import bcd
from emu87.alu.constants import constant
from emu87.alu.early.operands import classify, denormal_flag
from emu87.alu.early.results import masked_response, range_fault, round_significand, traps
from emu87.alu.extended import (
    BIAS,
    BITS,
    INDEFINITE,
    INFINITE,
    INTEGER_BIT,
    NAN,
    NORMAL,
    SIGNIFICAND,
    UNNORMAL,
    ZERO,
    fields,
    finite,
    from_integer,
    integer_indefinite,
    is_negative,
    narrow_non_finite,
    pack_narrow,
    rank,
    widen_unnormalised,
)
from emu87.alu.words import C1, DEFINES_C1, IE, SUPPRESSES_STORE, Outcome, rounding_of
from emu87.ieee754 import exact
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.rounding import TIES_TO_EVEN, TOWARD_ZERO, round_off

_HALF = False, 1, -1


def load_constant(mnemonic: str, control: int) -> int:
    """Rounding control has no say."""
    return constant(mnemonic, TIES_TO_EVEN)


def load(bits: int, fmt: Format) -> Outcome:
    """A NaN passes unnoticed, and a 32- or 64-bit denormal becomes an unnormal."""
    value = bits if fmt is extended else widen_unnormalised(bits, fmt)
    return value & BITS, denormal_flag(value)


def store(value: int, fmt: Format, control: int) -> Outcome:
    class_ = classify(value)
    negative, exponent, significand = fields(value)
    if class_ & (NAN | INFINITE):
        return narrow_non_finite(value, fmt), 0
    if class_ == ZERO:
        return pack_narrow(fmt, negative, 0, 0), 0

    top_exponent = 2 * fmt.emax + 1
    exponent += fmt.emax - BIAS
    result = round_significand(negative, exponent, significand, 0, fmt.precision, control)
    exponent, significand, flags = result
    if exponent > 1 and not significand & INTEGER_BIT:
        return narrow_non_finite(INDEFINITE, fmt), flags | IE
    fault = range_fault(exponent, top_exponent, control)
    if traps(fault, flags, control):
        flags |= SUPPRESSES_STORE
    elif exponent == 1 and not significand & INTEGER_BIT:
        flags &= ~C1  # it is rounded again as a denormal would be, and the second time is exact
    else:
        exponent, significand, flags = masked_response(
            negative, result, top_exponent, fmt.precision, control
        )
    # At the bottom of the range, the integer bit tells a normal from a denormal.
    exponent = significand >> 63 if exponent <= 1 else min(exponent, top_exponent)
    return pack_narrow(fmt, negative, exponent, significand), flags | fault


def store_integer(value: int, width: int, control: int) -> Outcome:
    class_ = classify(value)
    limit = integer_indefinite(width)
    if class_ == ZERO:
        return 0, 0
    if value == from_integer(-limit):
        return limit, 0
    # The range is tested before rounding, and again after it.
    if class_ != NORMAL or not rank(from_integer(-limit)) <= rank(value) < rank(
        from_integer(limit)
    ):
        return limit, IE
    negative, magnitude, exponent = finite(value)
    magnitude, flags = round_off(negative, magnitude, -exponent, rounding_of(control))
    if magnitude >= limit + negative:
        return limit, flags | DEFINES_C1 | IE
    return (-magnitude if negative else magnitude) % (1 << width), flags | DEFINES_C1


def store_decimal(value: int, control: int) -> Outcome:
    """Adds one half, divides by 10**18 and peels the digits off, chopping at every stage.

    So a fraction of up to about 0.55 may go down, whatever the control word says, with no PE.
    """
    class_ = classify(value)
    if class_ == ZERO:
        return bcd.pack(is_negative(value), 0), 0
    if class_ != NORMAL:
        return bcd.INVALID_MARK | (0 if class_ == UNNORMAL else value & SIGNIFICAND), IE
    negative, magnitude, exponent = finite(value)
    _, total, exponent = exact.add((False, magnitude, exponent), _HALF, 64, TOWARD_ZERO)
    surplus = max(total.bit_length() - 64, 0)
    fraction = (total >> surplus << exponent + surplus + 64) // bcd.LIMIT
    if whole := fraction >> 64:
        return bcd.INVALID_MARK | whole.bit_length() - 1, IE
    first, fraction = divmod(10 * fraction, 1 << 64)
    second, fraction = divmod(8 * (fraction + (fraction >> 2)), 1 << 64)
    return bcd.pack(negative, (10 * first + second) * 10**16 + (fraction * 10**16 >> 64)), 0
