"""Arithmetic on finite values, exact enough for `round_to_format` to round it correctly.

A value is `(negative, magnitude, exponent)`, meaning `magnitude * 2**exponent` with a sign.
"""

from math import isqrt

from emu87.ieee754.rounding import DOWNWARD

Finite = tuple[bool, int, int]


def add(a: Finite, b: Finite, precision: int, rounding: int) -> Finite:
    """The sum. `rounding` settles only the sign of an exact zero."""
    if a[2] < b[2]:
        a, b = b, a
    negative, high, high_exponent = a
    low_negative, low, exponent = b
    gap = high_exponent - exponent
    # Far below the last place an addend only tips the rounding, so it need not be kept in full.
    widest_gap = low.bit_length() + precision + 3
    if gap > widest_gap:
        gap = widest_gap
        if high:
            exponent = high_exponent - gap
    if negative == low_negative:
        return negative, (high << gap) + low, exponent
    difference = (high << gap) - low
    if difference < 0:
        return low_negative, -difference, exponent
    return negative if difference else rounding == DOWNWARD, difference, exponent


def multiply(a: Finite, b: Finite) -> Finite:
    return a[0] != b[0], a[1] * b[1], a[2] + b[2]


def divide(a: Finite, b: Finite, precision: int) -> Finite:
    """The quotient by a nonzero `b`."""
    scale = precision + 2 + b[1].bit_length()
    quotient, remainder = divmod(a[1] << scale, b[1])
    return a[0] != b[0], quotient | (remainder != 0), a[2] - b[2] - scale


def square_root(a: Finite, precision: int) -> Finite:
    """The root of the magnitude, with the operand's sign so that -0 stays -0."""
    negative, magnitude, exponent = a
    scale = 2 * (precision + 2) + (exponent & 1)
    radicand = magnitude << scale
    root = isqrt(radicand)
    return negative, root | (root * root != radicand), (exponent - scale) // 2


def ratio(negative: bool, numerator: int, denominator: int, precision: int) -> Finite:
    """Like `divide`, but the quotient stays short however long the numerator is."""
    scale = precision + 2 + denominator.bit_length() - numerator.bit_length()
    quotient, remainder = divmod(numerator << max(scale, 0), denominator << max(-scale, 0))
    return negative, quotient | (remainder != 0), -scale


def nearest_remainder(a: Finite, b: Finite) -> Finite:
    """`a - n * b` for a nonzero `b`, where `n` is the integer nearest `a / b`, ties to even."""
    negative, dividend, exponent = a
    gap = exponent - b[2]
    if -gap > dividend.bit_length():
        return a
    divisor = b[1] << max(-gap, 0)
    # Reducing by twice the divisor keeps the quotient's last bit, and never builds the others.
    odd, rest = divmod(dividend * pow(2, max(gap, 0), 2 * divisor) % (2 * divisor), divisor)
    if 2 * rest + odd > divisor:
        negative, rest = not negative, divisor - rest
    return negative, rest, min(exponent, b[2])
