"""Clause 9's functions against mpmath, and their special cases against the standard's lists."""

import random
from fractions import Fraction

import mpmath as mp
import pytest

from emu87.ieee754 import (
    Context,
    Flag,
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
from tests.ieee754.oracle import TINY_FORMAT, TWO, exponent_of, random_finite, rounded, worth

# Each function, and an inverse with which to aim at a midpoint.
UNARY = {
    "exp": (mp.exp, mp.log),
    "expm1": (mp.expm1, mp.log1p),
    "exp2": (lambda x: 2**x, lambda y: mp.log(y, 2)),
    "exp2m1": (lambda x: mp.powm1(2, x), lambda y: mp.log(1 + y, 2)),
    "exp10": (lambda x: 10**x, mp.log10),
    "exp10m1": (lambda x: mp.powm1(10, x), lambda y: mp.log10(1 + y)),
    "log": (mp.log, mp.exp),
    "log2": (lambda x: mp.log(x, 2), lambda y: 2**y),
    "log10": (mp.log10, lambda y: 10**y),
    "logp1": (mp.log1p, mp.expm1),
    "log2p1": (lambda x: mp.log1p(x) / mp.ln2, lambda y: 2**y - 1),
    "log10p1": (lambda x: mp.log1p(x) / mp.ln10, lambda y: 10**y - 1),
    "reciprocal_square_root": (lambda x: 1 / mp.sqrt(x), lambda y: y**-2),
    "sin": (mp.sin, mp.asin),
    "cos": (mp.cos, mp.acos),
    "tan": (mp.tan, mp.atan),
    "sin_pi": (mp.sinpi, lambda y: mp.asin(y) / mp.pi),
    "cos_pi": (mp.cospi, lambda y: mp.acos(y) / mp.pi),
    "tan_pi": (lambda x: mp.sinpi(x) / mp.cospi(x), lambda y: mp.atan(y) / mp.pi),
    "asin": (mp.asin, mp.sin),
    "acos": (mp.acos, mp.cos),
    "atan": (mp.atan, mp.tan),
    "asin_pi": (lambda x: mp.asin(x) / mp.pi, mp.sinpi),
    "acos_pi": (lambda x: mp.acos(x) / mp.pi, mp.cospi),
    "atan_pi": (lambda x: mp.atan(x) / mp.pi, lambda y: mp.tan(mp.pi * y)),
    "sinh": (mp.sinh, mp.asinh),
    "cosh": (mp.cosh, mp.acosh),
    "tanh": (mp.tanh, mp.atanh),
    "asinh": (mp.asinh, mp.sinh),
    "acosh": (mp.acosh, mp.cosh),
    "atanh": (mp.atanh, mp.tanh),
}
# The inverses give the first operand.
BINARY = {
    "hypot": (mp.hypot, lambda z, y: mp.sqrt(z * z - y * y)),
    "pow": (mp.power, lambda z, y: z ** (1 / y)),
    "powr": (lambda x, y: mp.power(x, y) if x > 0 else mp.j, lambda z, y: z ** (1 / y)),
    "atan2": (mp.atan2, lambda z, x: x * mp.tan(z)),
    "atan2_pi": (lambda y, x: mp.atan2(y, x) / mp.pi, lambda z, x: x * mp.tan(mp.pi * z)),
}
WITH_INTEGER = {
    "pown": (mp.power, lambda z, n: z ** (1 / n)),
    "rootn": (
        lambda x, n: -((-x) ** (1 / n)) if x < 0 and n % 2 else x ** (1 / n),
        mp.power,
    ),
    "compound": (lambda x, n: (1 + x) ** n if x >= -1 else mp.j, lambda z, n: z ** (1 / n) - 1),
}
FUNCTIONS = UNARY | BINARY | WITH_INTEGER

WORKING_BITS = 1500
FORMATS = [TINY_FORMAT, binary16, binary32, binary64, extended, binary128, Format(237, -90, 90)]


def real(x):
    fraction = Fraction(x if isinstance(x, int | Fraction) else worth(x))
    return mp.mpf(fraction.numerator) / fraction.denominator


def fraction(x):
    """An exact result that mpmath reached through pi or a logarithm is off in its last bits."""
    with mp.workprec(WORKING_BITS - 50):
        negative, magnitude, exponent, _ = (+x)._mpf_
    return (-1) ** negative * int(magnitude) * TWO ** max(min(exponent, 40000), -40000)


def check(name, fmt, operands):
    """Whether there was a finite real result to compare."""
    try:
        wanted = FUNCTIONS[name][0](*map(real, operands))
    except ZeroDivisionError:
        return False
    if not isinstance(wanted, mp.mpf):
        context = Context(fmt)
        assert getattr(context, name)(*operands).is_nan(), operands
        assert context.flags == Flag.INVALID
        return False
    if not mp.isfinite(wanted):
        return False
    for rule in Rounding:
        context = Context(fmt, rule)
        result = getattr(context, name)(*operands)
        assert (worth(result), context.flags) == rounded(fraction(wanted), fmt, rule), operands
    return True


def moderate(rng, fmt):
    """Near enough to 1 that no result lies within the oracle's error of a round number."""
    while not 2**-40 < abs(worth(x := random_finite(rng, fmt))) < 2**8:
        pass
    return x


def second_operands(rng, name, fmt):
    if name in WITH_INTEGER:
        return [rng.choice([-1, 1]) * rng.choice([1, 2, 3, 4, 7, 10, 365])]
    return [moderate(rng, fmt)] if name in BINARY else []


@pytest.fixture(autouse=True)
def _many_bits():
    with mp.workprec(WORKING_BITS):
        yield


@pytest.mark.parametrize("name", FUNCTIONS)
def test_agrees_with_mpmath(name):
    rng, compared = random.Random(name), 0
    while compared < 30:
        fmt = rng.choice(FORMATS)
        source = rng.choice([fmt, fmt, binary64])
        compared += check(name, fmt, [moderate(rng, source), *second_operands(rng, name, source)])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_results_a_hair_from_a_midpoint_or_a_number_of_the_format(name):
    """An operand of 500 bits puts the result within about 2**-490 of where the rounding changes."""
    rng, compared = random.Random(name), 0
    while compared < 8:
        fmt = rng.choice(FORMATS[1:])
        aim = worth(moderate(rng, fmt))
        aim += rng.getrandbits(1) * TWO ** (exponent_of(aim) - fmt.precision)
        others = second_operands(rng, name, fmt)
        x = FUNCTIONS[name][1](real(aim), *map(real, others))
        if isinstance(x, mp.mpf) and 2**-200 < abs(x) < 2**8:
            compared += check(name, fmt, [Float(fraction(x), Format(500, -999, 999)), *others])


# The standard's clause 9.2.1, and results that are exact. A capital is a flag: Invalid, division by
# Zero, Overflow, Underflow, ineXact.
SPECIAL_CASES = """
exp -inf = 0; exp inf = inf; exp -0 = 1; exp 1e30 = inf OX; exp -1e30 = 0 UX; exp2 -149 = 0x1p-149
exp2 -150 = 0 UX; exp10 10 = 1e10; expm1 -0 = -0; expm1 -inf = -1; exp2m1 -0 = -0; exp2m1 0 = 0
exp2m1 -inf = -1; exp2m1 inf = inf; exp2m1 3 = 7; exp2m1 -2 = -0.75; exp2m1 128 = inf OX
exp10m1 3 = 999; exp10m1 -0 = -0; exp10m1 -1e30 = -1 X; exp2m1 25 = 0x1p25 X
log -0 = -inf Z; log 1 = 0; log -1 = nan I; log inf = inf; log -inf = nan I; log2 0x1p-149 = -149
log10 1e10 = 10; logp1 -1 = -inf Z; logp1 -0 = -0; logp1 -2 = nan I; log2p1 -1 = -inf Z
log2p1 -0 = -0; log2p1 7 = 3; log2p1 -0.5 = -1; log2p1 -1.5 = nan I; log2p1 inf = inf
log10p1 99 = 2; log10p1 -1 = -inf Z; log10p1 0 = 0; log2p1 nan = nan; log2p1 snan = nan I
hypot -inf nan = inf; hypot nan inf = inf; hypot inf snan = nan I; hypot -0 -0 = 0; hypot 3 -4 = 5
hypot 1 nan = nan; reciprocal_square_root -0 = -inf Z; reciprocal_square_root 0 = inf Z
reciprocal_square_root inf = 0; reciprocal_square_root -1 = nan I; reciprocal_square_root 4 = 0.5
compound nan 0 = 1; compound inf 0 = 1; compound -1 0 = 1; compound -2 0 = nan I; compound -0 9 = 1
compound -1 -3 = inf Z; compound -1 3 = 0; compound inf 2 = inf; compound inf -2 = 0
compound -inf 2 = nan I; compound nan 1 = nan; compound 0.5 2 = 2.25; compound snan 0 = nan I
rootn -0 -3 = -inf Z; rootn -0 -2 = inf Z; rootn -0 2 = 0; rootn -0 3 = -0; rootn 8 0 = nan I
rootn -8 3 = -2; rootn -8 -3 = -0.5; rootn -8 2 = nan I; rootn inf -2 = 0; rootn -inf 3 = -inf
rootn -inf -3 = -0; rootn -inf 2 = nan I; rootn -1 99999999999999999999 = -1
rootn -0 99999999999999999999 = -0; rootn 2 99999999999999999999 = 1 X
pown nan 0 = 1; pown -0 -3 = -inf Z; pown -0 -2 = inf Z; pown -0 3 = -0; pown -0 2 = 0
pown -inf 3 = -inf; pown -inf -3 = -0; pown -1 99999999999999999999 = -1; pown 3 15 = 14348907
pow nan -0 = 1; pow 1 nan = 1; pow 1 snan = nan I; pow -1 inf = 1; pow -0 -inf = inf; pow 0 inf = 0
pow -0 -3 = -inf Z; pow -0 -0.5 = inf Z; pow -0 3 = -0; pow -8 0.5 = nan I; pow -inf 0.5 = inf
pow 0.5 -inf = inf; pow -2 3 = -8; pow 6561 0.125 = 3; pow -1 nan = nan
powr 2 -0 = 1; powr -0 -3 = inf Z; powr -0 -inf = inf; powr -0 3 = 0; powr 1 7 = 1
powr -2 2 = nan I; powr 0 0 = nan I; powr inf 0 = nan I; powr 1 inf = nan I; powr 1 nan = nan
powr nan 0 = nan; powr -1 nan = nan I
sin -0 = -0; sin inf = nan I; cos -0 = 1; tan -0 = -0; tan -inf = nan I; sin 0x1p-149 = 0x1p-149 UX
sin_pi -0 = -0; sin_pi 1 = 0; sin_pi -1 = -0; sin_pi -2 = -0; sin_pi 1e30 = 0; sin_pi 1.5 = -1
sin_pi inf = nan I; cos_pi 0.5 = 0; cos_pi -0.5 = 0; cos_pi 1.5 = 0; cos_pi -3 = -1; cos_pi -0 = 1
tan_pi -0 = -0; tan_pi 1 = -0; tan_pi 2 = 0; tan_pi -1 = 0; tan_pi -2 = -0; tan_pi 0.5 = inf Z
tan_pi 1.5 = -inf Z; tan_pi -0.5 = -inf Z; tan_pi 0.75 = -1; tan_pi -1.75 = 1; tan_pi inf = nan I
asin -0 = -0; asin 2 = nan I; acos 1 = 0; acos -2 = nan I; atan -0 = -0; atan inf = 1.5707964 X
asin_pi -0 = -0; asin_pi -1 = -0.5; asin_pi 2 = nan I; acos_pi 1 = 0; acos_pi -1 = 1
acos_pi -0 = 0.5; acos_pi inf = nan I; atan_pi -inf = -0.5; atan_pi -1 = -0.25; atan_pi -0 = -0
atan2 -0 0 = -0; atan2 -0 -0 = -3.1415927 X; atan2 1 inf = 0; atan2_pi -0 -0 = -1
atan2_pi 0 -0 = 1; atan2_pi -0 0 = -0; atan2_pi -0 -3 = -1; atan2_pi -3 0 = -0.5
atan2_pi 3 -0 = 0.5; atan2_pi 3 -inf = 1; atan2_pi -3 inf = -0; atan2_pi inf 3 = 0.5
atan2_pi -inf -inf = -0.75; atan2_pi inf inf = 0.25; atan2_pi 3 -3 = 0.75; atan2_pi nan 1 = nan
sinh -0 = -0; sinh -inf = -inf; sinh -1e30 = -inf OX; cosh -inf = inf; cosh 0 = 1; tanh -inf = -1
asinh -0 = -0; asinh -inf = -inf; acosh 1 = 0; acosh 0.5 = nan I; acosh inf = inf
atanh -1 = -inf Z; atanh 1 = inf Z; atanh 2 = nan I; atanh -0 = -0
"""
LETTERS = dict(zip("IZOUX", Flag, strict=True))


@pytest.mark.parametrize("case", SPECIAL_CASES.strip().replace("\n", "; ").split("; "))
def test_special_cases(case):
    (name, *texts), (answer, *letters) = (side.split() for side in case.split("="))
    operands = [Float(text, binary32) for text in texts]
    if name in WITH_INTEGER:
        operands[1] = int(texts[1])
    for rule in [Rounding.TIES_TO_EVEN] if "X" in case else Rounding:
        context = Context(binary32, rule)
        result = getattr(context, name)(*operands)
        assert str(result).partition("(")[0] == str(Float(answer, binary32))
        assert set(context.flags) == {LETTERS[letter] for letter in "".join(letters)}


HUGE, MINUTE = "0x1p262000", "0x1p-262000"


@pytest.mark.parametrize(
    ("name", "operands", "near", "side"),
    [
        ("cos_pi", [MINUTE], 1, -1),
        ("acos_pi", [MINUTE], 0.5, -1),
        ("atan_pi", [HUGE], 0.5, -1),
        ("atan2_pi", [MINUTE, f"-{HUGE}"], 1, -1),
        ("exp2m1", [f"-{HUGE}"], -1, 1),
        ("exp2m1", [262000], HUGE, -1),
        ("log2p1", [HUGE], 262000, 1),
        ("compound", [MINUTE, 10**1000], 1, 1),
        ("compound", [HUGE, -1], MINUTE, -1),
        ("rootn", [HUGE, -(10**1000)], 1, -1),
        ("tanh", [HUGE], 1, -1),
        ("hypot", [HUGE, MINUTE], HUGE, 1),
    ],
)
def test_a_result_that_only_approaches_a_number_rounds_to_its_own_side(name, operands, near, side):
    down, up = Context(binary256, Rounding.DOWNWARD), Context(binary256, Rounding.UPWARD)
    near = Float(near, binary256)
    expected = (near, up.next_up(near)) if side > 0 else (up.next_down(near), near)
    assert (getattr(down, name)(*operands), getattr(up, name)(*operands)) == expected


def test_a_huge_angle_is_reduced_exactly():
    assert check("sin", extended, [Float("0x1.8p16000", extended)])
    assert check("cos", binary64, [Float(6381956970095103 * 2**797, binary64)])


@pytest.mark.parametrize(
    ("name", "operand"), [("sin", "0x1p2000000"), ("log", "0x1p9999999999"), ("exp", "1e10")]
)
def test_what_is_out_of_reach_is_refused(name, operand):
    with pytest.raises(ValueError, match=name):
        getattr(Context(Format(24, -(2**40), 2**40)), name)(operand)


def test_a_nans_payload_is_passed_on():
    assert str(Context(binary32).atan2_pi("nan(5)", "-nan(9)")) == "-nan(0x9)"
