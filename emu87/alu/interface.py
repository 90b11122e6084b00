"""What every chip's arithmetic provides: pure functions of operands and the control word."""

from collections.abc import Callable
from typing import NamedTuple

from emu87.alu.words import Outcome, PairOutcome
from emu87.ieee754.formats import Format

Unary = Callable[[int, int], Outcome]
Binary = Callable[[int, int, int], Outcome]
Splitting = Callable[[int, int], PairOutcome]


class Alu(NamedTuple):
    precision_of: Callable[[int], int]
    """In bits, from the control word."""
    classify: Callable[[int], int]
    tag: Callable[[int], int]
    examine: Callable[[int, bool], int]
    """FXAM's flags, from a register's contents and whether it is empty."""
    compare: Callable[[int, int, int, bool], int]
    """The flags, from two operands, the control word, and whether a quiet NaN passes unremarked."""

    add: Binary
    subtract: Binary
    multiply: Binary
    divide: Binary
    square_root: Unary
    round_to_integer: Unary
    scale: Binary
    extract: Splitting
    remainder: Callable[[int, int, int, bool], Outcome]
    """From dividend, divisor, control word, and whether the quotient is nearest."""

    constant: Callable[[str, int], int]
    widen: Callable[[int, Format], int]
    load: Callable[[int, Format], Outcome]
    store: Callable[[int, Format, int], Outcome]
    store_integer: Callable[[int, int, int], Outcome]
    store_decimal: Unary

    # The two-operand functions take ST(0), then ST(1).
    exp2_minus_1: Unary
    y_log2_x: Binary
    y_log2_x_plus_1: Binary
    arctangent: Binary
    tangent: Splitting
