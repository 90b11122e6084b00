"""Notes an operand that is outside the range which Intel documents for the 8087 and 80287.

Outside it the chip's answer is sometimes right all the same, and then nobody needs a warning.
"""

from collections.abc import Callable

from emu87.alu.early import arithmetic, transcendental
from emu87.alu.early.operands import classify
from emu87.alu.extended import (
    BIAS,
    BITS,
    INTEGER_BIT,
    MAGNITUDE,
    NAN,
    NORMAL,
    SIGN,
    SIGNIFICAND,
    TOP_EXPONENT,
    UNNORMAL,
    ZERO,
    exponent_of,
    from_integer,
    normalised,
    pack,
    rank,
)
from emu87.alu.logarithms import FYL2XP1_LIMIT
from emu87.alu.modern import arithmetic as later_arithmetic
from emu87.alu.modern import transcendental as later
from emu87.alu.modern.results import precision_of
from emu87.alu.words import (
    C2,
    EXCEPTIONS,
    IE,
    OUT_OF_RANGE,
    PRECISION_FIELD,
    RIGHT_ANYWAY,
    Outcome,
    PairOutcome,
)

_HALF = pack(False, BIAS - 1, INTEGER_BIT)
_QUARTER_PI = pack(False, BIAS - 1, 0xC90FDAA22168C235)
_FORGIVEN_BITS = 4
_EXACTLY = EXCEPTIONS | PRECISION_FIELD


def exp2_minus_1(x: int, control: int) -> Outcome:
    outcome = transcendental.exp2_minus_1(x, control)
    if _are_plain(x) and 0 <= rank(x) <= rank(_HALF):
        return outcome
    return _judged(outcome, later.exp2_minus_1, control, x)


def y_log2_x(x: int, y: int, control: int) -> Outcome:
    outcome = transcendental.y_log2_x(x, y, control)
    if _are_plain(x, y) and rank(x) > 0:
        return outcome
    return _judged(outcome, later.y_log2_x, control, x, y)


def y_log2_x_plus_1(x: int, y: int, control: int) -> Outcome:
    outcome = transcendental.y_log2_x_plus_1(x, y, control)
    if _are_plain(x, y) and x & MAGNITUDE <= FYL2XP1_LIMIT:
        return outcome
    return _judged(outcome, later.y_log2_x_plus_1, control, x, y)


def arctangent(x: int, y: int, control: int) -> Outcome:
    outcome = transcendental.arctangent(x, y, control)
    if _are_plain(x, y) and 0 <= rank(y) < rank(x):
        return outcome
    if _are_plain(x, y) and rank(x) > 0 and exponent_of(y) <= exponent_of(x):
        return outcome[0], outcome[1] | OUT_OF_RANGE | RIGHT_ANYWAY  # as for 4 * ATN(1)
    return _judged(outcome, later.arctangent, control, x, y)


def tangent(x: int, control: int) -> PairOutcome:
    rise, run, flags = transcendental.tangent(x, control)
    if flags & IE or (_are_plain(x) and 0 <= rank(x) <= rank(_QUARTER_PI)):
        return rise, run, flags
    if _are_plain(x) and exponent_of(x) < BIAS:
        return rise, run, flags | OUT_OF_RANGE | RIGHT_ANYWAY
    slope = later_arithmetic.divide(_as_later(rise), _as_later(run or 0), _EXACTLY)[0]
    return rise, run, _judged((slope, flags), later.tangent, control, x)[1]


def scale(a: int, power: int, control: int) -> Outcome:
    outcome = arithmetic.scale(a, power, control)
    is_short = BIAS <= exponent_of(power) < BIAS + 15 or power == from_integer(-(1 << 15))
    is_finite = classify(a) & (NORMAL | UNNORMAL) or not exponent_of(a)
    if is_short or outcome[1] & IE or not is_finite or (classify(a) | classify(power)) & ZERO:
        return outcome
    return _judged(outcome, later_arithmetic.scale, control, a, power)


def _are_plain(*operands: int) -> bool:
    return all(classify(operand) & (NORMAL | ZERO) for operand in operands)


def _judged(
    outcome: Outcome,
    true_function: Callable[..., Outcome | PairOutcome],
    control: int,
    *operands: int,
) -> Outcome:
    """The later chips have the full range, and so tell what is right."""
    result, flags = outcome
    answer = true_function(*map(_as_later, operands), _EXACTLY)
    truth, found = answer[0], _as_later(result)
    # Where they too are out of range, they hand the operand back.
    gave_up = (answer[-1] or 0) & (OUT_OF_RANGE | C2) and truth == operands[0]
    has_truth = not gave_up and not classify(truth) & NAN
    slack = 1 << 64 - precision_of(control) + _FORGIVEN_BITS
    is_right = (
        has_truth and not (truth ^ found) & SIGN and abs(_place(truth) - _place(found)) <= slack
    )
    return result, flags | OUT_OF_RANGE | RIGHT_ANYWAY * is_right


def _as_later(value: int) -> int:
    """An unnormal as the number that it stands for."""
    value &= BITS
    if not 0 < exponent_of(value) < TOP_EXPONENT or value & INTEGER_BIT:
        return value
    if not value & SIGNIFICAND or (fields := normalised(value))[0] < 1:
        return value & SIGN
    return pack(bool(value & SIGN), *fields)


def _place(value: int) -> int:
    """Neighbouring magnitudes have neighbouring places."""
    return exponent_of(value) << 63 | value & INTEGER_BIT - 1
