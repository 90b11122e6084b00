"""Telling a string of bits from a decimal, or from hex, that has only the digits 0 and 1."""

import re
from collections.abc import Collection

from emu87.errors import Error

BIT_WIDTHS = (16, 32, 48, 64, 80, 128, 256)
# No integer type has more decimal digits, and an extended real has as many in hex.
LONGEST_ORDINARY = 20
MISCOUNT = 2

MARKED = re.compile(r"(?:0b|%|[0-9]*'b|b'|2#)([01][01_ ']*+)#?|([01_]{9,}+)[by]")
UNMARKED = re.compile(r"[01]++(?:[\s_|,:]++[01]++)*+")
ROUND_DECIMAL = re.compile(r"10*+1?")


def read_bit_string(text: str, kind: str | None, widths: Collection[int]) -> str | None:
    """The digits, if they are bits. `widths` are those of the formats that were asked for."""
    if marked := MARKED.fullmatch(text):
        return re.sub("[^01]", "", marked[1] or marked[2])
    if not UNMARKED.fullmatch(text):
        return None
    groups = re.findall("[01]+", text)
    digits = "".join(groups)
    count, lengths = len(digits), {len(group) for group in groups[1:]}
    if lengths in ({2}, {3}) or (not kind and count < min(BIT_WIDTHS) - MISCOUNT):
        return None  # bytes, thousands, or too few
    if set(widths) == {count}:
        return digits
    if len(groups[0]) == 1 and len(groups) > 2 and count >= min(BIT_WIDTHS) - MISCOUNT:
        if count not in (widths or BIT_WIDTHS):
            wanted = f"the format has {min(widths)}" if widths else "no format has that many"
            raise Error(f"the sign, exponent and significand come to {count} bits, but {wanted}")
        return digits
    if kind == "bits":
        return digits if 4 * count > max(widths, default=4 * LONGEST_ORDINARY) else None
    if lengths:
        return digits if count in BIT_WIDTHS else None
    return digits if are_bits(digits, widths) else None


def are_bits(digits: str, widths: Collection[int]) -> bool:
    """For digits in one run, which could be a decimal."""
    count = len(digits)
    is_round = bool(ROUND_DECIMAL.fullmatch(digits))
    is_width = count in BIT_WIDTHS and not widths
    if is_width and count > LONGEST_ORDINARY and not is_round:
        return True
    is_miscounted = any(abs(count - width) <= MISCOUNT for width in widths)
    if is_round:
        is_doubtful = is_width and count > LONGEST_ORDINARY
    else:
        is_doubtful = is_width or is_miscounted or count > LONGEST_ORDINARY
    if is_doubtful and "1" in digits:
        raise Error(
            f"these {count} digits could be bits or a decimal number: write 0b before bits,\n"
            "or add --as number"
        )
    return False
