"""Writing a datum as the shortest decimal, the exact decimal or a C99 hex float."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emu87.ieee754.digits import check_decimal_exponent, to_digits
from emu87.ieee754.encoding import FINITE, INFINITE, QUIET_NAN, Datum
from emu87.ieee754.formats import Format

if TYPE_CHECKING:
    from decimal import Context, Decimal

LEAST_POSITIONAL_EXPONENT = -4


def shortest(datum: Datum, fmt: Format) -> str:
    """The shortest decimal that reads back exactly, laid out as Python lays out a float."""
    if datum.kind != FINITE:
        return special(datum)
    digits, lead = shortest_digits(datum, fmt)
    if LEAST_POSITIONAL_EXPONENT <= lead < fmt.digits - 1:
        whole, fraction = positional(digits, lead)
        return f"{sign(datum)}{whole}.{fraction or 0}"
    return f"{sign(datum)}{digits[0]}{'.' if digits[1:] else ''}{digits[1:]}e{lead:+03}"


def shortest_digits(datum: Datum, fmt: Format) -> tuple[str, int]:
    """The fewest digits that read back, the nearest such, and the first one's power of ten."""
    if not datum.magnitude:
        return "0", 0
    last_place = max(datum.leading_exponent, fmt.emin) - fmt.precision + 1
    significand = datum.magnitude << (datum.exponent - last_place)
    narrow_below = significand == 1 << (fmt.precision - 1) and datum.leading_exponent > fmt.emin

    # Count in units of 10**power, which are far finer than the last place.
    power = decimal_exponent(last_place) - 3
    check_decimal_exponent(power)
    numerator = 5 ** max(-power, 0) << max(last_place - 2 - power, 0)
    denominator = 5 ** max(power, 0) << max(power - last_place + 2, 0)
    low, low_rest = divmod((4 * significand - (1 if narrow_below else 2)) * numerator, denominator)
    high, high_rest = divmod((4 * significand + 2) * numerator, denominator)
    value, rest = divmod(4 * significand * numerator, denominator)
    # What lies between the midpoints to the neighbours reads back; so do they, if this is even.
    odd = significand & 1
    low += bool(low_rest or odd)
    high -= bool(odd and not high_rest)

    step = 1
    while 10 * step <= value and high - high % (10 * step) >= low:
        step *= 10
        power += 1
    count, excess = divmod(value, step)
    nearer_above = (2 * excess, bool(rest or count & 1)) > (step, False)
    if count * step < low or (nearer_above and (count + 1) * step <= high):
        count += 1
    digits = to_digits(count)
    return digits.rstrip("0"), power + len(digits) - 1


def decimal_exponent(binary_exponent: int) -> int:
    """The power of ten that is about as large as this power of two."""
    return binary_exponent * 301_029_996 // 10**9


def positional(digits: str, lead: int) -> tuple[str, str]:
    """The digits before and after the point, when the first one is worth `10**lead`."""
    if lead < 0:
        return "0", "0" * (-lead - 1) + digits
    return digits[: lead + 1].ljust(lead + 1, "0"), digits[lead + 1 :]


def with_digits(count: int) -> Context:
    """A decimal context that limits only the digits, whatever the user's defaults are."""
    from decimal import MAX_EMAX, MIN_EMIN, ROUND_HALF_EVEN, Context

    return Context(count, ROUND_HALF_EVEN, MIN_EMIN, MAX_EMAX, clamp=0, traps=[])


def exact_decimal(datum: Datum) -> Decimal:
    from decimal import MAX_PREC, Decimal

    if datum.kind == INFINITE:
        return Decimal(special(datum))
    if datum.is_nan:
        return Decimal(f"{sign(datum)}{nan_name(datum)}{to_digits(datum.magnitude)}")
    if not datum.magnitude:
        return Decimal(f"{sign(datum)}0")
    spare_zeros = (datum.magnitude & -datum.magnitude).bit_length() - 1
    magnitude, exponent = datum.magnitude >> spare_zeros, datum.exponent + spare_zeros
    check_decimal_exponent(decimal_exponent(exponent))
    unlimited = with_digits(MAX_PREC)
    scale = unlimited.power(2 if exponent >= 0 else 5, abs(exponent))
    coefficient = unlimited.multiply(-magnitude if datum.negative else magnitude, scale)
    return unlimited.scaleb(coefficient, min(exponent, 0))


def hex_float(datum: Datum) -> str:
    """Normalised to a leading 1, without trailing zeros."""
    if datum.kind != FINITE:
        return special(datum)
    if not datum.magnitude:
        return f"{sign(datum)}0x0p+0"
    aligned = datum.magnitude << (1 - datum.magnitude.bit_length()) % 4
    fraction = f"{aligned:x}"[1:].rstrip("0")
    return f"{sign(datum)}0x1{'.' if fraction else ''}{fraction}p{datum.leading_exponent:+}"


def special(datum: Datum) -> str:
    if datum.kind == INFINITE:
        return f"{sign(datum)}inf"
    payload = f"({datum.magnitude:#x})" if datum.magnitude else ""
    return f"{sign(datum)}{nan_name(datum)}{payload}"


def nan_name(datum: Datum) -> str:
    return "nan" if datum.kind == QUIET_NAN else "snan"


def sign(datum: Datum) -> str:
    return "-" if datum.negative else ""
