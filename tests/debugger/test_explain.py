import random
import re

import click
import mpmath
import pytest

from emu87.chips import find_chip
from emu87.debugger.diff.comparison import Outcome
from emu87.debugger.diff.report import report
from emu87.debugger.diff.results import Scope, differences
from emu87.debugger.eval.calculator import Calculator, Start
from emu87.debugger.explain.story import story
from emu87.isa.assembler import assemble
from emu87.isa.table import MEMORY_OPCODES, REGISTER_OPCODES

pytestmark = pytest.mark.filterwarnings("ignore::emu87.errors.ChipWarning")


def last_step(model, code, start=Start()):  # noqa: B008
    calculator = Calculator(find_chip(model), 32, start)
    calculator.run(assemble(code, 32))
    return calculator.last_step


def as_text(lines):
    lines = [click.unstyle(line) for line in lines]
    assert max(map(len, lines)) <= 80, lines
    return " ".join(" ".join(lines).split())


@pytest.mark.parametrize(
    ("model", "code", "phrases"),
    [
        # 1/3 is 1.0101... * 2^-2, and two thirds of a last place are left over.
        ("387", "fld1; fld 3; fdivp", ["ST(1) / ST(0) = 0.33333", "(0.6667 ulp)", "+0.3333 ulp"]),
        ("387", "fldcw 0x0c7f; fld1; fdiv dword 3", ["24 bits", "By chopping", "-0.6667 ulp"]),
        ("387", "fldcw 0x077f; fld -1; fidiv word 3", ["negative, so the magnitude goes up"]),
        ("387", "fld 3; fld 10; fsubr st, st1", ["ST(1) - ST(0) = -7", "None. It fits"]),
        ("387", "fld 2.5; fistp word [0]", ["a tie goes to the even", "m16int 2 ", "-0.5 ulp"]),
        ("modern", "fld 2.75; fisttp word [0]", ["By chopping", "-0.75 ulp"]),
        ("387", "fld 1e5; fistp word [0]", ["does not fit in m16int"]),
        ("387", "fld 0x3p-150; fst dword [0]", ["23 of them leading zeros", "UE Underflow"]),
        ("387", "fld 1e39; fst dword [0]", ["largest magnitude, 3.403e+38", "an infinity"]),
        ("387", "fldcw 0x0377; fld 0x1p16000; fmul st0", ["None. It fits", "lowered by 24576"]),
        ("387", "fldcw 0x037b; fld1; fdiv dword 0", ["nothing is delivered", "interrupt the CPU"]),
        ("8087", "fldcw 0x03fb; fld1; fdiv dword 0", ["interrupt is off"]),
        ("387", "fld 0x1.001p0; fsub dword 1", ["leading 12 bits cancelled"]),
        ("387", "fld 1e30; fadd dword 1", ["Absorption"]),
        ("387", "fld 3; fld 100; fprem", ["|q| = 33. C0 C3 C1 = 0 0 1"]),
        ("387", "fld 3; fld 1e100; fprem", ["only partial"]),
        ("387", "fld 1e30; fsin", ["too large to reduce"]),
        ("387", "fldpi; fsin", ["does not follow", "66 bits"]),
        ("387", "fld1; fld 8; fyl2x", ["= 3 ", "even an exact one"]),
        ("387", "fld1; fldz; fcompp", ["ST(0) is less than ST(1): C3 C2 C0 = 0 0 1", "JB"]),
        ("modern", "fld1; fld nan; fcomi", ["ZF PF CF = 1 1 1", "FUCOM would"]),
        ("modern", "fld1; fldz; fcmovne st1", ["ZF = 0, so the value is copied"]),
        ("387", "fld -inf; fxam", ["an infinity", "negative"]),
        ("387", "fld1; fadd st1", ["ST(1) is empty", "SF Stack fault"]),
        ("387", "fld1;" * 9, ["stack overflow"]),
        ("387", "fld snan; fsqrt", ["signaling NaN", "made quiet"]),
        ("387", "fld 0x3FFF4000000000000000; fsqrt", ["an unnormal, an encoding"]),
        ("8087", "fld 0x3FFF4000000000000000; fsqrt", ["needs a normal number"]),
        ("8087", "fld inf; fadd st0", ["projective mode"]),
        ("8087", "fld1; fsin", ["has no FSIN", "80387"]),
        ("8087", "fld 0.5; fptan", ["Y / X = 0.54630248984379051"]),
        # Capture a005 is ...2543, where the nearest value is ...2542.
        ("8087", "fld 0.03125; fld1; fpatan", ["1 ulp above the correctly", "chip's own method"]),
        ("8087", "fld -0.5; f2xm1", ["only for 0 <= ST(0) <= 0.5"]),
        ("pentium-fdiv", "fld 4195835; fdiv dword 3145727", ["FDIV flaw", "8.138e-5 below"]),
        ("387", "fldcw 0x0a7f", ["up, 53-bit"]),
    ],
)
def test_stories(model, code, phrases):
    text = as_text(story(last_step(model, code)))
    for phrase in phrases:
        assert phrase in text


@pytest.mark.parametrize(
    ("code", "function"),
    [
        ("fld 2; fsqrt", lambda: mpmath.sqrt(2)),
        ("fldl2t", lambda: mpmath.log(10, 2)),
        ("fld 0.25; f2xm1", lambda: mpmath.root(2, 4) - 1),
        ("fld 3; fld 0.125; fyl2xp1", lambda: 3 * mpmath.log(1.125, 2)),
        ("fld 1; fld -2; fpatan", lambda: mpmath.atan2(1, -2)),
        ("fld 0.5; fcos", lambda: mpmath.cos(0.5)),
    ],
)
def test_exact_values_and_errors_agree_with_mpmath(code, function):
    step = last_step("modern", code)
    text, bits = as_text(story(step)), step.after.contents(0)
    with mpmath.workprec(200):
        ulp = mpmath.ldexp(1, (bits >> 64) - 0x3FFF - 63)
        assert abs(mpmath.mpf(re.search(r"= (\d\.\d+)", text)[1]) - function()) < 1e-38
        error = bits % 2**64 - function() / ulp
        assert abs(mpmath.mpf(re.search(r"error (\S+) ulp", text)[1]) - error) < 1e-4


def test_every_instruction_has_a_story_and_every_difference_a_reason():
    draw = random.Random(87)

    def value():
        exponent = draw.choice(
            [0, 1, 0x3F81, 0x3FFD, 0x3FFE, 0x3FFF, 0x400E, 0x403E, 0x7FFE, 0x7FFF]
        )
        significand = draw.choice(
            [0, 1 << 63, draw.getrandbits(64), draw.getrandbits(63) | 1 << 63]
        )
        return draw.getrandbits(1) << 79 | exponent << 64 | significand

    codes = [f"{code:X}" for code in REGISTER_OPCODES]
    codes += [f"{escape:X} {digit << 3:02X}" for escape, digit in MEMORY_OPCODES]
    explained = 0
    for code in 4 * codes:
        registers = [(i, value()) for i in range(draw.choice([0, 2, 2, 2, 8]))]
        control = draw.getrandbits(13) | draw.choice([0, 0x3F, 0x3F])
        start = Start(control, registers=registers, memory=[(0, value().to_bytes(10, "little"))])
        steps = tuple(last_step(model, code, start) for model in ("8087", "modern"))
        for step in steps:
            assert ": ." not in as_text(story(step))
        if differing := differences(*steps, Scope.VALUES_AND_FLAGS):
            outcome = Outcome(("8087", "modern"), 0, 0, steps, differing, None)
            assert " why " in as_text(report(outcome))
            explained += 1
    assert explained > 100
