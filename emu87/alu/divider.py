"""Dividers of significands: the exact one, and the early Pentium's with five empty cells.

The Pentium's is radix-4 SRT with a carry-save remainder. The place of the empty cells is from
Intel's FDIV white paper; the thresholds are a reconstruction that gives the published faults.
"""

from collections.abc import Callable

from emu87.alu.extended import signed

Divider = Callable[[int, int, int], tuple[int, int]]
"""`divmod(dividend << places, divisor)`, for two significands with bit 63 set."""

_WORD = (1 << 67) - 1  # four integer bits and 63 of fraction
_ESTIMATE_SHIFT = 60  # the table sees the remainder in eighths
_MOST_STEPS = 34

# For the digits 2, 1, 0 and -1, the least estimate that selects it; by group of three columns.
_THRESHOLDS = (
    (12, 3, -4, -13),
    (14, 4, -5, -15),
    (16, 4, -5, -17),
    (18, 5, -6, -19),
    (20, 5, -6, -21),
    (22, 6, -7, -23),
)
_HIGHEST_ROWS = (22, 23, 25, 26, 27, 29, 30, 31, 33, 34, 35, 37, 38, 39, 41, 42)
_EMPTY_CELLS = {(1, 23), (4, 27), (7, 31), (10, 35), (13, 39)}


def exact_divmod(dividend: int, divisor: int, places: int) -> tuple[int, int]:
    return divmod(dividend << places, divisor)


def flawed_divmod(dividend: int, divisor: int, places: int) -> tuple[int, int]:
    column = divisor >> 59 & 0xF
    steps = min((places + 1) // 2 + 1, _MOST_STEPS)
    quotient, total, carries = 0, dividend, 0
    for _ in range(steps):
        estimate = signed((total >> _ESTIMATE_SHIFT) + (carries >> _ESTIMATE_SHIFT), 7)
        digit = _look_up(column, estimate)
        quotient = 4 * quotient + digit
        addend = (~(digit * divisor) if digit > 0 else -digit * divisor) & _WORD
        majority = total & carries | total & addend | carries & addend
        total = (total ^ carries ^ addend) << 2 & _WORD
        carries = (majority << 1 | (digit > 0)) << 2 & _WORD

    # The digits and the remainder add up to the dividend, less what an empty cell lost.
    remainder = signed(total + carries, 67) >> 2
    apparent_dividend = quotient * divisor + remainder
    return divmod(apparent_dividend << places >> 2 * (steps - 1), divisor)


def _look_up(column: int, estimate: int) -> int:
    highest = _HIGHEST_ROWS[column]
    if (column, estimate) in _EMPTY_CELLS or not -highest - 2 <= estimate <= highest:
        return 0
    return sum(estimate >= threshold for threshold in _THRESHOLDS[(column + 1) // 3]) - 2
