import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from emu87.ieee754 import (
    Context,
    Flag,
    Float,
    Format,
    Relation,
    Rounding,
    binary16,
    binary32,
    binary64,
    binary256,
    extended,
)
from tests.ieee754.oracle import TINY_FORMAT, TWO, exponent_of, random_finite, rounded, whole, worth

FORMATS = [
    TINY_FORMAT,
    Format(2, 3, 7),
    Format(9, -20, -4),
    binary16,
    binary64,
    Format(64, -300, 300, stores_integer_bit=True),
    Format(237, -900, 900),
]
EXACT = {
    "convert": lambda x: x,
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
    "remainder": lambda x, y: x - y * round(x / y),
    "fused_multiply_add": lambda x, y, z: x * y + z,
}


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("rule", Rounding)
def test_agrees_with_fractions_whatever_the_operands_formats(name, rule):
    rng = random.Random(f"{name} {rule}")
    for _ in range(350):
        fmt = rng.choice(FORMATS)
        operands = [
            random_finite(rng, rng.choice([fmt, fmt, rng.choice(FORMATS)]))
            for _ in range(EXACT[name].__code__.co_argcount)
        ]
        if name in ("divide", "remainder") and not worth(operands[1]):
            continue
        context = Context(fmt, rule)
        result = getattr(context, name)(*operands)
        expected = rounded(EXACT[name](*map(worth, operands)), fmt, rule)
        assert (worth(result), context.flags) == expected, (fmt, operands)


@pytest.mark.parametrize("rule", Rounding)
def test_square_roots_agree_with_fractions(rule):
    rng = random.Random(1)
    for fmt in FORMATS * 40:
        x = abs(random_finite(rng, fmt))
        square = int(worth(x) * 4**1500)
        root = math.isqrt(square)
        close = Fraction(2 * root + (root * root != square), 2**1501)
        context = Context(fmt, rule)
        assert (worth(context.square_root(x)), context.flags) == rounded(close, fmt, rule), x


@pytest.mark.parametrize("rule", Rounding)
def test_scalb_logb_and_integers_agree_with_fractions(rule):
    rng = random.Random(2)
    for fmt in [TINY_FORMAT, binary16, binary64] * 100:
        x, n = random_finite(rng, fmt), rng.randint(-2 * fmt.emax, 2 * fmt.emax)
        context = Context(fmt, rule)
        expected = rounded(worth(x) * TWO**n, fmt, rule)
        assert (worth(context.scalb(x, n)), context.clear_flags()) == expected
        assert context.to_integer(x) == whole(worth(x), rule)
        assert worth(context.round_to_integral(x)) == whole(worth(x), rule)
        assert not worth(x) or worth(context.logb(x)) == exponent_of(worth(x))
        assert not context.flags


def test_well_known_binary32_values():
    context = Context(binary32)
    assert context.convert("0.15625").bits == 0x3E200000
    assert not context.flags
    assert context.convert(16777217) == 16777216
    assert context.flags == Flag.INEXACT
    assert context.next_up(0).to_fraction() == TWO**-149


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (Rounding.TIES_TO_EVEN, [12, 12, -12, -12]),
        (Rounding.TIES_AWAY, [12, 13, -12, -13]),
        (Rounding.TOWARD_ZERO, [11, 12, -11, -12]),
        (Rounding.UPWARD, [12, 13, -11, -12]),
        (Rounding.DOWNWARD, [11, 12, -12, -13]),
    ],
)
def test_halves_under_each_rule(rule, expected):
    context = Context(binary32, rule)
    assert [context.round_to_integral(x) for x in ("11.5", "12.5", "-11.5", "-12.5")] == expected


@pytest.mark.parametrize(
    ("name", "operands", "result", "flags"),
    [
        ("subtract", ("inf", "inf"), "nan", Flag.INVALID),
        ("subtract", (1, 1), "0.0", Flag.NONE),
        ("subtract", ("-0", 0), "-0.0", Flag.NONE),
        ("subtract", (1, "-nan(7)"), "-nan(0x7)", Flag.NONE),
        ("add", ("snan(9)", "nan(3)"), "nan(0x3)", Flag.INVALID),
        ("divide", (-1, 0), "-inf", Flag.DIVIDE_BY_ZERO),
        ("divide", ("inf", 0), "inf", Flag.NONE),
        ("fused_multiply_add", (0, "inf", 1), "nan", Flag.INVALID),
        ("remainder", (-4, 2), "-0.0", Flag.NONE),
        ("round_to_integral", ("-0.25",), "-0.0", Flag.NONE),
        ("convert", ("snan",), "snan(0x1)", Flag.NONE),
        ("convert", (Float("snan", binary32),), "nan(0x1)", Flag.INVALID),
        ("convert", (Decimal("-sNaN12"),), "-snan(0xc)", Flag.NONE),
        ("logb", (0,), "-inf", Flag.DIVIDE_BY_ZERO),
        ("logb", ("-inf",), "inf", Flag.NONE),
        ("logb", ("0x1p-149",), "-149.0", Flag.NONE),
        ("scalb", (1, 10**30), "inf", Flag.OVERFLOW | Flag.INEXACT),
        ("scalb", (-1, -(10**30)), "-0.0", Flag.UNDERFLOW | Flag.INEXACT),
        ("scalb", ("-inf", -5), "-inf", Flag.NONE),
        ("next_up", ("-0x1p-149",), "-0.0", Flag.NONE),
        ("next_up", ("inf",), "inf", Flag.NONE),
        ("next_down", ("inf",), "3.4028235e+38", Flag.NONE),
        ("next_down", ("snan",), "nan(0x1)", Flag.INVALID),
        ("next_after", (1, 2), "1.0000001", Flag.NONE),
        ("next_after", (0, "-0"), "-0.0", Flag.NONE),
        ("next_after", (0, -1), "-1e-45", Flag.UNDERFLOW | Flag.INEXACT),
        ("next_after", ("0x1.fffffep127", "inf"), "inf", Flag.OVERFLOW | Flag.INEXACT),
        ("next_after", (1, "nan"), "nan", Flag.NONE),
        ("minimum", (0, "-0"), "-0.0", Flag.NONE),
        ("maximum", ("-0", 0), "0.0", Flag.NONE),
        ("maximum", (1, "nan"), "nan", Flag.NONE),
        ("minimum", (-2, 1), "-2.0", Flag.NONE),
        ("minimum_number", ("nan", 1), "1.0", Flag.NONE),
        ("minimum_number", (2, 1), "1.0", Flag.NONE),
        ("maximum_number", (2, 1), "2.0", Flag.NONE),
        ("maximum_number", (1, "snan"), "1.0", Flag.INVALID),
        ("maximum_number", ("snan", "snan"), "nan(0x1)", Flag.INVALID),
        ("minimum_magnitude", (-2, 1), "1.0", Flag.NONE),
        ("minimum_magnitude", (2, -2), "-2.0", Flag.NONE),
        ("minimum_magnitude", (2, "snan"), "nan(0x1)", Flag.INVALID),
        ("maximum_magnitude", (-2, 1), "-2.0", Flag.NONE),
        ("maximum_magnitude", (-2, 2), "2.0", Flag.NONE),
        ("minimum_magnitude_number", (-2, 1), "1.0", Flag.NONE),
        ("minimum_magnitude_number", (-2, "nan"), "-2.0", Flag.NONE),
        ("maximum_magnitude_number", (-2, 1), "-2.0", Flag.NONE),
        ("maximum_magnitude_number", ("nan", 1), "1.0", Flag.NONE),
    ],
)
def test_special_cases(name, operands, result, flags):
    context = Context(binary32)
    assert (str(getattr(context, name)(*operands)), context.flags) == (result, flags)


def test_cancellation_is_negative_only_when_rounding_down():
    assert Context(binary32, Rounding.DOWNWARD).subtract(1, 1).bits == 0x80000000


def test_neighbours_and_total_order_follow_the_encodings():
    positive = [Float.from_bits(bits, TINY_FORMAT) for bits in range(64)]
    line = [-x for x in reversed(positive)] + positive
    context = Context(TINY_FORMAT)
    for (i, x), (j, y) in itertools.product(list(enumerate(line)), repeat=2):
        assert context.total_order(x, y) == (i <= j)
        assert context.total_order_magnitude(x, y) == (abs(x).bits <= abs(y).bits)
    numbers = [x for x in line if not x.is_nan()]
    for x, y in itertools.pairwise(numbers):
        if worth(x) != worth(y):
            assert (context.next_up(x).bits, context.next_down(y).bits) == (y.bits, x.bits)
    assert not context.flags


def test_neighbours_of_a_value_from_a_wider_format():
    context, tenth = Context(binary32), Float("0.1", binary256)
    assert (context.next_down(tenth).bits, context.next_up(tenth).bits) == (0x3DCCCCCC, 0x3DCCCCCD)


def test_comparison_is_exact_across_formats():
    context = Context(binary16)
    assert context.compare(Float("0.1", binary32), Float("0.1", extended)) == Relation.GREATER


@pytest.mark.parametrize(
    ("x", "signed", "expected"),
    [
        ("127.4", True, 127),
        ("127.5", True, None),
        ("-128.5", True, -128),
        ("-129", True, None),
        ("255", False, 255),
        ("255.5", False, None),
        ("-0.4", False, 0),
        ("-0.6", False, None),
        ("nan", True, None),
        ("inf", False, None),
    ],
)
def test_integers_of_eight_bits(x, signed, expected):
    context = Context(binary64)
    assert context.to_integer(Float(x, binary64), 8, signed=signed) == expected
    assert context.flags == (Flag.INVALID if expected is None else Flag.NONE)


def test_a_vast_exponent_range_is_computed_with():
    context = Context(Format(10, -(10**15), 10**15))
    huge = context.scalb(1, 10**14)
    assert context.remainder(huge, 3) == 1
    assert context.remainder(3, huge) == 3
    assert context.add(huge, 1) == huge
    assert context.to_integer(huge, 64) is None


def test_flags_gather_until_cleared():
    context = Context(binary32)
    context.divide(1, 0)
    context.divide(1, 3)
    assert context.clear_flags() == Flag.DIVIDE_BY_ZERO | Flag.INEXACT
    assert context.flags == Flag.NONE


def test_misuse_is_named():
    with pytest.raises(TypeError, match="expected a Rounding"):
        Context(binary32, "up")
    with pytest.raises(TypeError, match="not NoneType"):
        Context(binary32).add(1, None)
    with pytest.raises(ValueError, match="1 bit"):
        Context(binary32).to_integer(1, 0)
