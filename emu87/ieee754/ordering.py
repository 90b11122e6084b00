"""The order of numbers, and the total order that takes in the zeros' signs and the NaNs."""

from emu87.ieee754.encoding import Datum

LESS, EQUAL, GREATER = -1, 0, 1


def compare(a: Datum, b: Datum) -> int | None:
    """LESS, EQUAL or GREATER; None if a NaN leaves the two unordered."""
    if a.is_nan or b.is_nan:
        return None
    return EQUAL if a.is_zero and b.is_zero else compare_totally(a, b)


def compare_totally(a: Datum, b: Datum) -> int:
    if a.negative != b.negative:
        return LESS if a.negative else GREATER
    return compare_magnitudes(b, a) if a.negative else compare_magnitudes(a, b)


def compare_magnitudes(a: Datum, b: Datum) -> int:
    """The total order with the signs ignored."""
    length = max(a.magnitude.bit_length(), b.magnitude.bit_length())
    left, right = rank(a, length), rank(b, length)
    return (left > right) - (left < right)


def rank(datum: Datum, length: int) -> tuple[int, ...]:
    if not datum.magnitude:
        return (datum.kind,)
    aligned = datum.magnitude << (length - datum.magnitude.bit_length())
    return datum.kind, datum.leading_exponent, aligned
