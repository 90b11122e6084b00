"""Rules that hold on every chip, though each generation has its own manual for them."""

from fractions import Fraction

import mpmath

from tests.chip_bench import DOWN, IE, IND, INF, MINUS, NEAREST, ONE, PE, ZE, ZERO
from tests.conformance.rules.book import (
    CODES,
    EQUAL,
    FADD,
    FBLD,
    FCOM,
    FDIV,
    FIST_16,
    FMUL,
    FPREM,
    FRNDINT,
    FSCALE,
    FSQRT,
    FSUB,
    GREATER,
    LESS,
    MODES,
    ORDER,
    TWO,
    decimal,
    little,
    real,
    worth,
)
from tests.ieee754.oracle import whole


def precisely(function):
    """A fraction within 2**-250 of what an mpmath expression gives."""
    with mpmath.workprec(300):
        return int(mpmath.floor(function(mpmath.mp) * 2**256)) / TWO**256


CONSTANTS = {
    "d9e9": ("log2(10)", precisely(lambda mp: mp.log(10, 2))),
    "d9ea": ("log2(e)", precisely(lambda mp: 1 / mp.ln2)),
    "d9eb": ("pi", precisely(lambda mp: mp.pi)),
    "d9ec": ("log10(2)", precisely(lambda mp: mp.log10(2))),
    "d9ed": ("ln(2)", precisely(lambda mp: mp.ln2)),
}


def write_shared_rules(book, source, on_zeros):
    _rounding(book.rule, source)
    _zeros(book.rule, on_zeros)
    _exact_results(book.rule, source)


def _rounding(rule, source):
    a, b = real(Fraction(-22, 7)), real(Fraction(1000, 9))
    x, y = worth(a), worth(b)
    operations = {FADD: ("sum", x + y), FSUB: ("difference", x - y), FMUL: ("product", x * y)}
    operations[FDIV] = "quotient", x / y
    for mode, rounding in MODES.items():
        how = rounding.name.lower().replace("_", " ")
        for field, precision in ((0, 24), (2, 53), (3, 64)):
            control = mode & ~0x300 | field << 8
            for code, (what, exact) in operations.items():
                result = real(exact, mode, precision)
                flags = PE * (worth(result) != exact)
                name = f"a {what} rounds {how} to {precision} bits"
                rule(name, source, code, [a, b], [result, b], flags, control=control)
            root = real(precisely(lambda mp: mp.sqrt(7)), mode, precision)
            name = f"a root rounds {how} to {precision} bits"
            rule(name, source, FSQRT, [real(7)], [root], PE, control=control)
        for tie in (Fraction(13, 2), Fraction(-15, 2)):
            integer, stack = whole(tie, rounding), [real(tie)]
            name = f"{tie} rounds {how}"
            rule(f"{name} in FRNDINT", source, FRNDINT, stack, [real(integer)], PE, control=mode)
            stored = little(integer, 2)
            rule(f"{name} in FIST", source, FIST_16, stack, stack, PE, control=mode, stored=stored)


def _zeros(rule, source):
    five = real(5)
    for mode, zero in ((NEAREST, ZERO), (DOWN, MINUS)):
        name = f"the sign of x - x under control word {mode:04x}"
        rule(name, source, FSUB, [five, five], [zero, five], control=mode)
        name = f"the sign of +0 + -0 under control word {mode:04x}"
        rule(name, source, FADD, [ZERO, MINUS], [zero, MINUS], control=mode)
    rule("-0 + -0 is -0", source, FADD, [MINUS, MINUS], [MINUS, MINUS])
    rule("the root of -0 is -0", source, FSQRT, [MINUS], [MINUS])
    rule("the root of a negative is invalid", source, FSQRT, [MINUS | five], [IND], IE)
    rule("0 / 0 is invalid", source, FDIV, [MINUS, ZERO], [IND, ZERO], IE)
    rule("infinity times 0 is invalid", source, FMUL, [MINUS | INF, ZERO], [IND, ZERO], IE)
    rule("x / -0 is -infinity", source, FDIV, [five, MINUS], [MINUS | INF, MINUS], ZE)
    stack = [five, ZERO]
    rule("an unmasked zero divide does not store", source, FDIV, stack, stack, ZE, control=0x037B)
    stack = [MINUS, ZERO]
    rule("-0 equals +0", source, FCOM, stack, stack, codes=(ORDER, EQUAL))


def _exact_results(rule, source):
    for other, order in ((-3, GREATER), (3, LESS)):
        stack = [ONE, real(other)]
        rule(f"1 is compared with {other}", source, FCOM, stack, stack, codes=(ORDER, order))
    seven = real(7)
    for quotient in range(8, 16):
        bits = (quotient & 4) << 6 | (quotient & 2) << 13 | (quotient & 1) << 9
        name = f"FPREM reports the low bits of the quotient {quotient}"
        stack = [real(7 * quotient + 3), seven]
        rule(name, source, FPREM, stack, [real(3), seven], codes=(CODES, bits))
    power = real(-9)
    rule("FSCALE scales", source, FSCALE, [seven, power], [real(Fraction(7, 512)), power])
    number = -123456789012345678
    rule("FBLD is exact", source, FBLD, [], [real(number)], memory=decimal(number))
