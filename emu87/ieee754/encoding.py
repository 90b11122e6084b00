"""From a format's bits to what they mean, and back."""

from typing import NamedTuple

from emu87.ieee754.exact import Finite
from emu87.ieee754.formats import Format
from emu87.ieee754.rounding import TIES_TO_EVEN, round_to_format

FINITE, INFINITE, SIGNALING_NAN, QUIET_NAN = range(4)


class Datum(NamedTuple):
    """A number or a NaN, in no particular format.

    `magnitude * 2**exponent` is the size of a finite number. In a NaN it is the payload as a
    fraction below 1, so that a narrower format keeps the payload's leading bits.
    """

    kind: int
    negative: bool
    magnitude: int = 0
    exponent: int = 0

    @property
    def finite(self) -> Finite:
        return self.negative, self.magnitude, self.exponent

    @property
    def is_nan(self) -> bool:
        return self.kind >= SIGNALING_NAN

    @property
    def is_zero(self) -> bool:
        return self.kind == FINITE and not self.magnitude

    @property
    def leading_exponent(self) -> int:
        """The exponent of the highest bit that is set."""
        return self.exponent + self.magnitude.bit_length() - 1

    def negated(self) -> "Datum":
        """A NaN keeps its sign."""
        return self if self.is_nan else self._replace(negative=not self.negative)

    def quieted(self) -> "Datum":
        return self._replace(kind=QUIET_NAN) if self.is_nan else self


def special_field(fmt: Format) -> int:
    """The exponent field of infinities and NaNs."""
    return fmt.emax - fmt.emin + 2


def payload_bits(fmt: Format) -> int:
    """The width of a NaN's payload: the significand below the integer bit and the quiet bit."""
    return fmt.precision - 2


def split(fmt: Format, bits: int) -> tuple[bool, int, int]:
    """The sign, the exponent field and the significand as it is stored."""
    head, significand = divmod(bits, 1 << fmt.significand_bits)
    sign, field = divmod(head, 1 << fmt.exponent_bits)
    return bool(sign), field, significand


def join(fmt: Format, negative: bool, field: int, significand: int) -> int:
    """The inverse of `split`. It drops an integer bit that the format does not store."""
    stored = fmt.significand_bits
    return (negative << fmt.exponent_bits | field) << stored | significand & ((1 << stored) - 1)


def decode(fmt: Format, bits: int) -> Datum:
    """A stored integer bit that disagrees with the exponent field counts at face value."""
    negative, field, significand = split(fmt, bits)
    point = fmt.precision - 1
    if field != special_field(fmt):
        if field and not fmt.stores_integer_bit:
            significand |= 1 << point
        return Datum(FINITE, negative, significand, max(field, 1) - 1 + fmt.emin - point)
    quiet, payload = divmod(significand % (1 << point), 1 << payload_bits(fmt))
    if not quiet and not payload:
        return Datum(INFINITE, negative)
    return Datum(QUIET_NAN if quiet else SIGNALING_NAN, negative, payload, -payload_bits(fmt))


def encode(fmt: Format, datum: Datum, rounding: int = TIES_TO_EVEN) -> tuple[int, int]:
    """Round to the format; return the canonical encoding and the flags."""
    if datum.kind == FINITE:
        field, significand, flags = round_to_format(fmt, *datum.finite, rounding)
        return join(fmt, datum.negative, field, significand), flags
    significand = 1 << (fmt.precision - 1)
    if datum.is_nan:
        payload = datum.magnitude << payload_bits(fmt) >> -datum.exponent
        # A signaling NaN that has lost its whole payload would pass for an infinity.
        quiet = datum.kind == QUIET_NAN or not payload
        significand |= quiet << payload_bits(fmt) | payload
    return join(fmt, datum.negative, special_field(fmt), significand), 0
