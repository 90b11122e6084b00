"""The decimal interchange formats. Python's `decimal` does their arithmetic."""

import decimal
from dataclasses import dataclass
from decimal import Decimal
from reprlib import repr as abridged
from typing import Literal

from emu87.ieee754 import declets
from emu87.ieee754.digits import from_digits, to_digits
from emu87.ieee754.environment import Rounding

Encoding = Literal["bid", "dpd"]

ROUNDING_MODES = {
    Rounding.TIES_TO_EVEN: decimal.ROUND_HALF_EVEN,
    Rounding.TIES_AWAY: decimal.ROUND_HALF_UP,
    Rounding.TOWARD_ZERO: decimal.ROUND_DOWN,
    Rounding.UPWARD: decimal.ROUND_CEILING,
    Rounding.DOWNWARD: decimal.ROUND_FLOOR,
}

# The six bits after the sign. An infinity ignores the last of them.
INFINITY, QUIET_NAN, SIGNALING_NAN = 0b111100, 0b111110, 0b111111
MARKER_BITS = 6

LIMITS = decimal.Overflow, decimal.Underflow, decimal.Clamped


@dataclass(frozen=True, slots=True, repr=False)
class DecimalFormat:
    """A decimal format, whose coefficient is stored in binary ("bid") or in declets ("dpd")."""

    width: int

    def __post_init__(self) -> None:
        if not isinstance(self.width, int) or self.width <= 0 or self.width % 32:
            raise ValueError("a decimal format's width is a multiple of 32 bits")

    def __repr__(self) -> str:
        return f"decimal{self.width}"

    @property
    def precision(self) -> int:
        """The digits in the coefficient."""
        return 9 * self.width // 32 - 2

    @property
    def emax(self) -> int:
        return 3 << (self.width // 16 + 3)

    @property
    def emin(self) -> int:
        return 1 - self.emax

    @property
    def bias(self) -> int:
        """What is added to the exponent of the coefficient's last digit to store it."""
        return self.emax + self.precision - 2

    @property
    def _declets(self) -> int:
        return self.precision // 3

    @property
    def _trailing_bits(self) -> int:
        return declets.DECLET_BITS * self._declets

    @property
    def _combination_bits(self) -> int:
        return self.width - 1 - self._trailing_bits

    def context(self, rounding: Rounding = Rounding.TIES_TO_EVEN) -> decimal.Context:
        """A new context whose results all fit this format. It sets flags and traps nothing."""
        mode = ROUNDING_MODES[rounding]
        emax = min(self.emax, decimal.MAX_EMAX)
        clamps = emax == self.emax
        return decimal.Context(self.precision, mode, 1 - emax, emax, 1, clamps, [], [])

    def encode(self, value: Decimal | int | float | str, encoding: Encoding) -> int:
        """The canonical bits of the value, rounded if need be with ties to even."""
        binary = is_binary(encoding)
        context = self.context()
        number = context.create_decimal(value.strip() if isinstance(value, str) else value)
        if context.flags[decimal.InvalidOperation]:
            raise ValueError(f"{abridged(value)} is not a number or a NaN that {self} can hold")
        if context.Emax < self.emax and any(context.flags[limit] for limit in LIMITS):
            raise self._beyond_python()
        sign, digits, exponent = number.as_tuple()
        coefficient = from_digits("0" + "".join(map(str, digits)))
        if binary:
            lead, trailing = divmod(coefficient, 1 << self._trailing_bits)
        else:
            lead = coefficient // 1000**self._declets
            trailing = declets.pack(coefficient, self._declets)
        if isinstance(exponent, int):
            combination = self._combine(exponent + self.bias, lead, binary)
        else:
            marker = {"F": INFINITY, "n": QUIET_NAN, "N": SIGNALING_NAN}[exponent]
            combination = marker << (self._combination_bits - MARKER_BITS)
        return (sign << self._combination_bits | combination) << self._trailing_bits | trailing

    def decode(self, bits: int, encoding: Encoding) -> Decimal:
        """The exact value, with its own exponent: 1.0 and 1.00 stay distinct."""
        binary = is_binary(encoding)
        if bits >> self.width:
            raise ValueError(f"the bits of {self} are an integer from 0 to 2**{self.width} - 1")
        head, trailing = divmod(bits, 1 << self._trailing_bits)
        negative, combination = divmod(head, 1 << self._combination_bits)
        sign = "-" if negative else ""
        if not binary:
            trailing = declets.unpack(trailing, self._declets)

        # The standard reads an oversized payload or coefficient as zero.
        marker = combination >> (self._combination_bits - MARKER_BITS)
        if marker >= QUIET_NAN:
            payload = trailing if trailing < 10 ** (self.precision - 1) else 0
            return Decimal(f"{sign}{'s' if marker == SIGNALING_NAN else ''}NaN{to_digits(payload)}")
        if marker >= INFINITY:
            return Decimal(f"{sign}Infinity")
        field, lead = self._separate(combination, binary)
        coefficient = trailing + lead * (2**self._trailing_bits if binary else 1000**self._declets)
        if coefficient >= 10**self.precision:
            coefficient = 0
        digits, exponent = to_digits(coefficient), field - self.bias
        if not decimal.MIN_ETINY <= exponent <= decimal.MAX_EMAX + 1 - len(digits):
            raise self._beyond_python()
        return Decimal(f"{sign}{digits}E{exponent}")

    def _beyond_python(self) -> ValueError:
        return ValueError(f"{self} has exponents beyond those of Python's Decimal, as this one is")

    def _combine(self, field: int, lead: int, binary: bool) -> int:
        """Join the biased exponent and the coefficient's lead, 0 to 9, in the combination field.

        A lead of 8 or 9 is marked by 11 in front, and keeps only its last bit. BID puts the lead
        after the exponent; DPD puts it after the exponent's first two bits.
        """
        rest_bits = 0 if binary else self._combination_bits - 5
        first, rest = divmod(field, 1 << rest_bits)
        head_bits = self._combination_bits - rest_bits
        head = first << 3 | lead if lead < 8 else 0b11 << (head_bits - 2) | first << 1 | lead & 1
        return head << rest_bits | rest

    def _separate(self, combination: int, binary: bool) -> tuple[int, int]:
        """The inverse of `_combine`."""
        rest_bits = 0 if binary else self._combination_bits - 5
        head, rest = divmod(combination, 1 << rest_bits)
        mark, unmarked = divmod(head, 1 << (self._combination_bits - rest_bits - 2))
        first, lead = (unmarked >> 1, 8 | head & 1) if mark == 0b11 else divmod(head, 8)
        return first << rest_bits | rest, lead


def is_binary(encoding: str) -> bool:
    if encoding not in ("bid", "dpd"):
        raise ValueError(f"the encoding is 'bid' or 'dpd', not {encoding!r}")
    return encoding == "bid"


decimal32 = DecimalFormat(32)
decimal64 = DecimalFormat(64)
decimal128 = DecimalFormat(128)
