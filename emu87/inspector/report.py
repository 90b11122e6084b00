"""What is shown about one value in one format, and the sums that all the formats share."""

from dataclasses import dataclass, field
from decimal import MAX_PREC, Decimal

from emu87.ieee754.printing import with_digits

DIFFERENCE_DIGITS = 20
ULP_DIGITS = 4
POSITIONAL_EXPONENTS = range(-6, 40)


@dataclass(frozen=True)
class Field:
    """A part of an encoding as it is stored, and what it stands for."""

    stored: str
    meaning: str


@dataclass(frozen=True)
class Neighbour:
    bits: str
    value: str
    gap: str | None


@dataclass(frozen=True)
class RoundingError:
    """The stored value less the one that was asked for."""

    absolute: str
    ulps: str


@dataclass
class Report:
    """Numbers are text, because most of them would not survive a reader's floats."""

    format: str
    bits: str
    sign: Field
    exponent: Field | None
    significand: Field
    category: str
    value: str | None
    exact: str | None = None
    hex_float: str | None = None
    error: RoundingError | None = None
    flags: list[str] = field(default_factory=list)
    below: Neighbour | None = None
    above: Neighbour | None = None
    treatment: dict[str, str] = field(default_factory=dict)

    @property
    def memory(self) -> str:
        return bytes.fromhex(self.bits)[::-1].hex(" ").upper()


def hex_digits(bits: int, width: int) -> str:
    return f"{bits:0{width // 4}X}"


def sign_field(negative: bool) -> Field:
    return Field("1", "-") if negative else Field("0", "+")


def sign_word(negative: bool) -> str:
    return "negative" if negative else "positive"


def decimal_text(number: Decimal) -> str:
    """Every digit, with an exponent only where zeros would crowd them out."""
    number = with_digits(MAX_PREC).normalize(number)
    return format(number, "f" if number.adjusted() in POSITIONAL_EXPONENTS else "e")


def rounded_text(difference: Decimal) -> str:
    return decimal_text(with_digits(DIFFERENCE_DIGITS).plus(difference))


def rounding_error(stored: Decimal, wanted: Decimal, ulp: Decimal) -> RoundingError:
    error = with_digits(DIFFERENCE_DIGITS).subtract(stored, wanted) or Decimal(0)
    ulps = with_digits(ULP_DIGITS).divide(error, ulp)
    return RoundingError(decimal_text(error), decimal_text(ulps))
