"""Clause 9's functions, correctly rounded by MPFR.

Each is bounded from both sides, with more and more bits until the bounds round alike. Most are one
call. Those that gmpy2 lacks have a formula here, which must come out exact where the result is,
and must not overshoot a round number that the result only approaches.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import gmpy2

from emu87.ieee754 import arithmetic, exact
from emu87.ieee754.encoding import FINITE, INFINITE, Datum
from emu87.ieee754.formats import Format
from emu87.ieee754.printing import hex_float
from emu87.ieee754.rounding import INVALID

Real: TypeAlias = Any  # gmpy2's mpfr

# What every platform's build of MPFR allows, and a part of it that leaves room to work in.
_MPFR_EXPONENT_LIMIT = 2**30 - 1
_EXPONENT_LIMIT = 2**28
# Reducing an angle takes as many bits of pi as the angle has before its point.
_ANGLE_EXPONENT_LIMIT = 2**20
_GREATEST_ROOT = 2**32 - 1


class Bounds(NamedTuple):
    low: Real
    high: Real


def _call(name: str, *arguments: Real | Bounds) -> Bounds:
    """Bounds on one of gmpy2's functions, which must be monotonic within those of its arguments."""
    context = gmpy2.get_context()
    corners = list(product(*(set(a) if isinstance(a, Bounds) else [a] for a in arguments)))
    context.round = gmpy2.RoundDown
    low = min(getattr(context, name)(*corner) for corner in corners)
    context.round = gmpy2.RoundUp
    high = max(getattr(context, name)(*corner) for corner in corners)
    return Bounds(high if low == high else low, high)  # x - x is -0 when rounded down


def _exactly(x: Real) -> Bounds:
    return Bounds(gmpy2.mpfr(x), gmpy2.mpfr(x))


def _exp_minus_one(base: int, x: Real) -> Bounds:
    if abs(x) < 1:
        return _call("expm1", _call("mul", x, _call("log", base)))
    return _call("sub", _call(f"exp{base}", x), 1)


def _log_plus_one(base: int, x: Real) -> Bounds:
    if abs(x) < 0.5:
        return _call("div", _call("log1p", x), _call("log", base))
    return _call(f"log{base}", _call("add", x, 1))


def _pown(x: Real | Bounds, n: int) -> Bounds:
    """Given an `int`, gmpy2 would lose the sign of a zero."""
    return _call("pow", x, gmpy2.mpfr(n, n.bit_length() + 2))


def _compound(x: Real, n: int) -> Bounds | None:
    if x < -1:
        return None
    if x.is_regular() and gmpy2.get_exp(x) < -gmpy2.get_context().precision:
        return _call("exp", _call("mul", _call("log1p", x), n))
    return _pown(_call("add", x, 1), n)


def _rootn(x: Real, n: int) -> Bounds | None:
    if n == 0 or (x < 0 and n % 2 == 0):
        return None
    if n < 0:
        return _call("div", 1, _rootn(x, -n))
    if n <= _GREATEST_ROOT:
        return _call("rootn", x, n)
    root = _call("pow", abs(x), _call("div", gmpy2.mpfr(1), n))
    return _call("mul", root, -1 if x.is_signed() and n % 2 else 1)


def _powr(x: Real, y: Real) -> Bounds | None:
    if x < 0 or (y == 0 and (x == 0 or x.is_infinite())) or (x == 1 and y.is_infinite()):
        return None
    return _exactly("nan") if x.is_nan() or y.is_nan() else _call("pow", abs(x), y)


def _sin_pi(x: Real, quarter_turns: int = 0) -> Bounds:
    if not x.is_finite():
        return _exactly("nan")
    rest, quadrant = gmpy2.remquo(x, gmpy2.mpfr(0.5))
    is_lower_half, is_cosine = divmod((quadrant + quarter_turns) % 4, 2)
    if rest == 0 and not is_cosine:
        return _exactly(-0.0 if x.is_signed() and not quarter_turns else 0.0)
    size = _call("cos" if is_cosine else "sin", _call("mul", rest, _call("const_pi")))
    return _call("mul", size, -1 if is_lower_half else 1)


def _tan_pi(x: Real) -> Bounds:
    if abs(rest := gmpy2.remainder(x, 1)) == 0.25:
        return _exactly(4 * rest)
    return _call("div", _sin_pi(x), _sin_pi(x, 1))


def _asin_pi(x: Real) -> Bounds:
    return _exactly(x / 2) if abs(x) == 1 else _call("div", _call("asin", x), _call("const_pi"))


def _atan2_pi(y: Real, x: Real) -> Bounds:
    """From the angle to the nearest axis, so that the axis itself stays exact."""
    if x.is_nan() or y.is_nan():
        return _exactly("nan")
    short, long = sorted((abs(y), abs(x)))
    if short == long != 0:
        angle = _exactly(0.25)
    else:
        angle = _call("div", _call("atan2", short, long), _call("const_pi"))
    if abs(y) > abs(x):
        angle = _call("add" if x.is_signed() else "sub", 0.5, angle)
    elif x.is_signed():
        angle = _call("sub", 1, angle)
    return _call("mul", angle, -1 if y.is_signed() else 1)


# A formula gives None for what is invalid even if the other operand is a quiet NaN.
_FORMULAS: dict[str, Callable[..., Bounds | None]] = {
    "exp2m1": partial(_exp_minus_one, 2),
    "exp10m1": partial(_exp_minus_one, 10),
    "logp1": partial(_call, "log1p"),
    "log2p1": partial(_log_plus_one, 2),
    "log10p1": partial(_log_plus_one, 10),
    "reciprocal_square_root": lambda x: _call("div", 1, _call("sqrt", x)),
    "compound": _compound,
    "rootn": _rootn,
    "pown": _pown,
    "powr": _powr,
    "sin_pi": _sin_pi,
    "cos_pi": partial(_sin_pi, quarter_turns=1),
    "tan_pi": _tan_pi,
    "asin_pi": _asin_pi,
    "acos_pi": lambda x: _call("sub", 0.5, _asin_pi(x)),
    "atan_pi": lambda x: _atan2_pi(x, gmpy2.mpfr(1)),
    "atan2_pi": _atan2_pi,
}


def evaluate(name: str, fmt: Format, operands: Sequence[Datum], *n: int) -> tuple[Datum, int]:
    """As `arithmetic.evaluate`, but a quiet NaN does not always give one: `pow(nan, 0)` is 1."""
    nans = [operand for operand in operands if operand.is_nan]
    result = None if arithmetic.signal(nans) else _value(name, fmt, operands, n)
    if result is None:
        return arithmetic.propagate(nans) if nans else arithmetic.DEFAULT_NAN, INVALID
    if result.is_nan and nans:
        return arithmetic.propagate(nans), 0
    return result, arithmetic.flags_of(result, operands)


def _value(name: str, fmt: Format, operands: Sequence[Datum], n: Sequence[int]) -> Datum | None:
    for operand in operands:
        _check_size(name, operand)
    formula = _FORMULAS.get(name, partial(_call, name))
    longest = max(fmt.precision, *(operand.magnitude.bit_length() for operand in operands))
    precisions, limit = exact.rising_precisions(longest), _MPFR_EXPONENT_LIMIT
    while True:
        with gmpy2.context(precision=next(precisions), emin=-limit, emax=limit):
            if (bounds := formula(*map(_to_real, operands), *n)) is None:
                return None
            if result := _settle(name, fmt, *sorted(bounds, key=abs)):
                return result


def _check_size(name: str, operand: Datum) -> None:
    exponent = operand.leading_exponent if operand.kind == FINITE and operand.magnitude else 0
    if name in ("sin", "cos", "tan") and exponent >= _ANGLE_EXPONENT_LIMIT:
        raise ValueError(f"{name} is too slow for an angle of 2**{_ANGLE_EXPONENT_LIMIT} or more")
    if abs(exponent) > _EXPONENT_LIMIT:
        raise ValueError(f"{name} takes no operand with an exponent beyond {_EXPONENT_LIMIT:,}")


def _settle(name: str, fmt: Format, inner: Real, outer: Real) -> Datum | None:
    """What is to be rounded, given the bounds nearer to and farther from zero, if they tell."""
    if inner.is_nan():
        return arithmetic.DEFAULT_NAN
    if inner == outer:
        return _to_datum(inner)
    # Where MPFR itself overflows or underflows, any number as far out rounds the same.
    for bound, side in (inner, 1), (outer, -1):
        if bound.is_regular() and side * gmpy2.get_exp(bound) >= _MPFR_EXPONENT_LIMIT - 1:
            if max(fmt.emax, fmt.precision - fmt.emin) > _MPFR_EXPONENT_LIMIT - 2:
                raise ValueError(f"{name} gives no result with an exponent beyond {2**30 - 2:,}")
            return _to_datum(bound)
    if not inner.is_regular() or not outer.is_regular():
        return None
    result = exact.between(_to_datum(inner).finite, _to_datum(outer).finite, fmt.precision)
    return result and Datum(FINITE, *result)


def _to_real(datum: Datum) -> Real:
    return gmpy2.mpfr("nan" if datum.is_nan else hex_float(datum), base=16)


def _to_datum(real: Real) -> Datum:
    if not real.is_regular():
        return Datum(INFINITE if real.is_infinite() else FINITE, real.is_signed())
    mantissa, exponent = map(int, real.as_mantissa_exp())
    return Datum(FINITE, mantissa < 0, abs(mantissa), exponent)
