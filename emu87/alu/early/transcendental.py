"""Transcendentals of the 8087 and 80287.

FPTAN follows the chip's own CORDIC steps. The others are correctly rounded, where the chip is
up to two units in the last place off. Only FPTAN checks its operand; outside their narrow ranges
the functions do what captures show, and otherwise the plainest thing.
"""

from functools import cache

from emu87.alu import irrational, logarithms
from emu87.alu.early.operands import classify
from emu87.alu.early.results import normalised_and_rounded
from emu87.alu.extended import (
    BIAS,
    DENORMAL,
    INDEFINITE,
    INFINITE,
    INFINITY,
    INTEGER_BIT,
    MAGNITUDE,
    NAN,
    NORMAL,
    ONE,
    SIGN,
    SIGNIFICAND,
    ZERO,
    exponent_of,
    finite,
    is_negative,
    normalised,
    pack,
    rank,
)
from emu87.alu.words import (
    C1,
    DEFINES_C1,
    IE,
    OE,
    OUT_OF_RANGE,
    PE,
    PRECISION_FIELD,
    ROUNDING_FIELD,
    Outcome,
    PairOutcome,
)
from emu87.ieee754 import exact
from emu87.ieee754.exact import Finite
from emu87.ieee754.rounding import TIES_TO_EVEN, round_off

_HALF = pack(False, BIAS - 1, INTEGER_BIT)
_QUARTER_PI = pack(False, BIAS - 1, 0xC90FDAA22168C235)
_CORDIC_LIMIT = pack(False, BIAS, 0xC900000000000000)  # just short of pi/2, where X turns negative
_ROOT_TWO = 0xB504F333F9DE6484
_CORDIC_STEPS = 16


def exp2_minus_1(x: int, control: int) -> Outcome:
    """The sign is set aside and put back, so a negative x gives -(2**|x| - 1)."""
    note = _unless(0 <= rank(x) <= rank(_HALF))
    if not x & SIGNIFICAND or classify(x) & (ZERO | INFINITE | NAN):
        return x, note
    if rank(x & MAGNITUDE) >= rank(ONE):
        return x & SIGN | ONE, PE | note
    argument = min(x & MAGNITUDE, _HALF, key=rank)
    result, flags = _to_nearest(irrational.exp2_minus_1(finite(argument)), control)
    return x & SIGN | result, flags | note


def y_log2_x(x: int, y: int, control: int) -> Outcome:
    """The sign of x is ignored, and the fields of zeros, infinities and NaNs count as numbers."""
    note = _unless(classify(x) == NORMAL and not x & SIGN and _is_finite(y))
    power = exponent_of(x) - BIAS
    if x & SIGNIFICAND in (0, INTEGER_BIT):
        logarithm = power < 0, abs(power), 0
    elif x & SIGNIFICAND == _ROOT_TWO:
        # The chip reduces its argument by this constant, which leaves nothing to approximate.
        logarithm = power < 0, abs(2 * power + 1), -1
    elif not y & SIGNIFICAND:
        logarithm = power < 0, 1, 0
    else:
        result, flags = normalised_and_rounded(
            logarithms.y_log2_x(finite(y), finite(x & MAGNITUDE)), control
        )
        return result, flags | PE | note
    result, flags = normalised_and_rounded(exact.multiply(finite(y), logarithm), control)
    is_trivial = y & MAGNITUDE == ONE or not x & SIGNIFICAND or not result & SIGNIFICAND
    return result, flags | note | (0 if is_trivial else PE)


def y_log2_x_plus_1(x: int, y: int, control: int) -> Outcome:
    note = _unless(rank(x & MAGNITUDE) <= rank(logarithms.FYL2XP1_LIMIT) and _is_finite(y))
    if not x & SIGNIFICAND or not y & SIGNIFICAND:
        return (x ^ y) & SIGN, note
    if rank(x) <= rank(SIGN | ONE):
        return x, PE | note
    product = logarithms.y_log2_x_plus_1(finite(y), finite(x))
    result, flags = normalised_and_rounded(product, control)
    return result, flags | PE | note


def arctangent(x: int, y: int, control: int) -> Outcome:
    """The sign of x is ignored, and a y with the larger exponent gives plain y / x."""
    note = _unless(0 <= rank(y) < rank(x) and _is_finite(x))
    if not y & SIGNIFICAND:
        return y & SIGN, note
    if not x & SIGNIFICAND:
        return y & SIGN | INFINITY, OE | PE | note
    rise, run = finite(y), finite(x & MAGNITUDE)
    if exponent_of(y) > exponent_of(x):
        angle = exact.divide(rise, run, 64)
    else:
        angle = irrational.evaluate("atan2", rise, run)
    result, flags = _to_nearest(angle, control)
    return result, flags | note


def tangent(x: int, control: int) -> PairOutcome:
    """Y and X, whose ratio is the tangent. Y takes the sign."""
    class_x = classify(x)
    if class_x & (DENORMAL | INFINITE | NAN):
        return x, INDEFINITE, IE
    if class_x == ZERO or not x & SIGNIFICAND:
        return x, ONE, 0
    flags = PE | _unless(class_x == NORMAL and 0 <= rank(x) <= rank(_QUARTER_PI))
    exponent, significand = normalised(x)
    if exponent <= BIAS - 64:
        return x, ONE, flags
    if rank(x & MAGNITUDE) > rank(_CORDIC_LIMIT):
        return _to_nearest(irrational.evaluate("tan", finite(x)), control)[0], ONE, flags
    exponent, rise, run = _cordic(exponent, significand)
    return pack(is_negative(x), exponent, rise), pack(False, BIAS, run), flags


@cache
def cordic_angles() -> tuple[int, ...]:
    """The angles atan(2**-i) of the chip's ROM, each scaled to 67 bits."""
    angles = []
    for step in range(_CORDIC_STEPS):
        _, magnitude, exponent = irrational.evaluate("atan", (False, 1, -step))
        angles.append(round_off(False, magnitude, -exponent - 67 - step, TIES_TO_EVEN)[0])
    return tuple(angles)


def _cordic(exponent: int, significand: int) -> tuple[int, int, int]:
    """Y's exponent and significand, and X's significand."""
    # Take the table's angles out of the argument, noting which ones fit.
    rotations = []
    scale = BIAS - exponent
    if scale < _CORDIC_STEPS:
        first = max(scale - 1, 0)
        rest = significand << (3 + first - (scale - 1))
        for step in range(first, _CORDIC_STEPS):
            if rest >= cordic_angles()[step]:
                rest -= cordic_angles()[step]
                rotations.append(step)
            rest <<= 1
        significand, scale = rest >> 4, _CORDIC_STEPS

    # What is left is so small that 3a / (3 - a*a) is its tangent.
    run = (3 << 62) - (significand * significand >> (64 + 2 * scale)) - 1
    rise = 12 * significand

    # Rotate that vector by the noted angles.
    if rotations:
        for step in reversed(range(rotations[0], _CORDIC_STEPS)):
            rise >>= 1
            if step in rotations:
                rise, run = rise + 8 * run, (8 * run - (rise >> 2 * step)) >> 3
        exponent = BIAS - rotations[0]

    shift = 1 if rise >> 67 else 0 if rise >> 66 else -1
    return exponent + shift, 2 * rise >> (4 + shift), run


def _to_nearest(value: Finite, control: int) -> Outcome:
    """Rounding and precision control have no say, and C1 stays as it was."""
    result, flags = normalised_and_rounded(value, control & ~ROUNDING_FIELD | PRECISION_FIELD)
    return result, flags & ~(C1 | DEFINES_C1) | PE


def _is_finite(value: int) -> bool:
    return not classify(value) & (INFINITE | NAN)


def _unless(documented: bool) -> int:
    return 0 if documented else OUT_OF_RANGE
