"""Transcendentals of the 8087 and 80287, by the chip's own method and so to its last bit.

Each takes table entries out of its argument in a forward pass, applies a short rational formula to
what is left, and puts the entries back in a backward pass. Only FPTAN checks its operand: the
others take a register's fields for a number, whatever they hold.
"""

from emu87.alu.early import logarithm
from emu87.alu.early.datapath import (
    ANGLES,
    CARRY,
    HALF_ULP,
    LAST_ENTRY,
    LOGARITHMS,
    TABLE_SIZE,
    THREE_HALVES,
    UNIT,
    add_entries,
    backward_pass,
    doubled,
    forward_pass,
    last_entries,
    narrowed,
    ratio,
    short_product,
    subtract_entries,
    widened,
)
from emu87.alu.early.operands import classify, tag, tagged
from emu87.alu.early.results import GUARD_BITS, rounded, shift_right_sticky
from emu87.alu.extended import (
    BIAS,
    DENORMAL,
    INDEFINITE,
    INFINITE,
    INTEGER_BIT,
    NAN,
    ONE,
    SIGN,
    SIGNIFICAND,
    TOP_EXPONENT,
    ZERO,
    exponent_of,
    is_negative,
    pack,
)
from emu87.alu.words import DEFINES_C1, IE, PE, Outcome, PairOutcome

_LOG2_E = 0xB8AA3B295C17F0BB  # chopped, where FLDL2E's is rounded
_THIRD_OF_LN_2 = 0xEC981FF517BF4CE5
_NEGLIGIBLE = 64
"""So many binary places below 1, an argument is its own tangent."""
_SPECIAL = DENORMAL | INFINITE | NAN


def exp2_minus_1(x: int, control: int) -> Outcome:
    """The sign is only copied, so a negative x gives -(2**|x| - 1)."""
    if classify(x) == ZERO:
        return x, 0
    scale = BIAS - exponent_of(x)
    if scale >= _NEGLIGIBLE:
        result, flags = _quotient(x, pack(False, BIAS, _LOG2_E), control)
        return result, flags | PE

    rest, taken, shift = widened(x & SIGNIFICAND), list[bool](), 0
    if scale < TABLE_SIZE:
        entries = last_entries(TABLE_SIZE - scale)
        if scale == 1:  # the table has no entry 1, so the argument is scaled for entry 2
            entries, rest, shift = entries[1:], 2 * rest, -1
        taken, rest = subtract_entries(LOGARITHMS, entries, rest)
        shift -= not taken[0] and scale != LAST_ENTRY
        scale = LAST_ENTRY

    # What is left is so small that r / (log2(e) - r/2 + r*r * ln(2)/12) is 2**r - 1.
    square = short_product(_THIRD_OF_LN_2, short_product(narrowed(rest), rest))
    correction = widened(narrowed(rest - (widened(narrowed(square) >> 2) >> scale))) >> scale + 1
    value = ratio(rest % CARRY, widened(_LOG2_E) + 6 - correction)

    # 1 + value is multiplied by 1 + 2**-n for each entry. A carry stays through every shift.
    value = backward_pass(
        taken,
        value,
        lambda value, entry: (value + ((value >> entry) % CARRY | UNIT)) % (2 * CARRY),
        lambda value: value >> 1 | value & CARRY,
    )
    if not value & UNIT:
        value, shift = 2 * value % CARRY | value & CARRY, shift - 1
    return _to_nearest(x, exponent_of(x) + 1, shift - 1, value), PE


def tangent(x: int, control: int) -> PairOutcome:
    """The rise and the run of the angle x, whose ratio is its tangent. Nothing is rounded."""
    if classify(x) & _SPECIAL:
        return x, INDEFINITE, IE
    exponent, angle = exponent_of(x), x & SIGNIFICAND
    scale, taken = BIAS - exponent, list[bool]()
    if classify(x) == ZERO or scale >= _NEGLIGIBLE:
        return x, ONE, 0 if classify(x) == ZERO else PE
    if scale <= TABLE_SIZE:
        taken, rest = subtract_entries(ANGLES, last_entries(TABLE_SIZE + 1 - scale), widened(angle))
        exponent, angle, scale = exponent + taken[0], narrowed(rest), TABLE_SIZE

    # What is left is so small that 3a / (3 - a*a) is its tangent.
    rise = 3 * widened(angle) // 2
    run = narrowed(THREE_HALVES) - (angle * angle >> 64 + 2 * scale) - 1

    if exponent > BIAS - TABLE_SIZE:
        rise, run = backward_pass(taken, (rise >> 1, run), _rotate, lambda v: (v[0] >> 1, v[1]))
    if rise & CARRY:
        rise, exponent = rise >> 1, exponent + 1
    run = pack(False, BIAS, run) if run & INTEGER_BIT else pack(False, BIAS - 1, 2 * run)
    return pack(is_negative(x), exponent & TOP_EXPONENT, narrowed(rise)), run, PE


def _rotate(vector: tuple[int, int], entry: int) -> tuple[int, int]:
    """Anticlockwise, by the angle whose tangent is 2**-entry."""
    rise, run = vector[0], widened(vector[1])
    return rise % CARRY + run, narrowed(run - ((rise >> entry) % CARRY >> entry))


def arctangent(x: int, y: int, control: int) -> Outcome:
    """A y with the larger exponent gives plain y / x. Otherwise the sign of x is ignored."""
    inexact = 0 if classify(y) == ZERO else PE
    gap = exponent_of(x) - exponent_of(y)
    if not 0 <= gap < _NEGLIGIBLE:
        result, flags = _quotient(y, x, control)
        return result, flags | inexact

    rise, run, scale = widened(y & SIGNIFICAND), x & SIGNIFICAND, gap
    taken, shift = list[bool](), 0
    if gap < TABLE_SIZE:
        taken, (rise, run) = forward_pass(range(gap, TABLE_SIZE), (rise, run), _rotate_back)
        shift -= not taken[0] and gap != LAST_ENTRY
        rise, scale = rise >> 1, LAST_ENTRY

    # What is left is so flat that 3s / (3 + s*s) is the angle of its slope s.
    slope = ratio(rise % CARRY, widened(run))
    square = widened(narrowed(short_product(narrowed(slope), slope)) >> scale) >> scale
    angle = 2 * ratio(slope + (slope >> 1), (THREE_HALVES + square) % CARRY)

    angle = add_entries(ANGLES, taken, angle, 2 * CARRY)
    if angle & CARRY:
        angle, shift = angle >> GUARD_BITS << GUARD_BITS - 1, shift + 1
    if not angle & UNIT:  # the guard bits stay where they are, so the first of them counts twice
        angle, shift = widened(narrowed(2 * angle)) + angle % widened(1), shift - 1
    return _to_nearest(y, BIAS - gap, shift - 1, angle), inexact


def _rotate_back(vector: tuple[int, int], entry: int) -> tuple[bool, tuple[int, int]]:
    """Clockwise by the angle whose tangent is 2**-entry, unless that would cross the axis."""
    rise, run = vector[0], widened(vector[1])
    if rise < run:
        return False, (doubled(rise), vector[1])
    longer = run + (widened(narrowed(rise >> entry)) >> entry) + HALF_ULP
    rise = (rise - run) % CARRY
    return True, (rise, narrowed(longer >> 1)) if longer & CARRY else (2 * rise, narrowed(longer))


def y_log2_x(x: int, y: int, control: int) -> Outcome:
    result, flags = _times(y, logarithm.log2(x), control)
    return result, flags | (DEFINES_C1 if x & SIGNIFICAND == logarithm.ROOT_TWO else 0)


def y_log2_x_plus_1(x: int, y: int, control: int) -> Outcome:
    if classify(x) == ZERO:
        return (x ^ y) & SIGN, 0
    return _times(y, logarithm.log2_of_1_plus(x), control)


def _times(y: int, log: logarithm.Logarithm, control: int) -> Outcome:
    negative, inexact = is_negative(y) != log.negative, PE * log.is_approximate
    if classify(y) == ZERO or not (log.wide or log.is_approximate):
        return pack(negative, 0, 0), inexact
    ignored = 30 if classify(y) & _SPECIAL else 0  # the multiplier stops early for these
    wide = shift_right_sticky(((y & SIGNIFICAND) >> ignored) * log.wide, 64 - ignored)
    exponent = log.exponent + exponent_of(y) - BIAS + 1
    result, flags = _finish(negative, exponent, wide | log.is_approximate, control)
    return result, flags | inexact


def _quotient(a: int, b: int, control: int) -> Outcome:
    """FDIV's arithmetic, with none of its checks."""
    if classify(a) == ZERO:
        return (a ^ b) & SIGN, 0
    wide = CARRY - 1
    if b & SIGNIFICAND:
        whole, rest = divmod((a & SIGNIFICAND) * UNIT // 2, b & SIGNIFICAND)
        wide = (2 * whole + (rest != 0)) % CARRY
    return _finish(is_negative(a ^ b), exponent_of(a) - exponent_of(b) + BIAS, wide, control)


def _finish(negative: bool, exponent: int, wide: int, control: int) -> Outcome:
    """The end of FMUL and FDIV: one shift at most, rounding, and the check of the range."""
    if not wide & UNIT:
        wide, exponent = 2 * wide | wide & 1, exponent - 1
    return rounded(negative, exponent, wide, GUARD_BITS, control)


def _to_nearest(operand: int, greatest_exponent: int, shift: int, wide: int) -> int:
    """With the operand's sign and tag. The control word has no say, nor has the range."""
    wide = (wide + HALF_ULP) % (2 * CARRY)
    if wide & CARRY:
        wide, shift = wide >> 1, shift + 1
    exponent = greatest_exponent - -shift % 4  # the chip counts these shifts in two bits
    result = pack(is_negative(operand), exponent & TOP_EXPONENT, narrowed(wide))
    return tagged(result, tag(operand))
