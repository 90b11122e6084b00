"""What lies between an exact value and the one that a chip delivered."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal, Inexact
from fractions import Fraction
from typing import NamedTuple

from emu87.ieee754.formats import Format
from emu87.ieee754.printing import with_digits
from emu87.ieee754.rounding import DOWNWARD, TIES_TO_EVEN, TOWARD_ZERO, UPWARD, round_off

_EXACT_DIGITS = 40
_ERROR_DIGITS = 4
_DROPPED_BITS_SHOWN = 32
_HALF = Fraction(1, 2)
_DIRECTIONS = {DOWNWARD: "down, toward -inf", UPWARD: "up, toward +inf", TOWARD_ZERO: "by chopping"}


class Rounding(NamedTuple):
    exact: Fraction
    fmt: Format | None
    """None for an integer."""
    mode: int
    last_place: int
    """An ulp is 2 to this power."""
    kept: int
    dropped: Fraction
    """In ulps."""
    rounds_away: bool
    delivered: Fraction | None
    """None for an infinity."""

    @property
    def ulp(self) -> Fraction:
        return Fraction(2) ** self.last_place

    @property
    def correct(self) -> Fraction:
        """The correctly rounded value, were there no largest number."""
        return (self.kept + self.rounds_away) * self.ulp * (-1 if self.exact < 0 else 1)

    @property
    def is_correct(self) -> bool:
        return self.overflows or self.delivered == self.correct

    @property
    def overflows(self) -> bool:
        return self.fmt is not None and abs(self.correct) >= 2 ** (self.fmt.emax + 1)

    @property
    def is_out_of_range(self) -> bool:
        """Too large, or below the normal numbers of a format with its usual range."""
        if not (self.fmt and self.exact):
            return False
        return self.overflows or leading_exponent(self.exact) <= -self.fmt.emax

    @property
    def leading_zeros(self) -> int:
        return self.fmt.precision - self.kept.bit_length() if self.fmt and self.exact else 0


def round_exactly(
    exact: Fraction, fmt: Format | None, mode: int, delivered: Fraction | None
) -> Rounding:
    last_place = 0
    if fmt:
        last_place = max(leading_exponent(exact), fmt.emin) - fmt.precision + 1
    kept, dropped = divmod(abs(exact) / Fraction(2) ** last_place, 1)
    guard_bits = int(4 * dropped) | (4 * dropped % 1 != 0)
    rounded, _ = round_off(exact < 0, kept << 2 | guard_bits, 2, mode)
    return Rounding(exact, fmt, mode, last_place, kept, dropped, rounded > kept, delivered)


def leading_exponent(value: Fraction) -> int:
    exponent = value.numerator.bit_length() - value.denominator.bit_length()
    return exponent - (abs(value) < Fraction(2) ** exponent)


def exact_text(value: Fraction) -> str:
    """Cut short, with dots, where it has more digits than fit."""
    context = with_digits(_EXACT_DIGITS)
    context.rounding = ROUND_DOWN
    number = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    dots = "..." if context.flags[Inexact] else ""
    if -5 <= number.adjusted() < _EXACT_DIGITS:
        return f"{number:f}{dots}"
    digits, _, exponent = f"{number if dots else context.normalize(number):e}".partition("e")
    return f"{digits}{dots}e{exponent}"


def short_text(value: Fraction) -> str:
    context = with_digits(_ERROR_DIGITS)
    number = context.normalize(context.divide(Decimal(value.numerator), Decimal(value.denominator)))
    return format(number, "f" if -4 <= number.adjusted() < 6 else "e")


def rounding_rows(rounding: Rounding) -> Iterator[tuple[str, str]]:
    """Labelled lines on the bits that were kept and dropped, and on what that led to."""
    fmt = rounding.fmt
    if fmt and rounding.overflows:
        largest = (2 - Fraction(2) ** (1 - fmt.precision)) * 2**fmt.emax
        yield "range", f"That is beyond the largest magnitude, {short_text(largest)}."
        return
    if not rounding.dropped:
        room = f"It fits in {fmt.precision} bits" if fmt else "It is an integer already"
        yield "rounding", f"None. {room}."
    else:
        yield from _cut_rows(rounding)
        yield "rounding", _decision(rounding)
    if not rounding.is_correct:
        yield "but", "That is correct rounding, which the chip's result does not follow."


def error_text(rounding: Rounding) -> str | None:
    if rounding.delivered is None or rounding.overflows or rounding.delivered == rounding.exact:
        return None
    error = rounding.delivered - rounding.exact
    sign, side = ("+", "above") if error > 0 else ("", "below")
    ulps = f"{sign}{short_text(error / rounding.ulp)} ulp"
    if not rounding.fmt:
        return f"{ulps}: {side} the exact value, where an ulp is 1"
    distance = f"{short_text(abs(error))} {side} the exact value"
    return f"{ulps}: {distance}; an ulp is 2^{rounding.last_place}"


def _cut_rows(rounding: Rounding) -> Iterator[tuple[str, str]]:
    if not (fmt := rounding.fmt):
        yield "kept", f"{'-' if rounding.exact < 0 else ''}{rounding.kept}"
        yield "dropped", exact_text(rounding.dropped)
        return
    bits = f"{rounding.kept:0{fmt.precision}b}"
    yield "kept", f"{bits[0]}.{bits[1:]}"
    zeros = f", {rounding.leading_zeros} of them leading zeros" if rounding.leading_zeros else ""
    yield "", f"times 2^{rounding.last_place + fmt.precision - 1}: {fmt.precision} bits{zeros}"
    shown, rest = divmod(rounding.dropped * 2**_DROPPED_BITS_SHOWN, 1)
    bits = f"{shown:0{_DROPPED_BITS_SHOWN}b}"
    bits = f"{bits}..." if rest else bits.rstrip("0")
    yield "dropped", f"{bits} ({short_text(rounding.dropped)} ulp)"


def _decision(rounding: Rounding) -> str:
    outcome = "the magnitude goes up by one ulp" if rounding.rounds_away else "what was kept stands"
    if rounding.mode != TIES_TO_EVEN:
        sign = "negative" if rounding.exact < 0 else "positive"
        cause = "" if rounding.mode == TOWARD_ZERO else f"the value is {sign}, so "
        return f"{_DIRECTIONS[rounding.mode].capitalize()}: {cause}{outcome}."
    if rounding.dropped == _HALF:
        return f"To nearest: a tie goes to the even neighbour, so {outcome}."
    size = "more" if rounding.dropped > _HALF else "less"
    return f"To nearest: {size} than half an ulp was dropped, so {outcome}."
