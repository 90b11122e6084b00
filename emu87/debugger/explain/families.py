"""What each family of instructions means, apart from how any chip carries it out."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from gmpy2 import mpq

from emu87.isa.semantics import arithmetic, compare, control, transfer

_WIDEST_SCALE = 1 << 16


class Takes(Enum):
    """Where the operands {a} and {b} lie."""

    NOTHING = auto()
    TOP = auto()
    TOP_TWO = auto()
    SOURCE = auto()
    TOP_AND_SOURCE = auto()
    DESTINATION_AND_SOURCE = auto()


class Kind(Enum):
    ARITHMETIC = auto()
    """Rounded under precision control."""
    FULL_PRECISION = auto()
    TRANSCENDENTAL = auto()
    INTEGRAL = auto()
    MOVE = auto()
    COMPARISON = auto()
    OTHER = auto()


class Formula(NamedTuple):
    text: str
    value: Callable[..., Any] | None = None
    """From an MPFR context that has bits to spare, and the operands."""


class Family(NamedTuple):
    summary: str
    kind: Kind = Kind.OTHER
    takes: Takes = Takes.NOTHING
    formulas: tuple[Formula, ...] = ()
    """Of two results, the second is pushed."""
    invalid: str = ""
    """What makes it invalid, NaNs and odd encodings apart."""


def _arithmetic(summary: str, text: str, value: Callable[..., Any], invalid: str) -> Family:
    takes = Takes.DESTINATION_AND_SOURCE
    return Family(summary, Kind.ARITHMETIC, takes, (Formula(text, value),), invalid)


def _function(
    summary: str, kind: Kind, text: str, value: Callable[..., Any], invalid: str = ""
) -> Family:
    takes = Takes.TOP_TWO if "{b}" in summary else Takes.TOP
    return Family(summary, kind, takes, (Formula(text, value),), invalid)


def _load(summary: str) -> Family:
    return Family(summary, Kind.MOVE, Takes.SOURCE, (_SAME,))


def _integer_store(summary: str, room: str) -> Family:
    invalid = f"the rounded value does not fit in {room}"
    return Family(summary, Kind.INTEGRAL, Takes.TOP, (_SAME,), invalid)


def _comparison(summary: str, takes: Takes = Takes.TOP_AND_SOURCE) -> Family:
    invalid = "a projective infinity has no place among the finite numbers"
    return Family(summary, Kind.COMPARISON, takes, invalid=invalid)


def _quotient(mp: Any, dividend: Any, divisor: Any) -> Any:
    """A fraction where there is one, so that a tenth prints as 0.1."""
    if mp.is_regular(dividend) and mp.is_regular(divisor):
        return mpq(dividend) / mpq(divisor)
    return mp.div(dividend, divisor)


def _scaled(mp: Any, value: Any, power: Any) -> Any:
    return mp.mul(value, mp.exp2(mp.rint_trunc(power))) if abs(power) < _WIDEST_SCALE else None


_SAME = Formula("{a}", lambda mp, a: a)
_SINE = Formula("sin({a})", lambda mp, a: mp.sin(a))
_COSINE = Formula("cos({a})", lambda mp, a: mp.cos(a))
_TANGENT = Formula("tan({a})", lambda mp, a: mp.tan(a))
_NO_SUM = "the infinities cancel, so the answer could be anything"
_NO_QUOTIENT = "0 / 0 and infinity / infinity could be anything"
_NO_REMAINDER = "there is no remainder of infinity, nor of a division by zero"
_NO_ANGLE = "infinity is no angle"
_NO_LOGARITHM = "a negative number has no logarithm, and 0 * infinity no value"

CONSTANTS = {
    "fld1": Formula("1", lambda mp: mpq(1)),
    "fldz": Formula("0", lambda mp: mpq(0)),
    "fldpi": Formula("pi", lambda mp: mp.const_pi()),
    "fldl2t": Formula("log2(10)", lambda mp: mp.log2(10)),
    "fldl2e": Formula("log2(e)", lambda mp: mp.div(1, mp.const_log2())),
    "fldlg2": Formula("log10(2)", lambda mp: mp.log10(2)),
    "fldln2": Formula("ln(2)", lambda mp: mp.const_log2()),
}

FAMILIES: dict[Callable[..., None], Family] = {
    arithmetic.fadd: _arithmetic(
        "Adds {b} to {a}", "{a} + {b}", lambda mp, a, b: mp.add(a, b), _NO_SUM
    ),
    arithmetic.fsub: _arithmetic(
        "Subtracts {b} from {a}", "{a} - {b}", lambda mp, a, b: mp.sub(a, b), _NO_SUM
    ),
    arithmetic.fsubr: _arithmetic(
        "Replaces {a} by {b} less {a}", "{b} - {a}", lambda mp, a, b: mp.sub(b, a), _NO_SUM
    ),
    arithmetic.fmul: _arithmetic(
        "Multiplies {a} by {b}",
        "{a} * {b}",
        lambda mp, a, b: mp.mul(a, b),
        "0 * infinity could be anything",
    ),
    arithmetic.fdiv: _arithmetic("Divides {a} by {b}", "{a} / {b}", _quotient, _NO_QUOTIENT),
    arithmetic.fdivr: _arithmetic(
        "Replaces {a} by {b} divided by {a}",
        "{b} / {a}",
        lambda mp, a, b: _quotient(mp, b, a),
        _NO_QUOTIENT,
    ),
    arithmetic.fsqrt: _function(
        "Replaces {a} by its square root",
        Kind.ARITHMETIC,
        "sqrt({a})",
        lambda mp, a: mp.sqrt(a),
        "a negative number has no real root",
    ),
    arithmetic.fchs: _function(
        "Flips the sign bit of {a}, whatever it holds", Kind.MOVE, "-{a}", lambda mp, a: mp.minus(a)
    ),
    arithmetic.fabs: _function(
        "Clears the sign bit of {a}, whatever it holds", Kind.MOVE, "|{a}|", lambda mp, a: mp.abs(a)
    ),
    arithmetic.frndint: Family("Rounds {a} to an integer", Kind.INTEGRAL, Takes.TOP, (_SAME,)),
    arithmetic.fscale: _function(
        "Adds the integer part of {b} to the exponent of {a}",
        Kind.FULL_PRECISION,
        "{a} * 2^trunc({b})",
        _scaled,
        "scaling by infinity gives no definite answer here",
    ),
    arithmetic.fxtract: Family(
        "Replaces {a} by its exponent, and pushes its significand",
        Kind.FULL_PRECISION,
        Takes.TOP,
        (Formula("the exponent"), Formula("the significand")),
        "this chip splits only finite numbers that are not denormal",
    ),
    arithmetic.fprem: _function(
        "Replaces {a} by its remainder after division by {b}, with the quotient truncated",
        Kind.FULL_PRECISION,
        "{a} - q * {b}",
        lambda mp, a, b: mp.fmod(a, b),
        _NO_REMAINDER,
    ),
    arithmetic.fprem1: _function(
        "Replaces {a} by its remainder after division by {b}, with the nearest quotient",
        Kind.FULL_PRECISION,
        "{a} - q * {b}",
        lambda mp, a, b: mp.remainder(a, b),
        _NO_REMAINDER,
    ),
    arithmetic.f2xm1: _function(
        "Raises 2 to the power {a} and subtracts 1, which keeps the precision of a result near 0",
        Kind.TRANSCENDENTAL,
        "2^{a} - 1",
        lambda mp, a: mp.sub(mp.exp2(a), 1),
    ),
    arithmetic.fyl2x: _function(
        "Multiplies {b} by the base-2 logarithm of {a}",
        Kind.TRANSCENDENTAL,
        "{b} * log2({a})",
        lambda mp, a, b: mp.mul(b, mp.log2(a)),
        _NO_LOGARITHM,
    ),
    arithmetic.fyl2xp1: _function(
        "Multiplies {b} by the base-2 logarithm of 1 + {a}, without rounding that sum",
        Kind.TRANSCENDENTAL,
        "{b} * log2(1 + {a})",
        lambda mp, a, b: mp.mul(b, mp.log2(mp.add(a, 1))),
        _NO_LOGARITHM,
    ),
    arithmetic.fpatan: _function(
        "Replaces {b} by the angle of the point whose x is {a} and whose y is {b}",
        Kind.TRANSCENDENTAL,
        "atan2({b}, {a})",
        lambda mp, a, b: mp.atan2(b, a),
    ),
    arithmetic.fptan: Family(
        "Replaces {a} by Y and pushes X, where Y / X is its tangent",
        Kind.TRANSCENDENTAL,
        Takes.TOP,
        (_TANGENT, Formula("X")),
        _NO_ANGLE,
    ),
    arithmetic.fsin: Family(
        "Replaces {a} by its sine", Kind.TRANSCENDENTAL, Takes.TOP, (_SINE,), _NO_ANGLE
    ),
    arithmetic.fcos: Family(
        "Replaces {a} by its cosine", Kind.TRANSCENDENTAL, Takes.TOP, (_COSINE,), _NO_ANGLE
    ),
    arithmetic.fsincos: Family(
        "Replaces {a} by its sine, and pushes its cosine",
        Kind.TRANSCENDENTAL,
        Takes.TOP,
        (_SINE, _COSINE),
        _NO_ANGLE,
    ),
    transfer.fld: _load("Pushes {a}"),
    transfer.fild: _load("Pushes {a}. A register holds any such integer exactly"),
    transfer.fbld: _load("Pushes {a}. A register holds its 18 digits exactly"),
    transfer.fld_constant: Family("Pushes a constant from the chip's ROM", Kind.FULL_PRECISION),
    transfer.fst: Family("Copies {a} to {target}", Kind.MOVE, Takes.TOP, (_SAME,)),
    transfer.fstp_unchecked: Family("Copies {a}, unless it is empty, to {target}"),
    transfer.fist: _integer_store("Rounds {a} to an integer and stores it", "{target}"),
    transfer.fisttp: _integer_store("Chops {a} to an integer and stores it", "{target}"),
    transfer.fbstp: _integer_store("Rounds {a} and stores it in packed decimal", "18 digits"),
    transfer.fxch: Family("Exchanges {a} and {b}", takes=Takes.TOP_AND_SOURCE),
    transfer.fcmov: Family(
        "Copies {b} to {a} if the CPU's flags say so", takes=Takes.TOP_AND_SOURCE
    ),
    compare.fcom: _comparison("Compares {a} with {b}"),
    compare.fucom: _comparison("Compares {a} with {b}, letting a quiet NaN pass"),
    compare.fcomi: _comparison("Compares {a} with {b} into the CPU's flags"),
    compare.fucomi: _comparison(
        "Compares {a} with {b} into the CPU's flags, letting a quiet NaN pass"
    ),
    compare.ftst: _comparison("Compares {a} with zero", Takes.TOP),
    compare.fxam: Family("Reports the class and the sign of {a}", takes=Takes.TOP),
    control.fnop: Family("Does nothing"),
    control.pop_only: Family("Stores nothing"),
    control.fninit: Family(
        "Loads the initial control word, clears the flags and TOP, and tags every register as "
        "empty. The registers keep their bits"
    ),
    control.fnclex: Family("Clears the exception flags, and with them any pending exception"),
    control.fneni: Family("Lets an 8087 interrupt the CPU. Later chips ignore it"),
    control.fndisi: Family("Stops an 8087 from interrupting the CPU. Later chips ignore it"),
    control.fnsetpm: Family(
        "Makes an 80287 write protected-mode save images until it is reset. Later chips ignore it"
    ),
    control.fldcw: Family("Loads the control word"),
    control.fnstcw: Family("Stores the control word"),
    control.fnstsw: Family("Stores the status word, so that the CPU can test it"),
    control.fincstp: Family("Adds 1 to TOP. Unlike a pop, this empties no register"),
    control.fdecstp: Family("Takes 1 from TOP. Unlike a push, this fills no register"),
    control.ffree: Family("Tags {target} as empty, leaving its bits"),
    control.fnstenv: Family(
        "Stores the control, status and tag words and the pointers to the last instruction and "
        "its operand. Then masks every exception"
    ),
    control.fldenv: Family("Loads the control, status and tag words and the pointers"),
    control.fnsave: Family(
        "Stores the three words, the pointers and all eight registers. Then acts as FINIT"
    ),
    control.frstor: Family("Loads the three words, the pointers and all eight registers"),
}
"""By the handler in the opcode table."""
