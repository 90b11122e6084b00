"""The standard's arithmetic up to the point of rounding: NaNs, infinities, zeros and the rest.

Each operation takes operands that are not NaNs, and returns what is to be rounded. A NaN result
means that the operation was invalid; an infinity from finite operands, a division by zero.
"""

from collections.abc import Callable, Sequence
from functools import cmp_to_key

from emu87.ieee754 import exact
from emu87.ieee754.encoding import FINITE, INFINITE, QUIET_NAN, SIGNALING_NAN, Datum
from emu87.ieee754.formats import Format
from emu87.ieee754.ordering import compare_magnitudes
from emu87.ieee754.rounding import DIVIDE_BY_ZERO, INVALID

DEFAULT_NAN = Datum(QUIET_NAN, False)

# Called with the format of the result, the rounding rule, and then the operands.
Operation = Callable[..., Datum]


def evaluate(
    operation: Operation, fmt: Format, rounding: int, operands: Sequence[Datum]
) -> tuple[Datum, int]:
    """Carry out an operation on any operands; return what is to be rounded, and its flags."""
    if nans := [operand for operand in operands if operand.is_nan]:
        return propagate(nans), signal(nans)
    result = operation(fmt, rounding, *operands)
    return result, flags_of(result, operands)


def flags_of(result: Datum, operands: Sequence[Datum]) -> int:
    """What it signals to make a NaN from numbers, or an infinity from finite ones."""
    pole = result.kind == INFINITE and all(operand.kind == FINITE for operand in operands)
    return INVALID if result.is_nan else DIVIDE_BY_ZERO if pole else 0


def signal(operands: Sequence[Datum]) -> int:
    """The flag that a signaling NaN raises."""
    return INVALID if any(operand.kind == SIGNALING_NAN for operand in operands) else 0


def propagate(nans: Sequence[Datum]) -> Datum:
    """The NaN with the largest significand, positive if there is a choice, and made quiet."""
    positive_first = sorted(nans, key=lambda nan: nan.negative)
    return max(positive_first, key=cmp_to_key(compare_magnitudes)).quieted()


def convert(fmt: Format, rounding: int, a: Datum) -> Datum:
    return a


def add(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    if a.kind == b.kind == FINITE:
        return Datum(FINITE, *exact.add(a.finite, b.finite, fmt.precision, rounding))
    if a.kind == b.kind and a.negative != b.negative:
        return DEFAULT_NAN
    return a if a.kind == INFINITE else b


def subtract(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    return add(fmt, rounding, a, b.negated())


def multiply(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    if a.kind == b.kind == FINITE:
        return Datum(FINITE, *exact.multiply(a.finite, b.finite))
    return DEFAULT_NAN if a.is_zero or b.is_zero else Datum(INFINITE, a.negative != b.negative)


def fused_multiply_add(fmt: Format, rounding: int, a: Datum, b: Datum, c: Datum) -> Datum:
    product = multiply(fmt, rounding, a, b)
    return product if product.is_nan else add(fmt, rounding, product, c)


def divide(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    if a.kind == b.kind == INFINITE or (a.is_zero and b.is_zero):
        return DEFAULT_NAN
    if a.kind == INFINITE or b.is_zero:
        return Datum(INFINITE, a.negative != b.negative)
    if b.kind == INFINITE:
        return Datum(FINITE, a.negative != b.negative)
    return Datum(FINITE, *exact.divide(a.finite, b.finite, fmt.precision))


def square_root(fmt: Format, rounding: int, a: Datum) -> Datum:
    if a.negative and not a.is_zero:
        return DEFAULT_NAN
    return a if a.kind == INFINITE else Datum(FINITE, *exact.square_root(a.finite, fmt.precision))


def remainder(fmt: Format, rounding: int, a: Datum, b: Datum) -> Datum:
    if a.kind == INFINITE or b.is_zero:
        return DEFAULT_NAN
    return a if b.kind == INFINITE else Datum(FINITE, *exact.nearest_remainder(a.finite, b.finite))


def logb(fmt: Format, rounding: int, a: Datum) -> Datum:
    if a.kind == INFINITE or a.is_zero:
        return Datum(INFINITE, a.is_zero)
    return Datum(FINITE, a.leading_exponent < 0, abs(a.leading_exponent))
