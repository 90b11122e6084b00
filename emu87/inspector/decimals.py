"""Reports on the decimal formats."""

import decimal
from dataclasses import dataclass
from decimal import Decimal

from emu87.ieee754 import DecimalFormat, Rounding
from emu87.ieee754.decimals import Encoding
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

SIGNALS = (decimal.Overflow, decimal.Underflow, decimal.Inexact)


@dataclass(frozen=True)
class DecimalLayout:
    fmt: DecimalFormat
    encoding: Encoding

    @property
    def name(self) -> str:
        return f"{self.fmt}-{self.encoding}"

    @property
    def width(self) -> int:
        return self.fmt.width

    def of_number(self, number: Number, rounding: Rounding) -> Report:
        context = self.fmt.context(rounding)
        value = context.create_decimal(number.exact)
        report = self.of_bits(
            self.fmt.encode(number.exact if value.is_nan() else value, self.encoding)
        )
        report.flags = [signal.__name__.lower() for signal in SIGNALS if context.flags[signal]]
        if value.is_finite():
            lead = max(value.adjusted(), self.fmt.emin) if value else self.fmt.emin
            ulp = Decimal(f"1e{lead + 1 - self.fmt.precision}")
            report.error = rounding_error(value, number.exact, ulp)
        return report

    def of_bits(self, bits: int) -> Report:
        value = self.fmt.decode(bits, self.encoding)
        report = Report(
            self.name,
            hex_digits(bits, self.width),
            *self.fields(value),
            category=self.category(value),
            value=str(value),
        )
        if self.fmt.encode(value, self.encoding) != bits:
            report.category += ", not canonical"
        if value.is_finite():
            report.exact = decimal_text(value)
        if not value.is_nan():
            context = self.fmt.context()
            report.below = self.neighbour(value, context.next_minus(value))
            report.above = self.neighbour(value, context.next_plus(value))
        return report

    def fields(self, value: Decimal) -> tuple[Field, Field | None, Field]:
        """The exponent and the coefficient share bits, so they are shown pulled apart."""
        _, digits, exponent = value.as_tuple()
        sign, coefficient = sign_field(value.is_signed()), "".join(map(str, digits)) or "0"
        if not isinstance(exponent, int):
            return sign, None, Field(coefficient, "payload" if value.is_nan() else "unused")
        field = exponent + self.fmt.bias
        field_bits = (self.fmt.emax - self.fmt.emin).bit_length()
        return (
            sign,
            Field(f"{field:0{field_bits}b}", f"{field}: 10^{exponent}"),
            Field(coefficient.zfill(self.fmt.precision), "decimal digits"),
        )

    def category(self, value: Decimal) -> str:
        if value.is_nan():
            return "signaling NaN" if value.is_snan() else "quiet NaN"
        size = self.fmt.context().number_class(value)[1:].lower()
        return f"{sign_word(value.is_signed())} {size}"

    def neighbour(self, value: Decimal, other: Decimal) -> Neighbour | None:
        if other == value:
            return None
        gap = self.fmt.context().subtract(other, value).copy_abs()
        bits = hex_digits(self.fmt.encode(other, self.encoding), self.width)
        return Neighbour(bits, str(other), rounded_text(gap) if gap.is_finite() else None)
