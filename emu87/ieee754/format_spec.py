"""Python's format specifications, applied to a datum as `format()` applies them to a float."""

import locale
import re
from decimal import MAX_PREC, Decimal

from emu87.ieee754 import printing
from emu87.ieee754.encoding import FINITE, Datum
from emu87.ieee754.formats import Format

SPEC = re.compile(
    r"""(?:(?P<fill>.)?(?P<align>[<>=^]))? (?P<sign>[-+ ]?) (?P<no_minus_zero>z?) (?P<point>\#?)
    (?P<zeros>0?) (?P<width>[0-9]{0,9}) (?P<separator>[,_]?) (?:\.(?P<precision>[0-9]{1,9}))?
    (?P<type>[eEfFgGn%]?)""",
    re.VERBOSE | re.DOTALL,
)
DEFAULT_PRECISION = 6


def apply(text: str, datum: Datum, fmt: Format) -> str:
    spec = SPEC.fullmatch(text)
    if not spec or (spec["separator"] and spec["type"] == "n"):
        raise ValueError(f"invalid format specifier {text!r} for a floating-point number")
    negative = datum.negative
    if datum.kind == FINITE:
        whole, fraction, suffix = numeral(spec, datum._replace(negative=False), fmt)
        if spec["no_minus_zero"] and not (whole + fraction).strip("0"):
            negative = False
        point = locale.localeconv()["decimal_point"] if spec["type"] == "n" else "."
        tail = f"{point if fraction or spec['point'] else ''}{fraction}{suffix}"
    else:
        whole, tail = "", printing.special(datum._replace(negative=False))
    if spec["type"] == "%":
        tail += "%"
    sign = "-" if negative else spec["sign"].strip("-")
    return pad(spec, sign, whole, tail.upper() if spec["type"].isupper() else tail)


def numeral(spec: re.Match[str], datum: Datum, fmt: Format) -> tuple[str, str, str]:
    """The digits before the point, those after it, and the exponent if there is one."""
    style = spec["type"].lower()
    precision = int(spec["precision"] or DEFAULT_PRECISION)
    if style in ("f", "%"):
        if style == "%":
            datum = datum._replace(magnitude=100 * datum.magnitude)
        return fixed(printing.exact_decimal(datum), precision)
    if style == "e":
        return scientific(*significant(printing.exact_decimal(datum), precision + 1))

    if style or spec["precision"]:
        precision = max(precision, 1)
        digits, lead = significant(printing.exact_decimal(datum), precision)
        if not spec["point"]:
            digits = digits.rstrip("0") or "0"
    else:
        precision = fmt.digits
        digits, lead = printing.shortest_digits(datum, fmt)
    # Without a type there is always a digit after the point, which takes up one of the places.
    if not printing.LEAST_POSITIONAL_EXPONENT <= lead < (precision if style else precision - 1):
        return scientific(digits, lead)
    whole, fraction = printing.positional(digits, lead)
    return whole, fraction if style else fraction or "0", ""


def significant(number: Decimal, count: int) -> tuple[str, int]:
    """The number rounded to `count` digits, and the first one's power of ten."""
    rounded = printing.with_digits(count).plus(number)
    return "".join(map(str, rounded.as_tuple().digits)).ljust(count, "0"), rounded.adjusted()


def fixed(number: Decimal, places: int) -> tuple[str, str, str]:
    rounded = printing.with_digits(MAX_PREC).quantize(number, Decimal(f"1e-{places}"))
    whole, _, fraction = f"{rounded:f}".partition(".")
    return whole, fraction, ""


def scientific(digits: str, lead: int) -> tuple[str, str, str]:
    return digits[0], digits[1:], f"e{lead:+03}"


def pad(spec: re.Match[str], sign: str, whole: str, tail: str) -> str:
    fill = spec["fill"] or spec["zeros"] or " "
    align = spec["align"] or ("=" if spec["zeros"] else ">")
    width = int(spec["width"] or 0)
    if whole:
        # Leading zeros are grouped along with the digits.
        room = width - len(sign + tail) if fill + align == "0=" else 0
        grouping = "n" if spec["type"] == "n" else ",f" if spec["separator"] else "f"
        whole = format(Decimal(whole), f"0{room}{grouping}" if room > 0 else grouping)
        if spec["separator"]:
            whole = whole.replace(",", spec["separator"])
    if align == "=":
        return sign + (whole + tail).rjust(width - len(sign), fill)
    return format(sign + whole + tail, f"{fill}{align}{width or ''}")
