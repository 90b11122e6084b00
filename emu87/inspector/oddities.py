"""The 80-bit patterns on which the 8087 and the 80387 part ways."""

from typing import NamedTuple

from emu87.alu.extended import is_negative
from emu87.inspector.classes import class_name
from emu87.inspector.report import sign_word


class Oddity(NamedTuple):
    """The 80287 goes with the 8087, and all later chips with the 80387."""

    category: str
    on_8087: str
    on_80387: str


UNSUPPORTED = "unsupported: arithmetic on it is invalid and, when masked, gives the indefinite"
ANY_NAN = "has no quiet NaNs: arithmetic on it is invalid and, when masked, passes it on unchanged"
QUIET_NAN = "arithmetic passes it on without an exception; FCOM is invalid, FUCOM is not"


ODDITIES = {
    "denormal": Oddity(
        "{sign} subnormal",
        "raises the denormal exception, then uses it as an unnormal: "
        "invalid as a divisor and in FSQRT",
        "raises the denormal exception, then normalises it",
    ),
    "pseudo-denormal": Oddity(
        "{sign} pseudo-denormal",
        "raises the denormal exception, then uses it as a normal; underflow can produce one",
        "raises the denormal exception, then uses it as a normal; never produces one",
    ),
    "unnormal": Oddity(
        "{sign} unnormal",
        "a number, used without normalising, so results may be unnormal too; "
        "invalid as a divisor and in FSQRT",
        UNSUPPORTED,
    ),
    "pseudo-zero": Oddity(
        "{sign} pseudo-zero",
        "an unnormal in arithmetic, but a true zero in comparisons and FRNDINT",
        UNSUPPORTED,
    ),
    "pseudo-infinity": Oddity(
        "{sign} pseudo-infinity", "ignores the integer bit: an infinity", UNSUPPORTED
    ),
    "pseudo-NaN": Oddity("pseudo-NaN", f"ignores the integer bit, and {ANY_NAN}", UNSUPPORTED),
    "signaling NaN": Oddity(
        "signaling NaN",
        ANY_NAN,
        "arithmetic on it is invalid and, when masked, passes it on made quiet",
    ),
    "quiet NaN": Oddity("quiet NaN", ANY_NAN, QUIET_NAN),
    "indefinite": Oddity("quiet NaN, the real indefinite", ANY_NAN, QUIET_NAN),
}


def oddity(bits: int) -> Oddity | None:
    odd = ODDITIES.get(class_name(bits))
    if odd is None:
        return None
    return odd._replace(category=odd.category.format(sign=sign_word(is_negative(bits))))
