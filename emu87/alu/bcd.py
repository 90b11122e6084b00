"""Packed decimal: eighteen digits and a sign byte."""

DIGITS = 18
LIMIT = 10**DIGITS
INVALID_MARK = 0xFFFF << 64


def digits(magnitude: int) -> int:
    """A nibble for each decimal digit."""
    return int(str(magnitude), 16)


def pack(negative: bool, magnitude: int) -> int:
    return negative << 79 | digits(magnitude)


def unpack(bits: int) -> tuple[bool, int]:
    """The nibbles A to F count as 10 to 15, as on silicon."""
    magnitude = 0
    for place in reversed(range(DIGITS)):
        magnitude = 10 * magnitude + (bits >> 4 * place & 0xF)
    return bool(bits >> 79), magnitude
