"""Reading decimals, C99 hex floats, infinities and NaNs."""

import re
from reprlib import repr as abridged

from emu87.ieee754 import exact
from emu87.ieee754.digits import SAFE_DIGITS, check_decimal_exponent, from_digits
from emu87.ieee754.encoding import (
    FINITE,
    INFINITE,
    QUIET_NAN,
    SIGNALING_NAN,
    Datum,
    decode,
    encode,
    join,
    payload_bits,
    special_field,
)
from emu87.ieee754.formats import Format

# Left for `re` to compile on first use, which keeps the import quick.
DECIMAL = r"(?=\.?[0-9])([0-9]*+)\.?([0-9]*+)(?:e([+-]?[0-9]++))?"
HEX_FLOAT = r"0x(?=\.?[0-9a-f])([0-9a-f]*+)\.?([0-9a-f]*+)(?:p([+-]?[0-9]++))?"
NAN = r"([qs]?)nan(?:([0-9]++)|\((0x[0-9a-f]++|[0-9]++)?\))?"
DIGIT_SEPARATOR = r"(?<=[0-9])_(?=[0-9])"
HEX_DIGIT_SEPARATOR = r"(?<=[0-9a-f])_(?=[0-9a-f])"


def parse_bits(text: str, fmt: Format) -> int:
    """The encoding of the text, rounded to nearest with ties to even."""
    return encode(fmt, read(text, fmt))[0]


def read(text: str, fmt: Format) -> Datum:
    """What the text says, closely enough to round it to `fmt` by any rule."""
    body = text.strip().lower()
    negative = body.startswith("-")
    if body.startswith(("+", "-")):
        body = body[1:]
    body = re.sub(HEX_DIGIT_SEPARATOR if "0x" in body else DIGIT_SEPARATOR, "", body)

    if match := re.fullmatch(DECIMAL, body):
        whole, fraction, power = match.groups("0")
        exponent = read_exponent(power) - len(fraction)
        return Datum(FINITE, *from_decimal(negative, whole + fraction, exponent, fmt))
    if match := re.fullmatch(HEX_FLOAT, body):
        whole, fraction, power = match.groups("0")
        exponent = read_exponent(power) - 4 * len(fraction)
        return Datum(FINITE, negative, int(whole + fraction, 16), exponent)
    if body in ("inf", "infinity"):
        return Datum(INFINITE, negative)
    if match := re.fullmatch(NAN, body):
        return read_nan(negative, match[1] == "s", match[2] or match[3] or "0", fmt)
    raise ValueError(
        f"{abridged(text)} is not a number: write it like 1.5, -2e-3, 0x1.8p3, inf or nan"
    )


def read_exponent(text: str) -> int:
    # An exponent that has to be cut short is far outside the range either way.
    size = int(text.lstrip("+-0")[:SAFE_DIGITS] or "0")
    return -size if text.startswith("-") else size


def from_decimal(negative: bool, digits: str, exponent: int, fmt: Format) -> exact.Finite:
    """A binary stand-in for `digits * 10**exponent` that rounds to `fmt` just as it does."""
    digits = digits.lstrip("0")
    if not digits:
        return negative, 0, 0
    lead = exponent + len(digits) - 1
    # As 8 < 10 < 16, the value lies between these two powers of two.
    low, high = min(3 * lead, 4 * lead), max(3 * lead, 4 * lead) + 4
    if low > fmt.emax:
        return negative, 1, low
    if high < fmt.emin - fmt.precision:
        return negative, 1, high
    check_decimal_exponent(lead)

    # Every nearby point where the rounding changes is a multiple of 10**last_place, so the digits
    # below that place matter only in being zero or not.
    last_place = min(low - fmt.precision - 1, 0)
    if exponent < last_place:
        kept = lead - last_place + 1
        digits = digits[:kept] + ("1" if digits[kept:].strip("0") else "0")
        exponent = last_place - 1
    if exponent >= 0:
        return negative, from_digits(digits) * 5**exponent, exponent
    _, magnitude, scale = exact.ratio(negative, from_digits(digits), 5**-exponent, fmt.precision)
    return negative, magnitude, scale + exponent


def read_nan(negative: bool, signaling: bool, digits: str, fmt: Format) -> Datum:
    width = payload_bits(fmt)
    # Digits beyond the precision could only make an oversized payload larger still.
    decimal = digits.lstrip("0")[: fmt.precision] or "0"
    payload = int(digits, 16) if digits.startswith("0x") else from_digits(decimal)
    if not signaling and payload.bit_length() == fmt.significand_bits:
        # The whole stored significand, which is how gdb prints a NaN.
        datum = decode(fmt, join(fmt, negative, special_field(fmt), payload))
        if datum.is_nan:
            return datum
    if signaling:
        payload = payload or 1
    if payload >> width:
        raise ValueError(f"the NaN's payload does not fit in the {width} bits that {fmt} has")
    return Datum(SIGNALING_NAN if signaling else QUIET_NAN, negative, payload, -width)
