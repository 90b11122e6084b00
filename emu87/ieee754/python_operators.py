"""Python's `//`, `%` and `**`, which the standard does not require, as in `arithmetic`."""

from emu87.ieee754 import arithmetic
from emu87.ieee754.arithmetic import DEFAULT_NAN
from emu87.ieee754.encoding import FINITE, INFINITE, Datum
from emu87.ieee754.formats import Format


def floor_divide(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    if a.kind == INFINITE:
        return DEFAULT_NAN
    if a.is_zero or b.is_zero:
        return arithmetic.divide(fmt, rounding, a, b)
    negative = a.negative != b.negative
    if b.kind == INFINITE:
        return Datum(FINITE, negative, int(negative))
    gap = a.exponent - b.exponent
    quotient, rest = divmod(a.magnitude << max(gap, 0), b.magnitude << max(-gap, 0))
    return Datum(FINITE, negative, quotient + bool(negative and rest))


def modulo(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    """The remainder that has the divisor's sign."""
    rest = arithmetic.remainder(fmt, rounding, a, b)
    if rest.is_zero:
        return Datum(FINITE, b.negative)
    if rest.is_nan or rest.negative == b.negative:
        return rest
    return arithmetic.add(fmt, rounding, rest, b)


def power(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    from emu87.ieee754 import functions  # MPFR is slow to load

    return functions.evaluate("pow", fmt, (a, b))[0]
