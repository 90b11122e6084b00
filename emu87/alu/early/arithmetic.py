"""Arithmetic of the 8087 and 80287, which do not normalise their operands."""

from emu87.alu.early.operands import classify, denormal_flag, larger_nan, screened
from emu87.alu.early.results import (
    GUARD_BITS,
    in_range,
    normalised_and_rounded,
    rounded,
    shift_right_sticky,
)
from emu87.alu.extended import (
    BIAS,
    DENORMAL,
    INDEFINITE,
    INFINITE,
    INFINITY,
    INTEGER_BIT,
    NAN,
    SIGN,
    SIGNIFICAND,
    UNITS_EXPONENT,
    UNNORMAL,
    ZERO,
    exponent_of,
    fields,
    finite,
    from_integer,
    from_magnitude,
    is_negative,
    normalised,
    pack,
    rank,
    signed,
)
from emu87.alu.words import (
    AFFINE,
    C1,
    C2,
    DE,
    DEFINES_ALL_CODES,
    DEFINES_C1,
    EQUAL,
    IE,
    INVALID,
    UNORDERED,
    ZE,
    Outcome,
    PairOutcome,
    order_codes,
    quotient_codes,
    rounding_of,
)
from emu87.ieee754 import exact
from emu87.ieee754.rounding import DOWNWARD, round_off

_SCALE_ADDER_WIDTH = 17
_LONGEST_REDUCTION = 63


def compare(a: int, b: int, control: int, quiet: bool) -> int:
    """These chips have no quiet comparison."""
    classes = classify(a) | classify(b)
    flags = denormal_flag(a, b)
    if classes & NAN:
        return UNORDERED | IE | flags
    if classes & INFINITE and not control & AFFINE:
        return (EQUAL if classes == INFINITE else UNORDERED | IE) | flags
    if any(classify(x) == UNNORMAL and x & SIGNIFICAND for x in (a, b)):
        flags |= DE
    return order_codes(_rank(a), _rank(b)) | flags


def _rank(value: int) -> int:
    class_ = classify(value)
    return 0 if class_ == ZERO else rank(value | INFINITY if class_ == INFINITE else value)


def _sum(a: int, b: int, control: int) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    signs_agree = not (a ^ b) & SIGN
    cancelled_sign = rounding_of(control) == DOWNWARD
    if class_a == class_b == INFINITE:
        return (a, 0) if signs_agree and control & AFFINE else INVALID
    if (class_a | class_b) & INFINITE:
        return a if class_a == INFINITE else b, 0
    if class_a == class_b == ZERO:
        return a if signs_agree else a & ~SIGN | cancelled_sign * SIGN, 0

    left, right = ((is_negative(x), 0, 0) if classify(x) == ZERO else fields(x) for x in (a, b))
    if left[1] < right[1]:
        left, right = right, left
    (negative, exponent, leading), (_, other_exponent, other) = left, right
    aligned = shift_right_sticky(other << GUARD_BITS, exponent - other_exponent)
    if signs_agree:
        total = (leading << GUARD_BITS) + aligned
        carry = total >> (64 + GUARD_BITS)
        return rounded(negative, exponent + carry, total, GUARD_BITS + carry, control)

    difference = (leading << GUARD_BITS) - aligned
    if not difference:
        return pack(cancelled_sign, 0 if leading & INTEGER_BIT else exponent, 0), 0
    negative, difference = negative != (difference < 0), abs(difference)
    normalises = (leading | other if exponent == other_exponent else leading) & INTEGER_BIT
    shift = 64 + GUARD_BITS - difference.bit_length() if normalises else 0
    return rounded(negative, exponent - shift, difference << shift, GUARD_BITS, control)


add = screened(_sum)


@screened
def subtract(a: int, b: int, control: int) -> Outcome:
    return _sum(a, b ^ SIGN, control)


@screened
def multiply(a: int, b: int, control: int) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    sign = (a ^ b) & SIGN
    if (class_a | class_b) & INFINITE:
        return INVALID if (class_a | class_b) & ZERO else (sign | INFINITY, 0)
    if (class_a | class_b) & ZERO:
        return sign, 0
    (_, exponent_a, significand_a), (_, exponent_b, significand_b) = fields(a), fields(b)
    product = significand_a * significand_b
    carry = product >> 127
    return rounded(sign != 0, exponent_a + exponent_b - BIAS + carry, product, 63 + carry, control)


@screened
def divide(a: int, b: int, control: int) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    sign = (a ^ b) & SIGN
    if class_a == INFINITE:
        return INVALID if class_b == INFINITE else (sign | INFINITY, 0)
    if class_b == INFINITE:
        return sign, 0
    if class_a == ZERO:
        return INVALID if class_b == ZERO or not b & SIGNIFICAND else (sign, 0)
    if class_b == ZERO:
        return sign | INFINITY, ZE
    if not b & INTEGER_BIT:
        return INVALID
    (_, exponent_a, dividend), (_, exponent_b, divisor) = fields(a), fields(b)
    borrow = dividend < divisor
    quotient, rest = divmod(dividend << (63 + borrow + GUARD_BITS), divisor)
    exponent = exponent_a - exponent_b + BIAS - borrow
    return rounded(sign != 0, exponent, quotient | (rest != 0), GUARD_BITS, control)


def square_root(a: int, control: int) -> Outcome:
    class_a = classify(a)
    if class_a & (NAN | ZERO):
        return a, IE if class_a == NAN else 0
    if class_a == INFINITE:
        return (a, 0) if control & AFFINE and not a & SIGN else INVALID
    if a & SIGN or not a & INTEGER_BIT:
        return INDEFINITE, IE | denormal_flag(a)
    result, flags = normalised_and_rounded(exact.square_root(finite(a), 64), control)
    return result, flags | denormal_flag(a)


def round_to_integer(a: int, control: int) -> Outcome:
    class_a = classify(a)
    if class_a & (NAN | ZERO | INFINITE):
        return a, {NAN: IE, ZERO: DEFINES_C1, INFINITE: 0}[class_a]
    negative, magnitude, exponent = finite(a)
    if magnitude and normalised(a)[0] > UNITS_EXPONENT:
        return pack(negative, *normalised(a)), 0
    integer, flags = round_off(negative, magnitude, -exponent, rounding_of(control))
    return from_magnitude(negative, integer), flags | DEFINES_C1 | denormal_flag(a)


def scale(a: int, power: int, control: int) -> Outcome:
    """With a true zero in either register nothing happens, not even to a NaN."""
    if (classify(a) | classify(power)) & ZERO:
        return a, 0
    return _scale_nonzero(power, a, control)


@screened
def _scale_nonzero(power: int, a: int, control: int) -> Outcome:
    if classify(power) == INFINITE:
        return INVALID
    if classify(a) == INFINITE:
        return a, 0
    negative, exponent, significand = fields(a)
    downward, power_exponent, power_significand = fields(power)
    # The shift count and the exponent adder both wrap round.
    steps = power_significand >> (UNITS_EXPONENT - power_exponent) % 64
    exponent = signed(exponent + (-steps if downward else steps), _SCALE_ADDER_WIDTH)
    return in_range(negative, (exponent, significand, 0), control)


def extract(a: int, control: int) -> PairOutcome:
    """The exponent and the significand, which stays as unnormal as it was."""
    class_a = classify(a)
    if class_a & (DENORMAL | INFINITE | NAN):
        return a, INDEFINITE, IE
    if class_a == ZERO:
        return a, a, 0
    return from_integer(exponent_of(a) - BIAS), pack(is_negative(a), BIAS, a & SIGNIFICAND), 0


def remainder(a: int, b: int, control: int, nearest: bool) -> Outcome:
    """These chips have only the truncating FPREM.

    The data sheet has a short quotient inherit old condition codes. But the microcode never reads
    them, and the sines of Borland's and Zortech's run-times need all three bits of the quotient.
    """
    class_a, class_b = classify(a), classify(b)
    flags = DEFINES_ALL_CODES | denormal_flag(a, b)
    if (class_a | class_b) & NAN:
        return larger_nan(b, a), flags | IE
    if class_a == INFINITE or class_b == ZERO or not (class_b == INFINITE or b & INTEGER_BIT):
        return INDEFINITE, flags | IE
    if class_a == ZERO:
        return a, flags

    (negative, exponent, rest), (_, divisor_exponent, divisor) = fields(a), fields(b)
    gap = exponent - divisor_exponent
    places = min(max(gap, 0), _LONGEST_REDUCTION)
    quotient, rest = divmod(rest << places, divisor) if gap >= 0 else (0, rest)
    flags |= quotient_codes(quotient) | C2 * (gap > _LONGEST_REDUCTION)
    if not rest:
        return pack(negative, 0, 0), flags
    shift = 64 - rest.bit_length()
    result, range_flags = in_range(negative, (exponent - places - shift, rest << shift, 0), control)
    return result, flags | range_flags & ~C1
