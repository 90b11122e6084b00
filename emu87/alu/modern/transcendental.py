"""Transcendentals of the 80387 and later, correctly rounded in the current rounding mode."""

from emu87.alu import irrational, logarithms
from emu87.alu.extended import (
    BIAS,
    INDEFINITE,
    INFINITE,
    INFINITY,
    MAGNITUDE,
    ONE,
    SIGN,
    UNITS_EXPONENT,
    ZERO,
    exponent_of,
    finite,
    is_negative,
)
from emu87.alu.modern.operands import NOT_A_NUMBER, classify, denormal_flag, propagate
from emu87.alu.modern.results import rounded_in_full
from emu87.alu.words import (
    C1,
    C2,
    DEFINES_C2,
    IE,
    INVALID,
    OUT_OF_RANGE,
    PE,
    UE,
    ZE,
    Outcome,
    PairOutcome,
)
from emu87.ieee754.exact import Finite

# The chip reduces arguments with a 66-bit pi. This is half of that, times 2**65.
_QUARTER_TURN = 0x3243F6A8885A308D3
_QUARTER_TURN_EXPONENT = -65


def exp2_minus_1(x: int, control: int) -> Outcome:
    class_x = classify(x)
    if class_x & NOT_A_NUMBER:
        return propagate(x)
    if class_x == ZERO:
        return x, 0
    if class_x == INFINITE:
        return SIGN | ONE if x & SIGN else x, 0
    if x & MAGNITUDE > ONE:
        return x, PE | OUT_OF_RANGE
    if x & MAGNITUDE == ONE:
        return _inexact((True, 1, -1) if x & SIGN else (False, 1, 0), control, class_x)
    return _inexact(irrational.exp2_minus_1(finite(x)), control, class_x)


def y_log2_x(x: int, y: int, control: int) -> Outcome:
    class_x, class_y = classify(x), classify(y)
    classes = class_x | class_y
    if classes & NOT_A_NUMBER:
        return propagate(x, y)
    if class_x != ZERO and x & SIGN:
        return INVALID
    if class_x == ZERO and not class_y & (ZERO | INFINITE):
        return ~y & SIGN | INFINITY, ZE
    class_log = INFINITE if class_x & (ZERO | INFINITE) else ZERO if x == ONE else class_x
    sign = y & SIGN ^ (SIGN if x & MAGNITUDE < ONE else 0)
    return _trivial_product(sign, class_log | class_y, classes) or _inexact(
        logarithms.y_log2_x(finite(y), finite(x)), control, classes
    )


def y_log2_x_plus_1(x: int, y: int, control: int) -> Outcome:
    class_x, class_y = classify(x), classify(y)
    classes = class_x | class_y
    if classes & NOT_A_NUMBER:
        return propagate(x, y)
    if x == SIGN | INFINITY:
        return INVALID
    if trivial := _trivial_product((x ^ y) & SIGN, classes, classes):
        return trivial
    if x >= SIGN | ONE:
        return x, PE | OUT_OF_RANGE | denormal_flag(classes)
    result, flags = _inexact(logarithms.y_log2_x_plus_1(finite(y), finite(x)), control, classes)
    return result, flags | (OUT_OF_RANGE if x & MAGNITUDE > logarithms.FYL2XP1_LIMIT else 0)


def arctangent(x: int, y: int, control: int) -> Outcome:
    class_x, class_y = classify(x), classify(y)
    classes = class_x | class_y
    if classes & NOT_A_NUMBER:
        return propagate(x, y)
    run, rise = finite(x), finite(y)
    if classes & (ZERO | INFINITE):
        # The angle is a multiple of 45 degrees: that of a point with coordinates 0 and 1.
        on_x_axis = class_y == ZERO or (class_x == INFINITE and class_y != INFINITE)
        if on_x_axis and not x & SIGN:
            return y & SIGN, denormal_flag(classes)
        run = is_negative(x), int(on_x_axis or class_x == INFINITE), 0
        rise = is_negative(y), int(not on_x_axis), 0
    return _inexact(irrational.evaluate("atan2", rise, run), control, classes)


def sine(x: int, control: int) -> Outcome:
    return _refusal(x) or _circular(x, control, "sin", at_zero=x)


def cosine(x: int, control: int) -> Outcome:
    return _refusal(x) or _circular(x, control, "cos", at_zero=ONE)


def sine_and_cosine(x: int, control: int) -> PairOutcome:
    if refusal := _refusal(x):
        return _refused_pair(refusal)
    (sin, sin_flags), (cos, cos_flags) = sine(x, control), cosine(x, control)
    return sin, cos, sin_flags & ~C1 | cos_flags


def tangent(x: int, control: int) -> PairOutcome:
    if refusal := _refusal(x):
        return _refused_pair(refusal)
    tan, flags = _circular(x, control, "tan", at_zero=x)
    return tan, ONE, flags


def _inexact(value: Finite, control: int, classes: int) -> Outcome:
    """Silicon calls every computed transcendental inexact, even the logarithm of 8."""
    result, flags = rounded_in_full(value, control)
    return result, flags | PE | (0 if exponent_of(result) else UE) | denormal_flag(classes)


def _trivial_product(sign: int, factor_classes: int, operand_classes: int) -> Outcome | None:
    if factor_classes == ZERO | INFINITE:
        return INVALID
    if factor_classes & (ZERO | INFINITE):
        return sign | (INFINITY if factor_classes & INFINITE else 0), denormal_flag(operand_classes)
    return None


def _refusal(x: int) -> Outcome | None:
    """The answer to an operand that is no angle, or one too large to reduce."""
    class_x = classify(x)
    if class_x & NOT_A_NUMBER:
        nan, flags = propagate(x)
        return nan, flags | DEFINES_C2
    if class_x == INFINITE:
        return INDEFINITE, IE | DEFINES_C2
    return (x, C2) if exponent_of(x) >= UNITS_EXPONENT else None


def _refused_pair(refusal: Outcome) -> PairOutcome:
    value, flags = refusal
    return value, None if flags & C2 else value, flags


def _circular(x: int, control: int, function: str, at_zero: int) -> Outcome:
    class_x = classify(x)
    if class_x == ZERO:
        return at_zero, DEFINES_C2
    quadrant, angle = _reduce(x)
    if function == "tan":
        flipped = bool(quadrant & 1)
        negative, magnitude, exponent = irrational.evaluate("cot" if flipped else "tan", angle)
    else:
        quadrant += function == "cos"
        flipped = bool(quadrant & 2)
        negative, magnitude, exponent = irrational.evaluate("cos" if quadrant & 1 else "sin", angle)
    result, flags = _inexact((negative != flipped, magnitude, exponent), control, class_x)
    return result, flags | DEFINES_C2


def _reduce(x: int) -> tuple[int, Finite]:
    """The nearest number of the chip's quarter turns, and the exact rest."""
    if exponent_of(x) < BIAS - 1:
        return 0, finite(x)
    negative, magnitude, exponent = finite(x)
    scaled = (-magnitude if negative else magnitude) << (exponent - _QUARTER_TURN_EXPONENT)
    quadrant = (scaled + _QUARTER_TURN // 2) // _QUARTER_TURN
    rest = scaled - quadrant * _QUARTER_TURN
    return quadrant, (rest < 0, abs(rest), _QUARTER_TURN_EXPONENT)
