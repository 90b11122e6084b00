"""Transcendental functions by MPFR, exact enough to be rounded correctly in any mode.

Arguments and results are `Finite` values. gmpy2 is imported on first use, as it is slow to load.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from emu87.ieee754.exact import Finite

_KEPT = 72  # any precision of the x87, and bits to round by
_EXPONENT_LIMIT = 1 << 24


def evaluate(function: str, *arguments: Finite) -> Finite:
    """MPFR's function of that name, at arguments where its value is irrational."""
    context = _context(_KEPT)
    result = getattr(context, function)(*(_to_mpfr(argument) for argument in arguments))
    negative, magnitude, exponent = _from_mpfr(result)
    return negative, magnitude | 1, exponent


def exp2_minus_1(x: Finite) -> Finite:
    """For an `x` that is no integer."""
    return _refine(lambda mp: mp.expm1(mp.mul(_to_mpfr(x), mp.const_log2())))


def y_log2_x(y: Finite, x: Finite) -> Finite:
    """For a nonzero `y`, and a positive `x` that is no power of two."""
    return _refine(lambda mp: mp.mul(_to_mpfr(y), mp.log2(_to_mpfr(x))))


def y_log2_x_plus_1(y: Finite, x: Finite) -> Finite:
    """For a nonzero `y`, and an `x` above -1 that is not one less than a power of two."""
    return _refine(lambda mp: mp.mul(_to_mpfr(y), mp.div(mp.log1p(_to_mpfr(x)), mp.const_log2())))


def _refine(formula: Callable[[Any], Any]) -> Finite:
    """Raise the precision until the formula's few rounding errors cannot reach the kept bits."""
    precision = 2 * _KEPT
    slack = 64  # units in the last place
    while True:
        negative, magnitude, exponent = _from_mpfr(formula(_context(precision)))
        dropped = precision - _KEPT
        if (magnitude - slack) >> dropped == (magnitude + slack) >> dropped:
            return negative, magnitude >> dropped | 1, exponent + dropped
        precision *= 2


@cache
def _context(precision: int) -> Any:
    import gmpy2

    return gmpy2.context(
        precision=precision, round=gmpy2.RoundToZero, emin=-_EXPONENT_LIMIT, emax=_EXPONENT_LIMIT
    )


def _to_mpfr(value: Finite) -> Any:
    import gmpy2

    negative, magnitude, exponent = value
    precision = max(magnitude.bit_length(), 2)
    text = f"{'-' * negative}0x{magnitude:x}p{exponent}"
    return gmpy2.mpfr(text, precision, 16, _context(precision))


def _from_mpfr(number: Any) -> Finite:
    mantissa, exponent = number.as_mantissa_exp()
    return mantissa < 0, abs(int(mantissa)), int(exponent)
