"""Sums and products of many operands, and the augmented operations, all from exact values."""

from collections.abc import Sequence
from functools import partial, reduce

from emu87.ieee754 import arithmetic, exact
from emu87.ieee754.arithmetic import DEFAULT_NAN
from emu87.ieee754.encoding import FINITE, INFINITE, Datum, decode, encode
from emu87.ieee754.formats import Format
from emu87.ieee754.rounding import (
    INEXACT,
    OVERFLOW,
    TIES_TO_EVEN,
    TINY,
    TOWARD_ZERO,
    UNDERFLOW,
    UPWARD,
    round_off,
)

ONE = Datum(FINITE, False, 1)


def total(fmt: Format, rounding: int, *terms: Datum) -> Datum:
    if specials := {term for term in terms if term.kind != FINITE}:
        return specials.pop() if len(specials) == 1 else DEFAULT_NAN
    return Datum(FINITE, *exact.total([term.finite for term in terms], fmt.precision, rounding))


def dot(fmt: Format, rounding: int, *operands: Datum) -> Datum:
    """The operands are the first pair, then the second, and so on."""
    products = map(partial(arithmetic.multiply, fmt, rounding), operands[::2], operands[1::2])
    return total(fmt, rounding, *products)


def product_of_sums(fmt: Format, rounding: int, *operands: Datum) -> Datum:
    """The operands are paired as for `dot`."""
    pairs = list(zip(operands[::2], operands[1::2], strict=True))
    factors = [arithmetic.add(fmt, rounding, a, b) for a, b in pairs]
    if any(factor.is_nan for factor in factors):
        return DEFAULT_NAN
    # With 1 in the place of every ordinary number, this settles the sign, zero and infinity.
    outline = ONE
    for factor in factors:
        unit = factor._replace(magnitude=min(factor.magnitude, 1), exponent=0)
        if (outline := arithmetic.multiply(fmt, rounding, outline, unit)).is_nan:
            break
    if outline.kind != FINITE or outline.is_zero:
        return outline

    def bound(precision: int, rule: int) -> exact.Finite:
        def times(product: exact.Finite, factor: exact.Finite) -> exact.Finite:
            return exact.multiply(shortened(product), shortened(factor))

        def shortened(value: exact.Finite) -> exact.Finite:
            dropped = max(value[1].bit_length() - precision, 0)
            return value[0], round_off(False, value[1], dropped, rule)[0], value[2] + dropped

        sums = (exact.add(a.finite, b.finite, precision, rounding) for a, b in pairs)
        return reduce(times, sums, ONE.finite)

    precisions = exact.rising_precisions(fmt.precision)
    bounds = ((bound(bits, TOWARD_ZERO), bound(bits, UPWARD)) for bits in precisions)
    products = (exact.between(inner, outer, fmt.precision) for inner, outer in bounds)
    return Datum(FINITE, *next(filter(None, products)))


def scaled(fmt: Format, rounding: int, datum: Datum) -> tuple[Datum, int, int]:
    """Round with no limit on the exponent: a number from 1 to 2, its power of two, the flags."""
    if datum.kind != FINITE or datum.is_zero:
        return datum, 0, 0
    dropped = datum.magnitude.bit_length() - fmt.precision
    magnitude, flags = round_off(datum.negative, datum.magnitude, dropped, rounding)
    rounded = Datum(FINITE, datum.negative, magnitude, datum.exponent + dropped)
    scale = rounded.leading_exponent - min(max(0, fmt.emin), fmt.emax)
    return rounded._replace(exponent=rounded.exponent - scale), scale, flags


def augmented(fmt: Format, terms: Sequence[Datum]) -> tuple[Datum, Datum, int]:
    """The sum of finite terms rounded with ties toward zero, what that left out, and the flags."""

    def rest(*parts: Datum) -> Datum:
        return total(fmt, TIES_TO_EVEN, *terms, *(part.negated() for part in parts))

    head = _nearest_ties_toward_zero(fmt, rest())
    if head.kind == INFINITE:
        return head, head, OVERFLOW | INEXACT
    if (error := rest(head)).is_zero:
        return head, Datum(FINITE, head.negative), 0
    tail = _nearest_ties_toward_zero(fmt, error)
    is_tiny = error.leading_exponent < fmt.emin
    if rest(head, tail).is_zero:
        return head, tail, TINY if is_tiny else 0
    return head, tail, UNDERFLOW | INEXACT if is_tiny else INEXACT


def _nearest_ties_toward_zero(fmt: Format, datum: Datum) -> Datum:
    """A nudge toward zero, too small to matter otherwise, breaks the ties."""
    room = fmt.precision + 2
    magnitude = max((datum.magnitude << room) - 1, 0)
    return decode(
        fmt, encode(fmt, Datum(FINITE, datum.negative, magnitude, datum.exponent - room))[0]
    )
