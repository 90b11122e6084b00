"""The 80-bit patterns on which the 8087 and the 80387 part ways."""

from typing import NamedTuple

from emu87.float80 import INDEFINITE
from emu87.ieee754 import Float
from emu87.ieee754.encoding import split


class Oddity(NamedTuple):
    """The 80287 goes with the 8087, and all later chips with the 80387."""

    category: str
    on_8087: str
    on_80387: str


UNSUPPORTED = "unsupported: arithmetic on it is invalid and, when masked, gives the indefinite"
ANY_NAN = "has no quiet NaNs: arithmetic on it is invalid and, when masked, passes it on unchanged"
QUIET_NAN = "arithmetic passes it on without an exception; FCOM is invalid, FUCOM is not"


def oddity(value: Float) -> Oddity | None:
    if value.is_nan():
        return odd_nan(value)
    sign = "negative" if value.is_signed() else "positive"
    odd = odd_number(value)
    return odd._replace(category=f"{sign} {odd.category}") if odd else None


def odd_nan(value: Float) -> Oddity:
    if not value.is_canonical():
        return Oddity("pseudo-NaN", f"ignores the integer bit, and {ANY_NAN}", UNSUPPORTED)
    if value.is_signaling():
        return Oddity(
            value.classify().value,
            ANY_NAN,
            "arithmetic on it is invalid and, when masked, passes it on made quiet",
        )
    if value.bits == INDEFINITE:
        return Oddity("quiet NaN, the real indefinite", ANY_NAN, QUIET_NAN)
    return Oddity(value.classify().value, ANY_NAN, QUIET_NAN)


def odd_number(value: Float) -> Oddity | None:
    if value.is_canonical():
        if not value.is_subnormal():
            return None
        return Oddity(
            "subnormal",
            "raises the denormal exception, then uses it as an unnormal: "
            "invalid as a divisor and in FSQRT",
            "raises the denormal exception, then normalises it",
        )
    if value.is_infinite():
        return Oddity("pseudo-infinity", "ignores the integer bit: an infinity", UNSUPPORTED)
    if value.is_zero():
        return Oddity(
            "pseudo-zero",
            "an unnormal in arithmetic, but a true zero in comparisons and FRNDINT",
            UNSUPPORTED,
        )
    if split(value.format, value.bits)[1]:
        return Oddity(
            "unnormal",
            "a number, used without normalising, so results may be unnormal too; "
            "invalid as a divisor and in FSQRT",
            UNSUPPORTED,
        )
    return Oddity(
        "pseudo-denormal",
        "raises the denormal exception, then uses it as a normal; underflow can produce one",
        "raises the denormal exception, then uses it as a normal; never produces one",
    )
