"""Reports on the x87's 18-digit packed decimal integers."""

from decimal import Decimal

from emu87.alu import bcd
from emu87.alu.extended import INDEFINITE
from emu87.ieee754 import Rounding
from emu87.ieee754.decimals import ROUNDING_MODES
from emu87.inspector.reading import Number
from emu87.inspector.report import (
    Field,
    Neighbour,
    Report,
    hex_digits,
    rounding_error,
    sign_field,
    sign_word,
)


class BcdLayout:
    name = "bcd"
    width = 80

    def of_number(self, number: Number, rounding: Rounding) -> Report:
        """What FBSTP stores."""
        mode = ROUNDING_MODES[rounding]
        whole = number.exact.to_integral_value(mode) if number.exact.is_finite() else None
        if whole is None or whole.copy_abs() >= bcd.LIMIT:
            report = self.of_bits(INDEFINITE)
            report.flags = ["invalid"]
            return report
        report = self.of_bits(bcd.pack(whole.is_signed(), abs(int(whole))))
        report.flags = [] if whole == number.exact else ["inexact"]
        report.error = rounding_error(whole, number.exact, ulp=Decimal(1))
        return report

    def of_bits(self, bits: int) -> Report:
        negative, magnitude = bcd.unpack(bits)
        text = hex_digits(bits, self.width)
        digits = Field(text[-bcd.DIGITS :], "decimal digits")
        report = Report(self.name, text, sign_field(negative), None, digits, "", None)
        if bits == INDEFINITE:
            report.category = "the packed decimal indefinite"
        elif not digits.stored.isdecimal():
            report.category = "not packed decimal: a digit is above 9"
        else:
            report.category = f"{sign_word(negative)} {'integer' if magnitude else 'zero'}"
            if bcd.pack(negative, magnitude) != bits:
                report.category += ", with unused bits set in the sign's byte"
            report.value = report.exact = f"{'-' if negative else ''}{magnitude}"
            integer = -magnitude if negative else magnitude
            report.below, report.above = self.neighbour(integer - 1), self.neighbour(integer + 1)
        return report

    def neighbour(self, integer: int) -> Neighbour | None:
        if abs(integer) >= bcd.LIMIT:
            return None
        bits = bcd.pack(integer < 0, abs(integer))
        return Neighbour(hex_digits(bits, self.width), str(integer), "1")
