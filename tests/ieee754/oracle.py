"""A slow, plain second implementation on exact fractions, with random values and TestFloat's."""

import gzip
import math
from fractions import Fraction

from emu87.ieee754 import Flag, Float, Format, Rounding

TWO = Fraction(2)
TINY_FORMAT = Format(4, -2, 3)
TESTFLOAT_FLAGS = (Flag.INEXACT, Flag.UNDERFLOW, Flag.OVERFLOW, Flag.DIVIDE_BY_ZERO, Flag.INVALID)
TESTFLOAT_RULES = {
    "rnear_even": Rounding.TIES_TO_EVEN,
    "rnear_maxMag": Rounding.TIES_AWAY,
    "rminMag": Rounding.TOWARD_ZERO,
    "rmin": Rounding.DOWNWARD,
    "rmax": Rounding.UPWARD,
}


def whole(x, rule):
    """The integer that a fraction rounds to."""
    return {
        Rounding.TIES_TO_EVEN: round,
        Rounding.TIES_AWAY: lambda x: math.trunc(x + Fraction(1 if x > 0 else -1, 2)),
        Rounding.TOWARD_ZERO: math.trunc,
        Rounding.UPWARD: math.ceil,
        Rounding.DOWNWARD: math.floor,
    }[rule](x)


def exponent_of(x):
    guess = abs(x.numerator).bit_length() - x.denominator.bit_length()
    return guess if abs(x) >= TWO**guess else guess - 1


def rounded(x, fmt, rule=Rounding.TIES_TO_EVEN):
    """The fraction or infinity that `x` rounds to, and the flags."""
    if not x:
        return x, Flag.NONE

    def at(exponent):
        ulp = TWO ** (exponent - fmt.precision + 1)
        return whole(x / ulp, rule) * ulp

    unbounded = at(exponent_of(x))
    largest = (2 - TWO ** (1 - fmt.precision)) * TWO**fmt.emax
    if abs(unbounded) > largest:
        inward = rule in (Rounding.TOWARD_ZERO, Rounding.UPWARD if x < 0 else Rounding.DOWNWARD)
        size = largest if inward else math.inf
        return size if x > 0 else -size, Flag.OVERFLOW | Flag.INEXACT
    result = at(max(exponent_of(x), fmt.emin))
    if result == x:
        return result, Flag.NONE
    tiny = abs(unbounded) < TWO**fmt.emin
    return result, Flag.INEXACT | Flag.UNDERFLOW if tiny else Flag.INEXACT


def worth(value):
    """The fraction or infinity that an encoding stands for, worked out from its bits."""
    fmt = value.format
    field = value.bits >> fmt.significand_bits & (2**fmt.exponent_bits - 1)
    fraction = Fraction(value.bits % 2 ** (fmt.precision - 1), 2 ** (fmt.precision - 1))
    if field == fmt.emax - fmt.emin + 2:
        size = math.nan if fraction else math.inf
    else:
        size = (1 + fraction) * TWO ** (field - 1 + fmt.emin) if field else fraction * TWO**fmt.emin
    return -size if value.bits >> (fmt.width - 1) else size


def random_finite(rng, fmt):
    """Favours the ends of the range, exponents near zero, and runs of equal bits."""
    top, point = fmt.emax - fmt.emin + 1, fmt.precision - 1
    middle = min(max(1 - fmt.emin + rng.randint(-point - 3, point + 3), 0), top)
    field = rng.choice([0, 1, top, rng.randint(0, top), middle, middle, middle])
    run = rng.randint(0, point)
    fraction = rng.choice([0, 2**run - 1, 2**point - 2**run, rng.getrandbits(point)])
    if fmt.stores_integer_bit and field:
        fraction |= 1 << point
    head = rng.getrandbits(1) << fmt.exponent_bits | field
    return Float.from_bits(head << fmt.significand_bits | fraction, fmt)


def vectors(path):
    """TestFloat's lines as operands, result and flags."""
    with gzip.open(path, "rt") as lines:
        for line in lines:
            *operands, result, mask = (int(word, 16) for word in line.split())
            raised = (flag.value for i, flag in enumerate(TESTFLOAT_FLAGS) if mask >> i & 1)
            yield operands, result, Flag(sum(raised))


def rule_of(path):
    option = path.name.removesuffix(".txt.gz").split("-")[-1]
    return TESTFLOAT_RULES.get(option, Rounding.TIES_TO_EVEN)
