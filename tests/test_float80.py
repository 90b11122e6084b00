import math
import numbers
import operator
import pickle
import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest

from emu87.float80 import Float80
from emu87.ieee754 import Context, Rounding, extended
from tests.chip_bench import IND
from tests.ieee754.oracle import random_finite, rounded, vectors, worth

TENTH = 0x3FFB_CCCC_CCCC_CCCC_CCCD
UNSUPPORTED = [
    0x3FFF_4000_0000_0000_0000,
    0x3FFF_0000_0000_0000_0000,
    0x7FFF_0000_0000_0000_0000,
    0x7FFF_4000_0000_0000_0001,
]


@pytest.mark.parametrize(
    "value", ["0.1", "0xc.ccccccccccccccdp-7", Fraction(1, 10), Decimal("0.1"), Float80("0.1")]
)
def test_a_tenth_from_each_type(value):
    assert Float80(value).bits == TENTH


def test_ints_and_floats():
    assert Float80().bits == 0
    assert Float80(0.1).as_integer_ratio() == (0.1).as_integer_ratio()
    assert Float80(-0.0).bits == 1 << 79
    assert [int(Float80(2**64 + n)) - 2**64 for n in range(4)] == [0, 0, 2, 4]
    assert Float80(10**5000) == math.inf


@pytest.mark.parametrize("name", ["add", "sub", "mul", "div"])
def test_operators_give_an_x87s_bits_even_for_nans(shared, name):
    operation = getattr(operator, name.replace("div", "truediv"))
    path = shared / f"testfloat/x87/extF80_{name}-precision80-rnear_even.txt.gz"
    for operands, result, _ in vectors(path):
        assert operation(*map(Float80.from_bits, operands)).bits == result, operands


@pytest.mark.parametrize("operation", [operator.floordiv, operator.mod])
def test_floor_division_agrees_with_fractions(operation):
    rng = random.Random(11)
    for _ in range(300):
        x, y = (Float80(random_finite(rng, extended)) for _ in range(2))
        if y:
            expected = rounded(Fraction(operation(worth(x), worth(y))), extended)[0]
            assert worth(operation(x, y)) == expected, (x, y)


def test_special_operands_act_as_with_floats():
    values = [0.0, -0.0, 1.0, -1.0, -2.0, 0.25, 4.0, math.inf, -math.inf]
    for operation in (operator.floordiv, operator.mod, operator.pow):
        for x in values:
            for y in values:
                try:
                    expected = operation(x, y)
                except ZeroDivisionError:
                    assert not operation(Float80(x), y).is_finite()
                    continue
                if isinstance(expected, complex):
                    expected = math.nan
                result = float(operation(Float80(x), y))
                assert repr(result) == repr(expected), (operation, x, y)


def test_powers_are_correctly_rounded():
    rng = random.Random(12)
    with mpmath.workprec(300):
        for _ in range(100):
            x, y = rng.uniform(0, 100), rng.uniform(-100, 100)
            power = mpmath.mpf(x) ** y
            close = int(power.man) * Fraction(2) ** power.exp
            assert worth(Float80(x) ** y) == rounded(close, extended)[0]
    assert Float80(2) ** -16445 == Fraction(1, 2**16445)
    assert Float80(2) ** Float80("1e4000") == math.inf
    assert Float80(2) ** Float80("-1e4000") == 0


def test_mixes_with_pythons_numbers_on_either_side():
    two = Float80(2)
    results = [1 - two, 0.5 * two, Fraction(1, 2) / two, 3**two, *divmod(7, two), *divmod(two, -3)]
    assert results == [-1, 1, 0.25, 9, 3, 1, -1, -1]
    assert {type(result) for result in results} == {Float80}
    assert all(other in {two} for other in (2, 2.0, Fraction(2), Decimal(2)))
    assert Float80("0.1") != 0.1
    assert isinstance(two, numbers.Real)
    assert (two.real, two.imag, two.conjugate()) == (2, 0, 2)
    for other in ("1", Decimal(1), None):
        with pytest.raises(TypeError):
            two + other


def test_exceptions_are_masked():
    assert Float80(-1) / 0 == -math.inf
    assert (Float80(0) / 0).bits == IND


def test_round():
    assert [round(Float80(x)) for x in ("0.5", "1.5", "-2.5")] == [0, 2, -2]
    assert round(Float80("3.14159"), 2) == Float80("3.14")
    assert round(Float80("0.1"), 10**9).bits == TENTH
    assert round(Float80(-1), -(10**9)).bits == 1 << 79
    assert round(Float80("inf"), 1) == math.inf
    with pytest.raises(OverflowError):
        round(Float80("inf"))
    with pytest.raises(ValueError, match="nan"):
        int(Float80("nan"))


@pytest.mark.parametrize("bits", UNSUPPORTED)
def test_what_a_387_rejects_is_invalid_and_unordered(bits):
    odd = Float80.from_bits(bits)
    assert (odd + 1).bits == (Float80("nan(1)") * odd).bits == IND
    assert not any([odd == odd, odd <= 1, odd > 1, Float80(1) > odd])
    assert (-odd).bits == bits | 1 << 79


def test_a_pseudo_denormal_is_a_number():
    odd, least_normal = Float80.from_bits(1 << 63), Float80.from_bits(3 << 63)
    assert odd == least_normal
    assert hash(odd) == hash(least_normal)
    assert (odd * 1).bits == least_normal.bits


def test_any_pattern_survives_and_prints():
    rng = random.Random(13)
    for _ in range(400):
        field = rng.choice([0, 1, 0x3FFF, 0x7FFE, 0x7FFF, 0xFFFF, rng.getrandbits(16)])
        bits = field << 64 | rng.getrandbits(64) >> rng.choice([0, 0, 1, 40, 64])
        x = Float80.from_bits(bits)
        twins = [Float80.from_bytes(x.to_bytes()), pickle.loads(pickle.dumps(x)), eval(repr(x))]
        assert [twin.bits for twin in twins] == [bits] * 3
        assert Float80(str(x)).hex() == x.hex()


def test_text():
    tenth = Float80("0.1")
    assert (str(tenth), repr(tenth), f"{tenth}") == ("0.1", "Float80('0.1')", "0.1")
    assert f"{tenth:.25f}" == "0.1000000000000000000013553"
    assert tenth.to_bytes() == bytes.fromhex("cdccccccccccccccfb3f")
    assert str(Float80(2**64 - 1)) == "18446744073709551615.0"


def test_is_immutable():
    for name in ("bits", "other"):
        with pytest.raises(AttributeError):
            setattr(Float80(1), name, 0)


def test_goes_in_and_out_of_a_context():
    context = Context(extended, Rounding.DOWNWARD)
    assert Float80(context.divide(Float80(1), 10)).bits == TENTH - 1


@pytest.mark.parametrize("padding", [2, 6])
def test_a_padded_long_double_is_read(padding):
    data = TENTH.to_bytes(10, "little") + b"\xa5" * padding
    assert Float80.from_bytes(data).bits == Float80.from_bytes(data[::-1], "big").bits == TENTH
    with pytest.raises(ValueError, match="takes 10 bytes"):
        Float80.from_bytes(data[:-1])
