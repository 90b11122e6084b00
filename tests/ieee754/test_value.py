import copy
import math
import operator
import pickle
import random
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import pytest

from emu87 import ieee754
from emu87.ieee754 import Class, Float, Format, binary16, binary32, binary64, extended
from tests.ieee754.oracle import TINY_FORMAT, random_finite, worth

COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt]


def test_the_standards_table_of_formats():
    formats = [getattr(ieee754, f"binary{width}") for width in (16, 32, 64, 128, 256)]
    assert [(fmt.width, fmt.exponent_bits) for fmt in [*formats, extended]] == [
        (16, 5),
        (32, 8),
        (64, 11),
        (128, 15),
        (256, 19),
        (80, 15),
    ]
    assert Format(24, -126, 127) == binary32


@pytest.mark.parametrize("sizes", [(1, -3, 3), (8, 3, -3), (8.0, -3, 3)])
def test_impossible_formats(sizes):
    with pytest.raises((ValueError, TypeError), match="a format"):
        Format(*sizes)


@pytest.mark.parametrize(
    ("bits", "expected", "predicates"),
    [
        (0x7C01, Class.SIGNALING_NAN, {"nan", "signaling"}),
        (0xFE00, Class.QUIET_NAN, {"nan", "signed"}),
        (0xFC00, Class.NEGATIVE_INFINITY, {"infinite", "signed"}),
        (0xBC00, Class.NEGATIVE_NORMAL, {"finite", "normal", "integer", "signed"}),
        (0x83FF, Class.NEGATIVE_SUBNORMAL, {"finite", "subnormal", "signed"}),
        (0x8000, Class.NEGATIVE_ZERO, {"finite", "zero", "integer", "signed"}),
        (0x0000, Class.POSITIVE_ZERO, {"finite", "zero", "integer"}),
        (0x0001, Class.POSITIVE_SUBNORMAL, {"finite", "subnormal"}),
        (0x0400, Class.POSITIVE_NORMAL, {"finite", "normal"}),
        (0x7C00, Class.POSITIVE_INFINITY, {"infinite"}),
    ],
)
def test_classes_and_predicates(bits, expected, predicates):
    x = Float.from_bits(bits, binary16)
    assert x.classify() is expected
    true = {name[3:] for name in dir(x) if name.startswith("is_") and getattr(x, name)()}
    assert true == predicates | {"canonical"}


def test_sign_operations_leave_a_signaling_nan_alone():
    nan = Float.from_bits(0x7C01, binary16)
    assert (-nan).bits == nan.copysign(-0.0).bits == 0xFC01
    assert abs(-nan).bits == (+nan).bits == (-nan).copysign(Fraction(1, 3)).bits == 0x7C01


def test_compares_hashes_and_converts_as_its_fraction_does():
    rng = random.Random(9)
    for fmt in [TINY_FORMAT, binary32, binary64] * 100:
        x = random_finite(rng, fmt)
        exact = worth(x)
        assert x.as_integer_ratio() == exact.as_integer_ratio()
        for function in (hash, int, float, bool, math.floor, math.ceil, math.trunc):
            assert function(x) == function(exact)
        nudge = Fraction(rng.choice([-1, 1]), 3**900)
        others = [exact, exact + nudge, int(exact), float(exact), Decimal(float(exact)), -math.inf]
        for other in others:
            for compare in COMPARISONS:
                assert compare(x, other) == compare(exact, other), (x, other)
                assert compare(other, x) == compare(other, exact), (x, other)


def test_comparisons_at_the_edges():
    one, infinity, nan = (Float(text, binary32) for text in ("1", "inf", "nan"))
    assert Decimal("1e-999999999") < one < Decimal("1e999999999") < infinity
    assert Float(0, binary32) < Decimal("1e-999999999")
    assert hash(infinity) == hash(math.inf)
    assert one == 1 + 0j
    assert one != "1"
    for unordered in (nan, math.nan, Decimal("NaN99999999999")):
        assert [compare(one, unordered) for compare in COMPARISONS].count(True) == 1
    assert nan in {nan}
    with pytest.raises(TypeError):
        operator.lt(one, "2")


def test_bytes_copies_and_repr_keep_the_bits():
    x = Float.from_bytes(b"\x01\x00\x80\xff", binary32)
    assert x.bits == 0xFF800001
    assert x.to_bytes("big") == b"\xff\x80\x00\x01"
    for twin in (
        pickle.loads(pickle.dumps(x)),
        copy.deepcopy(x),
        eval(repr(x)),
        Float(x, binary32),
    ):
        assert (twin.bits, twin.format) == (x.bits, binary32)


def test_bad_encodings_are_refused():
    for bits in (-1, 2**32):
        with pytest.raises(ValueError, match=r"0 to 2\*\*32 - 1"):
            Float.from_bits(bits, binary32)
    with pytest.raises(ValueError, match="no exponent field above 4"):
        Float.from_bits(0b0_101_00, Format(3, -1, 1))
    with pytest.raises(ValueError, match="4 bytes, not 3"):
        Float.from_bytes(b"abc", binary32)


def test_every_public_name_loads_and_no_other():
    assert all(getattr(ieee754, name) for name in ieee754.__all__)
    assert not hasattr(ieee754, "Datum")


def test_importing_leaves_the_heavy_modules_alone():
    code = "import sys, emu87.ieee754, emu87.float80; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"decimal", "fractions", "gmpy2"} & set(loaded)


@pytest.mark.parametrize(
    "make",
    [
        lambda fmt: Float(1, fmt),
        lambda fmt: Float.from_bits(1, fmt),
        lambda fmt: Float.from_bytes(bytes(4), fmt),
        ieee754.Context,
    ],
)
def test_a_name_is_not_a_format(make):
    with pytest.raises(TypeError, match=r"expected a Format, .* not 'binary32'"):
        make("binary32")


@pytest.mark.parametrize(
    ("width", "precision"),
    [(16, 11), (32, 24), (64, 53), (128, 113), (160, 144), (192, 175), (256, 237), (512, 489)],
)
def test_interchange_formats(width, precision):
    fmt = Format.interchange(width)
    emax = 2 ** (width - precision - 1) - 1
    assert (fmt, fmt.width, str(fmt)) == (
        Format(precision, 1 - emax, emax),
        width,
        f"binary{width}",
    )


@pytest.mark.parametrize("width", [0, 8, 80, 96, 144])
def test_other_widths_have_no_interchange_format(width):
    with pytest.raises(ValueError, match="multiple of 32"):
        Format.interchange(width)
