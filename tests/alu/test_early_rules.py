"""The rules of the 8087 and 80287, each on a case worked out from the rule. See docs/chips.md."""

import pytest

from tests.chip_bench import (
    AFFINE,
    BIG,
    C0,
    C1,
    C2,
    C3,
    CHOP,
    DE,
    DENORMAL,
    DOWN,
    HALF,
    IE,
    IND,
    INF,
    MAX,
    MINUS,
    NEAREST,
    OE,
    ONE,
    PE,
    PI,
    PSEUDO_DENORMAL,
    PSEUDO_INF,
    PSEUDO_NAN,
    PSEUDO_ZERO,
    QNAN,
    SMALL,
    SNAN,
    THREE,
    TWO,
    UE,
    UNNORMAL,
    UP,
    ZE,
    ZERO,
    real,
    run,
)

pytestmark = pytest.mark.parametrize("model", ["8087", "80287"])

ADD, SUB, MUL, DIV = (f"{name} st0, st1" for name in ("fadd", "fsub", "fmul", "fdiv"))
SINGLE, DOUBLE = 0x007F, 0x027F
UNORDERED = C3 | C2 | C0

# What the case shows: instruction, control word, ST(0), ST(1), then ST(0) and the flags.
ARITHMETIC = {
    "a quiet NaN is invalid": (MUL, NEAREST, ONE, QNAN, QNAN, IE),
    "a signaling NaN is not quieted": (SUB, NEAREST, ONE, SNAN, SNAN, IE),
    "the larger NaN wins": (DIV, NEAREST, MINUS | QNAN, QNAN + 1, QNAN + 1, IE),
    "of equal NaNs the left stays": (ADD, NEAREST, MINUS | QNAN, QNAN, MINUS | QNAN, IE),
    "a pseudo-NaN is a NaN": (ADD, NEAREST, PSEUDO_NAN, ONE, PSEUDO_NAN, IE),
    "a denormal and a NaN raise both": (ADD, NEAREST, DENORMAL, QNAN, QNAN, IE | DE),
    "a pseudo-infinity gives a proper one": (
        MUL,
        NEAREST,
        PSEUDO_INF,
        MINUS | TWO,
        MINUS | INF,
        0,
    ),
    "a sum stays unnormal": (ADD, NEAREST, UNNORMAL, real("0.25"), 0x3FFF_6000000000000000, 0),
    "adding zero does not normalise": (ADD, NEAREST, ZERO, UNNORMAL, UNNORMAL, 0),
    "the larger field leads": (ADD, NEAREST, 0x4003 << 64, ONE, 0x4003_0800000000000000, 0),
    "an unnormal leader keeps zeros": (
        SUB,
        NEAREST,
        UNNORMAL,
        real("0.25"),
        0x3FFF_2000000000000000,
        0,
    ),
    "a negative difference": (SUB, NEAREST, 0x4001 << 64, ONE, 0xC001_2000000000000000, 0),
    "a normal leader normalises": (SUB, NEAREST, TWO, UNNORMAL, real("1.5"), 0),
    "cancelling rounds down to -0": (SUB, DOWN, PI, PI, MINUS, 0),
    "cancelling unnormals": (ADD, DOWN, UNNORMAL, MINUS | UNNORMAL, MINUS | PSEUDO_ZERO, 0),
    "a product is not normalised": (MUL, NEAREST, UNNORMAL, THREE, 0x4000_6000000000000000, 0),
    "a product can be a pseudo-zero": (MUL, NEAREST, PSEUDO_ZERO, TWO, 0x4000 << 64, 0),
    "a quotient gains one place": (
        DIV,
        NEAREST,
        0x3FFF_2000000000000000,
        ONE,
        0x3FFE_4000000000000000,
        0,
    ),
    "an unnormal divisor": (DIV, NEAREST, ONE, UNNORMAL, IND, IE),
    "a pseudo-denormal has a root": (
        "fsqrt",
        NEAREST,
        PSEUDO_DENORMAL,
        ONE,
        0x2000_8000000000000000,
        DE,
    ),
    "an unnormal has no root": ("fsqrt", NEAREST, UNNORMAL, ONE, IND, IE),
    "nor has a pseudo-zero": ("fsqrt", NEAREST, PSEUDO_ZERO, ONE, IND, IE),
    "nor a negative number": ("fsqrt", NEAREST, MINUS | ONE, ONE, IND, IE),
    "leading zeros count in the precision": (
        MUL,
        SINGLE,
        0x3FFF_0000018000000000,
        ONE,
        0x3FFF_0000020000000000,
        PE,
    ),
    "the reserved precision is single": (DIV, 0x017F, ONE, THREE, 0x3FFD_AAAAAB0000000000, PE),
    "rounding carries out": (ADD, DOUBLE, 0x3FFF_FFFFFFFFFFFFFFFF, ZERO, TWO, PE),
    "FRNDINT ignores the precision": (
        "frndint",
        SINGLE,
        real("16777217"),
        ONE,
        real("16777217"),
        0,
    ),
    "chopping overflows to infinity": (MUL, CHOP, MINUS | BIG, BIG, MINUS | INF, OE | PE),
    "down overflows without OE": (MUL, DOWN, MINUS | BIG, BIG, MINUS | INF, PE),
    "up stops at the most negative": (MUL, UP, MINUS | BIG, BIG, MINUS | MAX, PE),
    "the largest ignores the precision": (MUL, 0x047F, BIG, BIG, MAX, PE),
    "an unnormal stops as it is": (
        MUL,
        DOWN,
        0x7FFE_4000000000000000,
        TWO,
        0x7FFE_4000000000000000,
        PE,
    ),
    "directed overflow does not trap": (MUL, DOWN & ~OE, BIG, BIG, MAX, PE),
    "exact underflow is reported": (MUL, CHOP, 0x0001_8000000000000000, HALF, DENORMAL, UE),
    "but not when directed": (MUL, DOWN & ~UE, 0x0001_8000000000000000, HALF, DENORMAL, 0),
    # Exactly, 2.5 + 2**-64 units: once rounded it is a tie, which then goes to even.
    "underflow rounds twice": (
        MUL,
        NEAREST,
        0x0001_A000000000000002,
        0x3FC0_FFFFFFFFFFFFFFFD,
        2,
        UE | PE,
    ),
    "an unnormal is never tiny": (MUL, NEAREST, 0x0001 << 64 | 1, ONE, 0x0001 << 64 | 1, 0),
    "unmasked underflow wraps": (MUL, NEAREST & ~UE, SMALL, SMALL, 0x6000_9000000000000000, UE),
    "projective inf - -inf": (SUB, NEAREST, INF, MINUS | INF, IND, IE),
    "affine inf - -inf": (SUB, AFFINE, INF, MINUS | INF, INF, 0),
    "affine inf - inf": (SUB, AFFINE, INF, INF, IND, IE),
    "finite - inf": (SUB, NEAREST, ONE, INF, MINUS | INF, 0),
    "inf times a pseudo-zero": (MUL, NEAREST, INF, MINUS | PSEUDO_ZERO, MINUS | INF, 0),
    "inf times zero": (MUL, AFFINE, INF, ZERO, IND, IE),
    "inf / inf": (DIV, AFFINE, INF, INF, IND, IE),
    "inf / 0": (DIV, NEAREST, INF, MINUS, MINUS | INF, 0),
    "finite / inf": (DIV, NEAREST, UNNORMAL, MINUS | INF, MINUS, 0),
    "0 / 0": (DIV, NEAREST, ZERO, ZERO, IND, IE),
    "0 / pseudo-zero": (DIV, NEAREST, ZERO, PSEUDO_ZERO, IND, IE),
    "0 / unnormal": (DIV, NEAREST, ZERO, UNNORMAL, ZERO, 0),
    "0 times unnormal": (MUL, NEAREST, MINUS, UNNORMAL, MINUS, 0),
    "pseudo-zero / 0": (DIV, NEAREST, PSEUDO_ZERO, ZERO, INF, ZE),
    "-0 + -0": (ADD, NEAREST, MINUS, MINUS, MINUS, 0),
    "-0 + 0": (ADD, NEAREST, MINUS, ZERO, ZERO, 0),
    "0 - 0 rounding down": (SUB, DOWN, ZERO, ZERO, MINUS, 0),
    "the root of -0": ("fsqrt", NEAREST, MINUS, ONE, MINUS, 0),
    "the affine root of inf": ("fsqrt", AFFINE, INF, ONE, INF, 0),
    "the affine root of -inf": ("fsqrt", AFFINE, MINUS | INF, ONE, IND, IE),
    "inf rem x": ("fprem", AFFINE, INF, ONE, IND, IE),
    "x rem 0": ("fprem", NEAREST, ONE, ZERO, IND, IE),
    "x rem unnormal": ("fprem", NEAREST, ONE, UNNORMAL, IND, IE),
    "x rem inf": ("fprem", NEAREST, UNNORMAL, INF, real("0.5"), 0),
    "-0 rem x": ("fprem", NEAREST, MINUS, ONE, MINUS, 0),
    "FPREM ignores the precision": ("fprem", SINGLE, PI, real("4"), PI, 0),
    "inf scaled": ("fscale", NEAREST, INF, MINUS | TWO, INF, 0),
    "scaled by inf": ("fscale", AFFINE, ONE, INF, IND, IE),
    "a NaN scaled by 0": ("fscale", NEAREST, SNAN, ZERO, SNAN, 0),
    "0 scaled by a NaN": ("fscale", NEAREST, ZERO, SNAN, ZERO, 0),
    "the scale is truncated": (
        "fscale",
        NEAREST,
        UNNORMAL,
        real("-1.5"),
        0x3FFE_4000000000000000,
        0,
    ),
    "a scale of 0.5 does nothing": ("fscale", NEAREST, PI, HALF, PI, 0),
    "the scale wraps at 2**17": ("fscale", NEAREST, ONE, real("131073"), TWO, 0),
    "scaling overflows": ("fscale", NEAREST, ONE, real("16384"), INF, OE | PE),
    "FRNDINT keeps a zero's sign": ("frndint", NEAREST, real("-0.25"), ONE, MINUS, PE),
    "FRNDINT normalises": ("frndint", NEAREST, 0x4001_4000000000000000, ONE, TWO, 0),
    "a large unnormal too": ("frndint", NEAREST, 0x4040 << 64 | 1, ONE, real("4"), 0),
    "FRNDINT of a pseudo-zero": ("frndint", UP, PSEUDO_ZERO, ONE, ZERO, 0),
    "FRNDINT of inf": ("frndint", NEAREST, INF, ONE, INF, 0),
    "moves pass a NaN": (
        "fabs; fchs; fxch; fxch; fld st0; fstp st1",
        NEAREST,
        SNAN,
        ONE,
        MINUS | SNAN,
        0,
    ),
    "copying a denormal": ("fld st0; fstp st1", NEAREST, DENORMAL, ONE, DENORMAL, 0),
    "unmasked DE hides IE": (ADD, NEAREST & ~DE, DENORMAL, QNAN, DENORMAL, DE),
    "unmasked ZE keeps the operand": (DIV, NEAREST & ~ZE, ONE, ZERO, ONE, ZE),
    "unmasked PE delivers": (DIV, NEAREST & ~PE, ONE, THREE, 0x3FFD_AAAAAAAAAAAAAAAB, PE),
}

# The store, control word and ST(0); then what is stored, and the flags.
STORES = {
    "a NaN is cut, not quieted": ("fst dword", NEAREST, SNAN, 0x7FA00000, 0),
    "even down to an infinity": ("fst dword", NEAREST, INF + 1, 0x7F800000, 0),
    "a pseudo-zero": ("fst dword", NEAREST, PSEUDO_ZERO, 0xFFC00000, IE),
    "an inexact unnormal": ("fst dword", NEAREST, UNNORMAL + 1, 0xFFC00000, IE | PE),
    "an unnormal that rounds to normal": ("fst dword", NEAREST, ONE - 1, 0x3F800000, PE),
    "a reloaded denormal": ("fst dword", NEAREST, 0x3F81_4000000000000000, 0x00400000, 0),
    "an unnormal below the range": ("fst dword", NEAREST, 0x3F80_4000000000000000, 0x00200000, UE),
    "a denormal raises no DE": ("fst qword", NEAREST, DENORMAL, 0, UE | PE),
    "rounding up to the least normal": (
        "fst dword",
        NEAREST,
        0x3F80_FFFFFF0000000000,
        0x00800000,
        UE | PE,
    ),
    "overflow upward": ("fst qword", UP, BIG, 0x7FF0000000000000, PE),
    "unmasked underflow stores nothing": ("fstp dword", NEAREST & ~UE, SMALL, 0, UE),
    "precision control is ignored": ("fst qword", SINGLE, PI, 0x400921FB54442D18, PE),
    "80 bits are copied": ("fstp tbyte", NEAREST, PSEUDO_NAN, PSEUDO_NAN, 0),
    "FIST rounds by the control word": ("fist word", DOWN, real("-1.25"), 0xFFFE, PE),
    "the least integer fits": ("fist word", NEAREST, real("-32768"), 0x8000, 0),
    "the range is tested first": ("fist dword", CHOP, real("-2147483648.5"), 0x80000000, IE),
    "and again after rounding": ("fist dword", UP, real("2147483647.25"), 0x80000000, IE | PE),
    "FIST of -0": ("fist word", NEAREST, MINUS, 0, 0),
    "FIST of a denormal": ("fistp qword", NEAREST, DENORMAL, 1 << 63, IE),
    "FIST of infinity": ("fist word", AFFINE, INF, 0x8000, IE),
    "FBSTP ignores the control word": ("fbstp", CHOP, real("41.75"), 0x42, 0),
    "its ties go toward zero": ("fbstp", UP, real("-3.5"), MINUS | 3, 0),
    "FBSTP of -0": ("fbstp", NEAREST, MINUS, MINUS, 0),
    "the largest decimal": ("fbstp", NEAREST, real("999999999999999999"), 0x999999999999999999, 0),
    "a half above it": ("fbstp", NEAREST, real("999999999999999999.5"), 0xFFFF << 64, IE),
    "FBSTP of a NaN": ("fbstp", NEAREST, SNAN, MINUS | SNAN, IE),
    "FBSTP of an unnormal": ("fbstp", NEAREST, UNNORMAL, 0xFFFF << 64, IE),
}


@pytest.mark.parametrize("rule", ARITHMETIC)
def test_arithmetic(model, rule):
    code, control, a, b, expected, flags = ARITHMETIC[rule]
    result = run(model, code, a, b, control=control)
    assert (f"{result.stack[0]:020X}", result.flags) == (f"{expected:020X}", flags)


@pytest.mark.parametrize("rule", STORES)
def test_stores(model, rule):
    code, control, value, expected, flags = STORES[rule]
    result = run(model, f"{code} [0]", value, control=control)
    assert (hex(result.stored), result.flags) == (hex(expected), flags)


@pytest.mark.parametrize(
    ("code", "memory", "expected", "flags"),
    [
        ("fld qword [0]", 1 << 51, 0x3C01_4000000000000000, DE),
        ("fld qword [0]", 0x7FF4 << 48, SNAN, 0),
        ("fld tbyte [0]", PSEUDO_DENORMAL, PSEUDO_DENORMAL, DE),
        ("fld tbyte [0]", UNNORMAL, UNNORMAL, 0),
        ("fld1; fdiv dword [0]", 1, IND, DE | IE),
        ("fbld [0]", 0x7F << 72 | 0x1F, real("25"), 0),
        ("fbld [0]", MINUS, MINUS, 0),
    ],
)
def test_loads(model, code, memory, expected, flags):
    result = run(model, code, memory=memory)
    assert (result.stack, result.flags) == ([expected], flags)


@pytest.mark.parametrize(
    ("control", "a", "b", "codes", "flags"),
    [
        (NEAREST, MINUS | INF, INF, C3, 0),
        (NEAREST, INF, ONE, UNORDERED, IE),
        (AFFINE, MINUS | PSEUDO_INF, ONE, C0, 0),
        (AFFINE, PSEUDO_INF, INF, C3, 0),
        (NEAREST, QNAN, ONE, UNORDERED, IE),
        (NEAREST, 0x4005 << 64 | 1, ONE, C0, DE),
        (NEAREST, DENORMAL, ZERO, 0, DE),
        (NEAREST, MINUS | PSEUDO_ZERO, ZERO, C3, 0),
    ],
)
def test_comparisons_keep_c1(model, control, a, b, codes, flags):
    result = run(model, "fcompp", a, b, control=control, status=C1 | C2)
    assert (result.codes, result.flags, result.stack) == (codes | C1, flags, [])


def test_an_unmasked_invalid_comparison_writes_the_codes_but_does_not_pop(model):
    result = run(model, "fcomp", QNAN, ONE, control=NEAREST & ~IE)
    assert (result.codes, len(result.stack)) == (UNORDERED, 2)


def test_an_empty_register_and_a_denormal_in_memory_are_reported_together(model):
    assert run(model, "fcom dword [0]", memory=1, control=NEAREST & ~DE).flags == IE | DE


@pytest.mark.parametrize(
    ("value", "codes", "tag"),
    [
        (MINUS, C3 | C1, 1),
        (DENORMAL, C3 | C2, 2),
        (PSEUDO_DENORMAL, C3 | C2, 2),
        (UNNORMAL, 0, 0),
        (PSEUDO_ZERO, 0, 0),
        (ONE, C2, 0),
        (PSEUDO_INF, C2 | C0, 2),
        (PSEUDO_NAN, C0, 2),
    ],
)
def test_classes_and_tags(model, value, codes, tag):
    result = run(model, "fxam", value)
    assert (result.codes, result.flags, result.fpu.tags >> 14) == (codes, 0, tag)


def test_fxam_shows_the_stale_bits_of_an_empty_register(model):
    assert run(model, "ffree st0; fxam", MINUS | ONE).codes == C3 | C2 | C1 | C0
    assert run(model, "ffree st0; fxam", UNNORMAL).codes == C3 | C0


def test_stack_faults_raise_only_ie(model):
    result = run(model, "fld1", *[ONE] * 8)
    assert (result.stack[0], result.flags, result.codes) == (IND, IE, 0)
    result = run(model, "faddp", ONE, status=C1)
    assert (result.stack, result.flags, result.codes) == ([IND], IE, C1)


def test_c1_reports_rounding_and_is_otherwise_kept(model):
    assert run(model, DIV, ONE, THREE, status=C0 | C3).codes == C0 | C1 | C3
    assert run(model, DIV, ONE, TWO, status=C1).codes == 0
    assert run(model, "fxch; fld1", ONE, TWO, status=C1).codes == C1


@pytest.mark.parametrize(
    ("value", "stack", "flags"),
    [
        (real("-12"), [real("-1.5"), THREE], 0),
        (0x4000_4000000000000000, [UNNORMAL, ONE], 0),
        (MINUS, [MINUS, MINUS], 0),
        (DENORMAL, [IND, DENORMAL], IE),
        (QNAN, [IND, QNAN], IE),
    ],
)
def test_fxtract(model, value, stack, flags):
    result = run(model, "fxtract", value)
    assert (result.stack, result.flags) == (stack, flags)


@pytest.mark.parametrize(
    ("dividend", "before", "rest", "codes"),
    [
        ("20", C0 | C1 | C2, "2", C0 | C3),
        # Period run-times need a short quotient to inherit nothing, whatever the data sheet says.
        ("10", C3, "1", C3 | C1),
        ("2", C3 | C1 | C0, "2", 0),
        # 63 places a step: 2**63 / 1.5 is ...101 in binary and leaves 0.5, at the scale of 2**37.
        ("0x1p100", 0, "0x1p36", C2 | C0 | C1),
    ],
)
def test_fprem_quotient_bits(model, dividend, before, rest, codes):
    result = run(model, "fprem", real(dividend), THREE, status=before)
    assert (result.stack[0], result.codes) == (real(rest), codes)


@pytest.mark.parametrize("control", [DOWN, UP, CHOP, SINGLE])
def test_constants_ignore_the_control_word(model, control):
    result = run(model, "fldln2; fldlg2; fldl2e; fldl2t; fldpi", control=control)
    assert result.stack == [
        PI,
        0x4000_D49A784BCD1B8AFE,
        0x3FFF_B8AA3B295C17F0BC,
        0x3FFD_9A209A84FBCFF799,
        0x3FFE_B17217F7D1CF79AC,
    ]


class TestTrustedTags:
    @staticmethod
    def with_tags(model, tags, code, a, b):
        fpu = run(model, "fnop", a, b).fpu
        fpu.tags = tags
        fpu.execute(code)
        return fpu

    def test_an_infinity_tagged_valid_is_normal(self, model):
        assert self.with_tags(model, 0x0FFF, "fxam", INF, ONE).status & 0x4700 == C2

    def test_numbers_tagged_zero_add_as_zeros(self, model):
        fpu = self.with_tags(model, 0x5FFF, ADD, PI, ONE)
        assert (fpu.st(0).bits, fpu.status & 0x3F) == (PI, 0)

    def test_numbers_tagged_special_are_nans(self, model):
        fpu = self.with_tags(model, 0xAFFF, ADD, ONE, PI)
        assert (fpu.st(0).bits, fpu.status & 0x3F) == (PI, IE)

    def test_a_tag_moves_with_its_value_until_that_is_replaced(self, model):
        assert self.with_tags(model, 0x1FFF, "fxch", PI, ONE).tags == 0x4FFF
        assert self.with_tags(model, 0x1FFF, "fstp st0; fld1", PI, ONE).tags == 0x0FFF
