"""Transcendentals against mpmath, which shares no code with the MPFR that emu87 uses."""

import random
import warnings
from collections import Counter
from fractions import Fraction

import mpmath
import pytest

import emu87
from tests.chip_bench import (
    C1,
    C2,
    CHOP,
    DENORMAL,
    DOWN,
    HALF,
    IE,
    IND,
    INF,
    MINUS,
    NEAREST,
    OE,
    ONE,
    PE,
    THREE,
    TWO,
    UP,
    ZERO,
    real,
    run,
)

mp = mpmath.mp.clone()
mp.prec = 600
CHIP_PI = mp.mpf(0x3243F6A8885A308D3) / 2**64
MPMATH_ROUNDING = {NEAREST: "n", DOWN: "f", UP: "c", CHOP: "d"}


def number(bits):
    return mp.ldexp(bits % 2**64, (bits >> 64 & 0x7FFF) - 16446) * (-1 if bits & MINUS else 1)


def in_true_radians(x):
    turns = mp.nint(x / (CHIP_PI / 2))
    return x - turns * CHIP_PI / 2 + turns % 4 * mp.pi / 2


def operand(rng, exponents, signed=True):
    sign = rng.getrandbits(1) if signed else 0
    return sign << 79 | 0x3FFF + rng.choice(exponents) << 64 | 1 << 63 | rng.getrandbits(63)


# The function of x = ST(0) and y = ST(1), the exponents of x, and whether x may be negative.
FUNCTIONS = {
    "fsin": (lambda x, y: mp.sin(in_true_radians(x)), range(-70, 63), True),
    "fcos": (lambda x, y: mp.cos(in_true_radians(x)), range(-70, 63), True),
    "fsincos; fstp st0": (lambda x, y: mp.sin(in_true_radians(x)), range(-5, 20), True),
    "fsincos": (lambda x, y: mp.cos(in_true_radians(x)), range(-5, 20), True),
    "fptan; fstp st0": (lambda x, y: mp.tan(in_true_radians(x)), range(-70, 63), True),
    "fpatan": (lambda x, y: mp.atan2(y, x), range(-40, 40), True),
    "f2xm1": (lambda x, y: mp.expm1(x * mp.ln2), range(-70, 0), True),
    "fyl2x": (lambda x, y: y * mp.log(x, 2), (-9000, -3, -1, 0, 1, 77), False),
    "fyl2xp1": (lambda x, y: y * mp.log1p(x) / mp.ln2, range(-70, -2), True),
}


@pytest.mark.parametrize("control", MPMATH_ROUNDING)
@pytest.mark.parametrize("code", FUNCTIONS)
def test_results_are_correctly_rounded_whatever_the_precision_control(code, control):
    function, exponents, signed = FUNCTIONS[code]
    rng = random.Random(code)
    for _ in range(60):
        x, y = operand(rng, exponents, signed), operand(rng, range(-9, 9))
        exact = function(number(x), number(y))
        expected = mp.mpf(exact, prec=64, rounding=MPMATH_ROUNDING[control])
        result = run("modern", code, x, y, control=control & ~0x0300)
        assert (number(result.stack[0]), result.flags) == (expected, PE)
        if ";" not in code:
            assert result.codes == (C1 if abs(expected) > abs(exact) else 0)


def test_an_angle_of_2_to_the_63_is_left_alone():
    result = run("80387", "fptan", real("0x1p63"))
    assert (result.stack, result.codes, result.flags) == ([real("0x1p63")], C2, 0)


@pytest.mark.parametrize("model", ["8087", "80287"])
class TestEarlyChips:
    @pytest.mark.parametrize("code", ["f2xm1", "fpatan", "fyl2x", "fyl2xp1"])
    def test_in_range_they_are_within_two_units(self, model, code):
        rng = random.Random(code)
        for _ in range(50):
            x, y = operand(rng, range(-9, -2), False), operand(rng, range(-20, -9), False)
            exact = FUNCTIONS[code][0](number(x), number(y))
            result = run(model, code, x, y)
            assert abs(number(result.stack[0]) / exact - 1) < 2**-62
            assert result.flags == PE

    def test_a_warning_means_a_wrong_answer(self, model):
        rng, warned = random.Random(model), Counter()
        for code in ["f2xm1", "fpatan", "fyl2x", "fyl2xp1"] * 100:
            x, y = (operand(rng, range(-3, 2)) for _ in range(2))
            fpu = emu87.FPU(model)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                fpu.execute(f"fld tbyte {y:#022x}; fld tbyte {x:#022x}; {code}")
            exact, found = FUNCTIONS[code][0](number(x), number(y)), fpu.st(0)
            is_real = found.is_finite() and not mp.im(exact)
            error = abs(number(found.bits) / exact - 1) if is_real else 1
            assert error > 2**-61 if caught else error < 2**-58, (code, hex(x), hex(y))
            warned[bool(caught)] += 1
        assert min(warned[True], warned[False]) > 100

    def test_fptan_leaves_a_ratio(self, model):
        rng = random.Random(0)
        angles = [operand(rng, range(-63, -1)) for _ in range(200)]
        for angle in (*angles, real("0.78"), ONE, real("1.5")):
            run_, rise = map(number, run(model, "fptan", angle).stack)
            assert abs(rise / run_ / mp.tan(number(angle)) - 1) < 2**-57
            assert angle > HALF or 1.1 < run_ <= 1.5

    @pytest.mark.parametrize(
        ("code", "operands", "stack", "flags"),
        [
            ("fptan", [MINUS], [ONE, MINUS], 0),
            ("fptan", [real("0x1p-64")], [ONE, real("0x1p-64")], PE),
            ("fptan", [DENORMAL], [IND, DENORMAL], IE),
            ("fptan", [INF], [IND, INF], IE),
            ("fpatan", [MINUS | ONE, MINUS | ONE], [0xBFFE_C90FDAA22168C235], PE),
            ("fpatan", [ONE, ZERO], [ZERO], 0),
            ("fpatan", [HALF, THREE], [real("6")], PE),
            ("fpatan", [ZERO, ONE], [INF], OE | PE),
            ("f2xm1", [ZERO], [ZERO], 0),
            ("f2xm1", [ONE], [ONE], PE),
            ("f2xm1", [MINUS | TWO], [MINUS | ONE], PE),
            ("f2xm1", [real("0.75")], [0x3FFD_D413CCCFE7799211], PE),
            ("f2xm1", [INF], [INF], PE),
            ("fyl2x", [real("-8"), ONE], [THREE], 0),
            ("fyl2x", [real("8"), TWO], [real("6")], 0),
            ("fyl2x", [ZERO, TWO], [real("-32766")], 0),
            ("fyl2x", [ONE, INF], [ZERO], 0),
            ("fyl2x", [0x3FFF_B504F333F9DE6484, ONE], [HALF], 0),
            ("fyl2xp1", [ZERO, ONE], [ZERO], 0),
        ],
    )
    def test_special_and_out_of_range_operands(self, model, code, operands, stack, flags):
        result = run(model, code, *operands, status=C2)
        assert (result.stack, result.flags, result.codes & C2) == (stack, flags, C2)

    def test_only_the_logarithms_obey_the_control_word(self, model):
        def outcomes(code):
            controls = (DOWN, UP, 0x007F)
            return {
                run(model, code, real("0.2"), real("0.1"), control=c).stack[0] for c in controls
            }

        codes = ("f2xm1", "fpatan", "fptan", "fyl2x", "fyl2xp1")
        assert [len(outcomes(code)) for code in codes] == [1, 1, 1, 3, 3]


class TestPentiumFlaw:
    @staticmethod
    def quotient(model, a, b):
        result = run(model, "fdiv st0, st1", real(a), real(b))
        return emu87.Float80.from_bits(result.stack[0]).to_fraction()

    @pytest.mark.parametrize(
        ("a", "b", "published"),
        [
            ("4195835", "3145727", "1.333739068902037589"),
            ("5506153", "294911", "18.66990719233938"),
        ],
    )
    def test_the_published_faults(self, a, b, published):
        last_digit = Fraction(1, 10 ** len(published.partition(".")[2]))
        assert abs(self.quotient("pentium-fdiv", a, b) - Fraction(published)) < last_digit
        assert abs(self.quotient("pentium", a, b) - Fraction(int(a), int(b))) < last_digit

    def test_the_flaw_follows_the_significands(self):
        flawed = self.quotient("pentium-fdiv", "4195835", "3145727")
        assert self.quotient("pentium-fdiv", "-8391670", "786431.75") == -8 * flawed

    def test_a_reciprocal_of_a_reciprocal(self):
        result = run("pentium-fdiv", "fld1; fdivrp; fld1; fdivrp", real("357914069"))
        assert abs(357914069 - number(result.stack[0]) - mp.mpf(64) / 3) < 0.001

    def test_remainders_are_exposed(self):
        operands = real(4195835 << 20), real(3145727)
        assert run("pentium", "fprem", *operands).stack[0] == real((4195835 << 20) % 3145727)
        assert (
            run("pentium-fdiv", "fprem", *operands).stack
            != run("pentium", "fprem", *operands).stack
        )

    def test_other_divisions_are_exact(self):
        rng = random.Random(1)
        for _ in range(600):
            a, b = operand(rng, range(60)), operand(rng, range(3))
            result = run("pentium-fdiv", "fld st0; fdiv st0, st2; fxch st2; fxch; fprem", a, b)
            assert number(result.stack[2]) == mp.fdiv(number(a), number(b), prec=64)
            assert abs(number(result.stack[0])) == mp.fmod(abs(number(a)), abs(number(b)))
