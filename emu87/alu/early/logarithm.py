"""The logarithms of the 8087 and 80287, before FYL2X and FYL2XP1 multiply them by y."""

from typing import NamedTuple

from emu87.alu.early.datapath import (
    CARRY,
    LOGARITHMS,
    TABLE_SIZE,
    THREE_HALVES,
    UNIT,
    add_entries,
    doubled,
    forward_pass,
    last_entries,
    leading_zeros,
    narrowed,
    product,
    ratio,
    widened,
)
from emu87.alu.early.results import shift_right_sticky
from emu87.alu.extended import BIAS, FRACTION, SIGNIFICAND, exponent_of, from_integer, is_negative

ROOT_TWO = 0xB504F333F9DE6484
_THREE_LOG2_E = 0x8A7FAC5F0511F48D


class Logarithm(NamedTuple):
    negative: bool
    exponent: int
    wide: int
    """0 for a zero."""
    is_approximate: bool = False


def log2(x: int) -> Logarithm:
    """x is split into a power of two and a factor within the root of 2 of 1."""
    power, significand = exponent_of(x) - BIAS, x & SIGNIFICAND
    if significand == ROOT_TWO:
        halves = _exactly(2 * power + 1)
        return halves._replace(exponent=halves.exponent - 1)
    if significand > ROOT_TWO:
        power, is_below_one = power + 1, True
        shortfall, scale = UNIT - widened(significand) // 2, 0
    elif excess := widened(significand & FRACTION) * 2:
        # 1 - 1/f is the shortfall of the factor's reciprocal. The chip gets its sign from x's.
        is_below_one, scale = is_negative(x), leading_zeros(excess) + 1
        shortfall = ratio(excess << scale - 1, widened(significand))
    else:
        return _exactly(power)

    shift = leading_zeros(shortfall)
    scale = scale + shift if narrowed(shortfall) else 63
    shortfall = (shortfall << shift) % (2 * CARRY)
    fraction = _of_shortfall(is_below_one, shortfall, BIAS - scale, scale % 64)
    return _plus(_exactly(power), fraction) if power else fraction


def log2_of_1_plus(x: int) -> Logarithm:
    exponent, shortfall = exponent_of(x), widened(x & SIGNIFICAND)
    scale = BIAS - exponent
    is_tiny = not 0 <= scale < 64
    if not is_negative(x):
        # x / (1 + x) is the shortfall of the reciprocal.
        whole = UNIT + (shift_right_sticky(shortfall, scale) if scale >= 0 else shortfall != 0)
        shortfall = ratio(shortfall + (whole & CARRY), whole % CARRY)
        if not shortfall & UNIT:
            shortfall, exponent, scale = 2 * shortfall, exponent - 1, scale + 1
    return _of_shortfall(is_negative(x), shortfall, exponent, scale, is_tiny or scale == 64)


def _of_shortfall(
    negative: bool, shortfall: int, exponent: int, scale: int, is_tiny: bool = False
) -> Logarithm:
    """The size of log2(1 - u), for a u of this wide significand and exponent, below 2**-scale."""
    taken: list[bool] = []
    if exponent <= BIAS - TABLE_SIZE:
        exponent += 1
    else:
        # Multiply 1 - u by each 1 + 2**-n that leaves it below 1, a bit of which is u's carry.
        entries = last_entries(exponent - (BIAS - TABLE_SIZE))
        first = shortfall + (shortfall >> (BIAS - 1 - exponent) % 64) % CARRY
        if first & CARRY:
            shortfall, exponent = first % CARRY, exponent + 1
        taken, shortfall = forward_pass(entries, shortfall, _multiply_towards_one)
        taken, scale = [bool(first & CARRY), *taken], TABLE_SIZE

    # What is left is so small that 3u(2 - u) / (6 - 6u + u*u) is its natural logarithm.
    if is_tiny:
        third = ratio(shortfall, THREE_HALVES)
    else:
        upper = (shortfall - (product(narrowed(shortfall), shortfall) >> scale)) % CARRY
        lower = doubled((THREE_HALVES - (shortfall >> scale) % CARRY) % CARRY) - (upper >> scale)
        third = ratio(upper, lower % (2 * CARRY) // 2)
    value = add_entries(LOGARITHMS, taken, 2 * product(_THREE_LOG2_E, third) % CARRY, CARRY)

    if value & CARRY:
        value, exponent = value >> 1, exponent + 1
    return _normalised(negative, exponent, value)


def _multiply_towards_one(shortfall: int, entry: int) -> tuple[bool, int]:
    reduced = shortfall + ((shortfall >> entry) % CARRY | UNIT)
    fits = bool(reduced & CARRY)
    return fits, doubled(reduced % CARRY if fits else shortfall)


def _exactly(integer: int) -> Logarithm:
    value = from_integer(integer)
    return Logarithm(integer < 0, exponent_of(value), widened(value & SIGNIFICAND))


def _plus(whole: Logarithm, fraction: Logarithm) -> Logarithm:
    aligned = shift_right_sticky(fraction.wide, max(whole.exponent - fraction.exponent, 0))
    if whole.negative == fraction.negative:
        return whole._replace(wide=(whole.wide + aligned) % CARRY, is_approximate=True)
    return _normalised(whole.negative, whole.exponent, (whole.wide - aligned) % CARRY)


def _normalised(negative: bool, exponent: int, wide: int) -> Logarithm:
    shift = leading_zeros(wide)
    return Logarithm(negative, exponent - shift, (wide << shift) % CARRY, is_approximate=True)
