import math
import random
import struct
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from decimal import Context as DecimalContext
from fractions import Fraction

import pytest

from emu87.ieee754 import (
    Context,
    Float,
    Format,
    Rounding,
    binary16,
    binary32,
    binary64,
    binary128,
    binary256,
    extended,
)
from emu87.ieee754.text import parse_bits
from tests.ieee754.oracle import TINY_FORMAT, TWO, random_finite, rounded, worth

DIGITS = {binary16: 5, binary32: 9, binary64: 17, extended: 21, binary128: 36}


@pytest.mark.parametrize("rule", Rounding)
@pytest.mark.parametrize(
    "fmt", [TINY_FORMAT, Format(3, 4, 9), binary16, binary32, binary64], ids=str
)
def test_decimals_on_and_beside_every_kind_of_boundary(fmt, rule):
    rng = random.Random(3)
    for _ in range(150):
        start = worth(random_finite(rng, fmt))
        ulp = max(abs(start) / 2**fmt.precision, TWO ** (fmt.emin - fmt.precision + 1))
        boundary = start + rng.randint(-4, 4) * TWO ** math.floor(math.log2(ulp)) / 4
        places = boundary.denominator.bit_length() + rng.choice([0, 3, 900])
        digits = int(boundary * 10**places) + rng.choice([-1, 0, 1])
        context = Context(fmt, rule)
        result = context.convert(f"{digits}e-{places}")
        assert (worth(result), context.flags) == rounded(Fraction(digits, 10**places), fmt, rule)


@pytest.mark.parametrize("fmt", [binary16, binary64, extended, binary128], ids=str)
def test_short_decimals_across_and_beyond_the_range(fmt):
    rng = random.Random(4)
    for _ in range(200):
        exponent = rng.choice([-340, -301, -100, 0, 100, 301, 340]) * fmt.emax // 1000
        text = f"{rng.randrange(10**25) >> rng.randrange(80)}e{exponent + rng.randint(-60, 9)}"
        rule = rng.choice(list(Rounding))
        context = Context(fmt, rule)
        result = context.convert(text)
        assert (worth(result), context.flags) == rounded(Fraction(text), fmt, rule), text


@pytest.mark.parametrize(("fmt", "digits"), DIGITS.items(), ids=str)
def test_round_trips(fmt, digits):
    assert fmt.digits == digits
    rng = random.Random(5)
    for _ in range(150):
        x = random_finite(rng, fmt)
        for text in (f"{x:.{digits - 1}e}", str(x), x.hex(), str(x.to_decimal())):
            assert parse_bits(text, fmt) == x.bits, text
        assert Fraction(x.to_decimal()) == worth(x)


@pytest.mark.parametrize("bits", [1, 2**236 - 1, 0x7FFFF * 2**236 - 1])
def test_the_ends_of_binary256_round_trip(bits):
    x = Float.from_bits(bits, binary256)
    assert Float(str(x), binary256).bits == Float(x.to_decimal(), binary256).bits == bits


def test_a_precision_of_more_digits_than_python_converts():
    fmt = Format(20_000, -10, 10)
    third = Float(Fraction(1, 3), fmt)
    assert str(third).startswith("0." + "3" * 6000)
    assert Float(str(third), fmt) == third


@pytest.mark.parametrize("fmt", [TINY_FORMAT, Format(2, -9, 9), Format(7, -14, 15)], ids=str)
def test_shortest_is_the_nearest_of_the_fewest_digits(fmt):
    for bits in range(1, Float("inf", fmt).bits):
        x = Float.from_bits(bits, fmt)
        value = worth(x)
        for count in range(1, 9):
            sides = (
                Fraction(DecimalContext(count, mode).divide(value.numerator, value.denominator))
                for mode in (ROUND_FLOOR, ROUND_CEILING)
            )
            if good := [side for side in sides if rounded(side, fmt)[0] == value]:
                break
        assert Fraction(str(x)) in good
        assert abs(Fraction(str(x)) - value) == min(abs(side - value) for side in good)


def test_binary64_is_written_as_python_writes_it():
    rng = random.Random(6)
    values = [float(worth(random_finite(rng, binary64))) for _ in range(1500)]
    for number in [*values, -0.0, 1e23, 1e16, 1e15, 1e-4, 1e-5, 5e-324, math.inf, math.nan]:
        x = Float(number, binary64)
        assert str(x) == repr(number)
        assert repr(float.fromhex(x.hex())) == repr(number)


def test_format_specifications_act_as_on_a_float():
    rng = random.Random(7)
    parts = [
        ["", "", "<", "*>", "^", "=", "0=", "0<", "x="],
        ["", "+", "-", " "],
        ["", "z"],
        ["", "", "#"],
        ["", "0"],
        ["", "1", "9", "12", "30"],
        ["", "", ",", "_"],
        ["", "", ".0", ".1", ".3", ".17", ".40"],
        ["", "", *"eEfFgGn%"],
    ]
    numbers = [0.0, -0.0, 0.5, -2.5, 999.96875, -(2.0**-14), 1234567.125, 100.0, 1e16, 2.0**70]
    for _ in range(6000):
        spec = "".join(map(rng.choice, parts))
        number = rng.choice([*numbers, -math.inf, math.nan])
        try:
            expected = format(number, spec)
        except ValueError:
            with pytest.raises(ValueError, match="format specifier"):
                format(Float(number, binary64), spec)
        else:
            assert format(Float(number, binary64), spec) == expected, (number, spec)


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        (" +1_000.5\n", 0x447A2000),
        ("-.5E+0", 0xBF000000),
        ("5.", 0x40A00000),
        ("0X1.4P-3", 0x3E200000),
        ("0x.8", 0x3F000000),
        ("0x1e3", 0x43F18000),
        ("0x1.000001p0", 0x3F800000),
        ("0x1.00000100000000000000001p0", 0x3F800001),
        ("-Infinity", 0xFF800000),
        ("NaN", 0x7FC00000),
        ("-nan()", 0xFFC00000),
        ("nan(0x123)", 0x7FC00123),
        ("nan(17)", 0x7FC00011),
        ("NaN17", 0x7FC00011),
        ("nan(0x400001)", 0x7FC00001),
        ("snan(0x200000)", 0x7FA00000),
        ("1e999999999", 0x7F800000),
        ("-1e-999999999", 0x80000000),
        ("0e999999999", 0),
        ("0x1p-99999999999999999999", 0),
    ],
)
def test_spellings(text, bits):
    assert parse_bits(text, binary32) == bits


def test_a_million_digits():
    million = 10**6
    assert parse_bits("16777217." + "0" * million, binary32) == 0x4B800000
    assert parse_bits("16777217." + "0" * million + "1", binary32) == 0x4B800001
    assert parse_bits("1" + "0" * million + "e-1000000", binary32) == 0x3F800000
    assert parse_bits("1e" + "9" * million, binary32) == 0x7F800000
    assert parse_bits("0x0." + "f" * million, binary32) == 0x3F800000
    for text in ("1" * million + "x", "nan" + "1" * million):
        with pytest.raises(ValueError, match=r"^.{0,200}$"):
            parse_bits(text, binary32)


def test_decimals_too_vast_to_convert_are_refused():
    vast = Format(10, -(10**15), 10**15)
    with pytest.raises(ValueError, match="hex float"):
        Float("1e999999999", vast)
    huge = Float("0x1p999999999", vast)
    for write in (str, Float.to_decimal):
        with pytest.raises(ValueError, match="hex float"):
            write(huge)
    assert repr(huge).startswith("Float('0x1p+999999999'")


@pytest.mark.parametrize(
    "text", ["", ".", "e5", "1e", "--1", "0x", "1__0", "1_e5", "1 2", "\u0661"]
)
def test_bad_text(text):
    with pytest.raises(ValueError, match="is not a number"):
        parse_bits(text, binary32)


def test_oversized_payload():
    with pytest.raises(ValueError, match="22 bits"):
        parse_bits("nan(0x800000)", binary32)


def test_fuzzed_text_is_read_as_python_reads_it():
    rng = random.Random(8)
    pieces = [*"0011579..eE+-_ pf(\0", "0x", "inf", "inity", "400", "99999999999999999999"]
    accepted = 0
    for _ in range(20_000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        try:
            ours = parse_bits(text, binary64)
        except ValueError:
            ours = None
        if "0x" in text and "_" in text:
            continue
        try:
            number = float.fromhex(text) if "0x" in text else float(text)
        except OverflowError:  # raised before the rest of the text is looked at
            assert ours is None or Float.from_bits(ours, binary64).is_infinite(), text
            continue
        except ValueError:
            assert ours is None, text
            continue
        accepted += 1
        assert ours == int.from_bytes(struct.pack("<d", number), "little"), text
    assert accepted > 2000


def test_the_exact_decimal_has_no_spare_zeros():
    assert str(Float("0.15625", binary32).to_decimal()) == "0.15625"
    assert Float("-snan(5)", binary32).to_decimal().compare_total(Decimal("-sNaN5")) == 0
