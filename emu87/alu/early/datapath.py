"""What the 8087's microcode computes its transcendentals with: its registers, its ROM, two passes.

The order of the steps is that of the published microcode. The last bits of the constants, and the
insides of the multiplier and the divider, were fitted to captures: see docs/chips.md.

A wide value is a significand with three more bits below it, and room for a carry above. Every shift
to the right chops.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from emu87.alu.early.results import GUARD_BITS

UNIT = 1 << 66
"""The integer bit of a wide value."""
CARRY = 2 * UNIT
THREE_HALVES = 3 * UNIT // 2
HALF_ULP = 1 << GUARD_BITS - 1
TABLE_SIZE = 16
LAST_ENTRY = TABLE_SIZE - 1

# fmt: off
ANGLES = (
    0x6487ED5110B4611A6, 0x76B19C1586ED3DA2C, 0x7D6DD7E4B203758AB, 0x7F56EA6AB0BDB7196,
    0x7FD56EDCB3F7A71B6, 0x7FF556EEA5D892A14, 0x7FFD556EEDCA6ADDF, 0x7FFF5556EEEA5CB40,
    0x7FFFD5556EEEDCA5E, 0x7FFFF55556EEEEA5D, 0x7FFFFD55556EEEEDD, 0x7FFFFF555556EEEEF,
    0x7FFFFFD555556EEEF, 0x7FFFFFF5555556EEF, 0x7FFFFFFD5555556EF, 0x7FFFFFFF55555556F,
)
"""About atan(2**-n) * 2**(67 + n). Several of the ROM's entries are not the nearest integer."""
LOGARITHMS = (
    0,                   0,                   0x5269E12F346E2BF93, 0x570068E7EF5A1E7E9,
    0x598FDBEB244C59F34, 0x5AEB4DD63BF61CC4E, 0x5B9E5A170B48A629C, 0x5BF942DBBC2145FE4,
    0x5C2711B5EAB1DD2B7, 0x5C3E0FFC29D59318F, 0x5C4994DD0FD1507EB, 0x5C4F58BDE55F0C2BE,
    0x5C523B0A86FF22385, 0x5C53AC47E94D8DD53, 0x5C5464EC5F4D74CA4, 0x5C54C1400B92B919C,
)
"""About log2(1 + 2**-n) * 2**(66 + n). No operand in range needs the first two."""
# fmt: on

State = TypeVar("State")


def widened(significand: int) -> int:
    return significand << GUARD_BITS


def narrowed(wide: int) -> int:
    return wide % CARRY >> GUARD_BITS


def doubled(wide: int) -> int:
    return 2 * wide % (2 * CARRY)


def leading_zeros(wide: int) -> int:
    return min(64 - narrowed(wide).bit_length(), 63)


def product(significand: int, wide: int) -> int:
    return significand * (wide % CARRY) >> 64


def short_product(significand: int, wide: int) -> int:
    """A multiplication that is cut short after the significand's first 34 bits."""
    return (significand >> 30) * (wide % CARRY) >> 34


def ratio(dividend: int, divisor: int) -> int:
    if dividend < 2 * divisor:
        return dividend * UNIT // divisor
    # The quotient does not fit, and the non-restoring divider gives what it gives.
    quotient, fitted = 0, 1
    for _ in range(CARRY.bit_length() - 1):
        total = dividend + (2 * CARRY - divisor if fitted else divisor)
        fitted = total // (2 * CARRY) & 1
        quotient, dividend = 2 * quotient + fitted, doubled(total)
    return quotient


def last_entries(count: int) -> list[int]:
    """The indices of so many table entries. The chip's counter wraps at 64, its index at 16."""
    return [LAST_ENTRY - left % TABLE_SIZE for left in reversed(range((count - 1) % 64 + 1))]


def forward_pass(
    entries: Sequence[int], state: State, attempt: Callable[[State, int], tuple[bool, State]]
) -> tuple[list[bool], State]:
    """Try to take each entry in turn out of an argument. Return which fitted, and the rest."""
    taken = []
    for entry in entries:
        fitted, state = attempt(state, entry)
        taken.append(fitted)
    return taken, state


def backward_pass(
    taken: Sequence[bool],
    state: State,
    put_back: Callable[[State, int], State],
    halve: Callable[[State], State],
) -> State:
    """Put the entries that were taken back, last first, into the function's value for the rest."""
    remembered = list(taken[-TABLE_SIZE:])
    for entry in reversed(range(TABLE_SIZE)):
        if remembered and remembered.pop():
            state = put_back(state, entry)
        if not any(remembered):
            break
        state = halve(state)
    return state


def subtract_entries(
    table: Sequence[int], entries: Sequence[int], argument: int
) -> tuple[list[bool], int]:
    """The forward pass of an argument that is a sum of a table's entries."""

    def attempt(rest: int, entry: int) -> tuple[bool, int]:
        fits = rest >= table[entry]
        return fits, doubled((rest - table[entry]) % CARRY if fits else rest)

    taken, rest = forward_pass(entries, argument, attempt)
    return taken, rest // 2


def add_entries(table: Sequence[int], taken: Sequence[bool], value: int, limit: int) -> int:
    """The backward pass of a value that is such a sum. The adder takes it modulo `limit`."""

    def put_back(value: int, entry: int) -> int:
        return (value % limit + table[entry]) % (2 * CARRY)

    return backward_pass(taken, value, put_back, lambda value: value >> 1)
