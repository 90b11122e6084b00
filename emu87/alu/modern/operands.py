"""How the 80387 and later classify operands, and dispose of those that are no numbers."""

from emu87.alu.extended import (
    BITS,
    DENORMAL,
    FRACTION,
    INFINITE,
    INTEGER_BIT,
    NAN,
    NORMAL,
    QUIET_BIT,
    SIGN,
    SIGNIFICAND,
    SPECIAL_TAG,
    TOP_EXPONENT,
    UNSUPPORTED,
    VALID_TAG,
    WAS_DENORMAL,
    ZERO,
    ZERO_TAG,
)
from emu87.alu.words import C0, C1, C2, C3, DE, DEFINES_ALL_CODES, IE, INVALID, Outcome

NOT_A_NUMBER = NAN | UNSUPPORTED

_EXAMINED = {UNSUPPORTED: 0, NAN: C0, NORMAL: C2, INFINITE: C2 | C0, ZERO: C3, DENORMAL: C3 | C2}


def classify(value: int) -> int:
    exponent = value >> 64 & TOP_EXPONENT
    if not exponent:
        return DENORMAL if value & SIGNIFICAND else ZERO
    if not value & INTEGER_BIT:
        return UNSUPPORTED
    if exponent == TOP_EXPONENT:
        return NAN if value & FRACTION else INFINITE
    return DENORMAL if value & WAS_DENORMAL else NORMAL


def tag(value: int) -> int:
    return {NORMAL: VALID_TAG, ZERO: ZERO_TAG}.get(classify(value), SPECIAL_TAG)


def examine(value: int, empty: bool) -> int:
    codes = C3 | C0 if empty else _EXAMINED[classify(value)]
    return DEFINES_ALL_CODES | codes | (C1 if value & SIGN else 0)


def propagate(*operands: int) -> Outcome:
    """The answer when an operand is a NaN or an unsupported encoding."""
    if any(classify(operand) == UNSUPPORTED for operand in operands):
        return INVALID
    nans = [operand for operand in operands if classify(operand) == NAN]
    # A quiet NaN's significand exceeds any signaling one's. Of equals, the positive one wins.
    chosen = max(nans, key=lambda nan: (nan & SIGNIFICAND, not nan & SIGN))
    return chosen & BITS | QUIET_BIT, 0 if all(nan & QUIET_BIT for nan in nans) else IE


def denormal_flag(classes: int) -> int:
    return DE if classes & DENORMAL else 0
