"""Arithmetic on finite values, exact enough for `round_to_format` to round it correctly.

A value is `(negative, magnitude, exponent)`, meaning `magnitude * 2**exponent` with a sign.
"""

from collections.abc import Iterator
from math import isqrt

from emu87.ieee754.rounding import DOWNWARD

Finite = tuple[bool, int, int]

_GUARD_BITS = 32
_MOST_EXTRA_BITS = 1 << 21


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


def total(terms: list[Finite], precision: int, rounding: int) -> Finite:
    """The sum of any number of terms, however far apart they lie."""
    # Terms that come near one another are added exactly, as they may cancel.
    groups: list[Finite] = []
    for term in sorted(terms, key=lambda term: term[2]):
        if groups and term[2] - groups[-1][2] <= groups[-1][1].bit_length() + precision + 3:
            term = add(groups.pop(), term, precision, rounding)
        groups.append(term)
    result, *higher = groups or [(False, 0, 0)]
    for group in higher:
        result = add(result, group, precision, rounding)
    return result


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


def rising_precisions(precision: int) -> Iterator[int]:
    """The working precisions at which to bound a value, until `between` has an answer."""
    extra = _GUARD_BITS
    while extra <= _MOST_EXTRA_BITS:
        yield precision + extra
        extra *= 4
    raise ValueError(
        f"the result's rounding is still in doubt after {_MOST_EXTRA_BITS:,} more bits"
    )


def between(inner: Finite, outer: Finite, precision: int) -> Finite | None:
    """A stand-in for a value that lies strictly between two nonzero bounds, or equals both.

    `inner` is the nearer to zero. None if the values between them do not all round alike.
    """
    negative, magnitude, exponent = inner
    if not add(inner, (not outer[0], *outer[1:]), precision, DOWNWARD)[1]:
        return inner
    unit = exponent + magnitude.bit_length() - precision - 1  # half of the last place
    count = magnitude << precision + 1 >> magnitude.bit_length()
    overshoot = add((False, *outer[1:]), (True, count + 1, unit), precision, DOWNWARD)
    return (negative, 2 * count + 1, unit - 1) if overshoot[0] and outer[0] == negative else None
