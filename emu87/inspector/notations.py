"""Numbers as people and programs write them, put into the notation that the library reads."""

import re
from decimal import Decimal

from emu87.errors import Error
from emu87.ieee754.printing import with_digits

DIGITS = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)"
EXPONENT = r"[+-]?[0-9]++"
REWRITINGS = {
    rf"([+-]?{DIGITS}(?:e{EXPONENT})?)[fl]": r"\1",  # C
    rf"([+-]?0x[0-9a-f.]++p{EXPONENT})[fl]": r"\1",
    rf"([+-]?{DIGITS})d({EXPONENT})": r"\1e\2",  # Fortran
    rf"([+-]?)2 ?(?:\^|\*\*) ?({EXPONENT})": r"\g<1>0x1p\2",
    rf"([+-]?)10 ?(?:\^|\*\*) ?({EXPONENT})": r"\g<1>1.e\2",
}
FRACTION = rf"([+-]?{DIGITS}) ?/ ?({DIGITS})"
LONGEST_FRACTION = 10_000
# Enough for binary256's significand, and then for the digits of its rounding error.
SPARE_DIGITS = 120


def plain(text: str) -> str:
    """Lower-case text in none of these notations is left as it is."""
    for notation, template in REWRITINGS.items():
        if match := re.fullmatch(notation, text):
            return match.expand(template)
    if len(text) <= LONGEST_FRACTION and (match := re.fullmatch(FRACTION, text)):
        return quotient(match[1], match[2])
    return text


def quotient(dividend: str, divisor: str) -> str:
    """Exact if it ends, and otherwise long enough to round as the fraction does in any format."""
    if not Decimal(divisor):
        raise Error("a fraction cannot have a denominator of zero")
    # Each factor of two in the divisor adds at most a digit, and a digit holds fewer than four.
    context = with_digits(4 * len(dividend + divisor) + SPARE_DIGITS)
    return f"{context.divide(Decimal(dividend), Decimal(divisor)):e}"
