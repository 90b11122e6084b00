"""Long decimal integers, which `int` and `str` refuse to convert beyond a few thousand digits."""

# The strictest limit that sys.set_int_max_str_digits() allows is 640.
SAFE_DIGITS = 600

# No named format comes near; in a wider one, the powers of ten would take minutes or gigabytes.
GREATEST_DECIMAL_EXPONENT = 2_000_000


def from_digits(digits: str) -> int:
    if len(digits) <= SAFE_DIGITS:
        return int(digits)
    half = len(digits) // 2
    scale: int = 10**half
    return from_digits(digits[:-half]) * scale + from_digits(digits[-half:])


def to_digits(number: int) -> str:
    if number.bit_length() <= 3 * SAFE_DIGITS:
        return str(number)
    half = number.bit_length() // 7
    high, low = divmod(number, 10**half)
    return to_digits(high) + to_digits(low).zfill(half)


def check_decimal_exponent(exponent: int) -> None:
    if abs(exponent) > GREATEST_DECIMAL_EXPONENT:
        raise ValueError(
            f"decimal exponents beyond {GREATEST_DECIMAL_EXPONENT:,} are too slow to convert; "
            "use a hex float"
        )
