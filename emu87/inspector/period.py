"""Reports on the reals of Turbo Pascal and of Microsoft's BASICs, from before IEEE 754.

Each has an exponent byte, of which 0 means zero, and a sign in the place of the significand's
leading bit. There are no subnormals, infinities or NaNs.
"""

from dataclasses import dataclass

from emu87.ieee754 import Context, Float, Format, Rounding, binary64
from emu87.ieee754.encoding import FINITE, Datum
from emu87.ieee754.printing import exact_decimal
from emu87.ieee754.rounding import INEXACT, round_off
from emu87.ieee754.text import read
from emu87.inspector.reading import Number
from emu87.inspector.report import (
    Field,
    Neighbour,
    Report,
    decimal_text,
    hex_digits,
    rounded_text,
    rounding_error,
    sign_field,
    sign_word,
)

BIAS = 129
EMIN, EMAX = 1 - BIAS, 255 - BIAS


@dataclass(frozen=True)
class PeriodLayout:
    """A value's rank is its exponent byte and then its fraction, taken as one number."""

    name: str
    width: int
    has_exponent_first: bool
    """In memory, so in the lowest bits."""

    @property
    def point(self) -> int:
        """The bits in the fraction."""
        return self.width - 9

    @property
    def fmt(self) -> Format:
        """One that holds all the values."""
        return Format(self.point + 1, EMIN, EMAX)

    @property
    def greatest_rank(self) -> int:
        return (1 << self.width - 1) - 1

    def of_number(self, number: Number, rounding: Rounding) -> Report:
        """What is too large gives the greatest value."""
        if number.exact.is_nan():
            raise ValueError(f"{self.name} has no NaN")
        datum = read(number.text, self.fmt)
        rank, flags = self.greatest_rank, ["invalid"]
        if datum.kind == FINITE:
            rank, flags = self.rounded(datum, rounding)
        report = self.of_bits(self.join(datum.negative, rank))
        report.flags = flags
        if rank != self.greatest_rank or flags in ([], ["inexact"]):
            value = self.value(datum.negative, rank)
            ulp = Datum(
                FINITE, False, 1, (rank >> self.point) - BIAS - self.point if rank else EMIN
            )
            report.error = rounding_error(value.to_decimal(), number.exact, exact_decimal(ulp))
        return report

    def rounded(self, datum: Datum, rounding: Rounding) -> tuple[int, list[str]]:
        """The rank, and the flags. Below the least value, the only other is zero."""
        lead = EMIN - 1 if datum.is_zero else datum.leading_exponent
        dropped = (EMIN if lead < EMIN else lead - self.point) - datum.exponent
        size, flags = round_off(datum.negative, datum.magnitude, dropped, rounding.value)
        if lead < EMIN:
            return size << self.point, [] if datum.is_zero else ["underflow", "inexact"]
        rank = (lead + BIAS - 1 << self.point) + size
        if rank > self.greatest_rank:
            return self.greatest_rank, ["overflow", "inexact"]
        return rank, ["inexact"] if flags & INEXACT else []

    def of_bits(self, bits: int) -> Report:
        rest, exponent = divmod(bits, 256)
        if not self.has_exponent_first:
            exponent, rest = divmod(bits, 1 << self.width - 8)
        sign, fraction = divmod(rest, 1 << self.point)
        negative, rank = bool(sign), exponent and exponent << self.point | fraction
        value = self.value(negative, rank)
        size = f"{1 << self.point | fraction:#x} / 2^{self.point}" if rank else "ignored"
        report = Report(
            self.name,
            hex_digits(bits, self.width),
            sign_field(negative),
            Field(f"{exponent:08b}", f"{exponent}: 2^{exponent - BIAS}" if rank else "zero"),
            Field(f"{fraction:0{self.point}b}", size),
            category=f"{sign_word(negative)} normal" if rank else "zero",
            value=str(value),
            exact=decimal_text(value.to_decimal()),
            hex_float=value.hex(),
        )
        least = 1 << self.point
        inward = self.neighbour(value, negative, rank - 1 if rank > least else 0)
        outward = self.neighbour(value, negative and bool(rank), rank + 1 if rank else least)
        if not rank:
            report.below, report.above = self.neighbour(value, True, least), outward
        else:
            report.below, report.above = (outward, inward) if negative else (inward, outward)
        return report

    def join(self, negative: bool, rank: int) -> int:
        exponent, fraction = divmod(rank, 1 << self.point)
        rest = (negative and bool(rank)) << self.point | fraction
        return (
            rest << 8 | exponent if self.has_exponent_first else exponent << self.width - 8 | rest
        )

    def value(self, negative: bool, rank: int) -> Float:
        """The exponent fields of `fmt` are the same as the exponent byte."""
        return Float.from_bits(rank, self.fmt).copysign(-1 if negative and rank else 1)

    def neighbour(self, value: Float, negative: bool, rank: int) -> Neighbour | None:
        if rank > self.greatest_rank:
            return None
        other = self.value(negative, rank)
        gap = abs(Context(binary64).subtract(other, value))
        bits = hex_digits(self.join(negative, rank), self.width)
        return Neighbour(bits, str(other), rounded_text(gap.to_decimal()))
