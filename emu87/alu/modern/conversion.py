"""Loads and stores of the 80387 and later."""

from emu87.alu import bcd
from emu87.alu.constants import constant
from emu87.alu.extended import (
    BITS,
    INFINITE,
    INTEGER_BIT,
    NAN,
    QUIET_BIT,
    SIGN,
    WAS_DENORMAL,
    finite,
    integer_indefinite,
    narrow_non_finite,
    normalised,
    pack_narrow,
    widen_unnormalised,
)
from emu87.alu.modern.operands import NOT_A_NUMBER, classify, denormal_flag, propagate
from emu87.alu.words import IE, OE, UE, Outcome, rounding_of
from emu87.ieee754.formats import Format, extended
from emu87.ieee754.rounding import TINY, round_off, round_to_format

_DECIMAL_INDEFINITE = bcd.INVALID_MARK | INTEGER_BIT | QUIET_BIT


def load_constant(mnemonic: str, control: int) -> int:
    return constant(mnemonic, rounding_of(control))


def widen(bits: int, fmt: Format) -> int:
    """A 32- or 64-bit real as an operand. A signaling NaN still signals."""
    value = widen_unnormalised(bits, fmt)
    if value & WAS_DENORMAL:
        exponent, significand = normalised(value)
        return value & (WAS_DENORMAL | SIGN) | exponent << 64 | significand
    return value


def load(bits: int, fmt: Format) -> Outcome:
    if fmt is extended:
        return bits, 0
    value = widen(bits, fmt)
    class_ = classify(value)
    return propagate(value) if class_ == NAN else (value & BITS, denormal_flag(class_))


def store(value: int, fmt: Format, control: int) -> Outcome:
    class_ = classify(value)
    if class_ & NOT_A_NUMBER:
        nan, flags = propagate(value)
        return narrow_non_finite(nan, fmt), flags
    if class_ == INFINITE:
        return narrow_non_finite(value, fmt), 0
    negative, magnitude, exponent = finite(value)
    field, significand, flags = round_to_format(
        fmt, negative, magnitude, exponent, rounding_of(control)
    )
    if fault := (flags & OE | (UE if flags & TINY else 0)) & ~control:
        flags = fault  # nothing will be stored, so nothing is rounded
    return pack_narrow(fmt, negative, field, significand << (64 - fmt.precision)), flags & ~TINY


def store_integer(value: int, width: int, control: int) -> Outcome:
    limit = integer_indefinite(width)
    if not classify(value) & (NOT_A_NUMBER | INFINITE):
        negative, magnitude, flags = _to_integer(value, control)
        if magnitude < limit + negative:
            return (-magnitude if negative else magnitude) % (1 << width), flags
    return limit, IE


def store_decimal(value: int, control: int) -> Outcome:
    if not classify(value) & (NOT_A_NUMBER | INFINITE):
        negative, magnitude, flags = _to_integer(value, control)
        if magnitude < bcd.LIMIT:
            return bcd.pack(negative, magnitude), flags
    return _DECIMAL_INDEFINITE, IE


def _to_integer(value: int, control: int) -> tuple[bool, int, int]:
    negative, magnitude, exponent = finite(value)
    return negative, *round_off(negative, magnitude, -exponent, rounding_of(control))
