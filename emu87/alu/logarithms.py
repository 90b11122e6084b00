"""The logarithms that FYL2X and FYL2XP1 compute on every chip, exact where they are rational."""

from emu87.alu import irrational
from emu87.ieee754 import exact
from emu87.ieee754.exact import Finite
from emu87.ieee754.rounding import TIES_TO_EVEN

FYL2XP1_LIMIT = 0x3FFD_95F619980C4336F7
"""1 - sqrt(2)/2, rounded down: the greatest magnitude that Intel documents for FYL2XP1."""

_WHOLE_RANGE = 1 << 16  # so many bits hold any sum of two registers exactly


def exact_log2(x: Finite) -> Finite | None:
    """The logarithm of a power of two, else None."""
    _, magnitude, exponent = x
    if magnitude & (magnitude - 1):
        return None
    power = exponent + magnitude.bit_length() - 1
    return power < 0, abs(power), 0


def y_log2_x(y: Finite, x: Finite) -> Finite:
    """For a nonzero `y` and a positive `x`."""
    logarithm = exact_log2(x)
    return exact.multiply(y, logarithm) if logarithm else irrational.y_log2_x(y, x)


def y_log2_x_plus_1(y: Finite, x: Finite) -> Finite:
    """For a nonzero `y` and an `x` above -1."""
    logarithm = exact_log2(exact.add(x, (False, 1, 0), _WHOLE_RANGE, TIES_TO_EVEN))
    return exact.multiply(y, logarithm) if logarithm else irrational.y_log2_x_plus_1(y, x)
