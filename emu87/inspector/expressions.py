"""Constant expressions: exact while they are rational, and otherwise good to many digits."""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import partial

from emu87.errors import Error
from emu87.ieee754 import Context, Flag, Float, Format, binary32, binary64, extended
from emu87.ieee754.printing import with_digits
from emu87.isa.syntax.grammar import Grammar, Malformed

IRRATIONAL_DIGITS = 300
PRECISIONS = 2000, 4000
# Enough for binary256's significand, and then for the digits of its rounding error.
SPARE_DIGITS = 120
LONGEST_EXPRESSION = 10_000
MOST_BITS = 300_000

FUNCTIONS = {"sqrt": "square_root", "ln": "log"} | {
    name: name
    for name in (
        *("exp", "exp2", "exp10", "log", "log2", "log10"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
    )
}
CONSTANTS = {
    "pi": "acos(-1)",
    "e": "exp(1)",
    "tau": "2*pi",
    "m_pi": "pi",
    "m_pi_2": "pi/2",
    "m_pi_4": "pi/4",
    "m_1_pi": "1/pi",
    "m_2_pi": "2/pi",
    "m_2_sqrtpi": "2/sqrt(pi)",
    "m_e": "e",
    "m_ln2": "log(2)",
    "m_ln10": "log(10)",
    "m_log2e": "1/log(2)",
    "m_log10e": "1/log(10)",
    "m_sqrt2": "sqrt(2)",
    "m_sqrt1_2": "sqrt(1/2)",
} | {
    f"{prefix}_{limit}": text
    for prefix, fmt in (("flt", binary32), ("dbl", binary64), ("ldbl", extended))
    for limit, text in {
        "max": f"(2-2^{1 - fmt.precision})*2^{fmt.emax}",
        "min": f"2^{fmt.emin}",
        "true_min": f"2^{fmt.emin + 1 - fmt.precision}",
        "epsilon": f"2^{1 - fmt.precision}",
    }.items()
}
REWRITINGS = {
    r"\*\*": "^",
    r"\b(?:math|np|numpy)\.": "",
    r"(?:(?<=[0-9.][0-9])|(?<=[1-9)])) ?x ?(?=[0-9(])": "*",
    # Whether 1/2pi is 1/(2*pi) is a matter of taste, so that is left to be refused.
    r"(?<![/\w.])(?<!/ )([0-9.]+) ?(?=pi|sqrt)": r"\1*",
}
TOKEN = re.compile(
    r"0x[0-9a-f.]+(?:p[+-]?[0-9]+)?|0b[01.]+p[+-]?[0-9]+|[0-9.]+e[+-][0-9]+|[\w.]+|<<|\S"
)
DECIMAL = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e([+-]?[0-9]{1,9}))?)[fl]?")
OCTAL = re.compile(r"0o([0-7]+)|([0-7]+)[oq]")
BINARY_OR_HEX = re.compile(
    r"0b(?=\.?[01])([01]*)\.?([01]*)(?:p([+-]?[0-9]{1,9}))?"
    r"|0x(?=\.?[0-9a-f])([0-9a-f]*)\.?([0-9a-f]*)(?:p([+-]?[0-9]{1,9}))?"
)


def work_out(text: str) -> tuple[Decimal, bool] | None:
    """The value, and whether only `IRRATIONAL_DIGITS` of it are known. None if it is no expression.

    A rational value is exact if it ends, and otherwise long enough to round right in any format.
    """
    if len(text) > LONGEST_EXPRESSION:
        return None
    for notation, template in REWRITINGS.items():
        text = re.sub(notation, template, text)
    first, second = map(Evaluator, PRECISIONS)
    try:
        value = first.evaluate(text)
    except Malformed:
        return None
    if Flag.INEXACT not in first.context.flags:
        # Each factor of two in the divisor adds at most a digit.
        bits = value.numerator.bit_length() + value.denominator.bit_length()
        return quotient(value, bits + SPARE_DIGITS), False
    closer = second.evaluate(text)
    if not closer or abs(closer - value) * 10 ** (IRRATIONAL_DIGITS + 20) > abs(closer):
        raise Error("the terms of this expression cancel too far to tell its value; it may be zero")
    return quotient(closer, IRRATIONAL_DIGITS), True


def quotient(value: Fraction, digits: int) -> Decimal:
    return with_digits(digits).divide(Decimal(value.numerator), Decimal(value.denominator))


class Evaluator:
    def __init__(self, precision: int) -> None:
        self.context = Context(Format(precision, -MOST_BITS, MOST_BITS))
        functions = {name: (5, partial(self.call, method)) for name, method in FUNCTIONS.items()}
        infix: dict[str, tuple[int, Callable[[Fraction, Fraction], Fraction]]] = {
            "<<": (1, lambda a, b: a * self.power(Fraction(2), b)),
            "+": (2, operator.add),
            "-": (2, operator.sub),
            "*": (3, operator.mul),
            "/": (3, operator.truediv),
            "^": (4, self.power),
        }
        self.grammar: Grammar[Fraction] = Grammar(
            self.operand,
            {"-": (3, operator.neg), "+": (3, operator.pos), **functions},
            {name: (rank, partial(bounded, apply)) for name, (rank, apply) in infix.items()},
        )

    def evaluate(self, text: str) -> Fraction:
        try:
            return self.grammar.evaluate(TOKEN.findall(text))
        except ZeroDivisionError:
            raise Error("a fraction cannot have a denominator of zero") from None

    def operand(self, token: str) -> Fraction:
        if token in CONSTANTS:
            return self.evaluate(CONSTANTS[token])
        if match := DECIMAL.fullmatch(token):
            check_size(3 * abs(int(match[2] or 0)))
            return Fraction(Decimal(match[1]))
        if match := OCTAL.fullmatch(token):
            return Fraction(int(match[1] or match[2], 8))
        if match := BINARY_OR_HEX.fullmatch(token):
            base = 2 if token.startswith("0b") else 16
            whole, fraction, exponent = match.groups("")[:3] if base == 2 else match.groups("")[3:]
            scale = self.power(Fraction(2), Fraction(exponent or 0))
            return int(whole + fraction, base) * scale / Fraction(base) ** len(fraction)
        raise Malformed

    def power(self, base: Fraction, exponent: Fraction) -> Fraction:
        if exponent.denominator != 1:
            return self.call("pow", base, exponent)
        check_size((size_of(base) - 1) * abs(exponent.numerator))
        return base**exponent.numerator

    def call(self, method: str, *operands: Fraction) -> Fraction:
        result: Float = getattr(self.context, method)(*operands)
        if self.context.flags & (Flag.OVERFLOW | Flag.UNDERFLOW):
            check_size(MOST_BITS + 1)
        if not result.is_finite():
            raise Error(f"{method.replace('_', ' ')} has no finite value there")
        return result.to_fraction()


def bounded(apply: Callable[[Fraction, Fraction], Fraction], a: Fraction, b: Fraction) -> Fraction:
    check_size(size_of(result := apply(a, b)))
    return result


def size_of(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def check_size(bits: int) -> None:
    if bits > MOST_BITS:
        raise Error(f"the expression takes more than {MOST_BITS:,} bits to work out")
