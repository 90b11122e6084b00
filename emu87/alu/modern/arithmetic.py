"""Arithmetic of the 80387 and later.

Each operation follows the priority of exceptions: NaNs and unsupported encodings, then invalid
operations and zero divides, then denormal operands, and last whatever rounding reports.
"""

from emu87.alu.divider import Divider, exact_divmod
from emu87.alu.extended import (
    BIAS,
    INFINITE,
    INFINITY,
    SIGN,
    UNITS_EXPONENT,
    ZERO,
    exponent_of,
    finite,
    from_integer,
    from_magnitude,
    is_negative,
    normalised,
    pack,
    rank,
)
from emu87.alu.modern.operands import NOT_A_NUMBER, classify, denormal_flag, propagate
from emu87.alu.modern.results import rounded, rounded_in_full
from emu87.alu.words import (
    C2,
    DEFINES_ALL_CODES,
    DEFINES_C2,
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
from emu87.ieee754.rounding import TOWARD_ZERO, round_off

_QUOTIENT_PLACES = 67  # 64 bits, two to round by, and one for a quotient below 1
_WIDEST_SCALE = 1 << 17  # takes any operand past the wrapped exponent range


def compare(a: int, b: int, control: int, quiet: bool) -> int:
    classes = classify(a) | classify(b)
    if classes & NOT_A_NUMBER:
        return UNORDERED | (propagate(a, b)[1] if quiet else IE)
    return order_codes(rank(a), rank(b)) | denormal_flag(classes)


def add(a: int, b: int, control: int, sign_flip: int = 0) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    classes = class_a | class_b
    if classes & NOT_A_NUMBER:
        return propagate(a, b)
    b ^= sign_flip
    if classes & INFINITE:
        if class_a == class_b and (a ^ b) & SIGN:
            return INVALID
        return a if class_a == INFINITE else b, denormal_flag(classes)
    result, flags = rounded(exact.add(finite(a), finite(b), 64, rounding_of(control)), control)
    return result, flags | denormal_flag(classes)


def subtract(a: int, b: int, control: int) -> Outcome:
    return add(a, b, control, SIGN)


def multiply(a: int, b: int, control: int) -> Outcome:
    classes = classify(a) | classify(b)
    if classes & NOT_A_NUMBER:
        return propagate(a, b)
    if classes & INFINITE:
        return INVALID if classes & ZERO else ((a ^ b) & SIGN | INFINITY, denormal_flag(classes))
    result, flags = rounded(exact.multiply(finite(a), finite(b)), control)
    return result, flags | denormal_flag(classes)


def divide(a: int, b: int, control: int, divider: Divider = exact_divmod) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    classes = class_a | class_b
    sign = (a ^ b) & SIGN
    if classes & NOT_A_NUMBER:
        return propagate(a, b)
    if classes in (ZERO, INFINITE):
        return INVALID
    if class_a == INFINITE:
        return sign | INFINITY, denormal_flag(classes)
    if class_b == ZERO:
        return sign | INFINITY, ZE
    if classes & (ZERO | INFINITE):
        return sign, denormal_flag(classes)
    (exponent_a, dividend), (exponent_b, divisor) = normalised(a), normalised(b)
    quotient, rest = divider(dividend, divisor, _QUOTIENT_PLACES)
    exponent = exponent_a - exponent_b - _QUOTIENT_PLACES
    result, flags = rounded((sign != 0, quotient | (rest != 0), exponent), control)
    return result, flags | denormal_flag(classes)


def square_root(a: int, control: int) -> Outcome:
    class_a = classify(a)
    if class_a & NOT_A_NUMBER:
        return propagate(a)
    if class_a != ZERO and a & SIGN:
        return INVALID
    if class_a == INFINITE:
        return a, 0
    result, flags = rounded(exact.square_root(finite(a), 64), control)
    return result, flags | denormal_flag(class_a)


def round_to_integer(a: int, control: int) -> Outcome:
    class_a = classify(a)
    if class_a & NOT_A_NUMBER:
        return propagate(a)
    if exponent_of(a) >= UNITS_EXPONENT:
        return a, 0
    negative, magnitude, exponent = finite(a)
    integer, flags = round_off(negative, magnitude, -exponent, rounding_of(control))
    return from_magnitude(negative, integer), flags | denormal_flag(class_a)


def scale(a: int, power: int, control: int) -> Outcome:
    class_a, class_power = classify(a), classify(power)
    classes = class_a | class_power
    if classes & NOT_A_NUMBER:
        return propagate(a, power)
    if class_power == INFINITE:
        if class_a == (INFINITE if power & SIGN else ZERO):
            return INVALID
        return a & SIGN | (0 if power & SIGN else INFINITY), denormal_flag(classes)
    if class_a == INFINITE:
        return a, denormal_flag(classes)
    downward, steps, steps_exponent = finite(power)
    steps = min(round_off(downward, steps, -steps_exponent, TOWARD_ZERO)[0], _WIDEST_SCALE)
    negative, magnitude, exponent = finite(a)
    exponent += -steps if downward else steps
    result, flags = rounded_in_full((negative, magnitude, exponent), control)
    return result, flags | denormal_flag(classes)


def extract(a: int, control: int) -> PairOutcome:
    """The exponent and the significand."""
    class_a = classify(a)
    if class_a & NOT_A_NUMBER:
        nan, flags = propagate(a)
        return nan, nan, flags
    if class_a == ZERO:
        return SIGN | INFINITY, a, ZE
    if class_a == INFINITE:
        return INFINITY, a, 0
    exponent, significand = normalised(a)
    scaled = pack(is_negative(a), BIAS, significand)
    return from_integer(exponent - BIAS), scaled, denormal_flag(class_a)


def remainder(
    a: int, b: int, control: int, nearest: bool, divider: Divider = exact_divmod
) -> Outcome:
    class_a, class_b = classify(a), classify(b)
    classes = class_a | class_b
    if classes & NOT_A_NUMBER:
        nan, flags = propagate(a, b)
        return nan, flags | DEFINES_C2
    if class_a == INFINITE or class_b == ZERO:
        return INVALID[0], IE | DEFINES_C2
    if class_a == ZERO or class_b == INFINITE:
        rest, codes = finite(a), 0
    else:
        rest, codes = _reduce(a, b, nearest, divider)
    result, flags = rounded_in_full(rest, control)
    return result, flags | codes | DEFINES_ALL_CODES | denormal_flag(classes)


def _reduce(a: int, b: int, nearest: bool, divider: Divider) -> tuple[exact.Finite, int]:
    (exponent_a, dividend), (exponent_b, divisor) = normalised(a), normalised(b)
    negative = is_negative(a)
    gap = exponent_a - exponent_b
    if gap >= 64:
        # Intel promises only 32 to 63 bits a step; silicon leaves a gap that 32 divides.
        places = 32 + gap % 32
        _, rest = divider(dividend, divisor, places)
        return (negative, rest, exponent_a - places - UNITS_EXPONENT), C2
    if gap < 0:
        quotient, rest, divisor = 0, dividend, divisor << -gap
    else:
        quotient, rest = divider(dividend, divisor, gap)
    if nearest and 2 * rest + (quotient & 1) > divisor:
        quotient, rest, negative = quotient + 1, divisor - rest, not negative
    exponent = min(exponent_a, exponent_b) - UNITS_EXPONENT
    return (negative, rest, exponent), quotient_codes(quotient)
