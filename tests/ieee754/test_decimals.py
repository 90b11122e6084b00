import decimal
import random
from decimal import Decimal

import pytest

from emu87.ieee754 import DecimalFormat, Rounding, decimal32, decimal64, decimal128, declets

FORMATS = [decimal32, decimal64, decimal128]


@pytest.mark.parametrize(
    ("fmt", "text", "encoding", "bits"),
    [
        # What GCC stores for these literals on x86-64.
        (decimal32, "-7.50", "bid", 0xB18002EE),
        (decimal32, "9.999999E+96", "bid", 0x77F8967F),
        (decimal64, "-7.50", "bid", 0xB1800000000002EE),
        (decimal64, "9.999999999999999E+384", "bid", 0x77FB86F26FC0FFFF),
        (decimal128, "-7.50", "bid", 0xB03C00000000000000000000000002EE),
        # From the encoding tests of Mike Cowlishaw's General Decimal Arithmetic.
        (decimal32, "-7.50", "dpd", 0xA23003D0),
        (decimal32, "9.999999E+96", "dpd", 0x77F3FCFF),
        (decimal32, "1E-101", "dpd", 0x00000001),
        (decimal64, "-7.50", "dpd", 0xA2300000000003D0),
        (decimal64, "1.234567890123456E+384", "dpd", 0x47FD34B9C1E28E56),
        (decimal64, "-Infinity", "dpd", 0xF800000000000000),
        (decimal64, "NaN12", "dpd", 0x7C00000000000012),
        (decimal64, "sNaN", "dpd", 0x7E00000000000000),
        (decimal128, "-7.50", "dpd", 0xA20780000000000000000000000003D0),
    ],
)
def test_known_encodings(fmt, text, encoding, bits):
    assert fmt.encode(Decimal(text), encoding) == bits
    assert str(fmt.decode(bits, encoding)) == text


def test_declets():
    known = {5: 0x005, 79: 0x079, 80: 0x00A, 99: 0x05F, 555: 0x2D5, 888: 0x06E, 999: 0x0FF}
    assert {number: declets.pack(number, 1) for number in known} == known
    assert [declets.unpack(declets.pack(n, 1), 1) for n in range(1000)] == list(range(1000))
    assert {declets.unpack(declet, 1) for declet in (0x1FF, 0x2FF, 0x3FF)} == {999}


@pytest.mark.parametrize("encoding", ["bid", "dpd"])
@pytest.mark.parametrize("fmt", FORMATS, ids=str)
def test_values_keep_their_exponent_and_every_pattern_decodes(fmt, encoding):
    rng = random.Random(10)
    for _ in range(500):
        coefficient = rng.randrange(10 ** rng.choice([1, 4, fmt.precision]))
        exponent = rng.randint(fmt.emin, fmt.emax) - fmt.precision + 1
        written = Decimal(f"{rng.choice('+-')}{coefficient}E{exponent}")
        for value in (written, fmt.decode(rng.getrandbits(fmt.width), encoding)):
            assert str(fmt.decode(fmt.encode(value, encoding), encoding)) == str(value)


def test_oversized_binary_coefficients_and_payloads_are_zero():
    assert str(decimal32.decode(0x6CB89680, "bid")) == "0"
    assert str(decimal32.decode(0x7C0FFFFF, "bid")) == "NaN"


def test_contexts_match_the_standards_table():
    contexts = [fmt.context() for fmt in FORMATS]
    assert [(c.prec, c.Emin, c.Emax, c.clamp) for c in contexts] == [
        (7, -95, 96, 1),
        (16, -383, 384, 1),
        (34, -6143, 6144, 1),
    ]
    context = decimal32.context(Rounding.TIES_AWAY)
    assert context.divide(Decimal("2.000001"), 2) == Decimal("1.000001")
    assert context.divide(1, 0).is_infinite()
    assert context.flags[decimal.DivisionByZero]


@pytest.mark.parametrize(
    ("value", "stored"),
    [("1.2345665", "1.234566"), ("1e96", "1.000000E+96"), ("1e999999999", "Infinity"), (12, "12")],
)
def test_encoding_rounds_and_clamps(value, stored):
    assert str(decimal32.decode(decimal32.encode(value, "dpd"), "dpd")) == stored


def test_misuse_is_named():
    for value in ("twelve", Decimal("NaN1234567")):
        with pytest.raises(ValueError, match="decimal32 can hold"):
            decimal32.encode(value, "bid")
    with pytest.raises(ValueError, match="'bid' or 'dpd'"):
        decimal32.decode(0, "bcd")
    with pytest.raises(ValueError, match=r"2\*\*32"):
        decimal32.decode(2**32, "bid")


@pytest.mark.parametrize("encoding", ["bid", "dpd"])
@pytest.mark.parametrize(("width", "precision", "emax"), [(96, 25, 1536), (256, 70, 1572864)])
def test_wider_formats(width, precision, emax, encoding):
    fmt = DecimalFormat(width)
    assert (fmt.precision, fmt.emax) == (precision, emax)
    for text in f"-9.{'9' * (precision - 1)}E+{emax}", f"1E-{emax + precision - 2}", "sNaN12":
        assert str(fmt.decode(fmt.encode(text, encoding), encoding)) == text
    assert fmt.encode(f"1E-{emax + precision - 2}", encoding) == 1
    assert fmt.encode(f"1E{emax + 1}", encoding) == 0b11110 << width - 6


@pytest.mark.parametrize("encoding", ["bid", "dpd"])
def test_a_format_wider_than_pythons_decimal_serves_the_values_that_python_has(encoding):
    fmt, text = DecimalFormat(16384), "0." + "7" * 4600
    assert str(fmt.decode(fmt.encode(text, encoding), encoding)) == text
    with pytest.raises(ValueError, match="beyond those of Python"):
        fmt.decode(1, encoding)
    with pytest.raises(ValueError, match="beyond those of Python"):
        fmt.encode("1e" + "9" * 30, encoding)
