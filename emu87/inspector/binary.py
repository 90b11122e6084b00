"""Reports on the binary formats."""

from dataclasses import dataclass

from emu87.ieee754 import Context, Float, Format, Rounding
from emu87.ieee754.encoding import FINITE, Datum, decode, special_field, split
from emu87.ieee754.printing import exact_decimal
from emu87.inspector.oddities import oddity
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
)


@dataclass(frozen=True)
class BinaryLayout:
    fmt: Format

    @property
    def name(self) -> str:
        return self.fmt.name

    @property
    def width(self) -> int:
        return self.fmt.width

    def of_number(self, number: Number, rounding: Rounding) -> Report:
        context = Context(self.fmt, rounding)
        value = context.convert(number.text)
        report = self.of_bits(value.bits)
        report.flags = [str(flag.name).lower() for flag in context.flags]
        if value.is_finite():
            ulp = Datum(FINITE, False, 1, decode(self.fmt, value.bits).exponent)
            report.error = rounding_error(value.to_decimal(), number.exact, exact_decimal(ulp))
        return report

    def of_bits(self, bits: int) -> Report:
        value = Float.from_bits(bits, self.fmt)
        report = Report(
            self.name,
            hex_digits(bits, self.width),
            *self.fields(value),
            category=str(value.classify()),
            value=str(value),
        )
        if value.is_finite():
            report.exact, report.hex_float = decimal_text(value.to_decimal()), value.hex()
        if not value.is_nan():
            context = Context(self.fmt)
            report.below = self.neighbour(value, context.next_down(value))
            report.above = self.neighbour(value, context.next_up(value))
        if self.fmt.stores_integer_bit and (odd := oddity(bits)):
            report.category = odd.category
            report.treatment = {"8087": odd.on_8087, "80387": odd.on_80387}
        return report

    def fields(self, value: Float) -> tuple[Field, Field, Field]:
        fmt = self.fmt
        negative, field, stored = split(fmt, value.bits)
        point = fmt.precision - 1
        if field == special_field(fmt):
            scale, size = "infinity or NaN", f"{stored:#x}"
        else:
            _, _, significand, last_place = decode(fmt, value.bits)
            scale = f"{field}: 2^{last_place + point}"
            size = f"{significand:#x} / 2^{point}"
        return (
            sign_field(negative),
            Field(f"{field:0{fmt.exponent_bits}b}", scale),
            Field(f"{stored:0{fmt.significand_bits}b}", size),
        )

    def neighbour(self, value: Float, other: Float) -> Neighbour | None:
        if other == value:
            return None
        gap = None
        if value.is_finite() and other.is_finite():
            gap = rounded_text(abs(Context(self.fmt).subtract(other, value)).to_decimal())
        return Neighbour(hex_digits(other.bits, self.width), str(other), gap)
