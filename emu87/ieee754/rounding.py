"""The one rounding routine, on plain integers.

An inexact operand (a quotient, a root) must carry at least two bits more than the precision,
with whatever lies below them ORed into its lowest bit.
"""

from emu87.ieee754.formats import Format

TIES_TO_EVEN, DOWNWARD, UPWARD, TOWARD_ZERO, TIES_AWAY = range(5)

# What happened on the way: the standard's five flags, and two details that it does not report.
INVALID = 0x01
DIVIDE_BY_ZERO = 0x04
OVERFLOW = 0x08
UNDERFLOW = 0x10
INEXACT = 0x20
TINY = 0x80  # below the normal range after rounding, whether exact or not
MAGNITUDE_RAISED = 0x200


def round_off(negative: bool, magnitude: int, dropped: int, rounding: int) -> tuple[int, int]:
    """Return `magnitude / 2**dropped` rounded to an integer, and the flags."""
    if dropped <= 0:
        return magnitude << -dropped, 0
    kept = magnitude >> dropped
    rest = magnitude - (kept << dropped)
    if not rest:
        return kept, 0
    if rounding == TIES_TO_EVEN:
        raised = rest.bit_length() == dropped and bool(kept & 1 or rest & (rest - 1))
    elif rounding == TIES_AWAY:
        raised = rest.bit_length() == dropped
    else:
        raised = rounding == (DOWNWARD if negative else UPWARD)
    return (kept + 1, INEXACT | MAGNITUDE_RAISED) if raised else (kept, INEXACT)


def round_to_format(
    fmt: Format, negative: bool, magnitude: int, exponent: int, rounding: int
) -> tuple[int, int, int]:
    """Round `magnitude * 2**exponent`; return the exponent field, the significand and the flags.

    The significand includes its integer bit. The field is 0 for zeros and subnormals, 1 at
    `emin`, and one more than at `emax` for infinity. Tininess is detected after rounding.
    """
    if not magnitude:
        return 0, 0, 0
    precision = fmt.precision
    length = magnitude.bit_length()
    unrounded_field = field = exponent + length - fmt.emin
    significand, flags = round_off(negative, magnitude, length - precision, rounding)
    if significand >> precision:
        significand >>= 1
        field += 1

    if field < 1:
        dropped = length - precision + 1 - unrounded_field
        significand, flags = round_off(negative, magnitude, dropped, rounding)
        flags |= TINY | UNDERFLOW if flags else TINY
        return significand >> (precision - 1), significand, flags

    greatest_field = fmt.emax - fmt.emin + 1
    if field <= greatest_field:
        return field, significand, flags
    if rounding in (TOWARD_ZERO, UPWARD if negative else DOWNWARD):
        return greatest_field, (1 << precision) - 1, OVERFLOW | INEXACT
    return greatest_field + 1, 1 << (precision - 1), OVERFLOW | INEXACT | MAGNITUDE_RAISED
