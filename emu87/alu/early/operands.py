"""How the 8087 and 80287 classify operands, and dispose of NaNs and denormals."""

from collections.abc import Callable
from functools import wraps

from emu87.alu.extended import (
    BELIEF_SHIFT,
    DENORMAL,
    FRACTION,
    INFINITE,
    INTEGER_BIT,
    NAN,
    NORMAL,
    SIGN,
    SIGNIFICAND,
    SPECIAL_TAG,
    TOP_EXPONENT,
    UNNORMAL,
    VALID_TAG,
    WAS_DENORMAL,
    ZERO,
    ZERO_TAG,
    exponent_of,
)
from emu87.alu.interface import Binary
from emu87.alu.words import C0, C1, C2, C3, DE, DEFINES_ALL_CODES, IE, Outcome

_EXAMINED = {UNNORMAL: 0, NAN: C0, NORMAL: C2, INFINITE: C2 | C0, ZERO: C3, DENORMAL: C3 | C2}


def tag(value: int) -> int:
    """The tag that was loaded with the value, or else the one that its exponent calls for."""
    if belief := value >> BELIEF_SHIFT & 3:
        return belief - 1
    exponent = exponent_of(value)
    if 0 < exponent < TOP_EXPONENT:
        return VALID_TAG
    return SPECIAL_TAG if exponent or value & SIGNIFICAND else ZERO_TAG


def tagged(value: int, wanted: int) -> int:
    """The value with a tag that it may contradict."""
    return value if tag(value) == wanted else value | wanted + 1 << BELIEF_SHIFT


def classify(value: int) -> int:
    """The chip goes by the tag first, and ignores the integer bit of infinities and NaNs."""
    tagged = tag(value)
    if tagged == VALID_TAG:
        return NORMAL if value & INTEGER_BIT else UNNORMAL
    if tagged == ZERO_TAG:
        return ZERO
    exponent = exponent_of(value)
    if not exponent:
        return DENORMAL
    return INFINITE if exponent == TOP_EXPONENT and not value & FRACTION else NAN


def examine(value: int, empty: bool) -> int:
    empty_codes = C3 | C0 | (C2 if value & INTEGER_BIT else 0)
    codes = empty_codes if empty else _EXAMINED[classify(value)]
    return DEFINES_ALL_CODES | codes | (C1 if value & SIGN else 0)


def denormal_flag(*operands: int) -> int:
    return DE if any(x & WAS_DENORMAL or classify(x) == DENORMAL for x in operands) else 0


def larger_nan(a: int, b: int) -> int:
    """The NaN with the larger significand, the left one of equals. It is never quieted."""
    return max((x for x in (a, b) if classify(x) == NAN), key=lambda nan: nan & SIGNIFICAND)


def screened(operation: Callable[[int, int, int], Outcome]) -> Binary:
    """Put the checks that precede a two-operand operation: any NaN is invalid, after DE."""

    @wraps(operation)
    def screen(a: int, b: int, control: int) -> Outcome:
        if (classify(a) | classify(b)) & NAN:
            return larger_nan(a, b), IE | denormal_flag(a, b)
        result, flags = operation(a, b, control)
        return result, flags | denormal_flag(a, b)

    return screen
